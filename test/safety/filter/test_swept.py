"""The swept region against Shapely and sampled poses."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from safety.robots import BOX

from prs_ros.safety.filter.footprint import make_footprint
from prs_ros.safety.filter.swept import depths, outlines, sweep

FORK = [
    (-0.5, -0.4),
    (1, -0.4),
    (1, -0.3),
    (0.2, -0.3),
    (0.2, 0.3),
    (1, 0.3),
    (1, 0.4),
    (-0.5, 0.4),
]
seeds, shapes = st.integers(0, 10**6), st.sampled_from([BOX, FORK, [(0, 0), (0.6, 0.1), (0, 0.3)]])


def placed(corners, pose):
    points = np.array(corners) @ (1, 1j) * np.exp(1j * pose[2]) + complex(*pose[:2])
    return shapely.Polygon(np.column_stack([points.real, points.imag]))


def ground(region):
    return shapely.union_all(shapely.convex_hull(shapely.linestrings(outlines(region))))


@given(seeds, shapes)
def test_the_region_holds_every_pose_within_the_limit_and_between_steps(seed, corners):
    rng = np.random.default_rng(seed)
    paths = rng.normal(0, 0.08, (2, 5, 3)).cumsum(axis=1) + rng.normal(0, 3, 3)
    roots = rng.normal(0, 0.01, (5, 3, 3))
    region = ground(
        sweep(paths, roots @ roots.swapaxes(1, 2), 3.0, 0.01, make_footprint(corners), True)
    )
    for _ in range(20):
        floor, step, share = rng.integers(2), rng.integers(4), rng.random()
        unit = rng.normal(size=(2, 3, 1))
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
        ends = paths[floor, step : step + 2] + 3 * (roots[step : step + 2] @ unit)[..., 0]
        assert region.buffer(0.01).covers(placed(corners, share * ends[0] + (1 - share) * ends[1]))


@given(seeds, shapes)
def test_points_reach_in_just_where_they_are_within_the_padding(seed, corners):
    rng = np.random.default_rng(seed)
    pose = rng.normal(0, 3, 3)
    region = sweep(
        np.tile(pose, (1, 2, 1)), np.zeros((2, 3, 3)), 0, 0.1, make_footprint(corners), True
    )
    for point in pose[:2] + rng.uniform(-1.2, 1.2, (30, 2)):
        gap = placed(corners, pose).distance(shapely.Point(point))
        found, first = depths(region, point[None], np.zeros(1, bool))
        assert (first == 0) == (found.max() > 0)
        if gap > 0:
            assert found.max() == pytest.approx(max(0.1 - gap, 0), abs=0.012)
            assert found.max() >= 0.1 - gap - 1e-9
        else:
            assert found.max() >= 0.1 - 1e-9
