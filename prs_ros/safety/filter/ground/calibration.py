"""The filter's check of its own predictions, against what the robot then did.

Each is scored as in calibration, with the commands that were really sent, and a miss widens the
margin. A robot that only lags along its predicted path, as when its base is held, stays within
its envelope and is no miss. An overshoot in braking also lowers the strength that the brakes are
credited with, which lengthens the envelope without making it wider.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.margin import WIDEST, AdaptiveMargin
from prs_ros.safety.filter.state import RobotState
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import LEVER, STILL
from prs_ros.safety.stopping.motion import at_rest
from prs_ros.safety.stopping.record import until

REGAINED = 0.01
"""The share that each braking which falls short gives back, so that trust returns slowly."""


class _Prediction(NamedTuple):
    start: float
    end: float
    state: Array
    brakes: float


class OnlineCalibration:
    """`margin.factor` multiplies the calibrated limit, and `brakes` the robot's braking forces."""

    def __init__(self) -> None:
        self.margin, self.brakes = AdaptiveMargin(), 1.0
        self._open: list[_Prediction] = []
        self._track: deque[tuple[float, ...]] = deque()
        self._run, self._started = -1, -math.inf

    @property
    def notes(self) -> tuple[str, ...]:
        note = f"the robot brakes worse than in its test drive, at {self.brakes:.0%}"
        return (note,) * (self.brakes < 0.95) + self.margin.notes

    def follow(self, robot: RobotState, limit: float, alpha: float) -> None:
        """Take the newest state: check the predictions that it completes, and start one."""
        model, time, state = robot.model, robot.time, robot.state
        if robot.run != self._run:
            self._run, self._started, self._open = robot.run, -math.inf, []
        if not self._open:
            self._track.clear()
        self._track.append((time, *state[:3].tolist()))
        if due := [each for each in self._open if each.end <= time]:
            self._open = [each for each in self._open if each.end > time]
            for each in due:
                self._check(each, robot, limit, alpha)
            while self._open and self._track[0][0] < self._open[0].start:
                self._track.popleft()
        if time - self._started >= robot.spacing and not at_rest(state):
            stopping = until(robot.sent, time + model.dt, model.delay + 2 * model.dt)
            given = state, time, model.dt, model.horizon, stopping, robot.plant, self.brakes
            end = time + model.dt * min(spread.steps_to_rest(*given), model.horizon)
            self._open.append(_Prediction(time, end, state.copy(), self.brakes))
            self._started = time

    def _check(self, made: _Prediction, robot: RobotState, limit: float, alpha: float) -> None:
        model, brakes = robot.model, min(made.brakes, self.brakes)
        steps = max(round((made.end - made.start) / model.dt), 1)
        paths, effects = spread.look_ahead(
            made.state, made.start, model.dt, steps, robot.sent, robot.plant, brakes
        )
        times, *columns = np.array(self._track).T
        wanted = made.start + model.dt * np.arange(1, steps + 1)
        poses = np.column_stack([np.interp(wanted, times, column) for column in columns])
        errors = spread.departures(paths[:, 1:, :3], poses)
        widened = limit * self.margin.factor
        outside = spread.scores(errors, effects[1:], model.sizes) > widened
        if outside.any():
            behind = _off_the_path(paths[0, :, :3], poses)
            outside &= spread.scores(behind, effects[1:], model.sizes) > widened
        self.margin.record(bool(outside.any()), alpha)

        # The path's response to weaker brakes and less grip, and how much of that was seen.
        response = effects[-1, 1, :2] + effects[-1, 3, :2]
        size = float(np.hypot(*response))
        along = response / max(size, 1e-9)
        margin = limit * math.sqrt(
            along @ spread.covariances(effects[-1:], model.sizes)[0, :2, :2] @ along
        )
        overshoot = float((poses[-1] - paths[0, -1, :3])[:2] @ along)
        speeds = np.hypot(*paths[0, :, 3:5].T)
        if size > margin and speeds.max() < speeds[0] + 2 * STILL:  # Not after speeding up.
            if overshoot > margin:
                self.brakes = max(brakes / (1 + min(overshoot / size, 1.0)), 1 / WIDEST)
            elif overshoot < -margin or (overshoot < 0 and self.brakes > 0.9):
                self.brakes = min(self.brakes + REGAINED, 1.0)


def _off_the_path(path: Array, poses: Array) -> Array:
    """To each pose (steps, 3), from the nearest that the path (steps + 1, 3) had passed by then."""
    weights, legs = np.array([1, 1, LEVER]) ** 2, np.diff(path, axis=0)
    offsets = poses[:, None] - path[:-1]
    shares = ((offsets * legs) @ weights / (legs**2 @ weights + 1e-18)).clip(0, 1)
    errors = offsets - shares[..., None] * legs
    squares = np.where(np.tri(len(poses), dtype=bool), errors**2 @ weights, np.inf)
    return np.asarray(errors[np.arange(len(poses)), squares.argmin(axis=1)])
