"""What one sensor of an aircraft shows, and what it showed where it no longer looks.

A point stays until the sensor sees through its place, or until the aircraft has flown on for
`memory_time`. So a wall is not forgotten because the aircraft tilts, turns away or comes too near.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.sensing.air.directions import CELLS, CENTRES, cell_of, cells_of

VOXEL = 0.05
"""m. One point stands for each such cube, which misses under 1 cm of a ball of 0.1 m."""
FRESH = 1.0
"""s for which a direction counts as covered after the sensor has swept it."""
AT_SPEED = 0.5
"""m/s from which points age in full. Near a hover they hardly do."""
MOST_POINTS = 100_000
"""The newest are kept."""


class Beams(NamedTuple):
    """One reading in the odometry's frame."""

    origin: Array
    hits: Array
    """(n, 3): where something was met."""
    free: Array
    """(m, 3): unit vectors along which nothing was met, up to `far`."""
    near: float
    far: float


class SpaceMemory:
    """`points` (n, 3) are obstacles, and `far` is how far (m) the sensor sees."""

    def __init__(self) -> None:
        self.points: Array = np.empty((0, 3))
        self.far = 0.0
        self._origin: Array = np.zeros(3)
        self._free: Indices = np.empty(0, np.int64)
        self._ages: Array = np.empty(0)
        self._swept: Array = np.full(CELLS, -math.inf)
        self._time = math.nan

    @property
    def seen(self) -> Mask:
        """For each cell of directions, whether it is covered."""
        return np.asarray(self._swept >= self._time - FRESH)

    def horizon(self, cells: Mask) -> Array:
        """Points (n, 3) at which the sight ends, in those of these cells that met nothing."""
        return np.asarray(self._origin + self.far * CENTRES[self._free[cells[self._free]]])

    def take(self, beams: Beams, time: float, speed: float, memory_time: float) -> None:
        depths = _depths(beams.origin, beams.hits)
        free = np.unique(cells_of(beams.free))
        free = free[np.isinf(depths[free])]
        depths[free] = beams.far
        passed = max(time - self._time, 0.0) if math.isfinite(self._time) else 0.0
        ages = self._ages + passed * min(speed / AT_SPEED, 1.0) ** 2
        kept = _hidden(beams.origin, self.points, depths, beams.near) & (ages < memory_time)
        points = np.concatenate([beams.hits, self.points.compress(kept, axis=0)])
        firsts = np.flatnonzero(_first_in_voxel(points))
        firsts = firsts[: max(MOST_POINTS, int(np.searchsorted(firsts, len(beams.hits))))]
        self.points = points.take(firsts, axis=0)
        self._ages = np.append(np.zeros(len(beams.hits)), ages[kept])[firsts]
        self.far, self._origin, self._free = beams.far, beams.origin, free
        self._swept[np.isfinite(depths)], self._time = time, time


def warm_up() -> None:
    """Load the compiled code, so that the first reading is not late."""
    SpaceMemory().take(Beams(np.zeros(3), np.eye(3), np.eye(3), 0.0, 1.0), 0.0, 0.0, 1.0)


@jit
def _depths(origin: Array, hits: Array) -> Array:
    """For each cell the nearest hit, or infinity."""
    depths = np.full(CELLS, np.inf)
    for index in range(len(hits)):
        x, y, z = hits[index, 0] - origin[0], hits[index, 1] - origin[1], hits[index, 2] - origin[2]
        cell = cell_of(x, y, z)
        depths[cell] = min(depths[cell], math.sqrt(x * x + y * y + z * z))
    return depths


@jit
def _hidden(origin: Array, points: Array, depths: Array, near: float) -> Mask:
    """Whether this reading could not have shown each point: out of view, too near, or behind."""
    hidden = np.empty(len(points), np.bool_)
    for index in range(len(points)):
        p = points[index]
        x, y, z = p[0] - origin[0], p[1] - origin[1], p[2] - origin[2]
        distance, depth = math.sqrt(x * x + y * y + z * z), depths[cell_of(x, y, z)]
        hidden[index] = depth == np.inf or distance < near or distance > depth + VOXEL
    return hidden


@jit
def _first_in_voxel(points: Array) -> Mask:
    """By open addressing, since a sort would take most of a decision's time."""
    size = 16
    while size < 2 * len(points):
        size *= 2
    table, first = np.full(size, -1, np.int64), np.zeros(len(points), np.bool_)
    for index in range(len(points)):
        key = 0
        for axis in range(3):
            key = key << 21 | math.floor(points[index, axis] / VOXEL) & 0x1FFFFF
        slot = (key * 0x2545F4914F6CDD1D >> 32) & (size - 1)
        while table[slot] >= 0 and table[slot] != key:
            slot = (slot + 1) & (size - 1)
        first[index], table[slot] = table[slot] < 0, key
    return first
