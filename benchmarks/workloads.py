"""What the speed benchmarks work on: the quadrotor's log and model, and clouds of points."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from prs_ros.core.dataset import Dataset
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.replay import replay
from prs_ros.prediction.streaming import Predictor
from prs_ros.sim.quadrotor import QuadrotorConfig, fly

ALPHA = 0.1


@cache
def flights(steps: int = 3000, seed: int = 0, episode_steps: int = 30) -> Dataset:
    """The simulated quadrotor's log."""
    return fly(QuadrotorConfig(episode_steps=episode_steps), steps, seed)


@cache
def model() -> Model:
    """The quadrotor's stepwise model, with sets of degree 2."""
    return fit(flights(), options=FitOptions(estimator="stepwise", degree=2))


def stream(predictor: Predictor, log: Dataset) -> Callable[[int], object]:
    """One cycle for each call: observe the log's next state, check old ones, and predict."""
    predictions = itertools.chain.from_iterable(replay(predictor, log) for _ in itertools.count())
    return lambda _: next(predictions)


def corridor(count: int, rng: np.random.Generator) -> Array:
    """The model's positions at step 15, between the obstacles."""
    stage = model().stages[0]
    window = model().table.windows(np.array([0]), 0, 15)
    return np.array(stage.estimator.rollouts(window, 15, count, rng)[-1], order="C")


def fork(count: int, rng: np.random.Generator) -> Array:
    """Positions after a junction, where a robot turns left or right at an uncertain speed."""
    turn = rng.choice([-1, 1], count, p=[0.4, 0.6]) * rng.normal(0.9, 0.06, count)
    distance = rng.normal(1.5, 0.12, count)
    return np.column_stack([distance * np.cos(turn), distance * np.sin(turn)])


CLOUDS = {"Corridor": corridor, "Fork": fork}
