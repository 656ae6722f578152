import json

import numpy as np
import pytest
from evaluation.drifting import DT, HORIZON, drift, smallest_area

from prs_ros.sets.sublevel import PolynomialSet


@pytest.fixture
def predict(command, files):
    def run(flags=""):
        return list(map(json.loads, command(f"predict model.npz log.csv {flags}").out.splitlines()))

    return run


def last_set(line):
    return PolynomialSet.from_json(line["sets"][-1])


def test_each_episode_gets_the_known_sets_from_its_last_row(predict):
    lines = predict("--future wind=0")
    for line, episode in zip(lines, drift([30, 20], seed=1).episodes, strict=True):
        assert (line["episode"], line["alpha"]) == (episode.name, 0.1)
        assert [region["step"] for region in line["sets"]] == [1, 2, 3, 4]
        assert line["sets"][-1]["time"] == pytest.approx(line["t"] + HORIZON * DT)
        assert last_set(line).center == pytest.approx(episode.states[-1, :2], abs=0.02)
        assert 0.8 < PolynomialSet.from_json(line["sets"][0]).volume() / smallest_area(1) < 1.6


def test_extrapolated_sets_are_marked(predict):
    usual, rare = (predict(f"--extrapolate --alpha {alpha}")[0] for alpha in (0.1, 0.0005))
    assert (usual["extrapolated"], rare["extrapolated"]) == (False, True)
    assert last_set(rare).volume() > 3 * last_set(usual).volume()


def test_a_given_future_moves_the_sets_and_its_last_value_is_held(predict):
    calm, gusty = (last_set(predict(f"--future wind={wind}")[0]) for wind in ("0", "-0.5,0.5"))
    assert gusty.center - calm.center == pytest.approx([DT * (-0.5 + 3 * 0.5), 0], abs=0.02)


def test_risk_tube_and_degree_change_the_sets(predict):
    risky, usual, tube = (last_set(predict(f)[0]).volume() for f in ("--alpha 0.3", "", "--tube"))
    assert risky < usual < tube
    assert last_set(predict("--degree 2")[0]).degree == 2


def test_a_replay_has_a_line_for_each_row_and_never_looks_ahead(predict, files):
    whole = predict("--replay")
    assert [line["episode"] for line in whole] == ["0"] * 30 + ["1"] * 20
    assert np.diff([line["t"] for line in whole[:30]]) == pytest.approx(DT)
    rows = (files / "log.csv").read_text().splitlines(keepends=True)
    (files / "log.csv").write_text("".join(rows[:21]))
    assert predict("--replay") == whole[:20]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("log.csv model.npz", "log.csv is damaged or is no model file"),
        ("absent.npz log.csv", "cannot read the model absent.npz"),
        ("model.npz absent.csv", "absent.csv"),
        ("model.npz log.csv --alpha 10", "between 0 and 1"),
        ("model.npz log.csv --alpha nan", "between 0 and 1"),
        ("model.npz log.csv --alpha 0.00001", "separate stretches"),
        ("model.npz log.csv --samples 1000000000", "use 50 to 100,000"),
        ("model.npz log.csv --future rain=1", "use wind"),
        ("model.npz log.csv --future wind=high", "give 1 to 4 numbers"),
        ("model.npz log.csv --future wind=1,2,3,4,5", "give 1 to 4 numbers"),
        ("model.npz log.csv --future wind=1 --future wind=2", "twice"),
    ],
)
def test_bad_input_is_refused(refusal, files, arguments, said):
    assert said in refusal(f"predict {arguments}")


def test_a_log_without_the_models_columns_is_refused(refusal, files):
    (files / "log.csv").write_text("t,x,y,z\n0,0,0,0\n0.1,0,0,0\n")
    assert "wind" in refusal("predict model.npz log.csv")
