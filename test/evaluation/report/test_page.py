import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from evaluation.drifting import evaluation

from prs_ros.evaluation.intervals import MissRate
from prs_ros.evaluation.report.page import write_report

NAME = "</script><img src=x onerror=alert(1)> $title & <!--"
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


class Page(HTMLParser):
    """The text that follows each opening tag, by the tag's id or else its name."""

    def __init__(self, source):
        super().__init__()
        self.texts, self._key = {}, None
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self._key = dict(attributes).get("id", tag)
        self.texts.setdefault(tag, [])

    def handle_endtag(self, tag):
        self._key = None

    def handle_data(self, data):
        self.texts.setdefault(self._key, []).append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a model whose tube failed, with markup in the names of the files, axes and episodes."""
    found, path = evaluation(), tmp_path_factory.mktemp("report") / "report.html"
    episodes = {episode: replace(episode, name=NAME) for episode in found.dataset.episodes}
    found = replace(
        found,
        dataset=replace(found.dataset, episodes=[*episodes.values()], state_names=("x", NAME, "z")),
        axes=("x", NAME),
        checks=[check._replace(episode=episodes[check.episode]) for check in found.checks],
        conditions=[each._replace(variable=NAME + "$^") for each in found.conditions],
        tube_miss=MissRate(0.5, 0.4, 0.6, 42),
    )
    write_report(path, found, title=NAME)
    return path


def test_names_stay_text(report):
    texts = Page(report.read_text()).texts
    assert "img" not in texts
    assert texts["h1"] == [NAME]
    assert json.loads("".join(texts["scene"]))["frames"][0]["episode"] == NAME


def test_the_page_needs_no_other_file(report):
    targets = re.findall(r'(?:href="|src="|url\()([^")]*)', report.read_text())
    assert targets
    assert all(target.startswith(("#", "data:")) for target in targets)


def test_only_a_miss_rate_above_the_risk_is_marked(report):
    assert re.findall(r'"card alarming"><span>([^<]*)', report.read_text()) == [
        "Paths that left the tube"
    ]


@pytest.mark.skipif(not BROWSER, reason="neither chromium nor google-chrome is installed")
def test_the_slider_moves_the_sets_in_a_browser(report, tmp_path):
    slide = "<script>slider.value = 35; slider.dispatchEvent(new Event('input'))</script>"
    (tmp_path / "moved.html").write_text(report.read_text() + slide)
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "dump-dom"]
    flags += ["disable-background-networking", "disable-component-update"]
    flags += [f"user-data-dir={tmp_path}/profile", *["no-sandbox"] * (os.geteuid() == 0)]
    command = [BROWSER, *(f"--{flag}" for flag in flags), (tmp_path / "moved.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    texts = Page(shown).texts
    assert texts["moment"] == [f"0.5 s into episode {NAME}"]
    assert "img" not in texts
    assert shown.count('<path class="set"') == 2 * 4
