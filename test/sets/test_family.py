import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.sets.family import Family


def normal_family(degree, axes=2):
    shaping, ranking = np.random.default_rng(0).normal(size=(2, 1, 4000, axes))
    return Family.fit(shaping, ranking, degree)


@pytest.mark.parametrize(("degree", "axes"), [(1, 1), (1, 3), (2, 2)])
def test_a_standard_normal_is_scored_by_its_radius(degree, axes):
    points = np.random.default_rng(1).normal(size=(1, 2000, axes))
    radii, scores = np.linalg.norm(points[0], axis=1), normal_family(degree, axes).scores(points)[0]
    shares = [0.5, 0.75, 0.9, 0.95]
    assert np.quantile(scores, shares) == pytest.approx(np.quantile(radii, shares), rel=0.06)


@given(st.floats(0.05, 1000), st.integers(1, 3))
def test_the_set_of_a_score_holds_just_the_points_up_to_it(score, degree):
    family = normal_family(degree)
    points = score * np.random.default_rng(1).normal(size=(1, 200, 2))
    inside = family.sets(np.array([score]))[0].contains(points[0])
    assert (inside == (family.scores(points)[0] <= score)).all()


def test_identical_samples_give_a_small_set_around_them():
    clouds = np.full((1, 100, 2), 7.0)
    region = Family.fit(clouds, clouds, 2).sets(np.array([2.0]))[0]
    assert region.contains([7, 7])
    assert not region.contains([7.001, 7])
