"""Things that stand still, as points such as a lidar's returns, or as discs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.safety.filter.ground import envelope
from prs_ros.safety.filter.ground.rollouts import BrakingRollouts
from prs_ros.safety.filter.invariant import Constraint, Refusal
from prs_ros.safety.filter.recovery import Latch

POINTS = Limit("the number of obstacle points", 0, 2_000_000)


def checked_points(points: ArrayLike) -> Array:
    """A copy of the points (n, 2)."""
    try:
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise PrsError("the points are no array; give rows of (x, y).") from error
    if array.size and (array.shape[1:] != (2,) or not np.isfinite(array).all()):
        raise PrsError("the points are not all finite pairs; give rows of (x, y) in metres.")
    POINTS.check(len(array))
    return array.reshape(-1, 2)


class ObstacleConstraint(Constraint):
    """Discs of one `radius` about the points."""

    def __init__(
        self, rollouts: BrakingRollouts, latch: Latch, points: Array, radius: float = 0.0
    ) -> None:
        self._rollouts, self.latch, self._points, self._radius = rollouts, latch, points, radius
        self._nearest = envelope.nearest(points, *rollouts.state[:2].tolist()) - radius
        self._intrusions: dict[bytes, tuple[float, int]] = {}

    def clearance(self, command: Array) -> float:
        return -self._intrusion(command)[0]

    def refusal(self, command: Array) -> Refusal:
        contact = self._points[self._intrusion(command)[1]]
        return Refusal("an obstacle is in the way", tuple(contact.tolist()))

    def gaps(self, command: Array) -> Array:
        # A robot that is within its margin already needs every way out, however short.
        roomy = bool(self._rollouts.room) and self.clearance(0 * command) >= 0
        gaps = self._gaps(self._rollouts.crawl(command, roomy))
        spins = self._rollouts.body.round and command[2] and not command[:2].any()
        # A disc's turn on the spot cannot win clearance back, and need not: it is the way out.
        return np.append(gaps, np.inf) if spins else gaps

    def gap(self, most: float) -> float:
        """From the bare footprint as it stands now, in signed m. It is exact up to `most`."""
        rollouts = self._rollouts
        if self._nearest > rollouts.body.radius + most:
            return most
        return float(self._gaps(rollouts.state[None, :3])[0])

    def _gaps(self, poses: Array) -> Array:
        body = self._rollouts.body
        return envelope.gaps(
            poses, body, self._points, self._radius, body.radius + self._rollouts.drift
        )

    def _intrusion(self, command: Array) -> tuple[float, int]:
        if (key := command.tobytes()) not in self._intrusions:
            self._intrusions[key] = self._first_intrusion(command)
        return self._intrusions[key]

    def _first_intrusion(self, command: Array) -> tuple[float, int]:
        for stop in self._rollouts.stops(command, self._nearest):
            if self._nearest <= stop.reach:
                depth, index = envelope.intrusion(stop.envelope, self._points, self._radius)
                if index >= 0:
                    return depth, index
        return 0.0, -1
