"""What follows each command on the ground: its stop under the backup controller, and its crawl."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.safety.filter.footprint import RESOLUTION, Footprint
from prs_ros.safety.filter.ground.envelope import Envelope, outlines, sweep
from prs_ros.safety.filter.invariant import CRAWL
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import HOLD, STILL
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands, Plant
from prs_ros.safety.stopping.record import STANDING

_CORNERS = math.sqrt(2)
"""The most by which a piece's corners stand out from a round margin."""
_IDLE = np.zeros((2, 3))


@dataclass(frozen=True, eq=False)
class Stop:
    """Paths (floors, steps + 1, state) with their poses' covariances, and the ground they need."""

    paths: Array
    spreads: Array
    ends: bool
    """Whether the robot comes to rest within the horizon."""
    reach: float
    """A bound (m) on how far the envelope lies from the robot's origin."""
    limit: float
    body: Footprint

    @cached_property
    def envelope(self) -> Envelope:
        return sweep(self.paths, self.spreads, self.limit, RESOLUTION, self.body, True)

    def ground(self) -> shapely.Geometry:
        return shapely.union_all(shapely.convex_hull(shapely.linestrings(outlines(self.envelope))))


@dataclass(frozen=True, eq=False)
class BrakingRollouts:
    """All that one decision starts from. `state` is that at the time `observed`."""

    model: GuardModel
    plant: Plant
    body: Footprint
    state: Array
    observed: float
    sent: Commands
    now: float
    period: float
    horizon: int
    limit: float
    brakes: float
    drift: float
    """m that the robot may stray once it stands, as a flyer does in the wind."""
    room: float = 0.0
    """m by which a command is held on further than the rule asks."""
    _known: dict[tuple[bytes, float], Stop] = field(default_factory=dict)

    def stop(self, command: Array, seconds: float = 0.0) -> Stop:
        """If the command holds for a period, or `seconds` if longer, and zero follows."""
        seconds = max(seconds, self.period)
        if (key := ((command + 0.0).tobytes(), seconds)) not in self._known:
            given = *self._start, self.horizon, *self._commands(command, seconds), *self.plant
            found = _stop(*given, self.brakes, self.model.sizes, self.limit, self.body.radius)
            self._known[key] = Stop(*found, self.limit, self.body)
        return self._known[key]

    def held(self, command: Array) -> Stop:
        """After the whole hold, and on across the room."""
        stop = self.stop(command, HOLD + self._longer(command))
        if not (self.drift and self.room):
            return stop
        # Drift grows with time, so crossing the room slowly would be too wide for any aisle.
        spreads, steps = self.stop(command, HOLD).spreads, np.arange(len(stop.spreads))
        return replace(stop, spreads=spreads.take(steps, axis=0, mode="clip"))

    def reach(self, request: Array) -> float:
        """m from the robot's origin, within which any cut of the request stops, or any crawl."""
        outruns = 2 * max(self.period, HOLD) * max(self.speed(self.state[3:6]), CRAWL)
        return self.stop(request, HOLD).reach + self.drift + self.room + outruns

    def stops(self, command: Array, nearest: float) -> Iterator[Stop]:
        """What the command's envelope is made of, as far as it may reach `nearest` m away."""
        yield (held := self.held(command))
        if self.drift:
            yield self._hover(held)
        # A shorter hold changes the path by no more than the command would go in the meantime.
        differs = HOLD * self.speed(command * self.model.gains) + self.room
        if (self.period < HOLD or self.room) and nearest <= held.reach + differs:
            yield self.stop(command)

    def speed(self, twist: Array) -> float:
        """One speed (m/s) for a twist, with a turn weighed by the footprint's radius."""
        vx, vy, turn = twist.tolist()
        return math.hypot(vx, vy, self.body.radius * turn)

    def crawls(self, command: Array) -> bool:
        slow = self.speed(command * self.model.gains) <= CRAWL + 1e-9
        return slow and self.speed(self.state[3:6]) <= CRAWL + STILL

    def crawl(self, command: Array, roomy: bool) -> Array:
        """The expected poses (n, 3), at most `RESOLUTION` apart, if a crawl goes on and stops.

        It goes on for twice the hold, which makes up for the margin that it does without.
        """
        seconds = 2 * max(HOLD, self.period) + roomy * self._longer(command)
        commands, dt = self._commands(command, seconds), RESOLUTION / CRAWL
        steps = spread.steps_to_rest(*self._start, self.horizon, commands, self.plant, self.brakes)
        path = np.empty((math.ceil(steps * self.model.dt / dt) + 1, m.STATE_SIZE))
        weakest = m.fitted(m.WORST_IN_BRAKING, self.brakes)
        m.roll(self.state, self.observed, dt, commands, self.plant, weakest, path)
        return np.ascontiguousarray(path[:, :3])

    @property
    def place(self) -> list[float]:
        """The pose, for a `Latch`. A shift and a turn add up to at most √2 times their norm."""
        x, y, yaw = self.state[:3].tolist()
        arm = 0.0 if self.body.round else self.body.radius
        return [math.sqrt(2) * each for each in (x, y, arm * math.cos(yaw), arm * math.sin(yaw))]

    @property
    def _start(self) -> tuple[Array, float, float]:
        return self.state, self.observed, self.model.dt

    def _longer(self, command: Array) -> float:
        """The seconds in which the command crosses the room."""
        speed = math.hypot(*(command * self.model.gains)[:2].tolist())
        return self.room / max(speed, CRAWL) if speed else 0.0

    def _commands(self, command: Array, seconds: float) -> Commands:
        times, values = self._plan[0].copy(), self._plan[1].copy()
        times[-1], values[-2] = self.now + seconds, command
        return Commands(times, values)

    @cached_property
    def _plan(self) -> tuple[Array, Array]:
        times, values = self.sent
        return np.concatenate([times, (self.now, self.now)]), np.concatenate([values, _IDLE])

    def _hover(self, stop: Stop) -> Stop:
        """The wait after a stop, with the drift for its margin on all sides.

        That keeps a flyer out of an aisle in which it could not safely be stopped.
        """
        path, commands = np.empty((1, 4, m.STATE_SIZE)), self._commands(np.zeros(3), 0.0)
        time = self.observed + self.model.dt * (len(stop.spreads) - 1)
        usual = m.fitted(m.BEST, 1.0)
        m.roll(stop.paths[0, -1], time, STANDING / 3, commands, self.plant, usual, path[0])
        reach = stop.reach + path[0, -1, m.TRAVELLED] + _CORNERS * self.drift
        spreads = np.tile(np.diag([1.0, 1.0, 0.0]), (4, 1, 1))
        return Stop(path, spreads, True, reach, self.drift, self.body)


@jit
def _stop(
    state: Array,
    time: float,
    dt: float,
    horizon: int,
    times: Array,
    values: Array,
    constants: Array,
    floors: Indices,
    grid: Array,
    brakes: float,
    sizes: Array,
    limit: float,
    radius: float,
) -> tuple[Array, Array, bool, float]:
    """The fields of a `Stop`. Numba takes plain arrays several times faster than named tuples."""
    commands, plant = Commands(times, values), Plant(constants, floors, grid)
    rest = spread.steps_to_rest(state, time, dt, horizon, commands, plant, brakes)
    paths, effects = spread.look_ahead(state, time, dt, min(rest, horizon), commands, plant, brakes)
    spreads, way, margin = spread.covariances(effects, sizes), 0.0, 0.0
    for path in paths:
        way = max(way, path[-1, m.TRAVELLED])
    for p in spreads:
        margin = max(margin, math.sqrt(p[0, 0] + p[1, 1]) + radius * math.sqrt(p[2, 2]))
    return paths, spreads, rest <= horizon, way + radius + _CORNERS * (limit * margin + RESOLUTION)
