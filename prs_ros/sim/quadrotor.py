"""The paper's planar quadrotor, flown by its MPC under random mass, drag and noise."""

from __future__ import annotations

import math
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
def ctrl_c_deferred() -> Iterator[None]:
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


class Airframe:
    """The vehicle without its controller."""

    def __init__(self, config: QuadrotorConfig) -> None:
        self._config, self._motion = config, motion(config)
        self._noise = np.sqrt(np.repeat([config.position_variance, config.velocity_variance], 2))

    def wind(self, rng: np.random.Generator) -> float:
        """A new flight's wind. A world with only one draws no number."""
        config = self._config
        return config.wind_low + (config.wind_spread and config.wind_spread * rng.random())

    def step(self, state: Array, force: Array, wind: float, rng: np.random.Generator) -> Array:
        """The state after `force` has acted for one step."""
        config = self._config
        mass = config.mass_low + config.mass_spread * rng.beta(*config.mass_shape)
        drag = config.drag_low + config.drag_spread * rng.beta(*config.drag_shape)
        noise = rng.normal(0.0, self._noise * (wind / config.reference_wind))
        return np.asarray(self._motion(state, force, mass, drag).full().ravel() + noise)


class Quadrotor:
    """The closed loop. Its state is (x, y, vx, vy), and a seed always gives the same flights."""

    @ctrl_c_deferred()
    def __init__(self, config: QuadrotorConfig, seed: int = 0) -> None:
        self.config = config
        self._rng = np.random.default_rng(seed)
        self._airframe = Airframe(config)
        self._mpc = Mpc(config)
        self.state = self.reset()

    @property
    def fallbacks(self) -> int:
        """The steps so far at which the MPC failed and its last plan was followed."""
        return self._mpc.fallbacks

    def reset(self) -> Array:
        """Start a new flight, at rest, and return the state."""
        self._mpc.reset()
        self.wind = self._airframe.wind(self._rng)
        self.state = np.array([*self.config.start, 0.0, 0.0])
        return self.state

    @ctrl_c_deferred()
    def step(self) -> Array:
        """Fly for `config.dt` seconds and return the state."""
        force = self._mpc.control(self.state)
        self.state = self._airframe.step(self.state, force, self.wind, self._rng)
        return self.state

    def fly(self, steps: int, progress: Progress = silent) -> Dataset:
        """Log `steps` steps as flights of `config.episode_steps`; the last may be shorter."""
        length = self.config.episode_steps
        check_steps(steps, length)
        episodes = []
        for done in range(0, steps, length):
            progress("Flying", done, steps)
            states = [self.reset(), *(self.step() for _ in range(min(length, steps - done)))]
            episodes.append((states, self.wind))
        progress("Flying", steps, steps)
        return flight_log(self.config, episodes)


def check_steps(steps: int, length: int) -> None:
    """Refuse a log of `steps` that cannot be written as flights of `length`."""
    if steps < 1:
        raise PrsError(f"steps is {steps}; give 1 or more.")
    limits.ROWS.check(steps + math.ceil(steps / length))


def flight_log(config: QuadrotorConfig, flights: list[tuple[list[Array], float]]) -> Dataset:
    """Each flight's states, and its wind if that differs between flights."""
    names = ("wind",) if config.wind_spread else ()
    episodes = [
        Episode(np.array(states), np.full((len(states), len(names)), wind), str(number))
        for number, (states, wind) in enumerate(flights)
    ]
    return Dataset(episodes, config.dt, STATE_NAMES, names)


def fly(config: QuadrotorConfig, steps: int, seed: int = 0, progress: Progress = silent) -> Dataset:
    """Log `steps` steps of a new quadrotor."""
    return Quadrotor(config, seed).fly(steps, progress)
