"""Online adaptation: widen after a miss and narrow after a hit, so that misses stay below `α`.

Each limit is multiplied by `exp θ`, and a checked prediction moves `θ` by `η (miss - AIM α)`. The
rate `η` starts high, since a new day may differ from the log, and falls toward `η_min`. Summing `T`
such moves shows that, whatever the robot does, while `θ` stays below its ceiling

    miss rate ≤ AIM α + (highest θ - lowest θ + EASING) / (η_min T).

Two things speed it up after a change, and keep that bound. While recent misses are far too many,
each also adds its overshoot. While there are none, `θ` falls twice as fast, by `EASING` in all.

Only predictions in motion count, in the rate and in `T`: standing teaches nothing about driving.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Adapted:
    """What is worth keeping over a restart."""

    theta: tuple[float, ...]
    age: float
    """The horizons of motion that were checked."""
    centring: tuple[float, ...] = ()
    """Its coefficients, step by step. `theta` may have narrowed on the strength of them."""
    scatter: tuple[float, ...] = ()
    """The errors' second moments that reshape the sets, step by step."""


class Adaptation:
    """One `θ` for each step's set, and one for the tube."""

    def __init__(self, horizon: int, enabled: bool) -> None:
        self._enabled = enabled
        self._theta = np.zeros(horizon + 1)
        self._missed = self._checked = self._span = self._age = self._stood = self._doubt = 0.0
        self.restart(horizon)

    @property
    def factors(self) -> Array:
        """For each step's limit, and last for the tube's."""
        return np.exp(self._theta)

    def caution(self, spread: float) -> float:
        """One more factor, for what is not yet known of this run. `spread` is the calibration's."""
        return math.exp(spread * self._novelty)

    @property
    def miss_rate(self) -> float:
        """The share of recent sets that missed in motion; NaN until four horizons are checked.

        After a long standstill it is NaN for one horizon of motion. A robot that was stopped for
        its miss rate could otherwise never show that the rate has fallen.
        """
        known = self._checked > RUNNING * self._span / 4 and self._doubt <= 0
        return self._missed / self._checked if known else math.nan

    @property
    def adapted(self) -> Adapted:
        return Adapted(tuple(self._theta.tolist()), self._age)

    def resume(self, adapted: Adapted) -> None:
        """Go on where a run with the same model ended."""
        if self._enabled:
            self._theta, self._age = np.clip(adapted.theta, *RANGE), adapted.age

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

        It stands for `weight` predictions, and for none if the robot stood `still`.
        """
        self._span = max(steps, SHORTEST_SPAN)
        horizons = weight / self._span
        if still:
            self._stood += horizons
            self._doubt = 1.0 if self._stood > RECENT else self._doubt
            return
        self._stood, self._doubt = 0.0, self._doubt - horizons
        kept, share = 1 - horizons / RUNNING, weight * len(ratios) / steps
        self._missed = kept * self._missed + share * np.count_nonzero(ratios > 1) / len(ratios)
        self._checked = kept * self._checked + share
        if not self._enabled:
            return
        known = np.arange(len(ratios))
        if len(ratios) == steps:
            known, ratios = np.append(known, -1), np.append(ratios, tube_ratios.max())

        missed = ratios > 1
        rate = GAIN * horizons * (1 + START * self._novelty)
        self._age += horizons
        excess = self._excess[known]
        excess += (missed - alpha - excess) * (horizons / RECENT)
        surge = excess > math.sqrt(alpha * (1 - alpha)) / 2
        overshoot = surge * OVERSHOOT * np.log(np.minimum(np.maximum(ratios, 1), math.e**2))
        easing = np.minimum((excess < -0.9 * alpha) * (rate * alpha), self._easing[known])
        theta = self._theta[known] + rate * (missed + overshoot - AIM * alpha) - easing
        self._theta[known] = np.minimum(np.maximum(theta, RANGE[0]), RANGE[1])
        self._excess[known] = excess
        self._easing[known] -= easing

    @property
    def _novelty(self) -> float:
        """From 1, before any check, toward 0."""
        return 1 / (1 + self._age / SETTLING)
