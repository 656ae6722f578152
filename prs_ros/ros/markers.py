"""Building blocks for RViz markers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from prs_ros.core.types import Array
from prs_ros.safety.regions import Regions

Color = Sequence[float]
"""Red, green, blue and opacity, each from 0 to 1."""
_FENCE, _KEEP_OUT = (0.4, 0.7, 1.0, 1.0), (1.0, 0.45, 0.35, 1.0)


def in_space(points: ArrayLike, height: float = 0.0) -> Array:
    """Points (..., 2 or 3) as (N, 3); flat ones are put at `height`."""
    rows = np.asarray(points, dtype=float)
    if not rows.size:
        return np.empty((0, 3))
    rows = rows.reshape(-1, rows.shape[-1])
    return rows if rows.shape[1] == 3 else np.column_stack([rows, np.full(len(rows), height)])


def marker(
    kind: int,
    namespace: str,
    color: Color,
    size: float | Sequence[float] = 1.0,
    *,
    index: int = 0,
    points: ArrayLike = (),
    position: ArrayLike = (0.0, 0.0),
    text: str = "",
) -> Marker:
    """One marker. `size` is its scale: a line's width, a text's height, a shape's extent."""
    x, y, z = np.broadcast_to(np.asarray(size, dtype=float), 3).tolist()
    if kind in (Marker.LINE_STRIP, Marker.LINE_LIST):  # rviz warns of scales that it ignores.
        y = z = 0.0
    elif kind == Marker.TEXT_VIEW_FACING:
        x, y = 0.3 * z, 0.0  # rviz2 takes x as a space's width, and 0 as that of a 1 m letter.
    red, green, blue, opacity = map(float, color)
    message = Marker(
        ns=namespace,
        id=index,
        type=kind,
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
        points=_points(points),
        text=text,
    )
    (message.pose.position,) = _points(position)
    return message


def edges(ring: ArrayLike) -> Array:
    """The closed outline through `ring` (N, 2 or 3), as the point pairs of a `LINE_LIST`."""
    corners = np.asarray(ring, dtype=float)
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1).reshape(-1, corners.shape[1])


def region_markers(regions: Regions) -> list[Marker]:
    """The edges of each region: a cage if any has heights, and else an outline on the ground."""
    prisms = regions.prisms()
    ends = [z for each in prisms for z in (each.min_z, each.max_z) if np.isfinite(z)]
    markers = []
    for index, prism in enumerate(prisms):
        ring = np.asarray(prism.polygon.exterior.coords)[:-1]
        # An open end is drawn as far as the ground, or as any region reaches.
        heights = np.clip([prism.min_z, prism.max_z], min([0.0, *ends]), max([0.0, *ends]))
        bottom, top = (in_space(ring, height) for height in heights)
        cage = [edges(top), np.stack([bottom, top], axis=1).reshape(-1, 3)] if ends else []
        name, color = ("keep_in", _FENCE) if prism.keep_in else ("keep_out", _KEEP_OUT)
        lines = np.vstack([edges(bottom), *cage])
        markers.append(marker(Marker.LINE_LIST, name, color, 0.025, index=index, points=lines))
    return markers


class Scene:
    """Turns each frame's markers into a message that deletes only what vanished since the last.

    Clearing everything would flicker. Markers expire after `lifetime` seconds, so those of a dead
    node do not linger.
    """

    def __init__(self) -> None:
        self._shown: set[tuple[str, int]] = set()

    def update(self, markers: Iterable[Marker], header: Header, lifetime: float) -> MarkerArray:
        """The message that replaces the last frame with `markers`."""
        # rviz puts a list without points in error.
        lists = (Marker.LINE_STRIP, Marker.LINE_LIST, Marker.TRIANGLE_LIST)
        drawn = [each for each in markers if each.type not in lists or len(each.points) > 1]
        shown = {(each.ns, each.id) for each in drawn}
        gone = [Marker(ns=ns, id=index, action=Marker.DELETE) for ns, index in self._shown - shown]
        self._shown = shown
        for each in drawn + gone:
            each.header = header
            each.lifetime = Duration(sec=int(lifetime), nanosec=int(lifetime % 1 * 1e9))
        return MarkerArray(markers=drawn + gone)


def _points(points: ArrayLike) -> list[Point]:
    # `tolist` gives Python floats: any other number in a float64 field is sent as garbage.
    return [Point(x=x, y=y, z=z) for x, y, z in in_space(points).tolist()]
