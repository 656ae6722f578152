import math

import numpy as np
import pytest

from prs_ros.safety.sensing.odometry import MotionEstimator


def circle(time):
    """1 m/s and 1 rad/s, with the yaw wrapped as a quaternion gives it."""
    return math.sin(time), 1 - math.cos(time), math.remainder(time, math.tau)


@pytest.mark.parametrize(
    "wrong", [(1, 0, -125.0), (40.0, 0, 1), (math.nan, 0, 1), (1, 0, math.inf)]
)
def test_a_twist_that_the_poses_contradict_is_replaced_and_counted(wrong):
    estimator = MotionEstimator()
    for step in range(100):
        estimate = estimator.push(step / 20, circle(step / 20), wrong if step == 63 else (1, 0, 1))
        assert not estimate.jumped
        np.testing.assert_allclose(estimate.twist, (1, 0, 1), atol=0.01)
        assert estimate.pose[2] == pytest.approx(step / 20)
    assert estimator.glitches == 1


def test_a_sudden_stop_that_the_poses_show_is_believed():
    estimator = MotionEstimator()
    estimator.push(0.0, (0, 0, 0), (2, 0, 0))
    assert not estimator.push(0.05, (0.01, 0, 0), (0, 0, 0)).twist.any()
    assert estimator.glitches == 0


@pytest.mark.parametrize(
    ("stamp", "pose", "twist", "jumped"),
    [
        (1.05, (3, 0, 0), (1, 0, 0), True),
        (1.05, (3, 0, 0), (60, 0, 0), True),  # The driver differentiates its own reset.
        (1.05, (0.05, 0, 2), (1, 0, 0), True),
        (0.2, (0, 0, 0), (1, 0, 0), True),
        (1.8, (0.8, 0, 0), (1, 0, 0), False),
        (1.0, (0, 0, 0), (1, 0, 0), False),
    ],
)
def test_a_reset_is_a_jump_and_a_pause_is_none(stamp, pose, twist, jumped):
    estimator = MotionEstimator()
    assert not estimator.push(1.0, (0, 0, 0), (1, 0, 0)).jumped
    estimate = estimator.push(stamp, pose, twist)
    assert estimate.jumped == jumped
    assert estimate.twist.tolist() == [1, 0, 0]
