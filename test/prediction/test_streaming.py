import math
from dataclasses import replace

import numpy as np
import pytest
from fitting.systems import (
    DT,
    HORIZON,
    at_rest,
    drift,
    drifting,
    drifting_model,
    positions,
    smallest_area,
    spread,
)

from prs_ros import (
    Dataset,
    Episode,
    FitOptions,
    NotEnoughDataError,
    Predictor,
    PrsError,
    fit,
    replay,
)
from prs_ros.fitting.familiarity import Familiarity
from prs_ros.prediction.replay import latest


@pytest.fixture(scope="module")
def model():
    return drifting_model("direct")


def logged(episode, row):
    return episode.environment[row : row + HORIZON]


def miss_rates(predictor, dataset, future=logged):
    """Of the last step's set and of the tube, and the last running rate shown."""
    misses = []
    for episode, row, prediction in replay(predictor, dataset, future):
        if len(path := episode.states[row + 1 : row + 1 + HORIZON, None, :2]) == HORIZON:
            outside = prediction.sets.values(path)[-1], prediction.tube().values(path)
            misses.append([(values > 1).any() for values in outside])
    return *np.mean(misses, axis=0), prediction.miss_rate


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_sets_and_tube_hold_their_risk_on_a_new_log(estimator):
    predictor = Predictor(drifting_model(estimator), 0.2, samples=400, adapt=False)
    assert miss_rates(predictor, drifting(50, 50, seed=1))[:2] == pytest.approx(
        [0.18] * 2, abs=0.04
    )


@pytest.mark.slow
def test_adaptation_restores_the_risk_after_the_robot_changes(model):
    changed = drifting(1, 2500, seed=1, gain=2.5)
    assert min(miss_rates(Predictor(model, adapt=False), changed)) > 0.5
    assert miss_rates(Predictor(model), changed) == pytest.approx([0.09] * 3, abs=0.05)


def stop_and_go(stops, gain):
    """Drives of 50 rows, each followed by 150 at rest. Returns the log and the rows in motion."""
    runs = drifting(stops, 50, seed=1, gain=gain).episodes
    velocities = np.vstack([np.pad(run.states[:, 2:], [(0, 150), (0, 0)]) for run in runs])
    winds = np.vstack([np.pad(run.environment, [(0, 150), (0, 0)], "edge") for run in runs])
    episode = Episode(np.hstack([DT * velocities.cumsum(axis=0), velocities]), winds)
    return replace(drifting(1, 2), episodes=[episode]), np.arange(len(winds)) % 200 < 50 - HORIZON


@pytest.mark.slow
@pytest.mark.parametrize("adapt", [True, False])
def test_parking_neither_undoes_adaptation_nor_dilutes_the_rate_shown(model, adapt):
    (log, moving), misses, shown = stop_and_go(16 if adapt else 4, gain=2), [], []
    for episode, row, prediction in replay(Predictor(model, adapt=adapt), log, logged):
        if moving[row]:
            misses.append(not prediction.sets[-1].contains(episode.states[row + HORIZON, :2]))
            shown.append(prediction.miss_rate)
    if adapt:
        assert np.mean(misses[len(misses) // 4 :]) <= 0.13
    else:
        assert min(np.mean(misses), shown[-1]) > 0.4


def test_a_cold_start_is_as_wide_as_the_log_s_stretches_differ():
    def floors(gains, seed):
        runs = [drifting(1, 200, seed + i, gain).episodes[0] for i, gain in enumerate(gains)]
        return replace(drifting(1, 2), episodes=runs)

    fixed = FitOptions(estimator="direct", position=False, frame="world", history=0, degree=1)
    varied = fit(floors([0.5, 1.4, 0.7, 1, 1.2, 0.6, 0.8, 0.5], 0), HORIZON, fixed)
    assert miss_rates(Predictor(varied, adapt=False), floors([1.4] * 3, 10))[0] < 0.15
    assert drifting_model("direct").stages[-1].calibration.spread < 0.02


def test_an_unfamiliar_context_gets_wider_sets(model, monkeypatch):
    usual = at_rest(model).predict().sets.volumes()
    monkeypatch.setattr(Familiarity, "locate", lambda *_: (np.array([False]), np.array([0])))
    prediction = at_rest(model).predict()
    assert prediction.sets.volumes() == pytest.approx(1.25**2 * usual, rel=0.05)
    assert prediction.to_json()["widening"] == pytest.approx(1.25)


@pytest.mark.slow
def test_the_risk_holds_with_the_fewest_rollouts():
    model = replace(drifting_model("stepwise"))
    predictor = Predictor(model, samples=50, degree=2, adapt=False)
    assert max(miss_rates(predictor, drifting(50, 50, seed=1))[:2]) < 0.11


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_asking_what_if_changes_nothing(estimator):
    plain, curious = (Predictor(drifting_model(estimator), samples=400) for _ in range(2))
    for row, state in enumerate(drifting(1, 60, gain=3).episodes[0].states):
        for predictor in (plain, curious):
            predictor.observe(row * DT, state, [2])
        assert plain.predict().to_json() == curious.predict().to_json()
        curious.what_if([[1], [[3], [1]]])
    assert plain.sets_at(0.3).grams.tolist() == curious.sets_at(0.3).grams.tolist()
    assert plain.adapted == curious.adapted != Predictor(plain.model).adapted


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_what_if_answers_for_each_candidate_as_predict_would(estimator):
    predictor = Predictor(drifting_model(estimator), samples=1001)
    predictor.observe(0, [1, 2, 0.3, -0.2], [2])
    winds = [[1.2], [2.8], [[1.2], [2.8]], [9], [2]]
    for wind, answer in zip(winds, predictor.what_if(winds), strict=True):
        alone = predictor.predict(wind)
        assert answer.familiar == alone.familiar == (wind != [9])
        assert answer.sets.centers == pytest.approx(alone.sets.centers, abs=0.03)
        assert answer.tube().volumes().sum() == pytest.approx(alone.tube().volumes().sum(), rel=0.3)
    assert predictor.what_if([]) == []


def test_a_wrong_guess_at_the_environment_is_not_blamed_on_the_model(model):
    def calm(episode, row):
        return [1.0]

    *actual, shown = miss_rates(Predictor(model), drifting(1, 2000, seed=1), calm)
    assert min(actual) > 0.3
    assert shown < 0.25
    # A real change still shows, though no guess was right.
    changed = drifting(1, 400, seed=1, gain=3)
    assert miss_rates(Predictor(model, adapt=False), changed, calm)[2] > 0.5


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_rollouts_follow_the_given_environment(estimator):
    winds = [1.2] * 3 + [2.8] * 3
    rollouts = at_rest(drifting_model(estimator), samples=3001).rollouts(np.c_[winds[:4]])
    assert rollouts.shape == (HORIZON, 3001, 2)
    for step in (3, 6):
        assert rollouts[step - 1].std(axis=0) == pytest.approx([spread(winds[:step])] * 2, rel=0.25)


def test_tubes_are_nested_and_hold_the_sets(model):
    predictor = at_rest(model, alpha=0.07)
    prediction = predictor.predict()
    assert 0.07 in prediction.tube_risks
    assert prediction.tube_risks[0] >= model.smallest_alpha
    assert (np.diff(prediction.tube_levels, axis=0) <= 0).all()
    assert (prediction.tube().volumes() >= prediction.sets.volumes()).all()
    assert (predictor.sets_at(0.3).volumes() < prediction.sets.volumes()).all()
    assert predictor.sets_at(0.07).grams == pytest.approx(prediction.sets.grams)
    with pytest.raises(PrsError, match="no tube has a risk"):
        prediction.tube(1e-6)


def test_another_degree_is_calibrated_too(model):
    predictor = Predictor(model, degree=3, adapt=False)
    assert miss_rates(predictor, drifting(40, 50, seed=1))[0] == pytest.approx(0.09, abs=0.035)
    assert predictor.predict().sets[0].degree == 3


def test_an_unseen_wind_is_unfamiliar_and_still_gives_finite_sets(model):
    assert at_rest(model).predict().familiar
    prediction = at_rest(model, wind=1e9).predict()
    assert not prediction.familiar
    assert np.isfinite(prediction.sets.volumes()).all()


def test_a_replay_is_causal_and_repeatable_and_warming_up_changes_nothing():
    model, whole = drifting_model("stepwise"), drifting(1, 60, seed=1)
    head = replace(
        whole, episodes=[Episode(e.states[:40], e.environment[:40]) for e in whole.episodes]
    )
    warm = Predictor(model)
    warm.warm_up()
    first, second = list(replay(Predictor(model), whole)), list(replay(warm, head))
    assert first[39][2].to_json() == second[39][2].to_json()


def test_latest_predicts_once_from_each_last_row(model):
    dataset = drifting(3, 9)
    found = list(latest(Predictor(model), dataset))
    assert [row for _, row, _ in found] == [8] * 3
    for episode, _, prediction in found:
        assert prediction.origin.tolist() == episode.states[-1, :2].tolist()
    with pytest.raises(PrsError, match="state_names"):
        next(latest(Predictor(model), positions([np.zeros((3, 2))])))


def test_nothing_is_learned_across_a_gap_in_time(model):
    predictor = Predictor(model)
    for row in range(200):
        predictor.observe(5 * DT * row, [100 * row, 0, 0, 0], [2])
        prediction = predictor.predict()
    assert math.isnan(prediction.miss_rate)
    assert prediction.sets.volumes() == pytest.approx(at_rest(model).predict().sets.volumes())


def test_asking_twice_about_a_state_counts_once(model):
    once, twice = Predictor(model), Predictor(model)
    for row, state in enumerate(drifting(1, 100, gain=3).episodes[0].states):
        for predictor in (once, twice):
            predictor.observe(row * DT, state, [2])
        twice.predict([1])
        assert once.predict().to_json() == twice.predict().to_json()


def test_a_wrapping_yaw_is_no_jump():
    yaws = 0.3 * np.arange(300) + np.random.default_rng(0).normal(0, 0.01, 300)
    wrapped = np.angle(np.exp(1j * yaws))
    dataset = Dataset([Episode(wrapped[:, None])], DT, ("yaw",))
    model = fit(dataset, 3, FitOptions(estimator="direct", history=1, degree=1))
    for _, row, prediction in list(replay(Predictor(model), dataset))[1:]:
        assert prediction.sets[2].center == pytest.approx(wrapped[row] + 0.9, abs=0.15)
    assert prediction.miss_rate < 0.2


def test_settings_change_live_and_a_refused_one_changes_nothing(model):
    predictor = at_rest(model)
    predictor.configure(alpha=0.3, horizon=2)
    with pytest.raises(NotEnoughDataError, match=r"needs 9,999 separate stretches .* s more"):
        predictor.configure(alpha=1e-4, horizon=4)
    with pytest.raises(PrsError, match="use 1 to 6"):
        predictor.configure(alpha=0.2, horizon=7)
    prediction = predictor.predict()
    assert (prediction.alpha, len(prediction.sets)) == (0.3, 2)


@pytest.mark.parametrize("estimator", ["stepwise", "direct"])
def test_a_risk_past_the_calibration_is_extrapolated_only_on_request(estimator):
    model = drifting_model(estimator)
    with pytest.raises(NotEnoughDataError, match=r"--extrapolate\) goes down to 1\.\de-05"):
        Predictor(model, 2e-4)
    with pytest.raises(NotEnoughDataError, match="goes down to"):
        Predictor(model, 1e-6, extrapolate=True)
    predictor = at_rest(model, alpha=2e-4, extrapolate=True)
    prediction = predictor.predict()
    assert prediction.to_json()["extrapolated"] is True
    assert (np.diff(prediction.tube_levels, axis=0) <= 0).all()
    futures = drift(np.zeros((10**5, 4)), np.full((10**5, 7), 2.0), np.random.default_rng(1))
    assert 1 - prediction.sets[-1].contains(futures[:, -1, :2]).mean() < 4e-4
    assert prediction.sets[-1].volume() < 2.5 * smallest_area([2.0] * HORIZON, 2e-4)
    predictor.configure(alpha=0.1)
    assert not predictor.predict().extrapolated


def test_a_swap_keeps_the_state_and_refuses_other_columns(model):
    predictor = at_rest(model)
    predictor.swap(drifting_model("stepwise"))
    assert predictor.predict().sets[0].contains([0, 0])
    with pytest.raises(PrsError, match=r"dt is 0\.2"):
        predictor.swap(replace(model, dt=0.2))
    assert predictor.model is drifting_model("stepwise")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.observe(1, [0, 0], [1]), "each of x, y, vx, vy"),
        (lambda p: p.observe(1, [0] * 4), "each of wind"),
        (lambda p: p.observe(1, [np.nan] * 4, [1]), "NaN"),
        (lambda p: p.observe(np.inf, [0] * 4, [1]), "give seconds"),
        (lambda p: p.observe(1, "here", [1]), "give numbers"),
        (lambda p: p.predict(np.zeros((0, 1))), "each of wind"),
        (lambda p: p.what_if([[1], [1, 2]]), "each of wind"),
        (lambda p: p.sets_at(0.2), "call predict first"),
        (lambda p: Predictor(p.model).predict(), "call observe first"),
        (lambda p: Predictor(p.model, alpha=90), "such as 0.1"),
        (lambda p: Predictor(p.model, samples=10**9), "rollouts"),
    ],
)
def test_bad_input_is_refused_and_harms_nothing(model, call, message):
    predictor = at_rest(model)
    with pytest.raises(PrsError, match=message):
        call(predictor)
    assert predictor.predict().to_json() == at_rest(model).predict().to_json()
