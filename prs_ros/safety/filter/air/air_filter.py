"""`AirFilter`: the safety filter with an aircraft's motion model.

The rule is the ground's `Invariant`. Two things differ. The nearest command that it admits may
point anywhere. And a hover is no refuge in wind, so where it admits nothing, the answer is the
command of the most clearance and not zero.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from importlib import import_module
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.filter.air.envelope import AirRollouts
from prs_ros.safety.filter.air.obstacles import NEAR, AirObstacles, SpaceConstraint
from prs_ros.safety.filter.air.search import BACKING, SPARE, approaches
from prs_ros.safety.filter.air.state import AircraftState
from prs_ros.safety.filter.constraints.horizon import HorizonConstraint
from prs_ros.safety.filter.footprint import make_footprint
from prs_ros.safety.filter.invariant import CRAWL, Invariant
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.filter.safety_filter import EXTRAPOLATED, LONGEST_PERIOD
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.regions import Regions
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air.flight import GROUND_EFFECT, SILENCE
from prs_ros.safety.stopping.air.model import RESTING, AirModel
from prs_ros.safety.stopping.drive import HOLD

LANDING = 0.5
"""m/s: the fastest descent onto the floor."""
CLEAR = "the way is clear"
ON_THE_FLOOR = "on or near the floor: climb to take off"

Permitted = Callable[[Array], float]
"""The share of a command that the caller's own limits let through."""


class AirFilter:
    """Commands are (vx, vy, vz, yaw rate) in the model's frame. The body is a ball.

    Like `SafetyFilter`, it believes its inputs, and the caller watches their health.
    """

    def __init__(
        self,
        model: AirModel,
        footprint: ArrayLike,
        *,
        alpha: float | None = None,
        agent_radius: float = 0.25,
        extrapolate: bool = False,
    ) -> None:
        self._model, self._extrapolate, self._agent_radius = model, extrapolate, agent_radius
        self._obstacles, self.aircraft = AirObstacles(), AircraftState(model)
        self._periods: deque[float] = deque([model.dt], maxlen=5)
        self.set_footprint(footprint)
        self.configure(alpha=model.usual_alpha if alpha is None else alpha)
        self.restart()
        self.warm_up()

    def configure(self, *, alpha: float) -> None:
        """Change the risk. A refused value changes nothing."""
        self._limits, self.alpha = self._model.limits(alpha, self._extrapolate), float(alpha)

    def set_footprint(self, footprint: ArrayLike, padding: float = 0.0) -> None:
        """Take the ball that holds this outline, and the padding (m)."""
        self.radius = make_footprint(footprint).radius + padding

    def set_points(self, points: ArrayLike) -> None:
        """Replace the loose points (n, 3)."""
        self._obstacles.set_points(points)

    def set_regions(self, regions: Sequence[Regions]) -> None:
        """Replace the regions of a file or a costmap."""
        self._obstacles.set_regions(regions)

    def observe_agents(self, time: float, positions: Mapping[str, ArrayLike]) -> None:
        """Take the (x, y) of all who are tracked now. They count as standing there."""
        self._obstacles.set_columns(list(positions.values()), self._agent_radius)

    def restart(self) -> None:
        """The odometry jumped, or a new run begins. The aircraft may then stand on the floor."""
        self._latch, self._filtered, self._placed = Latch(), -math.inf, False
        self._ground: Array | None = None
        self._free = False
        self._obstacles.set_columns([], 0.0)
        self.aircraft.abandon()

    def warm_up(self) -> None:
        """Load the compiled code, so that the first decision is on time."""
        import_module("scipy.optimize")
        twin = copy(self)
        twin._obstacles, twin.aircraft = AirObstacles(), AircraftState(self._model)
        twin._periods = deque([self._model.dt])
        twin.restart()
        twin.set_points([(self.radius, 0.0, 0.5 * self.radius)])
        for time in (0.0, 0.1):
            twin.observe(time, np.zeros(d.READING_SIZE))
            twin.aircraft.observe(time + 0.05, np.zeros(d.READING_SIZE), fresh=False)
            twin.filter(time + 0.05, np.array([0.1, 0, 0, 0]))

    def observe(self, time: float, reading: Array) -> None:
        """Take a row of `readings_of`, at any rate."""
        aircraft, slow = self.aircraft, math.hypot(*reading[d.VELOCITY : d.LEAN]) < RESTING
        if self._placed and time <= aircraft.time:
            return
        # The floor's push would pass for a gust. A jump in flight leaves the air as it was felt.
        stands = self._ground is not None and not self._free and self._filtered > -math.inf
        aircraft.observe(time, reading, fresh=slow and (stands or not self._placed))
        if not self._placed:
            self._placed, self._ground = True, reading[:3].copy() if slow else None
        if self._free and time - self._filtered < SILENCE:
            aircraft.check(self._limits, self.alpha)
        else:
            aircraft.abandon()

    def applied(self, time: float, command: ArrayLike) -> None:
        """Say that from `time` on the autopilot got `command`, and not the filter's last answer."""
        self.aircraft.send(time, np.array(command, dtype=float))

    def filter(
        self,
        time: float,
        request: Array,
        *,
        touch: bool = False,
        permitted: Permitted = lambda _: 1,
    ) -> Verdict:
        """Decide on a request. With `touch` the aircraft may land on whatever lies below it."""
        if not (self._placed and np.isfinite(request).all()):
            raise PrsError(
                "there is no odometry yet" if not self._placed else "the request is not finite"
            )
        if 0 < (waited := time - self._filtered) <= LONGEST_PERIOD:
            self._periods.append(waited)
        self._filtered, wanted, gains = time, self._vouched(request), self._model.gains
        reason = CLEAR if (wanted == request).all() else "the test flight shows no such speed"
        rollouts = self._rollouts(time, wanted)
        space, bounds = self._space(rollouts, wanted), np.empty((0, 4))
        standing = self._stands(space, touch)
        self._free = not (touch or standing)
        if not self._free:
            # What lies below is left out, so nothing may be pushed toward it or off it unasked.
            allowed = _crawling(wanted * (1, 1, 0, 1), gains)
            allowed[2] = max(wanted[2], -LANDING / gains[2] if touch else 0.0)
            reason = reason if (allowed == wanted).all() else "landing" if touch else ON_THE_FLOOR
            wanted, rollouts = allowed, self._rollouts(time, allowed)
            space = self._space(rollouts, wanted, above=rollouts.state[2])
            bounds = np.array([[0, 0, 1, min(wanted[2], 0)], [0, 0, -1, -max(wanted[2], 0)]])

        hover = rollouts.envelope(np.zeros(4))
        centre = hover.centres[0]
        self._latch.update(time, space.gap(centre), min(hover.margin, NEAR), centre.tolist())
        constraints = space, HorizonConstraint(lambda command: rollouts.envelope(command).ends)
        clear = Invariant(constraints, lambda _: False)
        recovery = Invariant(constraints, lambda c: math.hypot(*(c * gains)[:3]) <= CRAWL + BACKING)
        command, contact = wanted, None
        if refusal := clear.refusal(wanted):
            reason, contact = refusal

            def near(target: Array) -> list[Array]:
                # The last answer is nearly always near to the next; a fallback starts afresh.
                start = rollouts.sent.values[-3] if target is wanted else 0 * target
                found = (
                    _within(each, bounds)
                    for each in approaches(rollouts, space, target, start, bounds)
                )
                return [each * (*[permitted(each)] * 3, 1) for each in found]

            command = self._cut(wanted, near, clear, recovery, space)
            recovery.commit(time, command)
        self.aircraft.send(time, command)
        margin, envelope = self.aircraft.margin, rollouts.envelope(command)
        notes = margin.notes + (EXTRAPOLATED,) * (
            self.alpha < self._model.smallest_alpha * (1 - 1e-9)
        )
        figures = margin.miss_rate, math.nan, margin.checked, margin.missed
        limited = bool((command != request).any())
        return Verdict(
            command + 0.0,
            reason,
            limited,
            contact,
            notes,
            *figures,
            envelope.swept,
            envelope=envelope,
        )

    def _cut(
        self,
        wanted: Array,
        near: Callable[[Array], list[Array]],
        clear: Invariant,
        recovery: Invariant,
        space: SpaceConstraint,
    ) -> Array:
        """Aim at the request, then at a crawl that way, then at a hover."""
        gains, hover = self._model.gains, wanted * (0, 0, 0, 1)
        crawl = _crawling(wanted, gains)
        tried: list[Array] = []
        for target in (wanted, crawl, hover) if crawl[:3].any() else (wanted, hover):
            found = near(target)
            if target is wanted:  # The slopes mislead where the tilt is at its limit.
                found.append((found[-1] + hover) / 2)
            found.sort(key=lambda each: float((((each - wanted) * gains) ** 2).sum()))
            if (best := next(filter(clear.admits, found), None)) is not None:
                return best
            tried += found
        if clear.admits(hover):
            return hover
        slow = [each for each in tried if math.hypot(*(each * gains)[:3]) <= CRAWL + BACKING]
        safest = max([*found, hover], key=space.clearance)
        # Only a crawl that is as safe as backing away, or wind and requests would inch it in.
        alike = space.clearance(safest) - 2 * SPARE
        crawls = (c for c in slow if space.clearance(c) >= alike and recovery.admits(c))
        return next(crawls, safest)

    def _stands(self, space: SpaceConstraint, touch: bool) -> bool:
        """Whether it has yet to leave the floor on which it started or landed."""
        place, (vx, vy, vz) = np.split(self.aircraft.state[: d.THRUST], 2)
        if touch:
            self._ground = place.copy()
        elif math.hypot(vx, vy, min(vz, 0)) > RESTING:
            self._ground = None
        if self._ground is None:
            return False
        if space.lies_below(np.zeros(4)):
            return True
        # A ranger may show the floor only some way up, so a clear hover alone proves no flight.
        if math.dist(place, self._ground) > 2 * self.radius + GROUND_EFFECT:
            self._ground = None
        return False

    def _rollouts(self, now: float, wanted: Array) -> AirRollouts:
        aircraft, hold = self.aircraft, max(median(self._periods), self._periods[-1], HOLD)
        earlier = max(int(np.searchsorted(aircraft.sent.times, now)), 1)
        sent = d.Setpoints(
            np.append(aircraft.sent.times[:earlier], (now, now + hold)),
            np.vstack([aircraft.sent.values[:earlier], np.zeros((2, 4))]),
        )
        limits, state = self._limits * aircraft.margin.factor, aircraft.state.copy()
        return AirRollouts(self._model, self.radius, state, aircraft.time, sent, limits, wanted)

    def _space(
        self, rollouts: AirRollouts, wanted: Array, above: float = -math.inf
    ) -> SpaceConstraint:
        # A slide is no faster than the request, and a second of backing covers any hold.
        hover, hold = rollouts.envelope(np.zeros(4)), float(np.diff(rollouts.sent.times[-2:])[0])
        speed = math.hypot(*(wanted * self._model.gains)[:3]) + BACKING
        reach = max(hover.reach + 1.5 * hold * speed, rollouts.envelope(wanted).reach)
        return SpaceConstraint(
            rollouts, self._latch, self._obstacles.near(hover.centres[0], reach, above)
        )

    def _vouched(self, request: Array) -> Array:
        """The request, held to the speeds of the test flight, in the same direction."""
        (level, up, down, turn), (x, y, z, yaw_rate) = self._model.speeds.tolist(), request.tolist()
        load = max(math.hypot(x, y) / level, z / up, -z / down, 1.0)
        return np.array([x / load, y / load, z / load, min(max(yaw_rate, -turn), turn)])


def _crawling(command: Array, gains: Array) -> Array:
    share = CRAWL / max(math.hypot(*(command * gains)[:3]), CRAWL)
    return np.asarray(command * (share, share, share, 1))


def _within(command: Array, bounds: Array) -> Array:
    """Rounding must not turn a hover on the floor into a climb."""
    if len(bounds):
        command[2] = min(max(command[2], bounds[0, 3]), -bounds[1, 3])
    return command
