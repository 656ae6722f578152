"""Which clock a lidar stamps on, beside an odometry that runs a quarter of a second behind."""

import pytest

from prs_ros.runtime.clock import Clock


@pytest.mark.parametrize(
    ("delay", "shift"),
    [(0.26, 0.0), (0.15, 0.0), (0.12, 0.0), (0.01, -0.23), (0.05, -0.23)],
    ids=["the robot's", "end of the sweep", "the same as it drifts", "ours", "ours and slow"],
)
def test_a_stamp_at_the_end_of_a_sweep_is_not_taken_for_another_clock(delay, shift):
    clock = Clock(trusted=0.23)
    clock.advance(100.0)
    clock.hear_odometry(99.75, max_age=0.5)
    assert clock.on_robot(100 - delay, delay, sweep=0.1) == pytest.approx(100 - delay + shift)


def test_a_sensor_that_fits_both_clocks_stays_on_the_robot_s():
    clock = Clock(trusted=0.23)
    clock.advance(100.0)
    clock.hear_odometry(99.87, max_age=0.5)
    assert clock.on_robot(99.995, 0.005, sweep=0.1) == 99.995
