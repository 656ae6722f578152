"""The rule: may this command be obeyed for one period, given that the robot then brakes?

It may if the region of that stop is clear. If even braking now leaves something within the margin,
a command must bring no side nearer to it than braking does, and neither would going on that way
for a stride, with its turn or without. One period's motion is lost in the noise, and a run of them
could add up to a contact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import shapely

from prs_ros.core.types import Array, Mask
from prs_ros.safety.filter.footprint import Footprint
from prs_ros.safety.filter.obstacles import Obstacles
from prs_ros.safety.filter.swept import (
    RESOLUTION,
    SweptRegion,
    arc,
    around,
    depths,
    inside,
    no_deeper,
    padded_depths,
    sweep,
)
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.coverage import CRAWL
from prs_ros.safety.stopping.drive import pace
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands, Plant
from prs_ros.safety.stopping.record import STANDING

NOTABLE_DRIFT = 3 * RESOLUTION
"""m. Less is within the margin that any stop has."""
STRIDE, _STRIDE_STEPS = 0.2, 4
_WAITS, _AS_FITTED = 3, m.Variation()
COASTING = 0.01
"""m/s. A slower motion is lost in the odometry's noise."""
RIPPLE = 0.003
"""m by which a corner's depth varies as it passes an edge's points."""


@dataclass(frozen=True, eq=False)
class Stop:
    """What follows one command."""

    paths: Array
    spreads: Array
    region: SweptRegion
    ends: bool
    """Whether the robot comes to rest within the model's horizon."""


@dataclass(frozen=True, eq=False)
class Situation:
    """All that one decision starts from."""

    model: GuardModel
    plant: Plant
    body: Footprint
    state: Array
    observed: float
    sent: Commands
    now: float
    period: float
    limit: float
    brakes: float

    def stop_after(self, command: Array) -> Stop:
        if (key := (command + 0.0).tobytes()) not in self._stops:
            self._stops[key] = self._stop_after(command)
        return self._stops[key]

    @cached_property
    def _stops(self) -> dict[bytes, Stop]:
        return {}

    def _stop_after(self, command: Array) -> Stop:
        model, commands, dt = self.model, self._commands, self.model.dt
        commands.values[-2] = command
        given = self.state, self.observed, dt
        rest = spread.steps_to_rest(*given, model.horizon, commands, self.plant, self.brakes)
        steps = min(rest, model.horizon)
        paths, effects = spread.look_ahead(*given, steps, commands, self.plant, self.brakes)
        spreads = spread.covariances(effects, model.sizes)
        region = sweep(paths, spreads, self.limit, RESOLUTION, self.body, True)
        return Stop(paths, spreads, region, rest == steps)

    def standing_after(self, stop: Stop) -> Array:
        """Poses (1, steps, 3) of the stop and of the wait after it, every few steps."""
        dt, last = self.model.dt, stop.paths[0, -1]
        waiting = np.empty((_WAITS + 1, m.STATE_SIZE))
        time = self.observed + dt * (stop.paths.shape[1] - 1)
        m.roll(last, time, STANDING / _WAITS, self._commands, self.plant, _AS_FITTED, waiting)
        return np.concatenate([stop.paths[0, :-1:2, :3], waiting[:, :3]])[None]

    @cached_property
    def braking(self) -> Stop:
        """The stop that starts now."""
        return self.stop_after(np.zeros(3))

    def margin(self, stop: Stop) -> float:
        """A bound (m) on how far the region reaches past the footprint."""
        weights = 1, 1, self.body.radius**2
        return self.limit * math.sqrt(stop.spreads.diagonal(0, 1, 2).max(axis=0) @ weights)

    def reach(self, fastest: Stop) -> float:
        """How far (m) from the robot's origin a stop may sweep, given that of the whole request."""
        way = max(stop.paths[:, -1, m.TRAVELLED].max() for stop in (fastest, self.braking))
        return float(1.2 * way + self.margin(fastest) + self.body.radius + 2 * RESOLUTION)

    @cached_property
    def _commands(self) -> Commands:
        times = np.append(self.sent.times, (self.now, self.now + self.period))
        return Commands(times, np.vstack([self.sent.values, np.zeros((2, 3))]))


class Question:
    """Holds commands against what stands still. `contact` is what refused the first of them."""

    def __init__(
        self, situation: Situation, obstacles: Obstacles, request: Array, drift: float
    ) -> None:
        """`drift` is how far (m) the robot may stray once it stands."""
        fastest = situation.stop_after(request)
        self._situation, self._drift = situation, drift
        self.contact: tuple[float, float] | None = None
        self._at_rest: dict[float, Array] = {}  # The depths where braking ends, by padding.
        x, y = situation.state[:2].tolist()
        self._margin = situation.margin(fastest)
        reach = situation.reach(fastest) + drift + STRIDE
        self._points, self._around = obstacles.near(x, y, reach)

    @property
    def trapped(self) -> bool:
        """Whether the robot's origin lies within an obstacle."""
        return self._around is not None

    def allows(self, command: Array) -> bool:
        if not (stop := self._situation.stop_after(command)).ends:
            return False
        if self._around is not None and not self._leads_out(command, self._around):
            return False
        if not len(self._points):
            return True
        found, first = depths(stop.region, self._points, self._touching)
        allowed = first < 0 or self._no_worse(command, found)
        if allowed and (drift := self._drift) > NOTABLE_DRIFT:
            # A hovering robot wanders, so it is not put to rest nearer than that to anything.
            # A later rest alone adds a little drift, which must not bar sliding along a wall.
            found, first = self._depths(self._situation.standing_after(stop), drift)
            allowed = first < 0 or bool(
                found.max() <= self._hovering + RESOLUTION
                and self._leads_away(command, drift, together=True).all()
            )
        if not allowed and self.contact is None:
            self.contact = tuple(self._points[first].tolist())
        return allowed

    def leaves(self, command: Array) -> bool:
        """Whether going on like this would bring nothing near any nearer."""
        return not len(self._points) or bool(
            self._leads_away(command, self._margin + 2 * RESOLUTION).all()
        )

    def _no_worse(self, command: Array, found: Array) -> bool:
        if not self._braking_is_clear:  # Depths say nothing once a thing has passed through.
            return False
        # Any motion widens the margin, which would hold a robot beside a wall for good.
        if not (self._crawls(command) or no_deeper(found, self._braking_depths, 1e3).all()):
            return False
        return self._leaves_sides(command, found) and not self._coasts_in(command, found)

    def _leaves_sides(self, command: Array, found: Array) -> bool:
        return bool(
            self._leads_away(command, self._margin + 2 * RESOLUTION)[around(found > 0)].all()
        )

    def _coasts_in(self, command: Array, found: Array) -> bool:
        """Whether the robot's present motion leads in: motors that turn it may not brake it."""
        twist = self._situation.state[3:6] / self._situation.model.gains
        if not command[2] or math.hypot(*twist[:2]) < COASTING:
            return False
        return not self._leaves_sides(twist + command * (1, 1, 0), found)

    def _crawls(self, command: Array) -> bool:
        twists = np.array([command * self._situation.model.gains, self._situation.state[3:6]])
        return bool(pace(twists).max() <= 2 * CRAWL)

    def _leads_away(self, command: Array, padding: float, together: bool = False) -> Mask:
        """By side, or for all `together`: whether going on like this would bring nothing nearer."""
        ways = [self._going_on(command)]
        if command[2] and command[:2].any():  # Wheels may stall in a slow turn.
            ways.append(self._going_on(command * (1, 1, 0)))
        if (here := self._at_rest.get(padding)) is None:
            here = self._at_rest[padding] = self._depths(ways[0].take([0, 0], 1), padding)[0]
        along = reduce(np.maximum, (self._depths(way, padding)[0] for way in ways))
        end = reduce(np.maximum, (self._depths(way.take([-1, -1], 1), padding)[0] for way in ways))
        if together:
            return np.asarray(np.array([end.max(), along.max() - RIPPLE]) <= here.max() + 1e-9)
        return no_deeper(end, here, padding) & no_deeper(along - RIPPLE, here, padding)

    def _going_on(self, command: Array) -> Array:
        """Poses (1, steps, 3) along the command's arc, from where braking ends."""
        twist = command * self._situation.model.gains
        twist *= STRIDE / _STRIDE_STEPS / max(float(pace(twist)), 1e-12)
        return arc(self._situation.braking.paths[0, -1], twist, _STRIDE_STEPS)

    def _leads_out(self, command: Array, solid: shapely.Geometry) -> bool:
        ends = shapely.points(self._going_on(command)[0, [0, 1], :2])
        depth = shapely.distance(ends, solid.boundary) * shapely.contains(solid, ends)
        return self._crawls(command) and bool(depth[1] <= depth[0])

    def _depths(self, paths: Array, padding: float) -> tuple[Array, int]:
        paths, body = np.ascontiguousarray(paths), self._situation.body
        return padded_depths(paths, padding, body, self._points, self._touching)

    @cached_property
    def _touching(self) -> Mask:
        here, body = np.tile(self._situation.state, (1, 2, 1)), self._situation.body
        return inside(sweep(here, np.zeros((2, 3, 3)), 0.0, 0.0, body, False), self._points)

    @cached_property
    def _braking_depths(self) -> Array:
        return depths(self._situation.braking.region, self._points, self._touching)[0]

    @cached_property
    def _braking_is_clear(self) -> bool:
        """Whether braking is expected to run into nothing that does not touch already."""
        paths = self._situation.braking.paths
        return bool(self._depths(paths, 0.0)[0][:-1].max() <= RESOLUTION)

    @cached_property
    def _hovering(self) -> float:
        situation = self._situation
        return float(
            self._depths(situation.standing_after(situation.braking), self._drift)[0].max()
        )
