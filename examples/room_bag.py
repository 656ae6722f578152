"""Record a bag without ROS: a simulated rover whose driver brakes late, and whose lidar hiccups.

Usage: python examples/room_bag.py FOLDER [SECONDS]
"""

import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Writer

from prs_ros.sim.lidar import Lidar
from prs_ros.sim.messages import STORE, odometry, scan, transform, twist
from prs_ros.sim.rover import Rover, RoverConfig

ROOM = RoverConfig(dt=0.05, room=(0, 0, 5, 4), partitions=((2.4, 0, 2.6, 1.5),), patch_grip=3.0)
LIDAR = Lidar(rays=240)
START = 1_700_000_000


def driver(rover: Rover, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """Drives until a wall is near, stops, backs off a little, and turns."""
    while True:
        speed, turn, gap = rng.uniform((0.4, -0.3, 0.05), (0.9, 0.3, 0.3)).tolist()
        for _ in range(40):
            x, y, yaw = rover.pose
            ahead = 0.3 * speed * np.array([math.cos(yaw), math.sin(yaw)])
            if ROOM.clearance(x + ahead[0], y + ahead[1]) < min(gap, ROOM.clearance(x, y)):
                break
            yield speed, turn
        rest, spin = [(0.0, 0.0)] * 9, (0.0, float(rng.choice([-1.2, 1.2])))
        back = [(-0.3, 0.0)] * 6 * bool(ROOM.clearance(*rover.pose[:2]) < 0.3)
        yield from [*rest, *back, *[spin] * int(rng.integers(10, 22)), *rest]


def messages(seconds: float) -> Iterator[tuple[str, float, Any]]:
    """Topics, times and messages: odometry at 20 Hz, and scans and commands at 10 Hz."""
    rover, rng = Rover(ROOM), np.random.default_rng(0)
    commands, command = driver(rover, rng), (0.0, 0.0)
    yield "/tf_static", START, transform(START, "base_link", "laser", (0.0, 0.0, 0.2))
    for step in range(round(seconds / ROOM.dt)):
        time = START + step * ROOM.dt
        yield "/odom", time, odometry(time, rover.pose, rover.twist)
        if step % 2:
            command = next(commands)
            yield "/cmd_vel", time, twist(command[0], 0.0, command[1])
        elif not 11.55 < (time - START) % 60 < 12.05:
            ranges = LIDAR.scan(rover.pose.tolist(), ROOM.walls, rng)
            yield "/scan", time, scan(time, LIDAR, ranges, "laser")
        rover.step(*command)


def record(folder: Path, sent: Iterable[tuple[str, float, Any]]) -> None:
    """Write the bag."""
    connections = {}
    with Writer(folder, version=8) as bag:
        for topic, time, message in sent:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=STORE)
            received = round((time + 0.002) * 1e6) * 1000
            bag.write(connections[topic], received, STORE.serialize_cdr(message, kind))


if __name__ == "__main__":
    record(Path(sys.argv[1]), messages(float(sys.argv[2]) if sys.argv[2:] else 60.0))
