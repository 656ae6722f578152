import math

import numpy as np
import pytest

from prs_ros.core.errors import PrsError
from prs_ros.sim.hall import world
from prs_ros.sim.hall.vehicle import Quadrotor3d, Quadrotor3dConfig

STILL = {"strongest_wind": 0.0, "calm_gusts": 0.0, "floor_gusts": 0.0, "hover_time": 0.0}


def test_a_careful_mission_leads_over_the_wall_and_through_the_window():
    vehicle = Quadrotor3d(Quadrotor3dConfig(careless=0.0), seed=3)
    path = [vehicle.state]
    while not vehicle.done:
        path.append(vehicle.step())
    path = np.array(path)
    crossings = path[np.flatnonzero(np.diff(path[:, 0] > 6))]
    assert sorted(crossings[:, 1] > 4) == [False, True]
    assert not vehicle.touched
    assert not vehicle.fallbacks


def test_the_controller_reaches_a_goal_in_still_air_and_is_blown_off_it_by_a_wind():
    vehicle, goal = Quadrotor3d(Quadrotor3dConfig(**STILL)), np.array([2.0, 2.0, 3.0])
    assert [vehicle.step(goal) for _ in range(50)][-1] == pytest.approx([*goal, 0, 0, 0], abs=0.01)
    vehicle.legs = [world.Leg(goal, np.array([3.0, 0.0]))]
    assert [vehicle.step() for _ in range(30)][-1][0] > goal[0] + 0.2


def test_a_flight_ends_where_it_touches():
    vehicle = Quadrotor3d(Quadrotor3dConfig())
    while not vehicle.done:
        vehicle.step(np.array([3.0, 4.0, 6.0]))
    assert vehicle.touched
    assert vehicle.state[2] == pytest.approx(world.SIZE[2] - vehicle.config.radius, abs=0.4)


def test_when_every_solve_fails_the_vehicle_brakes():
    vehicle = Quadrotor3d(Quadrotor3dConfig(mpc_iterations=0, **STILL))
    vehicle.body[:6] = 2, 2, 2, 2, 1, -1
    for _ in range(25):
        vehicle.step(np.array([9.0, 9.0, 9.0]))
    assert vehicle.fallbacks == 25
    assert vehicle.state[3:] == pytest.approx(0, abs=0.02)
    assert math.dist(vehicle.state[:3], (2, 2, 2)) < 1


def test_an_aborted_flight_comes_back_to_rest_and_ends():
    vehicle = Quadrotor3d(Quadrotor3dConfig(**STILL))
    place = [vehicle.step() for _ in range(5)][-1][:3]
    while not vehicle.done:
        vehicle.abort()
        vehicle.step()
    assert vehicle.steps == 25
    assert vehicle.state[:3] == pytest.approx(place, abs=0.15)


def test_a_row_holds_the_goal_of_the_step_from_it_and_a_seed_repeats():
    config = Quadrotor3dConfig(**STILL, leg_time=(4.0, 4.0))
    (first,), (second,) = (Quadrotor3d(config, seed=5).fly(45).episodes for _ in range(2))
    assert np.array_equal(first.states, second.states)
    change = np.flatnonzero(np.diff(first.environment[:, 0]))[0] + 1
    speeds = np.linalg.norm(first.states[:, 3:], axis=1)
    assert speeds[change] < 0.03 < speeds[change + 1]


@pytest.mark.parametrize("bad", [{"mass": 5.0}, {"dt": 0.0}, {"inertia": (1.0, math.nan, 1.0)}])
def test_bad_constants_are_refused(bad):
    with pytest.raises(PrsError, match=next(iter(bad))):
        Quadrotor3dConfig(**bad)
