import re
from functools import cache

import casadi
import cvxpy as cp
import numpy as np
import pytest
import shapely

from prs_ros import Dataset, Episode, FitOptions, PrsError, fit, planning
from prs_ros.planning import tighten

STEPS = 6
BOX = [(2, -3), (4, -3), (4, 0), (2, 0)]
GUESS = np.column_stack([np.arange(STEPS + 1), np.full(STEPS + 1, 0.5)])


def errors(start, gusts, count, rng):
    """Paths (count, 1 + steps, 2) of an error that the feedback halves at each step."""
    paths = [np.tile(start, (count, 1))]
    for gust in gusts:
        paths.append(0.5 * paths[-1] + gust * rng.normal(size=(count, 2)))
    return np.stack(paths, axis=1)


@cache
def model():
    rng = np.random.default_rng(0)
    episodes = []
    for gusts in rng.uniform(0.05, 0.3, (160, 2)).repeat(10, axis=1):
        episodes.append(Episode(errors([0.0, 0.0], gusts[:-1], 1, rng)[0], gusts[:, None]))
    options = FitOptions(
        estimator="direct", position=True, frame="world", history=0, degree=1, environment=("gust",)
    )
    return fit(Dataset(episodes, 0.1, ("x", "y"), ("gust",)), STEPS, options)


def nearest(constraints):
    """The plan that keeps `constraints`, and is nearest to a line through the box."""
    plan = cp.Variable((STEPS, 2))
    cost = cp.sum_squares(plan - (GUESS[1:] - [0, 1]))
    cp.Problem(cp.Minimize(cost), constraints.on(plan)).solve(cp.CLARABEL)
    return np.vstack([GUESS[0], plan.value])


@pytest.mark.parametrize(("gust", "error"), [(0.08, [0.0, 0.0]), (0.25, [0.2, -0.4])])
def test_the_tube_holds_and_a_plan_against_its_walls_keeps_the_risk(gust, error):
    constraints = tighten(model(), GUESS, [BOX], 0.2, error=error, environment=[gust], radius=0.1)
    true = errors(error, [gust] * STEPS, 20_000, np.random.default_rng(1))
    left = (constraints.tube.values(true[:, 1:].swapaxes(0, 1)) > 1).any(axis=0)
    lines = shapely.linestrings(nearest(constraints) + true)
    touched = shapely.dwithin(lines, shapely.Polygon(BOX), 0.1)
    assert constraints.familiar
    assert touched.any()
    assert not (touched & ~left).any()
    assert left.mean() < 0.25


def test_the_margins_follow_the_environment_along_the_plan_and_the_risk():
    def height(alpha, gusts):
        return nearest(tighten(model(), GUESS, [BOX], alpha, environment=np.c_[gusts]))[3, 1]

    assert height(0.1, [0.25]) > 2 * height(0.1, [0.07]) > 0
    assert height(0.02, [0.25]) > height(0.1, [0.25]) > height(0.1, [0.25, 0.07])
    assert not tighten(model(), GUESS, [BOX], 0.1, environment=[2.0]).familiar


def test_casadi_finds_the_plan_that_cvxpy_finds():
    constraints, problem = tighten(model(), GUESS, [BOX], 0.1, environment=[0.2]), casadi.Opti()
    plan = problem.variable(STEPS, 2)
    problem.minimize(casadi.sumsqr(plan - (GUESS[1:] - [0, 1])))
    problem.subject_to(constraints.on(plan))
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    np.testing.assert_allclose(problem.solve().value(plan), nearest(constraints)[1:], atol=1e-3)
    with pytest.raises(PrsError, match="without the present one"):
        constraints.on(cp.Variable((STEPS + 1, 2)))


def test_no_polygons_give_no_constraints():
    assert tighten(model(), GUESS, [], 0.1, environment=[0.2]).on(cp.Variable((STEPS, 2))) == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"plan": GUESS[:1]}, "at least one more"),
        ({"plan": GUESS.T}, "rows of two"),
        ({"plan": GUESS * np.nan}, "last solve"),
        ({"plan": np.zeros((20, 2))}, "longer one"),
        ({"polygons": BOX}, "not a polygon"),
        ({"alpha": 1e-6}, "alpha"),
        ({"error": [0.0]}, "each of x, y"),
        ({"environment": ()}, "each of gust"),
        ({"radius": -1}, "zero or more"),
    ],
)
def test_bad_arguments_are_refused(change, said):
    arguments = {"plan": GUESS, "polygons": [BOX], "alpha": 0.1, "environment": [0.2]}
    with pytest.raises(PrsError, match=said):
        tighten(model(), **arguments | change)


def test_the_page_lists_just_the_public_names(root):
    section = (root / "docs/reference/planning.md").read_text().split("\n## The functions\n")[1]
    listed = re.findall(r"(?m)^\| `(\w+)", section.split("\n#")[0])
    assert sorted(listed) == sorted(planning.__all__)
