"""Whether whoever sends the commands is still there. Times are on a steady clock."""

from __future__ import annotations

import math

BRAKE_TIME = 0.5
"""Seconds of zeros after the commands end. Then comes silence, so that a failsafe can act."""

_BACKLOG = 0.05  # s in which the messages that waited out a stall come in


class Commander:
    """Follows the commands' times. With a `timeout` of 0, a command holds until the next."""

    def __init__(self) -> None:
        self._ends, self._lapse = -math.inf, "no command yet"
        self._awake, self._deaf = math.inf, -math.inf

    def feed(self, age: float, steady: float, timeout: float) -> None:
        """Note a command whose stamp is `age` seconds old."""
        self.tick(steady, timeout)
        if timeout and not abs(age) <= timeout:
            side = "behind" if age > 0 else "ahead of"
            self._lapse = f"stale command: stamped over {timeout:g} s {side} the clock"
            self._ends = min(self._ends, steady)
        elif steady > self._deaf:
            self._ends, self._lapse = steady + timeout, f"no command for over {timeout:g} s"

    def tick(self, steady: float, timeout: float) -> None:
        """Note that this process runs. After a stall, a command may have waited for any time."""
        if timeout and steady - self._awake > timeout:
            self._deaf = steady + _BACKLOG
            # A robot that was left with a command must still get its zeros.
            if self._awake < self._ends + BRAKE_TIME:
                self._ends = steady
        self._awake = steady

    def lapse(self, steady: float, timeout: float) -> str | None:
        """Why the newest command must not be passed on, or None."""
        return self._lapse if timeout and steady >= self._ends else None

    def gone(self, steady: float, timeout: float) -> bool:
        """Whether the time for braking is over too."""
        return bool(timeout) and steady >= self._ends + BRAKE_TIME
