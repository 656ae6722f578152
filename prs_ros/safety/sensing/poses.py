"""Where the robot was a moment ago, so that a reading is placed by the pose at its own stamp."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prs_ros.core.types import Array

Places: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Places in the plane, each x + iy."""

KEPT_SECONDS = 3.0


def to_places(points: Array) -> Places:
    """Rows of x and y as places."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def to_points(places: Places) -> Array:
    """Places as rows of x and y."""
    return np.column_stack([places.real, places.imag])


class PoseBuffer:
    """The recent poses of one unbroken run. It is false until it has one."""

    def __init__(self) -> None:
        self._poses: deque[tuple[float, float, float, float]] = deque()
        self.twist: Sequence[float] = (0.0, 0.0, 0.0)
        """The newest vx, vy and yaw rate, in the robot's frame."""

    def __bool__(self) -> bool:
        return bool(self._poses)

    @property
    def time(self) -> float:
        """When the newest pose was taken."""
        return self._poses[-1][0]

    def covers(self, time: float, ahead: float) -> bool:
        """Whether `time` is among the poses, or at most `ahead` seconds outside them."""
        return self._poses[0][0] - ahead <= time <= self.time + ahead

    def push(self, time: float, pose: Sequence[float], twist: Sequence[float]) -> None:
        """Add the x, y and yaw at a later time than the last."""
        x, y, yaw = pose
        if self._poses:
            yaw = self._poses[-1][3] + math.remainder(yaw - self._poses[-1][3], math.tau)
        self._poses.append((time, x, y, yaw))
        self.twist = twist
        while time - self._poses[0][0] > KEPT_SECONDS:
            self._poses.popleft()

    def to_world(self, places: Places, times: ArrayLike) -> Places:
        """Places in the robot's frame at `times`, in the odometry's frame."""
        position, heading = self._at(times)
        return np.asarray(position + heading * places)

    def to_robot(self, places: Places, time: float) -> Places:
        """Places in the odometry's frame, in the robot's frame at `time`."""
        position, heading = self._at(time)
        return np.asarray((places - position) / heading)

    def _at(self, times: ArrayLike) -> tuple[Places, Places]:
        stamps, *columns = np.array(self._poses).T
        asked = np.asarray(times, dtype=float)
        x, y, yaw = (np.interp(asked, stamps, column) for column in columns)
        # A reading often arrives before the odometry of its time.
        ahead, (vx, vy, turn) = np.maximum(asked - stamps[-1], 0.0), self.twist
        move = complex(vx, vy) * ahead * np.exp(1j * (yaw + turn * ahead / 2))
        return x + 1j * y + move, np.exp(1j * (yaw + turn * ahead))
