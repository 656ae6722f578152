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


@given(st.lists(st.tuples(st.floats(0.01, 100), st.integers(1, 400)), min_size=1, max_size=4))
def test_the_stated_bound_holds_for_any_scores(spells):
    adaptation = Adaptation(1, enabled=True)
    misses, thetas = [], [0.0]
    for score in np.repeat(*zip(*spells, strict=True)):
        misses.append(run(adaptation, [score], delay=0)[0])
        thetas.append(math.log(adaptation.factors[0]))
    slack = (np.ptp(thetas) + rules.EASING) * rules.SHORTEST_SPAN / rules.GAIN
    assert sum(misses) <= rules.AIM * 0.1 * len(misses) + slack


def test_sets_stay_finite_and_open():
    for score, factor in ((np.inf, 1000), (0, 1 / 4)):
        adaptation = Adaptation(1, enabled=True)
        run(adaptation, np.full(3000, score))
        assert adaptation.factors == pytest.approx(factor)


def test_standing_still_narrows_nothing_but_undoes_a_widening():
    adaptation = Adaptation(1, enabled=True)
    run(adaptation, np.full(30, 10.0))
    assert adaptation.factors[0] > 1.2
    run(adaptation, np.zeros(3000), still=True)
    assert adaptation.factors == pytest.approx(1, abs=0.01)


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
