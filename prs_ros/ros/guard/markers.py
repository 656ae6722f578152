"""What the guard sees and decides, as markers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

import numpy as np
import scipy
import shapely
from visualization_msgs.msg import Marker

from prs_ros.core.types import Array
from prs_ros.ros.markers import Color, edges, marker
from prs_ros.safety.filter.verdict import Verdict

_GREEN, _AMBER, _RED = (0.2, 0.8, 0.4, 1.0), (1.0, 0.7, 0.1, 1.0), (1.0, 0.2, 0.2, 1.0)
_WHITE, _VIOLET = (0.95, 0.95, 0.95, 1.0), (0.75, 0.45, 1.0, 0.8)
_MATTERS = 0.75  # m from the swept region
_MOST_POINTS, _MOST_SETS, _MOST_BALLS = 300, 4, 8  # Each point costs time to publish.
_SMOOTH = 0.005  # m


def guard_markers(
    outline: Array, points: Array, reason: str, command: Array | None, verdict: Verdict | None
) -> list[Marker]:
    """The robot's `outline` (n, 2) in the world, with the reason and all that led to it.

    `command` is None for a request that passes whole.
    """
    color = _GREEN if command is None else _AMBER if command.any() else _RED
    above = (*outline.mean(axis=0), 0.8)
    swept = verdict.swept() if verdict else shapely.Polygon()
    region = shapely.union(swept, shapely.Polygon(outline))
    shapely.prepare(region)
    near = points[shapely.dwithin(region, shapely.points(points), _MATTERS)]
    rings = shapely.get_rings(shapely.get_parts(swept.simplify(_SMOOTH)))
    markers = [
        _lines("footprint", _WHITE, [outline]),
        _lines("swept", color, map(shapely.get_coordinates, rings)),
        marker(Marker.TEXT_VIEW_FACING, "reason", color, 0.2, position=above, text=reason),
    ]
    if len(near):
        shown = near[:: -(-len(near) // _MOST_POINTS)]
        markers.append(marker(Marker.POINTS, "points", _WHITE, (0.04, 0.04, 0.0), points=shown))
    if verdict and verdict.contact:
        markers.append(marker(Marker.SPHERE, "contact", color, 0.15, position=verdict.contact))
    if verdict:
        sets = (_some(steps) for steps in verdict.agents().values())
        markers.append(_lines("agents", _VIOLET, (ring for each in sets for ring in each)))
    return markers


def air_markers(
    place: Array, points: Array, reason: str, command: Array | None, verdict: Verdict | None
) -> list[Marker]:
    """As `guard_markers`, for an aircraft at `place`: its envelope is a row of ellipsoids."""
    color = _GREEN if command is None else _AMBER if command.any() else _RED
    envelope = verdict.envelope if verdict else None
    above = place + np.array([0, 0, 0.5 + (envelope.radius if envelope else 0)])
    markers = [marker(Marker.TEXT_VIEW_FACING, "reason", color, 0.2, position=above, text=reason)]
    if envelope:
        centres, (halves, axes) = envelope.centres, envelope.ellipsoids()
        markers.append(
            marker(
                Marker.SPHERE, "footprint", (*_WHITE[:3], 0.5), 2 * envelope.radius, position=place
            )
        )
        markers.append(marker(Marker.LINE_STRIP, "path", color, 0.02, points=centres))
        steps = np.unique(np.linspace(1, len(centres) - 1, _MOST_BALLS).round().astype(int))
        for index, step in enumerate(steps.tolist()):
            ball = marker(
                Marker.SPHERE,
                "swept",
                (*color[:3], 0.15),
                2 * halves[step],
                index=index,
                position=centres[step],
            )
            turn = ball.pose.orientation
            turn.x, turn.y, turn.z, turn.w = (
                scipy.spatial.transform.Rotation.from_matrix(axes[step]).as_quat().tolist()
            )
            markers.append(ball)
        near = points[np.linalg.norm(points - place, axis=1) < envelope.reach + _MATTERS]
        if len(near):
            shown = near[:: -(-len(near) // _MOST_POINTS)]
            markers.append(marker(Marker.POINTS, "points", _WHITE, (0.04, 0.04, 0.0), points=shown))
    if verdict and verdict.contact:
        markers.append(marker(Marker.SPHERE, "contact", color, 0.15, position=verdict.contact))
    return markers


def learning_marker(outline: Array, summary: str) -> Marker:
    """How far learning has come, over the reason, with a line for each clause."""
    above, text = (*outline.mean(axis=0), 1.2), summary.replace("; ", "\n")
    return marker(Marker.TEXT_VIEW_FACING, "learning", _WHITE, 0.1, position=above, text=text)


def into_odometry(markers: Iterable[Marker], offset: tuple[float, float, float]) -> None:
    """Move markers from the matched frame, in which the odometry's lies at `offset`."""
    x, y, yaw = offset
    for pose in (each.pose for each in markers):
        place = complex(pose.position.x - x, pose.position.y - y) * cmath.rect(1, -yaw)
        pose.position.x, pose.position.y = place.real, place.imag
        pose.orientation.z, pose.orientation.w = math.sin(-yaw / 2), math.cos(yaw / 2)


def _some(steps: list[Array]) -> list[Array]:
    """A few, with the last among them."""
    return steps[:: -max(-(-len(steps) // _MOST_SETS), 1)]


def _lines(namespace: str, color: Color, rings: Iterable[Array]) -> Marker:
    pairs = np.vstack([np.empty((0, 2)), *map(edges, rings)])
    return marker(Marker.LINE_LIST, namespace, color, 0.02, points=pairs)
