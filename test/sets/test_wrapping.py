import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sets.clouds import grid, naive_value, seeds, two_blobs

from prs_ros.core.errors import NotEnoughDataError, PrsError
from prs_ros.sets.sublevel import PolynomialSet
from prs_ros.sets.wrapping import enclose, fit_set, fit_shapes, stack_values

FITS = {
    "fit_set": lambda cloud, degree: fit_set(cloud, 0.1, degree),
    "volume": lambda cloud, degree: fit_shapes(cloud[None], 0.1, degree)[0],
    "logdet": lambda cloud, degree: fit_shapes(cloud[None], 0.1, degree, "logdet")[0],
    "enclose": enclose,
}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def through_json(region):
    """Also proves that the set is finite and bounded."""
    return PolynomialSet.from_json(json.loads(json.dumps(region.to_json())))


@st.composite
def awkward_clouds(draw):
    """Few or many points, flat, repeated or heavy-tailed, at any scale and far from the origin."""
    rng, dimension = np.random.default_rng(draw(seeds)), draw(st.integers(1, 5))
    count, rank = draw(st.sampled_from([1, 2, 7, 40, 300])), draw(st.integers(0, dimension))
    points = rng.standard_t(draw(st.sampled_from([1, 50])), (count, rank))
    if draw(st.booleans()):
        points = points[rng.integers(min(count, 3), size=count)]
    scale, offset = draw(st.sampled_from([1e-9, 1e-3, 1, 1e6])), draw(st.sampled_from([0, 5e6]))
    return offset + scale * points @ rng.standard_normal((rank, dimension))


@settings(max_examples=200)
@given(awkward_clouds(), st.floats(0.001, 0.9), st.integers(1, 3), st.booleans())
def test_any_cloud_gets_a_valid_set_that_holds_its_share(cloud, alpha, degree, by_volume):
    region = fit_shapes(cloud[None], alpha, degree, "volume" if by_volume else "logdet")[0]
    assert through_json(region).contains(cloud).mean() >= 1 - alpha - 1e-9


@settings(max_examples=100)
@given(awkward_clouds(), st.integers(1, 3))
def test_any_cloud_is_enclosed_whole(cloud, degree):
    assert through_json(enclose(cloud, degree)).contains(cloud).all()


def test_the_risk_on_new_points_is_that_of_split_conformal_prediction():
    # With 19 points to set the level, the mean risk is exactly 2/20, however the shape overfits.
    rng = np.random.default_rng(0)
    misses = [~fit_set(two_blobs(38, rng), 0.1).contains(two_blobs(200, rng)) for _ in range(600)]
    assert np.mean(misses) == pytest.approx(0.1, abs=0.01)


@every_fit
@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("place", [(0, 0), (5e5, 4e6), (1, 2, 3)])
def test_a_parked_robot_gets_a_small_set_with_an_inside(fit, degree, place):
    region = through_json(fit(np.tile(place, (100, 1)), degree))
    low, high = region.bounds()
    assert region.contains(place)
    assert region.volume() > 0
    assert (high - low < 1e-3).all()


@every_fit
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_points_on_a_line_get_a_thin_set_along_it(fit, degree):
    line = np.random.default_rng(0).uniform(-1, 1, (600, 1)) * [3, 4]
    region = through_json(fit(line, degree))
    assert region.contains(np.linspace(-1, 1, 500)[:, None] * [3, 4]).mean() > 0.85
    assert not region.contains([[0.04, -0.03], [4.5, 6]]).any()
    assert 0 < region.volume() < 0.3


def test_wild_outliers_within_the_risk_are_left_out():
    rng = np.random.default_rng(0)
    cloud = rng.standard_normal((2000, 2))
    cloud[:20] *= np.geomspace(1e2, 1e12, 20)[:, None]
    assert fit_set(cloud, 0.1).volume() == pytest.approx(-2 * np.pi * np.log(0.1 - 0.01), rel=0.15)


def test_the_full_state_of_a_drone_fits():
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((12, 12))
    region = fit_set(rng.standard_normal((4000, 12)) @ mixing, 0.1)
    assert region.contains(rng.standard_normal((5000, 12)) @ mixing).mean() > 0.88
    assert not region.contains(rng.normal(0, 3, (5000, 12)) @ mixing).mean() > 0.01


@pytest.mark.parametrize("degree", [10, 18])
def test_high_degrees_find_four_squares_and_keep_their_digits(degree):
    rng = np.random.default_rng(0)
    cloud = rng.uniform(1, 3, (3000, 2)) * rng.choice([-1, 1], (3000, 2))
    region = through_json(fit_shapes(cloud[None], 0.01, degree)[0])
    points, cell = grid([-4, -4], [4, 4], 96)
    inside = points[region.contains(points)]
    low, high = region.bounds()
    assert 15 < cell * len(inside) < 19
    assert region.volume() == pytest.approx(cell * len(inside), rel=0.05)
    assert ((low <= inside) & (inside <= high)).all()
    precise = naive_value(region, cloud[:100].astype(np.longdouble))
    np.testing.assert_allclose(region.value(cloud[:100]), precise.astype(float), atol=1e-3)


def test_compiled_values_are_the_stack_s_own():
    clouds = np.random.default_rng(0).standard_normal((3, 50, 2))
    stack = fit_shapes(clouds, 0.1, 2)
    np.testing.assert_allclose(stack_values(stack, clouds[::-1]), stack.values(clouds[::-1]))
    with pytest.raises(PrsError, match=r"give \(3, points, 2\)"):
        stack_values(stack, clouds[:2])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": np.ones(50)}, "shape"),
        ({"samples": np.ones((0, 2))}, "shape"),
        ({"samples": [[1, 2], [3]]}, "no array"),
        ({"samples": np.full((50, 2), np.nan)}, "NaN"),
        ({"samples": np.full((50, 2), np.inf)}, "numbers past"),
        ({"alpha": 1}, "alpha"),
        ({"degree": 0}, "degree"),
        ({"objective": "area"}, "volume or logdet"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(PrsError, match=cause):
        fit_set(**{"samples": np.ones((50, 2)), "alpha": 0.1, **arguments})


def test_too_few_samples_are_told_how_many_it_takes():
    with pytest.raises(NotEnoughDataError, match="at least 198"):
        fit_set(np.ones((197, 2)), 0.01)
    assert fit_set(np.ones((198, 2)), 0.01).contains([1, 1])
