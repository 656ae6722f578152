"""The guard's check of its own predictions, against what the robot then did.

Each is scored as in calibration, with the commands that were really sent. A miss widens all margins
by `exp GAIN`, and a hit narrows them by `exp(GAIN α)`, never below the calibration. An overshoot in
braking also lowers the strength that the brakes are credited with, which lengthens the region
without making it wider.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.state import RobotState
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import STILL, pace
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Plant
from prs_ros.safety.stopping.record import until

SPACING = 0.2
"""s between checked predictions."""
GAIN, WIDEST = 0.08, 4.0
WEAKEST, RECOVERY = 0.2, 0.01
"""Of the brakes: the least strength, and what each clear braking that holds gives back."""
RUNNING = 300
"""Checks in the miss rate that is shown."""


class Audit:
    """`factor` multiplies the calibrated limit, and `brakes` the robot's braking forces."""

    def __init__(self, model: GuardModel, plant: Plant) -> None:
        self._model, self._plant = model, plant
        self.factor = self.brakes = 1.0
        self._misses: deque[bool] = deque(maxlen=RUNNING)
        self._waiting: list[tuple[float, int, Array, float]] = []
        self._track: deque[tuple[float, ...]] = deque()
        self._run, self._started = -1, -math.inf

    def set_model(self, model: GuardModel, plant: Plant) -> None:
        """Drop the old model's open predictions. The margins stay until the new one earns less."""
        self._model, self._plant, self._waiting = model, plant, []

    @property
    def miss_rate(self) -> float:
        """The share of recent predictions that missed; NaN until some are checked."""
        return sum(self._misses) / len(self._misses) if len(self._misses) >= 10 else math.nan

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.brakes < 0.95:
            notes.append(f"the robot brakes worse than in its test drive, at {self.brakes:.0%}")
        if self.factor > 1.3:
            notes.append(f"predictions missed, so the margins are {self.factor:.1f} times as wide")
        return tuple(notes)

    def follow(self, robot: RobotState, limit: float, alpha: float) -> None:
        """Take the newest state: check the predictions that it completes, and start one."""
        model, time, state = self._model, robot.time, robot.state
        if robot.run != self._run:
            self._run, self._started, self._waiting = robot.run, -math.inf, []
        if not self._waiting:
            self._track.clear()
        self._track.append((time, *state[:3].tolist()))
        if self._waiting and any(start + n * model.dt <= time for start, n, *_ in self._waiting):
            waiting, self._waiting = self._waiting, []
            for entry in waiting:
                if entry[0] + entry[1] * model.dt <= time:
                    self._check(*entry, robot, limit, alpha)
                else:
                    self._waiting.append(entry)
            while self._waiting and self._track[0][0] < self._waiting[0][0]:
                self._track.popleft()
        if time - self._started >= SPACING - 1e-6 and pace(state[3:6]) > STILL:
            stopping = until(robot.sent, time + model.dt, model.delay + 2 * model.dt)
            given = state, time, model.dt, model.horizon, stopping, self._plant, self.brakes
            steps = min(spread.steps_to_rest(*given), model.horizon)
            self._waiting.append((time, steps, state.copy(), self.brakes))
            self._started = time

    def _check(
        self,
        start: float,
        steps: int,
        state: Array,
        brakes: float,
        robot: RobotState,
        limit: float,
        alpha: float,
    ) -> None:
        model, brakes = self._model, min(brakes, self.brakes)
        paths, effects = spread.look_ahead(
            state, start, model.dt, steps, robot.sent, self._plant, brakes
        )
        times, *columns = np.array(self._track).T
        wanted = start + model.dt * np.arange(1, steps + 1)
        poses = np.column_stack([np.interp(wanted, times, column) for column in columns])
        errors = spread.departures(paths[:, 1:, :3], poses)
        missed = bool(spread.scores(errors, effects[1:], model.sizes).max() > limit * self.factor)
        self._misses.append(missed)
        self.factor = min(max(self.factor * math.exp(GAIN * (missed - alpha)), 1.0), WIDEST)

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
                self.brakes = max(brakes / (1 + min(overshoot / size, 1.0)), WEAKEST)
            elif overshoot < -margin or (overshoot < 0 and self.brakes > 0.9):
                self.brakes = min(self.brakes + RECOVERY, 1.0)
