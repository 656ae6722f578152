import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import naive_value, random_set, seeds

from prs_ros.core.errors import PrsError
from prs_ros.sets.sublevel import PolynomialSet, SetStack

sets = st.builds(random_set, seeds, st.integers(1, 4), st.integers(1, 3))
DISC = {
    "center": [1, 2],
    "transform": [[1, 0], [0, 1]],
    "exponents": [[0, 0], [1, 0], [0, 1]],
    "gram": [[0.2, 0, 0], [0, 1, 0], [0, 0, 1]],
}


def around(region, count):
    local = np.random.default_rng(0).normal(0, 0.8, (count, region.dimension))
    return region.center + local @ np.linalg.inv(region.transform).T


def test_a_disc_has_its_closed_form():
    disc, radius = PolynomialSet.from_json(DISC), 0.8**0.5
    assert (disc.dimension, disc.degree) == (2, 1)
    assert disc.volume() == pytest.approx(np.pi * radius**2)
    np.testing.assert_allclose(disc.bounds(), [disc.center - radius, disc.center + radius])
    assert disc.contains([1, 2 + 0.999 * radius])
    assert not disc.contains([1, 2 + 1.001 * radius])
    assert not disc.contains([np.nan, 2])
    assert disc.scaled(4.2).volume() == pytest.approx(4 * np.pi)


@given(sets)
def test_values_follow_the_formula(region):
    points = around(region, 24).reshape(4, 6, -1)
    np.testing.assert_allclose(region.value(points), naive_value(region, points))


@given(sets)
def test_the_bounds_hold_the_set_without_much_slack(region):
    points = around(region, 5000)
    inside = points[naive_value(region, points) <= 1]
    low, high = region.bounds()
    assert ((low <= inside) & (inside <= high)).all()
    assert (high - low < 3 * np.ptp(inside, axis=0)).all()


@given(sets)
def test_json_keeps_every_digit(region):
    again = PolynomialSet.from_json(json.loads(json.dumps(region.to_json())))
    points = around(region, 10)
    np.testing.assert_array_equal(again.value(points), region.value(points))


@given(sets)
def test_the_order_of_the_monomials_does_not_matter(region):
    flipped = replace(region, exponents=region.exponents[::-1], gram=region.gram[::-1, ::-1])
    again = PolynomialSet.from_json(flipped.to_json())
    assert again.volume() == pytest.approx(region.volume())
    np.testing.assert_allclose(again.bounds(), region.bounds())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gram": "text"}, "not a set"),
        ({"exponents": [1, 2]}, "not a set"),
        ({"center": [0, 0, 0]}, "shape"),
        ({"center": [0, float("nan")]}, "NaN"),
        ({"exponents": [[0, 0], [1, 0], [1, 0]]}, "incomplete"),
        ({"exponents": [[0, 0], [1, 0], [0, 1.5]]}, "incomplete"),
        ({"exponents": [[0, 0], [1, 0], [0, 1e9]]}, "degree"),
        ({"gram": [[0.2, 0, 0], [0, -1, 0], [0, 0, 1]]}, "unbounded"),
        ({"transform": [[1, 1], [1, 1]]}, "unbounded"),
    ],
)
def test_bad_json_is_refused_with_its_cause(change, cause):
    with pytest.raises(PrsError, match=cause):
        PolynomialSet.from_json(DISC | change)


def test_points_of_another_dimension_are_refused():
    with pytest.raises(PrsError, match="give 2 numbers"):
        PolynomialSet.from_json(DISC).contains([[1, 2, 3]])


def test_a_stack_acts_as_its_sets_do():
    regions = [random_set(seed, 2, 2) for seed in range(3)]
    centers, transforms, grams = (
        np.array([getattr(one, name) for one in regions])
        for name in ("center", "transform", "gram")
    )
    levels, points = [1, 2, 3], np.array([around(one, 5) for one in regions])
    stack = SetStack(centers, transforms, regions[0].exponents, grams).scaled(levels)
    assert len(list(stack)) == 3
    for k, (region, level) in enumerate(zip(regions, levels, strict=True)):
        np.testing.assert_allclose(stack.values(points)[k], naive_value(region, points[k]) / level)
        np.testing.assert_allclose(np.array(stack.bounds())[:, k], region.scaled(level).bounds())
        assert stack.volumes()[k] == pytest.approx(region.scaled(level).volume())
        assert stack[k:][0].to_json() == stack[k].to_json() == region.scaled(level).to_json()
