"""Quantiles past the data, by extreme-value theory. They rest on a fit, and certify nothing.

Above a high threshold `u`, most laws approach a generalised Pareto one:

    P(s² > u + y | s² > u) = (1 + ξ y / σ)^(-1/ξ).

It is fitted to squared scores, for which a normal law in the plane has exactly `ξ = 0`. A lighter
tail is never assumed. The quantile given is an upper confidence bound: each `(ξ, σ)` on a grid is
weighed by its likelihood, and `CONFIDENCE` of that weight puts the quantile no higher.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from prs_ros.core.types import Array

SHARE = 0.1
"""Of the scores, the highest so many are the tail."""
CONFIDENCE = 0.8
FEWEST_FUTURES, FARTHEST = 50, 100
"""A fit takes so many futures that do not overlap, and reaches this factor past their risk."""
_POINTS = 400
_SHAPES = np.linspace(0, 1.5, 61)[:, None] + 1e-9
_SCALES = np.geomspace(0.25, 6, 60)
"""In medians of the excess."""


@dataclass(frozen=True, eq=False)
class Tail:
    """The threshold `u`, the grid's `σ`, and the weight of each `(ξ, σ)`."""

    threshold: float
    scales: Array
    weights: Array

    @classmethod
    def fit(cls, scores: Array, independent: int) -> Tail:
        """From scores in the order of time, which span `independent` horizons. NaN is left out."""
        squares = scores[~np.isnan(scores)].astype(float) ** 2
        rows = np.argsort(squares)[int((1 - SHARE) * (len(squares) - 1)) :]
        # High scores come in runs, so those within one horizon count as one.
        highest, runs = squares[rows], len(np.unique(rows * independent // len(squares)))
        parts = np.array_split(highest - highest[0], min(_POINTS, len(highest)))
        excess = np.array([part.mean() for part in parts])
        scales = _SCALES * max(np.median(excess), 0.01 * excess.mean(), 1e-12)
        logarithms = np.log1p((_SHAPES / scales)[..., None] * excess)
        mean = np.average(logarithms, axis=-1, weights=list(map(len, parts)))
        likelihood = -runs * (np.log(scales) + (1 + 1 / _SHAPES) * mean)
        weights = np.exp(likelihood - likelihood.max())
        return cls(float(highest[0]), scales, weights / weights.sum())

    def limit(self, risk: float) -> float:
        """The score passed with probability at most `risk`, if the tail goes on as fitted."""
        depth = np.log(max(SHARE / risk, 1))
        rises = (self.scales * depth * exprel(_SHAPES * depth)).ravel()
        order = np.argsort(rises)
        rise = rises[order[np.searchsorted(self.weights.ravel()[order].cumsum(), CONFIDENCE)]]
        return float(np.sqrt(self.threshold + rise))
