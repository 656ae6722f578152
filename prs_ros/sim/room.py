"""The world of the guard's demo: two halves of a room, a door between them, and a few walkers."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array
from prs_ros.sim.driver import CarelessDriver
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Box, Rover, RoverConfig

ROOM = RoverConfig(
    dt=0.05,
    room=(0.0, 0.0, 9.0, 5.0),
    partitions=((4.0, 0.0, 4.1, 2.1), (4.0, 2.9, 4.1, 5.0)),
    patch_box=(7.0, 0.0, 9.0, 2.0),
    patch_grip=1.2,
)
LIDAR = Lidar()
WALKER_RADIUS = 0.25
RUN_SECONDS = 20.0

_ROUTE = ((5.2, 2.5), (10.0, 0.6), (7.0, 6.0), (3.0, 3.6), (6.5, -1.0), (10.0, 4.0))
_WALKWAYS: tuple[Box, ...] = ((2.2, 0.4, 3.2, 4.6), (5.2, 0.4, 7.0, 4.6), (6.0, 0.4, 8.4, 4.6))
_PERSONAL_SPACE = 0.15  # m
_RUNNING_INTO = 0.05  # m/s


class Walker:
    """Strolls from one end of `walkway` to the other, and walks into no robot."""

    def __init__(self, walkway: Box, rng: np.random.Generator) -> None:
        self._walkway, self._rng, self._end = walkway, rng, int(rng.integers(2))
        self._pick_goal()
        self.place, self._velocity = self._goal, 0j
        self._pick_goal()

    def step(self, dt: float, robot: complex = complex(math.inf)) -> None:
        """Move on for `dt`."""
        if abs(self._goal - self.place) < 0.3:
            self._pick_goal()
        wanted = cmath.rect(self._speed, cmath.phase(self._goal - self.place))
        sway = 0.15 * math.sqrt(dt) * complex(*self._rng.standard_normal(2))
        self._velocity += dt / 0.5 * (wanted - self._velocity) + sway
        after, room = self.place + dt * self._velocity, ROOM.radius + WALKER_RADIUS
        if abs(after - robot) < min(room + _PERSONAL_SPACE, abs(self.place - robot)):
            self._velocity = 0j
            self._pick_goal()
        else:
            self.place = after

    def _pick_goal(self) -> None:
        left, bottom, right, top = self._walkway
        self._end = 1 - self._end
        self._goal = complex(self._rng.uniform(left, right), (bottom, top)[self._end])
        self._speed = float(self._rng.uniform(0.5, 1.1))


class _RouteDriver(CarelessDriver):
    """Aims well at the door, and then at one spot behind a wall after another."""

    def __init__(self, seed: int) -> None:
        self._route = itertools.cycle(_ROUTE)
        super().__init__(ROOM, seed)

    def _pick_goal(self) -> None:
        super()._pick_goal()
        self._goal = list(next(self._route))


class Room:
    """One run. Ask for the driver's `request` once a step, and pass a command to `step`."""

    def __init__(self, seed: int = 0) -> None:
        self._rng, self._noise = np.random.default_rng([seed, 4]), np.random.default_rng([seed, 5])
        self.rover, self._driver = Rover(ROOM, seed), _RouteDriver(seed)
        self.rover.reset((0.6, 2.5 + self._rng.uniform(-0.3, 0.3), 0.0))
        self.walkers = [Walker(walkway, self._rng) for walkway in _WALKWAYS]
        self.time = self.distance = 0.0
        self.collided = False
        """Whether the rover has hit a wall, or has run into a walker."""

    def request(self) -> tuple[float, float]:
        """The speed and the turn rate that the driver wants."""
        return self._driver.command(self.rover.state)

    def step(self, linear: float, angular: float) -> None:
        """Move everything on by `ROOM.dt`."""
        before = complex(*self.rover.state[:2])
        x, y, vx, vy, _ = self.rover.step(linear, angular).tolist()
        robot = complex(x, y)
        for walker in self.walkers:
            walker.step(ROOM.dt, robot)
            offset = walker.place - robot
            toward = (complex(vx, vy) * cmath.rect(1, -cmath.phase(offset))).real
            self.collided |= abs(offset) < ROOM.radius + WALKER_RADIUS and toward > _RUNNING_INTO
        self.collided |= self.rover.collided
        self.time, self.distance = self.time + ROOM.dt, self.distance + abs(robot - before)

    def scan(self) -> Array:
        """What the lidar at the rover's centre reads."""
        discs = [(walker.place, 0.8 * WALKER_RADIUS) for walker in self.walkers]
        return LIDAR.scan(self.rover.pose.tolist(), ROOM.walls, self._noise, discs)


def walker_tracks(seconds: float, seed: int = 0) -> Dataset:
    """Half-minute tracks of such walkers, `seconds` in all, to fit the agents' model from."""
    rng, dt, episodes = np.random.default_rng([seed, 6]), 0.2, []
    for index in range(round(seconds / 30)):
        walker, places = Walker(_WALKWAYS[index % len(_WALKWAYS)], rng), []
        for _ in range(round(30 / ROOM.dt)):
            walker.step(ROOM.dt)
            places.append((walker.place.real, walker.place.imag))
        episodes.append(Episode(np.array(places[:: round(dt / ROOM.dt)]), name=str(index)))
    return Dataset(episodes, dt, ("x", "y"))
