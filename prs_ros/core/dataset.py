"""Episodes at a fixed step: what a model is fitted on and replayed over."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from prs_ros.core import limits
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array


@dataclass(frozen=True, eq=False)
class Episode:
    """An unbroken run. Row `i` is at time `start + i * dt`.

    `states` is (rows, state variables). `environment` is (rows, environment variables), and its
    row `i` acts on the step from state `i` to state `i + 1`.
    """

    states: Array
    environment: Array = field(default_factory=lambda: np.empty((0, 0)))
    name: str = "0"
    start: float = 0.0

    def __post_init__(self) -> None:
        states = np.asarray(self.states, dtype=float)
        environment = np.asarray(self.environment, dtype=float)
        if states.ndim != 2 or not len(states):
            raise PrsError(
                f"episode {self.name}: states have shape {states.shape}; give one row per step."
            )
        if not environment.size:
            environment = np.empty((len(states), 0))
        if environment.ndim != 2 or len(environment) != len(states):
            raise PrsError(
                f"episode {self.name}: the environment has shape {environment.shape}; "
                f"give one row for each of the {len(states)} states."
            )
        if not (np.isfinite(states).all() and np.isfinite(environment).all()):
            raise PrsError(f"episode {self.name} holds NaN or infinity; split it at those rows.")
        object.__setattr__(self, "states", states)
        object.__setattr__(self, "environment", environment)

    def __len__(self) -> int:
        return len(self.states)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Episodes that share a step `dt` (s) and their columns.

    States named `x`, `y`, `z`, `vx`, `vy`, `vz` and `yaw` are read as a pose and its velocity in
    one fixed frame. Any other name is a plain number.
    """

    episodes: Sequence[Episode]
    dt: float
    state_names: tuple[str, ...]
    environment_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "state_names", tuple(self.state_names))
        object.__setattr__(self, "environment_names", tuple(self.environment_names))
        if not (math.isfinite(self.dt) and self.dt > 0):
            raise PrsError(f"dt is {self.dt}; give a positive number of seconds.")
        names = self.state_names + self.environment_names
        if len(set(names)) < len(names):
            raise PrsError(f"the columns {', '.join(names)} repeat a name; name each once.")
        wanted = (
            limits.STATES.check(len(self.state_names)),
            limits.ENVIRONMENT.check(len(self.environment_names)),
        )
        for episode in self.episodes:
            found = episode.states.shape[1], episode.environment.shape[1]
            if found != wanted:
                raise PrsError(
                    f"episode {episode.name} has {found[0]} state and {found[1]} environment "
                    f"columns, but {wanted[0]} and {wanted[1]} are named; name each column."
                )
        limits.ROWS.check(self.rows)

    @property
    def rows(self) -> int:
        """The number of rows in all episodes."""
        return sum(map(len, self.episodes))
