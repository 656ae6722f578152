"""`Guard`: the safety filter for Python programs, with checks of the odometry's health."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.safety_filter import SafetyFilter
from prs_ros.safety.filter.state import usable
from prs_ros.safety.sensing.odometry import MotionEstimator
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.coverage import SLOWEST_ODOMETRY
from prs_ros.safety.stopping.drive import LEVER, STILL, pace
from prs_ros.safety.stopping.motion import Variation

FROZEN = 0.25, 0.02
"""The s and m of expected motion after which an unchanged reading is not believed."""
RELEASE = 1.0
"""s without a request, after which a robot that reads exactly still may try again."""


class Guard(SafetyFilter):
    """Lets through the command nearest to the request after which the robot can still stop clear.

    Times are seconds on one clock. Poses and obstacles are in the odometry's frame, and twists and
    commands are (vx, vy, yaw rate) in the body frame. It is for one robot and one thread.
    """

    def reset(self) -> None:
        """Start a new run: forget the state, the agents and what was adapted. Obstacles stay."""
        super().reset()
        self._estimator = MotionEstimator()
        self._reading: Array = np.zeros(6)
        self._unheeded: Array = np.zeros(m.STATE_SIZE)
        self._unheeded_for, self._asked, self._rewound = 0.0, -math.inf, False

    @property
    def _stale(self) -> float:
        return max(SLOWEST_ODOMETRY, 2.5 * self._model.dt)

    def _observe(self, time: float, reading: Array) -> None:
        robot = self._robot
        if usable(time, reading):
            if robot.time - self._stale < time <= robot.time:
                return  # No sign of life, so it soon counts as stale.
            span = time - robot.time
            self._watch_for_freezing(time, reading, span)
            estimate = self._estimator.push(time, reading[:3], reading[3:])
            if estimate.jumped or span > 2 * self._stale:
                self.restart()
            self._reading, self._rewound = reading, span < 0
            reading = np.concatenate([estimate.pose, estimate.twist])
        super()._observe(time, reading)

    def _fault(self, now: float, request: Array) -> str:
        robot = self._robot
        if now - self._asked > RELEASE and pace(self._reading[3:]) < STILL:
            # A robot with its motors off reads the same for ever, and must be able to start.
            self._unheeded, self._unheeded_for = robot.state.copy(), 0.0
        self._asked = now if request.any() else min(self._asked, now)
        if self._rewound or robot.fault:
            return robot.fault or "the odometry's clock jumped back"
        if not abs(now - robot.time) <= self._stale:
            side = "older" if now > robot.time else "newer"
            return f"stale odometry: over {self._stale:g} s {side} than the request"
        moved = math.dist(self._unheeded[:2], self._reading[:2])
        moved += LEVER * abs(math.remainder(self._unheeded[2] - self._reading[2], math.tau))
        if self._unheeded_for >= FROZEN[0] and moved > FROZEN[1]:
            return "the odometry repeats one reading, although the robot should be moving"
        return super()._fault(now, request) or self._crowd.silence(now)

    def _watch_for_freezing(self, time: float, reading: Array, span: float) -> None:
        """While the reading stays the same, follow what the model expects instead."""
        if not (0 < span <= 2 * self._stale and (reading == self._reading).all()):
            self._unheeded_for = 0.0
            return
        robot = self._robot
        if not self._unheeded_for:
            self._unheeded = robot.state.copy()
        m.advance(self._unheeded, robot.time, time, robot.sent, self._plant, Variation(m.WORST))
        self._unheeded_for += span if pace(self._unheeded[3:6]) > STILL / 10 else 0.0
