"""The `odom` topic as a source: the robot's newest state."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.velocity_check import VelocityCheck
from prs_ros.logs.samples import sample_from_message
from prs_ros.runtime.sources.source import Context, Driving, Source
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.odometry import MotionEstimator
from prs_ros.safety.watchdog import Witness, in_motion

_PAUSE = 1.0  # s over which a twist says little of the way that was covered


class OdometrySource(Source):
    """Calls `on_jump` before a new run. `time` is the newest stamp, or NaN.

    `witness` tells what other sensors have seen of the twist that was last sent, and `room` is the
    way (m) that the robot may go unseen without reaching a region.
    """

    def __init__(self, context: Context, twist_frame: str = "body") -> None:
        super().__init__(context, "odometry")
        self.on_jump: Callable[[], object] = lambda: None
        self.witness: Callable[[Sequence[float]], Witness] = lambda _: Witness.UNKNOWN
        self.room: Callable[[], float] = lambda: math.inf
        self.estimator, self.time = MotionEstimator(), math.nan
        self._twist = 0.0, 0.0, 0.0
        self.pose: tuple[float, float, float] = (0.0, 0.0, 0.0)
        self.height, self.frame, self.robot_frame = 0.0, "", ""
        self.unchanged_since = math.inf
        """The stamp from which the pose has been exactly the same."""
        self.velocity_check, self._twist_frame = VelocityCheck(), twist_frame
        self._driven: Sequence[float] = (0.0, 0.0, 0.0)
        self._unseen, self._checked = 0.0, math.inf

    @property
    def twist(self) -> Sequence[float]:
        """The newest, in the form of `Driving`'s."""
        return self._twist

    @property
    def measured(self) -> Sequence[float] | None:
        """The twist, if the odometry is fresh."""
        return self.twist if self.robot_frame and not self.stale() else None

    @property
    def follows(self) -> bool:
        """Whether the odometry is fresh, and changes."""
        return self.measured is not None and not self.freeze.repeated

    def on_robot(self, stamp: float) -> float:
        self.context.clock.hear_odometry(stamp, self.context.settings.max_age)
        return stamp

    def read(self, message: Any, stamp: float) -> None:
        sample = sample_from_message(message, self._twist_frame)
        pose, turn = (sample.x, sample.y, sample.yaw), message.twist.twist.angular.z
        if not all(abs(n) <= MAX_COORDINATE for n in (*pose, sample.z, sample.vx, sample.vy, turn)):
            raise PrsError("its pose or twist is not finite")
        if stamp == self.time:
            return
        ahead = complex(sample.vx, sample.vy) * cmath.rect(1, -sample.yaw)
        if moved := bool(self.robot_frame) and sample.frame != self.frame:
            self.estimator.reset()
        estimate = self.estimator.push(stamp, pose, (ahead.real, ahead.imag, turn))
        if estimate.jumped or moved:
            self._jump()
        first = estimate.jumped or moved or not stamp - self.time <= _PAUSE
        (x, y, yaw), (vx, vy, turn) = estimate.pose.tolist(), estimate.twist.tolist()
        self.pose, self.frame, self.height = (x, y, yaw), sample.frame, sample.z
        self.robot_frame = message.child_frame_id.lstrip("/") or "base_link"
        self.time, self._twist = stamp, (vx, vy, turn)
        self.context.odometry_repeats = self.freeze.feed((*pose, sample.z))
        if not self.freeze.repeated:
            self.unchanged_since, self._unseen = stamp, 0.0
        velocity = complex(vx, vy) * cmath.rect(1, yaw)
        self.velocity_check.push(stamp, complex(x, y), velocity, first)
        self._follow(stamp, self._twist)

    def _jump(self) -> None:
        self.on_jump()

    def _follow(self, stamp: float, twist: tuple[float, float, float]) -> None:
        """A subclass may keep more than the newest state."""

    def stirs(self, twist: Sequence[float]) -> bool:
        """Asked with each twist that is sent, so it also adds up the way that nobody has seen."""
        steady = self.context.clock.steady
        self._unseen += math.hypot(*twist[:2], *twist[3:]) * max(steady - self._checked, 0.0)
        self._checked = steady
        if moving := in_motion(twist):
            self._driven = twist
        return moving

    def is_frozen(self, driving: Driving) -> bool:
        # A twist of its own beside an unchanging pose needs no other witness.
        if in_motion(self.twist):
            return self.freeze.frozen(Witness.MOVING, lasting=True)
        settings = self.context.settings
        one_more = (self.freeze.tries + 1) * settings.crawl_speed * settings.frozen_timeout
        may_retry = self._unseen + one_more < self.room()
        return self.freeze.frozen(self.witness(self._driven), may_retry=may_retry)
