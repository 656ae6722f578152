"""The state file keeps all that was learned, and is an ordinary model file."""

from dataclasses import fields

import numpy as np
import pytest

from prs_ros import PrsError, load_model, save_model
from prs_ros.logs.storage.model_file import load_extras, save_with_extras
from prs_ros.logs.storage.state_file import load_state, save_state, set_aside
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.memory import WIDTH, Memory
from prs_ros.safety.stopping.learning.prior import cautious_model


@pytest.fixture
def saved(tmp_path):
    memory = Memory(np.arange(5.0 * WIDTH).reshape(5, -1), np.arange(8.0).reshape(2, 4))
    known = Experience(cautious_model(), memory, 61.5, 120.0, 9, 4, True, 0.7, 1.4, 0.3, "abc")
    save_state(known, tmp_path / "state.npz")
    return known, tmp_path / "state.npz"


def test_everything_comes_back(saved):
    known, path = saved
    again = load_state(path)
    for field in fields(Experience)[2:]:
        assert getattr(again, field.name) == getattr(known, field.name) != field.default
    assert (again.memory.rows == known.memory.rows).all()
    assert (again.memory.commands == known.memory.commands).all()


def test_it_is_a_model_file_and_a_model_file_is_one(saved):
    _, path = saved
    assert "not fitted or calibrated" in load_model(path).summary()
    save_model(load_model(path), path)
    assert load_state(path).origin


@pytest.mark.parametrize(
    "damage",
    [
        {"rows": np.zeros((5, 3))},
        {"rows": np.full((5, WIDTH), np.nan)},
        {"commands": np.zeros((2, 4))},
        {"commands": 3},
        {"stops": -1},
        {"brakes": 2.0},
        {"driven": "long"},
    ],
    ids=str,
)
def test_impossible_content_is_refused(saved, damage):
    known, path = saved
    save_with_extras(known.model, load_extras(path) | damage, path)
    with pytest.raises(PrsError, match="damaged"):
        load_state(path)


def test_setting_aside_overwrites_nothing(tmp_path):
    for text in "ab":
        (tmp_path / "state.npz").write_text(text)
        set_aside(tmp_path / "state.npz")
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == ["a", "b"]
