"""The footprint of the moment: from the parameters, until the `footprint` topic brings another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Polygon, PolygonStamped

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.ros.guard.placement import Placement
from prs_ros.ros.guard.settings import GuardSettings
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.ros.topics import AnyTopic
from prs_ros.safety.sensing.body import Body


class Outline:
    """`accept` takes each new footprint, or raises `PrsError`."""

    def __init__(
        self,
        node: ManagedNode[GuardSettings],
        placement: Placement,
        accept: Callable[[Array], object],
    ) -> None:
        self._node, self._placement, self._accept = node, placement, accept
        self._waiting: Any = None
        self._topic = AnyTopic(node, "footprint", self._take, (Polygon, PolygonStamped), rare=True)
        self.replace(node.settings.corners)

    def replace(self, corners: Array) -> None:
        """Take on a footprint, or raise `PrsError` and keep the last."""
        self._accept(corners)
        self.body, self._waiting = Body(corners), None

    def fault(self) -> str | None:
        """Why the robot's shape is in doubt, if so. It may come before its frame is known."""
        try:
            if self._waiting is not None:
                self.replace(self._corners(self._waiting))
        except PrsError as error:
            return f"bad footprint: {error}"
        return self._topic.fault

    def _take(self, message: Any) -> None:
        self._waiting = message

    def _corners(self, message: Any) -> Array:
        polygon = getattr(message, "polygon", message)
        points = np.array([(p.x, p.y, p.z) for p in polygon.points]).reshape(-1, 3)
        frame = message.header.frame_id if polygon is not message else ""
        if frame:
            # A shape on the robot holds whenever it was sent; a posed one only at its stamp.
            stamp = 0.0 if self._placement.on_board(frame) else to_seconds(message.header.stamp)
            points = self._placement.mount(frame, stamp or self._node.now()).apply(points)
        return points[:, :2]
