"""Directions in space, as the cells of a cube about a sensor."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices

SIDE = 40
"""Cells along a face's edge, each under 3° wide."""
CELLS = 6 * SIDE * SIDE
NEIGHBOUR = math.radians(5)
"""A direction this near to one that is seen counts as seen: a cell, and the gap between rings."""


@jit
def cell_of(x: float, y: float, z: float) -> int:
    if abs(x) >= abs(y) and abs(x) >= abs(z):
        face, main, u, v = 0, x, y, z
    elif abs(y) >= abs(z):
        face, main, u, v = 2, y, z, x
    else:
        face, main, u, v = 4, z, x, y
    scale = 0.4999 * SIDE / (abs(main) + 1e-300)
    row, column = int(SIDE / 2 + u * scale), int(SIDE / 2 + v * scale)
    return ((face + (main < 0)) * SIDE + row) * SIDE + column


@jit
def cells_of(ways: Array) -> Indices:
    """The cell of each vector (n, 3)."""
    cells = np.empty(len(ways), np.int64)
    for index in range(len(ways)):
        cells[index] = cell_of(ways[index, 0], ways[index, 1], ways[index, 2])
    return cells


def _centres() -> Array:
    ticks = (np.arange(SIDE) + 0.5) * 2 / SIDE - 1
    u, v = (each.ravel() for each in np.meshgrid(ticks, ticks, indexing="ij"))
    faces = [np.column_stack([0 * u + sign, u, v]) for sign in (1, -1)]
    centres = np.vstack([np.roll(face, axis, axis=1) for axis in range(3) for face in faces])
    return np.asarray(centres / np.linalg.norm(centres, axis=1, keepdims=True))


CENTRES = _centres()


def cone(opening: float) -> Array:
    """Unit vectors (n, 3) that fill a cone about x, closely enough to mark each cell in it."""
    half, step = min(opening / 2, math.pi), 1.2 / SIDE
    count = math.ceil(math.tau * (1 - math.cos(half)) / step**2)
    # A Fibonacci spiral from the axis to the rim.
    x = 1 - (1 - math.cos(half)) * np.arange(count + 1) / max(count, 1)
    around = np.sqrt(1 - x * x) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count + 1))
    return np.column_stack([x, around.real, around.imag])


def blind_speed(seen: Array, velocity: Array) -> float:
    """How fast a velocity leaves the directions (n, 3) that are seen."""
    if not (speed := math.hypot(*velocity)):
        return 0.0
    angle = math.acos(min(float((seen @ velocity).max(initial=-speed)) / speed, 1.0) * (1 - 1e-12))
    return speed * math.sin(min(max(angle - NEIGHBOUR, 0.0), math.pi / 2))
