"""What the predictor says at one instant."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.sets.sublevel import SetStack


@dataclass(frozen=True, eq=False)
class Prediction:
    """The reachable sets from one state.

    `sets[k]` holds the state at `time + (k + 1) * dt` with probability `1 - alpha`. The same
    polynomials at the levels `tube_levels[i]` hold all steps at once with probability
    `1 - tube_risks[i]`. The risks ascend and include `alpha`, so the tubes are nested.
    """

    time: float
    dt: float
    alpha: float
    axes: tuple[str, ...]
    origin: Array
    """The state that the prediction starts from, on `axes`."""
    sets: SetStack
    tube_risks: Array
    tube_levels: Array
    familiar: bool = True
    """False when the context lies outside the training data."""
    miss_rate: float = math.nan
    """The share of recent sets that missed; NaN until enough have been checked."""
    command: Array = field(default_factory=lambda: np.full(6, np.nan))
    """The linear and angular velocity assumed as the first command; NaN where none was."""
    extrapolated: bool = False
    """True when `alpha` is past what calibration supports, and rests on a fitted tail."""
    widening: float = 1.0
    """By this factor the sets are wider, since the log is thin here or shows too many misses."""

    def tube(self, risk: float | None = None) -> SetStack:
        """The tightest tube on offer whose risk is at most `risk` (by default `alpha`)."""
        risk = self.alpha if risk is None else risk
        rung = int(np.searchsorted(self.tube_risks, risk * (1 + 1e-6), side="right")) - 1
        if rung < 0:
            raise PrsError(
                f"no tube has a risk of {risk:g}; ask for {self.tube_risks[0]:g} or more."
            )
        return self.sets.scaled(self.tube_levels[rung])

    def to_json(self, tube: bool = False) -> dict[str, Any]:
        """The per-step sets, or the tube, as plain lists and numbers."""
        sets = self.tube() if tube else self.sets
        exponents = sets.exponents.tolist()
        arrays = zip(
            sets.centers.tolist(), sets.transforms.tolist(), sets.grams.tolist(), strict=True
        )
        return {
            "t": self.time,
            "alpha": self.alpha,
            "axes": list(self.axes),
            "tube": tube,
            "familiar": self.familiar,
            "extrapolated": self.extrapolated,
            "widening": self.widening,
            "miss_rate": None if math.isnan(self.miss_rate) else self.miss_rate,
            "sets": [
                {
                    "step": step,
                    "time": self.time + step * self.dt,
                    "center": center,
                    "transform": transform,
                    "exponents": exponents,
                    "gram": gram,
                }
                for step, (center, transform, gram) in enumerate(arrays, start=1)
            ],
        }
