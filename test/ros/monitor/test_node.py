"""The monitor as a process, fed made-up sets. test_rover.py runs it with the predictor."""

import dataclasses
import math
import re
import time

import numpy as np
import psutil
import pytest
from ros.monitor.rig import Rig, numbers, parked
from rosgraph_msgs.msg import Clock
from safety.tubes import discs
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32
from visualization_msgs.msg import MarkerArray

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.managed_node import ERROR, WARN
from prs_ros.ros.messages import to_stamp

ROOM = shipped_file("config/rover_regions.yaml")


@pytest.fixture(scope="module")
def rigs(module_ros):
    return Rig(module_ros, "/a"), Rig(module_ros, "/b", regions=ROOM)


@pytest.fixture
def plain(rigs):
    """A monitor with default parameters, passing commands."""
    rigs[0].reset()
    rigs[0].expect(1)
    return rigs[0]


@pytest.fixture
def walled(rigs):
    """A monitor of the rover's room, whose east wall is at x = 10, passing commands."""
    rigs[1].reset()
    rigs[1].sets = discs(origin=(6.0, 3.0))
    rigs[1].expect(1)
    return rigs[1]


def test_it_slows_then_stops_before_a_wall_and_shows_why(walled, plain):
    risks = walled.ros.listen(Float32, "/b/prs/risk")
    drawn = walled.ros.listen(MarkerArray, "/b/prs/monitor_markers")
    walled.ros.wait(lambda: risks and risks[-1].data == pytest.approx(0.01))
    walled.sets = discs(origin=(8.0, 3.0))
    walled.expect(0.5, "touches")
    walled.sets = discs(origin=(9.0, 3.0))
    status = walled.expect(0, "touches")
    assert status.level == WARN
    assert float(status.values["time_to_contact"]) <= 0.7
    walled.ros.wait(lambda: risks[-1].data == 1 and drawn and "STOP" in drawn[-1].markers[1].text)
    contact = next(each for each in drawn[-1].markers if each.ns == "contact")
    assert contact.pose.position.x == pytest.approx(9.75, abs=0.06)
    plain.expect(1)  # the robot in the other namespace drives on


def test_it_lets_a_robot_at_the_wall_back_away_and_nothing_else(walled):
    backward = (-0.3, 0.0, 0.0, 0.0, 0.0, 0.0)
    walled.sets = discs((-0.3, 0.0), origin=(9.8, 3.0), command=np.array(backward))
    walled.expect(0, "touches")
    walled.command = backward
    walled.expect(0.5, "moving away")


def test_with_the_heading_a_robot_at_the_wall_crawls_out_under_sets_without_commands(walled):
    walled.sets = discs((0.0, 0.0), origin=(9.8, 3.0))
    walled.command = (0.4, 0.0, 0.0, 0.0, 0.0, 0.0)
    assert "unknown" in walled.expect(0, "touches").values["heading"]
    walled.pose = parked(9.8, 3.0, math.pi)
    walled.expect(0.25, "crawling away")
    walled.pose = parked(2.0, 3.0, math.pi)
    walled.expect(0, "touches")  # That is some other odometry.


def test_frozen_odometry_stops_it_and_speed_then_rises_step_by_step(plain):
    plain.pose = lambda: {"vx": 1.0}
    plain.expect(0, "frozen odometry")
    plain.pose = parked()
    assert plain.ros.set_parameters(plain.name, ramp_time=2.0).successful
    plain.expect(1)
    assert any(0 < numbers(each)[0] < 0.9 for each in plain.sent)
    assert plain.ros.set_parameters(plain.name, ramp_time=0.5).successful


@pytest.mark.parametrize(
    ("change", "scale", "reason"),
    [
        ({"sets": None}, 0, "stale sets: nothing new"),
        ({"clock": lambda: time.time() - 3}, 0, "behind the clock"),
        ({"sets": discs(origin=(math.nan, 0.0))}, 0, "not finite"),
        ({"sets": PointCloud2()}, 0, "no reachable sets"),
        ({"sets": discs(miss_rate=0.6)}, 0, "miss 60%"),
        ({"sets": discs(familiar=False)}, 0.5, "unfamiliar"),
        ({"command": (math.nan, 0.0, 0.0, 0.0, 0.0, 0.0)}, 0, "command is not finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_doubt_is_acted_on_and_named(plain, change, scale, reason):
    vars(plain).update(change)
    assert plain.expect(scale, reason).level == (WARN if scale else ERROR)


def test_a_stop_sends_zeros_though_no_command_comes(plain):
    plain.command = plain.sets = None
    plain.ros.wait(lambda: plain.stops[-1].data)
    plain.sent.clear()
    plain.ros.wait(lambda: len(plain.sent) > 3)
    assert not any(numbers(plain.sent[-1]))


def test_parameters_change_live_and_bad_ones_are_refused(walled):
    ros, node = walled.ros, walled.name
    walled.sets = dataclasses.replace(walled.sets, familiar=False)
    assert ros.set_parameters(node, unfamiliar="stop").successful
    walled.expect(0, "unfamiliar")
    walled.sets = discs(origin=(8.0, 3.0))  # This only slows a robot of the default radius.
    assert ros.set_parameters(node, unfamiliar="slow", robot_radius=1.5).successful
    walled.expect(0, "touches")
    assert "10 to 200" in ros.set_parameters(node, rate=5.0).reason
    assert ros.set_parameters(node, robot_radius=0.25).successful


def test_a_paused_or_rewound_clock_stops_it_and_the_heartbeat_goes_on(ros):
    rig = Rig(ros, "/sim", stamped=True, stamped_cmd_vel=True, use_sim_time=True)
    clock, now, step = ros.publisher(Clock, "/clock"), [100.0], [0.02]

    def tick():
        now[0] += step[0]
        clock.publish(Clock(clock=to_stamp(now[0])))

    ros.every(0.02, tick)
    rig.clock = lambda: now[0]
    rig.expect(1)
    assert rig.sent[-1].header.frame_id == "base"
    step[0] = 0.0
    rig.expect(0, "stale sets")
    rig.stops.clear()
    ros.wait(lambda: len(rig.stops) >= 10)
    assert all(each.data for each in rig.stops)
    assert rig.sent[-1].header.stamp == to_stamp(now[0])
    step[0] = 0.02
    rig.expect(1)
    rig.sets, now[0] = None, 5.0
    rig.expect(0, "clock jumped")
    rig.sets = discs()
    rig.expect(1)


def test_it_starts_stopped_and_leaves_a_stop_behind(ros):
    rig = Rig(ros, "/managed", autostart=False)
    rig.sets = None
    assert ros.transition(rig.name, "configure")
    assert ros.transition(rig.name, "activate")
    rig.expect(0, "no sets yet")
    rig.reset()
    rig.expect(1)
    assert ros.transition(rig.name, "deactivate")
    ros.wait(rig.halted, "a last stop")
    assert ros.transition(rig.name, "activate")
    rig.expect(1)
    rig.process.watched = False
    rig.process.process.terminate()
    ros.wait(rig.halted, "a last stop")
    assert rig.process.stop(None) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("-p", "regions:=nowhere.yaml"), "nowhere.yaml"),
        (("-r", "cmd_vel_in:=cmd_vel"), "one topic"),
    ],
)
def test_it_refuses_to_start_on_a_bad_set_up(ros, arguments, cause):
    process = ros.start("safety_monitor_node", *arguments)
    assert process.stop(None, timeout=60) == 1
    assert cause in process.output


def test_a_working_monitor_has_loaded_nothing_heavy(walled):
    loaded = [each.path for each in psutil.Process(walled.process.process.pid).memory_maps()]
    assert any("/shapely/" in path for path in loaded)
    assert not [path for path in loaded if re.search("/(numba|llvmlite|scipy|matplotlib)/", path)]
