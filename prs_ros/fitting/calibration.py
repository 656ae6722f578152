"""The scores that held-out futures stayed within, for any risk, step by step and as a whole path.

With `n` futures that do not overlap, the limit is the held-out scores' quantile at

    1 - α + max((1 - α) / n, CAUTION sqrt(α (1 - α) / n)).

The first term is split conformal prediction's, which is right on average over logs and exists only
if `n ≥ 1/α - 1`. A user has one log, so the second leans to the safe side of its sampling error.
Where the scores agree with the model's own samples, those are a second witness, and the second term
only raises the limit as far as theirs.

For a smaller `α` the limit is extrapolated with a fitted `Tail`; callers refuse that unless asked.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.fitting.tail import FARTHEST, FEWEST_FUTURES, Tail

SMALLEST_LIMIT = 0.05
"""A robot that was always predicted exactly still gets a set with an inside."""
PROFILE_RISK = 0.1
CAUTION = 0.7
"""In standard errors: enough for about three logs in four."""
AGREEMENT = 2.0
"""In standard errors."""
_MOST_KEPT = 20_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """Held-out scores (steps, rows), NaN past an episode's end, and `n` for each step."""

    scores: Array
    independent: Indices
    spread: float = 0.0
    """By how much a new run's limits may differ from these, as a logarithm."""
    normal_axes: int = 0
    """If not 0, the model expects the scores to be radii of a standard normal in so many axes."""

    def smallest_risk(self, steps: int, extrapolate: bool = False) -> float:
        """The smallest `α` that the data support up to `steps`, or that their tail reaches."""
        futures = int(self._effective[:steps].min())
        return 1 / (1 + futures) / (FARTHEST if extrapolate and futures >= FEWEST_FUTURES else 1)

    def limits(self, risk: float) -> Array:
        """For each step, the score that is passed with probability `risk`."""
        return np.array([self._limit(False, step, risk) for step in range(len(self.scores))])

    def tube_limits(self, risks: Array, steps: int) -> Array:
        """(risks, steps): the scores of which a path passes any with probability `risks`.

        A path's score is its largest over the steps, in units of `profile`. Errors along a path go
        together, so this is far tighter than sharing the risk among the steps.
        """
        widths = np.array([self._limit(True, steps - 1, risk) for risk in risks.tolist()])
        return np.outer(widths, self.profile[:steps])

    @cached_property
    def profile(self) -> Array:
        """The tube's relative width at each step."""
        return self.limits(PROFILE_RISK)

    def _limit(self, paths: bool, step: int, risk: float) -> float:
        if (key := (paths, step, risk)) not in self._found:
            if len(self._found) > _MOST_KEPT:
                self._found.clear()
            self._found[key] = self._quantile(*key)
        return self._found[key]

    @cached_property
    def _found(self) -> dict[tuple[bool, int, float], float]:
        """Every prediction asks for the same few limits."""
        return {}

    def _quantile(self, paths: bool, step: int, risk: float) -> float:
        ordered = (self._sorted_paths if paths else self._sorted)[step]
        futures, count = int(self._effective[step]), int(self._counts[step])
        share = (1 - risk) / futures
        conformal, limit = (
            max(float(ordered[min(math.ceil(count * (1 - safe)), count) - 1]), SMALLEST_LIMIT)
            for safe in (risk - share, risk - max(share, CAUTION * math.sqrt(risk * share)))
        )
        if self.normal_axes and not paths and self._agrees[step]:
            limit = min(max(_normal_radius(self.normal_axes, risk), conformal), limit)
        if risk * (1 + futures) < 1 - 1e-9 and futures >= FEWEST_FUTURES:
            return max(
                limit, Tail.fit((self._paths if paths else self.scores)[step], futures).limit(risk)
            )
        return limit

    @cached_property
    def _agrees(self) -> Mask:
        """For each step, unless it passes the model's own limit clearly too often."""
        misses = (self.scores > _normal_radius(self.normal_axes, PROFILE_RISK)).sum(axis=1)
        errors = np.sqrt(PROFILE_RISK * (1 - PROFILE_RISK) / self._effective)
        return np.asarray(misses <= (PROFILE_RISK + AGREEMENT * errors) * self._counts)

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
        return np.sort(self._paths, axis=1)

    @cached_property
    def _paths(self) -> Array:
        return np.asarray(np.maximum.accumulate(self.scores / self.profile[:, None]))


def _normal_radius(axes: int, risk: float) -> float:
    return math.sqrt(2 * gammainccinv(axes / 2, risk))


def futures_needed(risk: float) -> int:
    """How many futures that do not overlap it takes to support `risk`."""
    return math.ceil(1 / risk - 1 - 1e-9)
