import numpy as np
import pytest
from logs.recordings import drive, flat, said, same, table

from prs_ros.core.errors import PrsError

ROWS = drive()[:, [0, 1, 2, 4, 5, 7]]


def test_units_are_converted(read_text):
    rows = ROWS * [1, 1000, 100, 3.6, 100, 180 / np.pi]
    same(flat(read_text(table("t,x (mm),y_cm,vx [km/h],vy (cm/s),yaw (°)", rows))), ROWS)


def test_velocities_in_the_body_frame_are_turned_by_the_yaw(read_text):
    rows = np.c_[ROWS[:, :3], np.ones(30), np.zeros(30), ROWS[:, 5]]
    same(flat(read_text(table("t,x,y,vx,vy,theta", rows), twist_frame="body")), ROWS)
    with pytest.raises(PrsError, match="need an orientation"):
        read_text(table("t,x,y,vx,vy", rows[:, :5]), twist_frame="body")


def test_a_yaw_that_may_be_in_degrees_is_asked_about(read_text):
    text = table("t,x,y,vx,vy,yaw", ROWS * [1, 1, 1, 1, 1, 180 / np.pi])
    with pytest.raises(PrsError, match=r"--columns 'yaw=6\(deg\)'"):
        read_text(text)
    same(flat(read_text(text, columns={"yaw": "6(deg)"})), ROWS)


def test_a_smooth_yaw_beyond_a_turn_is_radians_with_a_note_unless_it_wraps_at_360(read_text):
    t = np.arange(700) / 10
    assert said(read_text(table("t,x,y,yaw", np.c_[t, t, t, 3 * t])), "as radians")
    with pytest.raises(PrsError, match="may be in degrees"):
        read_text(table("t,x,y,yaw", np.c_[t, t, t, (3 * t + 180) % 360 - 180]))


def test_positions_that_are_not_lengths_are_refused(read_text):
    with pytest.raises(PrsError, match=r"'x \(px\)' has a unit that does not suit x"):
        read_text(table("t,x (px),y (px)", ROWS[:, :3]))
    with pytest.raises(PrsError, match=r"'x \(deg\)' is an angle.*lat=COLUMN"):
        read_text(table("t,x (deg),y (deg)", ROWS[:, :3]))
