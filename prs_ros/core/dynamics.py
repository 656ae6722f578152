"""The known part of the system, `x' = f(x, w)` or `x' = f(x, w, environment)`."""

from __future__ import annotations

import inspect
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array


@dataclass(frozen=True)
class Dynamics:
    """A system's step and its inverse. Both take and return one row per sample.

    `step(states, disturbances)` is `f(x, w)`. `disturbance(states, next_states)` is the `w` that
    explains a logged step. Either may take a third argument, the rows of all environment variables
    that act on the step, such as a control input or the wind.
    """

    step: Callable[..., Array]
    disturbance: Callable[..., Array]

    def advance(self, states: Array, disturbances: Array, environment: Array) -> Array:
        """`step`, with the environment if it asks for it."""
        return _call(self.step, self._asks[0], states, disturbances, environment)

    def explain(self, states: Array, following: Array, environment: Array) -> Array:
        """`disturbance`, with the environment if it asks for it."""
        return _call(self.disturbance, self._asks[1], states, following, environment)

    @property
    def reads_environment(self) -> bool:
        return any(self._asks)

    @cached_property
    def _asks(self) -> tuple[inspect.Parameter | None, ...]:
        return tuple(map(_environment_parameter, (self.step, self.disturbance)))


def import_dynamics(name: str) -> Dynamics:
    """The `Dynamics` at `package.module:name`. This runs the module: only a user may name it."""
    if not all(name.partition(":")):
        raise PrsError(f"the dynamics are named {name!r}; give package.module:name.")
    if (here := str(Path.cwd())) not in sys.path:  # As `python -m` would, but shadowing nothing.
        sys.path.append(here)
    try:
        found = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:  # The user's module may raise anything.
        raise PrsError(
            f"cannot import the dynamics {name} ({type(error).__name__}: {error}); give "
            "package.module:name, with the module in the current folder or on PYTHONPATH."
        ) from error
    if not isinstance(found, Dynamics):
        raise PrsError(f"{name} is a {type(found).__name__}; name a prs_ros.Dynamics.")
    return found


def _environment_parameter(function: Callable[..., Array]) -> inspect.Parameter | None:
    """One with a default is the function's own, as in `lambda x, w, gain=2`."""
    try:
        later = list(inspect.signature(function).parameters.values())[2:]
    except ValueError:  # Compiled functions have no signature.
        return None
    for each in later:
        required = each.default is each.empty
        required &= each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if required or (each.name == "environment" and each.default is None):
            return each
    return None


def _call(
    function: Callable[..., Array], asks: inspect.Parameter | None, x: Array, y: Array, rows: Array
) -> Array:
    if asks is None:
        return np.asarray(function(x, y))
    if asks.kind is asks.POSITIONAL_ONLY:
        return np.asarray(function(x, y, rows))
    return np.asarray(function(x, y, **{asks.name: rows}))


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
