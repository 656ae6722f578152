import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import ROS2, drive, same
from scipy.spatial.transform import Rotation

from prs_ros.logs.samples import rotate, sample_from_message, yaw_of


@given(st.integers(0, 2**32))
def test_rotation_and_yaw_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    quaternion, vector = random.normal(size=4), random.normal(size=3)
    rotation = Rotation.from_quat(quaternion)
    same(rotate(quaternion, vector), rotation.apply(vector), 1e-9)
    same(yaw_of(quaternion), rotation.as_euler("ZYX")[0], 1e-9)


def test_an_unset_quaternion_turns_nothing():
    assert rotate((0, 0, 0, 0), (1, 2, 3)) == (1, 2, 3)


def test_a_transform_is_a_pose_with_no_velocity():
    ((_, _, message),) = ROS2.transforms(drive(1), parent="/map")
    sample = sample_from_message(message.transforms[0])
    same(sample[:-1], drive(1)[0] * [1, 1, 1, 1, np.nan, np.nan, np.nan, 1])
    assert sample.frame == "map"
