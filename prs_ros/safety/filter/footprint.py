"""The robot's outline, as convex parts with the directions in which their room is measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array

CORNERS = Limit("the number of the footprint's corners", 3, 200)
SIZES = 0.02, 30.0
"""m across. Past them the unit is likely wrong."""
_ROUND = np.arange(16) * np.pi / 8
"""Directions besides those of the sides. With 16, a margin is round to within 2%."""
RESOLUTION = 0.01
"""m that cover the gaps between an edge's points, and a path's bend within a step."""


class Footprint(NamedTuple):
    """`corners` (parts, n, 2) and unit `normals` (parts, k, 2), each padded by repeats.

    `outline` (n, 2) is the bare polygon, without any padding.
    """

    corners: Array
    normals: Array
    radius: float
    outline: Array
    round: bool
    """Whether it stands for a disc about the origin, and so sweeps nothing new in a turn."""


def make_footprint(corners: ArrayLike) -> Footprint:
    """Check a polygon about the robot's origin, and prepare it."""
    try:
        points = np.array(corners, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) < 3 or not np.isfinite(points).all():
        raise PrsError(
            "the footprint is no polygon; list three or more corners as (x, y) in metres."
        )
    CORNERS.check(len(points))
    if not SIZES[0] <= (size := float(np.ptp(points, axis=0).max())) <= SIZES[1]:
        unit = ", perhaps in millimetres" if size > SIZES[1] else ""
        raise PrsError(f"the footprint is {size:g} across{unit}; give its corners in metres.")
    polygon = shapely.Polygon(points)
    if not polygon.is_valid or polygon.area < 1e-6:
        raise PrsError("the footprint crosses itself or has no area; list its corners in order.")
    if polygon.distance(shapely.Point(0, 0)) > size:
        raise PrsError("the footprint lies far from (0, 0); give it in the robot's own frame.")
    rings = [np.array(shapely.orient_polygons(p).exterior.coords) for p in _convex_parts(polygon)]
    angles = []
    for ring in rings:
        dx, dy = np.diff(ring, axis=0).T
        angles.append(np.unique(np.append(np.arctan2(-dx, dy), _ROUND).round(9) % (2 * np.pi)))
    normals = [np.column_stack([np.cos(each), np.sin(each)]) for each in map(_distinct, angles)]
    radius = float(np.hypot(*points.T).max())
    disc = polygon.covers(shapely.Point(0, 0).buffer(0.99 * radius))
    parts = _padded([ring[:-1] for ring in rings])
    return Footprint(parts, _padded(normals), radius, points, bool(disc))


def _convex_parts(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Triangles, joined for as long as their hull stays within the resolution of the polygon."""
    room = polygon.buffer(RESOLUTION)
    if room.covers(polygon.convex_hull):
        return [polygon.convex_hull]
    parts: list[shapely.Polygon] = []
    for triangle in shapely.constrained_delaunay_triangles(polygon).geoms:
        hulls = (part.union(triangle).convex_hull for part in parts)
        joined = next(((i, hull) for i, hull in enumerate(hulls) if room.covers(hull)), None)
        if joined:
            parts[joined[0]] = joined[1]
        else:
            parts.append(triangle)
    return parts


def _distinct(angles: Array) -> Array:
    return np.asarray(angles[np.diff(angles, append=angles[0] + 2 * np.pi) > 1e-4])


def _padded(rows: list[Array]) -> Array:
    longest = max(map(len, rows))
    return np.array([np.pad(each, [(0, longest - len(each)), (0, 0)], "edge") for each in rows])
