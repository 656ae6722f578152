import math

import numpy as np
import pytest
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
