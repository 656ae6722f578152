"""The monitor's unsafe regions, from its file and the costmap, in the frame of the sets."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.time import Time

from prs_ros.core.errors import PrsError
from prs_ros.logs.storage.regions_file import read_regions
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.ros.monitor.settings import MonitorSettings
from prs_ros.safety.regions import Regions, grid_regions
from prs_ros.safety.watchdog import Watchdog

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_MAX_TILT = math.radians(5)  # shortens lengths in the plane by 0.4%


class RegionSources:
    """Keeps the newest regions, and refuses to hand out any that cannot be trusted."""

    def __init__(self, node: ManagedNode[MonitorSettings]) -> None:
        self._node = node
        path = node.settings.regions
        self._sources = {"regions file": read_regions(Path(path).expanduser())} if path else {}
        self._watchdog = Watchdog("costmap")
        self._costmap_error = ""
        self._transforms: Any = None
        self._listener: Any = None

    @property
    def names(self) -> list[str]:
        """The sources in use."""
        return list(self._sources)

    def take_costmap(self, message: OccupancyGrid) -> None:
        """Replace the costmap."""
        # A grid without a stamp is as old as its arrival.
        self._watchdog.feed(to_seconds(message.header.stamp) or self._node.now(), time.monotonic())
        try:
            regions = _grid(message, self._node.settings)
        except PrsError as error:
            self._costmap_error = f"bad costmap: {error}"
        else:
            self._costmap_error, self._sources["costmap"] = "", (message.header.frame_id, regions)

    def layers(self, frame: str) -> list[Regions]:
        """All regions in `frame`. Raises `PrsError` with the reason to stop."""
        settings = self._node.settings
        if self._costmap_error:
            raise PrsError(self._costmap_error)
        heard = "costmap" in self._sources
        if settings.costmap_timeout if heard else settings.require_costmap:
            limit = settings.costmap_timeout
            if fault := self._watchdog.fault(self._node.now(), time.monotonic(), limit, limit):
                raise PrsError(fault)
        return [self._moved(name, frame) for name in self._sources]

    def close(self) -> None:
        """Stop listening to transforms."""
        if self._listener:
            self._listener.unregister()

    def _moved(self, name: str, frame: str) -> Regions:
        own, regions = self._sources[name]
        # ROS 1 frames began with a slash, which tf2 refuses.
        own, frame = own.lstrip("/"), frame.lstrip("/")
        if own == frame:
            return regions
        problem = f"the {name} is in frame '{own}' and the sets are in '{frame}'"
        if tf2_ros is None:
            raise PrsError(f"{problem}; install tf2_ros, or give both in one frame")
        if not self._listener:  # /tf is busy, so only a monitor that needs it listens.
            # Given the node, some releases of the buffer raise when its clock jumps.
            self._transforms = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._transforms, self._node)
        try:
            found = self._transforms.lookup_transform(frame, own, Time())
        except tf2_ros.TransformException:
            raise PrsError(f"{problem}, with no transform between them") from None
        stamp = to_seconds(found.header.stamp)  # 0 for a static transform
        if stamp and abs(self._node.now() - stamp) > self._node.settings.transform_timeout:
            if stamp > self._node.now():  # The clock jumped back, and tf2 ignores older stamps.
                self._transforms.clear()
            raise PrsError(f"{problem}, and the transform between them is stale")
        return regions.moved(*_planar(found.transform.translation, found.transform.rotation, name))


def _grid(message: OccupancyGrid, settings: MonitorSettings) -> Regions:
    info, cells = message.info, np.asarray(message.data, dtype=np.int8)
    if cells.size != info.height * info.width:
        raise PrsError(f"it has {cells.size} cells, not {info.width} by {info.height}")
    regions = grid_regions(
        cells.reshape(info.height, info.width),
        info.resolution,
        settings.occupied_threshold,
        settings.unknown_is_unsafe,
    )
    return regions.moved(*_planar(info.origin.position, info.origin.orientation, "costmap"))


def _planar(position: Any, turn: Any, name: str) -> tuple[float, float, float]:
    """The x, y and yaw of a pose whose z axis points up. A zero quaternion is no turn."""
    if not 2 * math.atan2(math.hypot(turn.x, turn.y), math.hypot(turn.z, turn.w)) <= _MAX_TILT:
        raise PrsError(f"the {name} is tilted against the sets; give it in a level, z-up frame")
    return position.x, position.y, 2 * math.atan2(turn.z, turn.w)
