import numpy as np
import pytest
from logs.recordings import drive, flat, lengths, said, same, table

from prs_ros.core.errors import PrsError

ROWS = drive(100)[:, :3]


def test_a_table_with_the_newest_row_first_is_reversed(read_text):
    log = read_text(table("t,x,y", ROWS[::-1]))
    same(flat(log), ROWS)
    assert said(log, "newest row comes first")


def test_shuffled_rows_are_refused(read_text):
    with pytest.raises(PrsError, match="not in the order of time"):
        read_text(table("t,x,y", np.random.default_rng(0).permutation(ROWS)))


@pytest.mark.parametrize("robots", [2, 5])
@pytest.mark.parametrize("delay", [0, 0.01])
def test_robots_that_take_turns_are_refused_until_told_apart(read_text, robots, delay):
    rows = [(n, t + n * delay, x + 2 * n, y) for t, x, y in ROWS for n in range(robots)]
    with pytest.raises(PrsError, match="--columns episode=COLUMN"):
        read_text(table("id,t,x,y", rows))
    assert lengths(read_text(table("id,t,x,y", rows), columns={"episode": "id"})) == [100] * robots
    assert lengths(read_text(table("robot,t,x,y", rows))) == [100] * robots


def test_a_slower_second_publisher_gets_a_warning(read_text):
    rows = sorted(map(tuple, [*ROWS, *(ROWS[::4] + np.array([0.05, 3, 0]))]))
    assert said(read_text(table("t,x,y", rows)), "warning: the position hops away and back")


def test_a_coarse_clock_gets_a_warning(read_text):
    rows = np.c_[np.floor(ROWS[:, 0]), ROWS[:, 1:]]
    assert said(read_text(table("t,x,y", rows)), "warning: many stamps repeat")
