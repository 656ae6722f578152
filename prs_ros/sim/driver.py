"""Who drives the rover: a careless driver, and the test drive that logs its training data."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array
from prs_ros.safety.stopping.drive import Drive
from prs_ros.sim.rover import COMMAND_NAMES, STATE_NAMES, Rover, RoverConfig

_CRUISE_SPEEDS = (0.6, 1.3)  # m/s
_REVERSE_SPEED = 0.5  # m/s
_TURN_RATE = 1.5  # rad/s
_STEERING_GAIN = 2.0  # 1/s
_ARRIVED = 0.4  # m
_STALLED = 0.1  # m/s and rad/s
_PATIENCE = 0.6  # s
_REVERSE_TIME = 0.7  # s
_SPELLS = {"drive": 0.3, "brake": 0.3, "slow": 0.1, "stutter": 0.15, "hold": 0.15}
_GUARD_SPELLS = {"drive": 0.5, "brake": 0.35, "hold": 0.15}


class CarelessDriver:
    """Heads for one random spot after another, blind to the walls and to the patch.

    When held up, it reverses for a moment and picks another spot.
    """

    def __init__(self, config: RoverConfig, seed: int = 0) -> None:
        self._config = config
        # A stream of its own, or a rover with the same seed would start on the first goal.
        self._rng = np.random.default_rng([seed, 1])
        self._stalled = self._reversing = 0
        self._yaw = 0.0
        self._pick_goal()

    def command(self, state: Array) -> tuple[float, float]:
        """The speed and turn rate to ask for. Call it once a step."""
        x, y, vx, vy, yaw = state.tolist()
        if self._reversing:
            self._reversing -= 1
            return -_REVERSE_SPEED, 0.0
        if math.dist((x, y), self._goal) < _ARRIVED:
            self._pick_goal()
        bearing = math.atan2(self._goal[1] - y, self._goal[0] - x)
        error = math.remainder(bearing - yaw, math.tau)
        turn_rate = math.remainder(yaw - self._yaw, math.tau) / self._config.dt
        self._yaw = yaw
        self._stalled = 0 if math.hypot(vx, vy, turn_rate) > _STALLED else self._stalled + 1
        if self._stalled * self._config.dt > _PATIENCE:
            self._stalled, self._reversing = 0, round(_REVERSE_TIME / self._config.dt)
            self._pick_goal()
        turn = min(max(_STEERING_GAIN * error, -_TURN_RATE), _TURN_RATE)
        return self._speed * max(math.cos(error), 0.0), turn

    def _pick_goal(self) -> None:
        left, bottom, right, top = self._config.room
        self._goal = self._rng.uniform((left, bottom), (right, top)).tolist()
        self._speed = float(self._rng.uniform(*_CRUISE_SPEEDS))


def drive(config: RoverConfig, steps: int, seed: int = 0, episode_steps: int = 150) -> Dataset:
    """Log `steps` rows of a test drive. As in a bag, each has the last command sent before it.

    A model can only answer for commands it has seen, so spells of careless driving alternate with
    what a monitor makes of it (hard braking, slowed driving, stop and go) and with arbitrary held
    commands. An episode ends before a collision.
    """
    rover, rng = Rover(config, seed), np.random.default_rng([seed, 2])
    episodes: list[Episode] = []
    while steps > 0:
        rover.reset()
        rows = np.array(_test_drive(rover, rng, min(steps, episode_steps)))
        states, commands = np.hsplit(rows, [len(STATE_NAMES)])
        episodes.append(Episode(states, commands, name=str(len(episodes))))
        steps -= len(rows)
    return Dataset(episodes, config.dt, STATE_NAMES, COMMAND_NAMES)


def guard_drive(config: RoverConfig, seconds: float = 600.0, seed: int = 0) -> Drive:
    """A test drive for the guard, in the room with its walls taken out: go, stop, turn, reverse."""
    rover = Rover(replace(config, solid=False), seed)
    driver, rng = CarelessDriver(config, seed), np.random.default_rng([seed, 3])
    rows: list[tuple[float, ...]] = []
    while len(rows) * config.dt < seconds:
        spell = rng.choice(list(_GUARD_SPELLS), p=list(_GUARD_SPELLS.values()))
        held = rng.uniform((-1.2 * _REVERSE_SPEED, -_TURN_RATE), (_REVERSE_SPEED, _TURN_RATE))
        held = held * (rng.random(2) < 0.7) * (spell == "hold")
        for _ in range(round(rng.uniform(0.5, 5 if spell == "drive" else 2.5) / config.dt)):
            linear, angular = driver.command(rover.state) if spell == "drive" else held.tolist()
            rows.append((*rover.pose, *rover.twist, linear, 0.0, angular))
            rover.step(linear, angular)
    poses, twists, commands = np.hsplit(np.array(rows), 3)
    times = config.dt * np.arange(len(rows), dtype=float)
    return Drive(times, poses, twists, times, commands)


def _test_drive(rover: Rover, rng: np.random.Generator, steps: int) -> list[tuple[float, ...]]:
    driver = CarelessDriver(rover.config, int(rng.integers(2**32)))
    rows: list[tuple[float, ...]] = []
    command = [0.0, 0.0]
    while True:
        # Each spell applies `share` of the driver's command plus a held one.
        share, held = 0.0, np.zeros(2)
        spell = rng.choice(list(_SPELLS), p=list(_SPELLS.values()))
        if spell == "hold":
            held = rng.uniform(
                (-1.5 * _REVERSE_SPEED, -_TURN_RATE), (_CRUISE_SPEEDS[1], _TURN_RATE)
            )
        elif spell != "brake":
            share = rng.uniform(0.2, 0.8) if spell == "slow" else 1.0
        for _ in range(round(rng.uniform(0.3, 2.5) / rover.config.dt)):
            rows.append((*rover.state, *command))
            if spell == "stutter" and rng.random() < 0.4:
                share = 1.0 - share
            command = (share * np.array(driver.command(rover.state)) + held).tolist()
            rover.step(*command)
            if rover.collided or len(rows) == steps:
                return rows
