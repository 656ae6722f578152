"""Tracked people."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from runtime.rig import Rig, faults

from prs_ros import FitOptions, fit, save_model
from prs_ros.sim import messages
from prs_ros.sim.room import walker_tracks

ARROW, CYLINDER, LINE_STRIP, SPHERE_LIST, DELETEALL = 0, 3, 4, 7, 3


def marker(header, kind=ARROW, pose=None, points=(), action=0, ns="", id=0):
    fields = {"type": kind, "pose": pose or messages.pose(0, 0), "points": list(points)}
    return SimpleNamespace(header=header, action=action, ns=ns, id=id, **fields)


def bodies(seen):
    markers = [marker(messages.header(0), action=DELETEALL)]
    for index, pose in enumerate(seen.poses):
        for name, kind in (("body", CYLINDER), ("heading", ARROW)):
            markers.append(marker(seen.header, kind, pose, ns=name, id=index))
        markers.append(
            marker(seen.header, LINE_STRIP, points=[pose.position], ns="trail", id=index)
        )
    return SimpleNamespace(markers=markers)


def spheres(seen, kind=SPHERE_LIST):
    """The list is posed: its points are given from (1, 0), turned by a quarter."""
    points = [messages.pose(p.position.y, 1 - p.position.x).position for p in seen.poses]
    return SimpleNamespace(
        markers=[marker(seen.header, kind, messages.pose(1, 0, math.pi / 2), points)]
    )


class Tracked(Rig):
    """People who keep their velocities, seen by the tracker and by the lidar."""

    def __init__(self, model, *people, frame=None, form=lambda poses: poses, **parameters):
        super().__init__(model, **parameters)
        self.people, self.carried = list(people), frame
        self.feed("agents", lambda stamp: form(self.poses(stamp)))
        self.run(0.8)

    def poses(self, stamp):
        self.people = [(place + 0.1 * velocity, velocity) for place, velocity in self.people]
        self.discs = [(place, 0.2) for place, _ in self.people]
        places = [place - (self.x if self.carried else 0) for place, _ in self.people]
        return messages.people(stamp, places, self.carried or self.frame)


@pytest.mark.slow
def test_it_slows_for_one_who_will_cross(guard_model, tmp_path):
    options = FitOptions(estimator="direct", position=False, frame="world", history=2, degree=1)
    save_model(fit(walker_tracks(300), 12, options), people := tmp_path / "walkers.npz")
    Rig(guard_model, agents_model=people).says("no agents on agents yet")
    rig = Tracked(guard_model, (2.2 + 2.6j, -0.9j), (-3 + 3j, 0.5), agents_model=people)
    rig.request, gaps = (1.0, 0.0), []

    def passed():
        offset = rig.people[0][0] - rig.x
        if rig.rover.twist[0] > 0.05 and offset.real > 0:
            gaps.append(math.hypot(max(offset.real - 0.4, 0), max(abs(offset.imag) - 0.3, 0)))
        return rig.x > 2.5

    rig.until(passed)
    assert min(gaps) > 0.25
    assert any(
        "agent" in each.reason and each.verdict.agents() for each in rig.decisions if each.verdict
    )


def test_returns_on_tracked_people_still_count(guard_model):
    rig = Tracked(guard_model, (0.5 + 0.7j, 0.0))
    assert np.abs(rig.supervisor.points @ (1, 1j) - rig.people[0][0]).min() < 0.21


@pytest.mark.parametrize(
    ("fault", "word"), [("silent", "stale"), ("frozen", "frozen"), ("nan", "bad")]
)
@pytest.mark.parametrize("frame", ["base_link", "camera"])
def test_a_tracker_on_board_that_fails_stops_it(guard_model, fault, word, frame):
    rig = Tracked(guard_model, (-3 + 3j, 0.1), frame=frame)
    rig.send("tf_static", messages.transform(1.0, "base_link", "camera", (0, 0, 1)))
    rig.passes(0.2)
    if fault == "nan":
        rig.people.append((complex(math.nan), 0.0))
    else:
        getattr(rig, fault).add("agents")
    rig.says(f"{word} agents", seconds=0.6)
    assert rig.command == (0.0, 0.0)


def test_in_a_fixed_frame_people_may_stand_quite_still_but_not_in_mid_stride(guard_model):
    rig = Tracked(guard_model, (-3 + 3j, 0.0))
    assert not faults(rig.run(1.5, (0.2, 0.0)))
    rig.people = [(-3 + 3j, -1.5)]
    rig.run(1.0)
    rig.frozen.add("agents")
    rig.says("frozen agents", seconds=0.6)
    rig.frozen.clear()
    rig.passes(0.2)


def test_after_a_jump_of_the_odometry_it_waits_for_the_tracker(guard_model):
    rig = Tracked(guard_model, source_timeout=9)
    rig.frame, rig.silent = "odom2", {"agents"}
    rig.says("waiting for new agents")


@pytest.mark.parametrize("form", [bodies, spheres])
def test_markers_count_once_for_each_person_even_without_a_model(guard_model, form):
    rig = Tracked(guard_model, (2.0 + 0j, 0.0), (-3 + 3j, 0.0), form=form, scans=[])
    assert rig.supervisor.figures()["agents"] == 2
    rig.run(4.0, (0.8, 0.0))
    assert 0.8 < rig.x < 2.0 - 0.25 - 0.4
    rig.people = []
    rig.until(lambda: rig.x > 2)


def test_people_drawn_as_lines_are_refused_and_not_read_as_nobody(guard_model):
    rig = Tracked(guard_model, (2.0 + 0j, 0.0), form=lambda seen: spheres(seen, LINE_STRIP))
    assert "it holds only lines" in rig.decision.fault.message
