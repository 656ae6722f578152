"""What the filter knows of an aircraft: its state, its commands, and how its predictions fared."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.filter.margin import AdaptiveMargin
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.flight import SILENCE
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.identification import SPACING


class AircraftState:
    """`state` is the observer's at `time`, which is NaN until there is one."""

    def __init__(self, model: AirModel) -> None:
        self._model, self.margin = model, AdaptiveMargin()
        self.state, self.time = np.zeros(d.STATE_SIZE), math.nan
        self.sent = d.Setpoints(np.array([-math.inf]), np.zeros((1, 4)))
        self._open: deque[tuple[float, Array]] = deque()
        self._track: deque[list[float]] = deque()

    def observe(self, time: float, reading: Array, fresh: bool) -> None:
        """Take a row of `readings_of`. A `fresh` one, or one after a pause, starts the observer."""
        if not fresh and 0 < time - self.time <= SILENCE:
            d.observe(self.state, self.time, time, reading, self.sent, self._model.constants)
        else:
            d.start(self.state, reading, self._model.constants)
            if time < self.time or time - self.time > SILENCE:  # Another clock, or another run.
                self.sent = d.Setpoints(np.array([-math.inf]), np.zeros((1, 4)))
            self.abandon()
        self.time = time

    def send(self, time: float, command: Array) -> None:
        """Note what went to the autopilot. It replaces what was noted for that time or later."""
        (times, values), model = self.sent, self._model
        memory = model.delay + (model.horizon + 10) * model.dt
        first, last = np.searchsorted(times, [time - memory, time])
        kept = slice(max(first - 1, 0), last)
        if not (last == len(times) and (values[-1] == command).all()):
            self.sent = d.Setpoints(
                np.append(times[kept], time), np.vstack([values[kept], command])
            )

    def abandon(self) -> None:
        """Drop the predictions under way: the aircraft jumped, stands, or is flown by another."""
        self._open.clear()

    def check(self, limits: Array, alpha: float) -> None:
        """Score the predictions that the newest state completes, as the fit does, and start one."""
        model, steps = self._model, self._model.reaction
        if not self._open:
            self._track.clear()
        self._track.append([self.time, *self.state[:3].tolist()])
        while self._open and self._open[0][0] + steps * model.dt <= self.time:
            start, state = self._open.popleft()
            given = state[None], np.array([start]), model.dt, steps, self.sent, model.constants
            paths, context = spread.look_ahead(*given)
            times, *columns = np.array(self._track).T
            wanted = start + model.dt * np.arange(1, steps + 1)
            errors = (
                np.array([np.interp(wanted, times, each) for each in columns]).T - paths[..., :3]
            )
            worst = spread.scores(errors, spread.covariances(context, model.variances)).max()
            self.margin.record(bool(worst > limits[steps - 1] * self.margin.factor), alpha)
            while self._open and self._track[0][0] < self._open[0][0]:
                self._track.popleft()
        if not self._open or self.time - self._open[-1][0] >= SPACING - 1e-6:
            self._open.append((self.time, self.state.copy()))
