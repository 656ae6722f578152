"""Unsafe regions, from the regions file and the costmap."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Indices
from prs_ros.logs.storage.regions_file import read_regions
from prs_ros.runtime.shared_settings import SafetySettings
from prs_ros.runtime.sources.source import Context, Driving, Source
from prs_ros.runtime.transforms import mount_of, planar
from prs_ros.safety.faults import Cause, Fault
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

    def __init__(self, context: Context, fixed: Framed) -> None:
        super().__init__(context, "costmap")
        self.watchdog.parameters = "costmap_timeout", "costmap_timeout"
        self.regions, self._filter = dict(fixed), CellFilter()

    def overtaken(self, behind: float) -> bool:
        # A map's server may send a new map under the old stamp.
        return behind > 0 and super().overtaken(behind)

    def read(self, message: Any, stamp: float) -> None:
        settings, info = self.context.settings, message.info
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
        if self.context.settings.costmap_timeout:  # No new latched map would come.
            super().forget()

    def fault(self, driving: Driving) -> Fault | None:
        settings, clock = self.context.settings, self.context.clock
        if not self.heard:
            return Fault(Cause.WAITING, "no costmap yet") if settings.require_costmap else None
        limit = settings.costmap_timeout
        late = self.watchdog.fault(clock.prompt, clock.steady, limit, limit) if limit else None
        return late or self._error

    def room(self, frame: str, place: tuple[float, float, float]) -> float:
        """How far (m) a place in the odometry's `frame` lies from every region; 0 if unknown."""
        try:
            gaps = [layer.clearances(np.array([place]))[0] for layer in self.layers(frame)]
        except PrsError:
            return 0.0
        return float(min(gaps, default=math.inf))

    def layers(self, frame: str) -> list[Regions]:
        """All regions in the odometry's `frame`. Raises `PrsError` with the reason to stop."""
        return [self._moved(name, frame.lstrip("/")) for name in self.regions]

    def _moved(self, name: str, frame: str) -> Regions:
        own, regions = self.regions[name]
        own = own.lstrip("/")  # ROS 1 frames began with a slash, which tf2 refuses.
        if own == frame:
            return regions
        problem = f"the {name} is in frame '{own}' and the odometry is in '{frame}'"
        mount = self.context.find(own, frame, math.inf, problem, "give both in one frame")
        return regions.moved(*planar(mount, name), z=float(mount.position[2]))
