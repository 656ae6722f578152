"""A miss rate or a mean, with an interval that holds when neighbouring rows are alike."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from prs_ros.core.types import Array, Indices

_MAX_BLOCKS = 20
_SPANS_PER_BLOCK = 3


class MissRate(NamedTuple):
    """The share of `checked` predictions that missed, and its 95% interval."""

    rate: float
    low: float
    high: float
    checked: int


def miss_rate(misses: Array, span: int) -> MissRate:
    """Summarise one value for each row of a log: 1 for a miss, 0 for a hit, NaN for unchecked.

    Predictions less than `span` rows apart look at the same stretch of the future, so they miss
    together. The variance is therefore taken between a few long blocks of rows. It gives the
    number of independent trials that the log is worth, for a Clopper-Pearson interval, with
    Student's correction for having few blocks (Korn and Graubard's method for cluster samples).
    """
    rows = np.flatnonzero(~np.isnan(misses))
    if not len(rows):
        return MissRate(math.nan, 0.0, 1.0, 0)
    rate = float(np.mean(misses[rows], dtype=float))
    variance, blocks = _variance(misses, rows, span)
    if blocks < 2:
        return MissRate(rate, 0.0, 1.0, len(rows))
    # With no miss or no hit there is no variance to measure: count the separate spans.
    trials = rate * (1 - rate) / variance if variance else len(np.unique(rows // span))
    trials = min(trials, len(rows)) * (stats.norm.ppf(0.975) / stats.t.ppf(0.975, blocks - 1)) ** 2
    missed, held = rate * trials, (1 - rate) * trials
    low = stats.beta.ppf(0.025, missed, held + 1) if missed else 0.0
    high = stats.beta.ppf(0.975, missed + 1, held) if held else 1.0
    return MissRate(rate, float(low), float(high), len(rows))


def mean_interval(values: Array, span: int) -> tuple[float, float, float]:
    """The mean size of the rows that are not NaN, and its 95% interval: 0 to infinity if too few.

    Sizes are skewed, so the interval is Student's on the logarithm of the mean.
    """
    rows = np.flatnonzero(~np.isnan(values))
    mean, (variance, blocks) = float(values[rows].mean()), _variance(values, rows, span)
    if blocks < 2 or mean <= 0:
        return mean, 0.0, math.inf
    factor = math.exp(stats.t.ppf(0.975, blocks - 1) * math.sqrt(variance) / mean)
    return mean, mean / factor, mean * factor


def _variance(values: Array, rows: Indices, span: int) -> tuple[float, int]:
    """That of the mean over `rows`, from the spread between blocks, and the number of blocks."""
    wanted = min(len(values) // (_SPANS_PER_BLOCK * span), _MAX_BLOCKS)
    block = rows * wanted // len(values)
    if (blocks := len(np.unique(block))) < 2:
        return math.inf, blocks
    excess = np.bincount(block, values[rows] - np.mean(values[rows], dtype=float))
    return blocks / (blocks - 1) * float(excess @ excess) / len(rows) ** 2, blocks
