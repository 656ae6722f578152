from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from ros.predictions import balls

from prs_ros.core.dataset import Episode
from prs_ros.evaluation.demo import hall
from prs_ros.evaluation.demo.flights import FAULT, assemble, miss_rates

PATH = np.linspace((3, 2, 2), (4.3, 2, 2), 14)


def flight(changes, goals=PATH[[-1] * 14], path=PATH):
    predictions = [balls([path[row + 1]] * 15, time=row / 10) for row in range(13)]
    found = assemble(Episode(path, goals), 0.1, predictions, changes)
    return replace(found, attitudes=np.tile([0.0, 0, 0, 1], (14, 1)))


def test_sets_are_checked_only_until_the_goal_changes():
    changing = flight([], goals=PATH[[0] * 4 + [-1] * 10])
    assert [len(check.path) for check in changing.checks[:6]] == [4, 3, 2, 1, 9, 8]
    assert miss_rates([changing])[0].rate < miss_rates([flight([])])[0].rate


@pytest.mark.slow
def test_the_summary_and_the_pictures_tell_what_the_monitor_did(tmp_path):
    flights = [
        flight([(0.3, "pass")]),
        flight([(0.0, "pass"), (1.2, "stop")]),
        flight([(0.0, "pass"), (1.1, FAULT)], path=np.add(PATH, (1.4, 0, -1))),
    ]
    assert hall.summary(flights).splitlines()[3:] == [
        "Flight 1: the monitor let it finish; it kept 1.33 m clear.",
        "Flight 2: the monitor stopped it after 1.2 s for a contact ahead; it kept 1.33 m clear.",
        "Flight 3: the monitor stopped it after 1.1 s for stale sets; it touched something.",
    ]
    hall.save_picture(tmp_path / "hall.png", flights)
    hall.save_animation(tmp_path / "hall.gif", flights)
    with Image.open(tmp_path / "hall.png") as picture, Image.open(tmp_path / "hall.gif") as film:
        assert (picture.width > 1000, film.n_frames) == (True, 6)
