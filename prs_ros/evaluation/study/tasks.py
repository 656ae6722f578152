"""The pieces of the paper's experiment. Each depends on its arguments alone, not on its worker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.core.types import Array
from prs_ros.fitting.model import Model
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.streaming import Predictor
from prs_ros.sim.quadrotor import STATE_NAMES, QuadrotorConfig, fly

METHODS = ("proposed", "rsa", "sca", "default")
ALPHA = 0.25
DEGREE = 2
STEPS = range(5, 30)
RESAMPLES = (200, 500, 800, 1000, 1500, 2000, 2500)
WORLD = QuadrotorConfig()

Arrays = dict[str, Array]


def fly_flights(count: int, seed: int) -> list[Arrays]:
    """The states of `count` new flights, as (flights, rows, 4)."""
    dataset = fly(WORLD, count * WORLD.episode_steps, seed)
    return [{"states": np.array([episode.states for episode in dataset.episodes])}]


def predict_sets(states: Array, methods: tuple[str, ...], seed: int) -> list[Arrays]:
    """For each method, its sets from the flights' common start: one per resample count and step.

    The methods share the first one's density, and by their seed its rollouts.
    """
    episodes = [Episode(flight, name=str(number)) for number, flight in enumerate(states)]
    options = FitOptions(method=methods[0], degree=DEGREE, seed=seed)
    model = fit(Dataset(episodes, WORLD.dt, STATE_NAMES), STEPS[-1], options)
    return [_sets(replace(model, method=method), states[0, 0], seed) for method in methods]


def _sets(model: Model, start: Array, seed: int) -> Arrays:
    stacks = []
    for count in RESAMPLES:
        predictor = Predictor(model, ALPHA, samples=count, adapt=False, seed=seed + count)
        predictor.observe(0.0, start)
        stacks.append(predictor.predict().sets[STEPS[0] - 1 :])
    return {
        name: np.array([getattr(stack, name) for stack in stacks])
        for name in ("centers", "transforms", "grams")
    }
