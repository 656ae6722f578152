import numpy as np
import pytest
from scipy import stats

from prs_ros.evaluation.study.figures import write_figures
from prs_ros.evaluation.study.folder import StudyFolder
from prs_ros.evaluation.study.plan import Study
from prs_ros.evaluation.study.scores import objectives, score_study
from prs_ros.sets.polynomials import monomial_exponents, monomials
from prs_ros.sets.sublevel import SetStack

RADII = np.array([1.0, 1.2, 1.4, 1.6, 1.8])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Normal positions about (step, 0), and in each run discs of one of the `RADII` about it."""
    folder = StudyFolder(tmp_path_factory.mktemp("discs"))
    states = np.random.default_rng(0).normal(size=(20, 100, 31, 4))
    states[..., 0] += np.arange(31)
    for number, batch in enumerate(states):
        folder.save("test", number, {"states": batch})
    squares = monomial_exponents(2, 2).sum(axis=1)
    for run, radius in enumerate(RADII):
        arrays = {
            "centers": np.tile(np.outer(np.arange(5, 30), [1, 0]), (7, 1, 1)),
            "transforms": np.tile(np.eye(2) / radius, (7, 25, 1, 1)),
            "grams": np.tile(np.diag(np.where(squares == 1, 1, 1e-9)), (7, 25, 1, 1)),
        }
        folder.save("sca", run, {name: array.astype(float) for name, array in arrays.items()})
    return folder


def scored(folder, runs):
    return score_study(Study(runs, 300, 2000, ("sca",)), folder)


def test_risks_areas_and_the_reference_match_the_normal_distribution(folder):
    scores = scored(folder, len(RADII))
    risks, _, areas = scores.tables["sca"].mean(axis=(2, 3))
    np.testing.assert_allclose(risks, np.exp(-(RADII**2) / 2), atol=0.01)
    np.testing.assert_allclose(areas, np.pi * RADII**2, rtol=0.01)
    assert scores.reference.volumes().mean() == pytest.approx(2 * np.pi * np.log(4), rel=0.03)


def test_intervals_are_students_and_the_risks_also_hold_the_test_flights_error(folder):
    scores = scored(folder, len(RADII))
    means, halves = (table[:, 0, 0] for table in scores.summary("sca"))
    risk, objective = (
        stats.ttest_1samp(values, 0).confidence_interval(0.99)
        for values in scores.tables["sca"][:2, :, 0, 0]
    )
    assert (means[1] - halves[1], means[1] + halves[1]) == pytest.approx(objective)
    assert risk.high < means[0] + halves[0] < risk.high + 0.01


def test_one_run_is_reported_without_intervals(folder, tmp_path):
    scores = scored(folder, 1)
    rows = scores.to_text().splitlines()[-4:]
    assert [len(row.split()) for row in rows] == [5] * 4
    write_figures(scores, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_objective_is_that_of_the_matrix_over_the_worlds_monomials():
    rng, exponents = np.random.default_rng(0), monomial_exponents(2, 2)
    center, transform, root, points = (rng.normal(size=s) for s in (2, (2, 2), (6, 6), (6, 2)))
    local = monomials((points - center) @ transform.T, exponents)
    change = np.linalg.solve(monomials(points, exponents), local)
    sets = SetStack(center[None], transform[None], exponents, (root @ root.T)[None])
    assert objectives(sets)[0] == pytest.approx(-2 * np.linalg.slogdet(change @ root)[1])
