"""Noise in a costmap: an occupied cell that stands alone, and was not there before."""

from __future__ import annotations

import cmath

import numpy as np

from prs_ros.core.types import Indices, Mask


class CellFilter:
    """Follows the grids of one topic, which may move from one to the next."""

    def __init__(self) -> None:
        self._before: tuple[Mask, complex, complex] | None = None

    def __call__(
        self, cells: Indices, occupied: int, resolution: float, pose: tuple[float, float, float]
    ) -> Indices:
        """`cells` with the noise made free. In the first grid every cell counts."""
        unsafe = cells >= occupied
        origin, step = complex(*pose[:2]), cmath.rect(resolution, pose[2])
        padded = np.pad(unsafe, 1).astype(np.uint8)
        rows = padded[:-2] + padded[1:-1] + padded[2:]
        around = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
        before, self._before = self._before, (around > 0, origin, step)
        if before is None:
            return cells
        row, column = np.nonzero(unsafe & (around == 1))
        near, old_origin, old_step = before
        old = (origin + step * (column + 0.5 + 1j * (row + 0.5)) - old_origin) / old_step
        known = (old.imag >= 0) & (old.imag < near.shape[0])
        known &= (old.real >= 0) & (old.real < near.shape[1])
        known[known] = near[old.imag[known].astype(int), old.real[known].astype(int)]
        cleaned = cells.copy()
        cleaned[row[~known], column[~known]] = 0
        return cleaned
