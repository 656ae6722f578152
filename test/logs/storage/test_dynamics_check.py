import json
import zipfile
from functools import cache

import numpy as np
import pytest
from fitting.steered import DYNAMICS, dynamics, steered, steered_model

from prs_ros import Dynamics, FitOptions, PrsError, fit, load_model, save_model


@cache
def fitted(method):
    if method == "default":
        return steered_model()
    return fit(steered(6, 25), 5, FitOptions(method=method, history=0), DYNAMICS)


def as_format_2(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["model.json"]) | {"version": 2}
    del index["probe"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(index)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("method", ["default", "sca", "proposed"])
def test_only_the_dynamics_of_the_fit_are_taken(tmp_path, method, old):
    save_model(fitted(method), path := tmp_path / "own.npz")
    if old:
        as_format_2(path)
    assert load_model(path, dynamics()).summary() == fitted(method).summary()
    for wrong in (dynamics(gain=2), dynamics(gain=1.02), dynamics(drag=0.85)):
        with pytest.raises(PrsError, match=r"own\.npz: it was fitted with other dynamics"):
            load_model(path, wrong)


def test_rounding_is_no_difference(tmp_path):
    save_model(steered_model(), tmp_path / "own.npz")
    assert load_model(tmp_path / "own.npz", dynamics(gain=1 + 1e-6)).horizon == 5


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (Dynamics(lambda x, w: x + w, DYNAMICS.disturbance), "do not reproduce the log"),
        (Dynamics(DYNAMICS.step, lambda x, later: later @ np.eye(3)), "they raise ValueError"),
    ],
)
def test_dynamics_that_fail_are_not_taken_for_a_damaged_file(tmp_path, wrong, said):
    save_model(steered_model(), tmp_path / "own.npz")
    with pytest.raises(PrsError, match=said):
        load_model(tmp_path / "own.npz", wrong)
