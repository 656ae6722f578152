import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.estimators.augmentation import can_vary, varied
from prs_ros.estimators.context import Context, turn
from prs_ros.estimators.windows import Table

POSE = ("x", "y", "z", "vx", "vy", "yaw")


def features(context, past):
    return context.features(past, context.direction(past))


def moved(past, angle, shift):
    """The same motion elsewhere, by complex arithmetic."""
    past = past.copy()
    for i, offset in ((0, shift), (3, 0)):
        planar = (past[:, i] + 1j * past[:, i + 1]) * np.exp(1j * angle) + offset
        past[:, i], past[:, i + 1] = planar.real, planar.imag
    past[:, 5] += angle
    return past


@pytest.mark.parametrize("frame", ["travel", "heading"])
@given(angle=st.floats(-7, 7), shift=st.floats(-100, 100), history=st.integers(0, 9))
def test_a_moving_frame_without_position_ignores_place_and_direction(frame, angle, shift, history):
    past = np.random.default_rng(history).normal(size=(history + 1, 6, 5))
    context = Context(POSE, position=False, frame=frame, history=history)
    assert features(context, moved(past, angle, shift)) == pytest.approx(
        features(context, past), abs=1e-8
    )


def test_position_and_the_world_frame_show():
    past = np.random.default_rng(0).normal(size=(3, 6, 5))
    for context, change in (
        (Context(POSE, position=True, frame="travel"), (0, 1)),
        (Context(POSE, position=False, frame="world"), (1, 0)),
    ):
        assert not np.allclose(features(context, moved(past, *change)), features(context, past))


def test_turning_matches_complex_rotation():
    vectors, direction = np.random.default_rng(0).normal(size=(1, 6, 4)), np.array([[0.6], [0.8]])
    turned = turn(vectors, POSE, direction)
    assert turned[:, :5] == pytest.approx(moved(vectors, np.arctan2(0.8, 0.6), 0)[:, :5])
    assert turn(turned, POSE, direction, inverse=True) == pytest.approx(vectors)


def test_only_bare_motion_is_varied():
    bare = Context(POSE, position=False, frame="travel")
    assert can_vary(bare)
    assert not can_vary(Context(POSE, position=True))
    assert not can_vary(Context(POSE, position=False, environment=(0,)))
    assert not can_vary(Context(("x", "y", "charge"), position=False))


def test_a_varied_path_is_the_logged_curve_at_another_size_and_pace():
    t = np.arange(60.0)
    curve = np.column_stack([t + 1, t**2, t**3, np.ones(60), 2 * t, t])
    table = Table(np.tile(curve, (2, 1)), np.empty((120, 0)), np.array([60, 60]), 5, np.arange(3))
    context, rows = Context(POSE, position=False, frame="travel", history=2), table.starts(2)
    steps, rng = np.array([1, 5]), np.random.default_rng(0)
    past, future, valid, _ = varied(table, rows, context, steps, rng)
    x, y, z, vx, vy, yaw = np.concatenate([past, future]).swapaxes(0, 1)
    t, side, size = abs(yaw), np.sign(yaw[2]), x[2] / (rows % 60 + 1)
    pace, known = t[2] - t[1], np.vstack([np.ones((3, len(rows)), bool), valid])
    assert set(side) == {-1, 1}
    assert pace.min() < 0.7 < 1.4 < pace.max()
    assert (t - rows % 60)[known] == pytest.approx(np.outer([-2, -1, 0, 1, 5], pace)[known])
    expected = size * np.array([t + 1, side * t**2, t**3, pace + 0 * t, side * 2 * t * pace])
    assert np.array([x, y, z, vx, vy])[:, known] == pytest.approx(expected[:, known])
    assert (valid == (rows % 60 + np.outer(steps, pace) <= 59 + 1e-9)).all()
