"""The time of the moment, on the three clocks that matter, from what the caller says it is."""

from __future__ import annotations

import math
from collections import deque

_WINDOW = 10.0  # s in which a prompt message comes, and in which a clock hardly drifts
_EPOCH = 3600.0  # s. No queue holds data so long: such stamps count from another origin.
_BACK = 0.05  # s by which calls may be out of order without being a jump of the clock
_OWN_CLOCK = 0.1  # s. A smaller offset cannot be told from a sensor's usual latency.


class LeastDelay:
    """The least of arrival minus stamp, over the last seconds."""

    def __init__(self) -> None:
        self._rising: deque[tuple[float, float]] = deque()

    def push(self, steady: float, delay: float, window: float = _WINDOW) -> float:
        """Note a message, and return the least."""
        rising = self._rising
        while rising and rising[-1][1] >= delay:
            rising.pop()
        rising.append((steady, delay))
        while steady - rising[0][0] > window:
            rising.popleft()
        return rising[0][1]


class Clock:
    """`now` is the caller's clock, `steady` never pauses or jumps, and `robot` is the stamps'.

    The least delay of the odometry is a steady offset between the clocks, and what comes on top is
    late data. But stamps that run behind look just like data that is always late. So `robot` grants
    no more of that than `trusted`, which the model was fitted with, and the envelope pays the rest.
    """

    def __init__(self, trusted: float = 0.0) -> None:
        self.now = self.steady = self.robot = math.nan
        self.trusted, self._least = trusted, LeastDelay()
        self._floor = self._offset = 0.0

    @property
    def prompt(self) -> float:
        """The stamp that a message would have now, if it came as promptly as any does."""
        return self.now - self._floor

    @property
    def latest(self) -> float:
        """The latest that anything can have been measured."""
        return self.robot if self.other_epoch else max(self.robot, self.now)

    @property
    def other_epoch(self) -> bool:
        """Whether the stamps are a simulation's, beside a wall clock, or the other way round."""
        return abs(self._floor) > _EPOCH

    def advance(self, now: float, steady: float | None = None) -> None:
        """Take the time of a call. Without `steady`, that clock follows `now` when it goes on."""
        if self.now - _BACK < now < self.now:
            now = self.now
        if steady is None:
            steady = 0.0 if math.isnan(self.now) else self.steady + max(now - self.now, 0.0)
        if not now >= self.now:
            self._least, self.robot = LeastDelay(), -math.inf
        self.now, self.steady = now, steady
        self.robot = max(self.robot, now - self._offset)

    def hear_odometry(self, stamp: float, max_age: float) -> None:
        """Take the stamp of an odometry that arrives now."""
        delay = self.now - stamp
        if (abs(delay) > _EPOCH) != self.other_epoch:
            self._least = LeastDelay()
        # A simulation may run slower than real time, so its offset is only ever a recent one.
        floor = self._least.push(self.steady, delay, max_age if abs(delay) > _EPOCH else _WINDOW)
        if max_age < abs(floor) <= _EPOCH:  # Too much to grant: the watchdogs will say so.
            floor, self._least = 0.0, LeastDelay()
        self._floor = floor
        offset = floor if self.other_epoch else min(floor, max(self.trusted, 0.0))
        if offset > self._offset + max_age:
            self.robot = -math.inf
        self._offset, self.robot = offset, max(self.robot, self.now - offset)

    def on_robot(self, stamp: float, least_delay: float, sweep: float = 0.0) -> float:
        """Another source's stamp on the robot's clock. It may have been on the caller's.

        Some drivers stamp the end of a `sweep` (s), so the true delay may be that much longer.
        """
        apart = max(least_delay - self._floor, self._floor - least_delay - sweep)
        ours = least_delay >= 0 and apart > max(least_delay, _OWN_CLOCK / 2)
        return stamp - self._offset if ours and abs(self._offset) > _OWN_CLOCK else stamp

    def age(self, stamp: float) -> float:
        """How old a stamp is, on the clock that it fits best."""
        return min(self.now - stamp, self.prompt - stamp, key=abs)
