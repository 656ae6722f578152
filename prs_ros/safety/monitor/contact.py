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

    def first_contact(self, margin: float = 0.0, skip: int = 0) -> int | None:
        """The first piece, from `skip` on, that comes within `margin` of a region."""
        touching = np.flatnonzero(self.gaps[skip:] <= margin)
        return skip + int(touching[0]) if touching.size else None


def look_ahead(
    prediction: Prediction, layers: Sequence[Regions], radius: float, within: float = 0.0
) -> Outlook:
    """Check the tube for a round robot. Gaps are tight up to `within`, and safe beyond."""
    swept = sweep(prediction)
    gaps = swept.gaps(layers, radius + within) - radius
    leaving = _leaving(swept, gaps, layers) if gaps[0] <= 0 else 0
    return Outlook(prediction, swept, gaps, leaving)


def smallest_clear_risk(prediction: Prediction, layers: Sequence[Regions], radius: float) -> float:
    """The risk of the widest tube on offer that touches nothing, or 1 if all of them touch."""

    def clear(risk: float) -> bool:
        return bool(sweep(prediction, risk).gaps(layers, radius).min() > radius)

    risks: list[float] = prediction.tube_risks.tolist()
    if clear(risks[0]):
        return risks[0]
    # The tubes are nested, so bisection finds the first clear one.
    return [*risks, 1.0][bisect.bisect_left(risks, True, lo=1, key=clear)]


def _leaving(swept: Sweep, gaps: Array, layers: Sequence[Regions]) -> int:
    """The length of the first run of contacts, as far as it leads steadily away.

    The centres must gain ground without crossing a thin wall, and no part of the tube may come
    closer than its first piece.
    """
    clearances = np.min([regions.clearances(swept.path) for regions in layers], axis=0)
    steady = clearances[1:] >= np.maximum.accumulate(clearances)[1:] - _SLACK
    crossing = (clearances[:-1] > 0) & (swept.center_gaps(layers) == 0)
    away = _leading(steady & ~crossing & (gaps >= gaps[0] - _SLACK))
    return min(away, _leading(gaps <= 0)) if clearances[away] > clearances[0] + _SLACK else 0


def _leading(mask: Mask) -> int:
    return int(np.logical_and.accumulate(mask).sum())
