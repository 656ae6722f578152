import pytest
from evaluation.drifting import evaluation

from prs_ros.evaluation.summary import HEADER, as_text, cells, size_text, size_unit


def test_each_figure_stands_under_its_heading():
    score, row = evaluation().steps[2], dict(zip(HEADER, cells(evaluation())[2], strict=True))
    assert (row["step"], row["ahead s"], row["rows"]) == ("3", "0.30", "44")
    assert row["miss rate (95%)"] == "{:.3f} ({:.3f}-{:.3f})".format(*score.miss)
    assert row["size (95%)"] == "{} ({}-{})".format(*map(size_text, score[1:4]))
    for heading, value in {
        "tube size": score.tube_size,
        "ellipsoid": score.ellipsoid_size,
        "SCA size": score.sca_size,
        "SCA miss": score.sca_miss,
    }.items():
        assert float(row[heading]) == pytest.approx(value, rel=0.02)


def test_the_text_is_aligned_and_fits_a_terminal():
    lines = as_text(evaluation()).splitlines()
    assert lines[0].startswith("Risk 0.1 asked for, on 50 rows in 2 episodes.")
    assert len(set(map(len, lines[2:7]))) == 1
    assert max(map(len, lines)) <= 110
    assert "of 42 paths left it within 4 steps" in lines[8]


def test_what_was_not_checked_is_said():
    assert "no episode lasts 4 steps" in as_text(evaluation(lengths=(3, 1, 2)))
    assert "too few rows" not in as_text(evaluation(lengths=(400, 400)))
    assert "too few rows" in as_text(evaluation())


def test_sizes_and_units():
    assert list(map(size_text, [0.5, 1.234e-5, 1234.4, 2e9])) == [
        *("0.500", "1.23e-05", "1,234", "2.00e+09")
    ]
    assert [size_unit(tuple(axes)) for axes in ("z", "xy", "xyz")] == ["m", "m²", "m³"]
    assert "m" not in size_unit(("x", "yaw"))
