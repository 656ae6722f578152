import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from prs_ros.sim.mpc import Mpc, motion
from prs_ros.sim.quadrotor_config import QuadrotorConfig

GOAL = np.array([10.0, 10.0, 0.0, 0.0])
MOTION = motion(QuadrotorConfig())


def papers_step(state, control, mass=1.0, drag=0.44):
    position, velocity = state[:2], state[2:]
    acceleration = control / mass - drag * abs(velocity) * velocity
    return np.r_[position + 0.1 * velocity + 0.005 * acceleration, velocity + 0.1 * acceleration]


def noise_free_flight(config, steps):
    mpc, states = Mpc(config), [np.array([*config.start, 0.0, 0.0])]
    for _ in range(steps):
        states.append(papers_step(states[-1], mpc.control(states[-1])))
    assert mpc.fallbacks == 0
    return np.array(states)


@given(st.lists(st.floats(-20, 20), min_size=6, max_size=6), st.floats(0.5, 2), st.floats(0, 1))
def test_motion_is_the_papers(numbers, mass, drag):
    state, control = np.array(numbers[:4]), np.array(numbers[4:])
    moved = MOTION(state, control, mass, drag).full().ravel()
    np.testing.assert_allclose(moved, papers_step(state, control, mass, drag), atol=1e-9)


def test_the_control_is_the_optimum_that_scipy_finds():
    start = np.array([4.0, 7.0, 2.0, -1.0])

    def cost(controls):
        state, total = start, 0.0
        for control in controls.reshape(-1, 2):
            total += np.sum((state - GOAL) ** 2) + 0.1 * control @ control
            state = papers_step(state, control)
        distance = np.linalg.norm(state - GOAL)
        return total + distance**2 + 3.0 * max(distance - 2.0, 0.0) ** 2

    mpc = Mpc(QuadrotorConfig(obstacles=(), mpc_horizon=6, terminal_weight=3.0))
    np.testing.assert_allclose(mpc.control(start), minimize(cost, np.zeros(12)).x[:2], atol=0.02)


def test_it_steers_round_an_obstacle_in_its_way_and_reaches_the_goal():
    obstacles = shapely.union_all([shapely.Polygon(p) for p in QuadrotorConfig().obstacles])
    blind = noise_free_flight(QuadrotorConfig(start=(0.5, -0.5), obstacles=()), 60)
    seeing = noise_free_flight(QuadrotorConfig(start=(0.5, -0.5)), 60)
    assert shapely.contains_xy(obstacles, *blind.T[:2]).any()
    assert not shapely.contains_xy(obstacles, *seeing.T[:2]).any()
    assert np.linalg.norm(seeing[-1] - GOAL) < 2.0


def test_a_state_deep_in_an_obstacle_still_gets_a_plan():
    mpc = Mpc(QuadrotorConfig())
    assert np.isfinite(mpc.control(np.array([5.5, 4.2, 3.0, 0.0]))).all()
    assert mpc.fallbacks == 0


def test_a_failed_solve_is_counted_and_follows_the_last_plan():
    mpc = Mpc(QuadrotorConfig(obstacles=(), mpc_iterations=4))
    near_goal = np.array([9.0, 9.5, 0.0, 0.0])
    following = papers_step(near_goal, mpc.control(near_goal))
    assert mpc.fallbacks == 0
    fallback = mpc.control(np.array([-900.0, 500.0, 80.0, -70.0]))
    assert mpc.fallbacks == 1
    np.testing.assert_allclose(fallback, mpc.control(following), rtol=0.1)
