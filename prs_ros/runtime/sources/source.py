"""What all sources share: the watch for silence, old stamps, bad messages and frozen readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.logs.samples import seconds
from prs_ros.runtime.clock import Clock, LeastDelay
from prs_ros.runtime.transforms import TransformTree
from prs_ros.safety.faults import Cause, Fault, FaultError, fault_of
from prs_ros.safety.sensing.rays import Mount
from prs_ros.safety.watchdog import Freeze, Watchdog, Witness, in_motion


@dataclass
class Context:
    """What every source needs: the settings of the moment, the time and the transforms."""

    settings: Any
    resolve: Callable[[str], str] = str
    """A topic's name as the user would look it up."""
    clock: Clock = field(default_factory=Clock)
    transforms: TransformTree = field(default_factory=TransformTree)
    odometry_repeats: bool = False

    def find(self, frame: str, target: str, stamp: float, problem: str, fix: str) -> Mount:
        """The pose of `frame` in `target`, or a `FaultError` with the `problem` and the `fix`."""
        if not (found := self.transforms.find(frame, target, stamp)):
            message = f"{problem}, with no transform between them; publish one, or {fix}"
            raise FaultError(Cause.TRANSFORM, message)
        if any(abs(self.clock.age(each)) > self.settings.transform_timeout for each in found[1]):
            self.transforms.forget_after(self.clock.latest + self.settings.transform_timeout)
            raise FaultError(Cause.TRANSFORM, f"{problem}, and the transform between them is stale")
        return found[0]


@dataclass(frozen=True)
class Driving:
    """What the robot is doing. Each is a vx, a vy and a yaw rate; in the air also a vz."""

    asked: Sequence[float]
    sent: Sequence[float]
    measured: Sequence[float] | None
    """None without an odometry that can be believed."""


class Source:
    """One stream of messages. A subclass fills in `read`."""

    lasting = True
    """Whether motion must change a healthy reading, so that a repeat proves it frozen for good."""
    sweep = 0.0
    """The seconds that `stamp` last added to a header's."""

    def __init__(self, context: Context, name: str) -> None:
        self.context, self.watchdog, self.freeze = context, Watchdog(name), Freeze()
        self.heard = False
        self._error: Fault | None = None
        self._newest, self._least = -math.inf, LeastDelay()

    @property
    def name(self) -> str:
        return self.watchdog.name

    def read(self, message: Any, stamp: float) -> None:
        """Use a message, or raise `PrsError` to say what is wrong with it."""
        raise NotImplementedError

    def stamp(self, message: Any) -> float:
        """The time of the message's newest part, or 0 if it has none."""
        return seconds(message.header.stamp)

    def stirs(self, twist: Sequence[float]) -> bool:
        """Whether such motion must change the reading."""
        return in_motion(twist)

    def take(self, message: Any) -> bool:
        """Hear a message. False for one that a newer or equal one has overtaken."""
        clock, stamp = self.context.clock, self.stamp(message)
        if stamp:
            if self.overtaken(self._newest - stamp):
                return False
            self._newest, stamp = stamp, self.on_robot(stamp)
        # A message without a stamp is as old as its arrival.
        stamp, self.heard = stamp or clock.robot, True
        self.watchdog.feed(stamp, clock.steady)
        try:
            self.read(message, stamp)
        except PrsError as error:
            self._error = fault_of(error, f"bad {self.name}: ")
        else:
            self._error = None
        return True

    def overtaken(self, behind: float) -> bool:
        """Whether a message so far behind the newest is a straggler, and no reset of time."""
        return bool(0 <= behind <= self.context.settings.max_age)

    def on_robot(self, stamp: float) -> float:
        """A stamp of this source, on the odometry's clock."""
        clock = self.context.clock
        return clock.on_robot(stamp, self._least.push(clock.steady, clock.now - stamp), self.sweep)

    def forget(self) -> None:
        """Distrust the newest message, as when the odometry has jumped since."""
        self._error = Fault(Cause.WAITING, f"the odometry jumped; waiting for new {self.name}")

    def fault(self, driving: Driving) -> Fault | None:
        """Why the robot must stop, or None. Ask often, since this also times a frozen reading."""
        # Both are always asked: each must see the time pass, whatever else is wrong.
        stale, frozen = self.stale(), self.frozen(driving)
        return stale or frozen

    def stale(self) -> Fault | None:
        """Why the newest message is of no use."""
        settings, clock = self.context.settings, self.context.clock
        limits, measured = (settings.source_timeout, settings.max_age), settings.measured_timeout
        late = self.watchdog.fault(
            clock.prompt, clock.steady, *limits, on_arrival=True, measured=measured
        )
        return late or self._error

    def frozen(self, driving: Driving) -> Fault | None:
        """The reason to stop, if the reading no longer follows the robot."""
        overdue = self.freeze.overdue(
            self.context.clock.steady,
            self.context.settings.frozen_timeout,
            asked=in_motion(driving.asked),
            driven=self.stirs(driving.sent),
        )
        if not (overdue and self.is_frozen(driving)):
            return None
        reason = "the reading stays the same although the robot is told to move"
        return Fault(Cause.FROZEN, f"frozen {self.name}: {reason}")

    def is_frozen(self, driving: Driving) -> bool:
        """The verdict on a reading that has stayed too long. The odometry is the witness."""
        if driving.measured is not None and self.stirs(driving.measured):
            return self.freeze.frozen(Witness.MOVING, lasting=self.lasting)
        # A lidar has noise even at rest, unless it is simulated without any, as its odometry is.
        explained = self.context.odometry_repeats or not self.lasting
        stands = driving.measured is not None and explained
        return self.freeze.frozen(Witness.STILL if stands else Witness.UNKNOWN)
