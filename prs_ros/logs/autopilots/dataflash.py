"""ArduPilot's DataFlash logs, binary or as text: the estimator's position, or else the GPS's."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.logs.autopilots.dataflash_messages import read_messages
from prs_ros.logs.autopilots.estimate import from_north_east_down
from prs_ros.logs.environment import latest
from prs_ros.logs.geodesy import to_local
from prs_ros.logs.log import RawLog, ReadOptions
from prs_ros.logs.tables.columns import listed

# The messages that hold a position, best first, each with the message that holds its status.
POSITIONS = {"XKF1": "XKF4", "NKF1": "NKF4", "EKF1": "EKF4", "POS": "", "GPS": ""}
STATES = {"x": "PN", "y": "PE", "z": "PD", "vx": "VN", "vy": "VE", "vz": "VD"}
INSTANCES = ("C", "I", "Instance")  # the fields that number a core or a sensor
HAS_POSITION, HOLDS_POSITION = 0b11000, 0b10000000  # bits of ArduPilot's nav_filter_status
FIX_3D = 3

Fields = Mapping[str, Array]


def read_dataflash(path: Path, options: ReadOptions) -> RawLog:
    """Read the position, and environment variables from any other message."""
    asked = [options.topic.strip("/").upper()] if options.topic else list(POSITIONS)
    others = [(source.topic or "").strip("/").upper() for source in options.sources]
    notes: list[str] = []
    wanted = {*asked, *(POSITIONS.get(name, "") for name in asked), *others}
    messages = read_messages(path, wanted, notes)
    name = next((name for name in asked if name in messages), "")
    if not any(messages.get(name, {}).keys() >= pair for pair in ({"PN", "PE"}, {"Lat", "Lng"})):
        raise PrsError(
            f"the log has no position in {' or '.join(asked)} messages; "
            + ("leave --topic out." if options.topic else "check ArduPilot's LOG_BITMASK.")
        )
    if "PN" in messages[name]:
        raw = _estimate(name, messages[name], messages.get(POSITIONS.get(name, ""), {}))
    else:
        raw = _fixes(name, _instance(messages[name]))
    for source, other in zip(options.sources, others, strict=True):
        if other and other not in messages:
            raise PrsError(f"the log has no {other} messages; `mavlogdump.py` shows what it has.")
        series = _instance(messages[other or name])
        if source.field not in series:
            raise PrsError(
                f"{other or name} has no {source.field!r}; choose from {listed(series)}."
            )
        raw.columns[source.name] = latest(_seconds(series), series[source.field], raw.times)
    raw.notes += notes
    return raw


def _estimate(name: str, fields: Fields, status: Fields) -> RawLog:
    """The core that flew the vehicle for longest. Logs from before 4.0 hold the first alone."""
    core = 0.0
    if "C" in fields:
        primaries = status["PI"][np.isin(status["PI"], fields["C"])] if "PI" in status else ()
        cores, counts = np.unique(primaries, return_counts=True)
        core = cores[counts.argmax()] if len(cores) else fields["C"].min()
    fields, status = _instance(fields, core), _instance(status, core)
    times = _seconds(fields)
    states = {state: fields[field] for state, field in STATES.items() if field in fields}
    if "Yaw" in fields:
        states["yaw"] = np.radians(fields["Yaw"])
    valid = np.ones(len(times), dtype=bool)
    if len(status.get("SS", ())):
        valid = _placed(
            np.nan_to_num(latest(_seconds(status), status["SS"], times), nan=status["SS"][0])
        )
    if not valid.any():
        raise PrsError(
            f"{name} never has a horizontal position estimate. "
            "Use a log with GPS, optical flow or external vision."
        )
    raw = from_north_east_down(times, states, valid, resets=())
    raw.notes.insert(0, f"took {name}, core {core:g}")
    if not valid.all():
        raw.notes.append(f"the estimator has no position in {np.sum(~valid):,} sample(s)")
    return raw


def _placed(flags: Array) -> Mask:
    bits = flags.astype(np.int64)
    return np.asarray((bits & HAS_POSITION != 0) & (bits & HOLDS_POSITION == 0))


def _fixes(name: str, fields: Fields) -> RawLog:
    notes = [f"took {name}"]
    latitude = np.where(fields.get("Status", FIX_3D) >= FIX_3D, fields["Lat"], np.nan)
    columns = to_local(latitude, fields["Lng"], fields.get("Alt"), notes)
    return RawLog(_seconds(fields), columns, notes)


def _instance(fields: Fields, number: float | None = None) -> Fields:
    """The rows of one core or sensor; by default, of the first."""
    # In some messages these letters mean something else, but then they do not follow the time.
    key = next((name for name in list(fields)[1:2] if name in INSTANCES), None)
    if key is None:
        return fields
    rows = fields[key] == (fields[key].min() if number is None else number)
    return {name: values[rows] for name, values in fields.items()}


def _seconds(fields: Fields) -> Array:
    """The time since boot. In old GPS messages that is T, and TimeMS is the time of the week."""
    for name, ticks in (("TimeUS", 1e6), ("T", 1e3), ("TimeMS", 1e3)):
        if name in fields and (name != "T" or "Week" in fields):
            return fields[name] / ticks
    raise PrsError(f"a message with {listed(fields)} has no time; use a log of a newer ArduPilot.")
