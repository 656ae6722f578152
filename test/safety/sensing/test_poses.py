import numpy as np
import pytest

from prs_ros.safety.sensing.poses import PoseBuffer


def test_a_reading_far_ahead_of_the_odometry_is_not_placed_beyond_where_the_robot_could_stop():
    poses = PoseBuffer()
    poses.push(0.0, (0.0, 0.0, 0.0), (0.8, 0.0, 0.0))
    assert poses.to_world(np.array([1 + 0j]), 0.1) == pytest.approx(1.08)
    # Braking at 2 m/s², it has stood at 0.16 m since 0.4 s.
    assert poses.to_world(np.array([1 + 0j]), 0.5) == pytest.approx(1.16)
