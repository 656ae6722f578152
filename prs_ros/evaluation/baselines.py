"""Discs to compare the sets with: a simple guess at the centre, and one radius for each step.

Both get the benefit of hindsight. The linear predictor is fitted on the very log it is scored on,
and each radius is the one that misses exactly as often as the sets did.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array, Mask

_HISTORY = 4


class Discs:
    """The two baselines on the `moving` rows of one log. Over three axes they are balls."""

    def __init__(self, dataset: Dataset, axes: tuple[str, ...], moving: Mask | bool = True) -> None:
        names, lengths = dataset.state_names, [len(episode) for episode in dataset.episodes]
        states = np.concatenate([episode.states for episode in dataset.episodes])
        self._points = states[:, [names.index(axis) for axis in axes]]
        self._rows_ahead = np.concatenate([np.arange(length)[::-1] for length in lengths]) * moving

        # Early in an episode, the oldest move that is known stands in for those before it.
        rows, age = np.arange(len(states)), np.concatenate([np.arange(n) for n in lengths])
        last_move = np.diff(self._points, axis=0, prepend=self._points[:1]) * (age > 0)[:, None]
        moves = [last_move[rows - np.clip(age - 1, 0, lag)] for lag in range(_HISTORY)]
        if all(f"v{axis}" in names for axis in axes):
            moves.insert(0, dataset.dt * states[:, [names.index(f"v{axis}") for axis in axes]])
        self._velocity = moves[0]
        if "x" in axes and "y" in axes:
            moves += [_turned_left(move, axes.index("x"), axes.index("y")) for move in moves]
        self._features = np.stack(moves, axis=-1)

    def sizes(self, step: int, miss_rate: float) -> tuple[float, float]:
        """The volumes of the constant-velocity and linear-predictor discs that miss so often."""
        rows = np.flatnonzero(self._rows_ahead >= step)
        if not len(rows):
            return math.nan, math.nan
        moves, features = self._points[rows + step] - self._points[rows], self._features[rows]
        # All axes share the weights, so the predictor does not depend on the frame's heading.
        weights = np.linalg.lstsq(np.concatenate(features), moves.ravel(), rcond=None)[0]
        errors = moves - np.stack([step * self._velocity[rows], features @ weights])
        radii = np.quantile(np.linalg.norm(errors, axis=-1), 1 - miss_rate, axis=1)
        dimension = moves.shape[1]
        volumes = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) * radii**dimension
        return float(volumes[0]), float(volumes[1])


def _turned_left(moves: Array, x: int, y: int) -> Array:
    turned = np.zeros_like(moves)
    turned[:, x], turned[:, y] = -moves[:, y], moves[:, x]
    return turned
