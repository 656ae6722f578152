"""The paper's limit, on a system whose density and optimal sets are known in closed form.

With x' = x + w and w | x ~ N(-x / 2, 1), step k from x_0 is N(x_0 / 2^k, (1 - 4^-k) / (3/4)), and
the smallest set of a given risk is the central interval. `pytest -s` prints the errors.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.density.least_squares import fit_lscde
from prs_ros.fitting.paper import paper_sets
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.prediction.streaming import Predictor

ALPHA, SAMPLE_ALPHA = 0.25, 0.235
START, HORIZON = 1.5, 3
STEPS = np.arange(1, HORIZON + 1)[:, None]
TRUTH = stats.norm(START / 2**STEPS, np.sqrt((1 - 4.0**-STEPS) / 0.75))
GRID = np.linspace(-8, 8, 3201)
SEEDS = range(4)
DATA_SIZES = (120, 480, 1920)


@cache
def flights(steps, seed):
    """(flights, 11) states of the stationary process."""
    rng = np.random.default_rng([steps, seed])
    states = [rng.normal(size=steps // 10) / np.sqrt(0.75)]
    for _ in range(10):
        states.append(states[-1] / 2 + rng.normal(size=steps // 10))
    return np.transpose(states)


def set_errors(sets, alpha):
    """The mean error of the risk, and the length wrongly in or out over the optimal length."""
    inside = np.array([region.contains(GRID[:, None]) for region in sets])
    low, high = TRUTH.interval(1 - alpha)
    optimal = (low <= GRID) & (high >= GRID)
    risks = 1 - np.average(inside, axis=1, weights=TRUTH.pdf(GRID))
    return abs(risks - alpha).mean(), np.mean((inside != optimal).sum(axis=1) / optimal.sum(axis=1))


def predicted(method, steps, rollouts, seed):
    dataset = Dataset([Episode(row[:, None]) for row in flights(steps, seed)], 1.0, ("s",))
    options = FitOptions(method=method, estimator="stepwise", history=0, degree=1, seed=seed)
    predictor = Predictor(fit(dataset, HORIZON, options), ALPHA, samples=rollouts, seed=seed)
    predictor.observe(0.0, [START])
    return predictor.predict().sets


def mean_errors(title, measure, sizes):
    """(kinds of error, sizes), averaged over the seeds."""
    errors = np.mean([[measure(size, seed) for size in sizes] for seed in SEEDS], axis=0).T
    print(f"\n{title} at {sizes}:\n{errors.round(3)}")
    return errors


@pytest.mark.slow
def test_the_density_converges_as_the_data_grow():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 2000, 1))

    def divergence(steps, seed):
        states = flights(steps, seed)
        contexts, values = states[:, :-1].reshape(-1, 1), np.diff(states).reshape(-1, 1)
        density = fit_lscde(contexts, values, np.arange(steps) // 10, centers=steps, rng=rng)
        return stats.norm.logpdf(noise).mean() - density.log_density(x, noise - x / 2).mean()

    errors = mean_errors("Kullback-Leibler divergence, N", divergence, DATA_SIZES)
    assert (np.diff(errors) < 0).all()
    assert 0 < errors[-1] < 0.02


def test_with_the_true_density_the_sets_converge_as_the_rollouts_grow():
    def errors_of(count, seed):
        rollouts = TRUTH.rvs((HORIZON, count), random_state=seed)[..., None]
        family, limits, _ = paper_sets("proposed", rollouts, ALPHA, 2)
        return set_errors(family.sets(limits), SAMPLE_ALPHA)

    errors = mean_errors("Risk and set errors, N_r", errors_of, (200, 2000, 20_000))
    assert (np.diff(errors) < 0).all()
    assert (errors[:, -1] < [0.005, 0.03]).all()


@pytest.mark.slow
def test_the_proposed_sets_converge_as_data_and_rollouts_grow_but_those_of_sca_do_not():
    def errors_of(method):
        return lambda steps, seed: set_errors(
            predicted(method, steps, 5 * steps, seed), SAMPLE_ALPHA
        )

    proposed, sca = (
        mean_errors(f"Risk and set errors of {method}, N = N_r / 5", errors_of(method), DATA_SIZES)
        for method in ("proposed", "sca")
    )
    assert (np.diff(proposed) < 0).all()
    assert (proposed[:, -1] < [0.04, 0.1]).all()
    assert sca[1].min() > 0.5
