"""Sets in space against floors, ceilings and walls that end."""

import itertools

import numpy as np
import pytest
import scipy.spatial
from hypothesis import given, settings
from hypothesis import strategies as st
from safety.tubes import blobs, box, discs, members

from prs_ros.core.errors import PrsError
from prs_ros.safety.monitor.contact import look_ahead
from prs_ros.safety.monitor.polytopes import facets
from prs_ros.safety.monitor.rule import Policy, Severity, decide
from prs_ros.safety.monitor.sweep import sweep
from prs_ros.safety.regions import grid_regions, polygon_regions

PASS, SLOW, STOP = Severity
HALL = polygon_regions(
    [{"corners": box(4, 0, 4.3, 8), "max_z": 1.3}, {"corners": box(8, 2, 10, 4), "max_z": 1.0}],
    keep_in={"corners": box(0, 0, 12, 8), "min_z": 0, "max_z": 4},
)


def judge(place, command, moving=None, covered=False, layers=(HALL,), heading=0.0, **policy):
    """The decision for a ball of radius 0.25 that follows `command`, unless `moving` otherwise."""
    twist = np.append(command, np.zeros(6 - len(command)))
    fields = {"command": twist} if covered else {}
    balls = discs(twist[:3] if moving is None else moving, 0.1, place, steps=10, **fields)
    return decide(look_ahead(balls, layers, 0.25, 0.1), twist, Policy(**policy), heading=heading)


def test_the_facets_close_around_a_ball():
    half, meeting, inverses = facets(3)
    hull = scipy.spatial.ConvexHull(np.vstack([half, -half]))
    assert sorted(map(sorted, hull.simplices.tolist())) == meeting.tolist()
    assert np.linalg.norm(inverses.sum(axis=2), axis=1).max() < 1.071


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([0.0, np.inf]))
def test_no_sampled_path_comes_closer_to_a_prism_than_the_gap(seed, degree, within):
    rng = np.random.default_rng(seed)
    prediction = blobs(rng, degree, ("z", "y", "x"), steps=2)
    clouds = members(prediction, rng, 2000, "xyz")
    middle, half = clouds[1][0] + rng.normal(size=3), rng.lognormal(-1.5, 1.5, 3)
    low, high = middle - half, middle + half
    prism = {"corners": box(*low[:2], *high[:2]), "min_z": low[2], "max_z": high[2]}
    found = sweep(prediction).gaps([polygon_regions([prism])], within)
    for gap, pair in zip(found, itertools.pairwise(clouds), strict=True):
        starts, ends = (rng.choice(cloud, 2000) for cloud in pair)
        points = np.vstack([*pair, starts + rng.uniform(size=(2000, 1)) * (ends - starts)])
        assert gap <= np.linalg.norm(points - np.clip(points, low, high), axis=1).min() + 1e-9


@pytest.mark.parametrize("covered", [True, False])
@pytest.mark.parametrize(
    ("place", "command", "action"),
    [
        ((3.5, 6, 1.8), (1.5, 0, 0), PASS),
        ((3.5, 6, 1.6), (1.5, 0, 0), STOP),
        ((2, 6, 3), (0, 0, 1), STOP),
        ((2, 6, 1), (0, 0, -2), STOP),
        ((2, 6, 3), (0, 0, -1), PASS),
    ],
    ids=["over the wall", "grazing it", "into the ceiling", "into the floor", "down in the open"],
)
def test_heights_decide(place, command, action, covered):
    assert judge(place, command, covered=covered).action == action


@pytest.mark.parametrize("heading", [0.0, None])
@pytest.mark.parametrize("command", [(0, 0, -2), (0, 0, -2, 0, 0, 1), (0.3, 0, -2)])
def test_a_dive_that_the_sets_know_nothing_of_is_stopped(command, heading):
    decision = judge((2, 6, 1), command, moving=(0, 0, 0), heading=heading)
    assert (decision.action, len(decision.contact)) == (STOP, 3)


@pytest.mark.parametrize("heading", [0.0, None])
@pytest.mark.parametrize("x", [0.3, 0.1, -0.1, -3.0])
def test_beside_the_fence_and_outside_it_the_way_down_is_open_as_far_as_the_floor(x, heading):
    assert judge((x, 6, 3), (0, 0, -0.5), heading=heading).action == PASS
    assert judge((x, 6, 0.6), (0, 0, -0.5), heading=heading).action == STOP
    assert judge((x, 6, 3.4), (0, 0, 0.5), heading=heading).action == STOP


def test_a_descent_that_nears_the_fence_is_no_exception():
    assert judge((0.2, 6, 3), (0.05, 0, -0.5)).action == PASS
    assert judge((0.2, 6, 3), (0, 0.05, -0.5)).action == PASS
    assert judge((0.3, 6, 3), (-0.05, 0, -0.5)).action == STOP
    assert judge((1.0, 6, 3), (0, 0, -0.5), moving=(-2, 0, 0)).action == STOP


@pytest.mark.parametrize(
    "layer", [polygon_regions(keep_in=box(0, 0, 9, 9)), grid_regions(np.full((1, 1), 100), 0.1)]
)
@pytest.mark.parametrize("place", [(0.15, 0.15), (0.15, 0.15, 2)])
def test_regions_without_heights_let_a_descent_pass_too(place, layer):
    still = np.zeros(len(place))
    assert judge(place, (0, 0, -0.5), still, layers=[layer]).action == PASS
    assert judge(place, (0, 0, 0), still, layers=[layer]).action == STOP


@pytest.mark.parametrize("z", [1.0, 0.2, -0.05])
@pytest.mark.parametrize("x", [2.0, 0.1])
def test_landing_speed_opens_the_floor_to_a_slow_descent_and_a_climb_leaves_it(x, z):
    landing = judge((x, 6, z), (0, 0, -1.0), landing_speed=0.3)
    assert (landing.action, landing.reason, landing.ceiling) == (SLOW, "landing", 0.3)
    assert judge((x, 6, z), (0, 0, -1.0)).action == STOP
    assert judge((x, 6, z), (0, 1.0, -1.0), landing_speed=0.3).action == STOP
    assert judge((x, 6, z), (0, 0, 1.0), moving=(0, 0, 0)).action == PASS


@pytest.mark.parametrize("z", [1.6, 0.98])
def test_landing_opens_no_keep_out(z):
    assert judge((9, 3, z), (0, 0, -0.5), landing_speed=0.3).action == STOP


def test_flat_sets_are_refused_against_a_floor():
    with pytest.raises(PrsError, match="fit them over x, y and z"):
        look_ahead(discs(origin=(2, 6)), [HALL], 0.25)
