import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from prs_ros import PrsError
from prs_ros.planning.obstacles import Obstacles

HOOK = [(0, 0), (0, 3), (1, 3), (1, 1), (3, 1), (3, 0)]  # not convex, and clockwise
SPIKE = [(-3, -1), (-1, -1.1), (-3, -1.2)]
SOLID = shapely.union_all([shapely.Polygon(HOOK), shapely.Polygon(SPIKE)])


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]))
def test_any_path_behind_the_walls_is_clear_also_between_steps(seed, radius):
    rng, obstacles = np.random.default_rng(seed), Obstacles.of([HOOK, SPIKE], radius)
    position, guess = rng.uniform(-5, 5, 2), rng.uniform(-5, 5, (3, 2))
    assume(SOLID.distance(shapely.Point(position)) > 1.01 * radius)
    margins = rng.uniform(0, 0.3, (3, 1))
    supports = np.tile(margins, len(obstacles.normals))
    normals, bounds = obstacles.tightened(position, guess, supports)
    candidates = rng.uniform(-8, 8, (3, 3000, 2))
    kept = (candidates @ normals.transpose(0, 2, 1) <= bounds[:, None]).all(axis=2)
    assume(kept.any(axis=1).all())
    plans = np.stack([rng.choice(c[k], 300) for c, k in zip(candidates, kept, strict=True)], axis=1)
    angles = rng.uniform(0, 2 * np.pi, (300, 3))
    paths = plans + margins * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    lines = shapely.linestrings(np.concatenate([np.tile(position, (300, 1, 1)), paths], axis=1))
    assert shapely.distance(lines, SOLID).min() > radius


def test_a_plan_with_room_inside_the_hook_keeps_its_own_walls():
    obstacles, plan = Obstacles.of([HOOK]), np.array([[3, 1.25], [1.25, 1.25], [1.25, 4]])

    def kept(margin):
        supports = np.full((3, len(obstacles.normals)), margin)
        normals, bounds = obstacles.tightened(np.array([4, 1.25]), plan, supports)
        return ((normals @ plan[..., None])[..., 0] <= bounds).all()

    assert kept(0.24)
    assert not kept(0.26)


def test_clearances_count_the_path_between_steps():
    path = np.array([[-2, 0], [-2, -2], [2, -2], [2, 0.25]])
    through, clear, into = Obstacles.of([HOOK, SPIKE]).clearances(path)
    assert through <= 0
    assert clear == pytest.approx(0.85, abs=0.002)
    assert -0.26 < into < 0


def test_without_polygons_nothing_is_near():
    assert Obstacles.of([]).clearances(np.eye(2)) == [np.inf]


def test_too_many_corners_are_refused():
    with pytest.raises(PrsError, match="leave the far ones out"):
        Obstacles.of([SPIKE] * 200)
