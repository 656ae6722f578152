import sys
from functools import partial

import numpy as np
import pytest
from fitting.steered import DYNAMICS, steered, steered_model

from prs_ros import Dynamics, Predictor, PrsError, replay
from prs_ros.core.dynamics import import_dynamics


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda x, w: x + w, 3),
        (np.add, 3),
        (lambda *both: sum(both), 3),
        (lambda x, w, gain=2: x + gain * w, 5),
        (partial(lambda x, w, environment: x + w + environment, environment=1), 4),
        (lambda x, w, u: x + w + u, 13),
        (lambda x, w, u, /: x + w + u, 13),
        (lambda x, w, *, environment: x + w + environment, 13),
        (lambda x, w, gain=1, environment=None: x + gain * w + environment, 13),
    ],
)
def test_a_function_gets_the_environment_only_if_it_asks(step, expected):
    rows = np.array([1.0, 2.0, 10.0]).reshape(3, 1, 1)
    assert Dynamics(step, np.subtract).advance(*rows) == expected
    assert Dynamics(np.add, step).explain(*rows) == expected


def test_the_sets_follow_each_planned_input():
    predictor, plans = Predictor(steered_model()), np.array([[3, 3, -3, 0, 0], [-3, 0, 0, 3, 3]])
    predictor.observe(0.0, np.zeros(4), [0.0])
    for plan, prediction in zip(plans, predictor.what_if(plans[..., None]), strict=True):
        state = np.zeros((1, 4))
        for push in plan:
            state = DYNAMICS.step(state, 0, push)
        assert prediction.sets[-1].center == pytest.approx(state[0, :2], abs=0.005)
    assert "left out" not in steered_model().summary()


def test_an_input_that_was_not_foreseen_is_no_miss():
    *_, (_, _, last) = replay(Predictor(steered_model(), samples=400), steered(1, 250, seed=1))
    assert last.miss_rate < 0.25


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("fitting.steered", "give package.module:name"),
        ("absent:system", "No module named 'absent'"),
        ("fitting.steered:absent", "has no attribute 'absent'"),
        ("fitting.steered:DT", "is a float; name a prs_ros.Dynamics"),
        ("broken_plant:system", "ZeroDivisionError"),
    ],
)
def test_a_bad_name_is_refused(name, said, tmp_path, monkeypatch):
    (tmp_path / "broken_plant.py").write_text("1 / 0")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(PrsError, match=said):
        import_dynamics(name)
