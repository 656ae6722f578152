"""Widens the sets along each cause of uncertainty, where the log is thin or shows them too small.

The causes are the environment variables, the speed and the recent acceleration. A limit that rests
on `n` separate futures is uncertain by `ERROR / √n` of itself, and a fit leans toward its majority
besides. So each value of a cause gets the factor

    exp(ERROR (1 / √n - 1 / √n_usual) + trend),

with `n` the futures logged near that value. `trend` is how far the held-out scores there exceed the
others, if they do. It is taken for environment variables only: along the motion, the direct fit is
tempered on purpose. The largest factor counts. None is below 1, so the overall risk still holds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array, Indices
from prs_ros.estimators.context import POSITIONS, Context
from prs_ros.estimators.windows import Table, Windows

ERROR = 0.65
"""The standard error of the logarithm of a planar normal law's 90% radius, times √n."""
BANDWIDTH = 0.5
"""What counts as near, in standard deviations of the cause."""
FEWEST = 3
"""Futures that are added to every count. They bound the factor far from the data."""
USUAL = 0.75
"""This share of the rows has data enough."""
DOUBT = 8
"""A trend is half believed at this many futures."""
WORST_MISS = 1.5
"""In limits. No single outlier may make a trend."""
KNOTS = 64
MOTION = ("speed", "acceleration")


@dataclass(frozen=True, eq=False)
class Margins:
    """For each cause, the `factors` at its `values`: both (causes, knots)."""

    environment: tuple[int, ...]
    """The columns that are causes. Those of `MOTION` follow them."""
    values: Array
    factors: Array

    @classmethod
    def fit(
        cls, table: Table, rows: Indices, ratios: Array, context: Context, columns: list[int]
    ) -> Margins:
        """`ratios` (steps, rows) are the held-out scores over their limits, NaN where unknown."""
        causes = _causes(table.windows(rows, context.history, table.horizon), context, columns)
        futures = np.flatnonzero(np.diff(rows // table.horizon, prepend=-1))
        # A step weighs as much as it has futures that do not overlap.
        weights = ~np.isnan(ratios) / np.arange(1, len(ratios) + 1)[:, None]
        squares = np.minimum(np.nan_to_num(ratios), WORST_MISS) ** 2
        means = (weights * squares).sum(axis=1) / weights.sum(axis=1).clip(1e-12)
        excess = (weights * (squares / means.clip(1e-12)[:, None] - 1)).sum(axis=0)

        values, logarithms = np.zeros((2, len(causes), KNOTS))
        for index, cause in enumerate(causes):
            if (width := BANDWIDTH * cause.std()) < 1e-9:
                continue  # Any other value is unfamiliar.
            knots = np.linspace(cause.min() - 3 * width, cause.max() + 3 * width, KNOTS)
            values[index] = knots
            near = np.exp(-0.5 * ((knots[:, None] - cause) / width) ** 2)
            count = np.maximum.reduceat(near, futures, axis=1).sum(axis=1)
            error = ERROR / np.sqrt(count + FEWEST)
            thin = np.maximum(error - np.quantile(np.interp(cause, knots, error), USUAL), 0)
            if index < len(columns):
                local = 1 + near @ excess / (near @ weights.sum(axis=0) + 1e-12)
                trend = np.log(np.maximum(local, 1)) / 2 * count / (count + DOUBT)
                logarithms[index] = thin + trend
            else:
                logarithms[index] = thin * (knots > np.median(cause))  # Slower is no harder.
        return cls(tuple(columns), values, np.exp(logarithms))

    def __call__(self, windows: Windows, context: Context) -> Array:
        """The factor on the limits of each window."""
        causes = _causes(windows, context, list(self.environment))
        curves = zip(causes, self.values, self.factors, strict=True)
        return np.asarray(np.maximum.reduce([np.interp(*curve) for curve in curves]))

    def widest(self, table: Table, context: Context, names: tuple[str, ...]) -> dict[str, float]:
        """Each cause's largest factor within the log. `names` are those of the environment."""
        windows = table.windows(table.sample(context.history, 4000), context.history, 1)
        curves = _causes(windows, context, list(self.environment)), self.values, self.factors
        named = [*(names[column] for column in self.environment), *MOTION]
        return {n: float(np.interp(*c).max()) for n, *c in zip(named, *curves, strict=True)}


def _causes(windows: Windows, context: Context, columns: list[int]) -> Array:
    """(causes, batch). What the context is too short to show of the motion is 0."""
    causes = np.zeros((len(columns) + len(MOTION), len(windows)))
    if columns:
        causes[: len(columns)] = windows.environment[:, columns].mean(axis=0)
    past = windows.past[-1 - min(context.history, 4) :]
    if velocities := context.columns(*(f"v{axis}" for axis in POSITIONS)):
        moves = past[:, velocities]
    else:
        places = past[:, context.columns(*POSITIONS)]
        moves = places[1:] - places[:-1]
    if len(moves):
        causes[-2] = np.sqrt((moves[-1] ** 2).sum(axis=0))
    if len(moves) > 1:
        changes = moves[1:] - moves[:-1]
        causes[-1] = np.sqrt((changes**2).sum(axis=1)).sum(axis=0) / len(changes)
    return causes
