"""An aircraft's odometry and commands, beside the sources that every robot has."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.samples import state_of
from prs_ros.runtime.inputs import FIXED_FRAMES, Inputs
from prs_ros.runtime.sources.matched import MatchedOdometry
from prs_ros.runtime.sources.regions import Framed
from prs_ros.runtime.sources.source import Context, Driving
from prs_ros.safety.faults import Cause, Fault
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.sensing.air.attitudes import AttitudeBuffer
from prs_ros.safety.sensing.air.odometry import FlightEstimator
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air.flight import readings_of

FLOWN = [0, 1, 2, 5]
"""The vx, vy, vz and yaw rate among a command's six numbers."""


class AirOdometry(MatchedOdometry):
    """Also keeps the poses in space, and calls `on_reading` with each row for the filter."""

    def __init__(self, context: Context, twist_frame: str = "body") -> None:
        super().__init__(context, twist_frame)
        self.on_reading: Callable[[float, Array], object] = lambda *_: None
        self.reading: Array = np.zeros(d.READING_SIZE)
        self.attitudes, self._flight = AttitudeBuffer(), FlightEstimator()

    @property
    def twist(self) -> Sequence[float]:
        return (*self.poses.twist, float(self.reading[d.VELOCITY + 2]))

    def read(self, message: Any, stamp: float) -> None:
        state, poses = state_of(message), self.poses
        if not all(abs(number) <= MAX_COORDINATE for number in state[:10]):
            raise PrsError("its pose or twist is not finite")
        if poses and stamp == poses.time:
            return
        super().read(message, stamp)
        table = np.array(state)
        row = readings_of(table[:3], table[3:7], table[7:], self._twist_frame == "body")
        self.reading, jumped = self._flight.push(stamp, row)
        if jumped and self.poses is poses:  # Only the height did.
            self.on_jump()
        if jumped or self.poses is not poses:
            self.attitudes = AttitudeBuffer()
        self.attitudes.push(stamp, state[:7])
        self.on_reading(stamp, self.reading)


class AirInputs(Inputs[AirOdometry]):
    """`command_frame` is the model's. A twist of an aircraft has its climb as a fourth number."""

    def __init__(
        self, context: Context, regions: Framed, reach: Callable[[], float], command_frame: str
    ) -> None:
        super().__init__(context, regions, reach, AirOdometry)
        self._world = command_frame == "world"

    def in_world(self, command: Array) -> Array:
        """A command's velocity (3,) in the odometry's frame."""
        level = complex(*command[:2]) * cmath.rect(1, 0 if self._world else self.odometry.pose[2])
        return np.array([level.real, level.imag, command[2]])

    def driving(self) -> Driving:
        back = cmath.rect(1, -self.odometry.pose[2] if self._world else 0)

        def own(command: Array) -> Sequence[float]:
            vx, vy, vz, _, _, turn = command.tolist()
            level = complex(vx, vy) * back
            return level.real, level.imag, turn, vz

        return self.gate.driving(self.odometry.measured, own)

    def command_fault(self, world: bool = False) -> Fault | None:
        # MAVROS ignores the header, so only one that plainly says another thing is refused.
        fault, header = super().command_fault(self._world), self.gate.header
        frame = header.frame_id.lstrip("/") if header and not self.gate.lapse() else ""
        odometry = self.odometry
        if fault or not self._world or frame in ("", odometry.frame, *FIXED_FRAMES):
            return fault
        message = (
            f"the command is in the frame '{frame}', and the model is of commands in the world's; "
            f"send it in '{odometry.frame}'"
        )
        return Fault(Cause.MALFORMED, message) if frame == odometry.robot_frame else None
