"""What the guard knows of the robot: its state, the commands sent, and whether to trust them."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.regions import MAX_COORDINATE
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping import observer
from prs_ros.safety.stopping.drive import LEVER, STILL, pace
from prs_ros.safety.stopping.model import GuardModel
from prs_ros.safety.stopping.motion import Commands, Plant, Variation

STALE = 0.25
"""s, or for slow odometry two and a half of the model's steps."""
JUMP = 0.3
"""m off the predicted pose: the odometry was reset."""
FROZEN = 0.25, 0.02
"""The s and m of expected motion after which an unchanged reading is not believed."""
RELEASE = 1.0
"""s without a request, after which a robot that reads exactly still may try again."""
FASTEST = 1e3


class Odometry:
    """`state` is the observer's at `time`. `run` counts its fresh starts."""

    def __init__(self, model: GuardModel, plant: Plant) -> None:
        self._model, self._plant = model, plant
        self._stale = max(STALE, 2.5 * model.dt)
        self.state = np.zeros(m.STATE_SIZE)
        self.time, self.run = math.nan, 0
        self.sent = Commands(np.array([-math.inf]), np.zeros((1, 3)))
        self._reading: Array = np.zeros(6)
        self._unheeded = np.zeros(m.STATE_SIZE)
        self._unheeded_for, self._asked, self._fault = 0.0, -math.inf, ""

    def observe(self, time: float, reading: Array) -> bool:
        """Take a pose and a twist, and tell whether they moved the state on."""
        usable = abs(reading[:3]).max() <= MAX_COORDINATE and abs(reading[3:]).max() <= FASTEST
        if not (usable and math.isfinite(time)):
            self._fault = "the odometry is not finite"
            return False
        if self.time - self._stale < time <= self.time:
            return False  # No sign of life, so it soon counts as stale.
        span, self._fault = time - self.time, ""
        self._watch_for_freezing(time, reading, span)
        pose, twist = reading[:3].copy(), reading[3:]
        fresh = not 0 < span <= 2 * self._stale
        if not fresh:
            expected = self.state[:2].copy()
            pose[2] = self.state[2] + math.remainder(pose[2] - self.state[2], math.tau)
            off = math.dist(expected, pose[:2]) + LEVER * abs(pose[2] - self.state[2])
            fresh = off > JUMP + 2 * span * pace(twist)
        if fresh:
            if span < 0:
                self._fault = "the odometry's clock jumped back"
                self.sent = Commands(np.array([-math.inf]), self.sent.values[-1:])
            observer.start(self.state, pose, twist, self._plant)
            self.run += 1
        else:
            observer.update(self.state, self.time, time, pose, twist, self.sent, self._plant)
        self.time, self._reading = time, reading
        return True

    def send(self, time: float, command: Array) -> None:
        """Note what went to the motors. It replaces whatever was noted for that time or later."""
        times, values = self.sent
        memory = self._model.delay + (self._model.horizon + 10) * self._model.dt
        first, last = np.searchsorted(times, [time - memory, time])
        kept = slice(max(first - 1, 0), last)
        if not (last == len(times) and (values[-1] == command).all()):
            self.sent = Commands(np.append(times[kept], time), np.vstack([values[kept], command]))

    def fault(self, now: float, asked: bool) -> str:
        """Why the state must not be used at `now`, or nothing. `asked`: motion is requested."""
        if now - self._asked > RELEASE and pace(self._reading[3:]) < STILL:
            # A robot with its motors off reads the same for ever, and must be able to start.
            self._unheeded, self._unheeded_for = self.state.copy(), 0.0
        self._asked = now if asked else min(self._asked, now)
        if self._fault or math.isnan(self.time):
            return self._fault or "no odometry yet"
        if not abs(now - self.time) <= self._stale:
            side = "older" if now > self.time else "newer"
            return f"stale odometry: over {self._stale:g} s {side} than the request"
        moved = math.dist(self._unheeded[:2], self._reading[:2])
        moved += LEVER * abs(math.remainder(self._unheeded[2] - self._reading[2], math.tau))
        if self._unheeded_for >= FROZEN[0] and moved > FROZEN[1]:
            return "the odometry repeats one reading, although the robot should be moving"
        return ""

    def _watch_for_freezing(self, time: float, reading: Array, span: float) -> None:
        """While the reading stays the same, follow what the model expects instead."""
        if not (0 < span <= 2 * self._stale and (reading == self._reading).all()):
            self._unheeded_for = 0.0
            return
        if not self._unheeded_for:
            self._unheeded = self.state.copy()
        m.advance(self._unheeded, self.time, time, self.sent, self._plant, Variation(m.WORST))
        self._unheeded_for += span if pace(self._unheeded[3:6]) > STILL / 10 else 0.0
