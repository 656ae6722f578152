"""An aircraft's recent poses in space, to place a reading where it was measured."""

from __future__ import annotations

from collections import deque

import numpy as np
import scipy

from prs_ros.core.types import Array
from prs_ros.safety.sensing.poses import CARRIED
from prs_ros.safety.sensing.rays import Mount

KEPT = 5.0
"""s: more than any `max_age`."""


class AttitudeBuffer:
    """Rows of a time, a place and a quaternion (x, y, z, w)."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float, ...]] = deque()
        self._table: Array | None = None

    def __bool__(self) -> bool:
        return bool(self._rows)

    def push(self, time: float, pose: tuple[float, ...]) -> None:
        rows, turn = self._rows, pose[3:] if any(pose[3:]) else (0.0, 0.0, 0.0, 1.0)
        while rows and not time - KEPT <= rows[0][0] < time:
            rows.popleft()
        if rows and sum(a * b for a, b in zip(rows[-1][4:], turn, strict=True)) < 0:
            turn = tuple(-each for each in turn)  # The same turn, on the last one's side.
        rows.append((time, *pose[:3], *turn))
        self._table = None

    def at(self, time: float) -> Mount:
        """The body's pose in the odometry's frame."""
        if self._table is None:
            self._table = np.array(self._rows)
        table, pose = self._table, self._table[0, 1:]
        if len(table) > 1 and time > table[0, 0]:
            later = min(int(np.searchsorted(table[:, 0], time)), len(table) - 1)
            # Carrying on from two rows that are close would magnify their noise.
            back = time - table[-1, 0]
            earlier = (
                later - 1
                if back <= 0
                else np.searchsorted(table[:, 0], table[-1, 0] - min(back, CARRIED), "right") - 1
            )
            first, last = table[max(min(earlier, later - 1), 0)], table[later]
            share = (min(time, last[0] + CARRIED) - first[0]) / (last[0] - first[0])
            pose = (first + share * (last - first))[1:]
        return Mount(scipy.spatial.transform.Rotation.from_quat(pose[3:]).as_matrix(), pose[:3])
