"""Whether a stream of stamped messages can still be trusted.

Silence is measured on a steady clock, which runs on when a simulation's clock is paused. Age is
measured on the robot's clock, which the stamps are on.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

_SPEED, _TURN_RATE = 0.04, 0.1  # m/s and rad/s; below them a base may not move at all
_RETRY = 1.0  # s


def in_motion(twist: Sequence[float]) -> bool:
    """Whether a vx, vy and yaw rate would show in a sensor's readings."""
    return math.hypot(twist[0], twist[1]) > _SPEED or abs(twist[2]) > _TURN_RATE


@dataclass
class Watchdog:
    """Watches one stream. `name` is what its messages are called in a reason."""

    name: str
    stamp: float = math.nan
    heard: float = math.nan
    _clock: float = -math.inf
    _jumped: bool = False

    def feed(self, stamp: float, steady: float) -> None:
        """Note a message. A repeated stamp is no sign of life."""
        if stamp != self.stamp:
            self._jumped = stamp < self.stamp
            self.stamp, self.heard = stamp, steady

    def fault(self, clock: float, steady: float, timeout: float, max_age: float) -> str | None:
        """Why the newest message must not be used, or None."""
        self._jumped |= clock < self._clock
        self._clock = clock
        if math.isnan(self.heard):
            return f"no {self.name} yet"
        if self._jumped:
            return f"the clock jumped back; waiting for new {self.name}"
        if steady - self.heard > timeout:
            return f"stale {self.name}: nothing new for over {timeout:g} s"
        if not abs(clock - self.stamp) <= max_age:
            side = "behind" if self.stamp < clock else "ahead of"
            return (
                f"stale {self.name}: stamped over {max_age:g} s {side} the clock "
                "(late data, a clock jump, or use_sim_time set wrongly)"
            )
        return None


class Freeze:
    """Notices a stream that repeats one reading under new stamps while the robot is driven.

    A robot with its motors off looks the same, and would never get out of that stop. So unless it
    was seen to move meanwhile, it gets another try once nothing has been asked of it for a second.
    """

    def __init__(self) -> None:
        self._reading: Hashable = None
        self._repeated = self._proven = False
        self._driven, self._checked, self._asked = 0.0, math.inf, -math.inf

    def feed(self, reading: Hashable) -> bool:
        """Whether the reading is a repeat. None is one that motion need not change: open space."""
        self._repeated = reading is not None and reading == self._reading
        if not self._repeated:
            self._reading, self._driven, self._proven = reading, 0.0, False
        return self._repeated

    def frozen(
        self, steady: float, timeout: float, *, asked: bool, driven: bool, moving: bool
    ) -> bool:
        """Whether the reading has stayed through `timeout` seconds of driving; never, for 0."""
        self._driven += driven * max(steady - self._checked, 0.0)
        self._checked = steady
        self._proven |= moving and self._repeated
        if asked:
            self._asked = steady
        elif steady - self._asked > _RETRY and not self._proven:
            self._driven = 0.0
        return self._repeated and self._driven > timeout > 0
