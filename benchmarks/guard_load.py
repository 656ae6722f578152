"""What the guard costs on a robot: its node's CPU time and memory, and whether they grow.

Run with `python -m benchmarks.guard_load [SECONDS] [MINUTES]`. The node and a bare relay hear the
same robot at the same time for SECONDS. A `Supervisor` then hears MINUTES of its messages.
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from benchmarks.learning import fitting_at_once
from benchmarks.relay import start_relay
from benchmarks.timing import print_table
from prs_ros import Supervisor, fit_guard, save_model
from prs_ros.ros.demo.session import Session
from prs_ros.ros.room.link import odometry_message, scan_message
from prs_ros.sim import messages
from prs_ros.sim.driver import guard_drive
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover, RoverConfig

FLOOR = RoverConfig(dt=0.02, patch_grip=RoverConfig.grip, solid=False)
LIDAR, RADIUS = Lidar(), 0.25
SCAN_EVERY, REQUEST_EVERY = 5, 5  # steps: 10 Hz, beside odometry at 50 Hz


class Robot:
    """Drives to and fro in a room, and is asked to go on for a while after it has met a wall."""

    def __init__(self) -> None:
        self.rover, self.rng, self.steps = Rover(FLOOR), np.random.default_rng(0), 0
        self.rover.reset((6.0, 3.5, 0.0))

    def step(self, linear: float, angular: float) -> None:
        self.rover.step(linear, angular)
        self.steps += 1

    def request(self) -> tuple[float, float]:
        return (0.8, 0.0) if self.steps * FLOOR.dt % 10 < 7 else (0.0, 0.9)

    def ranges(self) -> np.ndarray:
        return LIDAR.scan(self.rover.pose, FLOOR.walls, self.rng)


def live(parameters: dict[str, object], seconds: float) -> list[list[object]]:
    """A row for each of the two nodes. One that learns is measured only until its fit ends."""
    with Session() as session:
        guard = session.start("guard_node", robot_radius=RADIUS, **parameters)
        bare = start_relay(session, "relayed")
        node, robot, sent = session.node, Robot(), [Twist()]
        poses, scans = (
            node.create_publisher(Odometry, "odom", 10),
            node.create_publisher(LaserScan, "scan", 10),
        )
        requests = node.create_publisher(Twist, "cmd_vel_in", 10)
        node.create_subscription(Twist, "cmd_vel", sent.append, 10)
        node.create_subscription(Twist, "relayed", lambda _: None, 10)

        def step() -> None:
            robot.step(sent[-1].linear.x, sent[-1].angular.z)
            stamp, rover = node.get_clock().now().to_msg(), robot.rover
            poses.publish(
                odometry_message(Header(stamp=stamp, frame_id="odom"), rover.pose, rover.twist)
            )
            if robot.steps % SCAN_EVERY == 0:
                scans.publish(
                    scan_message(Header(stamp=stamp, frame_id="base_link"), LIDAR, robot.ranges())
                )
            if robot.steps % REQUEST_EVERY == 2:
                linear, angular = robot.request()
                requests.publish(Twist(linear=Vector3(x=linear), angular=Vector3(z=angular)))

        def counts() -> bool:
            status = session.statuses.get("/guard_node")
            return bool(status and status.values.get("fitting", "True") == "True")

        node.create_timer(FLOOR.dt, step)
        session.wait(lambda: sent[-1].linear.x and counts(), "the guard", 900)
        processes = [psutil.Process(each.pid) for each in (bare, guard.process)]
        before, start = [sum(each.cpu_times()[:2]) for each in processes], time.monotonic()
        session.wait(
            lambda: time.monotonic() > start + seconds or not counts(), timeout=2 * seconds
        )
        spent = np.array([sum(each.cpu_times()[:2]) for each in processes]) - before
        seconds = time.monotonic() - start
        return [
            [
                name,
                f"{100 * cpu / seconds:.1f}",
                f"{cpu / spent[0]:.2f}",
                f"{each.memory_info().rss / 1e6:.0f}",
            ]
            for name, cpu, each in zip(("Bare relay", "guard_node"), spent, processes, strict=True)
        ]


def soak(model: Path, minutes: int) -> list[list[object]]:
    """A row for each sixth of the time."""
    supervisor, robot, rows = Supervisor({"model": model, "robot_radius": RADIUS}), Robot(), []
    steps = round(minutes * 10 / FLOOR.dt)
    for part in range(1, 7):
        spent = 0.0
        for _ in range(steps):
            robot.step(*supervisor.command[[0, 5]])
            now, rover = 1e9 + robot.steps * FLOOR.dt, robot.rover
            post = [("odom", messages.odometry(now, rover.pose, rover.twist))]
            if robot.steps % SCAN_EVERY == 0:
                post.append(("scan", messages.scan(now, LIDAR, robot.ranges())))
            if robot.steps % REQUEST_EVERY == 2:
                linear, angular = robot.request()
                post.append(("cmd_vel_in", messages.twist(linear, 0.0, angular)))
            started = time.process_time()
            for topic, message in post:
                supervisor.receive(topic, message, now)
            if robot.steps % 2:
                supervisor.tick(now)
            spent += time.process_time() - started
        memory = psutil.Process().memory_info().rss / 1e6
        rows.append(
            [f"{part * minutes / 6:g}", f"{100 * spent / (steps * FLOOR.dt):.2f}", f"{memory:.1f}"]
        )
    return rows


def main(seconds: int = 60, minutes: int = 60) -> None:
    """Print the tables."""
    with tempfile.TemporaryDirectory() as folder:
        drive = guard_drive(RoverConfig(dt=0.05, patch_grip=RoverConfig.grip, solid=False), 300)
        save_model(fit_guard(drive), model := Path(folder) / "rover.npz")
        header = ["Node", "CPU (% of a core)", "Ratio", "Memory (MB)"]
        print_table("Live", header, live({"model": model}, seconds))
        print_table("Live, while a fit runs", header, live(fitting_at_once(model, drive), seconds))
        print_table(
            "A `Supervisor`",
            ["Minute", "CPU (% of real time)", "Memory (MB)"],
            soak(model, minutes),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
