"""Unsafe parts of the plane or of space, from polygons, prisms, a fence or an occupancy grid."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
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
Region: TypeAlias = ArrayLike | Mapping[str, Any]
"""A polygon's corners, or a mapping of `corners` and optionally `min_z` and `max_z`."""

MAX_COORDINATE = 1e8
"""The largest coordinate (m) of a region or a tube; UTM stays below a tenth of it."""

_CORNERS = Limit("the number of a polygon's corners", 3, 100_000)
_CELLS = Limit("the number of grid cells", 1, 25_000_000)
_RUNS = Limit("the number of runs of unsafe cells in the grid", 0, 200_000)
_PRISMS = Limit("the number of regions, when some have heights", 1, 1_000)
_KEYS = ("corners", "min_z", "max_z")
_DEPTH = 2.0  # m: how far from a point inside a region the way out is looked for


@dataclass(frozen=True, eq=False)
class Prism:
    """A polygon between two heights, which may be infinite."""

    polygon: shapely.Polygon
    min_z: float = -math.inf
    max_z: float = math.inf
    keep_in: bool = False
    """Whether all outside it is unsafe, as for a fence. Otherwise its inside is."""

    @property
    def has_heights(self) -> bool:
        """Whether it ends anywhere above or below."""
        return math.isfinite(self.min_z) or math.isfinite(self.max_z)


@dataclass(frozen=True, eq=False)
class Regions:
    """Closed unsafe regions. They are indexed once, and can then be moved at no cost.

    Points have two coordinates or three. To flat points each keep-out prism is as tall as the sky,
    and a floor or a ceiling raises `PrsError`, since nothing can be said of it.
    """

    index: shapely.STRtree
    """The unsafe polygons as seen from above, without their heights. A fence is its outside."""
    listed: tuple[Prism, ...] = ()
    """What each polygon of `index` was made from, in its own frame. A grid lists nothing."""
    floor: float = -math.inf
    ceiling: float = math.inf
    """The fence's heights, in its own frame: all below and above them is unsafe."""
    pose: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The x, y and yaw of the polygons' own frame."""
    lift: float = 0.0
    """The z of the polygons' own frame."""

    @classmethod
    def of(cls, prisms: Sequence[Prism]) -> Regions:
        """The regions that `prisms` make unsafe."""
        fences = [each for each in prisms if each.keep_in]
        return cls(
            shapely.STRtree([_outside(p.polygon) if p.keep_in else p.polygon for p in prisms]),
            tuple(prisms),
            max((each.min_z for each in fences), default=-math.inf),
            min((each.max_z for each in fences), default=math.inf),
        )

    @property
    def has_heights(self) -> bool:
        """Whether the answer for a point can depend on its z."""
        return self._capped or any(each.has_heights for each in self.listed)

    def prisms(self) -> list[Prism]:
        """All regions, where they were moved to. A grid gives a prism for each run of cells."""
        own = self.listed or [Prism(polygon) for polygon in self.index.geometries]
        turn = _rotation(self.pose[2]).T
        return [
            Prism(
                shapely.transform(each.polygon, lambda points: points @ turn + self.pose[:2]),
                each.min_z + self.lift,
                each.max_z + self.lift,
                each.keep_in,
            )
            for each in own
        ]

    def moved(self, x: float, y: float, yaw: float, z: float = 0.0) -> Regions:
        """These regions, turned by `yaw` about the origin and then shifted by (x, y, z)."""
        if not all(abs(value) <= MAX_COORDINATE for value in (x, y, yaw, z)):
            raise PrsError(f"the pose ({x}, {y}, {z}, {yaw}) is not usable; give finite numbers.")
        east, north = _rotation(yaw) @ self.pose[:2] + (x, y)
        return replace(self, pose=(east, north, self.pose[2] + yaw), lift=self.lift + z)

    def facing(self, z: float | None, up: bool) -> Regions:
        """Those that a move straight up or down from the height `z` (None if unknown) can near."""

        def ahead(face: float) -> bool:
            if z is None or math.isinf(face):
                return math.isfinite(face)
            return face + self.lift > z if up else face + self.lift < z

        solids = [p for p in self.listed if not p.keep_in and ahead(p.min_z if up else p.max_z)]
        floor, ceiling = (-math.inf, self.ceiling) if up else (self.floor, math.inf)
        return Regions(
            Regions.of(solids).index, tuple(solids), floor, ceiling, self.pose, self.lift
        )

    def without_floor(self) -> Regions:
        """The same, with the fence open below."""
        return replace(self, floor=-math.inf)

    def distances(self, clouds: Array) -> Array:
        """How far the convex hull of each cloud (clouds, points >= 2, 2 or 3) is from the regions.

        It is 0 for any overlap, also when one lies wholly inside the other. Beside the top or the
        bottom edge of a prism it is a lower bound, and elsewhere exact.
        """
        local = self._local(clouds)
        hulls = shapely.convex_hull(shapely.linestrings(local[..., :2]))
        if local.shape[-1] == 2:
            return self._distances(hulls)
        low, high = local[..., 2].min(axis=1), local[..., 2].max(axis=1)
        bottoms, tops = self._spans()
        across = shapely.distance(hulls[:, None], self.index.geometries)
        above = np.maximum(np.maximum(low[:, None] - tops, bottoms - high[:, None]), 0)
        gaps = np.hypot(across, above)
        # No hull is farther off than its own mean, so only the pairs below that can decide.
        means = local.mean(axis=1)
        farthest = self._signed(means).min(axis=1, initial=np.inf)
        pairs = np.nonzero((gaps < farthest[:, None]) & np.isfinite([bottoms, tops]).any(axis=0))
        if pairs[0].size:
            solids = [self.listed[each] for each in pairs[1]]
            gaps[pairs] = np.maximum(gaps[pairs], _side_gaps(local[pairs[0]], solids))
        caps = np.maximum(np.minimum(low - self.floor, self.ceiling - high), 0)
        return np.asarray(np.minimum(gaps.min(axis=1, initial=np.inf), caps))

    def clearances(self, points: Array) -> Array:
        """The signed distance of each point (points, 2 or 3) from the regions: negative inside."""
        local = self._local(points)
        if local.shape[-1] == 3:
            caps = np.minimum(local[:, 2] - self.floor, self.ceiling - local[:, 2])
            return np.asarray(np.minimum(self._signed(local).min(axis=1, initial=np.inf), caps))
        shapes = shapely.points(local)
        clearances = self._distances(shapes)
        inside = clearances == 0
        if inside.any():
            _, near = self.index.query(shapes[inside], "dwithin", distance=_DEPTH)
            edge = shapely.union_all(self.index.geometries[np.unique(near)]).boundary
            clearances[inside] = -shapely.distance(shapes[inside], edge)
        return clearances

    @property
    def _capped(self) -> bool:
        return math.isfinite(self.floor) or math.isfinite(self.ceiling)

    def _spans(self) -> Array:
        """The lowest and the highest z (2, polygons) at which each polygon of `index` is unsafe."""
        sky = -math.inf, math.inf
        return np.reshape(
            [sky if p.keep_in else (p.min_z, p.max_z) for p in self.listed], (-1, 2)
        ).T

    def _signed(self, local: Array) -> Array:
        """The signed distance (points, polygons) of points in space from each polygon's prism."""
        x, y, z = local.T[..., None]
        polygons, (bottoms, tops) = self.index.geometries, self._spans()
        across = shapely.distance(shapely.points(x, y), shapely.boundary(polygons))
        across[shapely.contains_xy(polygons, x, y)] *= -1
        above = np.maximum(z - tops, bottoms - z)
        outside = np.hypot(np.maximum(across, 0), np.maximum(above, 0))
        return np.asarray(outside + np.minimum(np.maximum(across, above), 0))

    def _distances(self, shapes: Shapes) -> Array:
        (found, _), nearest = self.index.query_nearest(
            shapes, return_distance=True, all_matches=False
        )
        distances = np.full(len(shapes), np.inf)
        distances[found] = nearest
        return distances

    def _local(self, points: Array) -> Array:
        """The points in the polygons' own frame. They keep their z only if it matters."""
        flat = np.asarray((points[..., :2] - self.pose[:2]) @ _rotation(self.pose[2]))
        if points.shape[-1] == 3 and self.has_heights:
            return np.concatenate([flat, points[..., 2:] - self.lift], axis=-1)
        if self._capped:
            raise PrsError(
                "the sets are flat, and keep_in has a floor or a ceiling; "
                "fit them over x, y and z, or remove its min_z and max_z."
            )
        return flat


def polygon_regions(keep_out: Sequence[Region] = (), keep_in: Region | None = None) -> Regions:
    """The insides of the `keep_out` regions and the outside of the fence `keep_in`."""
    prisms = [
        _prism(region, f"keep_out polygon {number}")
        for number, region in enumerate(keep_out, start=1)
    ]
    if keep_in is not None:
        prisms.append(replace(_prism(keep_in, "keep_in"), keep_in=True))
    if any(each.has_heights for each in prisms):
        _PRISMS.check(len(prisms))
    return Regions.of(prisms)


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


def _prism(region: Region, name: str) -> Prism:
    if not isinstance(region, Mapping):
        return Prism(_polygon(region, name))
    values = {str(key).strip().lower(): value for key, value in region.items()}
    if unknown := sorted(values.keys() - set(_KEYS)):
        raise PrsError(f"{name} has the unknown key {unknown[0]}; use {', '.join(_KEYS)}.")
    if len(values) < len(region):
        raise PrsError(f"{name} spells one key in two ways; give each key once.")
    low, high = (
        _height(values[key], f"{key} of {name}") if key in values else default
        for key, default in (("min_z", -math.inf), ("max_z", math.inf))
    )
    if low >= high:
        raise PrsError(f"{name} has min_z {low:g} and max_z {high:g}; put max_z above min_z.")
    return Prism(_polygon(values.get("corners", ()), name), low, high)


def _height(value: Any, name: str) -> float:
    try:
        height = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        height = math.nan
    if not abs(height) <= MAX_COORDINATE:
        raise PrsError(f"{name} is not a height; give a number in metres, or leave the key out.")
    return height


def _side_gaps(clouds: Array, prisms: Sequence[Prism]) -> Array:
    """The distance of each cloud's hull from its prism, as seen along the prism's nearest side.

    No projection lengthens a distance, so this is a lower bound. Along a straight edge it is exact.
    """
    polygons = np.array([each.polygon for each in prisms])
    means = clouds[..., :2].mean(axis=1)
    ways = shapely.get_coordinates(shapely.shortest_line(shapely.points(means), polygons))[1::2]
    angles = np.arctan2(*(ways - means).T[::-1])
    toward = np.column_stack([np.cos(angles), np.sin(angles)])
    corners, owners = shapely.get_coordinates(polygons, return_index=True)
    starts = np.full(len(prisms), np.inf)
    np.minimum.at(starts, owners, ((corners - means[owners]) * toward[owners]).sum(axis=1))
    along = np.einsum("kpi,ki->kp", clouds[..., :2] - means[:, None], toward)
    views = shapely.convex_hull(shapely.linestrings(along, clouds[..., 2]))
    # Past the cloud's own extent the prism's size makes no difference.
    bottoms, tops = np.array([(each.min_z, each.max_z) for each in prisms]).T
    bottoms = np.maximum(bottoms, np.minimum(clouds[..., 2].min(axis=1), tops) - 1)
    tops = np.minimum(tops, np.maximum(clouds[..., 2].max(axis=1), bottoms) + 1)
    ends = np.maximum(along.max(axis=1), starts) + 1
    return np.asarray(shapely.distance(views, shapely.box(starts, bottoms, ends, tops)))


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
