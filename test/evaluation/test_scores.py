from dataclasses import replace

import numpy as np
import pytest
from evaluation.drifting import HORIZON, drift, evaluation, model, smallest_area

from prs_ros.core.dataset import Episode
from prs_ros.core.errors import NotEnoughDataError
from prs_ros.evaluation import sizes as sizing
from prs_ros.evaluation.scores import evaluate
from prs_ros.evaluation.summary import overview
from prs_ros.prediction.streaming import Predictor


def test_a_known_system_gets_its_known_scores():
    found = evaluation(lengths=(400, 400))
    for step, score in enumerate(found.steps, start=1):
        assert score.miss.checked == pytest.approx(2 * (400 - step) * (1 - found.standing), abs=1)
        assert score.miss.low < score.miss.rate < score.miss.high
        assert 0.05 < score.miss.rate < 0.14
        # The ellipsoid is not told of the wind.
        assert score.size_low < score.size < score.size_high
        assert score.size < score.tube_size < score.ellipsoid_size
    assert 0.85 < found.steps[0].size / smallest_area(1) < 1.5
    assert found.tube_miss.checked == found.steps[-1].miss.checked
    assert found.standing < 0.02
    assert 0.04 < found.tube_miss.rate < 0.14
    assert found.unfamiliar < 0.05


def test_the_curve_follows_the_diagonal():
    curve = evaluation(lengths=(400, 400)).curve
    assert [point.risk for point in curve] == [0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5]
    for risk, sets, tube in curve:
        assert 0.75 * risk - 0.02 < sets.rate < 1.2 * risk + 0.02
        assert 0.7 * risk - 0.02 < tube.rate < 1.2 * risk + 0.02


def test_scores_are_those_of_a_plain_loop():
    found = evaluation()
    assert len(found.checks) == found.dataset.rows
    for step, score in enumerate(found.steps, start=1):
        pairs = [
            (prediction.sets[step - 1], episode.states[row + step, :2])
            for episode, row, prediction, _ in found.checks
            if row + step < len(episode)
        ]
        assert score.miss.rate == pytest.approx(np.mean([not s.contains(p) for s, p in pairs]))
        assert score.size == pytest.approx(np.mean([region.volume() for region, _ in pairs]))


def test_sampled_sizes_reach_the_last_step_of_short_episodes(monkeypatch):
    def sizes():
        found = evaluate(Predictor(model(("x",), 2)), drift([HORIZON + 1] * 30, seed=2))
        assert found.curve == []
        return [score.size for score in found.steps]

    of_all_rows = sizes()
    monkeypatch.setattr(sizing, "MEASURED_ROWS", (10, 10))
    assert of_all_rows != sizes() == pytest.approx(of_all_rows, rel=0.15)


def test_a_held_environment_is_not_the_logged_one():
    found = evaluate(Predictor(model(), adapt=False), drift([100], seed=1), hold_environment=True)
    assert found.steps[0].miss.rate < 0.2
    assert found.steps[-1].miss.rate > 0.5


def test_a_changed_robot_shows_in_the_miss_rate():
    found = evaluate(Predictor(model(), adapt=False), drift([100], seed=1, noise=0.1))
    assert min(score.miss.low for score in found.steps) > 0.5


def test_standing_still_dilutes_no_figure():
    drive = drift([100], seed=1, noise=0.05)
    run = drive.episodes[0]
    states, winds = np.pad(run.states, [(0, 300), (0, 0)], "edge"), np.zeros((300, 1))
    parked = replace(drive, episodes=[Episode(states, np.vstack([run.environment, winds]))])
    alone, found = (evaluate(Predictor(model(), adapt=False), log) for log in (drive, parked))
    assert found.standing == pytest.approx(0.75, abs=0.02)
    assert f"stood still in {found.standing:.1%}" in overview(found)
    assert found.steps[0].miss.rate == alone.steps[0].miss.rate > 0.4
    assert np.hstack(found.steps[0][4:]) == pytest.approx(np.hstack(alone.steps[0][4:]), rel=0.1)
    assert found.steps[0].size == pytest.approx(alone.steps[0].size, rel=0.1)
    with pytest.raises(NotEnoughDataError, match="stands still throughout"):
        evaluate(Predictor(model()), replace(drive, episodes=[Episode(states[-300:], winds)]))


def test_a_wrapped_yaw_is_no_miss():
    names = ("yaw", "y", "z")
    dataset = drift([150], seed=1, names=names)
    states = dataset.episodes[0].states.copy()
    states[:, 0] = (states[:, 0] - np.median(states[:, 0])) % (2 * np.pi) - np.pi
    assert np.abs(np.diff(states[:, 0])).max() > 6
    wrapped = replace(dataset, episodes=[replace(dataset.episodes[0], states=states)])
    found = evaluate(Predictor(model(("yaw",), names=names)), wrapped)
    assert max(abs(c.path[:, 0] - c.prediction.origin).max(initial=0) for c in found.checks) < 1


def test_steps_past_every_episode_are_left_out():
    found = evaluation(lengths=(3, 1, 2))
    assert [score.miss.checked for score in found.steps] == [3, 1]
    assert found.tube_miss.checked == 0


def test_a_log_of_single_rows_is_refused():
    with pytest.raises(NotEnoughDataError, match="longer log"):
        evaluate(Predictor(model()), drift([1, 1], seed=1))
