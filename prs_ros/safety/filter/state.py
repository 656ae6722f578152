"""What the filter knows of the robot: its state, and the commands that it was sent."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import observer
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands, Plant
from prs_ros.safety.stopping.spread import SETTLING

FASTEST = 1e3
"""m/s or rad/s. No robot is faster, and the kernels would overflow on much more."""
_OF_THE_ROBOT = [m.LOG_INVERSE_MASS, m.MASS_VARIANCE, m.AGILITY, m.CURVATURE]


def usable(time: float, reading: Array) -> bool:
    """Whether a pose and a twist are numbers that a robot could report."""
    x, y, yaw, *twist = reading.tolist()
    within = math.hypot(x, y, yaw) <= 2 * MAX_COORDINATE and math.hypot(*twist) <= FASTEST
    return within and math.isfinite(time)


class RobotState:
    """`state` is the observer's at `time`, after `reading`. `run` counts its fresh starts."""

    def __init__(self, model: GuardModel, plant: Plant) -> None:
        self.model, self.plant = model, plant
        self.state: Array = np.zeros(m.STATE_SIZE)
        self.reading: Array = np.zeros(6)
        self.time, self.run = math.nan, 0
        self.sent = Commands(np.array([-math.inf]), np.zeros((1, 3)))
        self.fault = "no odometry yet"
        """Why the state must not be used, or nothing."""
        self._fresh, self._heeded = True, -math.inf

    @property
    def spacing(self) -> float:
        """s between checks of the robot: two steps, as closer ones would share their errors."""
        return 2 * self.model.dt - 1e-6

    def restart(self) -> None:
        """The next reading does not continue the last."""
        self._fresh, self.fault = True, "no odometry yet"

    def observe(self, time: float, reading: Array) -> bool:
        """Take a pose and a twist, and tell whether they moved the state on."""
        if not usable(time, reading):
            self.fault = "the odometry is not finite"
            return False
        if time <= self.time and not self._fresh:
            return False
        model, state, pose, twist = self.model, self.state, reading[:3].copy(), reading[3:]
        moves = not m.at_rest(reading)
        if self._fresh or time - self.time > model.horizon * model.dt:
            if time < self.time:  # Another clock.
                self.sent = Commands(np.array([-math.inf]), self.sent.values[-1:])
            felt = state[_OF_THE_ROBOT]
            observer.start(state, pose, twist, self.plant)
            if self.run and moves:  # At rest it may have been loaded anew.
                state[_OF_THE_ROBOT] = felt
            self.run, self._heeded = self.run + 1, time
        else:
            pose[2] = state[2] + math.remainder(pose[2] - state[2], math.tau)
            observer.update(state, self.time, time, pose, twist, self.sent, self.plant)
            if moves or not self.sent.values[-1].any():
                self._heeded = time
            elif time - self._heeded > model.delay + SETTLING:
                # The base is held. Felt as a push or a load, that would mislead once it is let go.
                observer.start(state, pose, twist, self.plant)
        self.time, self.reading, self._fresh, self.fault = time, reading, False, ""
        return True

    def forget_feel(self) -> None:
        """Drop the push and the load that were felt, since the plant now explains them."""
        observer.start(self.state, self.state[:3].copy(), self.state[3:6].copy(), self.plant)

    def send(self, time: float, command: Array) -> None:
        """Note what went to the motors. It replaces whatever was noted for that time or later."""
        times, values = self.sent
        memory = self.model.delay + (self.model.horizon + 10) * self.model.dt
        first, last = np.searchsorted(times, [time - memory, time])
        kept = slice(max(first - 1, 0), last)
        if not (last == len(times) and (values[-1] == command).all()):
            self.sent = Commands(np.append(times[kept], time), np.vstack([values[kept], command]))
