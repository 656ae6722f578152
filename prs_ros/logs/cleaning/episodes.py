"""Which rows of a log belong together, and the signs that several robots share them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Indices
from prs_ros.logs.cleaning.breaks import JUMP_METRES
from prs_ros.logs.log import RawLog

MIXED = (
    "if robots are mixed, record each on its own topic, or name the column that tells them apart "
    "with --columns episode=COLUMN"
)
MOST_ROBOTS = 8  # that are noticed when they take turns
CHECKED_ROWS = 100_000


def group_rows(labels: Sequence[str] | None, rows: int) -> dict[str | None, Indices]:
    """The rows of each named episode, in the order in which the episodes first appear."""
    groups: dict[str | None, list[int]] = {}
    for row, label in enumerate(labels or ()):
        groups.setdefault(label, []).append(row)
    return {label: np.array(group) for label, group in groups.items()} or {None: np.arange(rows)}


def ordered_episodes(raw: RawLog, notes: list[str]) -> dict[str | None, Indices]:
    """Each episode's rows, oldest first. Refuses rows that no one robot can have given."""
    groups = group_rows(raw.episodes, len(raw.times))
    steps = np.concatenate([np.diff(raw.times[rows]) for rows in groups.values()])
    forward, backward = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    if backward > 1 and not forward:
        notes.append("the newest row comes first; read the rows in reverse")
        groups = {label: rows[::-1] for label, rows in groups.items()}
    elif backward > 10 + forward / 1.5:
        raise PrsError(f"the rows are not in the order of time; sort them, or, {MIXED}.")
    positions = raw.columns["x"] + 1j * raw.columns["y"]
    moves = np.concatenate([np.abs(np.diff(positions[rows])) for rows in groups.values()])
    repeats = steps == 0
    if repeats.sum() > 5 + 1000 * forward:
        raise PrsError(
            "the time does not advance; choose another column with --columns t=COLUMN, or "
            "export the log again if a spreadsheet rounded its stamps."
        )
    if np.sum(repeats & (moves > JUMP_METRES)) > 10 + len(steps) / 4:
        raise PrsError(
            f"many rows have one time and different places; use a finer clock, or, {MIXED}."
        )
    if repeats.sum() > 10 + len(steps) / 4:
        notes.append(f"warning: many stamps repeat; the clock may be too coarse, or, {MIXED}")
    longest = positions[max(groups.values(), key=len)[:CHECKED_ROWS]]
    hops = _hopping_share(longest[np.isfinite(longest)].view(float).reshape(-1, 2))
    if hops > 0.8:
        raise PrsError(f"the position hops back and forth from row to row; {MIXED}.")
    if hops > 0.1:
        notes.append(f"warning: the position hops away and back in {hops:.0%} of steps; {MIXED}")
    return groups


def _hopping_share(positions: Array) -> float:
    """The share of steps that are long and soon undone, which the cleaner would take as usual."""
    count = len(positions) - MOST_ROBOTS
    if count <= 0:
        return 0.0
    away, *later = (
        np.linalg.norm(positions[lag : lag + count] - positions[:count], axis=1)
        for lag in range(1, MOST_ROBOTS + 1)
    )
    hops = int(np.sum((away > JUMP_METRES) & (np.min(later, axis=0) < away / 5)))
    return hops / count if hops >= 10 else 0.0
