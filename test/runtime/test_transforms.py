import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from prs_ros.runtime.transforms import TransformTree, parse_mounts
from prs_ros.sim import messages

POINT = np.array([[4.0, 5, 6]])


def link(time, parent, child, position, turn):
    message = messages.transform(time, parent, child, position)
    rotation = message.transforms[0].transform.rotation
    rotation.x, rotation.y, rotation.z, rotation.w = turn.as_quat().tolist()
    return message


def test_roll_pitch_and_yaw_turn_as_in_urdf():
    mount = parse_mounts(["/a = 1 2 3 0.3 -0.5 2"])["a"]
    wanted = Rotation.from_euler("xyz", (0.3, -0.5, 2)).apply(POINT) + np.array([1, 2, 3])
    assert mount.apply(POINT) == pytest.approx(wanted)


@given(st.integers(0, 999), st.floats(0.5, 3.5))
def test_a_way_up_and_down_the_tree_is_interpolated_as_scipy_does(seed, time):
    rng, tree = np.random.default_rng(seed), TransformTree()
    turns, places = Rotation.from_quat(rng.normal(size=(5, 4))), rng.normal(size=(5, 3))
    for index in rng.permutation(3):
        tree.take(link(1 + index, "/base", "arm", places[index], turns[int(index)]), static=False)
    tree.take(link(9, "arm", "camera", places[3], turns[3]), static=True)
    tree.take(link(9, "base", "laser", places[4], turns[4]), static=True)
    held = np.clip(time, 1, 3)
    on_base = Slerp([1, 2, 3], turns[:3])(held).apply(turns[3].apply(POINT) + places[3])
    on_base += [np.interp(held, [1, 2, 3], axis) for axis in places[:3].T]
    mount, newest = tree.find("camera", "laser", time)
    assert mount.apply(POINT) == pytest.approx(turns[4].inv().apply(on_base - places[4]), abs=1e-6)
    assert (newest, tree.rigid("camera", "laser"), tree.wanted) == ([3], None, False)


def test_a_loop_is_no_way_and_a_static_link_may_be_replaced():
    tree = TransformTree()
    for parent, child, x in (("a", "b", 1), ("b", "a", 1), ("base", "laser", 1)):
        tree.take(messages.transform(1, parent, child, (x, 0, 0)), static=True)
    assert (tree.find("a", "base", 1), tree.wanted) == (None, True)
    for x in (1, 2, np.nan):
        tree.take(messages.transform(1, "base", "laser", (x, 0, 0)), static=True)
        assert tree.rigid("laser", "base").position[0] == np.fmin(x, 2)
