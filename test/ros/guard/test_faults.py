"""Sources and commanders that fail. Times are the guard's own stamps on its zeros."""

import subprocess
import time

import pytest
from ros.guard.rig import FLOOR, Rig
from ros.harness import stalled
from rosgraph_msgs.msg import Clock

from prs_ros.ros.entry import python_command
from prs_ros.ros.managed_node import ERROR
from prs_ros.ros.messages import to_seconds, to_stamp

TRIES = 4  # A starved process is late once in a while, and a wrong timeout always.

LIDAR = """
import time, numpy, rclpy
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from prs_ros.ros.entry import end_with_parent
from prs_ros.ros.room.link import scan_message
from prs_ros.sim.lidar import Lidar
end_with_parent()
rclpy.init(domain_id={domain})
node = rclpy.create_node("lidar")
scans = node.create_publisher(LaserScan, "/robot/scan", 1)
for _ in range(1200):
    header = Header(stamp=node.get_clock().now().to_msg(), frame_id="base_link")
    scans.publish(scan_message(header, Lidar(), numpy.random.uniform(5, 5.01, 360)))
    time.sleep(0.1)
"""


@pytest.fixture(scope="module")
def started(module_ros, guard_model):
    rig = Rig(module_ros, guard_model, "/robot", stamped_cmd_vel=True)
    rig.ready()
    return rig


@pytest.fixture
def rig(started):
    started.reset()
    started.run(0.3)
    return started


def stopped_at(rig):
    """When the zeros began that have lasted since."""
    rig.wait(lambda: len(rig.sent) > 10 and not any(c[0] for _, c in rig.sent[-10:]), "zeros")
    moved = max((i for i, (_, command) in enumerate(rig.sent) if command[0]), default=-1)
    return to_seconds(rig.sent[moved + 1][0].header.stamp)


@pytest.mark.parametrize("topic", ["scan", "odom"])
@pytest.mark.parametrize(("fault", "seconds"), [("silent", 0.3), ("frozen", 0.6)])
def test_a_source_that_fails_stops_it_in_time_until_it_is_back(rig, topic, fault, seconds):
    def delay():
        getattr(rig, fault).clear()
        rig.passes(0.5)
        getattr(rig, fault).add(topic)
        rig.ros.status(rig.name, "LaserScan" if topic == "scan" else "odometry", ERROR)
        return stopped_at(rig) - rig.heard(topic)

    assert any(delay() < seconds for _ in range(TRIES))
    getattr(rig, fault).clear()
    rig.passes(0.5)


def test_a_killed_lidar_driver_stops_it(rig):
    rig.silent = {"scan"}
    rig.says("stale LaserScan")
    command = python_command(f"exec({LIDAR.format(domain=rig.ros.domain)!r})")
    with subprocess.Popen(command, stdin=subprocess.PIPE) as driver:
        try:
            rig.passes(0.3)
        finally:
            driver.kill()
    rig.says("stale LaserScan")
    rig.sends(0.0)


def falls_silent(rig):
    """The last commands are zeros, and then none comes while the heartbeat goes on."""
    counts = [0, 0]

    def quiet():
        if len(rig.sent) != counts[0]:
            counts[:] = len(rig.sent), len(rig.stops)
        return len(rig.stops) > counts[1] + 20

    rig.wait(quiet, "silence")
    return rig.sent[-1][1] == (0.0, 0.0)


@pytest.mark.parametrize("silent", [{"cmd_vel_in"}, {"cmd_vel_in", "scan"}], ids=["alone", "too"])
def test_it_brakes_for_a_silent_commander_and_then_falls_silent(rig, silent):
    rig.passes(0.5)
    rig.silent = silent
    assert falls_silent(rig)


def test_a_command_with_an_old_stamp_is_not_passed_on(rig):
    rig.passes(0.3)
    rig.request, rig.request_age = (0.4, 0.0), 1.0
    rig.says("stale command")
    assert falls_silent(rig)
    assert max(command[0] for _, command in rig.sent) == 0.3


def test_a_command_that_waited_while_the_guard_was_stalled_is_not_passed_on(rig):
    rig.passes(0.1)
    with stalled(rig.process.process):
        rig.run(0.2)
        rig.request = 0.3, 0.0
        rig.run(0.1)
        rig.silent = {"cmd_vel_in"}
        rig.run(1.0)
        rig.sent.clear()
    rig.wait(lambda: rig.sent, "a zero")
    assert falls_silent(rig)
    assert not any(command[0] for _, command in rig.sent)


def test_a_paused_or_jumping_clock_stops_it_and_an_exit_leaves_a_stop(ros, guard_model):
    rig = Rig(ros, guard_model, "/sim", use_sim_time=True)
    clock, offset, paused = ros.publisher(Clock, "/clock"), [100 - time.time()], []
    rig.clock = lambda: paused[0] if paused else time.time() + offset[0]
    ros.every(FLOOR.dt / 2, lambda: clock.publish(Clock(clock=to_stamp(rig.clock()))))
    rig.ready()
    rig.passes(0.3)
    paused.append(rig.clock())
    rig.says("stale odometry")
    rig.sends(0.0)
    paused.clear()
    for jump in (50.0, -120.0):
        rig.passes(0.3)
        rig.silent, offset[0] = {"scan"}, offset[0] + jump
        rig.says("LaserScan")
        rig.sends(0.0)
        rig.silent = set()
    rig.passes(0.3)
    assert ros.transition(rig.name, "deactivate")
    ros.wait(lambda: rig.stops[-1].data and rig.sent[-1][1] == (0.0, 0.0), "a last stop")
    assert ros.transition(rig.name, "activate")
    rig.passes(0.3)
    rig.process.watched = False
    rig.process.process.terminate()
    ros.wait(lambda: rig.stops[-1].data and rig.sent[-1][1] == (0.0, 0.0), "a last stop")
    assert rig.process.stop(None) == 0
