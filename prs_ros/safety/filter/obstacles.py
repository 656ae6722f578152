"""All that stands still, as the points that lie within the robot's reach."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.safety.regions import Regions, polygon_regions

SPACING = 0.015
"""m between the points that stand for an edge."""
POINTS = Limit("the number of obstacle points", 0, 2_000_000)
_SLACK = 1.0  # m that the robot may go before edges are cut out again


class Obstacles:
    """Polygons, regions and loose points, each kind replaced on its own."""

    def __init__(self) -> None:
        self.given = False
        self._polygons: list[Regions] = []
        self._regions: list[Regions] = []
        self._points: Array = np.empty((0, 2))
        self._edges: Array = np.empty((0, 2))
        self._solid = shapely.Polygon()
        self._cut = (0.0, 0.0, -math.inf)

    def set_polygons(self, polygons: Sequence[ArrayLike]) -> None:
        try:
            self._polygons = [polygon_regions(list(polygons))]
        except TypeError as error:
            raise PrsError("the obstacles are no list; give a list of polygons.") from error
        self._cut, self.given = (0.0, 0.0, -math.inf), True

    def set_regions(self, regions: Sequence[Regions]) -> None:
        def keys(layers: Sequence[Regions]) -> list[object]:
            return [(id(each.index), each.pose) for each in layers]

        if keys(regions) != keys(self._regions):
            self._regions, self._cut = list(regions), (0.0, 0.0, -math.inf)
        self.given = True

    def set_points(self, points: ArrayLike) -> None:
        try:
            array = np.array(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise PrsError("the points are no array; give rows of (x, y).") from error
        if array.size and (array.shape[1:] != (2,) or not np.isfinite(array).all()):
            raise PrsError("the points are not all finite pairs; give rows of (x, y) in metres.")
        POINTS.check(len(array))
        self._points, self.given = array.reshape(-1, 2), True

    def near(self, x: float, y: float, reach: float) -> tuple[Array, shapely.Geometry | None]:
        """The points (n, 2) within `reach`. From inside a region, its edge is given apart."""
        if math.dist((x, y), self._cut[:2]) + reach > self._cut[2]:
            self._cut_out(x, y, reach + _SLACK)
        edges, around = self._edges, None
        if shapely.contains_xy(self._solid, x, y):
            parts = shapely.get_parts(self._solid)
            holds = shapely.contains_xy(parts, x, y)
            around = parts[holds][0]
            edges = self._along(shapely.multipolygons(parts[~holds]))
        points = np.concatenate([self._points, edges])
        return points[(points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2 <= reach**2], around

    def _cut_out(self, x: float, y: float, reach: float) -> None:
        solids = []
        for layer in (*self._polygons, *self._regions):
            turn = np.exp(1j * layer.pose[2])
            local = complex(x - layer.pose[0], y - layer.pose[1]) / turn
            box = shapely.Point(local.real, local.imag).buffer(reach, cap_style="square")
            near = shapely.union_all(layer.index.geometries[layer.index.query(box)])
            matrix = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
            solids.append(
                shapely.transform(near, lambda p, m=matrix, at=layer.pose[:2]: p @ m + at)
            )
        self._solid, self._cut = shapely.union_all(solids), (x, y, reach)
        shapely.prepare(self._solid)
        self._edges = self._along(self._solid)

    def _along(self, solid: shapely.Geometry) -> Array:
        if solid.is_empty:
            return np.empty((0, 2))
        x, y, reach = self._cut
        edge = shapely.clip_by_rect(solid.boundary, x - reach, y - reach, x + reach, y + reach)
        return np.asarray(shapely.get_coordinates(shapely.segmentize(edge, SPACING)))
