"""Whether a stream of stamped messages can still be trusted.

Silence is measured on a steady clock, which runs on when a simulation's clock is paused. Age is
measured on the robot's clock, which the stamps are on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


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
