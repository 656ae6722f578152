"""What follows each command on the ground: its stop under the backup controller, and its crawl."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from prs_ros.core.types import Array
from prs_ros.safety.filter.footprint import RESOLUTION, Footprint
from prs_ros.safety.filter.ground.envelope import Envelope, outlines, sweep
from prs_ros.safety.filter.invariant import CRAWL
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import STILL
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands, Plant
from prs_ros.safety.stopping.record import STANDING

HOLD = 0.3
"""s. A command must also be clear if it holds this long, so that braking starts gently, and the
next decisions can still mend an error."""


@dataclass(frozen=True, eq=False)
class Stop:
    """Paths (floors, steps + 1, state) with their poses' covariances, and the ground they need."""

    paths: Array
    spreads: Array
    ends: bool
    """Whether the robot comes to rest within the horizon."""
    limit: float
    body: Footprint

    @cached_property
    def envelope(self) -> Envelope:
        return sweep(self.paths, self.spreads, self.limit, RESOLUTION, self.body, True)

    @cached_property
    def reach(self) -> float:
        """A bound (m) on how far the envelope lies from the robot's origin."""
        x, y, yaw = self.spreads.diagonal(0, 1, 2).max(axis=0).tolist()
        margin = self.limit * (math.sqrt(x + y) + self.body.radius * math.sqrt(yaw)) + RESOLUTION
        # The pieces are polygons, whose corners stand out from the round margin.
        return float(self.paths[:, -1, m.TRAVELLED].max() + 1.1 * (self.body.radius + margin))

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
    _known: dict[tuple[bytes, float], Stop] = field(default_factory=dict)

    def stop(self, command: Array, seconds: float = 0.0) -> Stop:
        """If the command holds for a period, or `seconds` if longer, and zero follows."""
        seconds = max(seconds, self.period)
        if (key := ((command + 0.0).tobytes(), seconds)) not in self._known:
            commands, given = self._commands(command, seconds), self._start
            rest = spread.steps_to_rest(*given, self.horizon, commands, self.plant, self.brakes)
            steps = min(rest, self.horizon)
            paths, effects = spread.look_ahead(*given, steps, commands, self.plant, self.brakes)
            spreads = spread.covariances(effects, self.model.sizes)
            self._known[key] = Stop(paths, spreads, rest == steps, self.limit, self.body)
        return self._known[key]

    def stops(self, command: Array) -> Iterator[Stop]:
        """All that the command's envelope is made of. The likeliest to meet something is first."""
        yield (held := self.stop(command, HOLD))
        if self.drift:
            yield self._hover(command, held)
        if self.period < HOLD:
            yield self.stop(command)

    def speed(self, twist: Array) -> float:
        """One speed (m/s) for a twist, with a turn weighed by the footprint's radius."""
        return math.hypot(twist[0], twist[1], self.body.radius * twist[2])

    def crawls(self, command: Array) -> bool:
        slow = self.speed(command * self.model.gains) <= CRAWL + 1e-9
        return slow and self.speed(self.state[3:6]) <= CRAWL + STILL

    def crawl(self, command: Array) -> Array:
        """The expected poses (n, 3), at most `RESOLUTION` apart, if a crawl goes on and stops.

        It goes on for twice the hold, which makes up for the margin that it does without.
        """
        commands, dt = self._commands(command, 2 * max(HOLD, self.period)), RESOLUTION / CRAWL
        steps = spread.steps_to_rest(*self._start, self.horizon, commands, self.plant, self.brakes)
        path = np.empty((math.ceil(steps * self.model.dt / dt) + 1, m.STATE_SIZE))
        weakest = m.fitted(m.WORST_IN_BRAKING, self.brakes)
        m.roll(self.state, self.observed, dt, commands, self.plant, weakest, path)
        return np.ascontiguousarray(path[:, :3])

    @property
    def _start(self) -> tuple[Array, float, float]:
        return self.state, self.observed, self.model.dt

    def _commands(self, command: Array, seconds: float) -> Commands:
        times = np.concatenate([self.sent.times, (self.now, self.now + seconds)])
        return Commands(times, np.concatenate([self.sent.values, [command, (0.0, 0.0, 0.0)]]))

    def _hover(self, command: Array, stop: Stop) -> Stop:
        """The wait after a stop, with the drift for its margin."""
        if (key := ((command + 0.0).tobytes(), -self.drift)) not in self._known:
            path, commands = np.empty((1, 4, m.STATE_SIZE)), self._commands(0 * command, 0.0)
            time = self.observed + self.model.dt * (len(stop.spreads) - 1)
            usual = m.fitted(m.BEST, 1.0)
            m.roll(stop.paths[0, -1], time, STANDING / 3, commands, self.plant, usual, path[0])
            path[..., m.TRAVELLED] += stop.paths[0, -1, m.TRAVELLED]
            spreads = np.tile(np.diag([1.0, 1.0, 0.0]), (4, 1, 1))
            self._known[key] = Stop(path, spreads, True, self.drift, self.body)
        return self._known[key]
