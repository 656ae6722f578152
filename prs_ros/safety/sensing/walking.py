"""Whether anyone is in mid-stride, so that a live tracker's next message must differ."""

from __future__ import annotations

import math
from collections.abc import Mapping

Positions = Mapping[str, tuple[float, float]]

_PACE = 0.5  # m/s from which nobody halts between two messages
_SPAN = 0.6  # s over which a walk is told from the flicker of a tracker that rounds to cells
_LEAST = 0.15  # m that a walk covers in that span


class WalkingDetector:
    """Follows the agents' places. Give it no repeats: it may be the tracker that stands still."""

    def __init__(self) -> None:
        self._seen: list[tuple[float, Positions]] = []

    def note(self, time: float, positions: Positions) -> None:
        """Take all that are tracked at `time`."""
        self._seen = [each for each in self._seen if 0 < time - each[0] <= _SPAN]
        self._seen.append((time, positions))

    @property
    def striding(self) -> bool:
        """Whether someone had been walking, and still was, at the last note."""
        return bool(self._seen) and any(map(self._strides, self._seen[-1][1]))

    def _strides(self, name: str) -> bool:
        track = [(time, seen[name]) for time, seen in self._seen if name in seen]
        if len(track) < 3:  # One leap is no walk.
            return False
        (_, start), (before, last), (now, place) = track[0], track[-2], track[-1]
        pace = math.dist(last, place) / (now - before)
        return pace >= _PACE and math.dist(start, place) >= _LEAST
