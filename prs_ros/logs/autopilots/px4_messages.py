"""The layouts of `px4_msgs`, for sqlite3 bags and `ros2 topic echo`, which do not name the fields.

The types keep their names when PX4 changes them, but each change that moved a field read here
also changed the size. The layouts stop at the last such field. They follow the history of
https://github.com/PX4/px4_msgs from May 2020 to 1.18.
"""

from __future__ import annotations

from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

LOCAL_POSITION, ODOMETRY = "px4_msgs/msg/VehicleLocalPosition", "px4_msgs/msg/VehicleOdometry"
TYPES = (LOCAL_POSITION, ODOMETRY)


class _Version(NamedTuple):
    type: str
    sizes: range
    """The bytes of the whole message, in fours."""
    cells: range
    """The numbers in the whole message."""
    fields: str
    """Groups of a NumPy type and the fields that have it, with the lengths of arrays."""


_STAMPS = "u8 timestamp timestamp_sample,"
_MOTION = (
    "b1 xy_valid z_valid v_xy_valid v_z_valid, f4 x y z delta_xy*2, u1 xy_reset_counter,"
    "f4 delta_z, u1 z_reset_counter, f4 vx vy vz z_deriv delta_vxy*2, u1 vxy_reset_counter,"
    "f4 delta_vz, u1 vz_reset_counter, f4 ax ay az heading"
)
_RESET = "delta_heading, u1 heading_reset_counter"
_OLD_ODOMETRY = (
    f"{_STAMPS} u1 local_frame, f4 x y z q*4 q_offset*4 pose_covariance*21, u1 velocity_frame,"
    "f4 vx vy vz rollspeed pitchspeed yawspeed velocity_covariance*21"
)
_VERSIONS = (
    _Version(LOCAL_POSITION, range(43, 45), range(42, 45), f"u8 timestamp, {_MOTION}"),
    _Version(LOCAL_POSITION, range(45, 47), range(45, 49), f"{_STAMPS} {_MOTION} {_RESET}"),
    _Version(
        LOCAL_POSITION,
        range(48, 49),
        range(49, 50),
        f"{_STAMPS} {_MOTION} unaided_heading {_RESET}",
    ),
    _Version(
        LOCAL_POSITION,
        range(50, 55),
        range(51, 56),
        f"{_STAMPS} {_MOTION} heading_var unaided_heading {_RESET}",
    ),
    # Later versions: up to the heading, nothing has moved since 1.12.
    _Version(LOCAL_POSITION, range(55, 80), range(56, 80), f"{_STAMPS} {_MOTION}"),
    _Version(ODOMETRY, range(65, 66), range(63, 64), _OLD_ODOMETRY),
    _Version(ODOMETRY, range(66, 67), range(64, 65), f"{_OLD_ODOMETRY}, u1 reset_counter"),
    _Version(
        ODOMETRY,
        range(29, 30),
        range(28, 29),
        f"{_STAMPS} u1 pose_frame, f4 position*3 q*4, u1 velocity_frame, f4 velocity*3 "
        "angular_velocity*3 position_variance*3 orientation_variance*3 velocity_variance*3,"
        "u1 reset_counter",
    ),
)


def decode(kind: str, data: bytes) -> Any:
    """A message of type `kind` from its CDR bytes. Raises `ValueError` for an unknown version."""
    layout = _layout(kind, (len(data) - 1) // 4, "<" if data[1] & 1 else ">")
    # CDR has four bytes of header, and then aligns each field as C does.
    values = np.frombuffer(data.ljust(4 + layout.itemsize, b"\0"), layout, 1, 4).item()
    return SimpleNamespace(**dict(zip(layout.names or (), values, strict=True)))


def cell_names(kind: str, cells: int) -> list[str]:
    """The names of the first numbers in a message that has `cells` of them; none if it cannot."""
    return [
        f"{name}[{i}]" if shape else name
        for version in _VERSIONS
        if version.type == kind and cells in version.cells
        for name, _, shape in _fields(version)
        for i in range(max(shape, default=1))
    ]


@cache
def _layout(kind: str, size: int, order: str) -> np.dtype[Any]:
    for version in _VERSIONS:
        if version.type == kind and size in version.sizes:
            return np.dtype([(n, order + t, s) for n, t, s in _fields(version)], align=True)
    raise ValueError(f"no known {kind} has this size")


def _fields(version: _Version) -> list[tuple[str, str, tuple[int, ...]]]:
    return [
        (name, number, tuple(map(int, length)))
        for number, *fields in map(str.split, version.fields.split(","))
        for name, *length in (field.split("*") for field in fields)
    ]
