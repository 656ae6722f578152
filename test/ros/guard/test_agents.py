"""Tracked people, through a real guard process."""

import importlib.util
import math

import pytest
from geometry_msgs.msg import Point, Pose, PoseArray, TransformStamped
from ros.guard.rig import Rig
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros import FitOptions, fit, save_model
from prs_ros.sim.room import walker_tracks

pytestmark = pytest.mark.slow


class Tracker:
    """People who keep their velocities, seen by the tracker and by the lidar."""

    def __init__(self, rig, kind):
        self.rig, self.people, self.frame = rig, [], None
        rig.feed("agents", kind, self.poses if kind is PoseArray else self.markers)

    def poses(self, stamp):
        self.people = [(place + 0.1 * velocity, velocity) for place, velocity in self.people]
        self.rig.discs = [(place, 0.2) for place, _ in self.people]
        places = [place - (self.rig.x if self.frame else 0) for place, _ in self.people]
        poses = [Pose(position=Point(x=float(p.real), y=float(p.imag))) for p in places]
        return PoseArray(
            header=Header(stamp=stamp, frame_id=self.frame or self.rig.frame), poses=poses
        )

    def markers(self, stamp):
        seen, markers = self.poses(stamp), [Marker(action=Marker.DELETEALL)]
        for index, pose in enumerate(seen.poses):
            for name, kind in (("body", Marker.CYLINDER), ("heading", Marker.ARROW)):
                markers.append(Marker(header=seen.header, ns=name, id=index, type=kind, pose=pose))
            markers.append(Marker(header=seen.header, ns="trail", id=index, points=[Point()]))
        return MarkerArray(markers=markers)


@pytest.fixture(scope="module")
def tracker(module_ros, guard_model, tmp_path_factory):
    options = FitOptions(estimator="direct", position=False, frame="world", history=2, degree=1)
    save_model(
        fit(walker_tracks(300), 12, options), people := tmp_path_factory.mktemp("w") / "w.npz"
    )
    rig = Rig(module_ros, guard_model, "/robot", agents_model=people)
    rig.ready("no agents on /robot/agents yet")
    return Tracker(rig, PoseArray)


def restart(tracker, *people, frame=None):
    tracker.rig.reset()
    tracker.people, tracker.frame = list(people), frame
    tracker.rig.run(0.8)
    return tracker.rig


def test_it_slows_for_one_who_will_cross_and_shows_their_sets(tracker):
    drawn, gaps = tracker.rig.ros.listen(MarkerArray, "/robot/prs/markers"), []
    tracker.rig.wait(lambda: drawn, "markers")
    rig = restart(tracker, (2.2 + 2.6j, -0.9j), (-3 + 3j, 0.5))
    rig.request, seen = (1.0, 0.0), len(rig.reasons)

    def passed():
        offset = tracker.people[0][0] - rig.x
        if rig.rover.twist[0] > 0.05 and offset.real > 0:
            gaps.append(math.hypot(max(offset.real - 0.4, 0), max(abs(offset.imag) - 0.3, 0)))
        return rig.x > 2.5

    rig.wait(passed, "the robot to pass")
    assert min(gaps) > 0.25
    assert any("agent" in each.data for each in rig.reasons[seen:])
    assert any(m.ns == "agents" and m.points for each in drawn for m in each.markers)


def test_returns_on_people_are_no_wall(tracker):
    rig = restart(tracker, (0.6 + 0j, 0.9), (0.5 + 0.7j, 0.0))
    seen, rig.request = len(rig.reasons), (0.6, 0.0)
    drawn = rig.ros.listen(MarkerArray, "/robot/prs/markers")
    rig.wait(lambda: len(drawn) > 3, "markers")
    assert not [m for m in drawn[-1].markers if m.ns == "points" and m.points]
    assert not any("obstacle" in each.data for each in rig.reasons[seen:])
    assert rig.ros.status(rig.name).values["agents"] == "2"


@pytest.mark.parametrize("fault", ["silent", "frozen", "nan"])
def test_a_tracker_that_fails_stops_it(tracker, fault):
    rig = restart(tracker, (-3 + 3j, 0.1), frame="base_link")
    rig.passes(0.2)
    if fault == "nan":
        tracker.people.append((complex(math.nan), 0.0))
    else:
        getattr(rig, fault).add("agents")
    rig.says({"silent": "stale", "frozen": "frozen", "nan": "bad"}[fault] + " agents")
    rig.sends(0.0)


def test_in_a_fixed_frame_people_may_stand_quite_still_but_not_in_mid_stride(tracker):
    rig = restart(tracker, (-3 + 3j, 0.0))
    seen = len(rig.reasons)
    rig.passes(0.2)
    rig.run(1.0)
    assert not any("frozen agents" in each.data for each in rig.reasons[seen:])
    tracker.people = [(-3 + 3j, -1.5)]
    rig.run(1.0)
    rig.frozen.add("agents")
    rig.says("frozen agents")
    rig.sends(0.0)
    rig.frozen.clear()
    rig.passes(0.2)


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is not installed")
def test_a_frozen_tracker_is_noticed_in_a_frame_that_tf_ties_to_the_robot(tracker):
    from tf2_ros import StaticTransformBroadcaster

    mount = TransformStamped(child_frame_id="camera")
    mount.header.frame_id = "base_link"
    StaticTransformBroadcaster(tracker.rig.ros.node).sendTransform(mount)
    rig = restart(tracker, (-3 + 3j, 0.0), frame="camera")
    rig.passes(0.2)
    rig.frozen.add("agents")
    rig.says("frozen agents")


def test_after_a_jump_of_the_odometry_it_waits_for_the_tracker(tracker):
    rig = restart(tracker)
    assert rig.ros.set_parameters(rig.name, source_timeout=9, max_age=3).successful
    rig.reset()
    rig.silent = {"agents"}
    rig.says("waiting for new agents")
    assert rig.ros.set_parameters(rig.name, source_timeout=0.25, max_age=0.5).successful


def test_markers_count_once_for_each_person_even_without_a_model(ros, guard_model):
    rig = Rig(ros, guard_model, "/robot")
    rig.ready()
    tracker = Tracker(rig, MarkerArray)
    tracker.people = [(2.0 + 0j, 0.0), (-3 + 3j, 0.0)]
    ros.wait(lambda: ros.newest(rig.name, "agents") == "2", "two agents")
    rig.request = 0.8, 0.0
    rig.says("agent")
    rig.run(2.5)
    assert 0 < rig.x < 2.0 - 0.25 - 0.4
    tracker.people = []
    rig.wait(lambda: rig.x > 2, "the robot to go on")
    rig.silent = {"agents"}
    rig.says("stale agents")
