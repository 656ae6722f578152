from dataclasses import replace

import numpy as np
import pytest
from ros.predictions import balls

from prs_ros.ros.reachability.markers import set_markers
from prs_ros.sets.sublevel import SetStack


def faces(marker):
    return np.array([(p.x, p.y, p.z) for p in marker.points]).reshape(-1, 3, 3)


def drawn(prediction, namespace, most=10):
    markers = set_markers(prediction, np.zeros((2, len(prediction.axes))), most)
    assert len({(m.ns, m.id) for m in markers}) == len(markers)
    return [m for m in markers if m.ns == namespace]


def test_discs_are_filled_face_up_translucent_and_coloured_by_time():
    fills = drawn(balls([(step, 0) for step in range(1, 31)]), "sets", most=4)
    assert [m.id for m in fills] == [30, 22, 14, 6]
    assert len({(m.color.r, m.color.g, m.color.b) for m in fills}) == 4
    for fill in fills:
        corners = faces(fill)[..., :2]
        areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
        assert areas.min() >= 0
        assert areas.sum() == pytest.approx(np.pi / 4, rel=0.03)
        assert np.linalg.norm(corners - (fill.id, 0), axis=2).max() < 0.51
        assert 0 < fill.color.a < 0.6


def test_a_hole_stays_open():
    # 4 (x^2 + y^2 - 1)^2 <= 1 is the ring between the radii 0.71 and 1.22.
    exponents = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
    weights = np.array([-1.0, 0, 0, 1, 0, 1])
    gram = 4 * np.outer(weights, weights) + 1e-3 * np.eye(6)
    ring = SetStack(np.zeros((1, 2)), np.eye(2)[None], exponents, gram[None])
    prediction = replace(balls([(0, 0)]), sets=ring)

    (fill,), (outline,) = drawn(prediction, "sets"), drawn(prediction, "outlines")
    assert np.linalg.norm(faces(fill).mean(axis=1)[:, :2], axis=1).min() > 0.65
    assert {round(np.hypot(p.x, p.y), 1) for p in outline.points} == {0.7, 1.2}
    lines = np.array([(p.x, p.y) for p in outline.points]).reshape(-1, 2, 2)
    length = np.linalg.norm(np.diff(lines, axis=1), axis=2).sum()
    assert length == pytest.approx(2 * np.pi * (0.5**0.5 + 1.5**0.5), rel=0.02)


def test_a_ball_is_a_closed_mesh_that_faces_outward():
    (mesh,) = drawn(balls([(1, 2, 3)]), "sets")
    volume = np.linalg.det(faces(mesh)).sum() / 6
    assert volume == pytest.approx(4 / 3 * np.pi / 8, rel=0.1)

    (hoops,) = drawn(balls([(1, 2, 3)]), "outlines")
    lines = np.array([(p.x, p.y, p.z) for p in hoops.points]).reshape(-1, 2, 3)
    for axis, level in enumerate((1, 2, 3)):
        hoop = lines[np.isclose(lines[..., axis], level).all(axis=1)]
        length = np.linalg.norm(np.diff(hoop, axis=1), axis=2).sum()
        assert length == pytest.approx(np.pi, rel=0.03)


def test_sets_that_are_not_over_space_are_not_drawn():
    assert set_markers(balls([(1, 2)], axes=("x", "vx")), np.zeros((1, 2)), 10) == []
