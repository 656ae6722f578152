"""PX4's local position and odometry, from a ULog, a ROS 2 bag or a table exported from either.

Fields are named as in a ULog, where an array's items are `delta_xy[0]` and so on.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.logs.autopilots.estimate import Resets, from_north_east_down
from prs_ros.logs.log import RawLog
from prs_ros.logs.samples import VELOCITY_NAMES, rotate, yaw_of

_FLAGS = {
    "xy_valid": ("x", "y"),
    "z_valid": ("z",),
    "v_xy_valid": ("vx", "vy"),
    "v_z_valid": ("vz",),
}
_RESETS = {
    "xy_reset_counter": {"x": "delta_xy[0]", "y": "delta_xy[1]"},
    "z_reset_counter": {"z": "delta_z"},
    "heading_reset_counter": {"yaw": "delta_heading"},
    "reset_counter": {},
}
# Other names of a state: the heading's since 1.11, and those of the odometry since 1.14.
_ALIASES = {
    "heading": "yaw",
    **{f"position[{i}]": axis for i, axis in enumerate("xyz")},
    **{f"velocity[{i}]": name for i, name in enumerate(VELOCITY_NAMES)},
}
_QUATERNION = ("q[1]", "q[2]", "q[3]", "q[0]")
_BODY_FRD = 3
FIELDS = (
    *dict.fromkeys((*_FLAGS, *_ALIASES, *_ALIASES.values(), *_RESETS, *_QUATERNION)),
    *(delta for deltas in _RESETS.values() for delta in deltas.values()),
    "velocity_frame",
)
"""All that is read, but for the time stamp."""


def is_estimate(fields: Collection[str]) -> bool:
    """Whether a message with these fields is a local position or an odometry."""
    names = {_ALIASES.get(name, name) for name in fields}
    return {"x", "y"} <= names and ("xy_valid" in names or {"q[0]", "velocity_frame"} <= names)


def from_estimate(times: Array, fields: Mapping[str, Array]) -> RawLog:
    """The states in east-north-up, blank where the estimator calls them invalid."""

    def valid(flag: str) -> Mask:
        return np.asarray(fields.get(flag, np.ones(len(times))) == 1)

    if len(times) and not valid("xy_valid").any():
        raise PrsError(
            "xy_valid is never true: PX4 had no horizontal position estimate. "
            "Use a flight with GPS, optical flow or external vision."
        )
    named = {_ALIASES.get(name, name): values for name, values in fields.items()}
    states = {
        name: np.where(valid(flag), named[name], np.nan)
        for flag, names in _FLAGS.items()
        for name in names
        if name in named
    }
    if "yaw" in named:
        states["yaw"] = named["yaw"]
    elif all(name in fields for name in _QUATERNION):
        states |= _oriented(states, fields)
    resets = [
        Resets(fields[counter], {s: fields.get(d, times * np.nan) for s, d in deltas.items()})
        for counter, deltas in _RESETS.items()
        if counter in fields
    ]
    raw = from_north_east_down(times, states, valid("xy_valid"), resets)
    if invalid := int(np.sum(~valid("xy_valid"))):
        raw.notes.append(f"xy_valid is false in {invalid:,} of {len(times):,} samples")
    return raw


def _oriented(states: Mapping[str, Array], fields: Mapping[str, Array]) -> dict[str, Array]:
    """An odometry's heading, and its velocity in the fixed frame."""
    quaternion = [fields[name] for name in _QUATERNION]
    found = {"yaw": yaw_of(quaternion)}
    if "velocity_frame" in fields and all(name in states for name in VELOCITY_NAMES):
        given = [states[name] for name in VELOCITY_NAMES]
        fixed = np.where(fields["velocity_frame"] == _BODY_FRD, rotate(quaternion, given), given)
        found |= dict(zip(VELOCITY_NAMES, fixed, strict=True))
    return found
