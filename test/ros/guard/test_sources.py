"""Clouds, rangers, mounted lidars and regions, through a real guard process."""

import array
import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from ros.guard.rig import Rig, front_lidar, wall
from ros.monitor.rig import grid
from sensor_msgs.msg import PointCloud2, PointField, Range
from std_msgs.msg import Header

from prs_ros.ros.room.link import scan_message
from prs_ros.runtime.transforms import parse_mounts

pytestmark = pytest.mark.slow
OPTICAL = f"camera=0.4 0 0.5 {-math.pi / 2} 0 {-math.pi / 2}"


def cloud(header, points, order="<", kind="f4"):
    """Two rows with padding after each, and z stored before x and y."""
    rows = np.zeros((2, len(points) // 2 + 1, 4), order + kind)
    rows[:, :-1, [2, 3, 0]] = np.reshape(points[: len(points) // 2 * 2], (2, -1, 3))
    size, code = rows.itemsize, PointField.FLOAT32 if kind == "f4" else PointField.FLOAT64
    places = {"x": 2, "y": 3, "z": 0}
    return PointCloud2(
        header=header,
        height=2,
        width=rows.shape[1] - 1,
        fields=[
            PointField(name=n, offset=i * size, datatype=code, count=1) for n, i in places.items()
        ],
        is_bigendian=order == ">",
        point_step=4 * size,
        row_step=4 * size * rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


class Sensors:
    """A lidar that looks to the left, a camera ahead, and a sonar behind."""

    def __init__(self, rig):
        self.rig = rig
        rig.feed("scan", rig.feeds["scan"][0].msg_type, self.scan)
        rig.feed("depth", PointCloud2, self.cloud)
        rig.feed("sonar", Range, self.range)

    def reset(self):
        self.rig.reset(lidar=front_lidar())
        self.things, self.behind, self.layout, self.edit = [], math.inf, {}, lambda cloud: None

    def scan(self, stamp):
        rig, (x, y, yaw) = self.rig, self.rig.rover.pose
        pose = x + 0.2 * math.cos(yaw), y + 0.2 * math.sin(yaw), yaw + math.pi / 2
        ranges = rig.lidar.scan(pose, np.array(rig.walls), rig.rng)
        return scan_message(Header(stamp=stamp, frame_id="/laser"), rig.lidar, ranges)

    def cloud(self, stamp):
        floor = [(2.0, y, 0.0) for y in np.linspace(-1.5, 1.5, 40)]
        things = [
            (x - self.rig.x, y, z) for x, z in self.things for y in np.linspace(-0.2, 0.2, 20)
        ]
        x, y, z = (np.array([*floor, *things, *[(math.nan,) * 3] * 2]) - (0.4, 0, 0.5)).T
        points = np.column_stack([-y, -z, x + 1e-3 * self.rig.rng.random()])
        message = cloud(Header(stamp=stamp, frame_id="camera"), points, **self.layout)
        self.edit(message)
        return message

    def range(self, stamp):
        distance = float(self.rig.x - 0.4 + self.behind + 1e-3 * self.rig.rng.random())
        header = Header(stamp=stamp, frame_id="sonar")
        return Range(
            header=header, field_of_view=0.6, min_range=0.02, max_range=3.0, range=distance
        )


@pytest.fixture(scope="module")
def started(module_ros, guard_model):
    poses = [f"laser=0.2 0 0.2 0 0 {math.pi / 2}", OPTICAL, f"sonar=-0.4 0 0.1 0 0 {math.pi}"]
    rig = Rig(
        module_ros, guard_model, "/robot", clouds="depth", ranges=["sonar"], sensor_poses=poses
    )
    sensors = Sensors(rig)
    sensors.reset()
    rig.ready()
    return sensors


@pytest.fixture
def sensors(started):
    started.reset()
    started.rig.run(0.3)
    return started


def test_roll_pitch_and_yaw_turn_as_in_urdf():
    from scipy.spatial.transform import Rotation

    mount = parse_mounts(["/a = 1 2 3 0.3 -0.5 2"])["a"]
    wanted = Rotation.from_euler("xyz", (0.3, -0.5, 2)).apply((4, 5, 6)) + np.array([1, 2, 3])
    assert mount.apply(np.array([[4.0, 5, 6]]))[0] == pytest.approx(wanted)


@pytest.mark.parametrize("layout", [{}, {"order": ">", "kind": "f8"}], ids=["usual", "big"])
def test_a_cloud_stops_it_for_a_table_and_not_for_the_floor_or_a_lintel(sensors, layout):
    rig, sensors.layout, sensors.things = sensors.rig, layout, [(0.8, 1.9), (1.6, 0.7)]
    rig.request = 0.8, 0.0
    rig.wait(lambda: rig.x > 0.5, "the robot to pass under the lintel")
    rig.rests()
    assert 0 < 1.6 - rig.x - 0.4 < 0.35


def test_a_sonar_covers_reversing_and_stops_it(sensors):
    rig, sensors.behind = sensors.rig, 1.2
    rig.passes(-0.4)
    rig.rests()
    assert 0 < rig.x - 0.4 + 1.2 < 0.35


def test_a_mounted_lidar_is_placed_by_its_pose(sensors):
    rig = sensors.rig
    rig.walls.append(wall(1.0))
    rig.request = 0.5, 0.0
    rig.rests()
    assert 0 < rig.least < 0.35


@pytest.mark.parametrize(
    ("topic", "name"), [("depth", "PointCloud2"), ("sonar", "Range"), ("scan", "LaserScan")]
)
def test_each_sensor_is_watched(sensors, topic, name):
    sensors.rig.passes(0.2)
    sensors.rig.silent = {topic}
    sensors.rig.says(f"stale {name} on /robot/{topic}")
    sensors.rig.sends(0.0)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda cloud: cloud.fields.pop(), "lacks the float fields"),
        (lambda cloud: setattr(cloud, "height", 9), "less data"),
        (lambda cloud: setattr(cloud, "height", 10**6), "the number of points"),
        (lambda cloud: setattr(cloud, "data", bytes(len(cloud.data))), "no point is valid"),
        (lambda cloud: setattr(cloud, "width", 0), "is empty"),
    ],
    ids=["fields", "short", "huge", "zeros", "empty"],
)
def test_a_malformed_or_blind_cloud_stops_it(sensors, edit, reason):
    sensors.rig.passes(0.2)
    sensors.edit = edit
    sensors.rig.says(reason)
    sensors.rig.sends(0.0)


def test_without_sensors_the_regions_file_and_the_costmap_guard_it(ros, guard_model, tmp_path):
    (regions := tmp_path / "room.yaml").write_text(
        "frame_id: odom1\nkeep_in: [[-1, -2], [3, -2], [3, 2], [-1, 2]]"
    )
    rig = Rig(ros, guard_model, "/robot", scans=[], regions=regions)
    rig.ready()
    rig.passes(-0.4)
    rig.rests()
    assert -0.6 < rig.x < -0.3

    def costmap(stamp):
        message = grid(100, frame=rig.frame)
        message.header.stamp = stamp
        return message

    rig.feed("costmap", OccupancyGrid, costmap, every=10)
    ros.wait(lambda: "costmap" in ros.newest(rig.name, "regions"))
    rig.request = 0.4, 0.0
    rig.wait(lambda: rig.x > -0.2, "the robot to leave the fence")
    rig.rests()
    assert 0 < 0.5 - rig.x - 0.4 < 0.3
    rig.silent = {"costmap"}
    rig.says("stale costmap")
