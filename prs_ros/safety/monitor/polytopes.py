"""The facets of the polygons and polyhedra that are wrapped around sets.

Each corner is where two or three neighbouring facets meet. Every direction is a positive sum of
the normals of some corner, so that corner reaches at least as far along it as the set does. The
corners' convex hull therefore holds the set, wherever the facets touch it.
"""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

from prs_ros.core.types import Array, Indices

_SIDES = 16  # a polygon about an ellipse then reaches at most 2% beyond it


@cache
def facets(dimension: int) -> tuple[Array, Indices, Array]:
    """Half of the unit normals, the facets that meet at each corner, and their normals' inverse.

    The other half are the opposites, numbered on in the same order. A corner is its inverse times
    its facets' offsets.
    """
    normals, meeting = _polygon() if dimension == 2 else _icosphere()
    return normals[: len(normals) // 2], meeting, np.linalg.inv(normals[meeting])


def _polygon() -> tuple[Array, Indices]:
    sides = np.arange(_SIDES)
    angles = sides * 2 * np.pi / _SIDES
    return np.column_stack([np.cos(angles), np.sin(angles)]), np.c_[sides, np.roll(sides, -1)]


def _icosphere() -> tuple[Array, Indices]:
    """An icosahedron's corners and its edges' middles. They reach at most 7% beyond a ball."""
    golden = (1 + 5**0.5) / 2
    half = [np.roll((0, sign, golden), turn) for sign in (1, -1) for turn in range(3)]
    half += [a + np.sign(a @ b) * b for a, b in itertools.combinations(half, 2)]
    normals = np.vstack([half, np.negative(half)])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # Neighbours are at most 36 degrees apart, and all others at least 58.
    near = np.triu(normals @ normals.T > np.cos(np.pi / 4), k=1)
    return normals, np.argwhere(near[:, :, None] & near[:, None] & near)
