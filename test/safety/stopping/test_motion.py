"""The physics against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import motion as m
from prs_ros.safety.stopping.motion import Commands, Plant, Variation


def plant(base=c.DIFFERENTIAL, **changes):
    constants = c.starting_values(base)
    constants[[c.INTEGRAL, c.FORCE_LAG, c.GRIP + 4, c.GRIP + 5]] = 0
    constants[c.SIDE_LAG] = 0.15 if base == c.HOLONOMIC else 0
    constants[c.GRIP : c.GRIP + 3] = 1e4
    for name, value in changes.items():
        constants[getattr(c, name)] = value
    return Plant(constants, np.zeros((2, 1, 1), np.int8), np.array([0, 0, 1.0]))


def ends(plant, twist, command=(0, 0, 0), seconds=20.0, variation=None):
    """The state after a steady `twist` and then, from time 0, `command`."""
    state = np.zeros(m.STATE_SIZE)
    state[3:6] = twist
    commands = Commands(np.array([-9.0, 0.0]), np.array([twist, command], float))
    m.advance(state, 0.0, seconds, commands, plant, variation or Variation())
    return state


@given(st.floats(0.1, 3), st.floats(0, 0.5), st.floats(0.05, 0.5), st.floats(0.5, 4))
def test_a_stop_is_the_delay_then_the_limit_then_the_lag(speed, delay, lag, limit):
    robot = plant(DELAY=delay, BRAKE_LAG=lag, BRAKE_LIMIT=limit)
    knee = min(limit * (lag + m.TICK / 2), speed)
    expected = speed * delay + (speed**2 - knee**2) / (2 * limit) + knee * (lag + m.TICK / 2)
    assert ends(robot, (speed, 0, 0))[m.X] == pytest.approx(expected, rel=0.03, abs=0.005)


def test_a_held_twist_drives_a_circle():
    state = ends(plant(), (1, 0, 0.5), (1, 0, 0.5), seconds=np.pi)
    assert state[:3] == pytest.approx([2, 2, np.pi / 2], abs=0.02)


def test_a_sliding_robot_stops_as_its_grip_allows_whatever_its_motors():
    for force in (1.0, 3.0):
        robot = plant(DELAY=0, BRAKE_LAG=0.01, BRAKE_LIMIT=20, GRIP=0.8)
        state = ends(robot, (2, 0, 0), variation=Variation(brakes=force))
        assert state[m.X] == pytest.approx(2**2 / (2 * 0.8), rel=0.01)


def test_a_flyer_that_turns_as_it_brakes_keeps_its_course():
    state = ends(plant(c.HOLONOMIC, DELAY=0, SHARING=0), (2, 0, 0), (0, 0, 1.5))
    assert abs(state[m.Y]) < 0.01 < 1 < state[m.X]


def test_a_car_cannot_turn_on_the_spot_or_past_its_lock():
    car = plant(c.CAR, LOCK=0.5)
    assert ends(car, (0, 0, 0), (0, 0, 1))[m.YAW] == 0
    assert ends(car, (1, 0, 0), (1, 0, 2))[m.TURN] == pytest.approx(0.5, rel=0.01)
    assert ends(car, (0, 0, 0), (-1, 0, 0.3))[m.TURN] == pytest.approx(0.3, rel=0.01)
