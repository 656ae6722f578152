import numpy as np
import pytest
import shapely
from evaluation.drifting import evaluation
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.evaluation.report.scene import scene, section
from prs_ros.sets.sublevel import PolynomialSet, monomial_exponents


@given(st.integers(3, 4), st.integers(1, 3), st.integers(0, 1000))
def test_a_section_has_the_values_of_the_set_on_its_plane(dimension, degree, seed):
    rng, exponents = np.random.default_rng(seed), monomial_exponents(dimension, degree)
    factor = rng.normal(size=(len(exponents),) * 2)
    center, point = rng.normal(size=(2, dimension))
    region = PolynomialSet(center, rng.normal(size=(dimension,) * 2), exponents, factor @ factor.T)
    points = np.tile(point, (20, 1))
    points[:, :2] = rng.normal(size=(20, 2))
    assert section(region, point).value(points[:, :2]) == pytest.approx(region.value(points))


@pytest.mark.parametrize(("axes", "degree"), [("x", 2), ("xy", 1), ("xyz", 1)])
def test_the_drawing_agrees_with_the_verdicts(axes, degree):
    drawn, verdicts = scene(evaluation(tuple(axes), degree)), []
    assert drawn["timeline"] == (len(axes) == 1)
    for frame in drawn["frames"]:
        for step, region in zip(drawn["steps"], frame["sets"], strict=True):
            if step <= len(frame["future"]):
                point = shapely.Point(frame["future"][step - 1])
                rings = [shapely.Polygon(ring) for ring in region["rings"]]
                if all(ring.exterior.distance(point) > 1e-3 for ring in rings):
                    inside = sum(ring.contains(point) for ring in rings) % 2
                    verdicts.append((bool(inside), region["missed"]))
    assert set(verdicts) == {(True, False), (False, True)}


def test_frames_lie_on_the_map():
    drawn = scene(evaluation())
    places = np.array([frame["at"] for frame in drawn["frames"]])
    assert places == pytest.approx(np.concatenate(drawn["paths"]), abs=1e-3)
    assert places[7] == pytest.approx(evaluation().dataset.episodes[0].states[7, :2], abs=1e-4)
