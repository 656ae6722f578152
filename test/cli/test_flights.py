"""`prs fit`, `prs evaluate` and `prs replay` on an aircraft's logs."""

import json
import re

import pytest
from logs.test_flights import SHORT, px4, write_bag
from safety.aircraft import box, model, recorded

from prs_ros import load_model, save_model

pytestmark = pytest.mark.slow  # The model is fitted once.


@pytest.fixture
def flown(tmp_path):
    save_model(model(), tmp_path / "drone.npz")
    write_bag(tmp_path / "bag", recorded(*SHORT))


def test_fit_sees_that_it_flies_unless_told_otherwise(
    tmp_path, flown, command, refusal, monkeypatch
):
    given = []
    monkeypatch.setattr(
        "prs_ros.safety.stopping.air.pipeline.fit_aircraft", lambda *a: given.append(a) or model()
    )
    px4(tmp_path / "log.ulg")
    assert (
        "it flies, by commands in the world's frame"
        in command("fit bag log.ulg --guard --out new.npz").out
    )
    assert load_model(tmp_path / "new.npz").horizon == model().horizon
    assert 50 < given[0][0].seconds < 60
    command("fit bag --guard --out new.npz --command-frame heading")
    assert [arguments[1] for arguments in given] == [None, "heading"]
    line = "fit bag --guard --out new.npz --vehicle ground --command-frame world"
    assert "--command-frame is for aircraft" in refusal(line)


def test_evaluate_shows_the_envelope_from_above_and_from_the_side(tmp_path, flown, command):
    assert "of lean" in command("evaluate drone.npz bag --report stops.html").out
    page = (tmp_path / "stops.html").read_text()
    assert page.count("From the side") == page.count("From above") > 1


def test_replay_shows_an_envelope_that_ends_over_the_floor(tmp_path, flown, command):
    regions = {"frame_id": "odom", "keep_in": box(-50, -50, 50, 50, min_z=7.5)}
    (tmp_path / "fence.yaml").write_text(json.dumps(regions))
    write_bag(tmp_path / "part", recorded(*SHORT)[:500])
    line = (
        "replay part --model drone.npz --robot-radius 0.27 -p regions:=fence.yaml --report r.html"
    )
    assert "the floor is in the way" in command(line).out
    data = re.search(r'id="data"[^>]*>(.*?)</script>', (tmp_path / "r.html").read_text(), re.DOTALL)
    moments = [m for m in json.loads(data[1])["moments"] if m["action"] == "pass"]
    lowest = [m["height"] + min(m["side"]["region"][0][1::2]) / 1000 for m in moments]
    assert 7.49 < min(lowest) < 7.8
