"""The paper's planar quadrotor, flown by its MPC under random mass, drag and noise."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from prs_ros.core import limits
from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Progress, silent
from prs_ros.sim.mpc import Mpc, motion
from prs_ros.sim.quadrotor_config import QuadrotorConfig

__all__ = ["STATE_NAMES", "Quadrotor", "QuadrotorConfig", "fly"]

STATE_NAMES = ("x", "y", "vx", "vy")


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """CasADi takes a KeyboardInterrupt for a failed solve and goes on, so raise it afterwards."""
    raises = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not raises or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


class Quadrotor:
    """The closed loop. Its state is (x, y, vx, vy), and a seed always gives the same flights."""

    @_ctrl_c_deferred()
    def __init__(self, config: QuadrotorConfig, seed: int = 0) -> None:
        self.config = config
        self._rng = np.random.default_rng(seed)
        self._motion = motion(config)
        self._mpc = Mpc(config)
        self._noise = np.sqrt(np.repeat([config.position_variance, config.velocity_variance], 2))
        self.state = self.reset()

    @property
    def fallbacks(self) -> int:
        """The steps so far at which the MPC failed and its last plan was followed."""
        return self._mpc.fallbacks

    def reset(self) -> Array:
        """Start a new flight, at rest, and return the state."""
        self._mpc.reset()
        self.state = np.array([*self.config.start, 0.0, 0.0])
        return self.state

    @_ctrl_c_deferred()
    def step(self) -> Array:
        """Fly for `config.dt` seconds and return the state."""
        config, rng = self.config, self._rng
        mass = config.mass_low + config.mass_spread * rng.beta(*config.mass_shape)
        drag = config.drag_low + config.drag_spread * rng.beta(*config.drag_shape)
        moved = self._motion(self.state, self._mpc.control(self.state), mass, drag)
        self.state = moved.full().ravel() + rng.normal(0.0, self._noise)
        return self.state

    def fly(self, steps: int, progress: Progress = silent) -> Dataset:
        """Log `steps` steps as flights of `config.episode_steps`; the last may be shorter."""
        length = self.config.episode_steps
        if steps < 1:
            raise PrsError(f"steps is {steps}; give 1 or more.")
        starts = range(0, steps, length)
        limits.ROWS.check(steps + len(starts))
        episodes = []
        for number, done in enumerate(starts):
            progress("Flying", done, steps)
            states = [self.reset(), *(self.step() for _ in range(min(length, steps - done)))]
            episodes.append(Episode(np.array(states), name=str(number)))
        progress("Flying", steps, steps)
        return Dataset(episodes, self.config.dt, STATE_NAMES)


def fly(config: QuadrotorConfig, steps: int, seed: int = 0, progress: Progress = silent) -> Dataset:
    """Log `steps` steps of a new quadrotor."""
    return Quadrotor(config, seed).fly(steps, progress)
