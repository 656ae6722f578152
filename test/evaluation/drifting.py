"""A robot whose reachable sets are known: a random walk that a measured wind pushes along x."""

import math
from functools import cache

import numpy as np

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.evaluation.scores import evaluate
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.streaming import Predictor

DT, NOISE, HORIZON = 0.1, 0.02, 4


def drift(lengths, seed, noise=NOISE, names=("x", "y", "z")):
    rng, episodes = np.random.default_rng(seed), []
    for number, length in enumerate(lengths):
        wind = rng.uniform(-1, 1, (length, 1))
        moves = noise * rng.normal(size=(length, 3)) + DT * wind * [1, 0, 0]
        episodes.append(Episode(np.cumsum(moves, axis=0) - moves, wind, name=str(number)))
    return Dataset(episodes, DT, names, ("wind",))


def smallest_area(step, alpha=0.1):
    return -2 * math.pi * math.log(alpha) * step * NOISE**2


@cache
def model(axes=("x", "y"), degree=1, names=("x", "y", "z")):
    choices = {"estimator": "direct", "position": False, "frame": "world", "history": 0}
    options = FitOptions(**choices, degree=degree, environment=("wind",), axes=axes)
    return fit(drift([500] * 4, seed=0, names=names), HORIZON, options)


@cache
def evaluation(axes=("x", "y"), degree=1, lengths=(30, 20)):
    return evaluate(Predictor(model(axes, degree)), drift(lengths, seed=1), curve=True)
