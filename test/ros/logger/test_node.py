import csv
import math
import resource
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Twist, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros.harness import odometry
from std_msgs.msg import Float32

from prs_ros.ros.managed_node import ERROR, OK, WARN

NODE = "/logger_node"


def rows(path):
    with path.open() as file:
        return [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def northward(time, start=0.0):
    """Heading north at 1 m/s, which is +x in the child frame."""
    return odometry(time, x=2.0, y=start + time % 100, vx=1.0, yaw=math.pi / 2)


def test_a_messy_stream_becomes_episodes_at_a_fixed_step(ros, tmp_path):
    path = tmp_path / "log.csv"
    ros.start("logger_node", dataset=path, environment=["wind", "speed=cmd_vel:linear.x"])
    # Best effort, as MAVROS publishes.
    qos = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
    odom = ros.publisher(Odometry, "odom", qos, subscribers=1)
    # Without odometry, another warning would soon take this one's place.
    early = ros.every(0.1, lambda: odom.publish(northward(49.0)))
    ros.status(NODE, "no value of wind on wind", WARN)
    early.cancel()
    wind = ros.publisher(Float32, "wind", subscribers=1)
    commands, command = ros.publisher(Twist, "cmd_vel", subscribers=1), Twist()
    command.linear.x = 0.75
    ros.every(0.02, lambda: (wind.publish(Float32(data=4.5)), commands.publish(command)))
    # Both must be known first: a stamp that came before them makes no row, nor do its repeats.
    ros.wait(lambda: ros.newest(NODE, "environment.speed") == "0.75")
    ros.wait(lambda: ros.newest(NODE, "environment.wind") == "4.5")
    ros.every(0.1, lambda: len(rows(path)) or odom.publish(northward(50.0)))
    ros.wait(lambda: rows(path))

    times = np.arange(0, 1.01, 0.04)
    messages = [northward(100 + t) for t in times]
    messages[7:7] = [messages[6], odometry(100.25, x=math.nan)]
    messages += [northward(103 + t) for t in times]  # a gap
    messages += [northward(104.04 + t, start=30.0) for t in times]  # a jump
    messages += [northward(10 + t) for t in times]  # the clock resets
    for message in messages:
        odom.publish(message)
    table = ros.wait(lambda: len(rows(path)) == 45 and rows(path))[1:]

    assert [row["episode"] for row in table] == np.repeat([1, 2, 3, 4], 11).tolist()
    for step, row in enumerate(table[:11]):
        pose = {"t": 100 + step / 10, "x": 2, "y": step / 10, "z": 0, "yaw": math.pi / 2}
        rest = {"episode": 1, "vx": 0, "vy": 1, "vz": 0, "wind": 4.5, "speed": 0.75}
        assert row == pytest.approx(pose | rest, abs=1e-6)
    words = "repeated", "non-finite", "gap", "jump", "clock"
    ros.wait(lambda: all(w in ros.newest(NODE, "cleaning") for w in words), f"{words}", timeout=30)


def test_a_kill_a_second_logger_and_a_full_disk_lose_nothing(ros, tmp_path):
    path = tmp_path / "log.csv"
    first = ros.start("logger_node", dataset=path, states=["x", "y"], reliable=True)
    odom, clock = ros.publisher(Odometry, "odom", subscribers=1), iter(np.arange(1, 1e4, 0.1))
    ros.every(0.02, lambda: odom.publish(odometry(next(clock), x=1.0)))
    ros.wait(lambda: len(rows(path)) > 5)

    second = ros.start("logger_node", "-r", "__node:=second", dataset=path, states=["x", "y"])
    assert second.stop(None) == 1
    assert "another process is writing to" in second.output

    first.stop(signal.SIGKILL)
    before = rows(path)
    third = ros.start("logger_node", dataset=path, states=["x", "y"])
    ros.wait(lambda: rows(path)[-1]["episode"] > before[-1]["episode"])

    _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(third.process.pid, resource.RLIMIT_FSIZE, (path.stat().st_size + 20, hard))
    ros.status(NODE, "cannot write", ERROR)
    resource.prlimit(third.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    ros.status(NODE, "logging", OK)
    assert third.stop() == 0
    after = rows(path)
    assert after[: len(before)] == before
    assert {row["x"] for row in after} == {1.0}


def test_late_odometry_gets_the_reading_with_its_own_stamp(ros, tmp_path):
    path = tmp_path / "log.csv"
    ros.start("logger_node", dataset=path, environment=["wind=wind:vector.x"], reliable=True)
    odom = ros.publisher(Odometry, "odom", subscribers=1)
    winds = ros.publisher(Vector3Stamped, "wind", subscribers=1)
    ros.every(
        0.05,
        lambda: (
            ros.newest(NODE, "environment.wind") in ("", "nan") and winds.publish(Vector3Stamped())
        ),
    )
    ros.wait(lambda: ros.newest(NODE, "environment.wind") == "0")
    messages = [northward(100 + step / 10) for step in range(8)]
    for step, message in enumerate(messages[:6]):
        reading = Vector3Stamped(header=message.header)
        reading.vector.x = float(step)
        winds.publish(reading)
    ros.wait(lambda: ros.newest(NODE, "environment.wind") == "5")
    for message in messages:
        odom.publish(message)
    table = ros.wait(lambda: len(rows(path)) == 8 and rows(path))
    assert [row["wind"] for row in table] == [0, 1, 2, 3, 4, 5, 5, 5]
