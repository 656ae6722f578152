from dataclasses import replace

import numpy as np
import pytest
import shapely
from evaluation.drifting import drift, evaluation, model
from hypothesis import given
from hypothesis import strategies as st

from prs_ros import Episode, evaluate
from prs_ros.evaluation.report.scene import scene, section
from prs_ros.sets.sublevel import PolynomialSet, monomial_exponents


@given(st.integers(3, 4), st.integers(1, 3), st.integers(0, 1000))
def test_a_section_has_the_values_of_the_set_on_its_plane(dimension, degree, seed):
    rng, exponents = np.random.default_rng(seed), monomial_exponents(dimension, degree)
    factor = rng.normal(size=(len(exponents),) * 2)
    center, point = rng.normal(size=(2, dimension))
    region = PolynomialSet(center, rng.normal(size=(dimension,) * 2), exponents, factor @ factor.T)
    plane, moves = np.linalg.qr(rng.normal(size=(dimension, 2)))[0], rng.normal(size=(20, 2))
    points = point + moves @ plane.T
    assert section(region, point, plane).value(points @ plane) == pytest.approx(
        region.value(points)
    )


@pytest.mark.parametrize(("axes", "degree"), [("x", 2), ("xy", 1), ("zxy", 1)])
def test_the_drawing_agrees_with_the_verdicts(axes, degree):
    drawn, verdicts = scene(evaluation(tuple(axes), degree)), []
    assert drawn["timeline"] == (len(axes) == 1)
    sides = [frame["side"] for frame in drawn["frames"] if len(axes) == 3]
    for frame in drawn["frames"] + sides:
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


def test_the_side_view_shows_the_height():
    found = evaluation(tuple("zxy"), 1)
    heights, frame = found.dataset.episodes[0].states[7:12, 2], scene(found)["frames"][7]
    assert frame["z"] == pytest.approx(heights[0], abs=1e-3)
    assert np.array(frame["side"]["future"])[:, 1] == pytest.approx(
        heights[1:] - heights[0], abs=1e-4
    )


def test_it_opens_on_a_moment_in_motion():
    log = drift([15], seed=1)
    states, winds = log.episodes[0].states, log.episodes[0].environment
    parked = Episode(np.pad(states, [(60, 0), (0, 0)]), np.pad(winds, [(60, 0), (0, 0)]))
    assert 57 <= scene(evaluate(model(), replace(log, episodes=[parked])))["opening"] <= 70
