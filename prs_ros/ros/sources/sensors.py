"""Scans, clouds and ranges as sources. Each checks its messages, and can turn them into rays."""

from __future__ import annotations

import cmath
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sensor_msgs.msg import LaserScan, PointCloud2, PointField, Range

from prs_ros.core.errors import PrsError
from prs_ros.core.limits import Limit
from prs_ros.core.types import Array
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.sources.source import Driving, Source
from prs_ros.ros.topics import NEWEST, resolve
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.rays import CloudRays, Mount, Rays, arc_rays, scan_rays, standard_ranges
from prs_ros.safety.watchdog import in_motion

_RAYS = Limit("the number of rays", 1, 20_000)
_POINTS = Limit("the number of points", 0, 2_500_000)
_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_SCAN_SECONDS = 1.0  # the longest that one scan can take


class Sensor(Source):
    """A topic of readings. Set `use` to get each good one, as the message and its values."""

    kind: ClassVar[Any]

    def __init__(self, node: ManagedNode[Any], topic: str, on_news: Callable[[], object]) -> None:
        super().__init__(node, f"{self.kind.__name__} on {resolve(node, topic)}", on_news)
        self.use: Callable[[Sensor, Any, Array, float], None] = lambda sensor, *_: None
        self.twist: Callable[[], Sequence[float]] = lambda: (0.0, 0.0, 0.0)
        node.listen(self.kind, topic, self.take, NEWEST)

    def values(self, message: Any) -> Array:
        """The ranges or the points. Raises `PrsError` for a malformed or blind reading."""
        raise NotImplementedError

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        """The reading in the robot's frame, where the message's frame lies at `mount`."""
        raise NotImplementedError

    def read(self, message: Any, stamp: float) -> None:
        values = self.values(message)
        reading = zlib.crc32(values.tobytes()) if np.isfinite(values).any() else None
        if self.is_due(reading, self.twist()):
            self.use(self, message, values, stamp)

    @property
    def band(self) -> tuple[float, float]:
        """The heights that count."""
        return self.node.settings.min_height, self.node.settings.max_height


class ScanSensor(Sensor):
    """A lidar."""

    kind = LaserScan

    def values(self, message: Any) -> Array:
        _RAYS.check(len(message.ranges))
        sweep = abs(message.angle_increment) * len(message.ranges)
        if not (0 < sweep < 2 * math.tau and math.isfinite(message.angle_min)):
            raise PrsError(f"its rays are {message.angle_increment:g} apart; give radians")
        return _seeing(standard_ranges(message.ranges, message.range_min, message.range_max))

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        angles = message.angle_min + message.angle_increment * np.arange(len(values))
        timed = abs(message.time_increment) * len(values) < _SCAN_SECONDS
        limits, ray_time = (message.range_min, message.range_max), message.time_increment
        return scan_rays(mount, angles, values, limits, self.band, ray_time if timed else 0.0)


class RangeSensor(Sensor):
    """A sonar or an infrared ranger."""

    kind = Range
    _beam = 0j

    def values(self, message: Any) -> Array:
        if not 0 <= message.field_of_view <= math.tau:
            raise PrsError(f"its field of view is {message.field_of_view:g}; give radians")
        return _seeing(standard_ranges([message.range], message.min_range, message.max_range))

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        self._beam = complex(*mount.rotation[:2, 0])
        limits = message.min_range, message.max_range
        return arc_rays(mount, message.field_of_view, float(values[0]), limits, self.band)

    def stirs(self, twist: Sequence[float]) -> bool:
        # Along a wall, a healthy ranger repeats itself.
        velocity = complex(*twist[:2])
        facing = self._beam and abs(math.cos(cmath.phase(velocity / self._beam))) > 0.7
        return bool(facing) and in_motion((abs(self._beam * velocity), 0.0, 0.0))

    def frozen(self, driving: Driving) -> str | None:
        # It also does so while the wheels slip, so their motion proves nothing.
        return super().frozen(replace(driving, measured=(0.0, 0.0, 0.0)))


class CloudSensor(Sensor):
    """A depth camera or a 3D lidar."""

    kind = PointCloud2

    def __init__(self, node: ManagedNode[Any], topic: str, on_news: Callable[[], object]) -> None:
        super().__init__(node, topic, on_news)
        self._rays = CloudRays()

    def values(self, message: Any) -> Array:
        if not _POINTS.check(message.width * message.height):
            return np.empty((0, 3))
        fields, order = {f.name: f for f in message.fields}, ">" if message.is_bigendian else "<"
        # Some drivers leave `row_step` unset.
        strides = max(message.row_step, message.width * message.point_step), message.point_step
        try:
            columns = [
                np.ndarray(
                    (message.height, message.width),
                    order + _FLOATS[fields[axis].datatype],
                    message.data,
                    fields[axis].offset,
                    strides,
                ).ravel()
                for axis in "xyz"
            ]
        except KeyError:
            raise PrsError("it lacks the float fields x, y and z") from None
        except (TypeError, ValueError):
            raise PrsError("it holds less data than its width and height say") from None
        x, y, z = columns
        # Depth cameras mark a pixel without a depth by NaN or by the origin.
        size = np.abs(x) + np.abs(y) + np.abs(z)
        valid = (size > 0) & (size < MAX_COORDINATE)
        if not valid.any():
            raise PrsError("it is blind: no point is valid")
        return np.column_stack([x[valid], y[valid], z[valid]])

    def rays(self, message: Any, values: Array, mount: Mount, body: Body) -> Rays:
        # A cloud in a fixed frame does not tell where its sensor is: take the robot's centre.
        on_board = abs(complex(*mount.position[:2])) <= 2 * body.reach
        origin = mount.position if on_board else np.zeros(3)
        return self._rays(mount.apply(values), origin, self.band, body)


def listen_to_sensors(node: ManagedNode[Any], on_news: Callable[[], object]) -> list[Sensor]:
    """A source for each topic in the node's `scans`, `clouds` and `ranges`."""
    settings = node.settings
    topics = {
        ScanSensor: settings.scans,
        CloudSensor: settings.clouds,
        RangeSensor: settings.ranges,
    }
    return [kind(node, topic, on_news) for kind, names in topics.items() for topic in names]


def _seeing(ranges: Array) -> Array:
    if np.isnan(ranges).all():
        raise PrsError("it is blind: no ray is valid")
    return ranges
