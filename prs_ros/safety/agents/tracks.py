"""One agent's noisy positions at any rate, as the rows that a model expects."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from prs_ros.core.types import Array

SMOOTHING = 0.2
"""s: the width of the local line through the positions. A stride is longer, and survives it."""
FASTEST = 8.0
"""m/s. A track that jumps faster than this has passed to someone else."""
LONGEST_GAP = 1.5
USUAL_NOISE = 0.02


class Track:
    """The positions of the last `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._rows: deque[tuple[float, float, float]] = deque()
        self.began = self.time = math.nan
        self.place = (math.nan, math.nan)

    @property
    def age(self) -> float:
        return self.time - self.began

    @property
    def speed(self) -> float:
        """Over all that is remembered, so that noise hardly counts."""
        (start, *first), (end, *last) = self._rows[0], self._rows[-1]
        return math.dist(first, last) / max(end - start, SMOOTHING)

    @property
    def noise(self) -> float:
        """The standard deviation (m) of a coordinate, from how rows stray from their neighbours."""
        if len(self._rows) < 5:
            return USUAL_NOISE
        places = np.array(self._rows)[:, 1:]
        return float(abs(places[2:] - 2 * places[1:-1] + places[:-2]).mean()) / math.sqrt(
            12 / math.pi
        )

    def add(self, time: float, x: float, y: float) -> None:
        span = time - self.time
        if not (0 < span <= LONGEST_GAP and math.dist((x, y), self.place) <= 0.5 + FASTEST * span):
            self._rows.clear()
            self.began = time
        self._rows.append((time, x, y))
        self.time, self.place = time, (x, y)
        while len(self._rows) > 2 and self._rows[1][0] < time - self._memory:
            self._rows.popleft()

    def at(self, times: Array) -> tuple[Array, Array]:
        """Smoothed positions and velocities (times, 2), by weighted lines through near rows."""
        rows = np.array(self._rows)
        if len(rows) == 1:
            return np.tile(rows[:, 1:], (len(times), 1)), np.zeros((len(times), 2))
        width = max(SMOOTHING, 0.4 * float(np.diff(rows[:, 0]).max()))
        offsets = rows[:, 0] - times[:, None]
        weights = np.exp(-0.5 * np.minimum((offsets / width) ** 2, 50))
        weights /= weights.sum(axis=1, keepdims=True)
        middle = (weights * offsets).sum(axis=1, keepdims=True)
        leverage = weights * (offsets - middle)
        points = rows[:, 1:] - self.place
        velocities = leverage @ points / (leverage * (offsets - middle)).sum(axis=1, keepdims=True)
        return self.place + weights @ points - middle * velocities, velocities
