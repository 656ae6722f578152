"""A slow fix that is republished at a fast rate: only its updates say where the robot was when."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.logs.cleaning.breaks import JUMP_FACTOR

LEAST_UPDATES = 10
HELD_SHARE = 0.3  # of the updates, that a repeat follows
COARSEST_METRES = 0.12  # no sensor rounds a position to more


def fresh_rows(times: Array, positions: Array, episodes: Iterable[Indices]) -> Mask:
    """Which rows are no repeat of a held position, as x + iy. All, unless updates keep a beat.

    While the robot stands, a row is kept at each beat, so that no gap opens.
    """
    fresh = np.ones(len(times), dtype=bool)
    placed = np.isfinite(times) & np.isfinite(positions)
    groups = [rows[placed[rows]] for rows in episodes if placed[rows].any()]
    if beat := _beat([(times[rows], np.diff(positions[rows])) for rows in groups]):
        for rows in groups:
            fresh[rows] = _on_beat(times[rows], np.abs(np.diff(positions[rows])), *beat)
    return fresh


def _beat(episodes: list[tuple[Array, Array]]) -> tuple[float, float] | None:
    """The time between updates and a long move in it, if positions are held for that time.

    Each episode is its times and its moves.
    """
    if not episodes:
        return None
    holds, waits, steps = [], [], []
    for times, moves in episodes:
        updates = np.flatnonzero(moves) + 1
        holds.append(np.diff(updates))
        waits.append(np.diff(times[updates]))
        steps.append(moves[updates - 1])
    held, waited = np.concatenate(holds), np.concatenate(waits)
    if len(held) < LEAST_UPDATES or np.mean(held > 1) < HELD_SHARE:
        return None
    period = float(np.median(waited))
    regular = period > 0 and np.mean(waited < 2.5 * period) >= 0.8
    moves = np.concatenate(steps)
    if not regular or _is_rounding(moves):
        return None
    return period, float(np.quantile(np.abs(moves), 0.9))


def _is_rounding(moves: Array) -> bool:
    """Whether the position only ever ticks on by its last digit, as that of a slow robot does."""
    parts = np.abs(np.concatenate([moves.real, moves.imag]))
    usual = float(np.median(np.abs(moves)))
    return usual < min(3 * float(parts[parts > 0].min()), COARSEST_METRES)


def _on_beat(times: Array, moves: Array, period: float, stride: float) -> Mask:
    starts, hold = np.flatnonzero(np.append(1, moves)), np.cumsum(np.append(0, moves > 0))
    until = np.append(times[starts[1:]], np.inf)[hold] - times
    beats = np.floor((times - times[starts][hold]) / period + 1e-3)
    kept = np.diff(beats, prepend=-1) != 0
    # The first row, too, may come late in a hold, and then its time is not its position's.
    kept &= np.abs(until) > 0.75 * period
    # A hold that ends in a leap was no stop: the fix was lost while the robot went on.
    kept &= (np.append(moves[starts[1:] - 1], 0)[hold] <= JUMP_FACTOR * stride) | (beats == 0)
    kept[starts[1:]] = True
    return np.asarray(kept)
