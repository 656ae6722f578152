"""Planning over x, y and z."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros import Dataset, Episode, FitOptions, NotEnoughDataError, PrsError, fit
from prs_ros.planning import tighten
from prs_ros.planning.obstacles import Obstacles
from prs_ros.safety.regions import polygon_regions

SPREAD = [0.1, 0.1, 0.03]
LOW_WALL = {"corners": [(2.5, -9), (3.5, -9), (3.5, 9), (2.5, 9)], "min_z": 0, "max_z": 1}
BEAM = {"corners": [(0, 1), (0, 4), (1, 4), (1, 2), (3, 2), (3, 1)], "min_z": 1.5, "max_z": 2}
PILLAR = [(-1, -2), (0, -3), (1, -2)]
HALL = {"corners": [(-2, -4), (8, -4), (8, 1), (5, 2), (6, 5), (-2, 5)], "min_z": 0, "max_z": 3}
GUESS = np.column_stack([np.arange(7), np.full(7, -1), np.full(7, 1.5)])


@cache
def model(axes=("x", "y", "z")):
    errors = np.random.default_rng(0).normal(0, SPREAD, (1500, 3))
    choices = {"estimator": "direct", "position": True, "frame": "world", "history": 0}
    options = FitOptions(**choices, degree=1, axes=axes)
    return fit(Dataset([Episode(errors)], 0.1, ("x", "y", "z")), 6, options)


def nearest(constraints, height):
    plan = cp.Variable((6, 3))
    cost = cp.sum_squares(plan - GUESS[1:] * [1, 1, height / 1.5])
    cp.Problem(cp.Minimize(cost), constraints.on(plan)).solve(cp.CLARABEL)
    return np.vstack([GUESS[0], plan.value])


def clearances(paths, *regions):
    """Of each path (paths, points, 3), by the monitor's exact distances at points along it."""
    along = np.linspace(paths[:, :-1], paths[:, 1:], 6, axis=2).reshape(-1, 3)
    return polygon_regions(*regions).clearances(along).reshape(len(paths), -1).min(axis=1)


@given(st.integers(0, 10**6))
def test_any_leg_behind_the_walls_is_clear(seed):
    rng, regions = np.random.default_rng(seed), ([LOW_WALL, BEAM, PILLAR], HALL)
    obstacles = Obstacles.of(regions[0], 0.2, HALL, 3)
    places = rng.uniform([-3, -5, -1], [9, 6, 4], (2000, 3))
    start = places[polygon_regions(*regions).clearances(places[:100]).argmax()]
    guess = start + rng.normal(0, 2, (1, 3))
    (normals,), (bounds,) = obstacles.tightened(start, guess, np.zeros((1, len(obstacles.normals))))
    ends = np.vstack([start, places[(places @ normals.T <= bounds).all(axis=1)]])
    assert clearances(np.stack(np.broadcast_arrays(start, ends), axis=1), *regions).min() >= 0.2


def test_a_plan_keeps_its_risk_over_a_low_wall_and_off_the_floor_and_the_ceiling():
    constraints = tighten(model(), GUESS, [LOW_WALL], 0.2, radius=0.2, keep_in=HALL)
    low, high = nearest(constraints, -5), nearest(constraints, 9)
    # The margin is the height's own, about three of its standard deviations.
    assert [low[3, 2] - 1.2, low[6, 2] - 0.2, 2.8 - high[3, 2]] == pytest.approx(
        [0.1] * 3, abs=0.03
    )
    errors = np.random.default_rng(1).normal(0, SPREAD, (1500, 7, 3))
    errors[:, 0] = 0
    left = (constraints.tube.values(errors[:, 1:].swapaxes(0, 1)) > 1).any(axis=0)
    touched = clearances(low + errors, [LOW_WALL], HALL) < 0.2
    assert touched.any()
    assert not (touched & ~left).any()
    assert left.mean() < 0.25


def test_no_way_leads_under_a_wall_that_stands_on_the_floor():
    through = GUESS * [1, 1, 0.1]
    constraints = tighten(model(), through, [LOW_WALL], 0.2, keep_in=HALL)
    assert constraints.normals[:, 0, 2].max() <= 0


def test_flat_sets_take_a_prism_for_a_column_and_refuse_a_floor():
    flat = model(("x", "y"))
    as_prism, as_column = (tighten(flat, GUESS[:, :2], [r], 0.2) for r in (BEAM, BEAM["corners"]))
    assert np.array_equal(as_prism.bounds, as_column.bounds)
    assert tighten(flat, GUESS[:, :2], [], 0.2, keep_in=PILLAR).bounds.shape == (6, 6)
    with pytest.raises(PrsError, match="floor or a ceiling"):
        tighten(flat, GUESS[:, :2], [], 0.2, keep_in=HALL)
    with pytest.raises(PrsError, match="rows of three"):
        tighten(model(), GUESS[:, :2], [], 0.2)


def test_the_advice_to_extrapolate_can_be_followed():
    with pytest.raises(NotEnoughDataError, match="extrapolate"):
        tighten(model(), GUESS, [LOW_WALL], 0.002)
    rare, usual = (tighten(model(), GUESS, [LOW_WALL], a, extrapolate=True) for a in (0.002, 0.2))
    assert (rare.extrapolated, usual.extrapolated) == (True, False)
    assert nearest(rare, 0)[3, 2] > nearest(usual, 0)[3, 2]
