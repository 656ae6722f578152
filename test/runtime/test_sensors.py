"""Clouds, rangers, regions, and lidars as their drivers send them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from runtime.rig import FRONT_LIDAR, Rig, faults, ranger, wall
from safety.tubes import box

from prs_ros.runtime.decision import Action
from prs_ros.safety.faults import Cause
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar

OPTICAL = f"camera=0.4 0 0.5 {-math.pi / 2} 0 {-math.pi / 2}"
SONARS = ["front=0.4 0 0.1", f"rear=-0.4 0 0.1 0 0 {math.pi}"]
CODES = {"f4": 7, "f8": 8, "u4": 6}


def cloud(stamp, frame, points, order="<", kind="f4", times=None):
    """Two rows with padding after each, and z stored before x and y."""
    half = len(points) // 2
    kinds = {
        "z": kind,
        "intensity": kind,
        "x": kind,
        "y": kind,
        **({times[0]: times[1]} if times else {}),
    }
    rows = np.zeros((2, half + 1), [(name, order + each) for name, each in kinds.items()])
    columns = dict(zip("xyz", np.transpose(points), strict=True)) | (
        {times[0]: times[2]} if times else {}
    )
    for name, values in columns.items():
        rows[name][:, :-1] = np.reshape(values[: 2 * half], (2, half))
    fields = [
        messages.make("sensor_msgs/PointField", name, rows.dtype.fields[name][1], CODES[each], 1)
        for name, each in kinds.items()
    ]
    layout = (
        2,
        half,
        fields,
        order == ">",
        rows.itemsize,
        rows.strides[0],
        rows.view(np.uint8).ravel(),
    )
    return messages.make("sensor_msgs/PointCloud2", messages.header(stamp, frame), *layout, False)


class Sensors(Rig):
    """A lidar that looks to the left, a camera ahead, and two sonars on one topic."""

    def __init__(self, model):
        poses = [f"laser=0.2 0 0.2 0 0 {math.pi / 2}", OPTICAL, *SONARS]
        topics = {"clouds": "depth", "ranges": ["sonar"], "sensor_poses": poses}
        super().__init__(model, lidar=FRONT_LIDAR, **topics)
        self.things, self.glass, self.layout = [], (math.inf, -math.inf), {}
        self.spoil, self.no_echo = lambda cloud: None, math.inf
        self.feed("depth", self.cloud)
        self.feed("sonar#front", lambda t: self.echo(t, "front", self.glass[0] - self.x))
        self.feed("sonar#rear", lambda t: self.echo(t, "rear", self.x - self.glass[1]))

    def scan(self, stamp):
        x, y, yaw = self.rover.pose
        pose = x + 0.2 * math.cos(yaw), y + 0.2 * math.sin(yaw), yaw + math.pi / 2
        ranges = self.lidar.scan(pose, np.array(self.walls), self.rng)
        return messages.scan(stamp, self.lidar, ranges, "/laser")

    def cloud(self, stamp):
        floor = [(2.0, y, 0.0) for y in np.linspace(-1.5, 1.5, 40)]
        things = [(x - self.x, y, z) for x, z in self.things for y in np.linspace(-0.2, 0.2, 20)]
        x, y, z = (np.array([*floor, *things, *[(math.nan,) * 3] * 2]) - (0.4, 0, 0.5)).T
        points = np.column_stack([-y, -z, x + 1e-3 * self.rng.random()])
        message = cloud(stamp, "camera", points, **self.layout)
        self.spoil(message)
        return message

    def echo(self, stamp, frame, distance):
        distance += 1e-3 * self.rng.random() - 0.4
        return ranger(stamp, frame, distance if distance < 3 else self.no_echo)


@pytest.fixture
def rig(guard_model):
    return Sensors(guard_model)


@pytest.mark.parametrize("layout", [{}, {"order": ">", "kind": "f8"}], ids=["usual", "big"])
def test_a_cloud_stops_it_for_a_table_and_not_for_the_floor_or_a_lintel(rig, layout):
    rig.layout, rig.things = layout, [(0.8, 1.9), (1.6, 0.7)]
    rig.rests((0.8, 0.0))
    assert 0 < 1.6 - rig.x - 0.4 < 0.35


@pytest.mark.parametrize("way", [1, -1])
def test_two_sonars_on_one_topic_each_stop_it_at_glass(rig, way):
    rig.glass = 1.5, -1.5
    rig.rests((0.5 * way, 0.0))
    assert max(way * each.command[0] for each in rig.decisions) == 0.5
    assert 0 < 1.5 - way * rig.x - 0.4 < 0.35


def test_a_mounted_lidar_is_placed_by_its_pose(rig):
    rig.walls.append(wall(1.0))
    rig.rests((0.5, 0.0))
    assert 0 < rig.least < 0.35


@pytest.mark.parametrize(
    ("stream", "name"),
    [
        ("depth", "PointCloud2 on depth"),
        ("sonar#rear", "Range on sonar in 'rear'"),
        ("scan", "LaserScan on scan"),
    ],
)
def test_each_sensor_is_watched(rig, stream, name):
    rig.passes(0.2)
    rig.silent = {stream}
    rig.says(f"stale {name}", seconds=0.3)
    assert not any(each.command.any() for each in rig.run(2.0))


def test_a_ranger_without_an_echo_covers_nothing_and_the_others_still_count(rig):
    rig.no_echo = math.nan
    rig.passes(0.5)
    rig.request = -0.5, 0.0
    rig.sends(-0.1)


def test_a_robot_whose_only_sensor_says_nothing_is_blind(guard_model):
    rig = Rig(guard_model, scans=[], ranges="sonar")
    rig.feed("sonar", lambda stamp: ranger(stamp, "base_link", math.nan))
    assert faults(rig.run(0.5, (0.3, 0.0))[2:]) == {Cause.BLIND}


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda cloud: cloud.fields.pop(), "lacks the float fields"),
        (lambda cloud: setattr(cloud, "height", 9), "less data"),
        (lambda cloud: setattr(cloud, "height", 10**6), "the number of points"),
        (lambda cloud: cloud.data.fill(0), "no point is valid"),
        (lambda cloud: setattr(cloud, "width", 0), "is empty"),
        (
            lambda cloud: cloud.fields.append(replace(cloud.fields[2], name="time", datatype=2)),
            "holds no times",
        ),
    ],
    ids=["fields", "short", "huge", "zeros", "empty", "times"],
)
def test_a_malformed_or_blind_cloud_stops_it(rig, spoil, reason):
    rig.passes(0.2)
    rig.spoil = spoil
    rig.says(reason, seconds=0.1)
    assert rig.command == (0.0, 0.0)


def spinning(model, **parameters):
    """A robot that turns at 2 rad/s, and when a ray at each bearing meets the wall at x = 2."""
    rig = Rig(model, **parameters)
    rig.feeds = {"odom": (lambda t: messages.odometry(t, (0, 0, 2 * (t - start)), (0, 0, 2)), 1)}
    start = rig.time + 0.4
    rig.run(0.5)
    times, bearings = np.linspace(0, 0.1, 100), np.linspace(-0.5, 0.5, 100)
    return rig, start, times, bearings, 2 / np.cos(bearings + 2 * times)


@pytest.mark.parametrize(
    ("name", "kind", "unit", "absolute"),
    [
        ("time", "f4", 1, False),
        ("t", "u4", 1e9, False),
        ("timestamp", "f8", 1, True),
        ("timestamp", "f8", 1e9, True),
    ],
    ids=["velodyne", "ouster", "hesai", "livox"],
)
def test_each_point_of_a_cloud_is_placed_at_its_own_time(guard_model, name, kind, unit, absolute):
    rig, start, times, bearings, ranges = spinning(guard_model, scans=[], clouds="cloud")
    points = np.column_stack(
        [ranges * np.cos(bearings), ranges * np.sin(bearings), 0.5 + 0 * ranges]
    )
    told = name, kind, unit * (times + absolute * start)
    rig.send("cloud", cloud(start, "base_link", points, times=told))
    assert rig.supervisor.points[:, 0] == pytest.approx([2.0] * 100, abs=0.01)


@pytest.mark.parametrize("stamped", [0.0, 0.1], ids=["first ray", "on sending"])
def test_no_ray_is_dated_after_its_scan_arrived(guard_model, stamped):
    rig, start, _, _, ranges = spinning(guard_model)
    lidar = Lidar(100, 100 / 99, far=50.0)
    scan = messages.scan(start + stamped, lidar, ranges, sweep=0.1 * 100 / 99)
    scan.angle_min = -0.5
    rig.send("scan", scan)
    assert rig.supervisor.points[:, 0] == pytest.approx([2.0] * 100, abs=0.005)


@pytest.mark.parametrize("value", [13.0, 0.0, math.nan, 0.007])
@pytest.mark.parametrize("nothing", [math.inf, 0.0])
@pytest.mark.parametrize("since", [0.0, 0.5], ids=["always", "from now"])
def test_a_masked_sector_covers_nothing(guard_model, value, nothing, since):
    def mask(scan):
        scan.ranges[np.isinf(scan.ranges)] = nothing
        scan.ranges[:60] = scan.ranges[-60:] = value

    rig = Rig(guard_model, wall(-2.0))
    rig.run(since)
    rig.edit = mask
    rig.run(0.2)
    assert min(each.command[0] for each in rig.run(1.5, (-0.5, 0.0))) == pytest.approx(-0.1)


def test_error_codes_under_range_min_are_no_obstacles(guard_model):
    rig = Rig(guard_model, sensor_poses=["nose=0.39 0 0.2"], lidar=FRONT_LIDAR)

    def spoil(scan):
        scan.header.frame_id = "nose"
        scan.ranges[rig.rng.random(180) < 0.03] = 0.007

    rig.edit = spoil
    rig.passes(0.5)
    assert {each.action for each in rig.run(2.0)} == {Action.PASS}


def cheap(rig, every=2):
    """The lidar sends 0 for no return and for the 5% of rays that it loses."""

    def spoil(scan):
        scan.ranges[np.isinf(scan.ranges) | (rig.rng.random(360) < 0.05)] = 0.0

    rig.edit = spoil
    rig.feed("scan", rig.scan, every)
    return rig


def test_a_driver_s_zero_for_open_space_lets_it_drive_and_a_cover_does_not(guard_model):
    rig = cheap(Rig(guard_model, lidar=Lidar(far=8.0)))
    rig.passes(1.0)
    assert {each.action for each in rig.run(2.0)} == {Action.PASS}
    spoil = rig.edit
    rig.edit = lambda scan: spoil(scan) or scan.ranges[100:260].fill(0.0)
    rig.run(0.1)
    assert max(each.command[0] for each in rig.run(5.0)) == pytest.approx(0.1)


def test_bearings_that_have_shown_returns_count_as_open_after_a_reset_too(guard_model):
    rig = cheap(Rig(guard_model, lidar=Lidar(far=8.0)))
    rig.walls = [box(-3, -1.5, -2.9, 1.5)]
    assert max(each.command[0] for each in rig.run(0.8, (0.5, 0.0))) == pytest.approx(0.1)
    rig.supervisor.configure({"uncovered": "pass"})
    rig.request = 0.0, 1.0
    rig.until(lambda: rig.supervisor.figures()["covered"] == 1)
    rig.supervisor.configure({"uncovered": "crawl"})
    rig.supervisor.reset()
    rig.passes(0.5)


@pytest.mark.parametrize("aside", [0.0, 0.11, 0.27])
def test_a_table_leg_of_four_centimetres_stops_it_from_full_speed_at_five_hertz(guard_model, aside):
    rig = cheap(Rig(guard_model), every=4)
    rig.discs = [(5.0 + 1j * aside, 0.02)]
    rig.request = 1.4, 0.0
    rig.until(lambda: rig.x > 3.5 and rig.rover.twist[0] < 0.01)
    rig.run(1.0)
    assert max(each.command[0] for each in rig.decisions) > 1.3
    assert 0 < 4.98 - rig.x - 0.4 < 0.35


def test_a_wall_that_comes_too_near_to_measure_is_never_forgotten(guard_model):
    """This lidar sits at the nose, states no `range_min`, and varies its number of rays."""
    rig = Rig(guard_model, wall(1.0), sensor_poses=["nose=0.39 0 0.2"])

    def scan(stamp):
        lidar, (x, y, yaw) = (
            Lidar(int(rig.rng.integers(210, 230)), near=0.0, far=100.0),
            rig.rover.pose,
        )
        ranges = lidar.scan((x + 0.39, y, yaw), np.array(rig.walls), rig.rng)
        lost = np.isinf(ranges) | (ranges < 0.22) | (rig.rng.random(lidar.rays) < 0.2)
        return messages.scan(stamp, lidar, np.where(lost, np.nan, ranges), "nose")

    rig.feed("scan", scan, every=4)
    rig.rests((0.3, 0.0))
    assert rig.least < 0.2
    rig.run(35.0, (0.0, 0.0))
    assert np.abs(rig.supervisor.points @ (1, 1j) - 1.0).min() < 0.03
    rig.run(2.0, (0.3, 0.0))
    assert rig.least > 0.01


def test_without_sensors_the_regions_file_and_a_costmap_in_the_map_guard_it(guard_model, tmp_path):
    (regions := tmp_path / "room.yaml").write_text(
        "frame_id: odom\nkeep_in: [[-1, -2], [3, -2], [3, 2], [-1, 2]]"
    )
    rig = Rig(guard_model, scans=[], regions=regions)
    rig.rests((-0.4, 0.0))
    assert -0.6 < rig.x < -0.3

    def costmap(stamp):
        cells = np.zeros((40, 80), np.int8)
        cells[:, 45] = 100
        header = messages.header(stamp, "map")
        info = messages.make(
            "nav_msgs/MapMetaData", header.stamp, 0.1, 80, 40, messages.pose(6, -2)
        )
        return messages.make("nav_msgs/OccupancyGrid", header, info, cells.ravel())

    rig.feed("costmap", costmap, every=10)
    rig.says("in frame 'map' and the odometry is in 'odom', with no transform")
    rig.feed("tf", lambda stamp: messages.transform(stamp, "map", "odom", (10, 0, 0)))
    rig.rests((0.4, 0.0))
    assert 0 < 0.5 - rig.x - 0.4 < 0.3
    rig.silent = {"tf"}
    rig.says("the transform between them is stale", seconds=2.1)
    rig.silent = {"costmap"}
    rig.says("stale costmap", seconds=2.1)
