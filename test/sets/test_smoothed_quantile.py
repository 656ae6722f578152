import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, brentq, minimize
from scipy.special import expit
from sets.clouds import naive_monomials, seeds, two_blobs

from prs_ros.sets.polynomials import monomial_exponents
from prs_ros.sets.smoothed_quantile import minimise, objective, smoothed_quantile
from prs_ros.sets.solver import pose

LOWER = np.tril_indices(6)
objectives = pytest.mark.parametrize("name", ["volume", "logdet"])


def naive_quantile(values, alpha, sharpness):
    logs = np.log(values, dtype=float)
    return np.exp(brentq(lambda q: expit(sharpness * (logs - q)).mean() - alpha, -99, 99))


def unpack(entries):
    factor = np.zeros((6, 6))
    factor[LOWER] = entries
    return factor


def naive_cost(entries, problem):
    """The formula in the module's docstring, in float64."""
    factor, count = unpack(entries), problem.samples
    values = ((factor @ problem.lifted) ** 2).sum(axis=0)
    level = naive_quantile(values[:count], problem.alpha, problem.sharpness)
    cost = 1e-5 * entries @ entries / level - problem.barrier @ np.log(np.diag(factor) ** 2 / level)
    if problem.volume_weight:
        inside = expit(-problem.sharpness * np.log(values[count:] / level))
        cost += problem.volume_weight * np.log(problem.weights[count:] @ inside)
    return cost


def posed(name, rng):
    problem, probes = pose(300, 2, 0.1, 2, name)
    lifted = naive_monomials(two_blobs(300, rng) / [6, 1], monomial_exponents(2, 2)).T
    basis = np.linalg.inv(np.linalg.cholesky(lifted @ lifted.T / 300))
    problem.lifted[:] = basis @ np.hstack([lifted, probes])
    return problem


@given(seeds, st.floats(0.002, 0.9), st.sampled_from([2, 4, 8, 16]), st.floats(-10, 10))
def test_the_quantile_is_the_root_from_any_guess(seed, alpha, sharpness, log_guess):
    values = np.random.default_rng(seed).lognormal(0, 1, 1000).astype(np.float32)
    found = smoothed_quantile(values, alpha, sharpness, np.exp(log_guess))
    assert found == pytest.approx(naive_quantile(values, alpha, sharpness), rel=1e-3)


@objectives
@pytest.mark.parametrize("seed", range(3))
def test_the_cost_follows_the_formula_and_the_gradient_its_differences(name, seed):
    rng = np.random.default_rng(seed)
    problem, gradient = posed(name, rng), np.zeros((6, 6))
    entries = np.eye(6)[LOWER] + rng.normal(0, 0.2, 21)
    cost, _ = objective(problem, unpack(entries), 1.0, gradient)
    assert cost == pytest.approx(naive_cost(entries, problem), abs=1e-4)
    wanted = approx_fprime(entries, naive_cost, 1e-6, problem)
    np.testing.assert_allclose(gradient[LOWER], wanted, atol=2e-4)


@objectives
def test_the_solver_reaches_the_optimum_that_scipy_finds(name):
    problem, factor = posed(name, np.random.default_rng(0)), np.eye(6)
    start = factor[LOWER]
    best = minimize(naive_cost, start, (problem,), "L-BFGS-B", options={"ftol": 1e-7}).fun
    minimise(problem, factor, 1e-5, 400)
    assert naive_cost(start, problem) > best + 0.05
    assert naive_cost(factor[LOWER], problem) == pytest.approx(best, abs=1e-3)
    values = ((factor @ problem.lifted[:, :300]) ** 2).sum(axis=0)
    assert naive_quantile(values, 0.1, problem.sharpness) == pytest.approx(1, rel=1e-3)
