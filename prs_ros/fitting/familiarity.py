"""Whether a context lies within the training data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table, Windows

MARGIN = 0.25
"""Of a variable's range: how far past it a value still counts as familiar."""
LANDMARKS = 256
MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Familiarity:
    """Two tests: each variable within its range, and the present near a logged one.

    The second finds holes, such as an unvisited place, or a known speed with a known command that
    never came together. It leaves the older history out, since distances say little among many
    variables. Every environment variable counts, since one may matter only at unseen values.
    """

    context: Context
    features: Array
    """The allowed range, (2, features)."""
    environment: Array
    """The allowed range, (2, variables)."""
    scale: Array
    landmarks: Array
    radius: float

    @classmethod
    def fit(cls, table: Table, context: Context) -> Familiarity:
        rows = table.sample(context.history, MOST_ROWS, moving=False)
        windows = table.windows(rows, context.history, 1)
        present = _present(_brief(context), windows).T
        scale = _ranges(present)
        landmarks, cover = _spread_out(present / scale)
        return cls(
            context,
            _widened(context.features(windows.past, context.direction(windows.past)).T),
            _widened(table.environment),
            scale,
            landmarks,
            max(1.5 * cover, MARGIN),
        )

    def holds(self, windows: Windows) -> Mask:
        """Whether each window, with all of its assumed environment, is familiar."""
        return self.locate(windows)[0]

    def locate(self, windows: Windows) -> tuple[Mask, Indices]:
        """The same, and the number of each window's nearest landmark."""
        features = self.context.features(windows.past, self.context.direction(windows.past))
        now = windows.environment[0]
        # The features of a shorter history come first among those of a longer one.
        present = np.concatenate([features[: len(self.scale) - len(now)], now])
        distances = scipy.spatial.distance.cdist(present.T / self.scale, self.landmarks)
        familiar = distances.min(axis=1) <= self.radius
        ranged = (features[None], self.features), (windows.environment, self.environment)
        for values, (low, high) in ranged:
            if len(low):
                familiar &= ~((values < low[:, None]) | (values > high[:, None])).any(axis=(0, 1))
        return familiar, distances.argmin(axis=1)


def _brief(context: Context) -> Context:
    return replace(context, history=min(context.history, 1))


def _present(context: Context, windows: Windows) -> Array:
    return context.features(windows.past, context.direction(windows.past), windows.environment[0])


def _ranges(points: Array) -> Array:
    """Each column's range, with a floor that lets a constant one carry rounding errors."""
    ranges = np.ptp(points, axis=0)
    typical = np.median(ranges[ranges > 1e-9]) if (ranges > 1e-9).any() else 0.05
    return np.asarray(np.maximum(ranges, 0.02 * typical))


def _widened(points: Array) -> Array:
    margin = MARGIN * _ranges(points)
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _spread_out(points: Array) -> tuple[Array, float]:
    """Points picked farthest first, and the distance within which they cover all."""
    chosen, nearest = [0], np.full(len(points), np.inf)
    while True:
        np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1), out=nearest)
        if len(chosen) == LANDMARKS or nearest.max() < (MARGIN / 4) ** 2:
            return points[chosen], float(np.sqrt(nearest.max()))
        chosen.append(int(nearest.argmax()))
