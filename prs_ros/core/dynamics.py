"""The known part of the system, `x' = f(x, w)`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prs_ros.core.types import Array


@dataclass(frozen=True)
class Dynamics:
    """A system's step and its inverse. Both take and return one row per sample.

    `step(states, disturbances)` is `f(x, w)`. `disturbance(states, next_states)` is the `w` that
    explains a logged step.
    """

    step: Callable[[Array, Array], Array]
    disturbance: Callable[[Array, Array], Array]


@dataclass(frozen=True)
class ConstantVelocity:
    """`f(x, w) = A x + w`: positions move on at their velocity, and `w` holds all else."""

    state_names: tuple[str, ...]
    dt: float

    def step(self, states: Array, disturbances: Array) -> Array:
        return np.asarray((self.matrix @ states.T + disturbances.T).T)

    def disturbance(self, states: Array, following: Array) -> Array:
        return np.asarray(following - states @ self.matrix.T)

    @cached_property
    def matrix(self) -> Array:
        """`A`."""
        names, matrix = self.state_names, np.eye(len(self.state_names))
        for axis in "xyz":
            if axis in names and f"v{axis}" in names:
                matrix[names.index(axis), names.index(f"v{axis}")] = self.dt
        return matrix
