"""The report and the table: what they show, that names stay text, and that they have a bound."""

import io
import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from evaluation.replay.drives import approach, renamed, replayed, without

from prs_ros.evaluation.replay import scenes, tally
from prs_ros.evaluation.replay.page import write_page
from prs_ros.evaluation.replay.summary import as_text
from prs_ros.evaluation.replay.table import Table
from prs_ros.runtime.decision import Action

HOSTILE = '/x</script><img src=x onerror=alert(1)>"$title,\n=1+1\x1b[2J'


def page_of(replay, folder, title="drive"):
    write_page(folder / "page.html", replay, title)
    page = (folder / "page.html").read_text()
    return page, json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def test_an_intervention_shows_the_wall_where_it_is(bag, tmp_path):
    page, data = page_of(replayed(bag(approach(wall=1.72)))[0], tmp_path)
    (intervention,) = data["interventions"]
    moment = data["moments"][intervention["moment"]]
    x = {
        key: moment["pose"][0] + np.array(moment[key][::2]) / 1000
        for key in ("points", "footprint")
    }
    ahead = (abs(np.array(moment["points"][1::2])) < 500) & (abs(x["points"]) < 9)
    assert x["points"][ahead] == pytest.approx(1.72, abs=0.03)
    assert x["footprint"].max() - moment["pose"][0] == pytest.approx(0.21, abs=0.02)
    assert max(moment["region"][0][::2]) > max(moment["footprint"][::2])
    assert not re.search(r"https?:|url\(|@import", page)


def test_names_from_the_bag_stay_text(bag, tmp_path):
    made = renamed(without(approach(frame=HOSTILE), "/scan", 1, 2), {"/scan": HOSTILE})
    replay, rows = replayed(bag(made))
    page, data = page_of(replay, tmp_path, title=HOSTILE)
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(page)
    assert "img" not in tags
    assert tags.count("script") == 2
    assert any("<img" in moment["reason"] for moment in data["moments"])
    assert len(rows) == 40
    assert any('"$title,' in row["reason"] for row in rows)
    assert "\x1b" not in as_text(replay) + "".join(row["reason"] for row in rows)

    decision = replace(replay.reel.moments[0].decision, reason=" =cmd()")
    Table(file := io.BytesIO(), recorded=False).add(0.0, decision, None)
    assert file.getvalue().endswith(b",' =cmd()\n")


def test_a_long_run_keeps_its_totals_and_its_one_stop_in_bounded_room(bag, monkeypatch):
    monkeypatch.setattr(scenes, "MOST_MOMENTS", 100)
    monkeypatch.setattr(tally, "MOST_INTERVENTIONS", 20)
    monkeypatch.setattr(tally, "MOST_REASONS", 20)
    first = next(m for m in replayed(bag(approach(1.0)))[0].reel.moments if m.driving)
    reel, counts = scenes.Reel(), tally.Tally()
    for step in range(600):
        action = Action.STOP if step == 435 else Action.PASS if step % 10 else Action.SLOW
        decision = replace(first.decision, action=action, reason=f"agent {step}")
        reel.add(moment := replace(first, time=step / 10, decision=decision))
        counts.add(moment.time, 0.1, moment)
    assert scenes.MOST_MOMENTS / 2 <= len(reel.moments) <= scenes.MOST_MOMENTS
    assert [m.time for m in reel.moments if m.decision.action is Action.STOP] == [43.5]
    assert (counts.count, len(counts.interventions())) == (61, tally.MOST_INTERVENTIONS)
    assert len(counts.reasons()) <= tally.MOST_REASONS + len(Action)
    assert sum(seconds for *_, seconds in counts.reasons()) == pytest.approx(6.1)
