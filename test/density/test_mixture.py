import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from prs_ros.density.mixture import Mixture, fit_mixture


def test_log_density_matches_scipy():
    covariances = np.array([[[1, 0.5], [0.5, 2]], [[0.1, 0], [0, 0.3]]])
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 1], [2, -1]]), covariances)
    points = np.random.default_rng(0).normal(size=(20, 2))
    parts = zip(mixture.weights, mixture.means, covariances, strict=True)
    expected = sum(w * stats.multivariate_normal(m, c).pdf(points) for w, m, c in parts)
    np.testing.assert_allclose(np.exp(mixture.log_density(points)), expected)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 3))
def test_a_step_of_em_gives_the_weighted_mean_and_covariance(seed, size):
    rng = np.random.default_rng(seed)
    points, weights = rng.exponential(size=(600, size)), rng.random(600)
    mixture = fit_mixture(points, rng).improved(points, weights, steps=1)
    mean = mixture.weights @ mixture.means
    offsets = mixture.means - mean
    covariance = np.tensordot(mixture.weights, mixture.covariances, 1)
    covariance += offsets.T * mixture.weights @ offsets
    np.testing.assert_allclose(mean, np.average(points, axis=0, weights=weights), atol=1e-5)
    np.testing.assert_allclose(covariance, np.cov(points.T, aweights=weights, ddof=0), atol=4e-3)


def test_components_are_added_only_where_needed():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1000, 3))
    assert len(fit_mixture(points, rng).weights) == 1
    points[:, 1] = np.sign(points[:, 1]) + 0.1 * rng.normal(size=1000)
    np.testing.assert_allclose(np.abs(fit_mixture(points, rng).means[:, 1]), 1, atol=0.1)
