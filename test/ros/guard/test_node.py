"""A guard process with nothing but a model and a footprint, on a simulated robot."""

import importlib.util
import itertools
import math

import pytest
from geometry_msgs.msg import Point32, Polygon, TransformStamped
from ros.guard.rig import FOOTPRINT, Rig, front_lidar, wall
from safety.tubes import box
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from prs_ros.ros.managed_node import ERROR, OK, WARN


@pytest.fixture(scope="module")
def started(module_ros, guard_model):
    rig = Rig(module_ros, guard_model, "/robot")
    rig.ready()
    return rig


@pytest.fixture
def rig(started):
    started.reset()
    started.run(0.3)
    return started


def test_asked_for_full_speed_at_a_wall_it_stops_close_by_and_shows_why(rig):
    drawn, speeds = rig.ros.listen(MarkerArray, "/robot/prs/markers"), []
    rig.wait(lambda: drawn, "markers")
    rig.reset(wall(4.0))
    rig.request = 1.4, 0.0
    rig.wait(lambda: speeds.append(rig.rover.twist[0]) or rig.x > 3, "the approach")
    rig.rests()
    assert max(speeds) > 1.3
    assert 0 < rig.least < 0.35
    assert rig.ros.status(rig.name, "obstacle").level == WARN

    rig.wait(lambda: "contact" in {m.ns for m in drawn[-1].markers if not m.action}, "the contact")
    shown = {m.ns: m for m in drawn[-1].markers}
    assert shown["contact"].pose.position.x == pytest.approx(4.0, abs=0.03)
    assert [p.x for p in shown["points"].points] == pytest.approx(
        [4.0] * len(shown["points"].points), abs=0.03
    )
    assert max(p.x for p in shown["swept"].points) == pytest.approx(rig.x + 0.4, abs=0.1)
    assert "obstacle" in shown["reason"].text
    assert shown["swept"].header.frame_id == rig.frame


def test_it_backs_away_from_two_centimetres(rig):
    rig.reset(wall(0.42))
    rig.run(0.5)  # Or the request could overtake the first scan of this wall.
    rig.request = 1.4, 0.0
    rig.says("obstacle")
    rig.run(1.0)
    assert rig.least > 0.005
    rig.request = -0.3, 0.0
    rig.wait(lambda: rig.gap() > 0.3, "the robot to back away")


def test_it_passes_a_door_with_twenty_centimetres_on_each_side(rig):
    rig.reset(box(1.5, 0.5, 1.7, 3), box(1.5, -3, 1.7, -0.5))
    rig.request = 1.0, 0.0
    rig.wait(lambda: rig.x > 2.2, "the robot to pass", timeout=30)
    assert rig.least > 0.19


def test_a_chair_leg_stops_it_and_strays_and_its_own_mast_do_not(rig):
    strays = itertools.cycle(itertools.product((0.45, 0.6), (180, 160, 200)))

    def spoil(scan):
        distance, ray = next(strays)
        scan.ranges[ray] = distance
        scan.ranges[10] = scan.ranges[11] = 0.25

    rig.passes(0.3)
    rig.edit = spoil
    seen = len(rig.reasons)
    rig.run(1.0)
    assert not [each for each in rig.reasons[seen:] if "obstacle" in each.data]
    values = rig.ros.status(rig.name, "clear", OK).values
    assert values["own_returns"] == "2"
    assert int(values["stray_returns"]) >= 1
    rig.edit, rig.discs, leg = lambda scan: None, [(rig.x + 1.4 + 0.1j, 0.015)], rig.x + 1.385
    rig.request = 1.0, 0.0
    rig.rests()
    assert 0 < leg - rig.x - 0.4 < 0.35


def test_it_crawls_where_no_sensor_looks_unless_told_otherwise(rig):
    rig.reset(lidar=front_lidar())
    rig.passes(0.5)
    rig.request = -0.4, 0.0
    rig.sends(-0.1)
    rig.says("no sensor covers this direction")
    for choice, speed in (("stop", 0.0), ("pass", -0.4), ("crawl", -0.1)):
        assert rig.ros.set_parameters(rig.name, uncovered=choice).successful
        rig.sends(speed)


def test_docking_lets_it_touch_at_a_crawl_for_a_while(rig):
    rig.reset(wall(0.5))
    rig.request = 1.0, 0.0
    rig.says("obstacle")
    assert rig.ros.call(SetBool, "/robot/prs/dock", data=True).success
    rig.sent.clear()
    rig.wait(lambda: rig.x > 0.11, "the robot to touch")
    assert max(command[0] for _, command in rig.sent[5:]) == pytest.approx(0.1)
    assert rig.ros.set_parameters(rig.name, dock_time=0.2).successful
    assert "0.2 s" in rig.ros.call(SetBool, "/robot/prs/dock", data=True).message
    rig.walls[-1] = wall(rig.x + 0.4)
    rig.rests()


def test_limits_and_the_footprint_change_live_and_bad_ones_change_nothing(rig):
    ros, node = rig.ros, rig.name
    assert ros.set_parameters(node, max_speed=0.25, alpha=0.1).successful
    rig.request = 0.5, 0.2
    rig.sends(0.25, 0.1)
    rig.says("the speed limit")
    refusal = ros.set_parameters(node, alpha=0.2, footprint="[[400, 300], [400, -300], [-400, 0]]")
    assert "millimetres" in refusal.reason
    assert ros.status(node).values["alpha"] == "0.1"
    assert ros.set_parameters(node, max_speed=0, alpha=0).successful

    rig.reset(wall(1.5))
    assert ros.set_parameters(node, footprint=str([[1.3, 0.0], *FOOTPRINT[1:]])).successful
    rig.request = 0.5, 0.0
    rig.rests()
    assert rig.x < 0.2
    assert ros.set_parameters(node, footprint=str(FOOTPRINT)).successful


def test_a_footprint_on_the_topic_replaces_the_parameter_s(rig):
    topic = rig.ros.publisher(Polygon, "/robot/footprint", subscribers=1)

    def send(corners, until):
        message = Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])
        timer = rig.ros.every(0.2, lambda: topic.publish(message))
        rig.says(until)
        timer.cancel()

    rig.reset(wall(1.5))
    send([(0, 0), (1, 1)], until="bad footprint")
    send(box(-0.4, -0.3, 1.3, 0.3), until="clear")
    rig.request = 0.5, 0.0
    rig.rests()
    assert rig.x < 0.2
    send([(0, 0)], until="bad footprint")
    send(FOOTPRINT, until="clear")
    rig.wait(lambda: rig.x > 0.3, "the shorter robot to go on")


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is not installed")
def test_a_lidar_s_pose_comes_from_tf(rig):
    from tf2_ros import StaticTransformBroadcaster

    def turn_round(scan):
        scan.header.frame_id, scan.angle_min = "mast", 0.0

    rig.reset(wall(2.0))
    rig.edit, rig.request = turn_round, (0.5, 0.0)
    rig.says("no transform between them")
    mount = TransformStamped(child_frame_id="mast")
    mount.header.frame_id, mount.transform.translation.x = "base_link", -0.5
    mount.transform.rotation.z, mount.transform.rotation.w = 1.0, 0.0
    StaticTransformBroadcaster(rig.ros.node).sendTransform(mount)
    rig.wait(lambda: rig.x > 0.8, "the approach")
    rig.rests()
    assert 0.5 < rig.least < 0.7  # It takes the lidar to be half a metre farther back.


def blind(scan):
    scan.ranges = [math.nan] * len(scan.ranges)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (blind, "LaserScan on /robot/scan: it is blind"),
        (lambda scan: setattr(scan, "ranges", []), "the number of rays is 0"),
        (lambda scan: setattr(scan, "angle_increment", 1.0), "give radians"),
        (lambda scan: setattr(scan.header, "frame_id", "laser"), "sensor_poses"),
        (lambda scan: setattr(scan.header.stamp, "sec", scan.header.stamp.sec - 2), "behind"),
    ],
    ids=["blind", "empty", "degrees", "frame", "late"],
)
def test_a_scan_that_cannot_be_used_stops_it_with_the_reason(rig, edit, reason):
    rig.passes(0.2)
    rig.edit = edit
    assert rig.ros.status(rig.name, reason).level == ERROR
    rig.sends(0.0)
    rig.wait(lambda: rig.stops[-1].data, "the lock")


def test_a_command_that_is_not_finite_is_not_passed(rig):
    rig.request = 0.2, math.nan
    rig.says("not finite")
    rig.sends(0.0)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"model": ""}, "there is no model"),
        ({"robot_radius": 0}, "footprint or robot_radius"),
        ({"sensor_poses": ["laser=200 0 100"]}, "metres and radians"),
    ],
)
def test_it_refuses_to_start_on_a_bad_set_up(ros, guard_model, parameters, cause):
    process = ros.start("guard_node", **{"model": guard_model, "robot_radius": 0.3, **parameters})
    assert process.stop(None, timeout=120) == 1
    assert cause in process.output
