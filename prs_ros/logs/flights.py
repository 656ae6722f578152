"""A test flight, from a ROS bag, a PX4 ULog or an ArduPilot log."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress, silent
from prs_ros.logs.autopilots.setpoints import LINK, read_ardupilot, read_px4
from prs_ros.logs.clocks import on_stamp_clock, stamp_lag
from prs_ros.logs.drive_topics import command_topic, odometry_topic
from prs_ros.logs.drives import GAP, collect, in_order, naming, opened
from prs_ros.logs.formats import Format, format_of
from prs_ros.logs.samples import state_of
from prs_ros.safety.sensing.air.odometry import FlightEstimator
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air.flight import Flight, readings_of

_READERS = {
    Format.ULOG: read_px4,
    Format.DATAFLASH: read_ardupilot,
    Format.DATAFLASH_TEXT: read_ardupilot,
}


def is_autopilot_log(path: Path) -> bool:
    """Whether this is a ULog or a DataFlash log."""
    with naming(path):
        return path.is_file() and format_of(path) in _READERS


def may_fly(path: Path, commands: str | None = None) -> bool:
    """Whether a log asks for any climb. Only a bag's commands are read, so this is quick."""
    if is_autopilot_log(path):
        return True
    with opened(path, "body", silent) as bag:
        messages = bag.messages({command_topic(bag, commands)})
        twists = (getattr(message, "twist", message) for _, _, message in messages)
        return any(getattr(getattr(twist, "linear", None), "z", 0) for twist in twists)


def read_flight(
    path: Path,
    odometry: str | None = None,
    commands: str | None = None,
    twist_frame: str = "body",
    command_frame: str | None = None,
    progress: Progress = silent,
) -> Flight:
    """`command_frame` is that in which an autopilot's setpoints were sent, if not the world's."""
    if is_autopilot_log(path):
        with naming(path), np.errstate(all="ignore"):
            if odometry or commands or twist_frame != "body":
                raise PrsError(
                    "--topic, --commands and --twist-frame are for bags; leave them out."
                )
            return _from_autopilot(path, command_frame or "world")
    with opened(path, twist_frame, progress) as bag:
        odometry, commands = odometry_topic(bag, odometry), command_topic(bag, commands)
        rows, orders = collect(bag, odometry, commands, (state_of, 13), (_command, 4))
        notes = [f"took {odometry} and {commands}", *bag.notes]
        rows, times, orders = in_order(rows, orders, notes, placed=10)
        readings = readings_of(rows[:, 3:6], rows[:, 6:10], rows[:, 10:], twist_frame == "body")
        sent = on_stamp_clock(orders[:, 0], rows[:, 0], times), orders[:, 1:]
        return _flight(times, readings, rows[:, 2], sent, notes, stamp_lag(*rows[:, :2].T))


def _command(twist: Any) -> tuple[float, ...]:
    return twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z


def _from_autopilot(path: Path, command_frame: str) -> Flight:
    estimate, leans, moments, velocities = _READERS[format_of(path)](path)
    names = "x", "y", "z", "vx", "vy", "vz", "yaw"
    if missing := [name for name in names if name not in estimate.columns]:
        raise PrsError(f"the log's estimate lacks {', '.join(missing)}; log the local position.")
    *motion, yaws = (estimate.columns[name] for name in names)
    times, readings = estimate.times, np.column_stack([*motion, leans, yaws, yaws])
    order = np.argsort(moments, kind="stable")
    moments, velocities = moments[order], velocities[order]
    pure = np.isfinite(velocities).all(axis=1)
    kept = pure[(np.searchsorted(moments, times) - 1).clip(0)] & np.isfinite(readings).all(axis=1)
    kept &= times > np.maximum.accumulate(np.append(-np.inf, times[:-1]))
    if kept.sum() < 2:
        raise PrsError("the log has no valid estimate during its velocity setpoints; fly again.")
    times, readings, moments, velocities = (
        times[kept],
        readings[kept],
        moments[pure],
        velocities[pure],
    )
    # The yaw's own setpoint is not always logged, and moves no aircraft: take it as obeyed.
    yaws = np.unwrap(readings[:, d.HEADING])
    readings[:, d.TURNING] = np.gradient(yaws, times)
    if command_frame == "heading":
        level = (velocities[:, :2] @ (1, 1j)) * np.exp(-1j * np.interp(moments, times, yaws))
        velocities[:, 0], velocities[:, 1] = level.real, level.imag
    turns = np.interp(moments + 0.2, times, readings[:, d.TURNING])
    origins = np.zeros(len(kept)) if estimate.origins is None else estimate.origins
    notes = [*estimate.notes, f"took the velocity setpoints, and {LINK:g} s for the link from ROS"]
    sent = moments, np.column_stack([velocities, turns])
    return _flight(times, readings, origins[kept], sent, notes, 0.0, command_frame)


def _flight(
    times: Array,
    readings: Array,
    origins: Array,
    sent: tuple[Array, Array],
    notes: list[str],
    lag: float,
    command_frame: str = "",
) -> Flight:
    estimator, jumps = FlightEstimator(), np.zeros(len(times), bool)
    readings = np.ascontiguousarray(readings)
    for row, time in enumerate(times.tolist()):
        readings[row], jumps[row] = estimator.push(time, readings[row])
    if estimator.glitches:
        notes.append(f"replaced {estimator.glitches:,} twist(s) that the poses contradict")
    broken = (np.diff(times) > GAP) | jumps[1:] | (np.diff(origins) != 0)
    if len(breaks := np.flatnonzero(broken) + 1):
        notes.append(f"split the flight at {len(breaks):,} gap(s) or jump(s)")
    setpoints = d.Setpoints(sent[0] - times[0], np.ascontiguousarray(sent[1]))
    return Flight(times - times[0], readings, setpoints, breaks.tolist(), notes, lag, command_frame)
