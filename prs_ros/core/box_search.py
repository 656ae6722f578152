"""Find the box of contexts in which the values are distributed least like elsewhere."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from prs_ros.core.types import Array, Indices, Mask

VALUE_BINS = 8
CONTEXT_BINS = 48
CUTS = 4
FEWEST_ROWS = 25


def find_unusual_box(contexts: Array, values: Array) -> tuple[Mask, list[int]]:
    """Return the rows in the box and the context columns that bound it (none if there is no box).

    Each cut keeps the interval of one column with the largest likelihood ratio between the values'
    histograms inside and outside. Unlike one-sided splits, intervals see a thin slab at once.
    """
    count, size = values.shape
    cells = np.column_stack([_bins(column, VALUE_BINS) for column in values.T])
    cells += VALUE_BINS * np.arange(size)
    totals = np.bincount(cells.ravel(), minlength=VALUE_BINS * size)
    n_log_n = xlogy(np.arange(count + 1), np.arange(count + 1))
    low, high = np.triu_indices(CONTEXT_BINS + 1, 1)

    def fit(histograms: Indices) -> Array:
        rows = histograms.sum(axis=-1) // size
        likelihood: Array = n_log_n[histograms].sum(axis=-1) - size * n_log_n[rows]
        return likelihood

    def cut(rows: Indices, column: int) -> tuple[float, Indices, int]:
        bins = _bins(contexts[rows, column], CONTEXT_BINS)
        table = np.zeros((CONTEXT_BINS + 1, len(totals)), int)
        np.add.at(table, (bins[:, None] + 1, cells[rows]), 1)
        below = table.cumsum(axis=0)
        inside = below[high] - below[low]
        held = inside.sum(axis=1) // size
        gains = fit(inside) + fit(totals - inside) - fit(totals)
        gains[np.minimum(held, count - held) < FEWEST_ROWS] = 0
        best = gains.argmax()
        return gains[best], rows[(low[best] <= bins) & (bins < high[best])], column

    # Chance alone gives half the degrees of freedom, and a few more to the best of many intervals.
    needed = (VALUE_BINS - 1) * size / 2 + 8.0
    rows: Indices = np.arange(count)
    columns: set[int] = set()
    for _ in range(CUTS if contexts.size else 0):
        gain, kept, column = max(
            (cut(rows, column) for column in range(contexts.shape[1])), key=lambda found: found[0]
        )
        if gain < needed:
            break
        rows, needed = kept, gain + 8.0
        columns.add(column)
    return np.isin(np.arange(count), rows), sorted(columns)


def _bins(column: Array, count: int) -> Indices:
    """Number the entries by bins of equal share; equal entries share a bin."""
    edges = np.sort(column)[np.arange(1, count) * len(column) // count]
    return np.searchsorted(edges, column, side="right")
