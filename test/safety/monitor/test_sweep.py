import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from safety.tubes import blobs, box, discs, members

from prs_ros.core.errors import PrsError
from prs_ros.safety.monitor.sweep import sweep
from prs_ros.safety.regions import polygon_regions

SEEDS = st.integers(0, 2**32)
AXES = st.sampled_from([("x", "y"), ("x", "y"), ("z", "y", "x")])


def gaps(prediction, *keep_out, keep_in=None, within=np.inf):
    return sweep(prediction).gaps([polygon_regions(keep_out, keep_in)], within)


@settings(max_examples=150)
@given(SEEDS, st.integers(1, 4), AXES, st.sampled_from([0.0, 0.3, np.inf]))
def test_no_sampled_path_comes_closer_than_the_gap(seed, degree, axes, within):
    rng = np.random.default_rng(seed)
    prediction = blobs(rng, degree, axes)
    clouds = members(prediction, rng)
    # A turned rectangle, from a hair to a hall, whose distance from a point is in closed form.
    half, turn = rng.lognormal(-2.5, 2.0, 2), np.exp(1j * rng.uniform(0, 7))
    middle = complex(*(clouds[rng.integers(len(clouds))][0] + rng.normal(size=2)))
    corners = middle + turn * (np.array(box(*-half, *half)) @ (1, 1j))
    found = gaps(prediction, np.column_stack([corners.real, corners.imag]), within=within)
    for gap, (before, after) in zip(found, itertools.pairwise(clouds), strict=True):
        starts, ends = (rng.choice(cloud @ (1, 1j), 5000) for cloud in (before, after))
        between = starts + rng.uniform(size=5000) * (ends - starts)
        local = (np.concatenate([np.vstack([before, after]) @ (1, 1j), between]) - middle) / turn
        outside = np.maximum(np.abs([local.real, local.imag]).T - half, 0)
        assert gap <= np.linalg.norm(outside, axis=1).min() + 1e-9


@given(SEEDS, st.integers(1, 6), AXES)
def test_a_speck_on_the_outermost_sampled_point_is_never_clear(seed, degree, axes):
    rng = np.random.default_rng(seed)
    prediction = blobs(rng, degree, axes, steps=1)
    cloud = members(prediction, rng, 10_000)[1]
    for direction in rng.normal(size=(5, 2)):
        x, y = cloud[(cloud @ direction).argmax()]
        assert gaps(prediction, box(x, y, x + 1e-7, y + 1e-7), within=0.0)[0] <= 0


@given(SEEDS, st.integers(1, 3), st.sampled_from([0.0, 0.3]))
def test_the_footprint_holds_the_tube_and_the_body(seed, degree, radius):
    rng = np.random.default_rng(seed)
    prediction = blobs(rng, degree)
    corners = sweep(prediction).footprint(radius) @ (1, 1j)
    sides = np.roll(corners, -1) - corners
    points = np.vstack(members(prediction, rng, 1000)) @ (1, 1j)
    to_the_left = ((points[:, None] - corners) / (sides / abs(sides))).imag
    assert to_the_left.min() >= radius - 1e-9


def test_a_thin_wall_between_two_sets_counts():
    found = gaps(discs(velocity=(10.0, 0.0), steps=3), box(1.5, -9, 1.5001, 9))
    assert (found <= 0).tolist() == [False, True, False]


def test_a_wall_before_the_first_set_counts():
    assert gaps(discs(velocity=(10.0, 0.0)), box(0.3, -9, 0.3001, 9))[0] == 0


def test_containment_counts_both_ways():
    parked = discs(velocity=(0.0, 0.0), size=1.0)
    assert not gaps(parked, box(0.4, 0.4, 0.41, 0.41)).any()
    assert not gaps(parked, box(-50, -50, 50, 50)).any()
    assert not gaps(parked, keep_in=box(10, 10, 20, 20)).any()


def test_the_gap_is_tight_beside_a_long_thin_set():
    prediction = discs(velocity=(0.0, 0.0), size=1.0, steps=1)
    prediction.sets.transforms[0] = np.array([[1, 1], [-100, 100]]) / np.sqrt(2)
    along = [(-9, -9 + 0.1), (9, 9 + 0.1), (-9, 9)]
    assert gaps(prediction, along)[0] == pytest.approx(0.1 / np.sqrt(2) - 0.01, abs=3e-4)


def test_far_from_the_frame_origin_the_gap_keeps_its_precision():
    prediction = discs(velocity=(0.0, 0.0), origin=(5e5, 5e6))
    found = gaps(prediction, keep_in=box(5e5 - 1, 5e6 - 2, 5e5 + 3, 5e6 + 4))
    assert found == pytest.approx(0.95, abs=1e-3)


@pytest.mark.parametrize(
    ("array", "value", "cause"),
    [
        ("centers", np.nan, "not finite"),
        ("centers", 1e300, "unbounded"),
        ("transforms", np.inf, "not finite"),
        ("transforms", 0.0, "unbounded"),
        ("grams", np.nan, "not finite"),
        ("grams", -1.0, "unbounded"),
    ],
)
def test_unusable_sets_are_refused(array, value, cause):
    prediction = discs()
    getattr(prediction.sets, array)[7] = value
    with pytest.raises(PrsError, match=cause):
        sweep(prediction)


@pytest.mark.parametrize(
    "change",
    [
        {"dt": np.nan},
        {"alpha": np.nan},
        {"axes": ("x", "z")},
        {"origin": np.array([0.0, np.nan])},
        {"tube_levels": np.zeros((4, 20))},
        {"tube_levels": np.full((4, 20), np.inf)},
        {"sets": dataclasses.replace(discs().sets, exponents=np.array([(0, 0), (1, 0), (1, 0)]))},
    ],
)
def test_unusable_predictions_are_refused(change):
    with pytest.raises(PrsError, match="the sets"):
        sweep(dataclasses.replace(discs(), **change))
