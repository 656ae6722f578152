"""Polygons, prisms and a fence as linear constraints on a plan.

A *wall* is a half-space `n . p <= b` that holds none of a convex obstacle. A plan `z` whose error
stays in sets with supports `h` keeps behind it from one step to the next if

    n . z_k + h_k(n) <= b    and    n . z_(k+1) + h_(k+1)(n) <= b,

since a half-space holds the line between any two of its points. Each such leg takes, for each
obstacle, the wall that leaves the present plan the most room.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.safety.regions import Prism, Region, Shapes, polygon_regions

FAN = 64
"""Evenly spread normals, which round the obstacles' corners."""
_SLOPES = np.radians([-67.5, -45, -22.5, 22.5, 45, 67.5])
"""Of the normals that round a prism's top and bottom edges."""
_CORNERS = Limit("the number of the polygons' corners (leave the far ones out)", 0, 500)


@dataclass(frozen=True, eq=False)
class Obstacles:
    """Convex obstacles, and for each of them the `bounds` (obstacles, normals) of its walls.

    A bound is minus infinity where no wall with that normal holds none of the obstacle. The
    outside of a fence's side, a floor and a ceiling are obstacles with one wall each.
    """

    pieces: Shapes
    """The obstacles as seen from above, without those that have one wall."""
    normals: Array
    """The `FAN`, counter-clockwise, then the normal of each edge, and in space the sloping ones."""
    bounds: Array

    @classmethod
    def of(
        cls,
        polygons: Sequence[Region],
        radius: float = 0.0,
        keep_in: Region | None = None,
        dimension: int = 2,
    ) -> Obstacles:
        """Split the regions into convex pieces. The walls stand `radius` off them.

        In the plane, a prism is as tall as the sky.
        """
        regions = polygon_regions(polygons, keep_in)
        prisms, floor, ceiling = regions.prisms(), regions.floor, regions.ceiling
        if dimension == 2 and np.isfinite([floor, ceiling]).any():
            raise PrsError(
                "the sets are flat, and keep_in has a floor or a ceiling; "
                "fit the model over x, y and z, or remove its min_z and max_z."
            )
        _CORNERS.check(sum(len(each.polygon.exterior.coords) - 1 for each in prisms))
        solids = [each for each in prisms if not each.keep_in]
        sides: Array = np.empty((0, 2))
        if keep_in is not None:
            fence = next(each.polygon for each in prisms if each.keep_in)
            bays = shapely.get_parts(fence.convex_hull.difference(fence))
            solids += [Prism(bay) for bay in bays if not bay.is_empty]
            sides = _ring(fence.convex_hull)
        pieces = [replace(each, polygon=p) for each in solids for p in _convex_pieces(each.polygon)]
        rings = [_ring(piece.polygon) for piece in pieces]
        fan = np.linspace(0, 2 * np.pi, FAN, endpoint=False)
        edges = np.concatenate([[], *map(_inward, rings)])
        normals = _units(np.append(fan, edges))
        if dimension == 3:
            normals = _in_space(normals, _units(np.unique(np.append(fan[::4], edges).round(12))))
        lowest = [(ring @ normals[:, :2].T).min(axis=0) for ring in rings]
        bounds = np.reshape(lowest, (-1, len(normals)))
        if dimension == 3:
            bounds += np.reshape(
                [_lowest(p, normals, floor, ceiling) for p in pieces], bounds.shape
            )

        outward = -_units(_inward(sides))
        offsets = (outward * sides[:-1]).sum(axis=1)
        if dimension == 3:
            outward = np.vstack([np.pad(outward, [(0, 0), (0, 1)]), (0, 0, -1), (0, 0, 1)])
            offsets = np.append(offsets, [-floor, ceiling])
        outward, offsets = outward[np.isfinite(offsets)], offsets[np.isfinite(offsets)]
        every = np.full(np.add(bounds.shape, len(offsets)), -np.inf)
        every[: len(bounds), : len(normals)] = bounds
        np.fill_diagonal(every[len(bounds) :, len(normals) :], offsets)
        shapes = np.array([piece.polygon for piece in pieces], dtype=object)
        return cls(shapes, np.vstack([normals, outward]), every - radius)

    def tightened(self, position: Array, plan: Array, supports: Array) -> tuple[Array, Array]:
        """Normals (steps, walls, axes) and bounds (steps, walls) for the plan's coming steps.

        `position` is where the robot really is, `plan` is (steps, axes), and `supports` is
        (steps, normals). For each obstacle, a step has the walls of the leg that ends there and of
        the next one.
        """
        here = self.normals @ position
        reach = np.vstack([here, plan @ self.normals.T + supports])
        first, *later = np.maximum(reach[:-1], reach[1:])
        # No plan can move the first leg's start, so its wall must hold that already.
        inside = self.bounds - here
        holding = inside >= np.minimum(inside.max(axis=1, keepdims=True), 0)
        legs = np.array(
            [
                np.where(holding, self.bounds - first, -np.inf).argmax(axis=1),
                *((self.bounds - leg).argmax(axis=1) for leg in later),
            ]
        )
        chosen = np.hstack([legs, np.vstack([legs[1:], legs[-1:]])])
        obstacles = np.tile(np.arange(len(self.bounds)), 2)
        margins = np.take_along_axis(supports, chosen, axis=1)
        return self.normals[chosen], self.bounds[obstacles, chosen] - margins

    def clearances(self, path: Array) -> Array:
        """Each flat leg's distance from the pieces; if it touches, about minus its depth."""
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


def _ring(shape: shapely.Polygon) -> Array:
    return np.asarray(shapely.get_coordinates(shapely.orient_polygons(shape)))


def _inward(ring: Array) -> Array:
    """The angle of the normal that points into a counter-clockwise ring, for each edge."""
    runs, rises = np.diff(ring, axis=0).T
    return np.asarray(np.arctan2(runs, -rises))


def _units(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _in_space(level: Array, sloping: Array) -> Array:
    """The flat normals `level`, those of `sloping` at each slope, and straight down and up."""
    tilted = [np.c_[np.cos(a) * sloping, np.full(len(sloping), np.sin(a))] for a in _SLOPES]
    return np.vstack([np.pad(level, [(0, 0), (0, 1)]), *tilted, (0, 0, -1), (0, 0, 1)])


def _lowest(prism: Prism, normals: Array, floor: float, ceiling: float) -> Array:
    """The least `n_z z` in the prism. No way leads between it and a floor or ceiling it meets."""
    bottom = prism.min_z if prism.min_z > floor else -np.inf
    top = prism.max_z if prism.max_z < ceiling else np.inf
    rises = normals[:, 2]
    return np.asarray(rises * np.select([rises > 0, rises < 0], [bottom, top]))
