"""An autopilot's own log as a test flight: its estimate, its attitude and its velocity setpoints.

Setpoints are logged in the world's frame, whichever frame they were sent in.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.logs.autopilots.dataflash import read_dataflash
from prs_ros.logs.autopilots.dataflash_messages import read_messages
from prs_ros.logs.autopilots.ulog import load_topics, read_ulog
from prs_ros.logs.log import RawLog, ReadOptions

LINK = 0.05
"""s that are added to the delay, for the way from ROS to the autopilot, which no log shows."""
_ADVICE = "fly it by velocity commands, as through MAVROS, or give a bag of such a flight"
_TO_ENU = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]])

Fields = Mapping[str, Array]


class Logged(NamedTuple):
    """`leans` (n, 2) go with the estimate's times. Setpoints of any other kind are NaN."""

    estimate: RawLog
    leans: Array
    times: Array
    velocities: Array


def read_px4(path: Path) -> Logged:
    """The setpoints of offboard mode that hold a velocity and nothing else."""
    topics = load_topics(path, ["trajectory_setpoint", "vehicle_attitude"], [])
    if not (setpoints := topics.get("trajectory_setpoint")):
        raise PrsError(f"the log has no velocity setpoints (trajectory_setpoint); {_ADVICE}.")
    # PX4's own modes add a place or an acceleration, and the aircraft answers those sooner.
    others = (
        ("x", "y", "z"),
        *([f"{name}[{i}]" for i in range(3)] for name in ("position", "acceleration")),
    )
    mixed = np.isfinite(np.hstack([_columns(setpoints, names) for names in others])).any(axis=1)
    old, new = (
        _columns(setpoints, ("vx", "vy", "vz")),
        _columns(setpoints, [f"velocity[{i}]" for i in range(3)]),
    )
    velocities = np.where(np.isnan(new), old, new) @ _TO_ENU
    _keep(velocities, np.asarray(~mixed), "trajectory_setpoint")
    estimate, times = read_ulog(path, ReadOptions()), setpoints["timestamp"] / 1e6
    attitude = topics.get("vehicle_attitude", {"timestamp": np.empty(0)})
    quaternions = _columns(attitude, ("q[1]", "q[2]", "q[3]", "q[0]"))
    usable = np.linalg.norm(quaternions, axis=1) > 0.5
    leans = np.zeros((len(estimate.times), 2))
    if usable.any():
        given = _leans(Rotation.from_quat(quaternions[usable])).T
        leans.T[:] = [
            np.interp(estimate.times, attitude["timestamp"][usable] / 1e6, g) for g in given
        ]
    # The logger samples the setpoints, so on average one came half a period before it shows.
    early = LINK + float(np.median(np.diff(times))) / 2
    return Logged(estimate, leans, times - early, velocities)


def read_ardupilot(path: Path) -> Logged:
    """The targets of guided mode that hold a velocity and nothing else."""
    messages = read_messages(path, {"GUIP", "GUID"}, [])
    if not (targets := messages.get("GUIP") or messages.get("GUID")) or "TimeUS" not in targets:
        raise PrsError(f"the log has no velocity setpoints (GUIP); {_ADVICE}.")
    others = np.nan_to_num(_columns(targets, ("pX", "pY", "pZ", "aX", "aY", "aZ")))
    velocities, times = _columns(targets, ("vY", "vX", "vZ")), targets["TimeUS"] / 1e6
    _keep(velocities, np.asarray(~others.any(axis=1)), "GUIP")
    estimate = read_dataflash(path, ReadOptions(environment=("roll=Roll", "pitch=Pitch")))
    found = estimate.columns
    if not {"vx", "vy", "vz", "yaw"} <= found.keys():
        raise PrsError("the log has no estimate of the velocity (XKF1); check LOG_BITMASK.")
    angles = np.column_stack(
        [np.pi / 2 - found["yaw"], *np.radians([found["pitch"], found["roll"]])]
    )
    # Releases differ in the unit, cm/s or m/s, and in whether z is up. The flight shows which.
    asked = np.nan_to_num(velocities)
    seen = np.nan_to_num([np.interp(times + 1, estimate.times, found[f"v{i}"]) for i in "xyz"]).T
    unit = 0.01 if abs(asked).sum() > 10 * abs(seen[asked.any(axis=1)]).sum() else 1.0
    velocities *= unit * np.array([1, 1, -1 if asked[:, 2] @ seen[:, 2] < 0 else 1])
    leans = _leans(Rotation.from_euler("ZYX", np.nan_to_num(angles)))
    return Logged(estimate, leans, times - LINK, velocities)


def _columns(fields: Fields, names: Sequence[str]) -> Array:
    blank = np.full(len(next(iter(fields.values()))), np.nan)
    return np.column_stack([fields.get(name, blank) for name in names]).astype(float)


def _keep(velocities: Array, pure: Mask, name: str) -> None:
    velocities[~(pure & np.isfinite(velocities).all(axis=1))] = np.nan
    if np.count_nonzero(np.nan_to_num(velocities).any(axis=1)) < 2:
        raise PrsError(
            f"the log has no velocity setpoints: {name} holds only other kinds; {_ADVICE}."
        )


def _leans(attitudes: Rotation) -> Array:
    """East and north over up, of the thrust of bodies whose z points down, in north-east-down."""
    up = attitudes.apply([0, 0, -1]) @ _TO_ENU
    return np.asarray(up[:, :2] / up[:, 2:].clip(0.2))
