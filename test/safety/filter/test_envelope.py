"""The envelope against Shapely and sampled poses."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from safety.robots import BOX

from prs_ros.safety.filter.footprint import make_footprint
from prs_ros.safety.filter.ground.envelope import gaps, intrusion, outlines, sweep
from prs_ros.safety.sensing.body import disc_footprint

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
        depth, first = intrusion(region, point[None], 0.05)
        assert (first == 0) == (depth > 0)
        assert depth >= 0.15 - gap - 1e-9
        if gap > 0:
            assert depth == pytest.approx(max(0.15 - gap, 0), abs=0.015)


@given(seeds, shapes)
def test_gaps_are_signed_distances_and_a_new_contact_cannot_hide_behind_an_old_one(seed, corners):
    rng = np.random.default_rng(seed)
    poses = rng.normal(0, 0.1, (4, 3)).cumsum(axis=0) + rng.normal(0, 3, 3)
    points = poses[0, :2] + rng.uniform(-1, 1, (3, 2))
    bodies, places = np.array([[placed(corners, pose)] for pose in poses]), shapely.points(points)
    signed = shapely.distance(shapely.boundary(bodies), places)
    signed = np.where(shapely.contains(bodies, places), -signed, signed) - 0.05
    signed[(signed <= 0) & (signed[0] > 0)] = -np.inf
    found = gaps(poses, make_footprint(corners), points, 0.05, 0.5)
    assert found == pytest.approx(signed.min(axis=1).clip(max=0.5))


def test_a_round_body_has_the_gaps_of_a_circle_in_every_heading():
    body = make_footprint(disc_footprint(0.3))
    poses = np.array([(0.0, 0.0, 0.0), (0.0, 0.0, 0.1), (0.1, 0.0, 2.0), (0.25, 0.0, 0.0)])
    found = gaps(poses, body, np.array([(0.5, 0.0), (0.0, -0.55)]), 0.0, 0.3)
    assert found == pytest.approx(np.array([0.5, 0.5, 0.4, -np.inf]) - body.radius)


@pytest.mark.parametrize("heading", [1, 1j, -1, -1j, np.exp(0.7j)])
def test_the_longest_floor_counts_in_every_heading(heading):
    places = np.outer([0.5, 2.0], np.linspace(0, 1, 5)) * heading
    paths = np.stack([places.real, places.imag, np.full((2, 5), np.angle(heading))], axis=-1)
    region = sweep(paths, np.zeros((5, 3, 3)), 0.0, 0.01, make_footprint(BOX), True)
    ahead = 2.3 * complex(heading)
    assert intrusion(region, np.array([(ahead.real, ahead.imag)]), 0.0)[1] == 0
