import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import grid, naive_monomials, naive_value, random_set, seeds, shell

from prs_ros.core.errors import PrsError
from prs_ros.sets.polynomials import extents, monomial_exponents, monomials, volumes


@given(st.integers(1, 4), st.integers(1, 5))
def test_each_monomial_is_listed_once_lowest_degree_first(dimension, degree):
    exponents = monomial_exponents(dimension, degree)
    wanted = [e for e in itertools.product(range(degree + 1), repeat=dimension) if sum(e) <= degree]
    assert sorted(map(tuple, exponents.tolist())) == wanted
    assert (np.diff(exponents.sum(axis=1)) >= 0).all()


@pytest.mark.parametrize(
    ("dimension", "degree", "cause"),
    [(2, 0, "degree"), (2, 10**9, "degree"), (30, 20, "monomials")],
)
def test_sizes_past_the_limits_are_refused(dimension, degree, cause):
    with pytest.raises(PrsError, match=cause):
        monomial_exponents(dimension, degree)


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_monomials_are_products_of_powers(seed, dimension, degree):
    points = np.random.default_rng(seed).normal(0, 3, (2, 5, dimension))
    exponents = monomial_exponents(dimension, degree)
    np.testing.assert_allclose(monomials(points, exponents), naive_monomials(points, exponents))


def test_the_extent_of_an_ellipse_is_exact():
    # 4 (x - 1)² + y² / 9 + 0.19 ≤ 1
    gram = np.array([[4.19, -4, 0], [-4, 4, 0], [0, 0, 1 / 9]])
    low, high = extents(monomial_exponents(2, 1), gram[None])
    np.testing.assert_allclose([low[0], high[0]], [[0.55, -2.7], [1.45, 2.7]])


@pytest.mark.parametrize("degree", [1, 2])
def test_an_empty_set_has_no_extent_and_no_volume(degree):
    exponents = monomial_exponents(2, degree)
    grams = 2 * np.eye(len(exponents))[None]
    assert not np.any(extents(exponents, grams))
    assert volumes(exponents, grams)[0] == 0


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
@pytest.mark.parametrize("inner", [1, 1.999])
def test_the_volume_of_a_shell_leaves_out_its_hollow_however_thin(dimension, inner):
    region = shell(dimension, inner, 2)
    ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    found = volumes(region.exponents, region.gram[None])[0]
    assert found == pytest.approx(ball * (2**dimension - inner**dimension), rel=0.01)


@pytest.mark.parametrize(
    ("dimension", "degree", "ticks"),
    [(1, 3, 5000), (2, 1, 200), (2, 2, 200), (2, 4, 150), (3, 2, 40)],
)
@pytest.mark.parametrize("seed", range(3))
def test_volumes_agree_with_counting_cells(seed, dimension, degree, ticks):
    region = random_set(seed, dimension, degree)
    points, cell = grid(*region.bounds(), ticks)
    counted = cell * np.sum(naive_value(region, points) <= 1)
    assert region.volume() == pytest.approx(counted, rel=0.015)
