"""Sources, clocks, bases and commanders that fail. Time is simulated, so deadlines are exact."""

import math

import numpy as np
import pytest
from runtime.rig import EPOCH, FLOOR, Rig, faults, wall

from prs_ros.runtime.decision import Action
from prs_ros.safety.faults import Cause
from prs_ros.sim import messages


@pytest.fixture
def rig(guard_model):
    rig = Rig(guard_model, wall(8.0), wall(-3.0))
    rig.passes(0.5)
    return rig


@pytest.mark.parametrize("topic", ["scan", "odom"])
@pytest.mark.parametrize(
    ("fault", "cause", "seconds"), [("silent", Cause.SILENT, 0.3), ("frozen", Cause.FROZEN, 0.6)]
)
def test_a_source_that_fails_stops_it_in_time_until_it_is_back(rig, topic, fault, cause, seconds):
    getattr(rig, fault).add(topic)
    rig.sends(0.0)
    assert seconds - 0.15 < rig.time - rig.heard[topic] < seconds + 1e-6
    later = rig.run(4.0)
    assert (faults(later), {each.action for each in later}) == ({cause}, {Action.FAULT})
    assert ("LaserScan" if topic == "scan" else "odometry") in rig.decision.reason
    getattr(rig, fault).clear()
    rig.passes(0.5)


@pytest.mark.parametrize("given", [False, True])
def test_the_timeout_follows_a_slow_source_unless_it_is_set(guard_model, given):
    rig = Rig(guard_model, **{"source_timeout": 0.25} if given else {})
    rig.feed("scan", rig.scan, every=7)
    rig.run(1.0)
    assert faults(run := rig.run(1.4, (0.3, 0.0))) == ({Cause.SILENT} if given else set())
    assert {each.fault.remedy for each in run if each.fault} <= {
        "source_timeout:=0.3",
        "source_timeout:=0.4",
    }
    rig.silent = {"scan"}
    rig.until(lambda: rig.decision.fault)
    assert rig.time - rig.heard["scan"] < 2.5 * 0.35 + FLOOR.dt


def test_the_documented_limits_are_the_only_ones(guard_model):
    rig = Rig(guard_model, source_timeout=0.9, max_age=1.5)
    rig.passes(0.3)
    rig.silent = {"odom"}
    assert not faults(rig.run(0.85))
    assert faults(rig.run(0.1)) == {Cause.SILENT}


@pytest.mark.parametrize("skew", [0.3, -0.3, 100 - EPOCH], ids=["ahead", "behind", "simulated"])
def test_a_steady_offset_of_the_stamps_is_no_fault(guard_model, skew):
    rig = Rig(guard_model, wall(3.0))
    rig.skew = skew
    rig.run(0.2)
    start = len(rig.decisions)
    rig.rests((1.0, 0.0))
    assert not faults(rig.decisions[start:])
    assert 0 < rig.least < 0.35
    assert any("use_sim_time" in note for note in rig.supervisor.notes) == (skew < -1)


@pytest.mark.parametrize("steps", [lambda now: 8, lambda now: -now % 7], ids=["always", "bursts"])
def test_late_data_is_paid_for_in_the_margin(guard_model, steps):
    rig = Rig(guard_model, wall(4.0))
    rig.late = lambda stream: 0 if stream == "cmd_vel_in" else steps(rig.steps)
    rig.run(1.0)
    start = len(rig.decisions)
    rig.rests((1.4, 0.0))
    assert not faults(rig.decisions[start:])
    assert 0 < rig.least < 0.5


@pytest.mark.parametrize(
    ("skew", "cause", "remedy"), [(-0.75, Cause.LATE, "max_age:=0.8"), (60.0, Cause.CLOCK, "")]
)
def test_stamps_that_are_far_off_stop_it(guard_model, skew, cause, remedy):
    rig = Rig(guard_model)
    rig.skew = skew
    assert not any(each.command.any() for each in rig.run(1.0, (0.3, 0.0)))
    assert (rig.decision.fault.cause, rig.decision.fault.remedy) == (cause, remedy)


def test_a_repeated_or_overtaken_message_changes_nothing(rig):
    old = {topic: rig.feeds[topic][0](rig.time - 0.2) for topic in ("odom", "scan")}
    old["scan"].ranges[:] = 0.5
    for topic, message in old.items():
        rig.send(topic, message)
    assert {each.action for each in rig.run(0.5)} == {Action.PASS}


def test_a_glitch_of_the_twist_is_replaced_and_counted(rig):
    rig.silent = {"odom"}
    rig.step()
    rig.send("odom", messages.odometry(rig.time, rig.rover.pose, (0.5, 0.0, 125.0)))
    rig.silent = set()
    assert {each.action for each in rig.run(0.5)} == {Action.PASS}
    assert rig.supervisor.figures()["twist_glitches"] == 1


@pytest.mark.parametrize("steps", [1000, -2400])
def test_after_a_jump_of_the_clock_it_waits_for_every_source(rig, steps):
    rig.steps, rig.silent = rig.steps + steps, {"scan"}
    assert not any(each.command.any() for each in rig.run(0.5))
    assert "LaserScan" in rig.decision.reason
    rig.silent = set()
    rig.passes(0.5)


def test_a_paused_clock_stops_it_by_the_steady_one(guard_model):
    rig, wall_time = Rig(guard_model), 0.0
    receive, tick = rig.supervisor.receive, rig.supervisor.tick
    rig.supervisor.receive = lambda *arguments: receive(*arguments, steady=wall_time)
    rig.supervisor.tick = lambda time: tick(time, steady=wall_time)
    rig.request = 0.3, 0.0
    for step in range(26):
        wall_time += FLOOR.dt
        rig.steps -= step >= 20
        rig.step()
    assert [each.command[0] for each in rig.decisions[-3::2]] == [0.3, 0.0]
    assert rig.decision.fault.cause is Cause.SILENT


def blind(scan):
    scan.ranges[:] = math.nan


@pytest.mark.parametrize(
    ("edit", "cause", "reason"),
    [
        (blind, Cause.BLIND, "LaserScan on scan: it is blind"),
        (lambda scan: scan.ranges.fill(0.0), Cause.BLIND, "no ray is valid"),
        (lambda scan: scan.ranges.fill(0.15), Cause.BLIND, "uncover the sensor"),
        (lambda scan: setattr(scan, "ranges", []), Cause.MALFORMED, "the number of rays is 0"),
        (lambda scan: setattr(scan, "angle_increment", 1.0), Cause.MALFORMED, "give radians"),
        (lambda scan: setattr(scan.header, "frame_id", "laser"), Cause.TRANSFORM, "sensor_poses"),
        (lambda scan: setattr(scan.header.stamp, "sec", int(EPOCH) - 2), Cause.CLOCK, "jumped"),
    ],
    ids=["blind", "zeros", "covered", "empty", "degrees", "frame", "old"],
)
def test_a_scan_that_cannot_be_used_stops_it_at_once_until_the_next_good_one(
    rig, edit, cause, reason
):
    rig.edit = edit
    rig.says(reason, seconds=0.1)
    assert (rig.command, rig.decision.fault.cause) == ((0.0, 0.0), cause)
    assert not any(each.command.any() for each in rig.run(0.5))
    rig.edit = lambda scan: None
    rig.passes(0.5)


def test_a_command_that_is_not_finite_is_not_passed(rig):
    rig.run(0.05, (0.2, math.nan))
    assert (rig.command, rig.decision.reason) == ((0.0, 0.0), "the command is not finite")


@pytest.mark.parametrize("silent", [{"cmd_vel_in"}, {"cmd_vel_in", "scan"}], ids=["alone", "too"])
def test_it_brakes_for_a_silent_commander_and_then_falls_silent(rig, silent):
    gate, rig.silent, published = rig.supervisor.inputs.gate, silent, []
    for _ in range(30):
        gate.due = False
        rig.step()
        if gate.due and not any(rig.command):
            published.append(rig.time - rig.heard["cmd_vel_in"])
    assert published[0] <= 0.45 + 1e-6
    assert 0.85 - 1e-6 <= published[-1] <= 0.9 + 1e-6
    assert rig.command == (0.0, 0.0)


def test_a_command_with_an_old_stamp_is_not_passed_on(rig):
    header = messages.header(rig.time - 1.0)
    rig.send("cmd_vel_in", messages.make("geometry_msgs/TwistStamped", header, messages.twist(0.4)))
    assert (rig.command, "stale command" in rig.decision.reason) == ((0.0, 0.0), True)


def deadband(command):
    return command if abs(command[0]) >= 0.15 else (0.0, 0.0)


def test_the_lidar_shows_that_a_held_robot_stands_and_it_goes_on_by_itself(rig):
    rig.obey = lambda _: (0.0, 0.0)
    assert not faults(rig.run(8.0))
    rig.obey, start = deadband, rig.x
    rig.run(2.0)
    assert rig.x - start > 0.7


def test_the_lidar_shows_that_odometry_which_froze_at_rest_is_frozen(guard_model):
    rig = Rig(guard_model, wall(8.0))
    rig.run(0.5)
    rig.frozen, rig.request, asked = {"odom"}, (0.5, 0.0), rig.time + FLOOR.dt
    rig.says("frozen odometry")
    assert rig.time - asked < 0.6
    assert not any(each.command.any() for each in rig.run(6.0))


@pytest.fixture
def fence(tmp_path):
    (path := tmp_path / "room.yaml").write_text(
        "frame_id: odom\nkeep_in: [[-2, -2], [1.5, -2], [1.5, 2], [-2, 2]]"
    )
    return {"scans": [], "regions": path}


def test_without_a_witness_it_tries_again_gently_until_the_deadband_is_overcome(guard_model, fence):
    rig = Rig(guard_model, **fence)
    rig.obey = lambda _: (0.0, 0.0)
    rig.request = 0.5, 0.0
    rig.says("frozen odometry")
    rig.obey = deadband
    tries = [each.command[0] for each in rig.run(3.6) if "gently" in each.reason]
    assert sorted(set(np.round(tries, 6))) == [0.1, 0.2]
    rig.until(lambda: rig.x > 0.5, 3)


def test_the_tries_of_a_robot_whose_odometry_is_frozen_never_add_up_to_the_fence(
    guard_model, fence
):
    rig = Rig(guard_model, **fence)
    rig.run(0.2)
    rig.frozen = {"odom"}
    rig.run(60.0, (0.5, 0.0))
    assert 0.4 < rig.x < 1.5 - 0.4
    assert rig.decision.fault.cause is Cause.FROZEN


def test_a_corridor_s_walls_do_not_vouch_for_a_standstill(guard_model):
    rig = Rig(guard_model)
    rig.run(0.5)
    rig.frozen, rig.request = {"odom"}, (0.5, 0.0)
    rig.says("frozen odometry", seconds=0.6)
