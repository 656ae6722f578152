"""Scans, clouds and ranges as sources. Each checks its messages, and can turn them into rays."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.logs.samples import ray_time
from prs_ros.runtime.sources.clouds import cloud_points
from prs_ros.runtime.sources.source import Context, Driving, Source
from prs_ros.safety.faults import Cause, Fault, FaultError, first_fault
from prs_ros.safety.sensing.rays import CloudRays, Mount, Rays, arc_rays, scan_rays, standard_ranges
from prs_ros.safety.watchdog import in_motion

if TYPE_CHECKING:  # The monitor loads no compiled code.
    from prs_ros.safety.sensing.body import Body

_RAYS = Limit("the number of rays", 1, 20_000)
_MOST_FRAMES = 64  # on one topic


Use = Callable[["Sensor", Any, Array, float], object]
"""Takes a sensor's good reading, as the message, its values and its stamp."""


class Sensor(Source):
    """The readings of one frame on one topic. `twist` gives the robot's, as measured."""

    kind: ClassVar[str]

    def __init__(
        self, context: Context, name: str, use: Use, twist: Callable[[], Sequence[float]]
    ) -> None:
        super().__init__(context, name)
        self._use, self._twist = use, twist
        self._refusal: PrsError | None = None
        self.used, self.topic = False, name
        """`used` says whether any reading was of use."""

    def values(self, message: Any) -> Array:
        """The ranges or the points. Raises `PrsError` for a malformed or blind reading."""
        raise NotImplementedError

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        """The reading in the robot's frame, where the message's frame lies at `mount`."""
        raise NotImplementedError

    def read(self, message: Any, stamp: float) -> None:
        values = self.values(message)
        reading = zlib.crc32(values.tobytes()) if np.isfinite(values).any() else None
        repeated = self.freeze.feed(reading) and self.context.settings.frozen_timeout
        if repeated and self.stirs(self._twist()):  # It would drag the obstacles along.
            if self._refusal:
                raise self._refusal.with_traceback(None)
            return
        try:
            self._use(self, message, values, stamp)
        except PrsError as error:
            self._refusal = error
            raise
        self._refusal, self.used = None, True

    @property
    def band(self) -> tuple[float, float]:
        """The heights that count."""
        return self.context.settings.min_height, self.context.settings.max_height


class ScanSensor(Sensor):
    """A lidar."""

    kind = "LaserScan"

    def stamp(self, message: Any) -> float:
        first = super().stamp(message)
        self.sweep = max(ray_time(message) * (len(message.ranges) - 1), 0.0)
        return first and first + self.sweep

    def values(self, message: Any) -> Array:
        _RAYS.check(len(message.ranges))
        sweep = abs(message.angle_increment) * len(message.ranges)
        if not (0 < sweep < 2 * math.tau and math.isfinite(message.angle_min)):
            raise PrsError(f"its rays are {message.angle_increment:g} apart; give radians")
        ranges = standard_ranges(message.ranges, message.range_min, message.range_max)
        if np.isnan(ranges).all():
            raise FaultError(Cause.BLIND, "it is blind: no ray is valid")
        return ranges

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        angles = message.angle_min + message.angle_increment * np.arange(len(values))
        limits = message.range_min, message.range_max
        return scan_rays(mount, angles, values, limits, self.band, ray_time(message))


class RangeSensor(Sensor):
    """A sonar or an infrared ranger."""

    kind = "Range"
    lasting = False  # It also repeats itself while the wheels slip.
    beam: Array = np.zeros(3)
    """Its axis in the robot's frame, once that is known."""

    def values(self, message: Any) -> Array:
        if not 0 <= message.field_of_view <= math.tau:
            raise PrsError(f"its field of view is {message.field_of_view:g}; give radians")
        return standard_ranges([message.range], message.min_range, message.max_range)

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        self.beam = mount.rotation[:, 0]
        limits = message.min_range, message.max_range
        return arc_rays(mount, message.field_of_view, float(values[0]), limits, self.band)

    def stirs(self, twist: Sequence[float]) -> bool:
        # Along a wall, a healthy ranger repeats itself.
        velocity = (*twist[:2], *twist[3:])
        beam = self.beam.tolist()[: len(velocity)]
        along = abs(sum(a * b for a, b in zip(beam, velocity, strict=True)))
        whole = math.hypot(*beam) * math.hypot(*velocity)
        return along > 0.7 * whole and in_motion((whole, 0.0, 0.0))


class CloudSensor(Sensor):
    """A depth camera or a 3D lidar."""

    kind = "PointCloud2"

    def __init__(
        self, context: Context, name: str, use: Use, twist: Callable[[], Sequence[float]]
    ) -> None:
        super().__init__(context, name, use, twist)
        self._rays = CloudRays()
        self.delays: Array | None = None
        """For each of the newest `values`, the seconds after the stamp, if the cloud tells."""

    def values(self, message: Any) -> Array:
        points, self.delays = cloud_points(message)
        return points

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        # A cloud in a fixed frame does not tell where its sensor is: take the robot's centre.
        on_board = abs(complex(*mount.position[:2])) <= 2 * body.reach
        origin, delays = (mount.position, self.delays) if on_board else (np.zeros(3), None)
        return self._rays(mount.apply(values), origin, self.band, body, delays)


class SensorTopic:
    """A topic of readings. Each frame on it is a sensor of its own, and is watched on its own."""

    def __init__(
        self, context: Context, kind: type[Sensor], topic: str, twist: Callable[[], Sequence[float]]
    ) -> None:
        self.kind, self.topic, self._context, self._twist = kind, topic, context, twist
        self.name = f"{kind.kind} on {context.resolve(topic)}"
        self.sensors: dict[str, Sensor] = {}
        self.use: Use = lambda *_: None
        self._crowded = False

    def take(self, message: Any) -> bool:
        """Hear a message. False if it is no news."""
        frame = message.header.frame_id.lstrip("/")
        if frame not in self.sensors:
            self._crowded = len(self.sensors) >= _MOST_FRAMES
            if self._crowded:
                return True
            self.sensors[frame] = self.kind(self._context, self.name, self.use, self._twist)
            for name, sensor in self.sensors.items() if len(self.sensors) > 1 else ():
                sensor.watchdog.name = f"{self.name} in '{name}'"
        return self.sensors[frame].take(message)

    def fault(self, driving: Driving) -> Fault | None:
        """Why one of its sensors cannot be trusted, if so."""
        if self._crowded:
            return Fault(Cause.SETUP, f"bad {self.name}: it has over {_MOST_FRAMES} frames")
        faults = {frame: sensor.fault(driving) for frame, sensor in self.sensors.items()}
        for frame, fault in list(faults.items()):
            # A frame that came and went without one usable reading leaves nothing unwatched.
            gone = fault and fault.cause is Cause.SILENT and not self.sensors[frame].used
            if gone and len(faults) > 1:
                del self.sensors[frame], faults[frame]
        if not faults:
            return Fault(Cause.WAITING, f"no {self.name} yet")
        # What is wrong with a frame that is heard explains why another has gone silent.
        found = sorted(filter(None, faults.values()), key=lambda f: f.cause is Cause.SILENT)
        return first_fault(found)


def sensor_topics(context: Context, twist: Callable[[], Sequence[float]]) -> list[SensorTopic]:
    """One for each topic in `scans`, `clouds` and `ranges`."""
    settings = context.settings
    kinds = {ScanSensor: settings.scans, CloudSensor: settings.clouds, RangeSensor: settings.ranges}
    topics = [(kind, topic) for kind, names in kinds.items() for topic in dict.fromkeys(names)]
    return [SensorTopic(context, kind, topic, twist) for kind, topic in topics]
