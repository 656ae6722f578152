"""The robot's motion from its odometry: jumps are noticed, and wrong twists are mended.

The fit and the running guard share this, so a model is calibrated on what it will be given.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.stopping.drive import LEVER

JUMP = 0.3
"""m beyond what the twist explains. Encoders and jittery stamps stay far below it."""
HARDEST = 20.0
"""m/s², twice what tyres give: no robot changes its twist faster."""
GLITCH = 1.0
"""m/s. A twist so far from both the last one and the poses is no noise, and no smoothing's lag."""

Triple = tuple[float, float, float]


class Estimate(NamedTuple):
    """An x, y and yaw, and the body's vx, vy and yaw rate. The yaw runs on past a whole turn."""

    pose: Array
    twist: Array
    jumped: bool
    """Whether this pose does not continue the last: the odometry or its clock was reset."""


class MotionEstimator:
    """Follows one odometry. `glitches` counts the twists that it replaced."""

    def __init__(self) -> None:
        self.glitches = 0
        self._last: tuple[float, Triple, Triple] | None = None

    def reset(self) -> None:
        """Start a new run. Its first pose is no jump."""
        self._last = None

    def push(
        self, stamp: float, pose: Sequence[float] | Array, twist: Sequence[float] | Array
    ) -> Estimate:
        """Take the next reading. Its stamp and pose must be finite; its twist need not be."""
        (x, y, yaw), (vx, vy, turn) = map(float, pose), map(float, twist)
        told, jumped = (vx, vy, turn), False
        if self._last is None:
            mended = told if math.isfinite(_pace(told)) else (0.0, 0.0, 0.0)
        else:
            then, before, previous = self._last
            span, yaw = stamp - then, before[2] + math.remainder(yaw - before[2], math.tau)
            move = complex(x - before[0], y - before[1]) * cmath.exp(-0.5j * (yaw + before[2]))
            reach = min(_pace(previous) + HARDEST * abs(span), max(_pace(previous), _pace(told)))
            moved = abs(move) + LEVER * abs(yaw - before[2])
            jumped = span < 0 or moved > JUMP + 2 * span * reach
            shown = previous
            if span > 0 and not jumped:
                shown = move.real / span, move.imag / span, (yaw - before[2]) / span
            mended = told if jumped and _pace(told) <= GLITCH else _mended(told, previous, shown)
        self.glitches += mended is not told
        self._last = stamp, (x, y, yaw), mended
        return Estimate(np.array((x, y, yaw)), np.array(mended), jumped)


def _mended(told: Triple, previous: Triple, shown: Triple) -> Triple:
    """The twist, unless both the last twist and the poses contradict it."""
    if _apart(told, previous) <= GLITCH or _apart(told, shown) <= GLITCH:
        return told
    # Jittery stamps make the poses' twist the noisier of the two.
    return previous if _apart(previous, shown) <= GLITCH else shown


def _pace(twist: Triple) -> float:
    return math.hypot(twist[0], twist[1], LEVER * twist[2])


def _apart(a: Triple, b: Triple) -> float:
    return _pace((a[0] - b[0], a[1] - b[1], a[2] - b[2]))
