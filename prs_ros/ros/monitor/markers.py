"""The monitor's state, its reason and the contact, as markers."""

from __future__ import annotations

import numpy as np
from visualization_msgs.msg import Marker

from prs_ros.core.types import Array
from prs_ros.ros.markers import edges, in_space, marker
from prs_ros.safety.monitor.rule import Advice, Severity

_COLORS = {
    Severity.PASS: (0.2, 0.8, 0.4, 1.0),
    Severity.SLOW: (1.0, 0.7, 0.1, 1.0),
    Severity.STOP: (1.0, 0.2, 0.2, 1.0),
}
_CIRCLE = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * np.pi, 24, endpoint=False)])


def decision_markers(decision: Advice, position: Array, radius: float) -> list[Marker]:
    """A ring and a caption on the robot at `position`, and a ball where its tube touches."""
    color, caption = _COLORS[decision.action], decision.action.name
    if decision.action != Severity.PASS:
        caption += f": {decision.reason}"
    if decision.contact:
        caption += f" in {decision.time_to_contact:.1f} s"
    (place,) = in_space(position)
    under = np.subtract(place, (0, 0, radius if len(position) == 3 else 0))  # It hides no rotor.
    ring = edges(under + max(radius, 0.3) * in_space(_CIRCLE))
    above = np.add(place, (0, radius + 0.3, 0.8))
    markers = [
        marker(Marker.LINE_LIST, "state", color, 0.05, points=ring),
        marker(Marker.TEXT_VIEW_FACING, "reason", color, 0.25, position=above, text=caption),
    ]
    if decision.contact:
        markers.append(marker(Marker.SPHERE, "contact", color, 0.2, position=decision.contact))
    return markers
