import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import naive_monomials, ring, seeds, two_blobs

from prs_ros.sets.enclosing import GAP, enclosing_factor
from prs_ros.sets.wrapping import enclose


def heavy_tails(count, rng):
    return rng.standard_t(3, (count, 3))


@pytest.mark.parametrize(
    ("draw", "degree"),
    [(two_blobs, 1), (two_blobs, 2), (ring, 2), (two_blobs, 3), (heavy_tails, 2)],
)
def test_rsa_reaches_the_optimum_of_the_log_det_program(draw, degree):
    cloud = draw(200, np.random.default_rng(0))
    region = enclose(cloud, degree)
    lifted = naive_monomials((cloud - region.center) @ region.transform.T, region.exponents)
    gram = cvxpy.Variable(region.gram.shape, symmetric=True)
    held = cvxpy.sum(cvxpy.multiply(lifted @ gram, lifted), axis=1) <= 1
    best = cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(gram)), [held]).solve(cvxpy.CLARABEL)
    assert region.contains(cloud).all()
    assert best - 0.01 < np.linalg.slogdet(region.gram)[1] < best + 1e-4


@given(seeds, st.integers(2, 12))
def test_points_within_a_known_ellipsoid_give_that_ellipsoid(seed, size):
    # The unit ball is the least ellipsoid about the axes' ends, and a linear map keeps that so.
    rng = np.random.default_rng(seed)
    inner = rng.standard_normal((size, 300))
    inner *= rng.uniform(0.5, 1, 300) / np.linalg.norm(inner, axis=0)
    mixing = np.linalg.qr(rng.standard_normal((size, size)))[0] * rng.uniform(0.1, 10, size)
    points = mixing @ np.hstack([inner, np.eye(size)])
    factor = enclosing_factor(points)
    factor /= np.linalg.norm(factor @ points, axis=0).max()
    assert -1e-9 <= -2 * np.linalg.slogdet(factor @ mixing)[1] <= GAP + 1e-6
