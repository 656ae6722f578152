"""All the guard's sensors as one cloud of obstacle points, and the directions that they cover."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.ros.guard.placement import Placement
from prs_ros.ros.guard.settings import GuardSettings
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.sources.motion import Motion
from prs_ros.ros.sources.sensors import Sensor, listen_to_sensors
from prs_ros.ros.sources.source import Driving, first_fault
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.coverage import Coverage
from prs_ros.safety.sensing.trail import Places, to_points
from prs_ros.safety.sensing.view import View


class Surroundings:
    """`body` gives the footprint of the moment, and `explained` the returns that are on agents."""

    def __init__(
        self,
        node: ManagedNode[GuardSettings],
        motion: Motion,
        placement: Placement,
        body: Callable[[], Body],
        explained: Callable[[Places], Mask],
        on_news: Callable[[], object],
    ) -> None:
        self._node, self._motion, self._placement = node, motion, placement
        self._body, self._explained = body, explained
        self._sensors = listen_to_sensors(node, on_news)
        for sensor in self._sensors:
            sensor.use, sensor.twist = self._use, lambda: motion.trail.twist
        self.forget()

    def forget(self) -> None:
        """Start again, as when the odometry has jumped."""
        self._views = {sensor: View() for sensor in self._sensors}
        self._horizon: Places = np.empty(0, complex)
        self.coverage: Coverage | None = None
        """None without sensors: then the regions stand for all directions."""

    def fault(self, driving: Driving) -> str | None:
        """Why a sensor cannot be trusted, if so."""
        faults = [sensor.fault(driving) for sensor in self._sensors]
        unplaced = [f"waiting for new {s.name}" for s, v in self._views.items() if v.sight is None]
        return first_fault([*faults, *unplaced])

    def points(self) -> Array:
        """What the robot must not touch (n, 2), in the odometry's frame."""
        places = np.concatenate(
            [np.empty(0, complex), *(view.places for view in self._views.values())]
        )
        return to_points(np.append(places[~self._explained(places)], self._horizon))

    def figures(self) -> dict[str, object]:
        """Counts over the newest readings, for the diagnostics."""
        views = self._views.values()
        return {
            "points": sum(len(view.places) for view in views),
            "own_returns": sum(view.own_returns for view in views),
            "stray_returns": sum(view.strays for view in views),
            "covered": self.coverage.share if self.coverage else "no sensor",
        }

    def _use(self, sensor: Sensor, message: Any, values: Array, stamp: float) -> None:
        view, body, trail = self._views[sensor], self._body(), self._motion.trail
        mount = self._placement.mount(message.header.frame_id, stamp)
        view.forget(self._explained)  # Or a person would leave a wall behind in a blind spot.
        rays = sensor.rays(message, values, mount, body)
        view.take(rays, stamp, trail, body, self._node.settings.memory_time)
        sights = [each.sight for each in self._views.values() if each.sight is not None]
        self.coverage = Coverage(sights, body)
        self._horizon = trail.to_world(self.coverage.horizon, stamp)
