import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prs_ros.core.errors import PrsError
from prs_ros.sets.sample_count import binomial_sample_count, hoeffding_sample_count


def chance_to_pass(count, alpha, margin):
    """The binomial tail in exact arithmetic."""
    allowed = range(math.floor(count * (alpha - margin)) + 1)
    return sum(math.comb(count, k) * alpha**k * (1 - alpha) ** (count - k) for k in allowed)


def test_hoeffding_count_is_the_least_that_meets_the_bound():
    count = hoeffding_sample_count(0.015, 0.99)
    assert math.exp(-2 * count * 0.015**2) <= 0.01 < math.exp(-2 * (count - 1) * 0.015**2)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(10, 60), st.integers(8, 10), st.sampled_from([0.6, 0.9, 0.95]))
def test_binomial_count_is_where_the_exact_tail_stays_low(alpha, margin, confidence):
    alpha, margin = Fraction(alpha, 100), Fraction(margin, 100)
    count = binomial_sample_count(float(alpha), float(margin), confidence)
    assert count <= hoeffding_sample_count(float(margin), confidence)
    assert chance_to_pass(count - 1, alpha, margin) > 1 - confidence
    assert all(chance_to_pass(n, alpha, margin) <= 1 - confidence for n in range(count, count + 15))


def test_a_set_at_the_limit_passes_about_as_rarely_as_promised():
    count = binomial_sample_count(0.25, 0.015, 0.9)
    misses = np.random.default_rng(0).binomial(count, 0.25, size=100_000)
    assert 0.08 < np.mean(misses <= count * 0.235) < 0.103


def test_allowing_no_miss_gives_the_scenario_count():
    assert binomial_sample_count(0.05, 0.05, 0.99) == math.ceil(math.log(0.01) / math.log(0.95))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.25, 0.0, 0.9), "margin is"),
        ((0.25, math.nan, 0.9), "margin is"),
        ((0.25, 0.3, 0.9), "exceeds alpha"),
        ((0.25, 0.01, 1.0), "confidence is"),
        ((1.5, 0.01, 0.9), "alpha is"),
        ((0.25, 1e-6, 0.9), "larger margin"),
    ],
)
def test_bad_numbers_are_refused(arguments, words):
    with pytest.raises(PrsError, match=words):
        binomial_sample_count(*arguments)
