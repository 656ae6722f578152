import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from safety.tubes import box

from prs_ros.core.errors import PrsError
from prs_ros.safety.regions import grid_regions, polygon_regions


def test_clearance_is_signed_for_a_polygon_and_for_a_fence():
    regions = polygon_regions([box(0, 0, 2, 2)], keep_in=box(-5, -5, 5, 5))
    points = np.array([(3, 1), (0.5, 1), (4.5, -3), (7, 0), (5e6, 0)], dtype=float)
    assert regions.clearances(points) == pytest.approx([1, -0.5, 0.5, -2, 5 - 5e6])


def test_depth_is_measured_to_the_edge_of_adjoining_cells():
    regions = grid_regions(np.full((10, 10), 100), 0.1, unknown_is_unsafe=False)
    assert regions.clearances(np.array([(0.5, 0.42)])) == pytest.approx([-0.42])


def test_no_regions_are_infinitely_far():
    assert polygon_regions().distances(np.zeros((1, 2, 2))).tolist() == [math.inf]


def test_moves_compose():
    regions = polygon_regions([box(1, -0.1, 1.2, 0.1)]).moved(1, 0, math.pi / 2)
    assert regions.clearances(np.array([(1.0, 1.1)])) == pytest.approx([-0.1])
    twice = regions.moved(0, 5, math.pi / 2)
    assert twice.clearances(np.array([(-1.1, 6.0)])) == pytest.approx([-0.1])


@given(st.integers(0, 2**32), st.booleans())
def test_a_grid_agrees_with_looking_up_cells(seed, unknown_is_unsafe):
    rng = np.random.default_rng(seed)
    cells = rng.choice([-1, 0, 64, 65, 100], size=rng.integers(1, 9, 2)).astype(np.int8)
    x, y, yaw = rng.uniform(-4, 4, 3)
    regions = grid_regions(cells, 0.25, 65, unknown_is_unsafe).moved(x, y, yaw)
    u, v = rng.uniform(-0.5, 2.5, (2, 100))
    world = complex(x, y) + (u + 1j * v) * np.exp(1j * yaw)
    values = np.pad(cells, 12, constant_values=-1)[
        (v * 4 + 12).astype(int), (u * 4 + 12).astype(int)
    ]
    expected = (values >= 65) | ((values < 0) & unknown_is_unsafe)
    found = regions.clearances(np.column_stack([world.real, world.imag])) <= 0
    assert found.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ([(0, 0), (1, 1)], "three or more"),
        ([(0, 0), (1, 0), (1, math.nan)], "three or more"),
        ([(0, 0), (1, 0), (1,)], "three or more"),
        ("square", "three or more"),
        (None, "three or more"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "crosses itself"),
        ([(0, 0), (1, 0), (2, 0)], "no area"),
    ],
)
def test_bad_polygons_are_refused_by_number(corners, cause):
    with pytest.raises(PrsError, match=f"keep_out polygon 2 .*{cause}"):
        polygon_regions([box(0, 0, 1, 1), corners])


@pytest.mark.parametrize(
    ("cells", "resolution", "cause"),
    [
        (np.zeros((0, 0), int), 0.1, "grid cells"),
        (np.zeros((2, 2), int), 0.0, "resolution"),
        (np.zeros((2, 2), int), math.nan, "resolution"),
        (np.tile([0, 100], (1000, 500)), 0.1, "runs"),
    ],
)
def test_bad_grids_are_refused(cells, resolution, cause):
    with pytest.raises(PrsError, match=cause):
        grid_regions(cells, resolution)


HALL = polygon_regions(
    [{"corners": box(2, 0, 2.3, 8), "max_z": 1.3}, box(4, 5.5, 4.6, 6.1)],
    keep_in={"corners": box(0, 0, 12, 8), "min_z": 0, "max_z": 4},
)


@pytest.mark.parametrize(
    ("point", "clearance"),
    [
        ((2.1, 4, 1.8), 0.5),
        ((1.7, 4, 1.7), 0.5),
        ((2.1, 4, 1.25), -0.05),
        ((8, 4, 3.9), 0.1),
        ((8, 4, -2), -2),
        ((4.3, 5.3, 3), 0.2),
        ((12.5, 4, 2), -0.5),
    ],
)
def test_a_point_in_space_is_held_against_walls_tops_floor_and_ceiling(point, clearance):
    assert HALL.clearances(np.array([point], float)) == pytest.approx([clearance])
    assert HALL.distances(np.array([[point] * 2], float)) == pytest.approx([max(clearance, 0)])


def test_prisms_and_their_heights_move_with_the_frame():
    moved = HALL.moved(1, 0, math.pi / 2, z=10)
    wall, pillar, fence = moved.prisms()
    assert wall.polygon.bounds == pytest.approx((-7, 2, 1, 2.3))
    assert (wall.min_z, wall.max_z, wall.keep_in) == (-math.inf, 11.3, False)
    assert not pillar.has_heights
    assert (fence.min_z, fence.max_z, fence.keep_in) == (10, 14, True)
    assert moved.clearances(np.array([(-3, 2.1, 11.8)])) == pytest.approx([0.5])


def test_flat_points_take_a_prism_for_a_column_and_cannot_be_held_against_a_floor():
    low = polygon_regions([{"corners": box(0, 0, 1, 1), "max_z": 0.1}])
    assert low.clearances(np.array([(0.5, 0.5)])) == pytest.approx([-0.5])
    for ask, points in ((HALL.clearances, np.ones((1, 2))), (HALL.distances, np.ones((1, 2, 2)))):
        with pytest.raises(PrsError, match=r"flat.*floor or a ceiling"):
            ask(points)


@given(st.integers(0, 2**32), st.booleans())
def test_a_hull_is_never_nearer_to_a_prism_than_its_distance_and_exactly_so_to_a_long_one(
    seed, long
):
    rng = np.random.default_rng(seed)
    half = np.array(
        [rng.uniform(0.01, 1), 99 if long else rng.uniform(0.01, 1), rng.uniform(0.1, 1)]
    )
    cloud = rng.normal(size=3) * 1.5 + rng.normal(size=(rng.integers(2, 7), 3)) * 0.5
    prism = {"corners": box(*-half[:2], *half[:2]), "min_z": -half[2], "max_z": half[2]}
    found = polygon_regions([prism]).distances(cloud[None])[0]

    def squared(weights):
        outside = weights @ cloud - np.clip(weights @ cloud, -half, half)
        return outside @ outside, 2 * cloud @ outside

    best = scipy.optimize.minimize(
        squared,
        np.full(len(cloud), 1 / len(cloud)),
        jac=True,
        bounds=[(0, 1)] * len(cloud),
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-14,
    )
    assert found <= math.sqrt(best.fun) + 1e-6
    if long:
        assert found == pytest.approx(math.sqrt(best.fun), abs=1e-3)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"height": 2}, "unknown key height"),
        ({"max_z": 2, "MAX_Z": 3}, "two ways"),
        ({"min_z": 2, "max_z": 2}, "above min_z"),
        *(({"min_z": bad}, "not a height") for bad in (None, True, "low", math.nan, [1])),
        ({"corners": None}, "not a polygon"),
    ],
)
def test_bad_prisms_are_refused(extra, cause):
    with pytest.raises(PrsError, match=f"keep_in .*{cause}"):
        polygon_regions(keep_in={"corners": box(0, 0, 1, 1), **extra})
