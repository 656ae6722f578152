"""Find the box of contexts in which the values are distributed least like elsewhere."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from prs_ros.core.types import Array, Indices

VALUE_EDGES = np.array([0.01, 0.03, *np.arange(1, 14) / 14, 0.97, 0.99])
"""Quantiles. The outer ones are for the tails, where a rare jump shows."""
CONTEXT_EDGES = np.arange(1, 48) / 48
VALUE_BINS, CONTEXT_BINS = len(VALUE_EDGES) + 1, len(CONTEXT_EDGES) + 1
CUTS = 4
CHANCE = VALUE_BINS / 2 + 2.0
"""What one value's histogram may gain by chance: half its degrees of freedom, and a little."""
LUCK = 10.0
"""What the best of all intervals may gain beyond that."""
FEWEST_ROWS = 25


class Box(NamedTuple):
    """The rows inside, the context columns that bound them, and the log-likelihood ratio."""

    rows: Indices
    columns: frozenset[int]
    gain: float


def find_unusual_box(contexts: Array, values: Array) -> Box:
    """Search by successive cuts. With nothing unusual, the box has no columns and no gain.

    Each cut keeps the interval of one column with the largest likelihood ratio between the values'
    histograms inside and outside. Unlike one-sided splits, intervals see a thin slab at once.
    """
    count, size = values.shape
    box = Box(np.arange(count), frozenset(), 0.0)
    if count < 2 * FEWEST_ROWS or not contexts.size:
        return box
    cells = np.column_stack([_bins(column, VALUE_EDGES) for column in values.T])
    cells += VALUE_BINS * np.arange(size)
    totals = np.bincount(cells.ravel(), minlength=VALUE_BINS * size)
    n_log_n = xlogy(np.arange(count + 1), np.arange(count + 1))
    low, high = np.triu_indices(CONTEXT_BINS + 1, 1)

    def fit(histograms: Indices) -> Array:
        """The log-likelihood of each value under its own histogram."""
        counts = histograms.reshape(-1, size, VALUE_BINS)
        rows = counts[:, :1].sum(axis=2)
        likelihood: Array = n_log_n[counts] @ np.ones(VALUE_BINS) - n_log_n[rows]
        return likelihood

    def cut(rows: Indices, columns: frozenset[int], column: int) -> Box:
        bins = _bins(contexts[rows, column], CONTEXT_EDGES)
        table = np.zeros((CONTEXT_BINS + 1, len(totals)), int)
        np.add.at(table, (bins[:, None] + 1, cells[rows]), 1)
        below = table.cumsum(axis=0)
        inside = below[high] - below[low]
        held = inside[:, :VALUE_BINS].sum(axis=1)
        ratios = fit(inside) + fit(totals - inside) - fit(totals)
        gains = np.maximum(ratios - CHANCE, 0).sum(axis=1)
        gains[np.minimum(held, count - held) < FEWEST_ROWS] = 0
        best = gains.argmax()
        return Box(rows[(low[best] <= bins) & (bins < high[best])], columns | {column}, gains[best])

    for _ in range(CUTS):
        cuts = (cut(box.rows, box.columns, column) for column in range(contexts.shape[1]))
        best = max(cuts, key=lambda found: found.gain)
        if best.gain < box.gain + LUCK:
            break
        box = best
    return box


def _bins(column: Array, quantiles: Array) -> Indices:
    """Number the entries by the bins between its quantiles; equal entries share a bin."""
    edges = np.sort(column)[(quantiles * len(column)).astype(int)]
    return np.searchsorted(edges, column, side="right")
