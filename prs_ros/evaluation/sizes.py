"""The sets' mean sizes over a log, from a sample of its rows.

Only an ellipsoid's volume is cheap. For other sets a guess from two determinants is taken at every
row, and the sample gives the ratio of the volume to that guess. A few huge sets can carry much of
the mean, and a sample alone would miss or overweigh them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.evaluation.intervals import mean_interval
from prs_ros.sets.sublevel import SetStack

MEASURED_ROWS = 300, 50
"""Rows whose volume is measured at each step: up to two axes, and beyond."""
BOXED_ROWS = 300


class Size(NamedTuple):
    """At one step: the sets' mean volume with its 95% interval, the tube's, and the mean widths."""

    mean: float
    low: float
    high: float
    tube: float
    widths: tuple[float, ...]


class Sizes:
    """Collects the sizes of a replay."""

    def __init__(self, rows: int, horizon: int, axes: int) -> None:
        self._log_guesses, self._ratios = np.full((2, rows, horizon), np.nan, np.float32)
        self._tube = np.zeros((3, horizon))
        """Sums of the guesses at all rows, and of the guesses and volumes in the sample."""
        self._widths, self._boxed = np.zeros((horizon, axes)), np.zeros(horizon)
        self._measured = MEASURED_ROWS[axes > 2]

    def add(self, row: int, sets: SetStack, tube: SetStack, rank: Array) -> None:
        """A sample of n rows takes the steps whose `rank` is below n; infinity means unchecked."""
        checked, exact = np.isfinite(rank), sets.exponents.max() == 1
        own, tubes = (np.where(checked, _guesses(each), 0) for each in (sets, tube))
        self._log_guesses[row, checked] = np.log(own[checked])
        self._tube[0] += tubes
        if (chosen := checked if exact else rank < self._measured).any():
            self._ratios[row, chosen] = _some(sets, chosen).volumes() / own[chosen]
            self._tube[1:, chosen] += tubes[chosen], _some(tube, chosen).volumes()
        if (chosen := rank < BOXED_ROWS).any():
            low, high = _some(sets, chosen).bounds()
            self._widths[chosen] += high - low
            self._boxed += chosen

    def at(self, index: int) -> Size:
        """Of the step `index + 1`."""
        guesses = np.exp(self._log_guesses[:, index].astype(float))
        volumes = guesses * self._ratios[:, index]
        checked, sampled = ~np.isnan(guesses), ~np.isnan(volumes)
        values = guesses * volumes[sampled].sum() / guesses[sampled].sum()
        # Each measured row's error stands for the rows left out, which widens the interval.
        values[sampled] += (volumes - values)[sampled] * checked.sum() / sampled.sum()
        everywhere, guessed, measured = self._tube[:, index]
        tube = float(everywhere / checked.sum() * measured / guessed)
        widths = tuple((self._widths[index] / self._boxed[index]).tolist())
        return Size(*mean_interval(values, span=index + 1), tube, widths)


def _guesses(sets: SetStack) -> Array:
    """In proportion to the volumes, if the sets differ only by a linear map and a high level."""
    size, dimension = sets.exponents.shape
    power = dimension / (2 * sets.exponents.max() * size)
    logs = power * np.linalg.slogdet(sets.grams)[1] + np.linalg.slogdet(sets.transforms)[1]
    return np.asarray(np.exp(-logs))


def _some(sets: SetStack, chosen: Mask) -> SetStack:
    centers, transforms, grams = sets.centers[chosen], sets.transforms[chosen], sets.grams[chosen]
    return SetStack(centers, transforms, sets.exponents, grams)
