"""The scores that held-out futures stayed within, for any risk, step by step and as a whole path.

With `n` futures that do not overlap, the limit is the held-out scores' quantile at

    1 - α + max((1 - α) / n, CAUTION sqrt(α (1 - α) / n)).

The first term is split conformal prediction's, which is right on average over logs and exists only
if `n ≥ 1/α - 1`. A user has one log, so the second leans to the safe side of its sampling error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.types import Array, Indices

SMALLEST_LIMIT = 0.05
"""A robot that was always predicted exactly still gets a set with an inside."""
PROFILE_RISK = 0.1
CAUTION = 0.7
"""In standard errors: enough for about three logs in four."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Held-out scores (steps, rows), NaN past an episode's end, and `n` for each step."""

    scores: Array
    independent: Indices
    spread: float = 0.0
    """By how much a new run's limits may differ from these, as a logarithm."""

    def smallest_risk(self, steps: int) -> float:
        """The smallest `α` that the data support up to `steps`."""
        return 1 / (1 + int(self._effective[:steps].min()))

    def limits(self, risk: float) -> Array:
        """For each step, the score that is passed with probability `risk`."""
        return self._quantile(self._sorted, np.arange(len(self.scores)), risk)

    def tube_limits(self, risks: Array, steps: int) -> Array:
        """(risks, steps): the scores of which a path passes any with probability `risks`.

        A path's score is its largest over the steps, in units of `profile`. Errors along a path go
        together, so this is far tighter than sharing the risk among the steps.
        """
        widths = self._quantile(self._sorted_paths, np.array(steps - 1), risks)
        return widths[:, None] * self.profile[:steps]

    @cached_property
    def profile(self) -> Array:
        """The tube's relative width at each step."""
        return self.limits(PROFILE_RISK)

    def _quantile(self, ordered: Array, step: Indices, risk: Array | float) -> Array:
        share = (1 - risk) / self._effective[step]
        safe = risk - np.maximum(share, CAUTION * np.sqrt(risk * share))
        count = self._counts[step]
        rank = np.minimum(np.ceil(count * (1 - safe)).astype(int), count)
        return np.asarray(np.maximum(ordered[step, rank - 1], SMALLEST_LIMIT), dtype=float)

    @cached_property
    def _counts(self) -> Indices:
        return np.asarray((~np.isnan(self.scores)).sum(axis=1))

    @cached_property
    def _effective(self) -> Indices:
        return np.asarray(np.minimum(self.independent, self._counts).clip(1))

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.scores, axis=1)

    @cached_property
    def _sorted_paths(self) -> Array:
        return np.sort(np.maximum.accumulate(self.scores / self.profile[:, None]), axis=1)


def futures_needed(risk: float) -> int:
    """How many futures that do not overlap it takes to support `risk`."""
    return math.ceil(1 / risk - 1 - 1e-9)
