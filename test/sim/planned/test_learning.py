from dataclasses import replace

import numpy as np
import pytest
from sim.planned.worlds import SHORT, box, short_model

from prs_ros import PrsError
from prs_ros.planning import flight_risk
from prs_ros.sim.planned.flights import Flight, PlannedQuadrotor
from prs_ros.sim.planned.learning import learn, next_offset, shortfall
from prs_ros.sim.planned.margins import discs


@pytest.mark.slow
def test_sets_that_are_far_too_small_are_stretched_until_fresh_flights_keep_the_risk(monkeypatch):
    monkeypatch.setattr(flight_risk, "FEWEST_FLIGHTS", 1)
    learned = learn(SHORT, 0.2, model=short_model(), sets_of=lambda _, config: discs(0.08, config))
    assert learned.margins.offset > 1
    assert flight_risk.upper_bound(learned.touched, learned.flights) <= 0.2
    fresh = PlannedQuadrotor(SHORT, learned.margins, 0).flights(100, "")
    assert 0 < sum(flight.touched for flight in fresh) <= 20


def test_a_risk_that_no_margin_keeps_is_refused(monkeypatch):
    monkeypatch.setattr(flight_risk, "FEWEST_FLIGHTS", 1)
    inside = replace(SHORT, obstacles=(box(-1, -1, 1, 1),), longest_flight=1)
    with pytest.raises(PrsError, match=r"no margin keeps a risk of 0.5.* 20 of 20 flights"):
        learn(inside, 0.5, model=short_model())


def test_the_shortfall_is_the_quantile_of_the_deepest_touch_in_deviations():
    flights = [
        Flight(0, [], [], deviations=[0.1, 0.5], clearances=np.array([9, -0.5 * depth]))
        for depth in range(-5, 4)
    ]
    assert shortfall(flights, 0.2) == pytest.approx(2)


@pytest.mark.parametrize(
    ("rounds", "offset"),
    [
        ([(0, -0.8)], -0.8),
        ([(0, -50)], -2),
        ([(0, -0.8), (-0.8, 0.8)], -0.4),  # Not back to 0, which is known to be timid.
        ([(0, 0.5), (0.5, 0.3)], 0.8),
        ([(0, 0.5), (0.5, 0.0)], 0.6),
    ],
)
def test_the_offset_moves_to_where_the_shortfall_should_vanish(rounds, offset):
    assert next_offset(rounds) == pytest.approx(offset)
