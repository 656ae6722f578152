"""Where the vehicle will be about its plan: the feedback, and the sets learned under it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri

from prs_ros.core.dataset import Dataset
from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.prediction.streaming import Predictor
from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.sublevel import SetStack
from prs_ros.sim.planned.program import transition
from prs_ros.sim.quadrotor import STATE_NAMES
from prs_ros.sim.quadrotor_config import QuadrotorConfig

ErrorSets: TypeAlias = Callable[[Array, Array], SetStack]
"""From the present error and the plan's environment (steps, 2) to sets of the coming errors."""

ENVIRONMENT_NAMES = ("planned_speed", "wind")
"""An unknown mass and drag matter more at speed."""
SET_RISK = 0.1
"""Sets are cut where the data are plenty, and then stretched to the risk of a flight."""
SET_RADIUS = math.sqrt(-2 * math.log(SET_RISK))
"""That of such a set in standard deviations, if the error were normal."""
_LEAST_STRETCH = 0.01


@dataclass(frozen=True)
class Margins:
    """The error's `sets`, stretched to suit a route. Without a `risk` they stay as they are.

    A route that passes a wall `n` times, at one step each, may spend `risk / n` on each pass. The
    normal quantile of that is only a first guess, which flights correct by `offset`.
    """

    sets: ErrorSets
    risk: float | None = None
    offset: float = 0.0

    def stretch(self, passes: int) -> float:
        """The factor on the sets' size."""
        if self.risk is None:
            return 1.0
        return max((self.offset - float(ndtri(self.risk / passes))) / SET_RADIUS, _LEAST_STRETCH)


def plan_environment(plan: Array, wind: float) -> Array:
    """The `ENVIRONMENT_NAMES` at each of the plan's states."""
    return np.column_stack([np.hypot(*plan[:, 2:].T), np.full(len(plan), wind)])


def feedback(config: QuadrotorConfig) -> Array:
    """The gain `K` of the acceleration `K e` that steers the error `e` back to zero."""
    rest, dt = 1 - config.tracking_pole, config.dt
    return -np.kron([[rest**2 / dt**2, rest * (4 - rest) / (2 * dt)]], np.eye(2))


def closed_loop(config: QuadrotorConfig) -> Array:
    """`A + B K`, which moves the error where nothing disturbs it."""
    move, push = transition(config.dt)
    return np.asarray(move + push @ feedback(config))


def learned_sets(model: Model, config: QuadrotorConfig) -> ErrorSets:
    """The sets of a model of the error."""
    found = model.state_names, model.environment_names, model.axes
    if found != (STATE_NAMES, ENVIRONMENT_NAMES, ("x", "y")):
        raise PrsError(
            "the model is not one of the error about a plan; make one with "
            "prs simulate --risk A --save-model MODEL, or leave it out."
        )
    if not np.isclose(model.dt, config.dt) or model.horizon < config.mpc_horizon:
        raise PrsError(
            f"the model looks {model.horizon} steps of {model.dt:g} s ahead, and the plan "
            f"{config.mpc_horizon} of {config.dt:g} s; leave the model out, to learn a new one."
        )
    predictor = Predictor(model, SET_RISK, horizon=config.mpc_horizon, adapt=False)

    def sets(error: Array, environment: Array) -> SetStack:
        predictor.reset()
        predictor.observe(0.0, error, environment[0])
        return predictor.predict(environment).sets

    return sets


def sized_like(sets: ErrorSets, former: ErrorSets, errors: Dataset) -> ErrorSets:
    """`sets`, scaled so that over a log of `errors` the next step's is as large as the `former`."""
    ratios = []
    for flight in errors.episodes:
        middle = len(flight) // 2
        context = flight.states[middle], flight.environment[middle:]
        ratios.append(sets(*context)[0].volume() / former(*context)[0].volume())
    shrinking = math.exp(np.log(ratios).mean() / 2)

    def sized(error: Array, environment: Array) -> SetStack:
        found = sets(error, environment)
        return replace(found, transforms=found.transforms * shrinking)

    return sized


def fixed_sets(sets: SetStack, config: QuadrotorConfig) -> ErrorSets:
    """The same `sets` in any context, moved to where the feedback takes the present error."""
    loop = closed_loop(config)
    decay = np.array([np.linalg.matrix_power(loop, k + 1)[:2] for k in range(config.mpc_horizon)])
    return lambda error, _: SetStack(
        sets.centers + decay @ error, sets.transforms, sets.exponents, sets.grams
    )


def discs(radius: float, config: QuadrotorConfig) -> ErrorSets:
    """A margin of `radius` at every step."""
    steps, scale = config.mpc_horizon, 1 / max(radius, 1e-6)
    transforms = np.tile(scale * np.eye(2), (steps, 1, 1))
    grams = np.tile(np.eye(3) / 2, (steps, 1, 1))
    sets = SetStack(np.zeros((steps, 2)), transforms, monomial_exponents(2, 1), grams)
    return fixed_sets(sets, config)
