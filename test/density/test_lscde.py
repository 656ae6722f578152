from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid

from prs_ros.core.errors import PrsError
from prs_ros.density.lscde import Lscde


def random_density(rng, bases=7, contexts=3, values=2):
    return Lscde(
        log_weights=rng.normal(size=bases),
        context_centers=rng.normal(size=(bases, contexts)),
        inverse_widths=rng.uniform(-0.5, 2, (bases, contexts)).clip(min=0),
        value_centers=2 * rng.normal(size=(bases, values)),
        value_factors=0.5 * np.eye(values) + rng.uniform(-0.2, 0.2, (bases, values, values)),
    )


def naive_components(density, context):
    offsets = (context - density.context_centers) * density.inverse_widths
    weights = np.exp(density.log_weights - 0.5 * np.sum(offsets**2, axis=1))
    covariances = [factor @ factor.T for factor in density.value_factors]
    return list(zip(weights / weights.sum(), density.value_centers, covariances, strict=True))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 40), st.integers(0, 4), st.integers(1, 4))
def test_density_and_samples_follow_the_formula(seed, bases, contexts, values):
    rng = np.random.default_rng(seed)
    density = random_density(rng, bases, contexts, values)
    # Three contexts take turns, so that a mix-up of rows within or between blocks shows.
    places = rng.normal(size=(3, contexts))
    samples = density.sample(np.tile(places, (3001, 1)), rng)
    direction = rng.normal(size=values)
    for turn, place in enumerate(places):
        parts, drawn = naive_components(density, place), samples[turn::3]
        expected = sum(w * stats.multivariate_normal(m, c).pdf(drawn[:5]) for w, m, c in parts)
        found = density.log_density(np.tile(place, (5, 1)), drawn[:5])
        np.testing.assert_allclose(np.exp(found), expected, rtol=1e-9)
        ranks = sum(
            w * stats.norm.cdf((drawn - m) @ direction / np.sqrt(direction @ c @ direction))
            for w, m, c in parts
        )
        assert stats.kstest(ranks, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("distance", [0, 1e3, 1e100])
def test_density_integrates_to_one_however_far_the_context(distance):
    rng = np.random.default_rng(0)
    density = random_density(rng, values=1)
    grid = np.linspace(-12, 12, 2001)
    contexts = np.full((len(grid), 3), distance)
    mass = trapezoid(np.exp(density.log_density(contexts, grid[:, None])), grid)
    assert mass == pytest.approx(1)
    assert np.abs(density.sample(contexts, rng)).max() < 12


def test_samples_are_independent_and_reach_the_tails():
    density = Lscde(
        np.zeros(1), np.zeros((1, 0)), np.zeros((1, 0)), np.zeros((1, 1)), np.ones((1, 1, 1))
    )
    samples = density.sample(np.empty((1_000_000, 0)), np.random.default_rng(0))[:, 0]
    assert np.mean(np.abs(samples) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)
    assert abs(np.corrcoef(samples.reshape(2, -1) ** 2)[0, 1]) < 0.01
    assert not density.contextual


def test_map_coordinates_keep_their_resolution():
    density = Lscde(
        log_weights=np.zeros(2),
        context_centers=np.array([[5e6], [5e6 + 0.1]]),
        inverse_widths=np.full((2, 1), 100.0),
        value_centers=np.array([[-1.0], [1.0]]),
        value_factors=np.full((2, 1, 1), 1e-3),
    )
    contexts = 5e6 + np.array([[0.0], [0.1], [-50.0], [50.0]])
    samples = density.sample(contexts, np.random.default_rng(0))
    assert samples[:, 0].round().tolist() == [-1, 1, -1, 1]


def test_a_copy_from_its_arrays_draws_the_same_samples():
    density, contexts = random_density(np.random.default_rng(0)), np.ones((9, 3))
    first = density.sample(contexts, np.random.default_rng(1))
    copy = Lscde(**asdict(density))
    np.testing.assert_array_equal(copy.sample(contexts, np.random.default_rng(1)), first)


def test_mismatched_arrays_are_refused():
    rng = np.random.default_rng(0)
    density = random_density(rng)
    with pytest.raises(PrsError, match="damaged"):
        replace(density, value_centers=density.value_centers[:-1])
    with pytest.raises(PrsError, match="damaged"):
        replace(density, log_weights=np.full(7, np.nan))
    with pytest.raises(PrsError, match=r"\(rows, 3\)"):
        density.sample(np.zeros((5, 2)), rng)
