from dataclasses import replace

import numpy as np
import pytest
from fitting.systems import DT, HORIZON, drifting_model, positions
from scipy.signal import lfilter

from prs_ros import FitOptions, Predictor, fit, load_model, replay, save_model
from prs_ros.fitting.bias_features import TRAITS, traits
from prs_ros.logs.storage.adaptation_file import load_adaptation, save_adaptation
from prs_ros.prediction import centring
from prs_ros.prediction.adaptation import Adapted
from prs_ros.sets.sublevel import SetStack

LOGGED, CIRCLING = [1, -0.9], [1, -1.2, 0.9]


def path(poles, rows, seed=1):
    kicks = 0.1 * np.random.default_rng(seed).standard_normal((rows, 2))
    return DT * lfilter([1], poles, kicks, axis=0).cumsum(axis=0)


@pytest.fixture(scope="module", params=["direct", "stepwise"])
def model(request):
    options = FitOptions(
        estimator=request.param, position=False, frame="world", history=1, degree=1
    )
    return fit(positions([path(LOGGED, 2000, seed=0)]), HORIZON, options)


def driven(model, points, **options):
    """The predictor, and the miss rate and mean area of the last step's sets."""
    predictor = Predictor(model, samples=400, **options)
    sets = [each.sets[-1] for *_, each in replay(predictor, positions([points]))]
    misses = [not s.contains(p[None])[0] for s, p in zip(sets, points[HORIZON:], strict=False)]
    return predictor, np.mean(misses), np.mean([each.volume() for each in sets])


def uncentred(model):
    return replace(model, stages=tuple(replace(stage, habits=None) for stage in model.stages))


def ellipses(rng, steps=3):
    transforms = np.eye(2) + 0.3 * rng.standard_normal((steps, 2, 2))
    exponents, grams = np.array([[0, 0], [1, 0], [0, 1]]), np.tile(np.eye(3), (steps, 1, 1))
    return SetStack(rng.standard_normal((steps, 2)), transforms, exponents, grams)


def fresh(reshapes=True):
    return centring.Centring(np.tile(np.eye(TRAITS), (3, 1, 1)), ("x", "y"), reshapes)


def test_the_traits_are_the_last_move_its_changes_and_the_departure_from_coasting():
    shapes, t = ellipses(np.random.default_rng(0)), np.arange(30.0)
    found = np.linalg.solve(shapes.transforms, traits(np.c_[t**2, 3 * t], shapes))
    assert found[0, 0, :-1] == pytest.approx([57, -2, -2, -2, -5, -12])
    assert found[0, 1, :-1] == pytest.approx([3, 0, 0, 0, 0, 0])
    assert found[2, :, -1] == pytest.approx(shapes.centers[2] - [29**2 + 3 * 57, 3 * 32])


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_short_track_coasted_before(rows):
    shapes, track = ellipses(np.random.default_rng(0)), np.outer(range(rows), [1.0, 2.0])
    found = np.linalg.solve(shapes.transforms, traits(track, shapes))
    assert found[0, :, 0] == pytest.approx([1, 2] if rows > 1 else [0, 0])
    assert found[..., 1:-1] == pytest.approx(0)


def test_the_coefficients_are_a_weighted_ridge_regression():
    rng = np.random.default_rng(0)
    learner, rows = fresh(), []
    for age in reversed(range(40)):
        guess = learner.guess(rng.standard_normal((20, 2)), ellipses(rng))
        real = 5 * rng.standard_normal((3, 2))
        learner.learn(guess, real)
        error = guess.shapes.transforms[1] @ (real[1] - guess.shapes.centers[1])
        weight = (1 - 0.1 / centring.MEMORY) ** age / (1 + error @ error / centring.OUTLIER**2)
        rows.append(np.sqrt(weight) * np.c_[guess.traits[1], error])
    system = np.vstack([*rows, np.sqrt(10 * centring.DOUBT) * np.eye(TRAITS, TRAITS + 1)])
    expected = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=None)[0]
    assert learner.coefficients[1] == pytest.approx(expected)


def test_no_set_moves_much_past_its_own_radius():
    rng = np.random.default_rng(0)
    learner = fresh()
    learner.resume(Adapted((), 0, (1e3,) * 3 * TRAITS))
    guess = learner.guess(rng.standard_normal((20, 2)), ellipses(rng))
    moves = guess.shapes.transforms @ (guess.placed.centers - guess.shapes.centers)[..., None]
    assert np.linalg.norm(moves, axis=(1, 2)) == pytest.approx(centring.FARTHEST)


def test_the_height_has_the_same_traits_once_more_by_itself():
    shapes, track = ellipses(np.random.default_rng(0)), np.random.default_rng(1).random((9, 2))
    found = np.linalg.solve(shapes.transforms, traits(track, shapes, height=1))
    assert found[:, 1, TRAITS:] == pytest.approx(found[:, 1, :TRAITS])
    assert found[:, 0, TRAITS:] == pytest.approx(0)


@pytest.mark.parametrize("reshapes", [True, False])
def test_the_sets_take_the_proportions_of_the_errors_and_keep_their_volume(reshapes):
    rng, learner, stretch = np.random.default_rng(0), fresh(reshapes), np.array([[2, 0], [1, 0.5]])
    shapes = ellipses(rng).scaled([5, 5, 5])
    for _ in range(400):
        guess = learner.guess(np.zeros((20, 2)), shapes)
        errors = np.linalg.solve(shapes.transforms, stretch @ rng.standard_normal((3, 2, 1)))
        learner.learn(guess._replace(traits=0 * guess.traits), shapes.centers + errors[..., 0])
    assert guess.placed.volumes() == pytest.approx(shapes.volumes())
    left = np.linalg.cond(guess.placed.transforms @ np.linalg.inv(shapes.transforms) @ stretch)
    # The doubt keeps a part of the model's proportions.
    assert left == pytest.approx([2.24 if reshapes else np.linalg.cond(stretch)] * 3, rel=0.15)


def test_a_stored_scatter_that_no_errors_could_have_is_left_out():
    learner, shapes = fresh(), ellipses(np.random.default_rng(0))
    learner.resume(Adapted((), 0, (), (-1e6,) * 12))
    placed = learner.guess(np.zeros((5, 2)), shapes).placed
    assert placed.transforms == pytest.approx(shapes.transforms)


@pytest.mark.slow
@pytest.mark.parametrize(("poles", "most"), [(CIRCLING, 0.7), (LOGGED, 1.06)])
def test_new_habits_get_smaller_sets_and_old_ones_lose_little(model, poles, most):
    points = path(poles, 1200)
    (_, missed, area), (*_, before) = driven(model, points), driven(uncentred(model), points)
    assert missed < 0.13
    assert area < most * before


def test_every_way_of_asking_gives_the_moved_sets(model):
    points = path(CIRCLING, 200)
    points = np.vstack([points, points[-1] + (0.1, 0)])  # A dash, which the habit turns back.
    predictor, plain = (driven(model, points, adapt=adapt)[0] for adapt in (True, False))
    moved, unmoved = predictor.predict().sets, plain.predict().sets
    shift = np.linalg.norm(moved.centers[-1] - unmoved.centers[-1])
    assert not plain.adapted.centring
    for other in (predictor.sets_at(0.2), predictor.what_if([()])[0].sets):
        assert np.linalg.norm(other.centers[-1] - moved.centers[-1]) < shift / 4


def test_standing_teaches_nothing(model):
    jitter = 1e-5 * np.random.default_rng(0).standard_normal((100, 2))
    assert set(driven(model, jitter)[0].adapted.centring) == {0}


def test_a_restart_keeps_the_centring_and_a_new_model_drops_it(model, tmp_path):
    before = driven(model, path(CIRCLING, 200))[0]
    save_model(model, tmp_path / "model.npz")
    save_adaptation(before, tmp_path / "kept.json")
    after = Predictor(load_model(tmp_path / "model.npz"))
    load_adaptation(after, tmp_path / "kept.json")
    assert after.adapted == before.adapted
    list(replay(after, positions([path(CIRCLING, 10, seed=2)])))
    kept, learned = np.array(after.adapted.centring), np.array(before.adapted.centring)
    assert 0 < np.linalg.norm(kept - learned) < 0.2 * np.linalg.norm(learned)
    after.swap(model)
    assert set(after.adapted.centring) == {0}


def test_sets_that_follow_a_wind_or_a_command_stay_where_the_model_puts_them():
    assert all(stage.habits is None for stage in drifting_model("direct").stages)
