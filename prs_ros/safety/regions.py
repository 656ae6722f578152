"""Unsafe parts of the plane, from polygons, a fence or an occupancy grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array, Indices

Shapes: TypeAlias = NDArray[Any]
"""An array of Shapely geometries."""

MAX_COORDINATE = 1e8
"""The largest coordinate (m) of a region or a tube; UTM stays below a tenth of it."""

_CORNERS = Limit("the number of a polygon's corners", 3, 100_000)
_CELLS = Limit("the number of grid cells", 1, 25_000_000)
_RUNS = Limit("the number of runs of unsafe cells in the grid", 0, 200_000)
_DEPTH = 2.0  # m: how far from a point inside a region the way out is looked for


@dataclass(frozen=True, eq=False)
class Regions:
    """Closed unsafe polygons. They are indexed once, and can then be moved at no cost."""

    index: shapely.STRtree
    pose: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The x, y and yaw of the polygons' own frame."""

    def moved(self, x: float, y: float, yaw: float) -> Regions:
        """These regions, turned by `yaw` about the origin and then shifted by (x, y)."""
        if not all(abs(value) <= MAX_COORDINATE for value in (x, y, yaw)):
            raise PrsError(f"the pose ({x}, {y}, {yaw}) is not usable; give finite numbers.")
        east, north = _rotation(yaw) @ self.pose[:2] + (x, y)
        return replace(self, pose=(east, north, self.pose[2] + yaw))

    def distances(self, clouds: Array) -> Array:
        """How far the convex hull of each cloud (clouds, points >= 2, 2) is from the regions.

        It is 0 for any overlap, also when one lies wholly inside the other.
        """
        return self._distances(shapely.convex_hull(shapely.linestrings(self._local(clouds))))

    def clearances(self, points: Array) -> Array:
        """The signed distance of each point (points, 2) from the regions: negative inside."""
        shapes = shapely.points(self._local(points))
        clearances = self._distances(shapes)
        inside = clearances == 0
        if inside.any():
            _, near = self.index.query(shapes[inside], "dwithin", distance=_DEPTH)
            edge = shapely.union_all(self.index.geometries[np.unique(near)]).boundary
            clearances[inside] = -shapely.distance(shapes[inside], edge)
        return clearances

    def _distances(self, shapes: Shapes) -> Array:
        (found, _), nearest = self.index.query_nearest(
            shapes, return_distance=True, all_matches=False
        )
        distances = np.full(len(shapes), np.inf)
        distances[found] = nearest
        return distances

    def _local(self, points: Array) -> Array:
        return np.asarray((points - self.pose[:2]) @ _rotation(self.pose[2]))


def polygon_regions(
    keep_out: Sequence[ArrayLike] = (), keep_in: ArrayLike | None = None
) -> Regions:
    """The insides of the `keep_out` polygons and the outside of the fence `keep_in`."""
    polygons = [
        _polygon(corners, f"keep_out polygon {number}")
        for number, corners in enumerate(keep_out, start=1)
    ]
    if keep_in is not None:
        polygons.append(_outside(_polygon(keep_in, "keep_in")))
    return Regions(shapely.STRtree(polygons))


def grid_regions(
    cells: Indices, resolution: float, occupied: int = 65, unknown_is_unsafe: bool = True
) -> Regions:
    """The cells (rows along y, columns along x) of value `occupied` or more, from the origin on.

    Negative cells are unknown, and so is everything beyond the grid's edge.
    """
    check_grid(cells, resolution)
    unsafe = (cells >= occupied) | ((cells < 0) & unknown_is_unsafe)
    changes = np.diff(unsafe, axis=1, prepend=False, append=False)
    _RUNS.check(int(np.count_nonzero(changes)) // 2)
    rows, columns = np.nonzero(changes)
    corners = np.array([columns[::2], rows[::2], columns[1::2], rows[::2] + 1])
    polygons = list(shapely.box(*(corners * resolution)))
    if unknown_is_unsafe:
        height, width = np.multiply(cells.shape, resolution)
        polygons.append(_outside(shapely.box(0, 0, width, height)))
    return Regions(shapely.STRtree(polygons))


def check_grid(cells: Indices, resolution: float) -> Indices:
    """Return `cells`, or refuse a grid that is empty, too large or without a size."""
    _CELLS.check(cells.size)
    if not 0 < resolution * max(cells.shape) <= MAX_COORDINATE:
        raise PrsError(f"the grid's resolution is {resolution}; give a positive size in metres.")
    return cells


def _polygon(corners: ArrayLike, name: str) -> shapely.Polygon:
    try:
        points = np.asarray(corners, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) < 3 or not (abs(points) <= MAX_COORDINATE).all():
        raise PrsError(f"{name} is not a polygon; list three or more corners as [x, y] in metres.")
    _CORNERS.check(len(points))
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        raise PrsError(
            f"{name} crosses itself or has no area ({shapely.is_valid_reason(polygon)}); "
            "list its corners in order around it."
        )
    return polygon


def _outside(polygon: shapely.Polygon) -> shapely.Polygon:
    edge = 10 * MAX_COORDINATE  # beyond any tube, wherever the regions are moved
    return shapely.Polygon(shapely.box(-edge, -edge, edge, edge).exterior, [polygon.exterior])


def _rotation(yaw: float) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin], [sin, cos]])
