"""The unit of a column of time stamps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.cleaning.episodes import group_rows
from prs_ros.logs.log import TIME_UNITS
from prs_ros.logs.tables.columns import TIMES, Column

UNIX_SECONDS = (6e8, 4e9)  # the years 1989 to 2096
PERIOD_SECONDS = (1e-4, 60.0)  # between two samples of anything that moves
# Steps of 1 may be frames or milliseconds, but a dataset file's `t` is in seconds.
SLOW_SECONDS, SLOW_T_SECONDS = 0.9, 2.0


def to_seconds(
    stamps: Array, column: Column, unit: str | None = None, episodes: Sequence[str] | None = None
) -> Array:
    """Convert from `unit`, else from the header's unit, else from the only one that fits."""
    unit = unit or column.unit
    if unit not in TIMES:
        if unit not in ("", "unix", "utc", "epoch"):
            raise PrsError(f"{column.text!r} has an unknown unit; give it with --time-unit.")
        unit = _infer_unit(stamps, column, episodes)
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


def _infer_unit(stamps: Array, column: Column, episodes: Sequence[str] | None) -> str:
    # Each episode may have a clock of its own.
    parts = [stamps[rows] for rows in group_rows(episodes, len(stamps)).values()]
    steps = np.abs(np.concatenate([np.diff(part[np.isfinite(part)]) for part in parts]))
    stamps = stamps[np.isfinite(stamps)]
    if not len(stamps):
        return "s"
    step = float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0
    fitting = [
        unit
        for unit, ticks in TIME_UNITS.items()
        if not step or PERIOD_SECONDS[0] <= step / ticks <= PERIOD_SECONDS[1]
    ]
    for unit in fitting:
        if UNIX_SECONDS[0] <= np.median(stamps) / TIME_UNITS[unit] <= UNIX_SECONDS[1]:
            return unit
    if "s" in fitting and step <= (SLOW_T_SECONDS if column.key == "t" else SLOW_SECONDS):
        return "s"
    if fitting == ["ns"]:
        return "ns"
    raise PrsError(
        f"{column.text!r} advances by {step:g} a row, which leaves its unit open; "
        f"give --time-unit {' or '.join(fitting or TIME_UNITS)}."
    )
