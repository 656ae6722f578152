import math

import numpy as np
import pytest

from prs_ros.sim.rover import Rover, RoverConfig

EXACT = RoverConfig(grip_noise=0.0, drive_noise=0.0)


def braking_distance(x, y, speed):
    rover = Rover(EXACT)
    rover.reset((x, y, math.pi / 2))
    rover.state[3] = speed
    for _ in range(50):
        rover.step(0.0, 0.0)
    return rover.state[1] - y


@pytest.mark.parametrize(("x", "grip"), [(6.0, EXACT.grip), (8.5, EXACT.patch_grip)])
def test_braking_distance_follows_the_grip(x, grip):
    # Constant deceleration down to grip * lag, then an exponential tail.
    expected = (1.2**2 - (grip * EXACT.lag) ** 2) / (2 * grip) + grip * EXACT.lag**2
    assert braking_distance(x, 1.0, 1.2) == pytest.approx(expected, abs=0.04)


def test_slides_sideways_in_a_turn_on_the_patch():
    def slip(x):
        rover = Rover(EXACT)
        rover.reset((x, 1.0, math.pi / 2))
        rover.state[3] = 1.2
        for _ in range(8):
            _, _, vx, vy, yaw = rover.step(1.2, 1.5)
        return abs(math.remainder(math.atan2(vy, vx) - yaw, math.tau))

    assert slip(8.5) > 2 * slip(6.0)


def test_a_thin_wall_stops_it_and_is_recorded():
    rover = Rover()
    rover.reset((1.0, 1.0, 0.0))
    for _ in range(40):
        rover.step(1.3, 0.0)
    assert rover.collided
    assert 0 < rover.config.clearance(*rover.state[:2]) < 0.05
    rover.reset()
    assert not rover.collided


def test_a_seed_fixes_the_run():
    first, again, other = (Rover(seed=seed).step(1.0, 0.5) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
