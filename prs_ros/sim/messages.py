"""A simulated robot's messages without ROS, for a `Supervisor` or a bag: `rosbags`' classes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from prs_ros.core.types import Array
from prs_ros.sim.lidar import Lidar

STORE = get_typestore(Stores.ROS2_JAZZY)
_UNKNOWN = np.zeros(36)


def make(kind: str, *fields: Any, **named: Any) -> Any:
    """A message of a type such as `std_msgs/Header`."""
    return STORE.types[kind.replace("/", "/msg/")](*fields, **named)


def header(time: float, frame: str = "") -> Any:
    """A stamp and a frame."""
    stamp = make("builtin_interfaces/Time", *divmod(round(time * 1e6) * 1000, 10**9))
    return make("std_msgs/Header", stamp, frame)


def twist(vx: float = 0.0, vy: float = 0.0, turn: float = 0.0) -> Any:
    """A planar `Twist`."""
    return make("geometry_msgs/Twist", _vector(vx, vy, 0.0), _vector(0.0, 0.0, turn))


def pose(x: float, y: float, yaw: float = 0.0) -> Any:
    """A planar `Pose`."""
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.0), _turned(yaw))


def odometry(
    time: float, place: Iterable[float], motion: Iterable[float], frame: str = "odom"
) -> Any:
    """The x, y and yaw of `base_link`, with its vx, vy and yaw rate."""
    return make(
        "nav_msgs/Odometry",
        header(time, frame),
        "base_link",
        make("geometry_msgs/PoseWithCovariance", pose(*map(float, place)), _UNKNOWN),
        make("geometry_msgs/TwistWithCovariance", twist(*map(float, motion)), _UNKNOWN),
    )


def scan(
    time: float, lidar: Lidar, ranges: Array, frame: str = "base_link", sweep: float = 0.0
) -> Any:
    """A `LaserScan` whose first ray is at `time`, and whose rays take `sweep` seconds."""
    first, second, *_, last = lidar.angles.tolist()
    timing = sweep / lidar.rays, sweep
    values = np.array(ranges, np.float32), np.empty(0, np.float32)
    fields = first, last, second - first, *timing, lidar.near, lidar.far, *values
    return make("sensor_msgs/LaserScan", header(time, frame), *fields)


def cloud(time: float, points: Array, frame: str = "base_link") -> Any:
    """A `PointCloud2` of points (n, 3)."""
    fields = [make("sensor_msgs/PointField", name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
    data = np.ascontiguousarray(points, "<f4").ravel().view(np.uint8)
    layout = 1, len(points), fields, False, 12, len(data)
    return make("sensor_msgs/PointCloud2", header(time, frame), *layout, data, True)


def people(time: float, places: Iterable[complex], frame: str = "odom") -> Any:
    """A `PoseArray` of places, each x + iy."""
    poses = [pose(float(place.real), float(place.imag)) for place in places]
    return make("geometry_msgs/PoseArray", header(time, frame), poses)


def transform(
    time: float, parent: str, child: str, position: Sequence[float], yaw: float = 0.0
) -> Any:
    """A `TFMessage` of one link."""
    link = make("geometry_msgs/Transform", _vector(*position), _turned(yaw))
    stamped = make("geometry_msgs/TransformStamped", header(time, parent), child, link)
    return make("tf2_msgs/TFMessage", [stamped])


def _vector(x: float, y: float, z: float) -> Any:
    return make("geometry_msgs/Vector3", float(x), float(y), float(z))


def _turned(yaw: float) -> Any:
    return make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
