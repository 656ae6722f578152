"""A real guard process on a simulated robot: its topics, services and parameters.

test/runtime has its decisions.
"""

import array
import math

import numpy as np
import pytest
from geometry_msgs.msg import Point, Point32, Polygon, Pose, PoseArray, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.guard.rig import Rig
from runtime.rig import FOOTPRINT, wall
from sensor_msgs.msg import PointCloud2, PointField, Range
from std_msgs.msg import Header
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from prs_ros.ros.managed_node import ERROR, WARN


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


def test_docking_lets_it_touch_at_a_crawl(rig):
    rig.reset(wall(0.45))
    rig.request = 1.0, 0.0
    rig.says("obstacle")
    assert "20 s" in rig.ros.call(SetBool, "/robot/prs/dock", data=True).message
    rig.sends(0.1)
    assert rig.ros.call(SetBool, "/robot/prs/dock", data=False).success
    rig.sends(0.0)


def test_parameters_change_live_and_bad_ones_change_nothing(rig):
    ros, node = rig.ros, rig.name
    assert ros.set_parameters(node, max_speed=0.25, alpha=0.1).successful
    rig.request = 0.5, 0.2
    rig.sends(0.25, 0.1)
    refusal = ros.set_parameters(node, alpha=0.2, footprint="[[400, 300], [400, -300], [-400, 0]]")
    assert "millimetres" in refusal.reason
    assert ros.status(node).values["alpha"] == "0.1"
    assert ros.set_parameters(node, max_speed=0, alpha=0).successful


def test_a_fault_is_an_error_and_sets_the_lock_until_the_footprint_is_good_again(rig):
    topic = rig.ros.publisher(Polygon, "/robot/footprint", subscribers=1)
    for corners, said in (([(0, 0), (1, 1)], "bad footprint"), (FOOTPRINT, "clear")):
        message = Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])
        timer = rig.ros.every(0.2, lambda message=message: topic.publish(message))
        bad = said != "clear"
        assert (rig.ros.status(rig.name, said).level == ERROR) == bad
        rig.wait(lambda bad=bad: rig.stops[-1].data == bad, "the lock")
        timer.cancel()


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
def test_a_lidar_s_pose_comes_from_tf(rig, topic):
    tf = pytest.importorskip("tf2_msgs.msg", reason=".ci/build_tf.py builds tf2_msgs")
    frame = "mast" + topic[3:]

    def turn_round(scan):
        scan.header.frame_id, scan.angle_min = frame, 0.0

    def send():
        mount.header.stamp = rig.ros.now()
        links.publish(tf.TFMessage(transforms=[mount]))

    mount = TransformStamped(header=Header(frame_id="base_link"), child_frame_id=frame)
    mount.transform.translation.x = -0.5
    mount.transform.rotation.z, mount.transform.rotation.w = 1.0, 0.0
    rig.reset(wall(1.5))
    rig.edit, rig.request = turn_round, (0.5, 0.0)
    rig.says("no transform between them")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    links = rig.ros.publisher(tf.TFMessage, topic, latched)
    timer = rig.ros.every(0.05, send)
    # The lidar's old frame has gone silent, which only a new run forgives.
    assert rig.ros.transition(rig.name, "deactivate")
    assert rig.ros.transition(rig.name, "activate")
    rig.wait(lambda: rig.x > 0.2, "the approach")
    rig.rests()
    assert 0.5 < rig.least < 0.8  # It takes the lidar to be half a metre farther back.
    timer.cancel()
    rig.edit = lambda scan: None
    assert rig.ros.transition(rig.name, "deactivate")
    assert rig.ros.transition(rig.name, "activate")


def test_it_hears_a_cloud_people_and_two_sonars_on_one_topic(ros, guard_model):
    poses = ["front=0.4 0 0.1", f"rear=-0.4 0 0.1 0 0 {math.pi}"]
    rig = Rig(ros, guard_model, "/robot", clouds="depth", ranges=["sonar"], sensor_poses=poses)

    def cloud(stamp):
        points = np.array([(3, y, 0) for y in rig.rng.uniform(-1, 1, 20)], "<f4")
        fields = [
            PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")
        ]
        layout = {"height": 1, "width": 20, "fields": fields, "point_step": 12}
        header = Header(stamp=stamp, frame_id="base_link")
        return PointCloud2(header=header, data=array.array("B", points.tobytes()), **layout)

    def sonars(stamp):
        """The rear one follows at once, and would push the front one out of a queue of one."""
        fields = {"field_of_view": 0.6, "min_range": 0.02, "max_range": 3.0, "range": math.inf}
        if "front" not in rig.silent:
            rig.feeds["sonar"][0].publish(
                Range(header=Header(stamp=stamp, frame_id="front"), **fields)
            )
        return Range(header=Header(stamp=stamp, frame_id="rear"), **fields)

    def people(stamp):
        header = Header(stamp=stamp, frame_id=rig.frame)
        return PoseArray(header=header, poses=[Pose(position=Point(x=-3.0, y=3.0))])

    rig.feed("depth", PointCloud2, cloud)
    rig.feed("sonar", Range, sonars)
    rig.feed("agents", PoseArray, people)
    rig.ready()
    ros.wait(lambda: ros.newest(rig.name, "agents") == "1", "the agent")
    names = {"front": "Range on /robot/sonar in 'front'", "depth": "PointCloud2 on /robot/depth"}
    for stream, name in {**names, "agents": "agents on /robot/agents"}.items():
        rig.silent = set()
        rig.passes(0.2)
        rig.silent = {stream}
        rig.says(f"stale {name}")


def test_it_refuses_to_start_on_a_bad_set_up(ros, guard_model):
    process = ros.start("guard_node", model=guard_model)
    assert process.stop(None, timeout=120) == 1
    assert "footprint or robot_radius" in process.output
