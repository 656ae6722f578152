"""Unsafe regions, from the regions file and the costmap."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Indices
from prs_ros.logs.storage.regions_file import read_regions
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.sources.frames import Frames, mount_of, planar
from prs_ros.ros.sources.settings import SafetySettings
from prs_ros.ros.sources.source import Driving, Source
from prs_ros.ros.topics import LATCHED, NEWEST
from prs_ros.safety.regions import Regions, check_grid, grid_regions
from prs_ros.safety.sensing.cells import CellFilter

Framed = dict[str, tuple[str, Regions]]
"""Regions and their frame, by the name of their source."""


def read_file(settings: SafetySettings) -> Framed:
    """The regions file, if there is one."""
    path = settings.regions
    return {"regions file": read_regions(Path(path).expanduser())} if path else {}


class RegionSource(Source):
    """Adds the newest costmap to the `fixed` regions. It is watched once heard, or if required."""

    def __init__(
        self, node: ManagedNode[Any], fixed: Framed, frames: Frames, on_news: Callable[[], object]
    ) -> None:
        super().__init__(node, "costmap", on_news)
        self.regions, self._frames, self._filter = dict(fixed), frames, CellFilter()
        qos = NEWEST if node.settings.costmap_timeout else LATCHED
        node.listen(OccupancyGrid, "costmap", self.take, qos)

    def read(self, message: Any, stamp: float) -> None:
        settings, info = self.node.settings, message.info
        cells: Indices = np.asarray(message.data, dtype=np.int8)
        if cells.size != info.height * info.width:
            raise PrsError(f"it has {cells.size} cells, not {info.width} by {info.height}")
        cells = check_grid(cells.reshape(info.height, info.width), info.resolution)
        pose = planar(mount_of(info.origin.position, info.origin.orientation), "costmap")
        if settings.costmap_timeout:  # A latched map may never be confirmed by another.
            cells = self._filter(cells, settings.occupied_threshold, info.resolution, pose)
        regions = grid_regions(
            cells, info.resolution, settings.occupied_threshold, settings.unknown_is_unsafe
        )
        self.regions["costmap"] = message.header.frame_id, regions.moved(*pose)

    def forget(self) -> None:
        if self.node.settings.costmap_timeout:  # No new latched map would come.
            super().forget()

    def fault(self, driving: Driving) -> str | None:
        settings = self.node.settings
        if self.heard:
            return self.stale(settings.costmap_timeout, settings.costmap_timeout)
        return "no costmap yet" if settings.require_costmap else None

    def layers(self, frame: str) -> list[Regions]:
        """All regions in the odometry's `frame`. Raises `PrsError` with the reason to stop."""
        return [self._moved(name, frame.lstrip("/")) for name in self.regions]

    def _moved(self, name: str, frame: str) -> Regions:
        own, regions = self.regions[name]
        own = own.lstrip("/")  # ROS 1 frames began with a slash, which tf2 refuses.
        if own == frame:
            return regions
        problem = f"the {name} is in frame '{own}' and the odometry is in '{frame}'"
        mount = self._frames.find(own, frame, problem, "give both in one frame")
        return regions.moved(*planar(mount, name), z=float(mount.position[2]))
