"""The shortest route along which a set stays clear of the obstacles."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from prs_ros.core.types import Array
from prs_ros.planning.obstacles import FAN, Obstacles

_SIDES = 16
"""Of the polygon around the set, which is at most 2% wider than a disc."""
_GRAZE = 1e-6
"""A route runs along edges and through corners, which rounding must not block."""


def shortest_route(
    obstacles: Obstacles, supports: Array, start: Array, goal: Array
) -> shapely.LineString | None:
    """The route from `start` to `goal`, or None if the set fits through nowhere.

    `supports` are the set's, for the obstacles' normals. The obstacles are grown by the set, and
    the route follows the lines of sight between their corners. A start that is too near an
    obstacle first takes the shortest way out.
    """
    outline = _outline(obstacles.normals[: FAN : FAN // _SIDES], supports[: FAN : FAN // _SIDES])
    clouds = [shapely.get_coordinates(piece)[:, None] - outline for piece in obstacles.pieces]
    blocked = shapely.union_all([shapely.multipoints(c.reshape(-1, 2)).convex_hull for c in clouds])
    first = start
    if shapely.contains_xy(blocked, *start):
        way_out = shapely.shortest_line(blocked.boundary, shapely.points(start))
        first = shapely.get_coordinates(way_out)[0]
    corners = np.vstack([first, goal, np.unique(shapely.get_coordinates(blocked), axis=0)])
    pairs = np.column_stack(np.triu_indices(len(corners), 1))
    lines, core = shapely.linestrings(corners[pairs]), blocked.buffer(-_GRAZE)
    shapely.prepare(core)
    clear = ~shapely.intersects(core, lines)
    lengths = np.zeros((len(corners), len(corners)))
    lengths[tuple(pairs[clear].T)] = shapely.length(lines[clear]) + _GRAZE  # 0 means no edge
    _, following = dijkstra(lengths, directed=False, indices=1, return_predecessors=True)
    if following[0] < 0:
        return None
    path = [0]
    while path[-1] != 1:
        path.append(following[path[-1]])
    return shapely.LineString([start, *corners[path]])


def count_passes(obstacles: Obstacles, route: shapely.LineString, pace: float, near: float) -> int:
    """How often a step of length `pace` along `route` ends within `near` of a piece."""
    points = shapely.line_interpolate_point(route, np.arange(0, route.length, pace))
    return int(shapely.dwithin(points[:, None], obstacles.pieces, near).sum())


def _outline(normals: Array, supports: Array) -> Array:
    """The corners in which neighbouring supporting lines meet."""
    pairs = np.stack([normals, np.roll(normals, -1, axis=0)], axis=1)
    heights = np.column_stack([supports, np.roll(supports, -1)])
    return np.asarray(np.linalg.solve(pairs, heights[..., None])[..., 0])
