"""The search, on systems where the right choice is known."""

import numpy as np
import pytest
from fitting.systems import DT, NAMES, drifting, positions

from prs_ros import Dataset, Episode, FitOptions, Predictor, fit, outlines
from prs_ros.core.types import silent
from prs_ros.estimators.windows import Table
from prs_ros.fitting.candidates import Candidates
from prs_ros.fitting.selection import select


def chosen(dataset, **options):
    names = dataset.state_names, dataset.environment_names
    table = Table.of(dataset, 6, ("x", "y"))
    return select(Candidates(table, DT, *names, FitOptions(degree=1, **options), None), silent)


@pytest.mark.slow
def test_a_steering_robot_gets_history_in_the_frame_of_travel():
    rng, rate, rates = np.random.default_rng(0), np.zeros(30), []
    for _ in range(80):
        rates.append(rate := 0.95 * rate + rng.normal(0, 0.03, 30))
    paths = (0.1 * np.exp(1j * (np.cumsum(rates, axis=0) + rng.uniform(0, 7, 30)))).cumsum(axis=0).T
    context = chosen(positions(np.stack([paths.real, paths.imag], 2))).candidate.context
    assert (context.frame, context.position) == ("travel", False)
    assert context.history > 1


def test_only_the_environment_column_that_matters_is_kept():
    rng = np.random.default_rng(0)
    episodes = [
        Episode(e.states, np.c_[rng.random(50), e.environment, np.ones(50)])
        for e in drifting(100, 50).episodes
    ]
    dataset = Dataset(episodes, DT, NAMES, ("noise", "wind", "constant"))
    selection = chosen(dataset, estimator="direct", frame="world", position=False)
    assert selection.candidate.context.environment == (1,)
    assert selection.candidate.context.history == 0


def junction(starts, steps, rng):
    """On passing x = 1, the robot turns left or right."""
    path = [starts]
    for _ in range(steps):
        x, y, vx, vy = path[-1].T
        aim = np.where(abs(vy) > 0.5, np.sign(vy), 0)
        aim = np.where((aim == 0) & (x > 1), rng.choice([-1, 1], len(x)), aim)
        vx, vy = np.array([np.ones(len(x)), aim]) + rng.normal(0, 0.08, (2, len(x)))
        path.append(np.c_[x + DT * vx, y + DT * vy, vx, vy])
    return np.stack(path, axis=1)


@pytest.mark.slow
def test_a_junction_gets_position_and_a_set_in_two_parts():
    rng = np.random.default_rng(0)
    starts = rng.normal([0, 0, 1, 0], [0.2, 0.1, 0, 0], (200, 4))
    dataset = Dataset(list(map(Episode, junction(starts, 20, rng))), DT, NAMES)
    model = fit(dataset, 8, FitOptions(history=0))
    assert {"estimator    stepwise", "position     yes"} <= set(model.summary().splitlines())
    assert model.degree > 1

    predictor, start = Predictor(model, samples=4000), np.array([0.85, 0, 1, 0])
    predictor.observe(0, start)
    region = predictor.predict().sets[-1]
    assert len(outlines(region)) == 2
    futures = junction(np.tile(start, (4000, 1)), 8, rng)[:, -1, :2]
    assert region.contains(futures).mean() == pytest.approx(0.92, abs=0.06)
