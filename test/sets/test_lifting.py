import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import naive_monomials, naive_value, random_set, seeds

from prs_ros.sets import lifting
from prs_ros.sets.polynomials import monomial_exponents


def whitened(cloud, kept):
    count, dimension = cloud.shape
    center, transform = np.empty(dimension), np.empty((dimension, dimension))
    noise = np.random.default_rng(0).standard_normal((dimension, count))
    return center, transform, *lifting.whiten(cloud, noise, 1e-6, kept, center, transform)


@given(st.lists(st.floats(0, 1e100) | st.sampled_from([0.0, 1.0]), min_size=1), st.data())
def test_the_order_statistic_is_that_of_a_sort(values, data):
    rank = data.draw(st.integers(1, len(values)))
    found = lifting.order_statistic(np.array(values), rank)
    assert found == pytest.approx(sorted(values)[rank - 1], rel=1e-12, abs=1e-40)


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_evaluate_follows_the_formula(seed, dimension, degree):
    region = random_set(seed, dimension, degree)
    cloud = np.random.default_rng(seed).normal(region.center, 1, (37, dimension))
    found = lifting.evaluate(cloud, region.center, region.transform, region.exponents, region.gram)
    np.testing.assert_allclose(found, naive_value(region, cloud), rtol=1e-10)


@given(seeds, st.integers(1, 5))
def test_whitening_gives_a_unit_covariance(seed, dimension):
    rng = np.random.default_rng(seed)
    mixing = np.eye(dimension) + np.tril(rng.standard_normal((dimension, dimension)), -1)
    cloud = 1e3 + rng.standard_normal((200, dimension)) @ mixing
    center, transform, local, _ = whitened(cloud, 200)
    np.testing.assert_allclose(center, cloud.mean(axis=0))
    np.testing.assert_allclose(local @ local.T / 200, np.eye(dimension), atol=1e-5)
    np.testing.assert_allclose(local.T, (cloud - center) @ transform.T, atol=1e-2)


def test_outliers_that_hide_each_other_do_not_set_the_scale():
    cloud = np.random.default_rng(0).standard_normal((500, 2))
    cloud[:3] = [[1e12, 0], [1e6, 1e3], [0, 1e9]]
    center, transform, _, weights = whitened(cloud, 475)
    assert not weights[:3].any()
    np.testing.assert_allclose(center, 0, atol=0.15)
    np.testing.assert_allclose(transform, np.eye(2), atol=0.2)


@given(seeds, st.integers(1, 4))
def test_a_gram_in_orthonormal_coordinates_maps_back_to_monomials(seed, degree):
    rng, exponents = np.random.default_rng(seed), monomial_exponents(2, degree)
    size, local = len(exponents), rng.uniform(-2, 2, (2, 300))
    lifted, gram = np.empty((size, 300)), np.empty((size, size))
    lifting.lift(local, exponents, lifted)
    basis = lifting.orthonormalise(lifted, np.full(300, 1 / 300))
    np.testing.assert_allclose(lifted @ lifted.T / 300, np.eye(size), atol=1e-6)

    factor = np.tril(rng.standard_normal((size, size)))
    lifting.monomial_gram(factor, basis, gram)
    plain = naive_monomials(local.T, exponents)
    wanted = ((factor @ lifted) ** 2).sum(axis=0)
    np.testing.assert_allclose((plain @ gram * plain).sum(axis=1), wanted, rtol=1e-8)
