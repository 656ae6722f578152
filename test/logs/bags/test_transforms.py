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


def test_several_pairs_are_listed_with_the_flag(tree):
    with pytest.raises(PrsError, match=r"--frames.*map,odom or odom,base_link or base_link,wheel"):
        read(tree)
    same(flat(read(tree, frames=("odom", "base_link"))), POSES)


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
