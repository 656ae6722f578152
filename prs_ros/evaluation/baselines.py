"""The ellipsoid to compare the sets with: a linear predictor that goes on learning.

Each axis's move is predicted by least squares from its own recent moves, and its velocity if that
is logged. The fit starts on the model's training log and takes in each row of the new log once its
future has passed. The ellipsoid's shape is the covariance of the recent errors. Only its scale has
hindsight: it is the one that misses as often as the sets did.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.signal import lfilter

from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.density.rows import thin
from prs_ros.fitting.model import Model

MOVES = 8
MEMORY = 100
"""The rows over which the covariance forgets."""
_TRAINING_ROWS, _ROWS_AT_ONCE = 20_000, 2_000


class Ellipsoid:
    """The baseline on the `moving` rows of one log."""

    def __init__(self, model: Model, dataset: Dataset, moving: Mask | bool = True) -> None:
        table = model.table
        states = np.concatenate([episode.states for episode in dataset.episodes])
        self._training = _Log(model, table.states, table.lengths)
        self._log = _Log(model, states, np.array([len(e) for e in dataset.episodes]))
        self._moving = moving

    def size(self, step: int, miss_rate: float) -> float:
        """The mean volume at `step`, when scaled to miss so often.

        An episode's first rows lack some moves. They spoil the fit for long episodes, and short
        ones need them, so it is tried with and without them and the smaller volume counts.
        """
        return float(np.fmin(self._size(step, miss_rate, 0), self._size(step, miss_rate, MOVES)))

    def _size(self, step: int, miss_rate: float, least_age: int) -> float:
        usable = (self._training.ahead >= step) & (self._training.age >= least_age)
        known = thin(np.flatnonzero(usable), _TRAINING_ROWS)
        rows = np.flatnonzero((self._log.ahead >= step) & self._moving)
        if not len(rows) or not len(known):
            return math.nan
        features, moves = self._training.examples(known, step)
        gram = np.einsum("nai,naj->aij", features, features)
        gram += (1e-10 * gram.max() + 1e-18) * np.eye(gram.shape[-1])
        moment = np.einsum("nai,na->ai", features, moves)
        residuals = moves - np.einsum("nai,ai->na", features, _solve(gram, moment))
        first = residuals.T @ residuals / len(known)

        # Before each row, so many of the rows that teach have shown their future.
        teaching = np.flatnonzero(self._log.age[rows] >= least_age)
        taught = np.searchsorted(rows[teaching], rows - step, side="right")
        errors = self._errors(rows, rows[teaching], taught, step, gram, moment)
        squares, keep = errors[teaching, :, None] * errors[teaching, None], 1 - 1 / MEMORY
        start = np.concatenate([MEMORY * first[None], squares])
        spreads = lfilter([1 - keep], [1, -keep], start, axis=0)[taught]
        dimension = errors.shape[1]
        spreads += (1e-12 * spreads.max() + 1e-24) * np.eye(dimension)

        scale = np.quantile((errors * _solve(spreads, errors)).sum(axis=1), 1 - miss_rate)
        ball = (math.pi * scale) ** (dimension / 2) / math.gamma(dimension / 2 + 1)
        return float(ball * np.sqrt(np.linalg.det(spreads)).mean())

    def _errors(
        self,
        rows: Indices,
        teaching: Indices,
        taught: Indices,
        step: int,
        gram: Array,
        moment: Array,
    ) -> Array:
        """Those at `rows`, each with the first `taught` of `teaching` added to the fit."""
        errors, used = [], 0
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            counts = taught[part] - used
            features, moves = self._log.examples(teaching[used : used + counts[-1]], step)
            products = features[..., None] * features[..., None, :]
            grams = np.concatenate([gram[None], products]).cumsum(axis=0)
            moments = np.concatenate([moment[None], features * moves[..., None]]).cumsum(axis=0)
            gram, moment, used = grams[-1], moments[-1], used + counts[-1]
            features, moves = self._log.examples(rows[part], step)
            errors.append(moves - (features * _solve(grams, moments)[counts]).sum(axis=-1))
        return np.concatenate(errors)


class _Log:
    """Episodes end to end, as the linear predictor sees them."""

    def __init__(self, model: Model, states: Array, lengths: Indices) -> None:
        names = model.state_names
        self._points = states[:, model.table.axes]
        self.age = np.concatenate([np.arange(length) for length in lengths])
        self.ahead = np.repeat(lengths, lengths) - 1 - self.age
        self._strides = np.zeros_like(self._points)
        for column, axis in enumerate(model.axes):
            if f"v{axis}" in names:
                self._strides[:, column] = model.dt * states[:, names.index(f"v{axis}")]
        steps = np.diff(self._points, axis=0, prepend=self._points[:1])
        self._last = np.where(self.age[:, None] > 0, steps, self._strides)

    def examples(self, rows: Indices, step: int) -> tuple[Array, Array]:
        """The features (rows, axes, features), and the moves (rows, axes) that followed."""
        # Early in an episode, the oldest move that is known stands in for those before it.
        lags = [np.clip(self.age[rows] - 1, 0, lag) for lag in range(MOVES)]
        features = [self._strides[rows], *(self._last[rows - lag] for lag in lags)]
        return np.stack(features, axis=-1), self._points[rows + step] - self._points[rows]


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
