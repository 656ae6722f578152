import numpy as np
import pytest

from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.spread import DIRECTED, ROUND, SMALLEST, SOURCES


def effects(count, rng):
    found = rng.normal(size=(count, SOURCES, 3)) * (rng.random((count, SOURCES, 1)) < 0.3)
    found[:, DIRECTED : DIRECTED + ROUND, 1:] = found[:, DIRECTED + ROUND :, :2] = 0
    return found


def test_the_covariance_is_its_formula():
    rng = np.random.default_rng(0)
    (one,), sizes = effects(1, rng), rng.random(SOURCES)
    scaled = one * sizes[:, None]
    a, b = (scaled[DIRECTED : DIRECTED + ROUND] ** 2).sum(), (scaled[DIRECTED + ROUND :] ** 2).sum()
    expected = (
        scaled[:DIRECTED].T @ scaled[:DIRECTED] + np.diag([a, a, b]) + SMALLEST**2 * np.eye(3)
    )
    assert spread.covariances(one[None], sizes)[0] == pytest.approx(expected)


def test_the_sizes_that_made_the_errors_are_found():
    rng = np.random.default_rng(1)
    given, sizes = effects(6000, rng), np.full(SOURCES, 1e-4)
    sizes[[1, 4, DIRECTED, SOURCES - 1]] = 0.05, 0.2, 0.01, 0.03
    roots = np.linalg.cholesky(spread.covariances(given, sizes))
    errors = (roots @ rng.normal(size=(6000, 3, 1)))[..., 0]
    errors /= np.sqrt(rng.chisquare(spread.TAIL, (6000, 1)) / spread.TAIL)
    found = spread.fit_sizes(errors, given, np.ones(6000))
    assert found == pytest.approx(sizes, rel=0.1, abs=1e-3)


def test_a_pose_between_two_floors_paths_is_no_error():
    paths = np.array([[[0.0, 0, 0]], [[2.0, 0, 0]], [[2.0, 0, 0]]])
    assert spread.departures(paths, np.array([[1.2, 0.1, 0]]))[0] == pytest.approx([0, 0.1, 0])
    assert spread.departures(paths, np.array([[2.5, 0, 0]]))[0] == pytest.approx([0.5, 0, 0])
