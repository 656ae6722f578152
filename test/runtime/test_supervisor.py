"""What the guard decides, from nothing but a model, a footprint and messages."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from runtime.rig import FOOTPRINT, FRONT_LIDAR, Rig, faults, ranger, wall
from safety.tubes import box

from prs_ros import PrsError, Supervisor
from prs_ros.runtime.decision import Action
from prs_ros.safety.faults import Cause
from prs_ros.sim import messages


def test_asked_for_full_speed_at_a_wall_it_stops_close_by_the_same_way_each_time(guard_model):
    runs = [Rig(guard_model, wall(4.0)) for _ in range(2)]
    for rig in runs:
        rig.rests((1.4, 0.0))
    commands = [[each.command[0] for each in rig.decisions] for rig in runs]
    assert commands[0] == commands[1]
    assert max(commands[0]) > 1.3
    assert 0 < rig.least < 0.35
    assert (rig.decision.action, rig.decision.fault) == (Action.STOP, None)
    assert rig.decision.verdict.contact[0] == pytest.approx(4.0, abs=0.03)


def test_it_backs_away_from_two_centimetres(guard_model):
    rig = Rig(guard_model, wall(0.42))
    rig.run(1.5, (1.4, 0.0))
    assert rig.least > 0.005
    rig.request = -0.3, 0.0
    rig.until(lambda: rig.gap() > 0.3)


def test_it_passes_a_door_with_twenty_centimetres_on_each_side(guard_model):
    rig = Rig(guard_model, box(1.5, 0.5, 1.7, 3), box(1.5, -3, 1.7, -0.5))
    rig.request = 1.0, 0.0
    rig.until(lambda: rig.x > 2.2)
    assert rig.least > 0.19


def test_a_chair_leg_stops_it_and_strays_and_its_own_mast_do_not(guard_model):
    rig, strays = Rig(guard_model), itertools.cycle(itertools.product((0.45, 0.6), (180, 160, 200)))

    def spoil(scan):
        distance, ray = next(strays)
        scan.ranges[ray], scan.ranges[10:12] = distance, 0.25

    rig.passes(0.3)
    rig.edit = spoil
    assert {each.action for each in rig.run(1.0)} == {Action.PASS}
    figures = rig.supervisor.figures()
    assert (figures["own_returns"], figures["stray_returns"] >= 1) == (2, True)
    rig.edit, rig.discs, leg = lambda scan: None, [(rig.x + 1.4 + 0.1j, 0.015)], rig.x + 1.385
    rig.rests((1.0, 0.0))
    assert 0 < leg - rig.x - 0.4 < 0.35


def test_it_crawls_where_no_sensor_looks_unless_told_otherwise(guard_model):
    rig = Rig(guard_model, lidar=FRONT_LIDAR)
    rig.passes(0.5)
    rig.request = -0.4, 0.0
    for choice, speed in (("crawl", -0.1), ("stop", 0.0), ("pass", -0.4)):
        rig.supervisor.configure({"uncovered": choice})
        rig.sends(speed)
        assert ("no sensor covers" in rig.decision.reason) == (choice != "pass")


def test_docking_lets_it_touch_at_a_crawl_for_a_while(guard_model):
    rig = Rig(guard_model, wall(0.5), dock_time=1.5)
    rig.rests((1.0, 0.0))
    assert rig.supervisor.dock(True) == 1.5
    assert max(each.command[0] for each in rig.run(1.45)) == pytest.approx(0.1)
    assert rig.least == 0
    rig.walls[-1] = wall(rig.x + 0.43)
    rig.rests()


def test_limits_and_the_footprint_change_live_and_bad_ones_change_nothing(guard_model):
    rig = Rig(guard_model, wall(2.5))
    rig.supervisor.configure({"max_speed": 0.25, "alpha": 0.1})
    rig.request = 0.5, 0.02
    rig.sends(0.25, 0.01)
    assert rig.decision.reason == "the speed limit"
    with pytest.raises(PrsError, match="millimetres"):
        rig.supervisor.configure({"alpha": 0.2, "footprint": [[400, 300], [400, -300], [-400, 0]]})
    with pytest.raises(PrsError, match="read on configuration"):
        rig.supervisor.configure({"scans": ["other"]})
    assert rig.supervisor.figures()["alpha"] == 0.1
    rig.supervisor.configure({"footprint": [[2.0, 0.0], *FOOTPRINT[1:]]})
    rig.rests((0.5, 0.0))
    assert rig.x < 0.5


def test_a_footprint_on_the_topic_replaces_the_parameter_s(guard_model):
    rig = Rig(guard_model, wall(1.5))

    def send(corners):
        points = [SimpleNamespace(x=x, y=y, z=0.0) for x, y in corners]
        rig.send("footprint", SimpleNamespace(points=points))

    send([(0, 0), (1, 1)])
    rig.says("bad footprint")
    send(box(-0.4, -0.3, 1.3, 0.3))
    rig.rests((0.5, 0.0))
    assert rig.x < 0.2
    send(FOOTPRINT)
    rig.until(lambda: rig.x > 0.3)


def test_a_lidar_s_pose_comes_from_tf_which_outlasts_a_reset(guard_model):
    def turn_round(scan):
        scan.header.frame_id, scan.angle_min = "mast", 0.0

    rig = Rig(guard_model, wall(2.0))
    rig.edit, rig.request = turn_round, (0.5, 0.0)
    rig.says("no transform between them; publish one, or give its pose in sensor_poses")
    assert rig.decision.fault.cause is Cause.TRANSFORM
    rig.send("tf_static", messages.transform(1.0, "base_link", "deck", (-0.2, 0, 0), math.pi))
    rig.send("tf_static", messages.transform(1.0, "deck", "mast", (0.3, 0, 0.1)))
    rig.supervisor.reset()
    rig.rests()
    assert 0.5 < rig.least < 0.7  # It takes the lidar to be half a metre farther back.


@pytest.mark.parametrize(
    ("frame", "refused"),
    [("", False), ("base_link", False), ("teleop_twist_joy", False), ("deck", False),
     ("map", True), ("odom", True), ("camera", True)],
)  # fmt: skip
def test_a_stamped_command_must_be_in_the_robot_s_frame(guard_model, frame, refused):
    def request(stamp):
        header = messages.header(stamp, frame)
        return messages.make("geometry_msgs/TwistStamped", header, messages.twist(0.3))

    rig = Rig(guard_model)
    rig.feed("cmd_vel_in", request, 1)
    rig.send("tf_static", messages.transform(1.0, "base_link", "deck", (0, 0, 0.2)))
    rig.send("tf_static", messages.transform(1.0, "base_link", "camera", (0, 0, 0.2), 1.5))
    rig.run(0.8)
    assert rig.command == (0.0 if refused else 0.3, 0.0)
    assert (f"is in the frame '{frame}'" in rig.decision.reason) == refused


def test_it_goes_by_the_command_that_reached_the_base(guard_model):
    """The base stands because something after the guard holds it, and so nothing is frozen."""
    rig = Rig(guard_model, scans=[], applied_topic="base", ranges=["sonar"])
    rig.feed("sonar", lambda stamp: ranger(stamp, "base_link", math.inf))
    rig.feed("base", lambda _: messages.twist(), 1)
    rig.obey = lambda _: (0.0, 0.0)
    rig.run(0.2)
    assert not faults(rig.run(2.0, (0.3, 0.0)))
    rig.silent = {"base"}
    rig.says("frozen odometry")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"model": ""}, "there is no model"),
        ({"robot_radius": 0}, "footprint or robot_radius"),
        ({"sensor_poses": ["laser=200 0 100"]}, "metres and radians"),
        ({"Max_Speed": 0.5}, "Max_Speed is unknown; did you mean max_speed"),
        ({"max_speed": "fast"}, "give a finite number"),
    ],
)
def test_a_bad_set_up_is_refused(guard_model, parameters, cause):
    with pytest.raises(PrsError, match=cause):
        Supervisor({"model": guard_model, "robot_radius": 0.3, **parameters})


def test_a_topic_that_it_does_not_read_is_refused_with_those_that_it_does(guard_model):
    supervisor = Supervisor({"model": guard_model, "robot_radius": np.float64(0.3)})
    with pytest.raises(PrsError, match=r"does not read '/odom'; its topics are cmd_vel_in, odom"):
        supervisor.receive("/odom", None, 0.0)
