"""Whether a stream of stamped messages can still be trusted.

Silence is measured on a steady clock, which runs on when a simulation's clock is paused. Age is
measured on the robot's clock, which the stamps are on.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from statistics import median

from prs_ros.safety.faults import Cause, Fault

_SPEED, _TURN_RATE = 0.04, 0.1  # m/s and rad/s; below them a base may not move at all
_PERIODS = 2.5  # One lost message is no fault, and two in a row are.
_SLOWEST = 1.0  # s. A longer silence is a fault at any rate, unless the user allows it.
_RETRY = 1.0  # s without a request, or before the first retry: longer than a stop takes


def in_motion(twist: Sequence[float]) -> bool:
    """Whether a vx, vy and yaw rate, and an aircraft's climb, would show in a sensor's readings."""
    return math.hypot(twist[0], twist[1], *twist[3:]) > _SPEED or abs(twist[2]) > _TURN_RATE


@dataclass
class Watchdog:
    """Watches one stream. `name` is what its messages are called in a reason."""

    name: str
    parameters: tuple[str, str] = ("source_timeout", "max_age")
    """What the user calls the timeout and the greatest age."""
    stamp: float = math.nan
    heard: float = math.nan
    _clock: float = -math.inf
    _jumped: bool = False
    _intervals: deque[float] = field(default_factory=lambda: deque(maxlen=9))
    _delays: deque[float] = field(default_factory=lambda: deque(maxlen=100))

    def feed(self, stamp: float, steady: float) -> None:
        """Note a message. A repeated stamp is no sign of life."""
        if stamp != self.stamp:
            self._jumped = stamp < self.stamp
            if 0 < (interval := stamp - self.stamp) <= _SLOWEST:
                self._intervals.append(interval)
            else:
                self._delays.clear()
            self._delays.append(steady - stamp)
            self.stamp, self.heard = stamp, steady

    def usual_silence(self, max_age: float) -> float:
        """The longest silence that the stream's own rate and its bursts explain."""
        if not self._intervals:
            return 0.0
        period, jitter = median(self._intervals), max(self._delays) - min(self._delays)
        # The next burst may be longer than those seen, but never longer than data may be late.
        return max(min(_PERIODS * period, _SLOWEST), period + min(2 * jitter, max_age - period))

    def fault(
        self,
        clock: float,
        steady: float,
        timeout: float,
        max_age: float,
        *,
        on_arrival: bool = False,
        measured: bool = False,
    ) -> Fault | None:
        """Why the newest message must not be used, or None.

        With `on_arrival`, the wait for the next message does not count as age. With `measured`,
        the timeout grows to the usual silence.
        """
        self._jumped |= clock < self._clock - timeout / 2  # An estimated clock may wobble.
        self._clock = clock
        if math.isnan(self.heard):
            return Fault(Cause.WAITING, f"no {self.name} yet")
        if self._jumped:
            return Fault(Cause.CLOCK, f"the clock jumped back; waiting for new {self.name}")
        silence, age = steady - self.heard, clock - self.stamp
        if silence > timeout and measured:
            timeout = max(timeout, self.usual_silence(max_age))
        if silence > timeout:
            message = f"stale {self.name}: nothing new for over {timeout:.2g} s"
            return Fault(Cause.SILENT, message, _enough(self.parameters[0], silence))
        late = age - silence * on_arrival
        if not (late <= max_age and age >= -max_age):
            cause, side = (Cause.LATE, "behind") if age > 0 else (Cause.CLOCK, "ahead of")
            message = (
                f"stale {self.name}: stamped over {max_age:g} s {side} the clock "
                "(late data, a clock jump, or use_sim_time set wrongly)"
            )
            return Fault(cause, message, _enough(self.parameters[1], max(late, -age)))
        return None


def _enough(parameter: str, seconds: float) -> str:
    """The setting that would have allowed `seconds`. No setting makes a wait of seconds safe."""
    return f"{parameter}:={math.ceil(10 * seconds) / 10}" if seconds <= 3 * _SLOWEST else ""


class Witness(Enum):
    """What the other sensors say of the robot."""

    MOVING = "moving"
    STILL = "still"
    UNKNOWN = "unknown"


class Freeze:
    """Notices a stream that repeats one reading under new stamps while the robot is driven.

    A base with a deadband or an emergency stop looks the same, so a witness decides. Without one
    the robot is stopped and then tried again, ever less often. `tries` counts those tries.
    """

    tries: int
    driven: float
    """s of driving since the reading changed, or since the last try began."""
    _stopped: float
    _proven: bool
    _lasting: bool

    def __init__(self) -> None:
        self._reading: Hashable = None
        self._checked, self._asked = math.inf, -math.inf
        self.repeated = False
        self._start()

    def feed(self, reading: Hashable) -> bool:
        """Whether the reading is a repeat. None is one that motion need not change: open space."""
        self.repeated = reading is not None and reading == self._reading
        if not self.repeated:
            self._reading, self._checked = reading, math.inf
            self._start()
        return self.repeated

    def overdue(self, steady: float, timeout: float, *, asked: bool, driven: bool) -> bool:
        """Whether the reading has stayed through `timeout` seconds of driving; never, for 0."""
        self.driven += driven * max(steady - self._checked, 0.0)
        self._checked = steady
        if asked:
            self._asked = steady
        elif steady - self._asked > _RETRY and not self._lasting:
            self._start()
        return self.repeated and self.driven > timeout > 0

    def frozen(self, witness: Witness, *, lasting: bool = False, may_retry: bool = True) -> bool:
        """The verdict on an overdue reading.

        Once the robot is seen to move, it holds until the reading changes. Unless it is `lasting`,
        a second without a request ends it too.
        """
        if witness is Witness.MOVING:
            self._proven, self._lasting = True, self._lasting or lasting
        if self._proven or witness is Witness.STILL:
            return self._proven
        self._stopped = min(self._stopped, self._checked)
        if may_retry and self._checked - self._stopped > _RETRY * 2 ** min(self.tries, 2):
            self.tries, self.driven, self._stopped = self.tries + 1, 0.0, math.inf
        return self.driven > 0

    def _start(self) -> None:
        self.tries, self.driven, self._stopped = 0, 0.0, math.inf
        self._proven = self._lasting = False
