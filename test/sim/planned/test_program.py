import cvxpy as cp
import numpy as np
import pytest

from prs_ros.sim.mpc import motion
from prs_ros.sim.planned.program import Program
from prs_ros.sim.quadrotor_config import QuadrotorConfig

START, REST, TARGETS = np.array([0, 0, 3.0, -1]), np.zeros((15, 2)), np.tile([10.0, 5], (15, 1))
EAST = np.tile([1.0, 0], (15, 1, 1))


def test_without_drag_one_iteration_is_the_optimum_that_cvxpy_finds():
    solution = Program(QuadrotorConfig(nominal_drag=0), 1).solve(
        START, REST, TARGETS, EAST, np.full((15, 1), 2.0)
    )
    p, v, a = cp.Variable((16, 2)), cp.Variable((16, 2)), cp.Variable((15, 2))
    cost = 0.1 * cp.sum_squares(a) + cp.sum_squares(p[1:] - TARGETS) + cp.sum_squares(v[1:])
    cost += cp.sum_squares(p[-1] - TARGETS[-1]) + cp.sum_squares(v[-1])
    rules = [p[0] == START[:2], v[0] == START[2:], p[:, 0] <= 2]
    rules += [p[1:] == p[:-1] + 0.1 * v[:-1] + 0.005 * a, v[1:] == v[:-1] + 0.1 * a]
    cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    assert solution.safe
    np.testing.assert_allclose(solution.accelerations, a.value, atol=0.02)


def test_the_plan_s_states_are_the_vehicle_s_without_noise():
    config, accelerations = QuadrotorConfig(), np.random.default_rng(0).normal(0, 5, (15, 2))
    states = Program(config, 0).states(START, accelerations)
    forces = accelerations + 0.44 * abs(states[:-1, 2:]) * states[:-1, 2:]
    moved = motion(config)(states[:-1].T, forces.T, 1.0, 0.44).full().T
    np.testing.assert_allclose(moved, states[1:], atol=1e-9)


def test_walls_that_leave_no_room_give_the_least_unsafe_plan():
    program, normals = Program(QuadrotorConfig(), 2), np.hstack([EAST, -EAST])
    solution = program.solve(START, REST, None, normals, np.tile([0.2, -0.4], (15, 1)))
    assert not solution.safe
    assert program.states(START, solution.accelerations)[1:, 0] == pytest.approx(0.3, abs=1e-3)


def test_a_failed_solve_is_no_plan():
    program, bounds = Program(QuadrotorConfig(), 1), np.ones((15, 1))
    assert program.solve(START, REST, TARGETS, EAST, bounds).safe
    assert program.solve(START, REST, TARGETS * np.nan, EAST, bounds) is None
    assert program.solve(START, REST, TARGETS, EAST, bounds * np.nan) is None
