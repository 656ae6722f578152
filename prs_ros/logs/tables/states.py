"""A table's columns as states in SI units and in the fixed frame."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.geodesy import to_local
from prs_ros.logs.log import ReadOptions
from prs_ros.logs.samples import VELOCITY_NAMES, rotate, yaw_of
from prs_ros.logs.tables.columns import ANGLES, LENGTHS, SPEEDS, Column
from prs_ros.logs.tables.layout import Layout

UNIT_TABLES = {
    **dict.fromkeys("xyz", LENGTHS),
    **dict.fromkeys(VELOCITY_NAMES, SPEEDS),
    "yaw": ANGLES,
}
MAVLINK_TICKS = 1e7  # per degree


def table_states(
    fields: Mapping[str, Array], layout: Layout, options: ReadOptions, notes: list[str]
) -> dict[str, Array]:
    """The states in `fields`, which holds the numbers of each role in `layout`."""
    states = _from_degrees(fields, layout, notes) if "lat" in fields else {}
    for name in filter(fields.__contains__, UNIT_TABLES):
        column = layout.roles.get(name, Column(0, name, name, "rad"))  # A layout may add a yaw.
        if name in ("x", "y") and column.unit in ANGLES:
            raise PrsError(
                f"{column.text!r} is an angle; name the latitude and the longitude with "
                "--columns lat=COLUMN,lon=COLUMN."
            )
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
        _check_radians(states["yaw"], layout.roles.get("yaw"), notes)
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


def _from_degrees(
    fields: Mapping[str, Array], layout: Layout, notes: list[str]
) -> dict[str, Array]:
    lost = (fields.get("status", 0) == -1) | (fields.get("fix_type", 2) < 2)
    latitude, longitude = (np.where(lost, np.nan, fields[role]) for role in ("lat", "lon"))
    altitude, doubtful = fields.get("alt"), False
    if altitude is not None:
        unit = layout.roles["alt"].unit
        altitude, doubtful = altitude * LENGTHS.get(unit, 1.0), bool(unit and unit not in LENGTHS)
    known = np.abs(np.column_stack([latitude, longitude]))
    known = known[np.isfinite(known).all(axis=1) & known.any(axis=1)]
    usual = np.median(known, axis=0) if len(known) else np.zeros(2)
    if usual.max() > 1e5 and not np.any(known % 1):
        latitude, longitude, usual = (v / MAVLINK_TICKS for v in (latitude, longitude, usual))
        notes.append("took the latitudes and longitudes as whole numbers of 1e-7 degrees")
        # MAVLink and PX4 give the altitude in millimetres then, and others do not.
        doubtful |= altitude is not None and not layout.roles["alt"].unit
    elif ANGLES.get(layout.roles["lat"].unit) == 1.0:
        latitude, longitude, usual = map(np.degrees, (latitude, longitude, usual))
    if usual[0] > 90 or usual[1] > 360:
        raise PrsError(
            f"latitude {usual[0]:g}, longitude {usual[1]:g} is no place; save decimal degrees, or "
            "if the two are swapped, name them with --columns lat=COLUMN,lon=COLUMN."
        )
    if doubtful:
        flag = f"--columns 'alt={layout.roles['alt'].index + 1}(mm)'"
        notes.append(f"left out the altitude, whose unit is not known; give it, as in {flag}")
    return to_local(latitude, longitude, None if doubtful else altitude, notes)


def _check_radians(yaw: Array, column: Column | None, notes: list[str]) -> None:
    """Radians beyond a full turn may be unwrapped, but those never reach it in wide strides."""
    yaw, turn = yaw[np.isfinite(yaw)], math.tau + 0.01
    if not column or column.unit or not np.any(np.abs(yaw) > turn):
        return
    strides, flag = np.abs(np.diff(yaw)), f"--columns 'yaw={column.index + 1}(deg)'"
    if abs(yaw[0]) > turn or np.mean(strides > 0.5) > 0.05 or np.any(np.abs(strides - 360) < 10):
        raise PrsError(f"{column.text!r} may be in degrees; give {flag}, or the same with (rad).")
    notes.append(f"took {column.text!r} as radians beyond a full turn; for degrees give {flag}")
