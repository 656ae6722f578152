"""When a tube first touches an unsafe region, and how small a risk is still clear."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.prediction.result import Prediction
from prs_ros.safety.monitor.sweep import Sweep, sweep
from prs_ros.safety.regions import Regions

_SLACK = 0.02  # m that a way out may seem to lose, since even a parked robot's sets have a size


@dataclass(frozen=True, eq=False)
class Outlook:
    """One prediction held against the regions: all that the decision needs, for any command."""

    prediction: Prediction
    sweep: Sweep
    gaps: Array
    """For each piece of the sweep, a lower bound on the room (m) around the robot's body."""
    leaving: int
    """How many pieces touch only because the robot is already close, and is moving away."""
    layers: Sequence[Regions]
    radius: float

    def against(self, layers: Sequence[Regions], within: float) -> Outlook:
        """The same tube held against other regions."""
        return _outlook(self.prediction, self.sweep, layers, self.radius, within)

    def closes_in(self, sideways: bool = False) -> bool:
        """Whether the sets' centres come nearer to a region than the robot is now."""
        path = self.sweep.path.copy()
        if sideways:
            path[:, 2:] = path[0, 2:]
        rooms = clearances(self.layers, path)
        return bool(rooms.min() < rooms[0] - _SLACK)

    def first_contact(self, margin: float = 0.0, skip: int = 0) -> int | None:
        """The first piece, from `skip` on, that comes within `margin` of a region."""
        touching = np.flatnonzero(self.gaps[skip:] <= margin)
        return skip + int(touching[0]) if touching.size else None


def look_ahead(
    prediction: Prediction, layers: Sequence[Regions], radius: float, within: float = 0.0
) -> Outlook:
    """Check the tube for a round robot. Gaps are tight up to `within`, and safe beyond."""
    return _outlook(prediction, sweep(prediction), layers, radius, within)


def _outlook(
    prediction: Prediction, swept: Sweep, layers: Sequence[Regions], radius: float, within: float
) -> Outlook:
    gaps = swept.gaps(layers, radius + within) - radius
    leaving = _leaving(swept, gaps, layers) if gaps[0] <= 0 else 0
    return Outlook(prediction, swept, gaps, leaving, layers, radius)


def smallest_clear_risk(prediction: Prediction, layers: Sequence[Regions], radius: float) -> float:
    """The risk of the widest tube on offer that touches nothing, or 1 if all of them touch."""

    def clear(risk: float) -> bool:
        return bool(sweep(prediction, risk).gaps(layers, radius).min() > radius)

    risks: list[float] = prediction.tube_risks.tolist()
    if clear(risks[0]):
        return risks[0]
    # The tubes are nested, so bisection finds the first clear one.
    return [*risks, 1.0][bisect.bisect_left(risks, True, lo=1, key=clear)]


def clearances(layers: Sequence[Regions], points: Array) -> Array:
    """The signed distance of each point from the nearest of one or more layers."""
    return np.asarray(np.min([regions.clearances(points) for regions in layers], axis=0))


def leading(mask: Mask) -> int:
    """How many entries are true before the first false one."""
    return int(np.logical_and.accumulate(mask).sum())


def _leaving(swept: Sweep, gaps: Array, layers: Sequence[Regions]) -> int:
    """The length of the first run of contacts, as far as it leads steadily away.

    The centres must gain ground without crossing a thin wall, and no part of the tube may come
    closer than its first piece.
    """
    rooms = clearances(layers, swept.path)
    steady = rooms[1:] >= np.maximum.accumulate(rooms)[1:] - _SLACK
    crossing = (rooms[:-1] > 0) & (swept.center_gaps(layers) == 0)
    away = leading(steady & ~crossing & (gaps >= gaps[0] - _SLACK))
    return min(away, leading(gaps <= 0)) if rooms[away] > rooms[0] + _SLACK else 0
