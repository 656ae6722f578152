"""Files as people save them give the same log as a clean one."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs.recordings import drive, flat, said, same, table

from prs_ros.core.errors import PrsError

CLEAN = "t,x,y\n" + "".join(f"{row / 10},{row / 100},1.5\n" for row in range(20))
HEADERS = (
    ("t", "x", "y"),
    ("T", "X", "Y"),
    ("Time (s)", "Pos X [m]", "Pos Y [m]"),
    ("time_s", "x_m", "y_m"),
    ("timestamp", "position_x", "position_y"),
)
TITLES = ("", "Drive 3, hall 2\n", "# robot 7\n# 10 Hz\n", "Größe: 1.5 m\n\n", "sep=;\n")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@settings(max_examples=150)
@given(
    moves=st.lists(st.tuples(*[st.integers(-999, 999)] * 2), min_size=1, max_size=25),
    header=st.sampled_from(HEADERS),
    order=st.permutations(range(3)),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    title=st.sampled_from(TITLES),
    encoding=st.sampled_from(ENCODINGS),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    cell=st.sampled_from(["{}", " {} ", '"{}"']),
    blank=st.sets(st.integers(0, 25)),
    last_end=st.booleans(),
)
def test_however_it_is_saved(
    read_text, moves, header, order, style, title, encoding, end, cell, blank, last_end
):
    rows = np.c_[np.arange(len(moves)) / 10, np.cumsum(moves, axis=0) / 1e4 + 12]
    cells = [header, *([f"{v:.4f}".replace(".", style[1]) for v in row] for row in rows)]
    lines = [style[0].join(cell.format(row[i]) for i in order) for row in cells]
    lines = [style[0] * 2 + "\n" + line if i in blank else line for i, line in enumerate(lines)]
    text = title + "\n".join(lines) + "\n" * last_end
    log = read_text(text.replace("\n", end).encode(encoding))
    same(flat(log), rows, 1e-9)
    assert (log.names, log.notes) == (("x", "y"), ())


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('\0\n\r",;# -e.9x', max_size=3))))
def test_any_edit_gives_finite_rising_rows_or_a_message(read_text, edits):
    text = CLEAN
    for place, new in edits:
        text = text[:place] + new + text[place + 1 :]
    with suppress(PrsError):
        for run in read_text(text).runs:
            assert np.isfinite(run.values[:, :2]).all()
            assert (np.diff(run.times) > 0).all()


@given(st.binary(max_size=300))
def test_bytes_that_are_no_table_are_refused(read_text, content):
    with pytest.raises(PrsError):
        read_text(content)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("1.0,", "t,x,y\n# second file\n1.0,"),
        "# columns: " + CLEAN,
        CLEAN.replace("t,x,y", "# t x y"),
        CLEAN + "\x1a",
    ],
)
def test_padding_comments_and_repeated_headers_change_nothing(read_text, text):
    log = read_text(text)
    same(flat(log), flat(read_text(CLEAN)))
    assert not log.notes


def test_units_may_have_a_row_of_their_own(read_text):
    same(
        flat(read_text("t,x,y\nms,mm,cm\n0,5,5\n50,6,6\n")), [[0, 0.005, 0.05], [0.05, 0.006, 0.06]]
    )


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("0.5,0.05", "line 7 does not have the header's 3 cells"),
        ("0.5,0.05,1,5", "line 7 does not have the header's 3 cells"),
        ("#N/A,0.05,1.5", "1 row(s) of numbers that start with #"),
        ("0.5,oops,1.5", "line 7 has 'oops' for x"),
        ('0.5,"0.05,1.5', "line 7"),
    ],
)
def test_one_bad_line_is_left_out_and_named(read_text, line, note):
    log = read_text(CLEAN.replace("0.5,0.05,1.5", line))
    assert log.rows == 19
    assert said(log, note)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("t,x,y\n", "no rows of numbers"),
        (CLEAN.replace(".", ","), "semicolons if the numbers have decimal commas"),
        ("t;x;y\n0;1,234;5\n1;1,235;5\n", "decimals or thousands"),
        (CLEAN.replace("1.5", "1.5 m"), "line 2 has '1.5 m' for y"),
        (CLEAN + "t,y,x\n2.0,1.5,0.2\n", "line 22 starts another table"),
        ("1 0 0 5 0 1 0 6 0 0 1 7\n" * 3, "KITTI.*no times"),
        ("t,x,y" + ",a" * 5000 + "\n" + "0," * 5002 + "0\n", "number of columns is 5,003"),
        ("0," * 300_000, "line 1 is longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_table_that_is_not_understood_is_refused(read_text, text, message):
    with pytest.raises(PrsError, match=message):
        read_text(text)


def test_a_row_is_not_taken_for_the_numbers_of_the_columns(read_text):
    log = read_text("0.9,2,3\n1,2,3\n", columns={"t": "1", "x": "2", "y": "3"})
    assert log.rows == 2


def test_numbers_without_a_header_need_columns(read_text):
    text = table("-", drive()).removeprefix("-\n")
    with pytest.raises(PrsError, match="--columns t=COLUMN,x=COLUMN,y=COLUMN"):
        read_text(text)
    same(flat(read_text(text, columns={"t": "1", "x": "2", "y": "3"})), drive()[:, :3])
