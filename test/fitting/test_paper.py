import json

import cvxpy
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

from prs_ros.cli.main import app
from prs_ros.core.dataset import Dataset, Episode
from prs_ros.fitting.paper import paper_sets
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.prediction.streaming import Predictor
from prs_ros.sets.polynomials import monomials
from prs_ros.sets.sublevel import PolynomialSet

DT = 0.5
TRANSITION = np.kron([[1, DT], [0, 1]], np.eye(2))


@pytest.fixture(scope="module")
def dataset():
    """Flights that are pulled to the origin, so that the disturbance depends on the state."""
    rng = np.random.default_rng(0)
    states = [rng.normal(size=(30, 4)) * [3, 3, 0.5, 0.5]]
    for _ in range(8):
        moved = states[-1] @ TRANSITION.T + 0.1 * rng.normal(size=(30, 4))
        moved[:, 2:] -= 0.5 * states[-1][:, :2] + 0.8 * states[-1][:, 2:]
        states.append(moved)
    episodes = [Episode(flight, name=str(n)) for n, flight in enumerate(np.stack(states, axis=1))]
    return Dataset(episodes, DT, ("x", "y", "vx", "vy"))


@pytest.fixture(scope="module")
def pairs(dataset):
    """The paper's (ξ, w): the state, and what the constant-velocity matrix leaves."""
    states = np.array([episode.states for episode in dataset.episodes])
    before, after = states[:, :-1].reshape(-1, 4), states[:, 1:].reshape(-1, 4)
    return np.hstack([before, after - before @ TRANSITION.T])


@pytest.fixture(scope="module")
def rollouts():
    x, y = np.random.default_rng(0).normal(size=(2, 3, 400))
    return np.stack([x, x**2 + 0.3 * y], axis=2)


def fitted(dataset, method):
    return fit(dataset, 4, FitOptions(method=method))


def sets_of(method, rollouts):
    family, limits, _ = paper_sets(method, rollouts, 0.25, 2)
    return family.sets(limits)


@pytest.mark.parametrize("method", ["proposed", "rsa"])
def test_kernels_sit_on_logged_pairs_of_state_and_raw_disturbance(dataset, pairs, method):
    model = fitted(dataset, method)
    (stage,) = model.stages
    estimate = stage.estimator.density.estimate
    centers = np.hstack([estimate.context_centers[:, [2, 3, 0, 1]], estimate.value_centers])
    assert cdist(centers, pairs).min(axis=1).max() < 1e-9
    assert (model.method, model.degree, stage.calibration) == (method, 2, None)


def test_sca_draws_logged_disturbances_whatever_the_context(dataset, pairs):
    density = fitted(dataset, "sca").stages[0].estimator.density
    here, there = (density.sample(np.full((4, 5000), x), np.random.default_rng(0)) for x in (-3, 3))
    np.testing.assert_array_equal(here, there)
    distances = cdist(here.T, pairs[:, 4:])
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9


@pytest.mark.parametrize(("method", "outside"), [("proposed", 94), ("sca", 94), ("rsa", 0)])
def test_sets_leave_out_the_papers_share_of_their_own_rollouts(rollouts, method, outside):
    counts = (sets_of(method, rollouts).values(rollouts) > 1).sum(axis=1)
    assert outside - 3 <= counts.min() <= counts.max() == outside  # 0.235 of 400


def test_rsa_solves_the_log_det_program_and_proposed_lies_below_it(rollouts):
    def objective(region):
        """-log det M over the columns of `lifted`."""
        local = monomials((rollouts[0] - region.center) @ region.transform.T, region.exponents)
        change = np.linalg.lstsq(lifted, local, rcond=None)[0]
        return -np.linalg.slogdet(change @ region.gram @ change.T)[1]

    rsa, proposed = (sets_of(method, rollouts)[0] for method in ("rsa", "proposed"))
    lifted = np.linalg.qr(monomials(rollouts[0], rsa.exponents))[0]  # The raw ones stall Clarabel.
    matrix = cvxpy.Variable((6, 6), PSD=True)
    held = cvxpy.sum(cvxpy.multiply(lifted @ matrix, lifted), axis=1) <= 1
    best = cvxpy.Problem(cvxpy.Minimize(-cvxpy.log_det(matrix)), [held]).solve(cvxpy.CLARABEL)
    assert objective(rsa) == pytest.approx(best, abs=0.01)
    assert objective(proposed) < best - 3


def test_misses_do_not_resize_the_papers_sets(dataset):
    model, volumes = fitted(dataset, "sca"), []
    for adapt in (True, False):
        predictor = Predictor(model, 0.25, samples=100, adapt=adapt)
        for row in range(30):
            predictor.observe(row * DT, [50 * (-1) ** row, 0, 0, 0])
            sets = predictor.predict().sets
        volumes.append(sets.volumes())
    np.testing.assert_array_equal(*volumes)


def test_each_method_can_be_chosen_on_the_command_line(dataset, tmp_path):
    log, model, areas = str(tmp_path / "log.csv"), str(tmp_path / "model.npz"), {}
    write_dataset(tmp_path / "log.csv", dataset)
    for method in ("proposed", "rsa", "sca"):
        arguments = ["fit", log, "--out", model, "--horizon", "4", "--method", method]
        assert method in CliRunner().invoke(app, arguments).stdout
        printed = CliRunner().invoke(app, ["predict", model, log]).stdout.splitlines()
        line = next(each for each in printed if each.startswith("{"))  # Old Click mixes in stderr.
        areas[method] = PolynomialSet.from_json(json.loads(line)["sets"][-1]).volume()
    assert min(areas["rsa"], areas["sca"]) > 1.5 * areas["proposed"]
