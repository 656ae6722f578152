"""A table's times in seconds, from stamps in any unit or from frame numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.cleaning.episodes import group_rows
from prs_ros.logs.log import TIME_UNITS, ReadOptions
from prs_ros.logs.tables.columns import TIMES, Column
from prs_ros.logs.tables.layout import Layout, counts_frames

UNIX_SECONDS = (6e8, 4e9)  # the years 1989 to 2096
PERIOD_SECONDS = (1e-4, 60.0)  # between two samples of anything that moves
# Steps of 1 may be frames or milliseconds, but a dataset file's `t` is in seconds.
SLOW_SECONDS, SLOW_T_SECONDS = 0.9, 2.0
SERIAL_DAYS = (25569.0, 73051.0)  # the years 1970 to 2100, as spreadsheets count


def table_times(
    fields: Mapping[str, Array],
    layout: Layout,
    options: ReadOptions,
    episodes: Sequence[str] | None,
    notes: list[str],
) -> Array:
    """The time (s) of each row of `fields`, which holds the numbers of each role in `layout`."""
    if "t" not in fields:
        numbers = np.empty(len(fields[layout.plane[0]]))
        for rows in group_rows(episodes, len(numbers)).values():
            numbers[rows] = np.arange(len(rows))
        return numbers / (options.rate or np.nan)
    if "t" not in layout.roles:  # They come from another file.
        return fields["t"]
    column, stamps = layout.roles["t"], fields["t"]
    whole = not np.any(stamps % 1 > 0)
    if not options.time_unit and "nanosec" not in fields:
        if options.rate and (counts_frames(column) or (whole and not column.unit)):
            return stamps / options.rate
        if counts_frames(column):
            raise PrsError(
                f"{column.text!r} counts frames, {_usual_step(stamps, episodes):g} a row; "
                "give the frames per second with --rate HZ."
            )
    if options.rate:
        notes.append(f"--rate is not used, since {column.text!r} gives the times")
    if "nanosec" in fields and not np.any(fields["nanosec"] >= 1e9):
        stamps = stamps + fields["nanosec"] / 1e9
    else:
        stamps = to_seconds(stamps, column, options.time_unit, episodes)
    if "received" not in fields:
        return stamps
    received = to_seconds(fields["received"], layout.roles["received"], options.time_unit, episodes)
    return stamps_or_receipts(stamps, received, notes)


def to_seconds(
    stamps: Array, column: Column, unit: str | None = None, episodes: Sequence[str] | None = None
) -> Array:
    """Convert from `unit`, else from the header's unit, else from the only one that fits."""
    unit = unit or column.unit
    if unit not in TIMES and unit != "d":
        if unit not in ("", "unix", "utc", "epoch"):
            raise PrsError(f"{column.text!r} has an unknown unit; give it with --time-unit.")
        unit = _infer_unit(stamps, column, episodes)
    if unit in ("d", "days"):
        return (stamps - SERIAL_DAYS[0] * _are_dates(stamps)) * TIMES["days"]
    # Dividing by a whole number is exact where multiplying by 1e-3 is not.
    return stamps / round(1 / TIMES[unit]) if TIMES[unit] < 1 else stamps * TIMES[unit]


def stamps_or_receipts(stamps: Array, received: Array, notes: list[str]) -> Array:
    """Header stamps (s), unless the driver left them unset or frozen."""
    if len(stamps) > 1 and len(np.unique(stamps[np.isfinite(stamps)])) <= 1:
        notes.append("the header stamps never advance; took the receive times")
        return received
    # Zero is a time only on a clock that starts there, as a simulator's does.
    starts_at_zero = np.any((stamps > 0) & (stamps < PERIOD_SECONDS[1]))
    return np.where((stamps == 0) & ~starts_at_zero & stamps.any(), np.nan, stamps)


def _are_dates(stamps: Array) -> bool:
    known = stamps[np.isfinite(stamps)]
    return bool(len(known) and SERIAL_DAYS[0] <= np.median(known) <= SERIAL_DAYS[1])


def _usual_step(stamps: Array, episodes: Sequence[str] | None) -> float:
    # Each episode may have a clock of its own.
    parts = [stamps[rows] for rows in group_rows(episodes, len(stamps)).values()]
    steps = np.abs(np.concatenate([np.diff(part[np.isfinite(part)]) for part in parts]))
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0


def _infer_unit(stamps: Array, column: Column, episodes: Sequence[str] | None) -> str:
    step, stamps = _usual_step(stamps, episodes), stamps[np.isfinite(stamps)]
    if not len(stamps):
        return "s"
    fitting = [
        unit
        for unit, ticks in TIME_UNITS.items()
        if not step or PERIOD_SECONDS[0] <= step / ticks <= PERIOD_SECONDS[1]
    ]
    # The seconds of a day are numbers like the days since 1900, so only the step tells them apart.
    dates = bool(step) and "d" in fitting and _are_dates(stamps)
    for unit in fitting:
        if (
            unit != "d"
            and UNIX_SECONDS[0] <= np.median(stamps) / TIME_UNITS[unit] <= UNIX_SECONDS[1]
        ):
            return unit
    if (
        "s" in fitting
        and not dates
        and step <= (SLOW_T_SECONDS if column.key == "t" else SLOW_SECONDS)
    ):
        return "s"
    if fitting == ["ns"] or (fitting == ["d"] and np.median(stamps) * 86400 > UNIX_SECONDS[0]):
        return fitting[0]
    frames = ", or --rate HZ if it counts frames" if not np.any(stamps % 1) else ""
    raise PrsError(
        f"{column.text!r} advances by {step:g} a row, which leaves its unit open; "
        f"give --time-unit {' or '.join(fitting or TIME_UNITS)}{frames}."
    )
