import pytest
from fitting.systems import at_rest, drifting, drifting_model

from prs_ros import Predictor, PrsError, replay
from prs_ros.logs.storage.adaptation_file import load_adaptation, save_adaptation


def saved(path, gain):
    predictor = Predictor(drifting_model("direct"))
    list(replay(predictor, drifting(1, 150, seed=1, gain=gain, hold=150)))
    save_adaptation(predictor, path)
    return predictor


def area(path, estimator="direct", **options):
    predictor = at_rest(drifting_model(estimator), **options)
    load_adaptation(predictor, path)
    return predictor.predict().sets[-1].volume()


@pytest.mark.parametrize("gain", [0.3, 3])
def test_a_restart_goes_on_and_another_model_keeps_only_what_widens(tmp_path, gain):
    path, none = tmp_path / "kept.json", tmp_path / "none.json"
    before, after = saved(path, gain), Predictor(drifting_model("direct"))
    load_adaptation(after, path)
    assert after.adapted == before.adapted
    assert area(path) / area(none) > 2 if gain > 1 else area(path) / area(none) < 0.8
    assert area(path, adapt=False) == area(none)
    ratio = area(path, "stepwise") / area(none, "stepwise")
    assert ratio > 2 if gain > 1 else ratio == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text[:-20],
        lambda text: "t,x,y\n",
        lambda text: "[" * 10_000,
        lambda text: text.replace('"version": 1', '"version": 2'),
        lambda text: text.replace('"theta": [', '"theta": [NaN, '),
        lambda text: text.replace('"age": ', '"age": -'),
        lambda text: text.replace('"centring": [', '"centring": [NaN'),
    ],
)
def test_another_file_is_refused_by_name(tmp_path, change):
    path = tmp_path / "kept.json"
    saved(path, 3)
    path.write_text(change(path.read_text()))
    with pytest.raises(PrsError, match=r"kept\.json is damaged"):
        area(path)
    with pytest.raises(PrsError, match="cannot read"):
        area(tmp_path)
