from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from sets.clouds import naive_value, random_set, seeds, shell

from prs_ros.core.errors import PrsError
from prs_ros.sets.outlines import outlines, triangles


def signed_areas(corners):
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2


def test_an_annulus_has_one_hole():
    ((outer, (hole,)),) = outlines(shell(2, 1, 2), 128)
    np.testing.assert_allclose(np.linalg.norm(outer, axis=1), 2, rtol=0.01)
    np.testing.assert_allclose(np.linalg.norm(hole, axis=1), 1, rtol=0.01)
    assert shapely.LinearRing(outer).is_ccw
    assert not shapely.LinearRing(hole).is_ccw


def test_two_islands_are_traced_apart():
    # (x² - 4)² + y² ≤ 1, on the monomials 1, x, y, x², xy, y².
    row = np.array([-4, 0, 0, 1, 0, 0])
    gram = np.outer(row, row) + np.diag([0, 0, 1, 0, 0, 0]) + 1e-6 * np.eye(6)
    region = replace(shell(2, 1, 2), gram=gram)
    boxes = sorted(shapely.Polygon(*island).bounds for island in outlines(region, 128))
    wanted = [[-(5**0.5), -1, -(3**0.5), 1], [3**0.5, -1, 5**0.5, 1]]
    np.testing.assert_allclose(boxes, wanted, atol=0.02)


@given(seeds, st.integers(1, 3))
def test_outlines_are_closed_and_follow_the_boundary(seed, degree):
    region = random_set(seed, 2, degree)
    islands = outlines(region)
    for outer, _ in islands:
        np.testing.assert_array_equal(outer[0], outer[-1])
        np.testing.assert_allclose(naive_value(region, outer), 1, atol=0.05)
        assert shapely.LinearRing(outer).is_ccw
    assert shapely.MultiPolygon(islands).area == pytest.approx(region.volume(), rel=0.02)


def test_triangles_face_up_and_leave_the_hole_open_at_map_coordinates():
    center = np.array([5e5, 4e6])
    region = replace(shell(2, 1, 2), center=center, transform=np.diag([1.0, -1.0]))
    corners = triangles(region, 128) - center
    assert (signed_areas(corners) > 0).all()
    assert signed_areas(corners).sum() == pytest.approx(3 * np.pi, rel=0.02)
    assert (np.linalg.norm(corners.mean(axis=1), axis=1) > 0.98).all()


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_mesh_faces_outward_and_encloses_the_volume(mirror):
    region = replace(shell(3, 1, 2), transform=np.diag([0.5, 1, mirror]))
    enclosed = np.linalg.det(triangles(region, 30)).sum() / 6  # the divergence theorem
    assert enclosed == pytest.approx(2 * 4 / 3 * np.pi * 7, rel=0.03)


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_empty_set_draws_nothing(dimension):
    empty = random_set(0, dimension, 2).scaled(1e-6)
    assert triangles(empty).shape == (0, 3, dimension)


def test_sets_that_cannot_be_drawn_are_refused():
    with pytest.raises(PrsError, match="3 axes"):
        outlines(shell(3, 1, 2))
    with pytest.raises(PrsError, match="4 axes"):
        triangles(shell(4, 1, 2))
