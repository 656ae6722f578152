import numpy as np

from prs_ros.sim.driver import CarelessDriver, drive
from prs_ros.sim.rover import Rover, RoverConfig

CONFIG = RoverConfig()


def test_the_driver_often_hits_a_wall():
    collisions = 0
    for seed in range(20):
        rover, driver = Rover(CONFIG, seed), CarelessDriver(CONFIG, seed)
        for _ in range(100):
            rover.step(*driver.command(rover.state))
        collisions += rover.collided
    assert collisions >= 5


def test_a_driver_that_is_held_up_reverses():
    driver, parked = CarelessDriver(CONFIG), Rover(CONFIG).state
    speeds = [driver.command(parked)[0] for _ in range(12)]
    assert speeds[0] >= 0 > speeds[-1]


def test_the_test_drive_brakes_reverses_and_logs_the_command_last_sent():
    dataset = drive(CONFIG, 1500, seed=3)
    assert dataset.rows == 1500
    states = np.vstack([episode.states[:-1] for episode in dataset.episodes])
    after = np.vstack([episode.states[1:] for episode in dataset.episodes])
    linear = np.concatenate([episode.environment[1:, 0] for episode in dataset.episodes])
    speed, speed_after = np.hypot(*states[:, 2:4].T), np.hypot(*after[:, 2:4].T)
    braking = (linear == 0) & (speed > 0.5)
    assert braking.sum() > 30
    assert (speed_after[braking] < speed[braking]).all()
    assert (linear < 0).sum() > 30
