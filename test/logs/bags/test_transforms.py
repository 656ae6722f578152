import numpy as np
import pytest
from logs.recordings import ROS1, ROS2, START, by_time, drive, flat, read, said, same

from prs_ros.core.errors import PrsError

ROWS = drive()
POSES = ROWS[:, [0, 1, 2, 3, 7]]


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """map, odom, base_link, a fixed laser and a turning wheel."""
    streams = (
        ROS2.transforms([[START - 1, 0.2, 0, 0.5, 0]], "base_link", "laser", "/tf_static"),
        ROS2.transforms([[START - 1, 10, 20, 0, np.pi / 2]], "map", "odom"),
        ROS2.transforms(ROWS),
        ROS2.transforms(ROWS * [1, 0, 0, 0, 0, 0, 0, 9], "base_link", "wheel"),
    )
    return ROS2.write(tmp_path_factory.mktemp("tf") / "bag", by_time(*streams))


@pytest.mark.parametrize("ros", [ROS1, ROS2])
def test_the_only_moving_pair_is_taken_by_itself(tmp_path, ros):
    log = read(ros.write(tmp_path / "bag", ros.transforms(ROWS, "/odom", "/base_link")))
    same(flat(log), POSES)
    assert said(log, "took /tf, from odom to base_link")


def test_fixed_links_and_turning_wheels_are_no_choice(tree):
    same(flat(read(tree)), POSES)


def test_several_pairs_that_travel_are_listed_with_the_flag(tmp_path):
    corrections = ROS2.transforms(ROWS[::5] * [1, 0.01, 0, 0, 0, 0, 0, 0], "map", "odom")
    path = ROS2.write(tmp_path / "bag", by_time(corrections, ROS2.transforms(ROWS)))
    with pytest.raises(PrsError, match=r"--frames.*odom,base_link \(2.27 m\) or map,odom \(0.01 m"):
        read(path)
    same(flat(read(path, frames=("odom", "base_link"))), POSES)
    same(
        flat(read(path, frames=("map", "base_link")))[:, 1],
        ROWS[:, 1] + np.repeat(ROWS[::5, 1], 5) / 100,
    )


@pytest.mark.parametrize("frames", [None, ("odom", "base_link")])
def test_a_fixed_link_that_is_republished_ahead_of_time_does_not_move(tmp_path, frames):
    mount = [[time + 0.12, 0, 0, 0.25, 0] for time in ROWS[2::3, 0]]
    fixed = [(n, t - 0.12, m) for n, t, m in ROS1.transforms(mount, "footprint", "base_link")]
    path = ROS1.write(tmp_path / "bag", by_time(ROS1.transforms(ROWS, child="footprint"), fixed))
    same(flat(read(path, frames=frames)), POSES + np.eye(5)[3] * 0.25 * bool(frames))


def test_a_parked_robot_has_its_poses_all_the_same(tmp_path):
    parked = ROWS * np.eye(8)[0] + np.eye(8)[1]
    path = ROS2.write(tmp_path / "bag", ROS2.transforms(parked))
    same(flat(read(path)), parked[:, [0, 1, 2, 3, 7]])


def test_a_chain_is_composed(tree):
    t, x, y, _, yaw = POSES.T
    place = 10 + 20j + 1j * (x + 1j * y + 0.2 * np.exp(1j * yaw))
    heading = np.angle(1j * np.exp(1j * yaw))
    expected = np.c_[t, place.real, place.imag, 0 * t + 0.5, heading]
    same(flat(read(tree, frames=("map", "laser"))), expected)


@pytest.mark.parametrize(
    "frames", [("base_link", "odom"), ("odom", "hand"), ("base_link", "laser")]
)
def test_a_pair_with_no_moving_chain_is_refused(tree, frames):
    with pytest.raises(PrsError, match="no moving chain leads from {} to {}".format(*frames)):
        read(tree, frames=frames)


def test_frames_in_a_loop_are_refused(tmp_path):
    loop = by_time(ROS2.transforms(ROWS, "a", "b"), ROS2.transforms(ROWS, "b", "a"))
    with pytest.raises(PrsError, match="no moving chain"):
        read(ROS2.write(tmp_path / "bag", loop), frames=("map", "a"))
