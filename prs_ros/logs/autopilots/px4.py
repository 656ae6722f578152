"""PX4's `vehicle_local_position`, from a ULog or a table exported from one."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.logs.log import RawLog

RESET_COUNTERS = ("xy_reset_counter", "z_reset_counter", "heading_reset_counter")


def from_local_position(times: Array, fields: Mapping[str, Array]) -> RawLog:
    """Turn NED into ENU, blank what the estimator calls invalid, and mark its resets."""

    def valid(flag: str) -> Mask:
        return np.asarray(fields.get(flag, np.ones(len(times))) == 1)

    if len(times) and not valid("xy_valid").any():
        raise PrsError(
            "xy_valid is never true: PX4 had no horizontal position estimate. "
            "Use a flight with GPS, optical flow or external vision."
        )
    columns = {}
    for name, source, sign, flag in (
        ("x", "y", 1, "xy_valid"),
        ("y", "x", 1, "xy_valid"),
        ("z", "z", -1, "z_valid"),
        ("vx", "vy", 1, "v_xy_valid"),
        ("vy", "vx", 1, "v_xy_valid"),
        ("vz", "vz", -1, "v_z_valid"),
    ):
        if source in fields:
            columns[name] = np.where(valid(flag), sign * fields[source], np.nan)
    # Clockwise from north becomes counter-clockwise from east. Before 1.11 the field was `yaw`.
    if (heading := fields.get("heading", fields.get("yaw"))) is not None:
        columns["yaw"] = np.arctan2(np.cos(heading), np.sin(heading))
    notes = ["turned PX4's north-east-down into east-north-up"]
    if invalid := int(np.sum(~valid("xy_valid"))):
        notes.append(f"xy_valid is false in {invalid:,} of {len(times):,} samples")
    # The estimate may restart anywhere after a spell of being invalid, however short.
    marks = np.nan_to_num([valid("xy_valid"), *(fields[c] for c in RESET_COUNTERS if c in fields)])
    origins = np.cumsum(np.diff(marks, axis=1, prepend=0).any(axis=0), dtype=np.int64)
    return RawLog(times, columns, notes, origins=origins)
