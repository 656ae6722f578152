"""Polygons, keep-out regions and costmaps: solids, which a robot may also find itself inside."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.safety.filter.constraints.obstacles import ObstacleConstraint
from prs_ros.safety.filter.footprint import RESOLUTION
from prs_ros.safety.filter.ground.rollouts import BrakingRollouts
from prs_ros.safety.filter.invariant import Refusal
from prs_ros.safety.filter.recovery import Latch
from prs_ros.safety.regions import Regions, polygon_regions

_NOWHERE = (0.0, 0.0, -math.inf)


class Fences:
    """Polygons and regions, each kind replaced on its own. Only the near part is worked on."""

    def __init__(self) -> None:
        self._polygons: list[Regions] = []
        self._regions: list[Regions] = []
        self._edges: Array = np.empty((0, 2))
        self._solid, self._cut = shapely.Polygon(), _NOWHERE

    def __bool__(self) -> bool:
        return bool(self._polygons or self._regions)

    def set_polygons(self, polygons: Sequence[ArrayLike]) -> None:
        try:
            listed = list(polygons)
            self._polygons = [polygon_regions(listed)] if listed else []
        except TypeError as error:
            raise PrsError("the obstacles are no list; give a list of polygons.") from error
        self._cut = _NOWHERE

    def set_regions(self, regions: Sequence[Regions]) -> None:
        def keys(layers: Sequence[Regions]) -> list[object]:
            return [(id(each.index), each.pose) for each in layers]

        if keys(regions) != keys(self._regions):
            self._regions, self._cut = list(regions), _NOWHERE

    def near(self, x: float, y: float, reach: float) -> tuple[shapely.Geometry, Array]:
        """The solid and points (n, 2) along its edge, complete within `reach` of a place."""
        if math.dist((x, y), self._cut[:2]) + reach > self._cut[2]:
            self._cut_out(x, y, 2 * reach)  # The robot may go on a while before the next cut.
        return self._solid, self._edges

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
        self._edges = np.empty((0, 2))
        if not self._solid.is_empty:
            shapely.prepare(self._solid)
            box = x - reach, y - reach, x + reach, y + reach
            edge = shapely.clip_by_rect(self._solid.boundary, *box)
            # A margin's corner is round by the resolution, and cannot slip between such points.
            self._edges = shapely.get_coordinates(shapely.segmentize(edge, 1.5 * RESOLUTION))


class FenceConstraint(ObstacleConstraint):
    """The envelope is held against points along the edge, and a crawl against the solid itself."""

    def __init__(
        self, rollouts: BrakingRollouts, latch: Latch, fences: Fences, reach: float
    ) -> None:
        x, y = rollouts.state[:2].tolist()
        self._solid, edges = fences.near(x, y, reach)
        super().__init__(rollouts, latch, edges)
        corner = self._outlines(rollouts.state[None, :3])[0, 0]
        self._inside = bool(shapely.contains_xy(self._solid, *corner))
        if self._inside:
            self._nearest = 0.0

    def clearance(self, command: Array) -> float:
        return -math.inf if self._inside else super().clearance(command)

    def refusal(self, command: Array) -> Refusal:
        if self._intrusion(command)[1] < 0 or shapely.contains_xy(
            self._solid, *self._rollouts.state[:2]
        ):
            return Refusal("inside an obstacle")
        return super().refusal(command)

    def _gaps(self, poses: Array) -> Array:
        """An overlap counts as the root of its area, and once it is whole, its depth is added."""
        bodies = shapely.polygons(self._outlines(poses))
        gaps = np.asarray(shapely.distance(self._solid, bodies))
        if len(over := bodies[gaps == 0]):
            areas = shapely.area(shapely.intersection(self._solid, over))
            gaps[gaps == 0] = -np.sqrt(areas) - shapely.distance(self._solid.boundary, over)
        return gaps

    def _outlines(self, poses: Array) -> Array:
        body = self._rollouts.body
        # A disc is not turned, or the corners of its polygon would make its gaps ripple.
        corners = (body.outline @ (1, 1j)) * np.exp(1j * poses[:, 2:] * (not body.round))
        return np.asarray(corners[..., None].view(float) + poses[:, None, :2])
