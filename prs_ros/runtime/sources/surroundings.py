"""All the guard's sensors as one cloud of obstacle points, and the directions that they cover."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from prs_ros.core.types import Array
from prs_ros.runtime.sources.matched import MatchedOdometry
from prs_ros.runtime.sources.placement import Placement
from prs_ros.runtime.sources.sensors import ScanSensor, Sensor, SensorTopic
from prs_ros.runtime.sources.source import Context
from prs_ros.safety.faults import Cause, Fault
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.coverage import Coverage
from prs_ros.safety.sensing.matching import matcher
from prs_ros.safety.sensing.memory import ObstacleMemory, warm_up
from prs_ros.safety.sensing.open_space import OpenSpace
from prs_ros.safety.sensing.poses import Places, to_points
from prs_ros.safety.sensing.rays import Rays
from prs_ros.safety.sensing.standstill import compare_scans
from prs_ros.safety.watchdog import Witness


class Surroundings:
    """`body` gives the footprint of the moment. Returns on tracked people count too.

    `open_space` is what each topic and frame has shown of its rays, which outlasts a run.
    """

    def __init__(
        self,
        context: Context,
        topics: Sequence[SensorTopic],
        odometry: MatchedOdometry,
        placement: Placement,
        body: Callable[[], Body],
        open_space: defaultdict[tuple[str, str], OpenSpace],
    ) -> None:
        self._context, self._topics, self._odometry = context, topics, odometry
        self._placement, self._body, self._open_space = placement, body, open_space
        for topic in topics:
            topic.use = self._use
        odometry.witness = self._witness
        warm_up()
        matcher.warm_up()
        self.forget()

    def forget(self) -> None:
        """Start again, as when the odometry has jumped."""
        self._memories: dict[Sensor, ObstacleMemory] = {}
        self._since_rest: dict[Sensor, tuple[float, Rays, Rays]] = {}
        self._horizon: Places = np.empty(0, complex)
        self._points: Array | None = None
        self.coverage: Coverage | None = None
        """None without sensors: then the regions stand for all directions."""

    def fault(self) -> Fault | None:
        """Why the picture is not whole, though every sensor is healthy."""
        for topic in self._topics:
            for sensor in topic.sensors.values():
                if sensor not in self._memories:
                    return Fault(Cause.WAITING, f"waiting for new {sensor.name}")
        if self._memories and not any(memory.sees for memory in self._memories.values()):
            names = ", ".join(topic.name for topic in self._topics)
            return Fault(Cause.BLIND, f"bad {names}: it is blind: no reading is valid")
        return None

    def points(self) -> Array:
        """What the robot must not touch (n, 2), in the matched frame."""
        if self._points is None:
            places = [self._horizon, *(memory.places for memory in self._memories.values())]
            self._points = to_points(np.concatenate(places))
        return self._points

    def figures(self) -> dict[str, object]:
        """Counts over the newest readings, for the diagnostics."""
        memories = self._memories.values()
        return {
            "points": sum(len(memory.places) for memory in memories),
            "own_returns": sum(memory.own_returns for memory in memories),
            "stray_returns": sum(memory.strays for memory in memories),
            "covered": self.coverage.share if self.coverage else "no sensor",
        }

    def _use(self, sensor: Sensor, message: Any, values: Array, stamp: float) -> None:
        body, poses, settings = self._body(), self._odometry.poses, self._context.settings
        mount = self._placement.mount(message.header.frame_id, stamp)
        rays = sensor.rays(message, values, mount, body)
        # No ray was measured after it arrived: such a driver stamps the end of its sweep.
        stamp = min(stamp, self._context.clock.latest - float(rays.delays.max()))
        # A frame that is fixed to the building comes from a localiser, which has seen the scans.
        if isinstance(sensor, ScanSensor) and not settings.fixed_frame:
            self._odometry.match(rays, stamp, body.reach)
        rays_seen = self._open_space[sensor.topic, message.header.frame_id]
        memory = self._memories.get(sensor) or ObstacleMemory(rays_seen)
        memory.take(rays, stamp, poses, body, settings.memory_time)
        self._memories[sensor], self._points = memory, None
        sights = [each.sight for each in self._memories.values() if each.sight is not None]
        self.coverage = Coverage(sights, body)
        self._horizon = poses.to_world(self.coverage.horizon, stamp)
        self._note_rest(sensor, rays, stamp)

    def _note_rest(self, sensor: Sensor, rays: Rays, stamp: float) -> None:
        """Keep the first reading and the newest since the odometry stopped following commands."""
        since, kept = self._odometry.unchanged_since, self._since_rest.pop(sensor, None)
        if stamp + rays.delays.min() >= since and not sensor.freeze.repeated:
            goes_on = kept and kept[0] == since and self._odometry.freeze.driven
            self._since_rest[sensor] = since, kept[1] if kept and goes_on else rays, rays

    def _witness(self, twist: Sequence[float]) -> Witness:
        said = {
            compare_scans(first, newest, twist)
            for since, first, newest in self._since_rest.values()
            if since == self._odometry.unchanged_since and first is not newest
        }
        return next((w for w in (Witness.MOVING, Witness.STILL) if w in said), Witness.UNKNOWN)
