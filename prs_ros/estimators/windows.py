"""Episodes as one table, from which windows of past and future rows are cut.

Batches lie on the last axis throughout the estimators' code, so that each variable is contiguous.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.density.rows import FOLDS, thin

STRETCHES = 2 * FOLDS
"""Few and long: a held-out stretch should differ from the rest as another day's log would."""
MOST_ROWS = 400_000
"""A longer log is sampled: more rows would only make the model file larger."""
PIECE = 2_000
STILL = 0.01
"""A robot stands still below this share of its fastest pace."""
JITTERY = 3
"""Up to this many times that pace it does too, if its steps are noise that leads nowhere."""


@dataclass(frozen=True, eq=False)
class Windows:
    """What is known at the start of a batch of predictions."""

    past: Array
    """(rows, state, batch), oldest first."""
    environment: Array
    """(steps, variable, batch), from the newest row on."""

    def __len__(self) -> int:
        return int(self.past.shape[-1])

    def __getitem__(self, batch: slice) -> Windows:
        return Windows(self.past[..., batch], self.environment[..., batch])


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of all episodes, end to end, divided into folds for cross-fitting."""

    states: Array
    environment: Array
    lengths: Indices
    horizon: int
    axes: Indices
    """The state columns that the sets cover."""

    @classmethod
    def of(cls, dataset: Dataset, horizon: int, axes: tuple[str, ...]) -> Table:
        pieces = [(episode, slice(None)) for episode in dataset.episodes]
        if dataset.rows > MOST_ROWS:
            pieces = [
                (episode, slice(start, start + PIECE))
                for episode in dataset.episodes
                for start in range(0, len(episode), PIECE)
            ]
            kept = thin(np.arange(len(pieces)), len(pieces) * MOST_ROWS // dataset.rows)
            pieces = [pieces[index] for index in kept]
        states = np.concatenate([episode.states[rows] for episode, rows in pieces])
        if "yaw" in dataset.state_names:
            column = dataset.state_names.index("yaw")
            states[:, column] = np.unwrap(states[:, column])
        return cls(
            states,
            np.concatenate([episode.environment[rows] for episode, rows in pieces]),
            np.array([len(episode.states[rows]) for episode, rows in pieces]),
            horizon,
            np.array([dataset.state_names.index(axis) for axis in axes]),
        )

    def starts(self, history: int = 0, steps: int = 1) -> Indices:
        """The rows with `history` rows before them and `steps` after them in their episode."""
        rows = np.arange(len(self.states))
        return np.flatnonzero((rows - history >= self._first) & (rows + steps <= self._last))

    def sample(self, history: int, most: int, moving: bool = True) -> Indices:
        """About `most` starts, with enough whole futures among them where episodes are short.

        Standing still is easy to predict, and would hide the misses of a moving robot.
        """
        some, whole = (self.starts(history, steps) for steps in (1, self.horizon))
        if moving:
            some, whole = some[self._moving[some]], whole[self._moving[whole]]
        return np.union1d(thin(some, most), thin(whole, most // 4))

    def independent(self, history: int) -> Indices:
        """For each number of steps up to the horizon, how many moving futures fit end to end."""
        lengths, counts = np.unique(self.lengths, return_counts=True)
        room = np.maximum(lengths - 1 - history, 0)
        futures = room // np.arange(1, self.horizon + 1)[:, None] @ counts
        whole = self.starts(history, self.horizon)
        share = self._moving[whole].mean() if len(whole) else 0
        return np.asarray(np.round(futures * share).astype(int))

    @cached_property
    def still_pace(self) -> float:
        """The distance per step, over a horizon, below which the robot stands still."""
        rows, points = self.starts(steps=self.horizon), self.states[:, self.axes]
        moves = np.linalg.norm(points[rows + self.horizon] - points[rows], axis=1)
        return STILL * float(np.quantile(moves, 0.99)) / self.horizon if len(rows) else 0.0

    def in_motion(self, points: Array, rows: Indices, ends: Indices) -> Mask:
        """Whether the robot moves from each of `rows` to its end, along `points` (rows, axes)."""
        strides = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1).cumsum()
        steps = np.maximum(ends - rows, 1)
        jitter = (strides[ends] - strides[rows]) * np.minimum(2 / steps, 0.5)
        least = self.still_pace * steps
        least = np.minimum(np.maximum(jitter, least), JITTERY * least)
        return np.asarray(np.linalg.norm(points[ends] - points[rows], axis=1) >= least)

    @cached_property
    def environment_spread(self) -> Array:
        """Each variable's standard deviation."""
        return np.asarray(self.environment.std(axis=0))

    def windows(self, rows: Indices, history: int, steps: int) -> Windows:
        ahead = np.minimum(rows + np.arange(steps)[:, None], self._last[rows])
        before = rows + np.arange(-history, 1)[:, None]
        return Windows(_gather(self.states, before), _gather(self.environment, ahead))

    def ends(self, rows: Indices) -> tuple[Indices, Indices]:
        """The first and the last row of each one's episode."""
        return self._first[rows], self._last[rows]

    def track(self, row: int, history: int) -> Array:
        """The axes (rows, axes) at `row`, and at up to `history` earlier rows of its episode."""
        return np.asarray(self.states[max(row - history, self._first[row]) : row + 1, self.axes])

    def futures(self, rows: Indices, steps: Indices) -> tuple[Array, Mask]:
        """The states (steps, state, batch) after `rows`, and which of them are in the episode."""
        ahead, last = rows + steps[:, None], self._last[rows]
        return _gather(self.states, np.minimum(ahead, last)), ahead <= last

    def stretch(self, rows: Indices) -> Indices:
        """The number of the unbroken part of the log in which each row lies."""
        return np.asarray(np.searchsorted(self._cuts, rows, side="right"))

    def fold(self, rows: Indices) -> Indices:
        """The fold in which each row is held out."""
        return self.stretch(rows) % FOLDS

    def training(self, rows: Indices) -> Mask:
        """(folds, rows): whether a row's future is clear of all that the fold holds out."""
        first = self.stretch(np.maximum(rows - self.horizon, self._first[rows]))
        last = self.stretch(np.minimum(rows + self.horizon, self._last[rows]))
        return np.asarray(first + (np.arange(FOLDS)[:, None] - first) % FOLDS > last)

    def blocks(self, rows: Indices) -> Indices:
        """A label shared by an episode's rows within a few horizons, which are not independent."""
        span = 4 * self.horizon
        return np.asarray(rows - (rows - self._first[rows]) % span)

    @cached_property
    def _moving(self) -> Mask:
        rows = np.arange(len(self.states))
        ends = np.minimum(rows + self.horizon, self._last)
        return self.in_motion(self.states[:, self.axes], rows, ends)

    @cached_property
    def _last(self) -> Indices:
        return np.repeat(np.cumsum(self.lengths) - 1, self.lengths)

    @cached_property
    def _first(self) -> Indices:
        return np.repeat(np.cumsum(self.lengths) - self.lengths, self.lengths)

    @cached_property
    def _cuts(self) -> Indices:
        """Stretches share the whole futures equally, and end with an episode where one is near."""
        rows = self.starts(steps=self.horizon)
        rows = rows[self._moving[rows]]
        cuts = rows[np.arange(1, STRETCHES) * len(rows) // STRETCHES]
        first, after = self._first[cuts], self._last[cuts] + 1
        nearest = np.where(cuts - first < after - cuts, first, after)
        return np.where(abs(nearest - cuts) < len(rows) / STRETCHES / 3, nearest, cuts)


def _gather(columns: Array, rows: Indices) -> Array:
    return np.ascontiguousarray(columns[rows].transpose(0, 2, 1))
