"""Costmaps and frames, through a real monitor process."""

import importlib.util
import itertools

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.monitor.rig import Rig, grid, parked

HAS_TF = importlib.util.find_spec("tf2_msgs") is not None


@pytest.fixture(scope="module")
def started(module_ros):
    rig = Rig(
        module_ros, "/robot", require_costmap=True, costmap_timeout=0.6, transform_timeout=0.6
    )
    rig.expect(0, "no costmap yet")
    return rig


@pytest.fixture
def rig(started):
    started.grid = grid()
    started.expect(1)
    return started


@pytest.mark.parametrize("value", [100, -1], ids=["occupied", "unknown"])
def test_a_wall_in_a_turned_grid_stops_it(rig, value):
    rig.grid = grid(value)
    assert rig.expect(0, "touches").values["contact"] in ("0.20, 0.00", "0.30, 0.00")


def test_a_lone_cell_stops_it_only_once_it_has_stayed(rig):
    empty, ahead, seen = list(rig.grid.data), itertools.cycle(range(29, 40, 3)), []

    def move_it():
        rig.grid.data = empty
        rig.grid.data[40 * next(ahead) + 20] = 100
        seen.append(rig.ros.newest(rig.name))

    rig.before = move_it
    rig.ros.wait(lambda: len(seen) > 20)
    assert not any("touches" in message for message in seen)
    rig.before = lambda: None
    rig.expect(0, "touches")


def test_a_costmap_that_falls_silent_stops_it(rig):
    rig.grid = None
    rig.expect(0, "stale costmap")


def test_a_malformed_or_upside_down_costmap_stops_it(rig):
    rig.grid.info.width = 41
    rig.expect(0, "3200 cells, not 41 by 80")
    rig.grid = grid()
    rig.grid.info.origin.orientation.x = 5.0
    rig.expect(0, "tilted")


def test_another_frame_without_a_transform_stops_it(rig):
    rig.grid = grid(frame="elsewhere")
    status = rig.expect(0, "in frame 'elsewhere' and the odometry is in 'odom'")
    assert "no transform" in status.message
    assert ("install tf2_msgs" in status.message) != HAS_TF


@pytest.mark.skipif(not HAS_TF, reason="tf2_msgs is missing; .ci/build_tf.py builds it")
def test_another_frame_is_transformed_until_the_transform_goes_stale(rig):
    from tf2_msgs.msg import TFMessage

    links, pose = rig.ros.publisher(TFMessage, "/tf"), TransformStamped(child_frame_id="odom")
    pose.header.frame_id = "map"

    def send():
        pose.header.stamp = rig.ros.now()
        links.publish(TFMessage(transforms=[pose]))

    timer = rig.ros.every(0.05, send)
    rig.grid, rig.pose = grid(100, frame="map"), parked()
    pose.transform.translation.x = 1.2  # past the wall, and heading away from it
    rig.expect(1)
    pose.transform.rotation.z, pose.transform.rotation.w = 1.0, 0.0
    rig.expect(0, "touches")
    pose.header.stamp.sec += 100  # as is left over after the clock has jumped back
    links.publish(TFMessage(transforms=[pose]))
    pose.transform.rotation.z, pose.transform.rotation.w = 0.0, 1.0
    rig.expect(1)
    timer.cancel()
    rig.expect(0, "transform between them is stale")


def test_a_latched_map_from_before_the_start_is_read_and_never_expires(ros):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    old = grid(100)
    old.header.stamp.sec = 1
    ros.publisher(OccupancyGrid, "/map", latched).publish(old)
    Rig(ros, "/robot", "-r", "costmap:=/map", costmap_timeout=0).expect(0, "touches")
