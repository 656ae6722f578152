"""What earlier releases offered still exists, and what they stored still means the same."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from released import interface, record

from prs_ros import PolynomialSet, Predictor, load_model
from prs_ros.logs.storage.adaptation_file import load_adaptation
from prs_ros.logs.storage.state_file import load_state

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.txt"))
MODELS = sorted(path.with_suffix(".npz") for path in HERE.glob("*/*.json"))


def name(path):
    return str(path.relative_to(HERE))


def overlap(first, second):
    """The area of the intersection over that of the union."""
    low, high = np.minimum(first.bounds()[0], second.bounds()[0]), first.bounds()[1]
    points = np.random.default_rng(0).uniform(low, np.maximum(high, second.bounds()[1]), (20000, 2))
    one, other = first.contains(points), second.contains(points)
    return (one & other).sum() / (one | other).sum()


def test_the_first_release_is_kept_whole():
    assert {path.stem for path in MODELS if path.parent == HERE / "1"} == set(record.MODELS)


@pytest.mark.parametrize("release", RELEASES, ids=name)
def test_nothing_public_is_removed_or_renamed(root, release):
    offered = set((release / "interface.txt").read_text().splitlines())
    assert sorted(offered - set(interface.lines(root))) == []


@pytest.mark.parametrize("release", RELEASES, ids=name)
def test_a_stored_dataset_opens_whole(release):
    with (release / "dataset.csv").open() as file:
        rows = list(csv.DictReader(file))
    dataset = record.dataset(release)
    assert [episode.name for episode in dataset.episodes] == sorted({r["episode"] for r in rows})
    assert np.vstack([episode.states for episode in dataset.episodes]) == pytest.approx(
        np.array([[float(row[state]) for state in dataset.state_names] for row in rows])
    )


@pytest.mark.parametrize("path", MODELS, ids=name)
def test_a_stored_model_gives_its_stored_sets(path):
    """With other random numbers. RSA's set hangs on its farthest rollouts, so it varies more."""
    predictions = record.predicted(
        load_model(path), record.dataset(path.parent).episodes[0], seed=1
    )
    now = [sets for prediction in predictions for sets in (prediction.sets, prediction.tube())]
    overlaps = [
        overlap(PolynomialSet.from_json(stored), region)
        for then, sets in zip(json.loads(path.with_suffix(".json").read_text()), now, strict=True)
        for stored, region in zip(then["sets"], sets, strict=True)
    ]
    assert np.mean(overlaps) > {"direct": 0.99, "rsa": 0.75}.get(path.stem, 0.88)
    assert min(overlaps) > {"direct": 0.99, "rsa": 0.6}.get(path.stem, 0.8)


@pytest.mark.parametrize("path", sorted(HERE.glob("*/guard.npz")), ids=name)
def test_a_stored_guard_brakes_where_it_did(path):
    stored = np.loadtxt(path.with_suffix(".txt"))
    assert stored[0] == 0 < 1 == stored[-1]
    assert record.guarded(load_model(path)) == pytest.approx(stored, abs=0.1)


def test_a_guard_of_version_2_takes_its_odometry_to_have_come_on_time():
    assert load_model(HERE / "2/guard.npz").stamp_lag == 0


@pytest.mark.parametrize("path", sorted(HERE.glob("*/adaptation.txt")), ids=name)
def test_a_stored_adaptation_is_gone_on_from(path):
    predictor, stored = (
        Predictor(load_model(path.with_name("direct.npz"))),
        json.loads(path.read_text()),
    )
    load_adaptation(predictor, path)
    assert any(stored["theta"])
    assert predictor.adapted.theta == pytest.approx(stored["theta"])
    assert predictor.adapted.age == stored["age"]


@pytest.mark.parametrize("path", sorted(HERE.glob("*/state.npz")), ids=name)
def test_a_stored_state_keeps_what_was_learned(path):
    state = load_state(path)
    assert (state.driven, state.stops, state.good_stops, state.brakes) == (240, 17, 9, 0.8)
    assert len(state.memory.rows) == 20
    assert state.model.summary() == load_model(path.with_name("guard.npz")).summary()


@pytest.mark.parametrize("path", sorted(HERE.glob("*/aircraft.npz")), ids=name)
def test_a_stored_aircraft_stops_where_it_did(path):
    stored = np.loadtxt(path.with_suffix(".txt"))
    assert record.air_stop(load_model(path)) == pytest.approx(stored, abs=0.01)
