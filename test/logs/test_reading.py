import os

import numpy as np
import pytest
from logs.recordings import drive, flat, lengths, read, said, same, table

from prs_ros.core.errors import PrsError

ROWS = drive()[:, :3]


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "extent"),
    [
        ("husky.bag", 3952, 395.3, (151.71, 99.95, 0)),
        ("husky_rostopic.csv", 1000, 99.9, (89.09, 39.68, 0)),
        ("nav2_turtlebot.mcap", 2639, 96.7, (15.18, 6.09, 0)),
        ("tf_example", 517, 51.6, (1.03, 2.85, 0)),
        ("crazyflie_circle.csv", 2674, 26.8, (2.28, 2.25, 1.12)),
        ("euroc_V1_01.csv", 2895, 144.7, (4.38, 5.80, 0.98)),
        ("euroc_V1_02.txt", 16702, 83.5, (4.22, 5.17, 1.21)),
        ("sample_px4_events.ulg", 215, 21.4, (0.06, 0.07, 2.58)),  # the valid 69% of 313 rows
    ],
)
def test_public_logs(shared, name, rows, seconds, extent):
    log = read(shared / "logs" / name)
    assert log.rows == rows
    same(np.ptp(flat(log)[:, 0]), seconds, 0.05)
    same(np.ptp(flat(log)[:, 1:4], axis=0), extent, 0.005)
    assert len(log.runs) == 1 + name.endswith("mcap")  # one gap
    assert not said(log, "disagree")
    assert not said(log, "warning")


def test_a_public_flight_with_no_position_is_refused(shared):
    with pytest.raises(PrsError, match="xy_valid is never true"):
        read(shared / "logs" / "sample_log_small.ulg")


def test_a_bag_and_its_export_agree(shared):
    bag, export = (flat(read(shared / "logs" / n)) for n in ("husky.bag", "husky_rostopic.csv"))
    same(export, bag[:1000])


def test_every_fault_is_reported(read_text):
    rows = drive(100)[:, :3]
    rows[10, 1], rows[15, 2], rows[20, 0] = np.nan, 3.4e38, rows[19, 0]
    rows[40:, 0] += 2
    rows[60:, 1] += 5
    rows[80:, 0] -= 100
    log = read_text(table("t,x,y", rows))
    same(flat(log), np.delete(rows, [10, 15, 20], axis=0))
    assert lengths(log) == [37, 20, 20, 20]
    assert [run.name for run in log.runs] == ["0", "1", "2", "3"]
    assert log.notes == (
        "dropped 2 sample(s) with a missing or non-finite value",
        "dropped 1 sample(s) with a repeated time stamp",
        "split at 1 gap(s) in time",
        "split at 1 backward step(s) of the clock",
        "split at 1 jump(s) in position",
    )


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("rows", [6, 30])
@pytest.mark.parametrize("first", [1, 3])
def test_a_break_among_the_first_rows_is_found(read_text, column, rows, first):
    data = ROWS[:rows].copy()
    data[first:, column] += 2
    assert lengths(read_text(table("t,x,y", data))) == [first, rows - first]


def test_a_log_that_falls_apart_is_refused(read_text):
    with pytest.raises(PrsError, match=r"falls apart \(split at 29 gap.*--max-gap"):
        read_text(table("t,x,y", ROWS), max_gap=0.05)


def test_millimetres_with_no_unit_get_a_warning(read_text):
    assert said(read_text(table("t,x,y", ROWS * [1, 1000, 1000])), "mean speed is 1,000 m/s")


def test_columns_that_hold_nothing_cost_no_rows(read_text):
    log = read_text(table("t,x,y,z,vx,vy", [(*row, "", 0, 0) for row in ROWS]))
    assert (log.names, log.rows) == (("x", "y"), 30)
    assert said(log, "velocities, which are all zero")


def test_a_variable_is_held_through_holes_but_not_into_the_next_episode(read_text):
    text = "episode,t,x,y,wind\n0,0,0,0,3\n0,0.1,0,0,\n1,0,0,0,\n1,0.1,0,0,4\n"
    log = read_text(text, environment=["wind"])
    same(flat(log)[:, -1], [3, 3, np.nan, 4])
    assert said(log, "through 1 hole(s)")
    with pytest.raises(PrsError, match="wind never has a value"):
        read_text("t,x,y,wind\n0,0,0,\n", environment=["wind"])


def test_what_is_no_log_is_refused_by_name(tmp_path, read_text):
    with pytest.raises(PrsError, match=r"cannot read .*missing\.csv: No such file"):
        read(tmp_path / "missing.csv")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(PrsError, match="pipe: this is a pipe"):
        read(tmp_path / "pipe")
    with pytest.raises(PrsError, match="workbook"):
        read_text(b"PK\x03\x04")
    with pytest.raises(PrsError, match="no sample has a valid time and position"):
        read_text("t,x,y\n0,nan,1\n0.1,nan,1\n")
