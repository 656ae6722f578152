import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from fitting.systems import HORIZON, at_rest, drifting, drifting_model
from hypothesis import given
from hypothesis import strategies as st

from prs_ros import Dynamics, FitOptions, Predictor, PrsError, fit, load_model, save_model
from prs_ros.core import limits

VERSION_1 = Path(__file__).with_name("model_v1.npz")


def edited(path, **members):
    """A copy of the fixture with other members."""
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in ({n: old.read(n) for n in old.namelist()} | members).items():
            new.writestr(name, content)
    return path


def with_index(path, old, new):
    with zipfile.ZipFile(VERSION_1) as archive:
        return edited(path, **{"model.json": archive.read("model.json").replace(old, new)})


@pytest.mark.parametrize("kind", ["stepwise", "direct", "proposed", "sca"])
def test_a_loaded_model_predicts_the_same(kind, tmp_path):
    if kind in ("proposed", "sca"):
        model = fit(drifting(10, 20), HORIZON, FitOptions(method=kind))
    else:
        model = drifting_model(kind)
    save_model(model, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.summary() == model.summary()
    assert at_rest(loaded).predict().to_json() == at_rest(model).predict().to_json()
    with np.load(tmp_path / "model.npz", allow_pickle=False) as archive:
        assert json.loads(archive["model.json"])["version"] == 3


def test_version_1_opens_whole_and_predicts_as_it_did(tmp_path):
    model = load_model(VERSION_1)
    save_model(model, tmp_path / "again.npz")
    with np.load(VERSION_1) as old, np.load(tmp_path / "again.npz") as new:
        assert old.files == new.files
        for name in set(old.files) - {"model.json"}:
            np.testing.assert_array_equal(old[name], new[name])

    predictor, found = Predictor(model, samples=20_000), []
    for time, state in enumerate([[0, 0], [0.02, 0.01]]):  # One row for each of its estimators.
        predictor.observe(0.1 * time, state, [2.0])
        region = predictor.predict().sets[-1]
        found.append([*np.mean(region.bounds(), axis=0), region.volume() ** 0.5])
    assert np.array(found) == pytest.approx(
        np.array([[0.013, -0.043, 0.415], [0.051, 0.029, 0.225]]), abs=0.005
    )


def test_own_dynamics_are_asked_for_again(tmp_path):
    dynamics = Dynamics(lambda x, w: x + w, lambda x, later: later - x)
    model = fit(drifting(10, 20), HORIZON, FitOptions(method="sca"), dynamics)
    save_model(model, tmp_path / "own.npz")
    with pytest.raises(PrsError, match=r"own\.npz: it was fitted with its own dynamics"):
        load_model(tmp_path / "own.npz")
    loaded = load_model(tmp_path / "own.npz", dynamics)
    assert at_rest(loaded).predict().to_json() == at_rest(model).predict().to_json()


def test_a_newer_file_is_refused_by_name(tmp_path):
    with pytest.raises(PrsError, match=r"new\.npz: it has format version 4.*upgrade"):
        load_model(with_index(tmp_path / "new.npz", b'"version": 1', b'"version": 4'))


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_refused_by_name_or_harmless(tmp_path_factory, place, cut):
    content, path = bytearray(VERSION_1.read_bytes()), tmp_path_factory.getbasetemp() / "bad.npz"
    index = int(place * len(content))
    content[index] ^= 0xFF
    path.write_bytes(content[:index] if cut else content)
    try:
        save_model(load_model(path), path)
    except PrsError as error:
        assert "bad.npz" in str(error)  # noqa: PT017
    else:  # The byte was one that a zip file does not need.
        save_model(load_model(VERSION_1), path.with_name("good.npz"))
        assert path.read_bytes() == path.with_name("good.npz").read_bytes()


def test_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=np.zeros(3))
    (tmp_path / "log.csv").write_text("t,x,y\n")
    for name in ("arrays.npz", "log.csv"):
        with pytest.raises(PrsError, match=f"{name} is damaged or is no model file"):
            load_model(tmp_path / name)
    with pytest.raises(PrsError, match="cannot read the model"):
        load_model(tmp_path / "missing.npz")


def test_nothing_in_a_file_is_run_or_trusted_for_its_size(tmp_path, monkeypatch):
    pickled, huge = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([print], dtype=object))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(huge, header)
    for content in (pickled, huge):
        with pytest.raises(PrsError, match="does not match its header"):
            load_model(edited(tmp_path / "bad.npz", **{"0.npy": content.getvalue()}))
    with pytest.raises(PrsError, match="damaged"):
        load_model(with_index(tmp_path / "bad.npz", b'"kind": "Table"', b'"kind": "Path"'))
    monkeypatch.setattr(limits, "MODEL_BYTES", limits.Limit("bytes", 0, 10**6))
    with pytest.raises(PrsError, match="past the limit"):
        load_model(edited(tmp_path / "bomb.npz", padding=bytes(10**6)))
