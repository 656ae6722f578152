"""One agent's noisy positions at any rate, as the rows that a model expects."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array

SMOOTHING = 0.2
"""s: the width of the local line through the positions. A stride is longer, and survives it."""
FASTEST = 8.0
"""m/s. A track that jumps faster than this has passed to someone else."""
LONGEST_GAP = 1.5
"""s without a position, after which a track starts anew. A tracker at 1 Hz must still do."""
USUAL_NOISE = 0.02
"""m, as a lidar's tracker has it. It stands in until a track is long enough to show its own."""


class Track:
    """The positions of the last `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._rows: Array = np.empty((0, 3))
        self.began = self.time = math.nan
        self.place = (math.nan, math.nan)

    @property
    def age(self) -> float:
        return self.time - self.began

    @property
    def speed(self) -> float:
        """Over all that is remembered, so that noise hardly counts."""
        (start, *first), (end, *last) = self._rows[0].tolist(), self._rows[-1].tolist()
        return float(math.dist(first, last) / max(end - start, SMOOTHING))

    @property
    def noise(self) -> float:
        """The standard deviation (m) of a coordinate, from how rows stray from their neighbours."""
        return _noise(self._rows) if len(self._rows) >= 5 else USUAL_NOISE

    def add(self, time: float, x: float, y: float) -> None:
        span = time - self.time
        if not (0 < span <= LONGEST_GAP and math.dist((x, y), self.place) <= 0.5 + FASTEST * span):
            self._rows, self.began = np.empty((0, 3)), time
        rows = np.concatenate([self._rows, [(time, x, y)]])
        forgotten = int(rows[1:-1, 0].searchsorted(time - self._memory))
        self._rows, self.time, self.place = rows[forgotten:], time, (x, y)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Smoothed positions and velocities (times, 2), by weighted lines through near rows."""
        return _local_lines(self._rows, times)


@jit
def _noise(rows: Array) -> float:
    total = 0.0
    for row in range(2, len(rows)):
        for axis in (1, 2):
            total += abs(rows[row, axis] - 2 * rows[row - 1, axis] + rows[row - 2, axis])
    return total / (2 * (len(rows) - 2)) / math.sqrt(12 / math.pi)


@jit
def _local_lines(rows: Array, times: Array) -> tuple[Array, Array]:
    places, velocities = np.empty((len(times), 2)), np.empty((len(times), 2))
    width, weights = SMOOTHING, np.empty(len(rows))
    for row in range(1, len(rows)):
        width = max(width, 0.4 * (rows[row, 0] - rows[row - 1, 0]))
    for i, time in enumerate(times):
        total = middle = 0.0
        for row in range(len(rows)):
            offset = rows[row, 0] - time
            weights[row] = math.exp(-0.5 * min((offset / width) ** 2, 50.0))
            total, middle = total + weights[row], middle + weights[row] * offset
        middle /= total
        for axis in range(2):
            newest, mean, rise, run = rows[-1, axis + 1], 0.0, 0.0, 0.0
            for row in range(len(rows)):
                lever, value = (rows[row, 0] - time) - middle, rows[row, axis + 1] - newest
                mean += weights[row] * value
                rise += weights[row] * lever * value
                run += weights[row] * lever * lever
            velocities[i, axis] = rise / run if len(rows) > 1 else 0.0
            places[i, axis] = newest + mean / total - middle * velocities[i, axis]
    return places, velocities
