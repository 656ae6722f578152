import math

import numpy as np
import pytest
from scipy import stats

from prs_ros.evaluation.intervals import miss_rate


def misses_of_a_random_walk(rng, rows, span, risk):
    moves = np.convolve(rng.normal(size=rows + span - 1), np.ones(span), "valid")
    return (abs(moves) > stats.norm.isf(risk / 2) * math.sqrt(span)).astype(float)


@pytest.mark.parametrize(
    ("rows", "span", "risk"), [(3000, 30, 0.1), (600, 20, 0.1), (2000, 10, 0.01)]
)
def test_the_interval_covers_where_a_binomial_one_does_not(rows, span, risk):
    rng = np.random.default_rng(0)
    logs = [misses_of_a_random_walk(rng, rows, span, risk) for _ in range(300)]
    ours = [miss_rate(log, span) for log in logs]
    assert np.mean([found.low <= risk <= found.high for found in ours]) > 0.9
    low, high = stats.binom.interval(0.95, rows, risk)
    assert np.mean([low <= log.sum() <= high for log in logs]) < 0.8


def test_independent_misses_get_about_the_binomial_interval():
    misses = (np.random.default_rng(0).random(5000) < 0.1).astype(float)
    found, exact = miss_rate(misses, 1), stats.binomtest(int(misses.sum()), 5000).proportion_ci()
    assert 1 <= (found.high - found.low) / (exact.high - exact.low) < 1.5


def test_no_miss_is_no_proof_of_safety():
    found = miss_rate(np.zeros(3000), 30)
    assert found.low == 0
    assert found.high > 3 / 100  # the rule of three, on 100 separate futures


def test_unchecked_rows_do_not_count():
    assert miss_rate(np.tile([1, 0, 0, 0, np.nan], 50), 1)[::3] == (0.25, 200)
    assert miss_rate(np.full(9, np.nan), 1).checked == 0


def test_a_log_shorter_than_two_blocks_says_nothing():
    assert miss_rate(np.arange(100) % 2.0, 30) == (0.5, 0.0, 1.0, 100)
