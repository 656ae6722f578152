import numpy as np
import pytest
from logs.recordings import START, drive, flat, lengths, said, same, table

ROWS = drive(60)[:, :3] - [START, 0, 0]


@pytest.mark.parametrize("label", [None, "", "Total", "Yhteensä"])
@pytest.mark.parametrize("statistics", [[np.sum], [np.mean], [np.sum, np.mean]])
def test_sums_and_averages_are_left_out(read_text, label, statistics):
    below = [statistic(ROWS, axis=0).round(3) for statistic in statistics]
    rows = [("a", *row) for row in ROWS] + [(label, *row) for row in below]
    log = read_text(table("t,x,y", [*ROWS, *below]) if label is None else table("run,t,x,y", rows))
    same(flat(log), ROWS)
    assert said(log, f"left out {len(below)} row(s) of sums")


def test_subtotals_and_named_statistics_are_left_out(read_text):
    rows = []
    for name, part in (("a", ROWS[:30]), ("b", ROWS[30:])):
        rows += [*((name, *row) for row in part), (f"{name} Ergebnis", *part.sum(axis=0))]
    rows += [("Min", *ROWS.min(axis=0)), ("Max", *ROWS.max(axis=0))]
    same(flat(read_text(table("run,t,x,y", rows))), ROWS)


def test_a_parked_robot_and_a_short_last_episode_stay(read_text):
    assert read_text(table("t,x,y", ROWS * [1, 0, 0])).rows == 60
    rows = [*(("a", *row) for row in ROWS), ("b", 0, 1, 1)]
    assert lengths(read_text(table("run,t,x,y", rows))) == [60, 1]
    assert (
        read_text(table("agent,t,x,y", [(n, 0, 1, 1) for n in [*"abcdefghijkl", "Max"]])).rows == 13
    )
