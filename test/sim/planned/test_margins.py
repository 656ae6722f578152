from dataclasses import replace

import numpy as np
import pytest
from evaluation import drifting
from scipy.stats import norm
from sim.planned.worlds import SHORT, short_model, with_margin

from prs_ros import PrsError
from prs_ros.planning import support
from prs_ros.sim.planned.flights import error_log
from prs_ros.sim.planned.margins import (
    SET_RADIUS,
    Margins,
    closed_loop,
    discs,
    learned_sets,
    sized_like,
)


@pytest.mark.parametrize("pole", [0.0, 0.4, 0.9])
def test_the_feedback_has_its_poles(pole):
    loop = closed_loop(replace(SHORT, tracking_pole=pole))
    np.testing.assert_allclose(np.poly(loop), np.poly([pole] * 4), atol=1e-9)


def test_a_fixed_margin_is_a_disc_about_the_expected_error():
    error = np.array([0.2, 0, 0, 1])
    second = discs(0.3, SHORT)(error, None)[1]
    expected = (closed_loop(SHORT) @ closed_loop(SHORT) @ error)[:2]
    np.testing.assert_allclose(support(second, np.eye(2)), expected + 0.3)


def test_a_route_shares_its_risk_among_its_passes():
    assert 20 * norm.sf(Margins(None, 0.05).stretch(20) * SET_RADIUS) == pytest.approx(0.05)
    assert Margins(None, 0.9).stretch(1) > 0
    assert Margins(None).stretch(20) == 1


def test_the_learned_sets_grow_with_the_wind_and_not_with_time():
    sets = learned_sets(short_model(), SHORT)
    calm, windy = (sets(np.zeros(4), np.tile([2.0, w], (6, 1))).volumes() for w in (2.5, 7.5))
    assert (windy > 3 * calm).all()
    assert windy[-1] < 1.5 * windy[2]


def test_a_new_fit_keeps_the_size_that_was_tuned():
    log = error_log(with_margin(SHORT, 0).fly(40), SHORT.dt)
    sets = sized_like(discs(0.2, SHORT), discs(0.3, SHORT), log)
    assert support(sets(np.zeros(4), None)[3], [1, 0]) == pytest.approx(0.3)


def test_another_kind_of_model_is_refused():
    with pytest.raises(PrsError, match="--save-model"):
        learned_sets(drifting.model(), SHORT)
    with pytest.raises(PrsError, match="looks 6 steps"):
        learned_sets(short_model(), replace(SHORT, mpc_horizon=15))
