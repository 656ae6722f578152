import numpy as np
import pytest

from prs_ros.core.errors import PrsError
from prs_ros.sim.quadrotor import Quadrotor, QuadrotorConfig, fly


def states(dataset):
    return np.array([episode.states for episode in dataset.episodes])


@pytest.fixture(scope="module")
def flights():
    quadrotor = Quadrotor(QuadrotorConfig(), seed=0)
    dataset = quadrotor.fly(1800)
    assert quadrotor.fallbacks == 0
    return states(dataset)


def test_a_seed_fixes_the_flights(flights):
    np.testing.assert_array_equal(states(fly(QuadrotorConfig(), 60, seed=0)), flights[:2])
    assert not np.allclose(states(fly(QuadrotorConfig(), 60, seed=1)), flights[:2])


def test_exactly_the_steps_asked_for_are_flown():
    assert [len(episode) for episode in fly(QuadrotorConfig(), 70).episodes] == [31, 31, 11]


@pytest.mark.parametrize("steps", [0, 10**9])
def test_an_impossible_number_of_steps_is_refused_at_once(steps):
    with pytest.raises(PrsError):
        fly(QuadrotorConfig(), steps)


def test_the_noise_has_the_papers_variances(flights):
    # The trapezoid rule cancels the acceleration and leaves w_p - dt w_v / 2.
    position, velocity = flights[..., :2], flights[..., 2:]
    left = np.diff(position, axis=1) - 0.05 * (velocity[:, 1:] + velocity[:, :-1])
    assert left.var() == pytest.approx(0.01 + 0.05**2 * 0.75, rel=0.08)
    assert np.mean(left * np.diff(velocity, axis=1)) == pytest.approx(-0.05 * 0.75, rel=0.15)


def test_the_mass_is_drawn_from_the_papers_distribution():
    quiet = {"position_variance": 0.0, "velocity_variance": 0.0, "episode_steps": 1}
    unit_mass = QuadrotorConfig(mass_low=1.0, mass_spread=0.0, **quiet)
    # From rest there is no drag, so the first speed is inversely proportional to the mass.
    speeds = states(fly(QuadrotorConfig(**quiet), 300))[:, 1, 2]
    mass = states(fly(unit_mass, 1))[0, 1, 2] / speeds
    assert 0.75 < mass.min() < mass.max() < 1.25
    assert mass.std() == pytest.approx(0.5 * np.sqrt(1 / 20), rel=0.1)


def test_flights_squeeze_through_the_corridor(flights):
    spread = (flights[..., 0] - flights[..., 1]).std(axis=0)
    assert spread[15] < 0.5 * spread[29]
    np.testing.assert_allclose(flights[:, 15, :2].mean(axis=0), 5.0, atol=0.3)


def test_flights_match_an_independent_simulation(flights, shared):
    table = np.loadtxt(shared / "cases/quadrotor/train.csv", delimiter=",", skiprows=1)
    theirs = table[:, 2:].reshape(-1, 31, 4)[:, [5, 10, 15, 29]]
    ours = flights[:, [5, 10, 15, 29]]
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.6 * theirs.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.35)
