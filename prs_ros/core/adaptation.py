"""Online adaptation: widen after a miss and narrow after a hit, so that misses average `α`.

Each limit is multiplied by `exp θ`, and a checked forecast moves `θ` by

    η (miss · (1 + OVERSHOOT · min(log(score / limit), 2)) - α).

Summed over `T` checks, the miss rate is at most `α + (θ_max - θ_0) / ηT` while `θ` stays below its
ceiling, whatever the robot does. The overshoot's term only adds, and answers a large change fast.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array

GAIN = 0.1
"""η times the horizon. Misses come in runs about a horizon long, and are seen that much later."""
OVERSHOOT = 2.0
RANGE = math.log(1 / 4), math.log(1000)
MEMORY = 15
"""Of the running miss rate, in horizons. It is shown once a third of that has been checked."""


class Adaptation:
    """One `θ` for each step's set, and one for the tube."""

    def __init__(self, horizon: int, enabled: bool) -> None:
        self._enabled = enabled
        self._theta = np.zeros(horizon + 1)
        self._missed = self._checked = self._span = 0.0

    @property
    def factors(self) -> Array:
        """For each step's limit, and last for the tube's."""
        return np.exp(self._theta)

    @property
    def miss_rate(self) -> float:
        """The share of recent sets that missed; NaN until enough have been checked."""
        known = self._checked > MEMORY * self._span / 4
        return self._missed / self._checked if known else math.nan

    def learn(
        self, ratios: Array, tube_ratios: Array, steps: int, alpha: float, weight: int, still: bool
    ) -> None:
        """Take in one forecast of `steps`: its scores over their limits, as far as they are known.

        It stands for `weight` forecasts. A robot that stood `still` narrows nothing, or a long
        wait would leave the sets too small for the drive after it.
        """
        self._span = max(steps, 10)
        kept = (1 - 1 / (MEMORY * self._span)) ** weight
        share = weight * len(ratios) / steps
        self._missed = kept * self._missed + share * float(np.mean(ratios > 1))
        self._checked = kept * self._checked + share
        if not self._enabled:
            return
        known = list(range(len(ratios)))
        if len(ratios) == steps:
            known, ratios = [*known, -1], np.append(ratios, tube_ratios.max())
        overshoot = np.log(np.clip(ratios, 1, math.e**2))
        moves = (ratios > 1) * (1 + OVERSHOOT * overshoot) - alpha
        if still:
            moves = np.where(self._theta[known] > 0, moves, np.maximum(moves, 0))
        self._theta[known] = np.clip(
            self._theta[known] + weight * GAIN / self._span * moves, *RANGE
        )

    def restart(self, horizon: int) -> None:
        """Go on with another model, whose calibration is fresher: only keep what widens."""
        theta, shared = np.zeros(horizon + 1), min(horizon, len(self._theta) - 1)
        theta[:shared], theta[-1] = self._theta[:shared], self._theta[-1]
        self._theta = np.maximum(theta, 0)
