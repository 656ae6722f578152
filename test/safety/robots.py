"""Simulated robots for the guard's tests. Their physics shares no code with the guard's."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import shapely

from prs_ros import Dataset, Drive, Episode, FitOptions, fit, fit_guard

TICK, PERIOD = 0.02, 0.1
BOX = [(-0.4, -0.25), (0.4, -0.25), (0.4, 0.25), (-0.4, 0.25)]


@dataclass(frozen=True)
class Spec:
    base: str = "differential"
    delay: float = 0.12
    lag: float = 0.15
    push: float = 2.0
    brake: float = 2.0
    speed: float = 1.5
    heaviest: float = 1.0
    """The mass is drawn between 1 and this at each rest."""
    patch: tuple = ()
    """A box in which the robot can only change its speed by 0.6 m/s²."""
    wind: float = 0.0
    noise: float = 1.0
    stall: float = 0.0
    """rad/s of each turn that friction takes."""
    coasts: bool = False
    """Whether a turn takes all that the motors have, so that they cannot brake."""


PLAIN, SLUGGISH = Spec(), Spec(push=0.8, stall=0.4)


class Robot:
    def __init__(self, spec=PLAIN, pose=(0, 0, 0), seed=0):
        self.spec, self.rng = spec, np.random.default_rng(seed)
        self.pose, self.twist = np.array(pose, float), np.zeros(3)
        self.queue = deque([np.zeros(3)] * round(spec.delay / TICK))
        self.mass, self.gust, self.time = 1.0, np.zeros(2), 0.0

    def odometry(self):
        noise = self.spec.noise * self.rng.normal(size=6)
        return self.pose + 0.001 * noise[:3], self.twist + 0.005 * noise[3:]

    def tick(self, command):
        spec, twist = self.spec, self.twist
        self.queue.append(np.array(command, float))
        wanted = self.queue.popleft() * (1, spec.base == "holonomic", 1)
        if spec.coasts and wanted[2]:
            wanted[0] = twist[0]
        wanted[2] -= np.clip(wanted[2], -spec.stall, spec.stall)
        if spec.base == "car":
            wanted[2] = twist[0] * np.clip(wanted[2] / wanted[0], -1, 1) if wanted[0] else 0.0
        change = (wanted - twist) / (spec.lag, spec.lag, 0.04 if spec.base == "car" else 0.1)
        most = spec.brake if change[:2] @ twist[:2] < 0 else spec.push
        change[:2] *= min(1, most / max(np.hypot(*change[:2]), 1e-9)) / self.mass
        if spec.patch and shapely.contains_xy(shapely.box(*spec.patch), *self.pose[:2]):
            change[0] = np.clip(change[0], -0.6, 0.6)
        if spec.wind:
            self.gust += -self.gust * TICK + spec.wind * TICK**0.5 * self.rng.normal(size=2)
            change[:2] += self.gust
        self.twist = twist + TICK * change
        vx, vy, turn = TICK * (twist + self.twist) / 2
        move = complex(vx, vy) * np.exp(1j * (self.pose[2] + turn / 2))
        self.pose, self.time = self.pose + np.array([move.real, move.imag, turn]), self.time + TICK

    def outline(self, footprint=BOX):
        corners = np.array(footprint) @ (1, 1j) * np.exp(1j * self.pose[2]) + complex(
            *self.pose[:2]
        )
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


@cache
def drive(spec=PLAIN, seconds=240, seed=0):
    """Stop and go between random spots of an 8 m square, with some reversing and turning."""
    robot, rows, rng = Robot(spec, (4, 4, 0), seed), [], np.random.default_rng([seed, 1])
    while robot.time < seconds:
        goal, speed = rng.uniform(0, 8, 2), spec.speed * min(rng.uniform(0.3, 1.3), 1)
        odd = rng.uniform(-1, 1, 3) * (0.5, 0.5 * (spec.base == "holonomic"), 1.2)
        spells = [("go", rng.uniform(1.5, 4)), ("rest", rng.uniform(1, 2.6))]
        spells += [("odd", 1.0), ("rest", 1.0)] * (rng.random() < 0.4)
        for spell, length in spells:
            for _ in range(round(length / PERIOD)):
                ahead = complex(*(goal - robot.pose[:2])) * np.exp(-1j * robot.pose[2])
                bearing = np.angle(ahead)
                go = [speed * max(np.cos(bearing), 0.3), 0, np.clip(2 * bearing, -1.2, 1.2)]
                if spec.base == "holonomic":
                    go = [speed * np.cos(bearing), speed * np.sin(bearing), go[2] / 3]
                command = {"go": go, "odd": odd, "rest": np.zeros(3)}[spell]
                for _ in range(round(PERIOD / TICK)):
                    rows.append((robot.time, *np.concatenate(robot.odometry()), *command))
                    robot.tick(command)
        if abs(robot.twist).max() < 0.03:
            robot.mass = rng.uniform(1, spec.heaviest)
    rows = np.array(rows)
    return Drive(rows[:, 0], rows[:, 1:4], rows[:, 4:7], rows[::5, 0], rows[::5, 7:])


@cache
def model(spec=PLAIN, seconds=240):
    return fit_guard(drive(spec, seconds))


def run(guard, robot, request, seconds, walls=(), people=None, footprint=BOX):
    """Drive under the guard. Returns the verdicts, and the least gap to the walls at any tick."""
    solid, verdicts, gap = shapely.union_all([shapely.Polygon(w) for w in walls]), [], np.inf
    guard.set_obstacles(walls)
    for tick in range(round(seconds / TICK)):
        guard.observe(robot.time, *robot.odometry())
        if tick % round(PERIOD / TICK) == 0:
            if people:
                guard.observe_agents(robot.time, people(robot))
            verdicts.append(
                guard.filter(robot.time, request(robot) if callable(request) else request)
            )
        robot.tick(verdicts[-1].command)
        if walls:
            gap = min(gap, solid.distance(robot.outline(footprint)))
    return verdicts, gap


def wall(left, low=-20.0, right=None, high=20.0):
    right = left + 0.1 if right is None else right
    return [(left, low), (right, low), (right, high), (left, high)]


def walks(count, rows, dt=0.4, seed=0):
    """Paths (count, rows, 2) of people who keep their pace and heading, more or less."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(0.3, 1.5, count) * np.exp(2j * np.pi * rng.random(count))
    velocities = np.stack([first.real, first.imag], 1)[:, None]
    velocities = velocities + (0.12 * dt**0.5 * rng.normal(size=(count, rows, 2))).cumsum(axis=1)
    return rng.uniform(-3, 3, (count, 1, 2)) + dt * velocities.cumsum(axis=1)


@cache
def people_model(estimator="direct"):
    dataset = Dataset([Episode(path) for path in walks(80, 20)], 0.4, ("x", "y"))
    choices = {"position": False, "frame": "travel", "history": 1, "degree": 1}
    return fit(dataset, 5, FitOptions(estimator=estimator, **choices))


def varied(**changes):
    return replace(PLAIN, **changes)
