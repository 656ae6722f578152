"""`plan/markers`: the planned path, and the sets that must stay clear of the obstacles."""

from __future__ import annotations

import numpy as np
from visualization_msgs.msg import Marker

from prs_ros.core.types import Array
from prs_ros.ros.markers import edges, in_space, marker
from prs_ros.sets.outlines import outlines
from prs_ros.sets.sublevel import SetStack

_PLANNING, _TROUBLED = (0.3, 0.9, 0.9, 1.0), (1.0, 0.25, 0.2, 1.0)
_HEIGHT = 0.15  # m: above the predictor's sets


def plan_markers(path: Array, sets: SetStack, trouble: str) -> list[Marker]:
    """The `path` (points, 2) and its `sets`: red, and with its words, if there is `trouble`."""
    color = _TROUBLED if trouble else _PLANNING
    rims = [edges(island.shell[:-1]) for region in sets for island in outlines(region, 10)]
    lines = in_space(np.concatenate([np.empty((0, 2)), *rims]), _HEIGHT)
    markers = [
        marker(Marker.LINE_STRIP, "plan", color, 0.05, points=in_space(path, _HEIGHT)),
        marker(Marker.LINE_LIST, "sets", color, 0.025, points=lines),
    ]
    if trouble:
        place = in_space(path[0], 1.0)
        markers.append(
            marker(Marker.TEXT_VIEW_FACING, "reason", color, 0.4, position=place, text=trouble)
        )
    return markers
