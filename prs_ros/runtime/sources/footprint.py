"""The footprint of the moment: from the parameters, until the `footprint` topic brings another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.samples import seconds
from prs_ros.runtime.sources.placement import Placement
from prs_ros.runtime.sources.source import Context
from prs_ros.safety.faults import Fault, fault_of
from prs_ros.safety.sensing.body import Body


class FootprintSource:
    """`accept` takes each new footprint, or raises `PrsError`."""

    def __init__(
        self, context: Context, placement: Placement, accept: Callable[[Array], object]
    ) -> None:
        self._context, self._placement, self._accept = context, placement, accept
        self._waiting: Any = None
        self.replace(context.settings.corners)

    def replace(self, corners: Array) -> None:
        """Take on a footprint, or raise `PrsError` and keep the last."""
        self._accept(corners)
        self.body, self._waiting = Body(corners), None

    def take(self, message: Any) -> bool:
        """Hear a `Polygon` or a `PolygonStamped`."""
        self._waiting = message
        return True

    def fault(self) -> Fault | None:
        """Why the robot's shape is in doubt, if so. It may come before its frame is known."""
        try:
            if self._waiting is not None:
                self.replace(self._corners(self._waiting))
        except PrsError as error:
            return fault_of(error, "bad footprint: ")
        return None

    def _corners(self, message: Any) -> Array:
        polygon = getattr(message, "polygon", message)
        points = np.array([(p.x, p.y, p.z) for p in polygon.points]).reshape(-1, 3)
        if polygon is not message and (frame := message.header.frame_id):
            # A shape on the robot holds whenever it was sent; a posed one only at its stamp.
            stamp = seconds(message.header.stamp) or self._context.clock.robot
            mount = self._placement.carried(frame) or self._placement.mount(frame, stamp)
            points = mount.apply(points)
        return points[:, :2]
