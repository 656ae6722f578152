"""Adaptive conformal calibration of the margin, for any vehicle.

A miss multiplies the calibrated limit by `exp(GAIN (1 - α))` and a hit by `exp(-GAIN α)`, so the
factor settles where a share `α` misses. It never narrows the margin below the calibration.
"""

from __future__ import annotations

import math
from collections import deque

GAIN = 0.08
"""Nine misses in a row double the margin, which takes two seconds of motion."""
WIDEST = 4.0
"""A robot that needs more than this factor is not the one that was fitted."""
RUNNING = 300
"""Checks in the miss rate that is shown: a minute of motion."""


class AdaptiveMargin:
    """`factor` multiplies the calibrated limit. `checked` and `missed` count from the start."""

    def __init__(self) -> None:
        self.factor, self.checked, self.missed = 1.0, 0, 0
        self._recent: deque[bool] = deque(maxlen=RUNNING)

    def record(self, missed: bool, alpha: float) -> None:
        """Take the outcome of one prediction."""
        self._recent.append(missed)
        self.checked, self.missed = self.checked + 1, self.missed + missed
        self.factor = min(max(self.factor * math.exp(GAIN * (missed - alpha)), 1.0), WIDEST)

    @property
    def miss_rate(self) -> float:
        """The share of recent predictions that missed; NaN until ten are checked."""
        return sum(self._recent) / len(self._recent) if self.checked >= 10 else math.nan

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning, once there are more misses than chance puts in a row."""
        note = f"predictions missed, so the margins are {self.factor:.1f} times as wide"
        return (note,) * (self.factor > math.exp(3 * GAIN))
