"""The rows of sums and averages that people add to a spreadsheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from prs_ros.core.types import Array, Mask

LEAST_ROWS = 10  # that a row may sum up
LAST_ROWS = 8  # that may all be summaries
_WORDS = re.compile(
    r"\b((sub|grand)?totals?|sum|summe|gesamt|average|avg|mean|median|min|max|minimum|maximum"
    r"|std|stdev|count)\b",
    re.IGNORECASE,
)


def summary_rows(positions: Array, episodes: Sequence[str] | None, notes: list[str]) -> Mask:
    """Which rows sum up those above, by their numbers or by the name of their one-row episode."""
    count = len(positions)
    found = np.zeros(count, dtype=bool)
    if count <= LEAST_ROWS:
        return found
    sizes = Counter(episodes or ())
    lone = [row for row, name in enumerate(episodes or ()) if sizes[name] == 1]
    if episodes and len(lone) < count / 3:
        for start, row in zip([-1, *lone], lone, strict=False):
            named = _WORDS.search(episodes[row]) and (row > start + LEAST_ROWS or found[start])
            found[row] = named or _sums_up(positions[row], positions[start + 1 : row])
    for row in range(max(count - LAST_ROWS, LEAST_ROWS), count):
        # The quick test of a long log's last rows spares it the sums.
        if not found[row] and _leaps(positions[row], positions[:row][-200:][~found[:row][-200:]]):
            found[row] = _sums_up(positions[row], positions[:row][~found[:row]])
    if found.any():
        notes.append(f"left out {found.sum():,} row(s) of sums or averages")
    return found


def _leaps(position: Array, above: Array) -> bool:
    """Whether it is no next step: a parked robot, too, is at its own average."""
    above = above[np.isfinite(above).all(axis=1)]
    if len(above) < LEAST_ROWS:
        return False
    usual = np.quantile(np.hypot(*np.diff(above, axis=0).T), 0.9)
    return bool(np.hypot(*(position - above[-1])) > 3 * usual)


def _sums_up(position: Array, above: Array) -> bool:
    above = above[np.isfinite(above).all(axis=1)]
    if not _leaps(position, above):
        return False
    rounding = 0.002 * np.ptp(above, axis=0).max()
    is_sum = np.abs(position - above.sum(axis=0)) <= rounding + 1e-4 * np.abs(above).sum(axis=0)
    return bool(is_sum.all() or (np.abs(position - above.mean(axis=0)) <= rounding).all())
