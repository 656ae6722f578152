"""Online adaptation: widen after a miss and narrow after a hit, so that misses stay below `α`.

Each limit is multiplied by `exp θ`, and a checked prediction moves `θ` by `η (miss - AIM α)`. The
rate `η` starts high, since a new day may differ from the log, and falls toward `η_min`. Summing `T`
such moves shows that, whatever the robot does, while `θ` stays below its ceiling

    miss rate ≤ AIM α + (highest θ - lowest θ + EASING) / (η_min T).

Two things speed it up after a change, and keep that bound. While recent misses are far too many,
each also adds its overshoot. While there are none, `θ` falls twice as fast, by `EASING` in all.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array

GAIN = 0.05
"""η_min times the horizon. Misses come in runs about a horizon long, and are seen that late."""
SHORTEST_SPAN = 10
START, SETTLING = 3.0, 10
"""η starts higher by this many η_min, and that excess has halved after this many horizons."""
AIM = 0.9
"""Below 1, so that a run of modest length also ends at or under `α`."""
OVERSHOOT = 6.0
EASING = math.log(3)
RANGE = math.log(1 / 4), math.log(1000)
RECENT, RUNNING = 5, 15
"""In horizons: the memory that detects a change, and that of the miss rate shown."""


class Adaptation:
    """One `θ` for each step's set, and one for the tube."""

    def __init__(self, horizon: int, enabled: bool) -> None:
        self._enabled = enabled
        self._theta = np.zeros(horizon + 1)
        self._missed = self._checked = self._span = self._age = 0.0
        self.restart(horizon)

    @property
    def factors(self) -> Array:
        """For each step's limit, and last for the tube's."""
        return np.exp(self._theta)

    @property
    def miss_rate(self) -> float:
        """The share of recent sets that missed; NaN until about four horizons are checked."""
        known = self._checked > RUNNING * self._span / 4
        return self._missed / self._checked if known else math.nan

    def restart(self, horizon: int) -> None:
        """Go on with another model, whose calibration is fresher: only keep what widens."""
        theta, shared = np.zeros(horizon + 1), min(horizon, len(self._theta) - 1)
        theta[:shared], theta[-1] = self._theta[:shared], self._theta[-1]
        self._theta = np.maximum(theta, 0)
        self._excess = np.zeros(horizon + 1)  # of the recent miss rate over alpha
        self._easing = np.full(horizon + 1, EASING)

    def learn(
        self, ratios: Array, tube_ratios: Array, steps: int, alpha: float, weight: int, still: bool
    ) -> None:
        """Take in one prediction of `steps`: its scores over their limits, as far as known.

        It stands for `weight` predictions. A robot that stood `still` narrows nothing below the
        calibration, or a long wait would leave the sets too small for the drive after it.
        """
        self._span = max(steps, SHORTEST_SPAN)
        kept, share = 1 - weight / (RUNNING * self._span), weight * len(ratios) / steps
        self._missed = kept * self._missed + share * np.count_nonzero(ratios > 1) / len(ratios)
        self._checked = kept * self._checked + share
        if not self._enabled:
            return
        known = np.arange(len(ratios))
        if len(ratios) == steps:
            known, ratios = np.append(known, -1), np.append(ratios, tube_ratios.max())
        if still:
            counted = (ratios > 1) | (self._theta[known] > 0)
            known, ratios = known[counted], ratios[counted]

        missed = ratios > 1
        rate = weight * GAIN / self._span * (1 + START / (1 + self._age / SETTLING))
        self._age += 0 if still else weight / self._span
        excess = self._excess[known]
        excess += (missed - alpha - excess) * (weight / (RECENT * self._span))
        surge = excess > math.sqrt(alpha * (1 - alpha)) / 2
        overshoot = surge * OVERSHOOT * np.log(np.minimum(np.maximum(ratios, 1), math.e**2))
        easing = np.minimum((excess < -0.9 * alpha) * (rate * alpha), self._easing[known])
        theta = self._theta[known] + rate * (missed + overshoot - AIM * alpha) - easing
        self._theta[known] = np.minimum(np.maximum(theta, RANGE[0]), RANGE[1])
        self._excess[known] = excess
        self._easing[known] -= easing
