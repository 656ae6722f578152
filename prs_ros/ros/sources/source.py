"""What all sources share: the watch for silence, old stamps, bad messages and frozen readings."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.ros.managed_node import ManagedNode
from prs_ros.ros.messages import to_seconds
from prs_ros.safety.watchdog import Freeze, Watchdog, in_motion


@dataclass(frozen=True)
class Driving:
    """What the robot is doing. Each is a vx, a vy and a yaw rate."""

    asked: Sequence[float]
    sent: Sequence[float]
    measured: Sequence[float]


class Source:
    """One stream of messages. A subclass subscribes with `take`, and fills in `read`.

    `on_news` is called after each message, whether it was good or not.
    """

    def __init__(self, node: ManagedNode[Any], name: str, on_news: Callable[[], object]) -> None:
        self.node, self.name, self.on_news = node, name, on_news
        self.watchdog, self.freeze = Watchdog(name), Freeze()
        self.heard = False
        self._error = ""

    def read(self, message: Any, stamp: float) -> None:
        """Use a message, or raise `PrsError` to say what is wrong with it."""
        raise NotImplementedError

    def stamp(self, message: Any) -> float:
        """The message's time, or 0 if it has none."""
        return to_seconds(message.header.stamp)

    def stirs(self, twist: Sequence[float]) -> bool:
        """Whether such motion must change the reading."""
        return in_motion(twist)

    def is_due(self, reading: Hashable, twist: Sequence[float]) -> bool:
        """Note a reading. False for a repeat in motion, which would drag the obstacles along."""
        repeated = self.freeze.feed(reading)
        return not (repeated and self.node.settings.frozen_timeout and self.stirs(twist))

    def take(self, *messages: Any) -> None:
        """The subscription's callback."""
        for message in messages:
            # A message without a stamp is as old as its arrival.
            stamp, self.heard = self.stamp(message) or self.node.now(), True
            self.watchdog.feed(stamp, time.monotonic())
            try:
                self.read(message, stamp)
            except PrsError as error:
                self._error = f"bad {self.name}: {error}"
            else:
                self._error = ""
        self.on_news()

    def forget(self) -> None:
        """Distrust the newest message, as when the odometry has jumped since."""
        self._error = f"the odometry jumped; waiting for new {self.name}"

    def fault(self, driving: Driving) -> str | None:
        """Why the robot must stop, or None. Ask often, since this also times a frozen reading."""
        settings = self.node.settings
        # Watched first and always: it must see the clock jump, whatever else is wrong.
        stale = self.stale(settings.source_timeout, settings.max_age)
        return self.frozen(driving) or stale

    def stale(self, timeout: float, max_age: float) -> str | None:
        """Why the newest message is of no use. With a `timeout` of 0 it never gets old."""
        now, steady = self.node.now(), time.monotonic()
        late = self.watchdog.fault(now, steady, timeout, max_age) if timeout else None
        return late or self._error or None

    def frozen(self, driving: Driving) -> str | None:
        """The reason to stop, if the reading no longer follows the robot."""
        frozen = self.freeze.frozen(
            time.monotonic(),
            self.node.settings.frozen_timeout,
            asked=in_motion(driving.asked),
            driven=self.stirs(driving.sent),
            moving=self.stirs(driving.measured),
        )
        reason = (
            f"frozen {self.name}: the reading stays the same although the robot is told to move"
        )
        return reason if frozen else None


def first_fault(faults: Sequence[str | None]) -> str | None:
    """The first reason among `faults`, which are a list so that every source has been asked."""
    return next(filter(None, faults), None)
