import numpy as np
import pytest
from scipy import stats

from prs_ros.fitting.calibration import Calibration
from prs_ros.fitting.tail import Tail

LAWS = {"light": stats.rayleigh(), "skewed": stats.gamma(2), "heavy": stats.lomax(4)}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_most_logs_hold_a_tenth_of_the_risk_that_they_support(law):
    logs = law.rvs((40, 500), random_state=0)
    misses = law.sf([Tail.fit(scores, 500).limit(2e-4) for scores in logs])
    assert np.mean(misses <= 2e-4) >= 0.7
    assert np.mean(misses) < 2.5e-4


def test_a_long_log_finds_the_true_quantile():
    scores = stats.rayleigh.rvs(size=200_000, random_state=0)
    assert Tail.fit(scores, len(scores)).limit(1e-6) == pytest.approx(
        stats.rayleigh.isf(1e-6), rel=0.04
    )


def test_repeated_scores_add_no_confidence():
    scores = stats.rayleigh.rvs(size=1000, random_state=0)
    once, repeated = (Tail.fit(scores.repeat(times), 1000).limit(1e-5) for times in (1, 20))
    assert repeated == pytest.approx(once, rel=0.04)
    assert Tail.fit(scores.repeat(20), 20_000).limit(1e-5) < 0.92 * once


def test_limits_grow_on_past_the_calibration_and_stay_finite():
    scores = np.vstack([stats.rayleigh.rvs(size=300, random_state=0), np.zeros(300)])
    scores[:, ::7] = np.nan
    calibration, risks = Calibration(scores, np.array([200, 200])), np.geomspace(0.1, 5e-5, 12)
    for limits in (np.array([*map(calibration.limits, risks)]), calibration.tube_limits(risks, 2)):
        assert np.isfinite(limits).all()
        assert (np.diff(limits, axis=0) >= 0).all()
    assert calibration.limits(5e-5)[0] > 1.2 * np.nanmax(scores)
    assert calibration.smallest_risk(2, extrapolate=True) == pytest.approx(1 / 20_100)
    assert Calibration(scores, np.array([49, 49])).smallest_risk(2, extrapolate=True) == 1 / 50
