"""Polygons as linear constraints on a plan.

A *wall* is a half-plane `n . p <= b` that holds none of a convex obstacle. A plan `z` whose error
stays in sets with supports `h` keeps behind it from one step to the next if

    n . z_k + h_k(n) <= b    and    n . z_(k+1) + h_(k+1)(n) <= b,

since a half-plane holds the line between any two of its points. Each such leg takes, for each
obstacle, the wall that leaves the present plan the most room.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.safety.regions import Shapes, polygon_regions

FAN = 64
"""Evenly spread normals, which round the obstacles' corners."""
_CORNERS = Limit("the number of the polygons' corners (leave the far ones out)", 0, 500)


@dataclass(frozen=True, eq=False)
class Obstacles:
    """Convex `pieces`, and for each of them the `bounds` (pieces, normals) of its walls."""

    pieces: Shapes
    normals: Array
    """The `FAN`, counter-clockwise, and then the normal of each edge."""
    bounds: Array

    @classmethod
    def of(cls, polygons: Sequence[ArrayLike], radius: float = 0.0) -> Obstacles:
        """Split `polygons` into convex pieces. The walls stand `radius` off them."""
        shapes = polygon_regions(polygons).index.geometries
        _CORNERS.check(int(shapely.get_num_coordinates(shapes).sum()) - len(shapes))
        pieces = [piece for shape in shapes for piece in _convex_pieces(shape)]
        rings = [shapely.get_coordinates(shapely.orient_polygons(piece)) for piece in pieces]
        angles = np.linspace(0, 2 * np.pi, FAN, endpoint=False)
        for ring in rings:
            runs, rises = np.diff(ring, axis=0).T
            angles = np.append(angles, np.arctan2(runs, -rises))
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        bounds = np.reshape([(ring @ normals.T).min(axis=0) for ring in rings], (-1, len(normals)))
        return cls(np.array(pieces, dtype=object), normals, bounds - radius)

    def tightened(self, position: Array, plan: Array, supports: Array) -> tuple[Array, Array]:
        """Normals (steps, 2 pieces, 2) and bounds (steps, 2 pieces) for the plan's coming steps.

        `position` is where the robot really is, `plan` is (steps, 2), and `supports` is
        (steps, normals). A step has the walls of the leg that ends there and of the next one.
        """
        here = self.normals @ position
        reach = np.vstack([here, plan @ self.normals.T + supports])
        room = self.bounds - np.maximum(reach[:-1], reach[1:])[:, None]
        # No plan can move the first leg's start, so its wall must hold that already.
        inside = self.bounds - here
        room[0][inside < np.minimum(inside.max(axis=1, keepdims=True), 0)] = -np.inf
        legs = room.argmax(axis=2)
        chosen = np.hstack([legs, np.vstack([legs[1:], legs[-1:]])])
        pieces = np.tile(np.arange(len(self.pieces)), 2)
        margins = np.take_along_axis(supports, chosen, axis=1)
        return self.normals[chosen], self.bounds[pieces, chosen] - margins

    def clearances(self, path: Array) -> Array:
        """Each leg's distance from the pieces. If it touches, about its depth, as 0 or less."""
        legs = shapely.linestrings(np.stack([path[:-1], path[1:]], axis=1))
        distances = shapely.distance(legs[:, None], self.pieces)
        reach = path @ self.normals.T
        room = (self.bounds - np.maximum(reach[:-1], reach[1:])[:, None]).max(axis=2)
        signed = np.where(distances > 0, distances, np.minimum(room, 0))
        return np.asarray(signed.min(axis=1, initial=np.inf))


def _convex_pieces(shape: shapely.Polygon) -> list[shapely.Polygon]:
    hull = shape.convex_hull
    if hull.area <= shape.area * (1 + 1e-9):
        return [hull]
    return list(shapely.constrained_delaunay_triangles(shape).geoms)
