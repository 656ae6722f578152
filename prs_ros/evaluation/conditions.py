"""The miss rate along each environment variable and the robot's speed.

A risk that holds on average may fail in the strongest wind. Each row is grouped by what was known
when its prediction was made, since grouping by the outcome would pick out the misses.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array, Indices
from prs_ros.evaluation.intervals import MissRate, miss_rate

SPEED = "robot's speed"
_SHARES = (0.1, 0.35, 0.65, 0.9)
"""Where the ranges part. The outer tenths stand alone, since the training data is thin there."""


class Condition(NamedTuple):
    """The misses in the rows where `variable` lay between `low` and `high`."""

    variable: str
    low: float
    high: float
    miss: MissRate


def conditions(
    dataset: Dataset, axes: tuple[str, ...], misses: Array, span: int
) -> list[Condition]:
    """Summarise `misses` and `span`, as `miss_rate` takes them, in ranges of each variable."""
    environment = np.concatenate([episode.environment for episode in dataset.episodes])
    variables = zip(dataset.environment_names, environment.T, strict=True)
    found = []
    for name, values in (*variables, (SPEED, _speeds(dataset, axes))):
        rows = np.flatnonzero(~np.isnan(misses + values))
        ranges = _ranges(values[rows])
        for label in np.unique(ranges):
            here = rows[ranges == label]
            low, high = float(values[here].min()), float(values[here].max())
            found.append(
                Condition(name, low, high, miss_rate(_closed_up(misses, here, span), span))
            )
    return found


def _closed_up(misses: Array, rows: Indices, span: int) -> Array:
    """The misses at `rows`, with each gap cut to `span`, across which rows are not alike.

    The interval's blocks then share the range evenly, whether it is one stretch or many visits.
    """
    places = np.diff(rows, prepend=rows[0]).clip(max=span).cumsum()
    closed = np.full(places[-1] + 1, np.nan)
    closed[places] = misses[rows]
    return closed


def _ranges(values: Array) -> Array:
    """A label for each value. Equal values stay together, and a few settings each get their own."""
    if len(np.unique(values)) <= len(_SHARES) + 1:
        return values
    edges = np.quantile(values, _SHARES, method="nearest")
    # Values on an edge go inwards, so that a common one cannot swallow the rare ones beyond it.
    lower, upper = np.split(edges, 2)
    return np.asarray(
        (values[:, None] >= lower).sum(axis=1) + (values[:, None] > upper).sum(axis=1)
    )


def _speeds(dataset: Dataset, axes: tuple[str, ...]) -> Array:
    """From the move into each row, over x, y and z, or else over the sets' own axes."""
    names = dataset.state_names
    columns = [names.index(name) for name in [n for n in "xyz" if n in names] or axes]
    moves = [np.diff(e.states[:, columns], axis=0, prepend=np.nan) for e in dataset.episodes]
    return np.asarray(np.linalg.norm(np.concatenate(moves), axis=1) / dataset.dt)
