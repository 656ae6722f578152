"""An aircraft's odometry through the one jump detector and twist mender, for the fit and live."""

from __future__ import annotations

import cmath

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.sensing.odometry import MotionEstimator


class FlightEstimator:
    """Follows the level motion and the height, each as a planar robot's."""

    def __init__(self) -> None:
        self._level, self._height = MotionEstimator(), MotionEstimator()

    @property
    def glitches(self) -> int:
        """How many twists were replaced."""
        return self._level.glitches + self._height.glitches

    def push(self, stamp: float, reading: Array) -> tuple[Array, bool]:
        """A row of `readings_of` with its velocity mended, and whether the place jumped."""
        x, y, z, vx, vy, vz, *lean, yaw, turn = reading.tolist()
        nose = cmath.rect(1, yaw)
        ahead = complex(vx, vy) / nose
        level = self._level.push(stamp, (x, y, yaw), (ahead.real, ahead.imag, turn))
        height = self._height.push(stamp, (z, 0.0, 0.0), (vz, 0.0, 0.0))
        forward, left, turn = level.twist.tolist()
        velocity = complex(forward, left) * nose
        mended = x, y, z, velocity.real, velocity.imag, height.twist[0], *lean, yaw, turn
        return np.array(mended), level.jumped or height.jumped
