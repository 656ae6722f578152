import casadi
import numpy as np
import pytest
from planning.regions import KINDS, bent, filling

from prs_ros import PolynomialSet, PrsError
from prs_ros.planning import support


@pytest.mark.parametrize(("dimension", "degree"), KINDS)
def test_the_support_bounds_a_dense_sample_closely(dimension, degree):
    points = filling(dimension, degree)
    directions = 3 * np.random.default_rng(1).normal(size=(50, dimension))
    reach = points @ directions.T
    excess = (support(bent(dimension, degree), directions) - reach.max(0)) / np.ptp(reach, axis=0)
    assert excess.min() >= 0
    assert excess.max() < (0.03 if degree == 1 else 0.3)


def test_an_ellipse_off_its_centre_is_exact_in_any_order_of_monomials():
    # (x - 1)^2 / 4 + y^2 <= 1, as 1/2 + half of that <= 1, over the monomials (y, 1, x).
    gram = np.array([[4, 0, 0], [0, 5, -1], [0, -1, 1]]) / 8
    region = PolynomialSet(np.zeros(2), np.eye(2), np.array([[0, 1], [0, 0], [1, 0]]), gram)
    found = support(region, [[1, 0], [-1, 0], [0, 2], [1, 1]])
    np.testing.assert_allclose(found, [3, 1, 2, 1 + 5**0.5])


@pytest.mark.parametrize("degree", [1, 2])
def test_one_direction_gives_a_number_and_none_gives_zero(degree):
    assert isinstance(support(bent(2, degree), [1, 0]), float)
    assert support(bent(2, degree), [0, 0]) == 0


@pytest.mark.parametrize(
    ("direction", "said"),
    [([1, 0, 0], "2 numbers"), ([np.nan, 1], "NaN"), (casadi.MX.sym("n", 2), "symbol")],
)
def test_other_directions_are_refused(direction, said):
    with pytest.raises(PrsError, match=said):
        support(bent(2, 1), direction)
