"""A table's columns as states in SI units and in the fixed frame."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.columns import ANGLES, LENGTHS, SPEEDS, Layout
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.samples import VELOCITY_NAMES, rotate, yaw_of

UNIT_TABLES = {
    **dict.fromkeys("xyz", LENGTHS),
    **dict.fromkeys(VELOCITY_NAMES, SPEEDS),
    "yaw": ANGLES,
}
GEOGRAPHIC = {"lat", "latitude", "lon", "lng", "longitude"}


def table_states(
    fields: Mapping[str, Array], layout: Layout, options: ReadOptions
) -> dict[str, Array]:
    """The states in `fields`, which holds the numbers of each role in `layout`."""
    states = {}
    for name in filter(fields.__contains__, UNIT_TABLES):
        column = layout.roles[name]
        if GEOGRAPHIC.intersection(column.key.split(".")) and column.unit not in LENGTHS:
            raise PrsError(f"{column.text!r} is in degrees; project the positions to metres first.")
        if column.unit and column.unit not in UNIT_TABLES[name]:
            raise PrsError(
                f"{column.text!r} has a unit that does not suit {name}; if it is in "
                f"{(unit := next(iter(UNIT_TABLES[name])))}, give "
                f"--columns '{name}={column.index + 1}({unit})'."
            )
        states[name] = fields[name] * UNIT_TABLES[name].get(column.unit, 1.0)
    quaternion = [fields[name] for name in ("qx", "qy", "qz", "qw") if name in fields]
    if len(quaternion) == 4 and "yaw" not in options.columns:
        states["yaw"] = yaw_of(quaternion)
    elif "yaw" in states:
        if not layout.roles["yaw"].unit and _looks_like_degrees(states["yaw"]):
            raise PrsError(
                f"{(column := layout.roles['yaw']).text!r} may be in degrees; give "
                f"--columns 'yaw={column.index + 1}(deg)' or 'yaw={column.index + 1}(rad)'."
            )
        zero = np.zeros_like(states["yaw"])
        quaternion = [zero, zero, np.sin(states["yaw"] / 2), np.cos(states["yaw"] / 2)]
    if (options.twist_frame or ("body" if layout.body_twist else "")) == "body" and "vx" in states:
        if len(quaternion) < 4:
            raise PrsError(
                "velocities in the body frame need an orientation; add a yaw column, "
                "or give --twist-frame ignore."
            )
        zero = np.zeros_like(states["vx"])
        world = rotate(quaternion, [states.get(name, zero) for name in VELOCITY_NAMES])
        states |= dict(zip(VELOCITY_NAMES[: 2 + ("vz" in states)], world, strict=False))
    return states


def _looks_like_degrees(yaw: Array) -> bool:
    """Radians beyond a full turn may be unwrapped, but those never reach it in wide strides."""
    yaw = yaw[np.isfinite(yaw)]
    if not len(yaw) or np.abs(yaw).max() <= math.tau + 0.01:
        return False
    return bool(np.abs(yaw[0]) > math.tau + 0.01 or np.mean(np.abs(np.diff(yaw)) > 0.5) > 0.05)
