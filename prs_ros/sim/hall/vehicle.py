"""The closed loop of `quadrotor3d`: mission, MPC, attitude loop, body and air."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array, Progress, silent
from prs_ros.sim.hall import world
from prs_ros.sim.hall.config import Quadrotor3dConfig
from prs_ros.sim.hall.controller import PositionMpc
from prs_ros.sim.hall.rigid_body import POSITION, hovering, stabilised_step
from prs_ros.sim.quadrotor import check_steps, ctrl_c_deferred

__all__ = ["ENVIRONMENT_NAMES", "STATE_NAMES", "Quadrotor3d", "Quadrotor3dConfig"]

STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz")
ENVIRONMENT_NAMES = ("goal_x", "goal_y", "goal_z", "wind_x", "wind_y")
_HOLD_TIME = 2.0  # s that an aborted flight lasts: long enough to come to rest


class Quadrotor3d:
    """Flies missions through the hall. A seed always gives the same flights."""

    gusts: Array

    @ctrl_c_deferred()
    def __init__(self, config: Quadrotor3dConfig, seed: int = 0) -> None:
        self.config, self.mpc = config, PositionMpc(config)
        self.rng = np.random.default_rng(seed)
        self._advance = stabilised_step(config)
        self.reset()

    @property
    def fallbacks(self) -> int:
        """The steps so far at which the MPC failed, and the vehicle braked."""
        return self.mpc.fallbacks

    @property
    def state(self) -> Array:
        """The position and the velocity. `body` also has the attitude and the rotors."""
        return self.body[: len(STATE_NAMES)]

    @property
    def leg(self) -> world.Leg:
        """The goal and the measured wind of the next step."""
        return self.legs[min(self.steps, len(self.legs) - 1)]

    @property
    def environment(self) -> Array:
        """The same, in the order of `ENVIRONMENT_NAMES`."""
        return np.concatenate([self.leg.goal, self.leg.wind])

    @property
    def done(self) -> bool:
        """Whether the mission is over, or the vehicle has touched something."""
        return self.touched or self.steps >= len(self.legs)

    def reset(self) -> Array:
        """Start a new mission, hovering, and return the state."""
        self.mpc.reset()
        start, self.legs = world.mission(self.config, self.rng)
        self.body, self.gusts = hovering(self.config, start), np.zeros(4)
        self.steps, self.touched, self.aborted = 0, False, False
        return self.state

    def abort(self) -> None:
        """Give the mission up: the goal becomes the place where the vehicle is."""
        if not self.aborted:
            hold = world.Leg(self.body[POSITION], self.leg.wind)
            self.legs = self.legs[: self.steps] + [hold] * round(_HOLD_TIME / self.config.dt)
            self.aborted = True

    @ctrl_c_deferred()
    def step(self, goal: Array | None = None) -> Array:
        """Fly for `config.dt` toward `goal`, by default the mission's, and return the state."""
        config, leg = self.config, self.leg
        command = self.mpc.control(self.body, leg.goal if goal is None else goal)
        self.gusts = world.stirred(config, self.gusts, self.rng)
        air = world.air(config, self.body[POSITION], leg.wind, self.gusts)
        self.body = self._advance(self.body, command, air).full().ravel()
        self.steps += 1
        self.touched |= not world.clearance(self.body[POSITION]) > config.radius
        return self.state

    def fly(self, steps: int, progress: Progress = silent) -> Dataset:
        """Log `steps` steps, with an episode for each mission; the last may be cut short."""
        check_steps(steps, math.ceil(min(self.config.leg_time) / self.config.dt))
        episodes: list[Episode] = []
        left = steps
        while left:
            progress("Flying", steps - left, steps)
            rows = [(self.reset(), self.environment)]
            while left and not self.done:
                rows.append((self.step(), self.environment))
                left -= 1
            states, environment = map(np.array, zip(*rows, strict=True))
            episodes.append(Episode(states, environment, str(len(episodes))))
        progress("Flying", steps, steps)
        return Dataset(episodes, self.config.dt, STATE_NAMES, ENVIRONMENT_NAMES)
