"""Sets as shapes to draw. These follow a grid, so safety checks use the polynomial instead."""

from __future__ import annotations

from typing import NamedTuple

import contourpy
import numpy as np
import shapely

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.sets import polynomials
from prs_ros.sets.sublevel import PolynomialSet


class Outline(NamedTuple):
    """One island: a counter-clockwise shell and clockwise holes, each a closed ring (points, 2)."""

    shell: Array
    holes: list[Array]


def outlines(region: PolynomialSet, resolution: int = 64) -> list[Outline]:
    """The islands of a 2-D set, traced on a grid with `resolution` points a side."""
    if region.dimension != 2:
        raise PrsError(f"the set has {region.dimension} axes; outlines need a set over 2.")
    grid, heights = _sample(region, resolution)
    tracer = contourpy.contour_generator(grid[..., 0], grid[..., 1], heights)
    islands = []
    for points, offsets in zip(*tracer.filled(-1.0, 1.0), strict=True):
        shell, *holes = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        islands.append(
            Outline(_ring(region, shell, turn=1), [_ring(region, hole, turn=-1) for hole in holes])
        )
    return islands


def triangles(region: PolynomialSet, resolution: int | None = None) -> Array:
    """Triangles (count, 3, dimension) that fill a 2-D set or cover the surface of a 3-D set.

    They run counter-clockwise, seen from above or from outside.
    """
    if region.dimension == 2:
        return _filling(region, resolution or 40)
    if region.dimension == 3:
        return _surface(region, resolution or 12)
    raise PrsError(f"the set has {region.dimension} axes; only sets over 2 or 3 can be drawn.")


def _filling(region: PolynomialSet, resolution: int) -> Array:
    # Triangulating about the origin keeps the digits that map coordinates would take.
    centred = PolynomialSet(np.zeros(2), region.transform, region.exponents, region.gram)
    shape = shapely.MultiPolygon(outlines(centred, resolution))
    # Points that add less than a twentieth of a cell only make messages longer.
    tolerance = 0.05 * np.sqrt(shape.area) / resolution
    pieces = shapely.constrained_delaunay_triangles(shape.simplify(tolerance))
    corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    clockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[clockwise] = corners[clockwise, ::-1]
    return np.asarray(corners + region.center)


def _surface(region: PolynomialSet, resolution: int) -> Array:
    from skimage.measure import marching_cubes  # slow to import, and only 3-D sets need it

    grid, heights = _sample(region, resolution)
    if heights.min() >= 1:
        return np.empty((0, 3, 3))
    vertices, faces, _, _ = marching_cubes(heights, 1.0, allow_degenerate=False)
    low, cell = grid[0, 0, 0], grid[1, 1, 1] - grid[0, 0, 0]
    corners = _to_world(region, low + vertices * cell)[faces]
    return np.asarray(corners if np.linalg.det(region.transform) > 0 else corners[:, ::-1])


def _sample(region: PolynomialSet, resolution: int) -> tuple[Array, Array]:
    """A grid around the set in its own coordinates, and heights that cross 1 on its boundary."""
    low, high = (side[0] for side in polynomials.extents(region.exponents, region.gram[None]))
    margin = 0.02 * (high - low)
    ticks = np.linspace(low - margin, high + margin, resolution).T
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    lifted = polynomials.monomials(grid, region.exponents)
    values = np.einsum("...i,...i->...", lifted @ region.gram, lifted)
    # The root grows about linearly with distance, so interpolation finds the boundary well.
    return grid, np.maximum(values, 0) ** (0.5 / region.degree)


def _ring(region: PolynomialSet, local: Array, turn: int) -> Array:
    x, y = local.T
    area = (x[:-1] @ y[1:] - x[1:] @ y[:-1]) * np.linalg.det(region.transform)
    return _to_world(region, local if area * turn > 0 else local[::-1])


def _to_world(region: PolynomialSet, local: Array) -> Array:
    return np.asarray(region.center + local @ np.linalg.inv(region.transform).T)
