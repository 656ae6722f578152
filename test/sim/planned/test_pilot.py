from dataclasses import replace

import numpy as np
import pytest
import shapely
from sim.planned.worlds import SHORT, box, with_margin

from prs_ros.planning import support
from prs_ros.sim.planned.flights import PlannedQuadrotor
from prs_ros.sim.planned.margins import Margins, discs
from prs_ros.sim.planned.program import Program
from prs_ros.sim.quadrotor_config import WORLDS

PAPER = WORLDS["paper"]
STILL = replace(PAPER, wind_low=0.0, mass_low=1.0, mass_spread=0.0, drag_low=0.44, drag_spread=0.0)


def took_corridor(flight):
    return max(abs(x - y) for x, y, *_ in flight.states) < 1


@pytest.mark.parametrize(("margin", "corridor"), [(0.1, True), (0.2, False)])
def test_without_noise_it_keeps_just_its_margin(margin, corridor):
    flight = with_margin(STILL, margin).flight_of()
    assert flight.arrived
    assert took_corridor(flight) == corridor
    assert margin - 0.005 < flight.clearances.min() < margin + 0.05
    assert abs(np.array(flight.errors)).max() < 1e-9


@pytest.mark.parametrize(("risk", "corridor"), [(0.5, True), (0.01, False)])
def test_the_risk_chooses_between_the_corridor_and_the_way_round(risk, corridor):
    # At 0.01 one pass would fit the corridor, with 0.11 m of 0.14. All its passes together do not.
    flight = PlannedQuadrotor(STILL, Margins(discs(0.1, STILL), risk), 0).flight_of()
    assert took_corridor(flight) == corridor
    assert not flight.braked


def test_in_noise_the_sets_of_every_plan_are_clear():
    quadrotor = with_margin(PAPER, 0.3)
    quadrotor.reset()
    while not quadrotor.landed:
        quadrotor.step()
        sets = quadrotor.pilot.sets
        assert support(sets[0], [1, 0]) == pytest.approx(sets.centers[0, 0] + 0.3)
        line = shapely.LineString(sets.centers)
        assert shapely.distance(line, quadrotor.pilot.obstacles.pieces).min() > 0.299


def test_a_pocket_that_faces_the_start_does_not_trap_it():
    pocket = box(3, -2, 3.5, 2), box(1, 2, 3.5, 2.5), box(1, -2.5, 3.5, -2)
    flight = with_margin(
        replace(STILL, start=(2, 0), goal=(8, 0), obstacles=pocket), 0.2
    ).flight_of()
    assert flight.arrived
    assert not flight.touched


def test_it_brakes_while_no_plan_keeps_the_risk_and_then_goes_on():
    radius = 0.2
    lane = replace(
        STILL, start=(0, 0), goal=(14, 0), obstacles=(box(-5, 1, 20, 9), box(-5, -9, 20, -1))
    )
    margins = Margins(lambda *context: discs(radius, STILL)(*context))
    quadrotor = PlannedQuadrotor(lane, margins, 0)
    assert np.hypot(*quadrotor.flight_of(8).states[-1][2:]) > 4
    radius = 1.1
    for _ in range(10):
        state = quadrotor.step()
    assert quadrotor.flight.braked == 10
    assert np.hypot(*state[2:]) < 0.1
    radius = 0.2
    while not quadrotor.landed:
        quadrotor.step()
    assert quadrotor.flight.arrived
    assert quadrotor.flight.braked == 10


def test_it_brakes_when_the_solver_fails(monkeypatch):
    quadrotor = with_margin(STILL, 0.2)
    quadrotor.flight_of(5)
    monkeypatch.setattr(Program, "solve", lambda *_: None)
    assert quadrotor.step()[2:] == pytest.approx(0, abs=1e-9)
    assert quadrotor.flight.braked == 1


def test_a_world_without_obstacles_is_flown():
    assert with_margin(replace(SHORT, obstacles=()), 0.2).flight_of().arrived
