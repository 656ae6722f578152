import math

import numpy as np
import pytest

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.evaluation.baselines import Discs


def discs(paths, names=("x", "y"), axes=None):
    return Discs(Dataset([Episode(path) for path in paths], 0.1, names), axes or names)


def test_a_random_walk_gets_the_discs_that_theory_gives():
    path = np.random.default_rng(0).normal(size=(40_000, 2)).cumsum(axis=0)
    velocity, linear = discs([path]).sizes(step=3, miss_rate=0.1)
    per_variance = -2 * math.pi * math.log(0.1)
    assert linear == pytest.approx(3 * per_variance, rel=0.05)
    assert velocity == pytest.approx((3 + 3**2) * per_variance, rel=0.05)


def test_three_axes_give_a_ball():
    time = np.arange(50.0)[:, None]
    falling = np.hstack([time, 0 * time, time**2])
    velocity, _ = discs([falling], ("x", "y", "z")).sizes(step=2, miss_rate=0.5)
    assert velocity == pytest.approx(4 / 3 * math.pi * 6**3)


def test_the_linear_predictor_learns_a_turn():
    angle = 0.1 * np.arange(2000)
    velocity, linear = discs([np.c_[np.cos(angle), np.sin(angle)]]).sizes(step=10, miss_rate=0.1)
    assert linear < 1e-3 * velocity


def test_nothing_crosses_the_end_of_an_episode():
    line = np.arange(20.0)[:, None] * [1, 2]
    baselines = discs([line, 1000 - line])
    assert max(baselines.sizes(step=5, miss_rate=0.1)) < 1e-12
    assert np.isnan(baselines.sizes(step=20, miss_rate=0.1)).all()


def test_a_logged_velocity_is_used_from_the_first_row():
    line = np.c_[0.1 * np.arange(9.0), np.zeros(9), np.ones(9), np.zeros(9)]
    assert max(discs([line], ("x", "y", "vx", "vy"), ("x", "y")).sizes(8, 0.0)) < 1e-12
