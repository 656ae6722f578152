"""Notices a limit on acceleration that the test drive did not have, while the robot speeds up.

A velocity smoother after the guard limits braking too, and the first hard stop would be too late
to learn that. So the robot is credited with no harder braking than the acceleration that it shows.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.state import RobotState
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import observer
from prs_ros.safety.stopping.drive import STILL
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Plant
from prs_ros.safety.stopping.spread import WEAKER

SLUGGISH = WEAKER**2
"""Of the model's acceleration. A robot that is a little weak twice over is not the fitted one."""


class ResponseCheck:
    """`ramp` is the acceleration (m/s²) to which the robot seems limited, or infinity."""

    def __init__(self) -> None:
        self.ramp = math.inf
        self._last: tuple[int, float, Array] = (-1, -math.inf, np.zeros(6))
        self._rises: list[tuple[float, float, float]] = []  # seconds, and speed gained and due

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"the robot speeds up at only {self.ramp:.2g} m/s², less than in its test drive, so it "
            "is taken to brake no harder; remove what limits it after the guard, or record again"
        )
        return (note,) * math.isfinite(self.ramp)

    def limited(self, plant: Plant) -> Plant:
        """The plant under the ramp. That is no limit of the motors, so the axes do not share it."""
        if math.isinf(self.ramp):
            return plant
        constants, limits = plant.constants.copy(), [c.SPEED_LIMIT, c.BRAKE_LIMIT]
        constants[limits], constants[c.SHARING] = np.minimum(constants[limits], self.ramp), 0.0
        return plant._replace(constants=constants)

    def horizon(self, model: GuardModel) -> int:
        """The most steps that a stop may take under the ramp."""
        if math.isinf(self.ramp):
            return model.horizon
        fastest = float(model.speeds[:3].max())
        return model.horizon + math.ceil(fastest / (WEAKER * self.ramp * model.dt))

    def follow(self, robot: RobotState, fitted: Plant) -> bool:
        """Take the newest reading, and tell whether the ramp changed."""
        run, then, before = self._last
        if run == robot.run and robot.time - then < robot.spacing:
            return False
        self._last = robot.run, robot.time, robot.reading
        speed = math.hypot(*before[3:5])
        gained, due = math.hypot(*robot.reading[3:5]) - speed, 0.0
        if run == robot.run and speed > STILL and gained > 0:  # A base that stands tells nothing.
            due = _due(robot, fitted, then, before)
        if due < 2 * STILL:
            self._rises.clear()
            return False
        self._rises.append((robot.time - then, gained, due))
        seconds, gains, dues = np.array(self._rises).T
        if gains.sum() < 3 * STILL:  # Less may be noise, or a top speed that is a little low.
            return False
        old, shown = self.ramp, float(gains.sum() / seconds.sum())
        if (gains / seconds).max() < SLUGGISH * (dues / seconds).max():
            self.ramp = shown
        elif SLUGGISH * shown > self.ramp:
            self.ramp = math.inf
        return self.ramp != old


def _due(robot: RobotState, fitted: Plant, then: float, reading: Array) -> float:
    """The speed (m/s) that the drive's heaviest load would have gained, on its worst floor."""
    state, twist = np.empty(m.STATE_SIZE), reading[3:]
    observer.start(state, reading[:3], twist, fitted)
    state[m.LOG_INVERSE_MASS] = robot.model.loads[0]
    m.advance(state, then, robot.time, robot.sent, fitted, m.Variation(m.WORST))
    return float((state[3:5] - twist[:2]) @ twist[:2]) / math.hypot(*twist[:2])
