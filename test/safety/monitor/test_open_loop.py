"""Commands that the sets know nothing of, and ways out that the sets are too wide to show."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from safety.tubes import box, discs

from prs_ros.safety.monitor.contact import look_ahead
from prs_ros.safety.monitor.open_loop import follow
from prs_ros.safety.monitor.rule import Policy, Severity, decide
from prs_ros.safety.regions import polygon_regions

PASS, SLOW, STOP = Severity
NAN = math.nan
AHEAD, BESIDE = (0.15, -9, 1, 9), (-9, 0.4, 9, 1)
PARKED = discs((0.0, 0.0))


def judge(prediction, wall, x=0.0, y=0.0, turn=0.0, heading=0.0, **policy):
    outlook = look_ahead(prediction, [polygon_regions([box(*wall)])], 0.2, 0.1)
    return decide(outlook, np.array([x, y, 0, 0, 0, turn]), Policy(**policy), heading=heading)


@pytest.mark.parametrize("heading", [0.0, None])
def test_backing_out_under_a_model_without_commands_excuses_no_charge_at_the_wall(heading):
    decision = judge(discs((-0.3, 0.0)), AHEAD, x=2.0, heading=heading)
    assert decision.action == STOP
    assert "do not cover this command" in decision.reason


@pytest.mark.parametrize("heading", [0.0, None])
def test_a_strafe_that_the_model_lacks_is_stopped_beside_a_wall(heading):
    parked = discs((0.0, 0.0), command=np.array([0, NAN, NAN, NAN, NAN, 0]))
    assert judge(parked, BESIDE, heading=heading).action == PASS
    assert judge(parked, BESIDE, y=5.0, heading=heading).action == STOP
    assert judge(parked, (-99, 20, 99, 21), y=5.0, heading=heading).action == PASS


def test_the_heading_tells_a_command_along_a_wall_from_one_into_it():
    assert judge(discs(), BESIDE, x=1.0).action == PASS
    assert judge(discs(), BESIDE, x=1.0, heading=0.5).action == STOP
    assert judge(discs(), BESIDE, x=1.0, turn=1.0).action == STOP
    assert judge(discs(), BESIDE, x=1.0, heading=None).action == STOP


def test_a_command_in_the_world_frame_needs_no_heading_and_no_turn_bends_it():
    world = {"heading": None, "world_commands": True}
    assert judge(discs(), BESIDE, x=1.0, turn=1.0, **world).action == PASS
    assert judge(discs(), BESIDE, y=1.0, **world).action == STOP


def test_the_course_counts_for_the_stop_time():
    assert judge(PARKED, (1.75, -9, 2, 9), x=1.0).action == PASS
    decision = judge(PARKED, (1.75, -9, 2, 9), x=1.0, stop_time=60.0)
    assert (decision.action, decision.time_to_contact) == (STOP, pytest.approx(1.5))


@pytest.mark.parametrize("size", [0.05, np.linspace(0.05, 0.9, 20)], ids=["narrow", "spreading"])
def test_a_robot_within_its_radius_of_a_wall_may_turn_and_crawl_away_but_no_more(size):
    parked = discs((0.0, 0.0), size=size)
    assert judge(parked, AHEAD, turn=1.0, heading=None).action == SLOW
    away = judge(parked, AHEAD, x=-2.0)
    assert (away.action, away.ceiling) == (SLOW, pytest.approx(0.05))
    for heading in (0.0, 1.5, None):
        assert judge(parked, AHEAD, x=0.01, heading=heading).action == STOP
    assert judge(parked, AHEAD, x=-2.0, crawl_speed=0.0).action == STOP


def test_a_robot_that_still_slides_gets_no_way_out():
    assert judge(discs((0.1, 0.0)), AHEAD, x=-1.0).action == STOP
    assert judge(discs((0.0, 1.0)), AHEAD, x=-1.0).action == STOP


def test_the_far_side_of_a_thin_wall_is_no_gain():
    outlook = look_ahead(PARKED, [polygon_regions([box(0.1, -9, 0.11, 9)])], 0.2)
    assert follow(outlook, 5.0, 0.0, 0.0).time_to_contact == 0


@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-4, 4))
def test_the_course_touches_when_a_finely_integrated_one_does(x, y, turn, heading):
    times = np.arange(2000) / 1000
    reach = np.cumsum(complex(x, y) * np.exp(1j * (heading + turn * times))).real / 1000
    outlook = look_ahead(PARKED, [polygon_regions([box(1.2, -99, 99, 99)])], 0.2)
    found = follow(outlook, complex(x, y), turn, heading).time_to_contact
    assert found <= times[reach > 1.01].min(initial=math.inf)
    assert found >= times[reach > 0.99].min(initial=math.inf) - 0.101


def test_crawling_away_from_one_wall_does_not_excuse_the_next():
    gap = [polygon_regions([box(*AHEAD), box(-1, -9, -0.3, 9)])]
    outlook = look_ahead(PARKED, gap, 0.2)
    assert decide(outlook, np.array([-1.0, 0, 0, 0, 0, 0]), Policy(), heading=0.0).action == STOP
