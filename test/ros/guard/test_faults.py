"""Processes and clocks that fail around a real guard. test/runtime has the deadlines."""

import subprocess
import time

import pytest
from ros.guard.rig import Rig
from ros.harness import stalled
from rosgraph_msgs.msg import Clock
from runtime.rig import FLOOR

from prs_ros.ros.entry import python_command
from prs_ros.ros.messages import to_stamp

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


def test_it_brakes_for_a_silent_commander_and_then_falls_silent(rig):
    rig.passes(0.5)
    rig.silent = {"cmd_vel_in"}
    assert falls_silent(rig)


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
