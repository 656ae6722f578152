"""The supervisor against a tuned approach rule, on robots with wheel odometry and cheap lidars.

Each robot's model comes from a bag of a test drive, with the defaults. A careless driver then heads
for random spots, some behind the walls. Both contenders hear the same kinds of messages and nothing
else. The rule's setting is the fastest without a collision in the very episodes that count.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.timing import print_table
from benchmarks.wheeled import FLEET, HALL, TICK, Base, Message, Robot, hall
from examples.room_bag import record
from prs_ros import Supervisor, fit_guard, read_drive, save_model
from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.logs.samples import seconds
from prs_ros.safety.sensing.poses import Places, PoseBuffer
from prs_ros.sim.messages import twist

EPISODE, PADDING, EVERY = 20.0, 0.05, 5
"""s, m, and the ticks between requests."""
TIMES = (0.6, 0.9, 1.2, 1.6, 2.2, 3.0)


class Approach:
    """Slows so that contact along the requested arc stays `ahead` seconds away, as Nav2's does.

    It is given more than Nav2's has: each ray is placed by the odometry of its own time.
    """

    def __init__(self, base: Base, ahead: float) -> None:
        self._base, self._ahead = base, ahead

    def reset(self) -> None:
        self.command, self._poses = np.zeros(6), PoseBuffer()
        self._points: Places | None = None

    def tick(self, time: float) -> None:
        pass

    def receive(self, topic: str, message: Any, time: float) -> None:
        base, poses = self._base, self._poses
        if topic == "odom":
            place, turned = message.pose.pose.position, message.pose.pose.orientation
            pose = place.x, place.y, 2 * math.atan2(turned.z, turned.w)
            poses.push(seconds(message.header.stamp), pose, (0.0, 0.0, 0.0))
        elif topic == "scan":
            rays = np.flatnonzero(np.isfinite(message.ranges) & (message.ranges > 0))
            times = seconds(message.header.stamp) + message.time_increment * rays
            local = message.ranges[rays] * np.exp(1j * base.lidar.angles[rays])
            self._points = poses.to_world(local, times)
        elif topic == "cmd_vel_in" and self._points is not None:
            speed, turn = message.linear.x, message.angular.z
            local = poses.to_robot(self._points, poses.time)
            share = _share(local, base.length / 2, base.width / 2, speed, turn, self._ahead)
            self.command = share * np.array([speed, 0, 0, 0, 0, turn])


@jit
def _share(points: Places, x: float, y: float, speed: float, turn: float, ahead: float) -> float:
    """A robot within its padding may go wherever it comes no nearer."""
    place, steps, padding = 0j, round(ahead / 0.1), PADDING
    for step in range(steps + 1):
        heading, gap = np.exp(0.1j * turn * step), math.inf
        for point in points:
            local = (point - place) / heading
            gap = min(gap, max(abs(local.real) - x, abs(local.imag) - y))
        if not step:
            padding = min(padding, max(gap - 0.005, 0.0))
        elif gap < padding:
            return (step - 1) / steps
        place += 0.1 * speed * heading
    return 1.0


def stop_and_go(base: Base, duration: float) -> Iterator[Message]:
    """Stop and go, with some reversing, in a hall with room to slide."""
    rng = np.random.default_rng(100)
    robot = Robot(base, hall(rng, room=3.0), rng)
    while robot.ticks * TICK < duration:
        goal = complex(*rng.uniform(1, np.subtract(HALL, 1)))
        speed, odd = base.speed * min(rng.uniform(0.3, 1.3), 1), rng.uniform((-0.5, -1), (0, 1))
        spells = [("go", rng.uniform(2, 4.5)), ("rest", 1.8)]
        for spell, length in spells + [("odd", 1.0), ("rest", 0.6)] * (rng.random() < 0.3):
            for _ in range(round(length / TICK / EVERY)):
                command = robot.toward(goal, speed) if spell == "go" else odd * (spell == "odd")
                for tick in range(EVERY):
                    yield from ((f"/{topic}", now, each) for topic, now, each in robot.messages())
                    if not tick:
                        yield "/cmd_vel", robot.time, twist(command[0], 0.0, command[1])
                    robot.step(*command)


def episode(base: Base, guard: Any, seed: int) -> tuple[bool, float, float]:
    """Whether the robot collided, the metres gained toward its goals, and the guard's CPU time."""
    rng = np.random.default_rng(seed)
    robot = Robot(base, hall(rng), rng)
    goals = rng.uniform(-1.5, np.add(HALL, 1.5), (math.ceil(EPISODE / 4), 2)) @ (1, 1j)
    guard.reset()
    gained = spent = 0.0
    for tick in range(round(EPISODE / TICK)):
        goal, arrived = goals[int(tick * TICK / 4)], list(robot.messages())
        if not tick % EVERY:
            speed, turn = robot.toward(goal, base.speed) if tick * TICK >= 1 else (0.0, 0.0)
            # Held up with its nose at a wall, it backs away before it turns.
            backing = tick > 4 / TICK and tick * TICK % 4 < 0.6 and abs(robot.velocity) < 0.4
            request = twist(-0.3) if backing else twist(speed, 0.0, turn)
            arrived.append(("cmd_vel_in", robot.time, request))
        started = time.process_time()
        for topic, now, message in arrived:
            guard.receive(topic, message, now)
        guard.tick(robot.time)
        spent += time.process_time() - started
        before = abs(goal - robot.place)
        robot.step(*guard.command[[0, 5]].tolist())
        gained += before - abs(goal - robot.place)
        if not tick % 2 and robot.touches:
            return True, gained, spent
    return False, gained, spent


def tuned(base: Base, episodes: int) -> tuple[float, Array]:
    """The shortest time that never collides, and its results."""
    for ahead in TIMES:
        rule, results = Approach(base, ahead), list[tuple[bool, float, float]]()
        while len(results) < episodes and (ahead == TIMES[-1] or not any(r[0] for r in results)):
            results.append(episode(base, rule, len(results)))
        if not any(collided for collided, *_ in results):
            break
    return ahead, np.array(results)


def compare(base: Base, episodes: int, drive_seconds: float) -> list[str]:
    """One row of the table."""
    with TemporaryDirectory() as scratch:
        bag, model = Path(scratch, "drive"), Path(scratch, "robot.npz")
        record(bag, stop_and_go(base, drive_seconds))
        save_model(fit_guard(read_drive(bag)), model)
        guard = Supervisor({"model": str(model), "footprint": str(base.footprint.tolist())})
    ours = np.array([episode(base, guard, seed) for seed in range(episodes)])
    ahead, theirs = tuned(base, episodes)
    ratios = ours.sum(axis=0)[1:] / theirs.sum(axis=0)[1:]
    return [
        f"{base.name}, {base.speed:g} m/s",
        f"{guard.model.slip:.2f}",
        f"{ahead:g}",
        f"{ours[:, 0].sum():.0f} and {theirs[:, 0].sum():.0f}",
        f"{ratios[0]:.2f}",
        f"{ratios[1]:.0f}",
        f"{ours[:, 2].mean() / EPISODE:.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=12)
    parser.add_argument("--drive", type=float, default=150.0, help="the test drive's seconds")
    arguments = parser.parse_args()
    header = ["Robot", "Worst slip in 1 s (m)", "Rule's time (s)", "Collisions, guard and rule"]
    header += ["Progress over the rule's", "CPU time over the rule's", "Share of a core"]
    rows = [compare(base, arguments.episodes, arguments.drive) for base in FLEET]
    print_table(f"{arguments.episodes} episodes of {EPISODE:g} s for each robot", header, rows)


if __name__ == "__main__":
    main()
