"""Each small awkward log gives the result that its maker states."""

import numpy as np
import pytest
from logs.recordings import flat, read, said, same

from prs_ros.core.errors import PrsError


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "size", "states"),
    [
        ("twist_only_odometry/bag", 201, 40, 4, "x y z yaw"),
        ("gps/bag", 151, 30, 4, "x y z"),
        ("gps/named.csv", 151, 30, 4, "x y"),
        ("ros2_echo_csv/odom.csv", 301, 30, 4, "x y z vx vy vz yaw"),
        ("bagpy/odom.csv", 301, 30, 4, "x y z vx vy vz yaw"),
        ("frame_numbers/vicon.csv", 601, 30, 4, "x y z yaw"),
        ("motive/metres.csv", 601, 30, 4, "x y z yaw"),
        ("motive/millimetres.csv", 601, 30, 4, "x y z yaw"),
        ("px4_msgs/bag", 301, 30, 4, "x y z vx vy vz yaw"),
        ("px4_small_resets/local_position.csv", 1201, 120, 4, "x y z vx vy vz yaw"),
        ("ardupilot/flight.bin", 301, 30, 4, "x y z"),
        ("held_position/log.csv", 121, 120, 16, "x y"),
        ("total_row/log.csv", 301, 30, 4, "x y"),
    ],
)
def test_a_circle(shared, name, rows, seconds, size, states):
    log = read(shared / "logs/awkward" / name)
    assert (log.rows, len(log.runs), log.names) == (rows, 1, tuple(states.split()))
    same(np.ptp(flat(log)[:, :3], axis=0), [seconds, size, size], 0.005)
    steps = np.diff(flat(log)[:, 1] + 1j * flat(log)[:, 2])
    assert abs(np.angle(steps[0])) < 0.1  # It starts eastward, and turns left.
    assert np.median(np.angle(steps[1:] / steps[:-1])) > 0
    if "yaw" in log.names:
        same(np.angle(steps * np.exp(-1j * flat(log)[1:, -1])), 0, 0.05)
    assert not said(log, "warning")
    assert not said(log, "disagree")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gps/degrees_as_xy.csv", "look like degrees"),
        ("frame_numbers/people.csv", "--rate HZ"),
        ("lfs_pointer/bag", "Git LFS"),
    ],
)
def test_a_refusal(shared, name, message):
    with pytest.raises(PrsError, match=message):
        read(shared / "logs/awkward" / name)


def test_the_honest_cases_are_read_without_a_note(shared):
    notes = {path: read(path).notes for path in shared.glob("cases/*/*.csv")}
    (parked,) = notes.pop(shared / "cases/calm_days/starts.csv")  # It hovers exactly at zero.
    assert "unless it is parked" in parked
    assert set(notes.values()) == {()}
