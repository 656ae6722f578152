import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.prediction import adaptation as rules
from prs_ros.prediction.adaptation import Adaptation

LIMIT = math.sqrt(-2 * math.log(0.1))


def run(adaptation, scores, still=False, delay=10):
    """Whether each score missed. It is learned `delay` predictions later."""
    ratios = []
    for time, score in enumerate(scores):
        ratios.append(np.array([score / LIMIT / adaptation.factors[0]]))
        if time >= delay:
            adaptation.learn(ratios[time - delay], ratios[time - delay], 1, 0.1, 1, still)
    return np.concatenate(ratios) > 1


@pytest.mark.parametrize("change", [0.4, 1, 3, 30])
def test_the_miss_rate_returns_after_a_change(change):
    scores = change * np.random.default_rng(0).rayleigh(size=4000)
    adaptation = Adaptation(1, enabled=True)
    misses = run(adaptation, scores)
    assert misses.mean() <= 0.11
    assert misses[2000:].mean() == pytest.approx(0.09, abs=0.015)
    assert adaptation.miss_rate == pytest.approx(0.09, abs=0.06)


SPELLS = st.tuples(st.floats(0.01, 100), st.integers(1, 300), st.booleans())


def drive(adaptation, spells, horizon):
    """The misses and each θ, (checks, steps and tube), in motion. A check comes a horizon late."""
    waiting, misses, thetas = [], [np.zeros(horizon + 1)], [np.log(adaptation.factors)]
    growth = np.linspace(0.5, 1, horizon)
    for score, length, still in spells:
        for _ in range(length):
            factors = adaptation.factors
            waiting.append((score * growth / factors[:-1], score * growth / factors[-1], still))
            if len(waiting) > horizon:
                ratios, tube, stood = waiting.pop(0)
                adaptation.learn(ratios, tube, horizon, 0.1, 1, stood)
                if not stood:
                    misses.append(np.append(ratios, tube.max()) > 1)
                    thetas.append(np.log(adaptation.factors))
    return np.array(misses), np.array(thetas)


def within_the_bound(misses, thetas, horizon):
    slack = (np.ptp(thetas, axis=0) + rules.EASING) * max(horizon, rules.SHORTEST_SPAN) / rules.GAIN
    return (misses.sum(axis=0) <= rules.AIM * 0.1 * len(misses) + slack).all()


@given(st.lists(SPELLS, min_size=1, max_size=4), st.integers(1, 30))
def test_the_stated_bound_holds_for_any_scores_delay_and_standstills(spells, horizon):
    assert within_the_bound(*drive(Adaptation(horizon, enabled=True), spells, horizon), horizon)


def test_the_bound_holds_over_many_stops():
    """Long enough for the bound to bite: were each stop to undo a widening, most would miss."""
    misses, thetas = drive(Adaptation(5, True), [(3, 20, False), (0.01, 100, True)] * 100, 5)
    assert within_the_bound(misses, thetas, 5)
    assert misses.mean(axis=0).max() < 0.13


def test_sets_stay_finite_and_open():
    for score, factor in ((np.inf, 1000), (0, 1 / 4)):
        adaptation = Adaptation(1, enabled=True)
        run(adaptation, np.full(3000, score))
        assert adaptation.factors == pytest.approx(factor)


def test_standing_still_teaches_nothing():
    stood, drove = Adaptation(1, enabled=True), Adaptation(1, enabled=True)
    for adaptation in (stood, drove):
        run(adaptation, np.full(60, 10.0))
    run(stood, np.tile([0, 100], 20), still=True)
    assert stood.adapted == drove.adapted
    assert stood.miss_rate == drove.miss_rate > 0.4


def test_a_robot_stopped_for_its_miss_rate_gets_one_horizon_to_try_again():
    adaptation = Adaptation(1, enabled=False)
    run(adaptation, np.full(100, 10.0))
    run(adaptation, np.zeros(100), still=True)
    assert math.isnan(adaptation.miss_rate)
    run(adaptation, np.full(9, 10.0), delay=0)
    assert math.isnan(adaptation.miss_rate)
    run(adaptation, np.full(2, 10.0), delay=0)
    assert adaptation.miss_rate == pytest.approx(1)


@pytest.mark.parametrize(("enabled", "still"), [(True, False), (True, True), (False, False)])
def test_the_caution_of_a_cold_start_fades_only_with_evidence(enabled, still):
    adaptation = Adaptation(1, enabled)
    assert adaptation.caution(math.log(2)) == pytest.approx(2)
    run(adaptation, np.ones(2000), still)
    assert adaptation.caution(math.log(2)) == pytest.approx(
        1 if enabled and not still else 2, abs=0.05
    )


def test_when_disabled_it_only_counts():
    adaptation = Adaptation(1, enabled=False)
    run(adaptation, np.full(20, 10.0))
    assert math.isnan(adaptation.miss_rate)
    run(adaptation, np.full(100, 10.0))
    assert adaptation.miss_rate == pytest.approx(1)
    assert (adaptation.factors == 1).all()


@pytest.mark.parametrize(("score", "kept"), [(10.0, True), (0.0, False)])
def test_a_new_model_keeps_only_what_widens(score, kept):
    adaptation = Adaptation(1, enabled=True)
    run(adaptation, np.full(200, score))
    before = adaptation.factors[0]
    adaptation.restart(2)
    assert adaptation.factors[:2].tolist() == [before if kept else 1, 1]
