"""A table's columns as states in SI units and in the fixed frame."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.samples import VELOCITY_NAMES, rotate, yaw_of
from prs_ros.logs.tables.columns import ANGLES, LENGTHS, SPEEDS, Column, Layout

UNIT_TABLES = {
    **dict.fromkeys("xyz", LENGTHS),
    **dict.fromkeys(VELOCITY_NAMES, SPEEDS),
    "yaw": ANGLES,
}
GEOGRAPHIC = {"lat", "latitude", "lon", "lng", "longitude"}


def table_states(
    fields: Mapping[str, Array], layout: Layout, options: ReadOptions, notes: list[str]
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
        _check_radians(states["yaw"], layout.roles["yaw"], notes)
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


def _check_radians(yaw: Array, column: Column, notes: list[str]) -> None:
    """Radians beyond a full turn may be unwrapped, but those never reach it in wide strides."""
    yaw, turn = yaw[np.isfinite(yaw)], math.tau + 0.01
    if column.unit or not np.any(np.abs(yaw) > turn):
        return
    strides, flag = np.abs(np.diff(yaw)), f"--columns 'yaw={column.index + 1}(deg)'"
    if abs(yaw[0]) > turn or np.mean(strides > 0.5) > 0.05 or np.any(np.abs(strides - 360) < 10):
        raise PrsError(f"{column.text!r} may be in degrees; give {flag}, or the same with (rad).")
    notes.append(f"took {column.text!r} as radians beyond a full turn; for degrees give {flag}")
