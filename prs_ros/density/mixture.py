"""Gaussian mixtures fitted by EM to weighted, whitened points.

Each step of EM gives the mixture the points' own mean and covariance. A kernel estimate adds its
width to the variance instead, and a rollout compounds that at every step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from prs_ros.core.types import Array

SIZES = (1, 2, 3, 5, 8)
STEPS = 40
VARIANCE_FLOOR = 1e-4


def normalize(logits: Array) -> tuple[Array, Array]:
    """Softmax and log-sum-exp over axis 0 in one pass; SciPy's two take most of a fit's time."""
    peak = logits.max(axis=0)
    shares = np.exp(np.maximum(logits - peak, -60.0))
    total = shares.sum(axis=0)
    return shares / total, peak + np.log(total)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights (J,), means (J, s) and covariances (J, s, s)."""

    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def from_shares(cls, points: Array, shares: Array) -> Mixture:
        """The mixture whose component `j` has the moments of `points` weighted by `shares[j]`."""
        counts = shares.sum(axis=1) + 1e-12
        means = shares @ points / counts[:, None]
        offsets = np.ascontiguousarray(points.T) - means[:, :, None]
        scatter = (offsets * shares[:, None]) @ offsets.transpose(0, 2, 1) / counts[:, None, None]
        # The second term keeps a component from collapsing on a handful of points.
        floor = VARIANCE_FLOOR + 0.1 / (1 + counts)
        covariances = scatter + floor[:, None, None] * np.eye(points.shape[1])
        return cls(counts / counts.sum(), means, covariances)

    def log_density(self, points: Array) -> Array:
        """The log-density at each of the (N, s) points."""
        return normalize(self._log_joint(points))[1]

    def improved(self, points: Array, weights: Array, steps: int) -> Mixture:
        """The mixture after `steps` steps of EM on the weighted points."""
        matter = weights >= 1e-6 * weights.max()
        mixture, points, weights = self, points[matter], weights[matter]
        for _ in range(steps):
            mixture = Mixture.from_shares(
                points, normalize(mixture._log_joint(points))[0] * weights
            )
        return mixture

    def _log_joint(self, points: Array) -> Array:
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances))
        errors = whiteners @ (np.ascontiguousarray(points.T) - self.means[:, :, None])
        peaks = np.log(self.weights) + np.linalg.slogdet(whiteners / np.sqrt(2 * np.pi))[1]
        joint: Array = peaks[:, None] - 0.5 * np.einsum("jsn,jsn->jn", errors, errors)
        return joint


def fit_mixture(points: Array, rng: np.random.Generator) -> Mixture:
    """Fit (N, s) points of about unit spread, choosing the number of components by AIC."""
    count, size = points.shape
    parameters = (size + 1) * (size + 2) // 2

    def fit(components: int) -> Mixture:
        seeds = points[rng.choice(count, components, replace=False)]
        nearest = scipy.spatial.distance.cdist(seeds, points).argmin(axis=0)
        start = Mixture.from_shares(points, np.eye(components)[:, nearest])
        return start.improved(points, np.ones(count), STEPS if components > 1 else 0)

    def merit(mixture: Mixture) -> float:
        return float(mixture.log_density(points).sum() - parameters * len(mixture.weights))

    return max((fit(n) for n in SIZES if n == 1 or n * parameters <= count), key=merit)
