import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import minimize

from prs_ros import load_model
from prs_ros.safety.stopping import motion, observer, spread
from prs_ros.safety.stopping.drive import LEVER
from prs_ros.safety.stopping.spread import DIRECTED, ROUND, SMALLEST, SOURCES


def effects(count, rng):
    found = rng.normal(size=(count, SOURCES, 3)) * (rng.random((count, SOURCES, 1)) < 0.3)
    found[:, DIRECTED : DIRECTED + ROUND, 1:] = found[:, DIRECTED + ROUND :, :2] = 0
    return found


def test_the_covariance_is_its_formula():
    rng = np.random.default_rng(0)
    (one,), sizes = effects(1, rng), rng.random(SOURCES)
    scaled = one * sizes[:, None]
    a, b = (scaled[DIRECTED : DIRECTED + ROUND] ** 2).sum(), (scaled[DIRECTED + ROUND :] ** 2).sum()
    expected = (
        scaled[:DIRECTED].T @ scaled[:DIRECTED] + np.diag([a, a, b]) + SMALLEST**2 * np.eye(3)
    )
    assert spread.covariances(one[None], sizes)[0] == pytest.approx(expected)


def test_the_size_that_made_normal_errors_is_found():
    rng, given = np.random.default_rng(1), np.zeros((6000, SOURCES, 3))
    given[:, DIRECTED, 0] = given[:, DIRECTED + ROUND, 2] = scales = rng.uniform(0.5, 2, 6000)
    errors = scales[:, None] * rng.normal(size=(6000, 3)) * (0.05, 0.05, 0.1 / LEVER)
    found = spread.fit_sizes(errors, given, np.ones(6000))
    assert found[[DIRECTED, DIRECTED + ROUND]] == pytest.approx([0.05, 0.1 / LEVER], rel=0.1)


def test_no_search_finds_narrower_margins():
    rng = np.random.default_rng(1)
    given, true = effects(600, rng), np.full(SOURCES, 1e-4)
    true[[1, 4, DIRECTED, SOURCES - 1]] = 0.05, 0.2, 0.01, 0.03
    roots = np.linalg.cholesky(spread.covariances(given, true))
    errors = (roots @ rng.normal(size=(600, 3, 1)))[..., 0]

    def margin(logs):
        p = spread.covariances(given, np.exp(logs))
        widths = np.sqrt(np.linalg.eigvalsh(p[:, :2, :2])).sum(axis=1) + LEVER * p[:, 2, 2] ** 0.5
        scores = spread.scores(errors, given, np.exp(logs))
        return np.log(widths.mean() * np.mean(scores**spread.POWER) ** (1 / spread.POWER))

    found = np.log(spread.fit_sizes(errors, given, np.ones(600)))
    searched = minimize(margin, np.log(true), bounds=[(np.log(1e-4), 0)] * SOURCES)
    assert margin(found) < min(searched.fun + 0.01, margin(np.log(true)))


def test_a_pose_between_two_floors_paths_is_no_error():
    paths = np.array([[[0.0, 0, 0]], [[2.0, 0, 0]], [[2.0, 0, 0]]])
    assert spread.departures(paths, np.array([[1.2, 0.1, 0]]))[0] == pytest.approx([0, 0.1, 0])
    assert spread.departures(paths, np.array([[2.5, 0, 0]]))[0] == pytest.approx([0.5, 0, 0])


def test_a_few_odd_millimetres_do_not_widen_the_margins_of_long_stops():
    # Errors of 5% of the way, and at one start in fifty a wobble of 5 mm before it has moved.
    rng = np.random.default_rng(2)
    ways = np.where(np.arange(4000) % 2, rng.uniform(0.5, 1.5, 4000), 0.0)
    given = np.zeros((4000, SOURCES, 3))
    given[:, DIRECTED, 0], given[:, DIRECTED + 2, 0] = 1.0, ways
    errors = 0.05 * ways[:, None] * rng.normal(size=(4000, 3)) * (1, 1, 0)
    errors[::50, 0] = 0.005
    sizes = spread.fit_sizes(errors, given, np.ones(4000))
    limit = np.quantile(spread.scores(errors, given, sizes), 0.99)
    # A circle holds 99% of normal errors in the plane at 3.03 standard deviations.
    assert limit * sizes[DIRECTED + 2] == pytest.approx(3.03 * 0.05, rel=0.15)


def test_veering_turns_the_robot_with_its_change_of_speed_and_carries_it_aside(guard_model):
    model, state = load_model(guard_model), np.empty(motion.STATE_SIZE)
    plant, twist = model.plant(False), np.array([1.0, 0.0, 0.0])
    observer.start(state, np.zeros(3), twist, plant)
    stop = motion.Commands(np.array([-10.0, 0.0]), np.array([twist / model.gains, np.zeros(3)]))
    paths, found = spread.look_ahead(state, 0.0, 0.01, 300, stop, plant, 1.0)
    speeds = paths[0, :, motion.VX]
    aside = trapezoid((speeds - 1) * speeds, dx=0.01)
    assert found[-1, spread.VEERING] == pytest.approx([0, aside, -1], abs=0.01)
