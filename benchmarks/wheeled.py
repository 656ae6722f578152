"""Robots that know only their wheels and a cheap lidar, for `fleet.py`. They can slide."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from prs_ros.core.types import Array
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar

TICK, START = 0.02, 1_700_000_000.0
HALL, WET_FROM = (12.0, 8.0), 7.0
"""m. The floor beyond that x has the robot's `wet_grip`."""
Message = tuple[str, float, Any]


@dataclass(frozen=True)
class Base:
    """A box on two driven wheels, in SI units. Its lidar turns once in `sweep` ticks."""

    name: str
    length: float
    width: float
    speed: float
    delay: float
    motors: float
    """The wheels' highest acceleration."""
    wet_grip: float
    wheel_error: float
    lidar: Lidar
    sweep: int
    nothing: float
    """What the driver sends for no return, and for the 5% of rays that fail."""

    @property
    def footprint(self) -> Array:
        x, y = self.length / 2, self.width / 2
        return np.array([(x, y), (x, -y), (-x, -y), (-x, y)])


FLEET = (
    Base("small", 0.36, 0.32, 0.7, 0.16, 3.0, 6.0, 1.02, Lidar(360, far=8, noise=0.015), 10, 0.0),
    Base("cart", 0.9, 0.6, 1.4, 0.2, 1.3, 6.0, 0.985, Lidar(450, noise=0.01), 7, math.inf),
    Base("quick", 0.6, 0.5, 1.8, 0.08, 8.0, 6.0, 1.01, Lidar(720, noise=0.008), 5, math.inf),
    Base("sliding", 0.6, 0.5, 1.8, 0.12, 8.0, 1.5, 0.99, Lidar(360, noise=0.01), 5, 0.0),
)


def hall(rng: np.random.Generator, room: float = 0.0) -> list[Array]:
    """Walls, two crates and a table's legs, in a hall with so much more `room` on each side."""
    (left, bottom), (right, top) = (-room, -room), np.add(HALL, room)
    boxes = [(left - 1, bottom, left, top), (right, bottom, right + 1, top)]
    boxes += [(left, bottom - 1, right, bottom), (left, top, right, top + 1)]
    spots = rng.uniform((1, 0.5), (HALL[0] - 2, 1.5), (3, 2)) + np.outer([0, 1, 0], (0, 5))
    spots[:, 1] += room * np.array([-1, 1, -1])
    boxes += [(x, y, x + 0.8, y + 0.6) for x, y in spots[:2]]
    legs = spots[2] + [(0, 0), (1.1, 0), (0, 0.7), (1.1, 0.7)]
    boxes += [(x, y, x + 0.04, y + 0.04) for x, y in legs]
    return [shapely.get_coordinates(shapely.box(*box))[:-1] for box in boxes]


class Robot:
    """The wheels follow the command, and the body follows the wheels as far as the floor grips."""

    def __init__(self, base: Base, obstacles: Sequence[Array], rng: np.random.Generator) -> None:
        self.base, self._obstacles, self._rng = base, obstacles, rng
        self._solid = shapely.union_all(shapely.polygons(obstacles))
        self.place, self.yaw = complex(*HALL) / 2, rng.uniform(-math.pi, math.pi)
        self.velocity, self._wheels, self._turn, self._counted = 0j, 0.0, 0.0, np.zeros(3)
        self._queue = deque([(0.0, 0.0)] * round(base.delay / TICK))
        self._path = deque([(self.place, self.yaw)] * (base.sweep + 1), maxlen=base.sweep + 1)
        self._post: dict[int, list[tuple[str, Any]]] = defaultdict(list)
        self.ticks = 0

    @property
    def time(self) -> float:
        return START + TICK * self.ticks

    @property
    def touches(self) -> bool:
        corners = self.base.footprint @ (1, 1j) * cmath.rect(1, self.yaw) + self.place
        return bool(self._solid.intersects(shapely.Polygon(np.c_[corners.real, corners.imag])))

    def step(self, speed: float, turn: float) -> None:
        self._queue.append((speed, turn))
        (speed, turn), base = self._queue.popleft(), self.base
        self._wheels += TICK * min(max((speed - self._wheels) / 0.08, -base.motors), base.motors)
        self._turn += TICK * min(max((turn - self._turn) / 0.1, -6.0), 6.0)
        self.yaw += TICK * self._turn
        grip = base.wet_grip if self.place.real > WET_FROM else 6.0
        most = TICK * grip * self._rng.uniform(0.7, 1.3)
        slip = cmath.rect(self._wheels, self.yaw) - self.velocity
        self.velocity += slip * most / max(abs(slip), most)
        self.place += TICK * self.velocity
        self._counted[2] += TICK * (self._turn + 0.002)  # a gyro's bias
        rolled = cmath.rect(TICK * self._wheels * base.wheel_error, self._counted[2])
        self._counted[:2] += rolled.real, rolled.imag
        self._path.append((self.place, self.yaw))
        self.ticks += 1

    def messages(self) -> Iterator[Message]:
        """What arrives now: odometry at 25 Hz and 20 ms late, and scans 40 ms after their end."""
        base, time = self.base, self.time
        if not self.ticks:
            yield "tf_static", time, messages.transform(time, "base_link", "laser", (0, 0, 0.2))
        if not self.ticks % 2:
            twist = self._wheels * base.wheel_error, 0.0, self._turn
            self._post[self.ticks + 1] += [("odom", messages.odometry(time, self._counted, twist))]
        if self.ticks and not self.ticks % base.sweep:
            sweep = TICK * base.sweep
            scan = messages.scan(time - sweep, base.lidar, self._ranges(), "laser", sweep)
            self._post[self.ticks + 2] += [("scan", scan)]
        for topic, message in self._post.pop(self.ticks, ()):
            yield topic, time, message

    def _ranges(self) -> Array:
        lidar, steps = self.base.lidar, np.arange(self.base.sweep + 1)
        times = np.arange(lidar.rays) / lidar.rays * self.base.sweep
        places, yaws = (np.interp(times, steps, each) for each in zip(*self._path, strict=True))
        ranges = lidar.scan(np.array([places.real, places.imag, yaws]), self._obstacles, self._rng)
        ranges[np.isposinf(ranges)] = self.base.nothing
        ranges[self._rng.random(lidar.rays) < 0.05] = self.base.nothing and math.nan
        return ranges

    def toward(self, goal: complex, speed: float) -> tuple[float, float]:
        """The request of a driver who heads for `goal`, whatever is in the way."""
        bearing = cmath.phase((goal - self.place) * cmath.rect(1, -self.yaw))
        return speed * max(math.cos(bearing), 0.0), min(max(2 * bearing, -1.2), 1.2)
