"""What the estimators of all autopilots share: a north-east-down frame, and resets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array, Mask
from prs_ros.logs.log import RawLog

# After a larger reset, what was learned about places no longer holds.
SMALL_METRES, SMALL_RADIANS = 1.0, 0.35


class Resets(NamedTuple):
    """The estimator's count of one kind of reset, and by state, the step that the latest made."""

    counter: Array
    steps: Mapping[str, Array]


def from_north_east_down(
    times: Array, states: Mapping[str, Array], valid: Mask, resets: Sequence[Resets]
) -> RawLog:
    """Turn states whose x is north into east-north-up, and bridge or mark their resets.

    A small reset of a known size is undone by moving the samples before it, so that the last
    sample stays where the autopilot says it is. Any other reset starts a new origin.
    """
    # The estimate may restart anywhere after a spell of being invalid, however short.
    breaks = np.diff(valid, prepend=valid[:1])
    bridged = np.zeros_like(breaks)
    steps: dict[str, Array] = {}
    for counter, sizes in resets:
        counted = np.diff(np.nan_to_num(counter), prepend=np.nan_to_num(counter[:1])) % 256
        limit = SMALL_RADIANS if "yaw" in sizes else SMALL_METRES
        # Of several resets between two samples, only the last one's size is logged.
        small = (counted == 1) & bool(sizes) & (np.linalg.norm([*sizes.values()], axis=0) <= limit)
        breaks |= (counted != 0) & ~small
        bridged |= small
        steps |= {name: np.where(small, size, 0.0) for name, size in sizes.items()}
    origins = np.cumsum(breaks, dtype=np.int64)
    last = np.searchsorted(origins, origins, side="right") - 1
    moved = dict(states)
    for name in steps.keys() & states.keys():
        total = np.cumsum(steps[name])
        moved[name] = states[name] + (total[last] - total)
    moved["x"] = np.where(valid, moved["x"], np.nan)
    notes = ["turned north-east-down into east-north-up"]
    if count := int(np.sum(bridged & ~breaks & valid)):
        notes.append(f"bridged {count:,} small reset(s) of the estimator by their logged size")
    return RawLog(times, _east_north_up(moved), notes, origins=origins)


def _east_north_up(states: Mapping[str, Array]) -> dict[str, Array]:
    columns = {
        f"{kind}{axis}": sign * states[f"{kind}{source}"]
        for kind in ("", "v")
        for axis, source, sign in (("x", "y", 1), ("y", "x", 1), ("z", "z", -1))
        if f"{kind}{source}" in states
    }
    if "yaw" in states:  # Clockwise from north becomes counter-clockwise from east.
        columns["yaw"] = np.arctan2(np.cos(states["yaw"]), np.sin(states["yaw"]))
    return columns
