"""One pose message as a sample in its fixed frame. Duck-typed for rclpy and rosbags alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from prs_ros.core.errors import PrsError

STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz", "yaw")
VELOCITY_NAMES = ("vx", "vy", "vz")
TWIST_FRAMES = ("body", "world", "ignore")


class Sample(NamedTuple):
    """A pose and its velocity, both in `frame`. What the message does not hold is NaN."""

    time: float
    x: float
    y: float
    z: float = 0.0
    vx: float = math.nan
    vy: float = math.nan
    vz: float = math.nan
    yaw: float = math.nan
    frame: str = ""


def check_twist_frame(twist_frame: str) -> str:
    """Return `twist_frame`, or refuse it."""
    if twist_frame not in TWIST_FRAMES:
        raise PrsError(f"the twist frame is {twist_frame!r}; use one of {', '.join(TWIST_FRAMES)}.")
    return twist_frame


def sample_from_message(message: Any, twist_frame: str = "body") -> Sample:
    """Convert an Odometry, PoseStamped, PoseWithCovarianceStamped or TransformStamped.

    An Odometry twist is in the child frame (`body`) by definition, but some drivers give it in
    the `world` frame. The time is the header's stamp, which is 0 where a driver leaves it unset.
    """
    if hasattr(message, "transform"):
        point, turn = message.transform.translation, message.transform.rotation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        point, turn = pose.position, pose.orientation
    quaternion = (turn.x, turn.y, turn.z, turn.w)
    velocity = (math.nan,) * 3
    if hasattr(message, "twist") and check_twist_frame(twist_frame) != "ignore":
        linear = message.twist.twist.linear
        velocity = (linear.x, linear.y, linear.z)
        if twist_frame == "body":
            velocity = rotate(quaternion, velocity)
    x, y, z, vx, vy, vz = map(float, (point.x, point.y, point.z, *velocity))
    yaw, frame = float(yaw_of(quaternion)), message.header.frame_id.lstrip("/")
    return Sample(seconds(message.header.stamp), x, y, z, vx, vy, vz, yaw, frame)


def state_of(odometry: Any) -> tuple[float, ...]:
    """An `Odometry`'s x, y, z, its quaternion, and its linear and angular twist."""
    p, q = odometry.pose.pose.position, odometry.pose.pose.orientation
    v, w = odometry.twist.twist.linear, odometry.twist.twist.angular
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w, v.x, v.y, v.z, w.x, w.y, w.z


def seconds(stamp: Any) -> float:
    """A ROS time stamp in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def ray_time(scan: Any) -> float:
    """s from one ray of a `LaserScan` to the next; 0 if the sweep would then take over a second."""
    return float(scan.time_increment) if abs(scan.time_increment) * len(scan.ranges) < 1 else 0.0


def rotate(quaternion: Sequence[Any], vector: Sequence[Any]) -> tuple[Any, Any, Any]:
    """Rotate `vector` by the quaternion (x, y, z, w), whose parts are numbers or arrays.

    With u = (x, y, z): v + 2 (w u x v + u x (u x v)) / |q|^2. An unset quaternion, all zeros,
    leaves the vector as it is.
    """
    x, y, z, w = quaternion
    a, b, c = vector
    scale = 2.0 / (x * x + y * y + z * z + w * w + 1e-300)
    p, q, r = y * c - z * b, z * a - x * c, x * b - y * a
    return (
        a + scale * (w * p + y * r - z * q),
        b + scale * (w * q + z * p - x * r),
        c + scale * (w * r + x * q - y * p),
    )


def yaw_of(quaternion: Sequence[Any]) -> Any:
    """The direction of the body's x axis in the plane, in radians."""
    forward = rotate(quaternion, (1.0, 0.0, 0.0))
    return np.arctan2(forward[1], forward[0])
