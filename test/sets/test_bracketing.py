"""The compiled extents against those from eigenvalues."""

import numpy as np
import pytest

from prs_ros.sets.bracketing import many_extents
from prs_ros.sets.polynomials import extents, monomial_exponents
from prs_ros.sets.wrapping import fit_shapes


@pytest.mark.parametrize(("axes", "degree"), [(1, 2), (2, 1), (2, 2), (2, 4), (3, 2), (3, 3)])
@pytest.mark.parametrize("level", [0.3, 1.0, 1e4])
def test_they_agree_on_round_skewed_and_split_sets(axes, degree, level):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(800, axes))
    clouds = np.array([normal, np.exp(normal), normal + 6 * rng.integers(3, size=(800, 1))])
    sets = fit_shapes(clouds, 0.1, degree).scaled(np.full(3, level))
    directions = rng.normal(size=(3, 50, axes))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    given = sets.exponents, sets.grams, directions
    assert np.array(many_extents(*given)) == pytest.approx(np.array(extents(*given)), abs=1e-6)


def test_an_empty_set_has_no_extent():
    assert not np.any(many_extents(monomial_exponents(2, 2), 2 * np.eye(6)[None], np.eye(2)[None]))
