"""Where the robot was a moment ago, so that a reading is placed by the pose at its own stamp."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prs_ros.core.jit import jit
from prs_ros.core.types import Array

Places: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Places in the plane, each x + iy."""

KEPT_SECONDS = 4.0
"""The largest `max_age`, and the longest sweep."""
CARRIED = 0.2
"""s for which the newest velocity is carried on. A robot that has braked since would place what
lies ahead too far away: by 4 cm after so long at 2 m/s², and by 25 cm after `max_age`."""


def to_places(points: Array) -> Places:
    """Rows of x and y as places."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def to_points(places: Places) -> Array:
    """Places as rows of x and y."""
    return np.column_stack([places.real, places.imag])


class PoseBuffer:
    """The recent poses of one unbroken run. It is false until it has one."""

    def __init__(self) -> None:
        self._rows: Array = np.empty((0, 4))
        self._count = 0
        self.time = math.nan
        """When the newest pose was taken."""
        self.twist: Sequence[float] = (0.0, 0.0, 0.0)
        """The newest vx, vy and yaw rate, in the robot's frame."""

    def __bool__(self) -> bool:
        return self._count > 0

    def covers(self, time: float, ahead: float) -> bool:
        """Whether `time` is among the poses, or at most `ahead` seconds outside them."""
        return bool(self._rows[0, 0] - ahead <= time <= self.time + ahead)

    def push(self, time: float, pose: Sequence[float], twist: Sequence[float]) -> None:
        """Add the x, y and yaw at a later time than the last."""
        x, y, yaw = pose
        if self._count:
            last = self._rows.item(self._count - 1, 3)
            yaw = last + math.remainder(yaw - last, math.tau)
        if self._count == len(self._rows):
            kept = self._rows[max(np.searchsorted(self._rows[:, 0], time - KEPT_SECONDS) - 1, 0) :]
            self._rows, self._count = np.vstack([kept, np.empty((len(kept) + 8, 4))]), len(kept)
        self._rows[self._count] = time, x, y, yaw
        self._count, self.time, self.twist = self._count + 1, time, twist

    def revise(self, rows: Array) -> None:
        """Replace the newest poses by rows of their time, x, y and yaw."""
        count = min(len(rows), self._count)
        self._rows[self._count - count : self._count] = rows[len(rows) - count :]

    @property
    def newest(self) -> Array:
        """The x, y and yaw."""
        return self._rows[self._count - 1, 1:].copy()

    def to_world(self, places: Places, times: ArrayLike) -> Places:
        """Places in the robot's frame at `times`, in the odometry's frame."""
        position, heading = self._at(times)
        return np.asarray(position + heading * places)

    def to_robot(self, places: Places, time: float) -> Places:
        """Places in the odometry's frame, in the robot's frame at `time`."""
        position, heading = self._at(time)
        return np.asarray((places - position) * heading.conj())

    def _at(self, times: ArrayLike) -> tuple[Places, Places]:
        vx, vy, turn = self.twist
        asked = np.array(times, dtype=float, ndmin=1)
        return _interpolate(self._rows[: self._count], asked, complex(vx, vy), float(turn))


@jit
def _interpolate(
    rows: Array, times: Array, velocity: complex, turn: float
) -> tuple[Places, Places]:
    positions, headings = np.empty(len(times), np.complex128), np.empty(len(times), np.complex128)
    after = len(rows) - 1
    for index, time in enumerate(times):
        while after > 0 and rows[after - 1, 0] >= time:
            after -= 1
        while after < len(rows) - 1 and rows[after, 0] < time:
            after += 1
        late, early = rows[after], rows[max(after - 1, 0)]
        back = max(late[0] - time, 0.0) / (late[0] - early[0]) if after else 0.0
        x, y = late[1] + back * (early[1] - late[1]), late[2] + back * (early[2] - late[2])
        yaw, ahead = late[3] + back * (early[3] - late[3]), max(time - late[0], 0.0)
        positions[index] = complex(x, y)
        if ahead:  # A reading often arrives before the odometry of its time.
            positions[index] += velocity * cmath.rect(min(ahead, CARRIED), yaw + turn * ahead / 2)
        headings[index] = cmath.rect(1.0, yaw + turn * ahead)
    return positions, headings
