import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.fitting.calibration import Calibration, futures_needed


def paths(count, steps, rng):
    """The distance of random walks from their start."""
    return np.linalg.norm(rng.normal(size=(steps, count, 2)).cumsum(axis=0), axis=2)


@pytest.mark.parametrize(("count", "risk"), [(9, 0.1), (40, 0.1), (300, 0.1), (100, 0.25)])
def test_the_risk_holds_on_average_and_for_most_logs(count, risk):
    logs = np.random.default_rng(0).random((4000, count))
    misses = 1 - Calibration(1 + logs, np.full(4000, count)).limits(risk) + 1
    assert 0.6 * risk < misses.mean() <= risk + 0.003
    assert np.mean(misses <= risk) > (0.7 if count > 9 else 0.58)


@pytest.mark.parametrize("width", [0.7, 1, 1.05, 1.5])
def test_the_model_s_own_limit_saves_caution_and_never_the_conformal_margin(width):
    logs = width * np.random.default_rng(0).rayleigh(size=(2000, 100))
    plain, witnessed = (
        Calibration(logs, np.full(2000, 100), 0, axes).limits(0.1) for axes in (0, 2)
    )
    assert np.exp(-((witnessed / width) ** 2) / 2).mean() <= 0.1
    assert (witnessed <= plain).all()
    assert (witnessed == plain).mean() > 0.99 if width in (0.7, 1.5) else (witnessed < plain).any()


def test_overlapping_rows_count_for_less():
    scores = paths(2000, 1, np.random.default_rng(0))
    many, few = (Calibration(scores, np.array([count])) for count in (2000, 20))
    assert few.limits(0.1) > 1.1 * many.limits(0.1)
    assert few.smallest_risk(1) == 1 / 21
    assert (futures_needed(1 / 21), futures_needed(0.1)) == (20, 9)


def test_the_tube_holds_whole_paths_and_beats_the_union_bound():
    rng = np.random.default_rng(0)
    calibration = Calibration(paths(20_000, 20, rng), np.full(20, 20_000))
    tube = calibration.tube_limits(np.array([0.1]), 20)[0]
    assert (paths(20_000, 20, rng) > tube[:, None]).any(axis=0).mean() == pytest.approx(
        0.1, abs=0.01
    )
    assert (tube < 0.9 * calibration.limits(0.1 / 20)).all()
    assert (calibration.tube_limits(np.array([0.1]), 5)[0] < tube[:5]).all()


def test_futures_cut_short_count_only_where_they_are_known():
    scores = np.array([[1.0] * 50 + [9.0] * 50, [2.0] * 50 + [np.nan] * 50])
    calibration = Calibration(scores, np.array([100, 100]))
    assert calibration.limits(0.1).tolist() == [9, 2]
    assert calibration.smallest_risk(2) == 1 / 51


@given(st.lists(st.floats(0.01, 0.99), min_size=2, max_size=6), st.integers(99, 500))
def test_a_smaller_risk_never_gives_a_smaller_set(risks, count):
    calibration = Calibration(paths(count, 3, np.random.default_rng(0)), np.full(3, count))
    risks = np.sort(risks)
    assert (np.diff([calibration.limits(risk) for risk in risks], axis=0) <= 0).all()
    assert (np.diff(calibration.tube_limits(risks, 3), axis=0) <= 0).all()
