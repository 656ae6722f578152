import zipfile
from datetime import datetime, timedelta

import pytest
from logs.recordings import START, drive, flat, follow, read, said, same
from openpyxl import Workbook

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.logs.tables import workbook

ROWS = drive()[:, :3]
TABLE = [["t", "x", "y"], *ROWS.tolist()]


@pytest.fixture
def book(tmp_path):
    def run(**sheets):
        made = Workbook()
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "log")
        return tmp_path / "log"

    return run


def test_the_sheet_with_a_log_is_found_below_a_title_and_above_its_sums(book):
    rows = [["Drive 3"], [], *([None, *row] for row in TABLE), ["Sum", *ROWS.sum(axis=0)]]
    log = read(book(Notes=[["Hall 2", "dry"]], Drive=rows))
    same(flat(log), ROWS)
    assert said(log, "took the sheet 'Drive'")


@pytest.mark.parametrize("zero", [datetime(1970, 1, 1) + timedelta(seconds=START), timedelta(0)])
def test_cells_of_dates_and_durations(book, zero):
    rows = [[zero + timedelta(seconds=row / 10), x, y] for row, (_, x, y) in enumerate(ROWS)]
    found = flat(read(book(Drive=[["Time", "x", "y"], *rows])))
    same(found, ROWS - [START * isinstance(zero, timedelta), 0, 0])


def test_of_several_logs_one_is_asked_for(book):
    same(flat(follow(book(Monday=TABLE, Tuesday=TABLE[:9]))), ROWS)


def test_the_error_of_the_largest_sheet_is_told(book):
    path = book(Notes=[["dry"]], Drive=[["t", "Ost", "Nord"], *TABLE[1:]])
    same(flat(follow(path, COLUMN=["Ost", "Nord"])), ROWS)


def test_a_damaged_or_huge_workbook_is_refused(book, tmp_path, monkeypatch):
    path = book(Drive=TABLE)
    (cut := tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:-40])
    with pytest.raises(PrsError, match="cut short or damaged"):
        read(cut)
    with zipfile.ZipFile(cut, "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(PrsError, match="cannot be read"):
        read(cut)
    monkeypatch.setattr(workbook, "WORKBOOK_BYTES", Limit("the size", 0, 1000))
    with pytest.raises(PrsError, match="the size is"):
        read(path)
