"""An aircraft's fit, against a rigid-body simulator whose constants are known."""

from dataclasses import replace

import numpy as np
import pytest
from safety.aircraft import flight, model
from scipy.spatial.transform import Rotation

from prs_ros import NotEnoughDataError, PrsError, load_model, save_model
from prs_ros.evaluation.flights import evaluate_flight
from prs_ros.safety.stopping.air import constants as c
from prs_ros.safety.stopping.air import dynamics as d
from prs_ros.safety.stopping.air import spread
from prs_ros.safety.stopping.air.flight import readings_of
from prs_ros.safety.stopping.air.pipeline import fit_aircraft

pytestmark = pytest.mark.slow  # The kernels are compiled, and the model is fitted, once.


def test_a_twist_in_the_tilted_body_frame_becomes_a_velocity_and_a_lean():
    turns, twists = (
        Rotation.from_euler("ZYX", [(2, 0.3, -0.2), (-1, -0.5, 0.4)]),
        np.arange(12.0).reshape(2, 6),
    )
    rows, up = (
        readings_of(np.ones((2, 3)), 3 * turns.as_quat(), twists, True),
        turns.apply([0, 0, 1]),
    )
    expected = np.c_[
        np.ones((2, 3)), turns.apply(twists[:, :3]), up[:, :2] / up[:, 2:], (2, -1), twists[:, 5]
    ]
    assert rows == pytest.approx(expected)


def test_the_fit_finds_the_autopilots_constants():
    k = model().constants
    assert k[[c.DELAY, c.GAIN, c.VERTICAL_GAIN, c.AGILITY]] == pytest.approx(
        [0.1, 1.8, 4, 12], rel=0.25
    )
    assert model().command_frame == "world"
    assert not k[c.SMOOTHS]


def test_the_flight_shows_whether_it_flies_and_the_frame_of_its_commands():
    turning = flight(30, 1, heading_frame=True)
    assert turning.flies()
    assert turning.turns_with_heading()
    level = turning.readings.copy()
    level[:, [2, d.HEADING]] = 0
    assert not replace(turning, readings=level).flies()
    with pytest.raises(PrsError, match="--command-frame"):
        replace(turning, readings=level).turns_with_heading()


def test_another_flight_misses_no_more_than_asked_and_wind_widens_the_margin():
    review = evaluate_flight(model(), flight(60, 2), 0.2)
    assert 0.02 < review.moving.rate < 0.3
    (calm, _, narrow, _), _, (gale, _, wide, _) = review.winds
    assert gale > 2 * calm
    assert wide > 1.5 * narrow


def test_the_spreads_fit_recovers_known_variances():
    rng = np.random.default_rng(0)
    context = np.abs(rng.normal(size=(4000, 1, spread.TERMS))) ** 2
    true = np.zeros((1, spread.SOURCES))
    true[0, [1, spread.ROUND + 2, -1]] = 0.04, 0.01, 0.02
    spreads = spread.covariances(context, true)
    errors = (np.linalg.cholesky(spreads) @ rng.standard_t(12, (4000, 1, 3, 1)))[..., 0]
    assert spread.fit_variances(errors, context, 200) == pytest.approx(true, abs=0.003)


def test_a_flight_that_cannot_teach_is_refused():
    whole = flight()
    with pytest.raises(NotEnoughDataError, match="in the air under velocity setpoints"):
        fit_aircraft(flight(30, 1, heading_frame=True))
    with pytest.raises(PrsError, match="disagrees with its poses"):
        fit_aircraft(replace(whole, readings=whole.readings * (1, 1, 1, -1, 1, 1, 1, 1, 1, 1)))
    with pytest.raises(NotEnoughDataError, match="minutes more"):
        model().limits(0.001)


def test_the_file_keeps_the_model_and_damage_is_refused(tmp_path):
    save_model(model(), tmp_path / "drone.npz")
    assert load_model(tmp_path / "drone.npz").summary() == model().summary()
    for change in ({"constants": model().constants[:-1]}, {"variances": -model().variances}):
        with pytest.raises(PrsError, match="damaged"):
            replace(model(), **change)
