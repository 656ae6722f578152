from dataclasses import replace

import numpy as np
import pytest
from evaluation.drifting import DT, drift, model

import prs_ros
from prs_ros.evaluation.conditions import SPEED, conditions
from prs_ros.evaluation.summary import condition_cells, failures


def log(winds, moves):
    episode = prs_ros.Episode(np.cumsum(moves, axis=0) - moves, np.c_[winds])
    return prs_ros.Dataset([episode], DT, ("x", "y", "z"), ("wind",))


def test_a_risk_that_fails_only_in_strong_wind_is_named():
    rng = np.random.default_rng(0)
    winds = rng.uniform(-1, 1, 600)
    noise = np.where(winds > 0.8, 0.07, 0.016)[:, None] * rng.normal(size=(600, 3))
    predictor = prs_ros.Predictor(model(), horizon=1, adapt=False)
    found = prs_ros.evaluate(predictor, log(winds, noise + DT * np.outer(winds, [1, 0, 0])))
    assert found.steps[0].miss.low < 0.1
    assert len(failures(found)) == 1
    assert "does not hold where wind is 0.8" in found.summary()
    assert [row[-1] for row in condition_cells(found)[:5]] == ["", "", "", "", "too high"]


def test_each_checked_row_counts_once_in_the_range_of_what_was_known():
    rng = np.random.default_rng(0)
    winds, moves = np.maximum(rng.normal(-2, 1, 500), 0), rng.normal(size=(500, 3))
    misses = np.append(rng.random(490) < 0.3, [np.nan] * 10)
    speeds = np.append(np.nan, np.linalg.norm(moves[:-1], axis=1) / DT)
    found = conditions(log(winds, moves), ("x", "y"), misses, 1)
    assert [each.variable for each in found] == ["wind"] * 2 + [SPEED] * 5
    assert found[0].high == 0 < found[1].low  # The rare wind is not lost among the calm rows.
    for name, low, high, miss in found:
        values = (winds if name == "wind" else speeds)[:490]
        here = misses[:490][(low - 1e-9 <= values) & (values <= high + 1e-9)]
        assert (miss.checked, miss.rate) == (len(here), pytest.approx(here.mean()))
    assert sum(each.miss.checked for each in found) == 490 + 489


def test_the_public_function_takes_a_model_and_refuses_another_robots_log():
    assert "too short to check" in prs_ros.evaluate(model(), drift([12], seed=1)).summary()
    other = drift([12], seed=1)
    flat = [replace(episode, states=episode.states[:, :1]) for episode in other.episodes]
    with pytest.raises(prs_ros.PrsError, match="state_names"):
        prs_ros.evaluate(model(), replace(other, episodes=flat, state_names=("x",)))


def test_a_risk_that_fails_everywhere_is_blamed_on_no_range():
    found = prs_ros.evaluate(
        prs_ros.Predictor(model(), horizon=1, adapt=False), drift([200], seed=1, noise=0.1)
    )
    assert {row[-1] for row in condition_cells(found)} == {"too high"}
    assert not any("where" in each for each in failures(found))


def test_few_ranges_are_marked_by_chance_when_misses_come_in_runs():
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        winds, moves = rng.random(50).repeat(20), rng.normal(size=(1000, 3))
        misses = np.convolve(rng.normal(size=1009), np.ones(10), "valid") > 1.2816 * 10**0.5
        found += [c.miss for c in conditions(log(winds, moves), ("x",), misses * 1.0, 10)]
    assert np.mean([miss.low > 0.1 for miss in found]) < 0.025
    assert np.median([miss.high - miss.low for miss in found]) < 0.25
