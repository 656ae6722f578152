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

FASTEST = 1e3
"""m/s or rad/s. No robot is faster, and the kernels would overflow on much more."""


def usable(time: float, reading: Array) -> bool:
    """Whether a pose and a twist are numbers that a robot could report."""
    within = abs(reading[:3]).max() <= MAX_COORDINATE and abs(reading[3:]).max() <= FASTEST
    return bool(within and math.isfinite(time))


class RobotState:
    """`state` is the observer's at `time`. `run` counts its fresh starts."""

    def __init__(self, model: GuardModel, plant: Plant) -> None:
        self._model, self._plant = model, plant
        self.state = np.zeros(m.STATE_SIZE)
        self.time, self.run = math.nan, 0
        self.sent = Commands(np.array([-math.inf]), np.zeros((1, 3)))
        self.fault = "no odometry yet"
        """Why the state must not be used, or nothing."""
        self._fresh = True

    def set_model(self, model: GuardModel, plant: Plant) -> None:
        self._model, self._plant = model, plant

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
        pose, twist = reading[:3].copy(), reading[3:]
        if self._fresh or time - self.time > self._model.horizon * self._model.dt:
            if time < self.time:  # Another clock.
                self.sent = Commands(np.array([-math.inf]), self.sent.values[-1:])
            observer.start(self.state, pose, twist, self._plant)
            self.run += 1
        else:
            pose[2] = self.state[2] + math.remainder(pose[2] - self.state[2], math.tau)
            observer.update(self.state, self.time, time, pose, twist, self.sent, self._plant)
        self.time, self._fresh, self.fault = time, False, ""
        return True

    def send(self, time: float, command: Array) -> None:
        """Note what went to the motors. It replaces whatever was noted for that time or later."""
        times, values = self.sent
        memory = self._model.delay + (self._model.horizon + 10) * self._model.dt
        first, last = np.searchsorted(times, [time - memory, time])
        kept = slice(max(first - 1, 0), last)
        if not (last == len(times) and (values[-1] == command).all()):
            self.sent = Commands(np.append(times[kept], time), np.vstack([values[kept], command]))
