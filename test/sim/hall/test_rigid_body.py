from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from prs_ros.sim.hall import rigid_body
from prs_ros.sim.hall.config import GRAVITY, Quadrotor3dConfig

CONFIG = Quadrotor3dConfig()


def test_free_flight_follows_rotorpy():
    multirotor = pytest.importorskip("rotorpy.vehicles.multirotor")
    motors = {"tau_m": CONFIG.rotor_lag, "rotor_speed_max": CONFIG.top_rotor_speed, "k_h": 0.0}
    oracle = multirotor.Multirotor(
        {**multirotor.quad_params, **motors}, integrator_kwargs={"rtol": 1e-7, "atol": 1e-8}
    )
    rng, wind = np.random.default_rng(0), np.array([3.0, -1.0, 0.5])
    ours = rigid_body.hovering(CONFIG, np.array([0.0, 0.0, 100.0]))
    ours[rigid_body.VELOCITY] = 2.0, 1.0, -1.0
    keys = "x", "v", "q", "w", "rotor_speeds"
    theirs = {**dict(zip(keys, np.split(ours.copy(), [3, 6, 10, 13]), strict=True)), "wind": wind}
    slope = rigid_body.derivative(CONFIG)
    for step in range(10):
        # Each rotor its own way, and once beyond the limit.
        speeds = rng.normal(CONFIG.hover_speed, 25, 4) + 500 * (step == 4)
        theirs = oracle.step(theirs, {"cmd_motor_speeds": speeds}, 0.1)
        for _ in range(10):
            ours = rigid_body.runge_kutta(slope, 0.01, ours, speeds, wind).full().ravel()
    assert Rotation.from_quat(theirs["q"]).magnitude() > 0.5
    assert ours[:13] == pytest.approx(np.concatenate([theirs[key] for key in keys[:4]]), abs=1e-3)
    assert ours[13:] == pytest.approx(theirs["rotor_speeds"], abs=0.01)


@pytest.mark.parametrize(("height", "gain"), [(0.1, 4 / 3), (0.2, 16 / 15), (50, 1)])
def test_the_floor_adds_cheeseman_and_bennetts_thrust(height, gain):
    config = replace(CONFIG, ground_effect=4.0)
    body = rigid_body.hovering(config, np.array([0, 0, height]))
    change = rigid_body.derivative(config)(body, config.hover_speed, 0).full().ravel()
    assert change[5] == pytest.approx((gain - 1) * GRAVITY, abs=1e-4)


def test_the_attitude_loop_reaches_roll_and_pitch():
    step, body = rigid_body.stabilised_step(CONFIG), rigid_body.hovering(CONFIG, np.full(3, 9.0))
    for _ in range(8):
        body = step(body, [0.3, -0.5, GRAVITY], 0).full().ravel()
    angles = Rotation.from_quat(body[rigid_body.ATTITUDE]).as_euler("xyz")
    assert angles == pytest.approx([0.3, -0.5, 0], abs=0.01)
