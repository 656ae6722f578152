"""Readings of a known world, through `rays`, `poses`, `view` and `coverage`."""

import math

import numpy as np
import pytest
from safety.tubes import box

from prs_ros.core.errors import PrsError
from prs_ros.safety.sensing.body import Body, disc_footprint
from prs_ros.safety.sensing.coverage import Coverage
from prs_ros.safety.sensing.memory import ObstacleMemory
from prs_ros.safety.sensing.poses import PoseBuffer
from prs_ros.safety.sensing.rays import CloudRays, Mount, arc_rays, scan_rays, standard_ranges
from prs_ros.sim.lidar import Lidar

BODY, BAND = Body(np.array(box(-0.4, -0.3, 0.4, 0.3))), (0.05, 1.5)
ALL_ROUND, FRONT = Lidar(noise=0.0), Lidar(rays=180, opening=math.pi, noise=0.0)
WALL = np.array(box(2, -3, 2.1, 3))
INF, NAN = math.inf, math.nan
AHEAD = 180  # the ray of `ALL_ROUND`


class Robot:
    """Drives along x, and reads every 0.1 s."""

    def __init__(self, lidar=ALL_ROUND):
        self.lidar, self.view, self.poses, self.time, self.x = (
            lidar,
            ObstacleMemory(),
            PoseBuffer(),
            0.0,
            0.0,
        )

    def take(self, rays, speed=0.0):
        self.time, self.x = self.time + 0.1, self.x + 0.1 * speed
        self.poses.push(self.time, (self.x, 0.0, 0.0), (speed, 0.0, 0.0))
        self.view.take(rays(), self.time, self.poses, BODY, memory_time=3.0)
        return self.view.places

    def scan(self, *polygons, discs=(), speed=0.0, mount=None, edits=()):
        def rays():
            ranges = self.lidar.scan((self.x, 0, 0), polygons, np.random.default_rng(0), discs)
            for where, value in edits:
                ranges[where] = value
            limits = self.lidar.near, self.lidar.far
            return scan_rays(mount or Mount(), self.lidar.angles, ranges, limits, BAND)

        return self.take(rays, speed)

    def blind_speed(self, *twist, body=BODY):
        return Coverage([self.view.sight], body).blind_speed(np.array(twist, dtype=float))


def test_ranges_follow_rep_117_and_those_outside_the_limits_are_discarded():
    ranges = standard_ranges([-INF, 0.05, 0.0, -1.0, NAN, 0.125, 3.0, 4.0, 5.0, INF], 0.125, 4.0)
    np.testing.assert_equal(ranges, [-INF, NAN, NAN, NAN, NAN, 0.125, 3.0, INF, NAN, INF])
    assert standard_ranges([-INF], 0.2, 0.2) == [-INF]
    with pytest.raises(PrsError, match="limits are 0 to 0"):
        standard_ranges([1.0], 0.0, 0.0)


def test_each_ray_is_placed_by_the_pose_at_its_own_time_even_past_the_last_odometry():
    def pose(time):  # A circle at 1 m/s and 2 rad/s, whose yaw wraps during the scan.
        return math.sin(2 * time) / 2, -math.cos(2 * time) / 2, math.remainder(2 * time, math.tau)

    poses, view, rng = PoseBuffer(), ObstacleMemory(), np.random.default_rng(0)
    for time in np.arange(1.0, 1.61, 0.02):
        poses.push(time, pose(time), (1.0, 0.0, 2.0))
    ranges = [ALL_ROUND.scan(pose(1.55 + i / 3600), [WALL], rng)[i] for i in range(360)]
    rays = scan_rays(Mount(), ALL_ROUND.angles, np.array(ranges), (0.1, 12), BAND, 1 / 3600)
    view.take(rays, 1.55 + 359 / 3600, poses, BODY, 3.0)
    assert len(view.places) > 80
    assert view.places.real == pytest.approx(2.0, abs=0.002)


def test_a_lidar_may_hang_upside_down_anywhere():
    mount = Mount(np.diag([1.0, -1.0, -1.0]), np.array([0.3, 0.1, 2.0]))
    places = Robot().scan(mount=mount, edits=[(AHEAD + 90, 1.0)])
    assert places == pytest.approx([0.3 - 0.9j])


def test_the_floor_under_a_tilted_lidar_is_where_its_sight_ends_and_no_obstacle():
    cos, sin, robot = math.cos(0.3), math.sin(0.3), Robot(Lidar(60, 1.0))
    mount = Mount(np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]), np.array([0, 0, 0.5]))
    floor = 0.5 / sin / np.cos(robot.lidar.angles)
    assert not robot.scan(mount=mount, edits=[(slice(None), floor)]).size
    assert Coverage([robot.view.sight], BODY).horizon.real == pytest.approx(0.45 * cos / sin)
    assert len(robot.scan(mount=mount, edits=[(slice(None), floor / 2)])) == 60


def test_returns_from_the_robot_itself_are_dropped_and_counted():
    robot = Robot()
    places = robot.scan(WALL, edits=[(slice(40, 45), 0.2), (slice(300, 304), -INF)])
    assert (robot.view.own_returns, places.real.min()) == (9, pytest.approx(2.0))
    assert robot.blind_speed(-1, -1, 0) == 0
    with pytest.raises(PrsError, match="blind"):
        robot.scan(edits=[(slice(None), 0.15)])


@pytest.mark.parametrize(
    ("lidar", "walls", "edits"),
    [
        (Lidar(near=0.6), [WALL - (1.5, 0)], ()),
        (ALL_ROUND, [], [(slice(160, 200), -INF)]),
        (ALL_ROUND, [WALL - (1.63, 0)], ()),
    ],
    ids=["under range_min", "a cover", "a wall in the footprint"],
)
def test_too_close_is_an_obstacle_at_the_footprint_and_never_a_gap(lidar, walls, edits):
    robot = Robot(lidar)
    places = robot.scan(*walls, edits=edits)
    assert np.abs(places - 0.401).min() < 1e-6
    assert robot.view.own_returns == 0
    assert not [robot.scan() for _ in range(3)][-1].size


def test_one_stray_return_is_dropped_and_a_chair_leg_is_not():
    robot, leg = Robot(), [(2.0 + 0j, 0.01)]
    robot.scan()
    assert not robot.scan(edits=[(AHEAD, 0.6)]).size
    assert robot.view.strays == 1
    assert not robot.scan(edits=[(AHEAD, 1.2)]).size
    assert not robot.scan(discs=leg).size
    assert robot.scan(discs=leg, speed=1.0) == pytest.approx([1.99])
    assert robot.scan(speed=1.0) == pytest.approx([1.99])  # It slipped between two rays.
    assert len(Robot().scan(discs=leg)) == 1  # Nothing says that the first reading is noise.
    assert len(robot.scan(discs=[(0.2 + 0.8j, 0.02)])) >= 2  # Near by, it counts at once.


@pytest.mark.parametrize("speed", [0.1, 1.0])
def test_what_slides_out_of_view_counts_for_a_while_and_what_leaves_in_view_does_not(speed):
    robot, post = Robot(FRONT), [(0.2 + 0.5j, 0.02)]
    while robot.x < 0.35:
        places = robot.scan(WALL, discs=post, speed=speed)
    assert np.abs(places - post[0][0]).min() < 0.03
    for crawl in np.tile([0.0, 0.1, -0.1], 30):  # Standing and crawling hardly wear it off.
        places = robot.scan(speed=crawl)
    assert places.size
    assert np.abs(places - post[0][0]).max() < 0.03
    for _ in range(30):
        places = robot.scan(speed=0.5)
    assert not places.size


def test_a_thing_that_turns_black_is_remembered():
    robot = Robot()
    robot.scan(WALL)
    assert np.abs(robot.scan(WALL, edits=[(slice(150, 210), NAN)], speed=1.0) - 2).min() < 1e-6
    assert robot.blind_speed(1, 0, 0) == 1


def test_only_motion_toward_an_uncovered_direction_is_blind():
    front, whole = Robot(FRONT), Robot()
    front.scan()
    whole.scan(edits=[(slice(0, None, 3), NAN)])
    twists = [(1, 0, 0), (1, 0, 1), (-0.5, 0, 0), (0, 0.3, 0), (0, 0, 1)]
    assert [front.blind_speed(*twist) for twist in twists] == pytest.approx([0, 0, 0.5, 0.3, 0.5])
    assert front.blind_speed(0, 0, 1, body=Body(disc_footprint(0.3))) == 0
    assert not any(whole.blind_speed(*twist) for twist in twists)


def test_a_range_is_an_arc_that_needs_a_second_reading_and_covers_its_cone():
    robot, back = Robot(), Mount(np.diag([-1.0, -1.0, 1.0]), np.array([-0.4, 0, 0.1]))

    def read(distance):
        return robot.take(lambda: arc_rays(back, 0.6, distance, (0.05, 2.0), BAND))

    assert not read(INF).size
    assert (robot.blind_speed(-1, 0, 0), robot.blind_speed(1, 0, 0)) == (0, 1)
    assert np.abs(Coverage([robot.view.sight], BODY).horizon + 0.4) == pytest.approx(2.0)
    assert not read(0.5).size
    arc = read(0.5) + 0.4
    assert np.abs(arc) == pytest.approx(0.5)
    assert np.ptp(np.angle(-arc)) == pytest.approx(0.6, abs=0.04)
    read(-INF)
    assert np.abs(read(-INF) + 0.401).min() < 0.005


class Camera:
    """Half a metre up at the robot's front. It sees 0.7 rad to each side, and 0.4 up and down."""

    def __init__(self):
        self.robot, self.rays, self.origin = Robot(), CloudRays(), np.array([0.4, 0.0, 0.5])
        bearings, distances = np.meshgrid(np.linspace(-0.7, 0.7, 90), np.linspace(1.19, 4, 9))
        floor = (0.4 + distances * np.exp(1j * bearings)).ravel()
        self.floor = np.column_stack([floor.real, floor.imag, np.zeros(floor.size)])

    def look(self, x=None, heights=(), speed=0.0):
        def rays():
            things = [(x - self.robot.x, y, z) for y in (-0.05, 0, 0.05) for z in heights]
            seen = [p for p in things if abs(p[2] - 0.5) <= math.tan(0.4) * (p[0] - 0.4)]
            return self.rays(np.vstack([self.floor, *seen]), self.origin, BAND, BODY)

        return self.robot.take(rays, speed)


def test_a_cloud_counts_within_its_height_band_and_covers_where_it_has_returns():
    camera = Camera()
    assert not camera.look(4.0, (0.02, 1.7)).size
    assert camera.look(2.0, (0.3,)).real == pytest.approx([2.0] * 3, abs=1e-3)
    assert not camera.look().size
    assert [camera.robot.blind_speed(*t) for t in ((1, 0, 0), (-1, 0, 0), (0, 1, 0))] == [0, 1, 1]
    with pytest.raises(PrsError, match="blind"):
        camera.rays(np.empty((0, 3)), camera.origin, BAND, BODY)


def test_a_low_box_that_has_slid_under_the_camera_still_counts():
    camera = Camera()
    while camera.robot.x < 1.4:
        places = camera.look(2.0, (0.1,), speed=0.5)
    assert places.size
    assert places.real == pytest.approx(2.0, abs=1e-3)


def test_a_cloud_sees_past_the_robot_s_own_arm():
    arm, wall = ([(x, y, 0.5) for y in (-0.02 * x, 0, 0.02 * x)] for x in (0.3, 2.0))
    rays = CloudRays()(np.array(arm + wall), np.zeros(3), BAND, BODY)
    assert rays.dropped == 3
    assert rays.ranges[np.isfinite(rays.ranges)] == pytest.approx([2.0] * 3, abs=0.01)
