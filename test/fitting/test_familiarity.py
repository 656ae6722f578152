import numpy as np
import pytest

from prs_ros import Dataset, Episode
from prs_ros.estimators.context import Context
from prs_ros.estimators.windows import Table, Windows
from prs_ros.fitting.familiarity import Familiarity


def ring(radius=5.0, pace=0.05, shake=0.002, rows=2000, seed=0):
    angles = pace * np.arange(rows) / max(radius, 1)
    noise = np.random.default_rng(seed).normal(0, shake, (rows, 2))
    return radius * np.c_[np.cos(angles), np.sin(angles)] + noise


@pytest.fixture(scope="module")
def support():
    winds = np.c_[np.random.default_rng(0).random(2000), np.zeros(2000)]
    dataset = Dataset([Episode(ring(), winds)], 0.1, ("x", "y"), ("wind", "load"))
    context = Context(("x", "y"), position=True, history=4, quiet=0.005)
    return Familiarity.fit(Table.of(dataset, 5, ("x", "y")), context)


def holds(support, path, environment=((0.5, 0.0),)):
    return support.holds(Windows(path[-5:, :, None], np.array(environment)[..., None]))[0]


def test_another_lap_is_familiar(support):
    lap = ring(seed=1)
    assert np.mean([holds(support, lap[:end]) for end in range(5, 700)]) > 0.99


@pytest.mark.parametrize(
    "path",
    [ring(radius=9), ring(pace=0.2), ring(shake=0.02), ring() - ring()[-1], ring()[::-1]],
    ids=["outside", "faster", "shaking", "in the hole", "the other way round"],
)
def test_what_the_log_never_did_is_not(support, path):
    assert not holds(support, path)


@pytest.mark.parametrize("later", [(2.0, 0.0), (0.5, 1.0)])
def test_an_unseen_value_anywhere_in_the_assumed_future_is_not(support, later):
    assert holds(support, ring())
    assert not holds(support, ring(), [(0.5, 0.0), later])


def test_each_window_of_a_batch_is_judged_on_its_own(support):
    lap = ring()[-5:]
    pasts = np.stack([lap, lap + 50, lap], axis=-1)
    winds = np.array([[[0.5, 0.5, 9.0], [0.0, 0.0, 0.0]]])
    assert support.holds(Windows(pasts, winds)).tolist() == [True, False, False]
