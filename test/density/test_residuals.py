import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from prs_ros.density.residuals import fit_residual_density


def fit(contexts, residuals):
    groups = np.arange(len(residuals)) // 30
    return fit_residual_density(contexts, residuals, groups, rng=np.random.default_rng(0))


def junction(rng, count=5000):
    """Residuals of unit variance everywhere, but with two modes in 4% of the contexts."""
    contexts, residuals = rng.uniform(size=(count, 4)), rng.normal(size=(count, 3))
    inside = (np.abs(contexts[:, 2] - 0.6) < 0.04) & (contexts[:, 0] < 0.5)
    residuals[inside, 1] = rng.choice([-1, 1], inside.sum()) + 0.05 * residuals[inside, 1]
    return contexts * 100 + 5e6, residuals, inside


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(2), stats.t(4)], ids=["normal", "skewed", "heavy"]
)
def test_moments_and_tails_are_kept_and_useless_context_is_dropped(law):
    rng = np.random.default_rng(0)
    residuals = law.rvs((3000, 2), random_state=rng) @ [[1, 50], [0, 100]]
    density = fit(rng.normal(size=(3000, 5)), residuals)
    assert not density.contextual
    samples = density.sample(np.zeros((300_000, 5)), rng)
    np.testing.assert_allclose(np.cov(samples.T), np.cov(residuals.T), rtol=0.025)
    assert (
        np.abs((samples.mean(axis=0) - residuals.mean(axis=0)) / residuals.std(axis=0)).max() < 0.01
    )
    for tail in (0.01, 0.1, 0.5, 0.9, 0.99):
        share = np.mean(samples[:, 0] < np.quantile(residuals[:, 0], tail))
        assert abs(share - tail) < 0.08 * np.sqrt(tail * (1 - tail))


def test_a_small_junction_is_found_and_stays_local():
    rng = np.random.default_rng(0)
    density = fit(*junction(rng)[:2])
    contexts, residuals, inside = junction(rng, 50_000)
    samples = density.sample(contexts, rng)
    on_a_mode = np.abs(np.abs(samples[:, 1]) - 1) < 0.15
    assert on_a_mode[inside].mean() > 0.85
    assert on_a_mode[~inside].mean() == pytest.approx(0.145, abs=0.02)
    np.testing.assert_allclose(samples.std(axis=0), residuals.std(axis=0), rtol=0.03)
    assert density.directions.any(axis=0).tolist() == [True, False, True, False]
    assert density.sample(contexts + 1e9, rng).std() == pytest.approx(1, abs=0.03)


def test_an_edge_across_the_axes_stays_sharp():
    def rows(count):
        contexts, values = rng.uniform(-1, 1, (count, 2)), rng.normal(size=(count, 1))
        inside = abs(contexts @ [0.8, 0.6]) < 0.1
        return contexts, values + 12 * inside[:, None], inside

    rng = np.random.default_rng(0)
    density, (contexts, _, inside) = fit(*rows(2000)[:2]), rows(20_000)
    assert np.mean((density.sample(contexts, rng)[:, 0] > 6) != inside) < 0.015


def test_the_kernel_gradient_matches_finite_differences(monkeypatch):
    checked = []

    def checking(loss, start, **options):
        point = start + 0.1
        steps = 1e-5 * np.eye(len(point))
        slopes = [(loss(point + step)[0] - loss(point - step)[0]) / 2e-5 for step in steps]
        checked.append(np.allclose(loss(point)[1], slopes, rtol=1e-4, atol=1e-2))
        return minimize(loss, start, **options)

    monkeypatch.setattr("scipy.optimize.minimize", checking)
    fit(*junction(np.random.default_rng(0))[:2])
    assert checked
    assert all(checked)


def test_residuals_on_a_plane_stay_on_it():
    rng = np.random.default_rng(0)
    noise = rng.exponential(size=500)
    density = fit(np.empty((500, 0)), np.column_stack([noise, 0.2 * noise, np.full(500, 7.0)]))
    samples = density.sample(np.empty((5000, 0)), rng)
    np.testing.assert_allclose(samples[:, 1], 0.2 * samples[:, 0], atol=1e-6)
    np.testing.assert_allclose(samples[:, 2], 7, atol=1e-6)
    assert stats.skew(samples[:, 0]) > 1.3


@pytest.mark.parametrize("count", [2, 5, 200])
def test_a_parked_robot_stays_parked(count):
    contexts = np.ones((count, 2))
    density = fit(contexts, np.zeros((count, 3)))
    samples = density.sample(contexts, np.random.default_rng(0))
    assert np.abs(samples).max() < 1e-6
    assert np.isfinite(density.log_density(contexts, samples)).all()


def test_a_robot_that_is_parked_in_some_contexts_stays_still_there():
    rng = np.random.default_rng(0)
    moving = rng.integers(2, size=(2000, 1)).astype(float)
    samples = fit(moving, moving * rng.normal(size=(2000, 2))).sample(moving, rng)
    assert np.quantile(np.abs(samples[moving[:, 0] == 0]), 0.99) < 0.05
    assert samples[moving[:, 0] == 1].std() == pytest.approx(1, abs=0.06)
