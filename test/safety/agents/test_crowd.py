"""Agents' sets against where simulated people then walked, and the guard among them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
from safety.robots import BOX, SLUGGISH, Robot, model, people_model, run, varied, walks

from prs_ros import Guard, save_model
from prs_ros.safety.agents import predictor
from prs_ros.safety.agents.crowd import Crowd
from prs_ros.safety.agents.predictor import TOP_SPEED, AgentPredictor
from prs_ros.safety.agents.tracks import Track
from prs_ros.safety.filter.constraints.people import AgentConstraint, Caution

FORWARD, HERE = (1.2, 0, 0), np.zeros(2)
RESTING = 0.1


def crowd(estimator="direct"):
    return Crowd(AgentPredictor(people_model(estimator), 0.1, 1.2, False))


def among(people, seconds=7.0, **options):
    """The verdicts, and the fastest that the robot closed in on someone whom it touched."""
    closing = [0.0]

    def tracked(robot):
        for place in people(robot.time).values():
            if robot.outline().distance(shapely.Point(place)) < 0.25:
                toward = np.subtract(place, robot.pose[:2])
                closing.append(robot.twist[0] * toward[0] / np.hypot(*toward))
        return people(robot.time)

    guard = Guard(model(), BOX, **{"agents": people_model(), **options})
    return run(guard, Robot(), FORWARD, seconds, people=tracked)[0], max(closing)


@pytest.mark.parametrize("rate", [1, 10, 30])
def test_a_steady_walk_is_read_from_a_noisy_track_at_any_rate(rate):
    track, rng = Track(3.0), np.random.default_rng(0)
    for time in np.arange(0, 5.01, 1 / rate):
        track.add(time, *(time * np.array([1.0, -0.5]) + rng.normal(0, 0.01, 2)))
    places, velocities = track.at(np.array([4.2, 4.6, 5.0]))
    assert places == pytest.approx(np.outer([4.2, 4.6, 5.0], [1, -0.5]), abs=0.03)
    assert velocities == pytest.approx(np.tile([1, -0.5], (3, 1)), abs=0.1)


@pytest.mark.parametrize(
    ("estimator", "noise", "pace"),
    [
        ("direct", 0.02, 1),
        ("direct", 0.0, 2),
        pytest.param("stepwise", 0.02, 1, marks=pytest.mark.slow),
    ],
)
def test_the_sets_hold_their_risk_on_noisy_tracks_and_adapt_to_livelier_people(
    estimator, noise, pace
):
    rng, seen, misses = np.random.default_rng(0), crowd(estimator), []
    paths = pace * walks(12, 160, dt=0.2, seed=1)
    for row in range(154):
        seen.observe(0.2 * row, dict(enumerate(paths[:, row] + rng.normal(0, noise, (12, 2)))))
        for name, (corners,) in seen.near(HERE, 1e3, np.array([0.2 * row + 1.2])).items():
            misses.append(not shapely.contains_xy(shapely.Polygon(corners), *paths[name, row + 6]))
    assert 0.02 < np.mean(misses[len(misses) // 3 :]) < 0.12
    assert 0.03 < seen.miss_rate < 0.16


def test_a_new_track_may_walk_any_way_and_a_known_one_goes_on():
    seen, ahead = crowd(), np.array([1.0])
    seen.observe(0, {"a": (0, 0)})
    new = shapely.Polygon(seen.near(HERE, 1, ahead)["a"][0])
    assert new.covers(shapely.Point(0, 0).buffer(1.4))
    for time in np.arange(1, 11) / 10:
        seen.observe(time, {"a": (time, 0)})
    known = shapely.Polygon(seen.near(HERE, 9, 1 + ahead)["a"][0])
    assert shapely.contains_xy(known, 2, 0)
    assert known.area < new.area / 8


def test_without_a_model_anyone_may_go_any_way_at_the_top_speed():
    seen = Crowd(None)
    seen.observe(0, {"a": (3, 4)})
    corners = seen.near(HERE, 5, np.array([0.5]))["a"][0]
    assert np.hypot(*(corners - (3, 4)).T) == pytest.approx(0.5 * TOP_SPEED, rel=0.04)


def test_a_vanished_track_is_remembered_for_a_moment():
    seen, counts = crowd(), []
    for time in np.arange(25) / 10:
        seen.observe(time, {"a": (time, 0)} if time < 1 else {})
        counts.append(len(seen.near(HERE, 9, np.array([time]))))
    assert counts[:16] == [1] * 16
    assert counts[-5:] == [0] * 5


def test_agents_out_of_reach_are_not_predicted(monkeypatch):
    seen, sizes, roll = crowd(), [], predictor.roll_forward
    monkeypatch.setattr(predictor, "roll_forward", lambda *a: sizes.append(len(a[2])) or roll(*a))
    for time in (0, 0.5):
        seen.observe(time, {str(i): (3 * i + time, 0) for i in range(300)})
    assert list(seen.near(HERE, 2, np.array([1.5]))) == ["0", "1"]
    assert sizes == [2]


@pytest.mark.parametrize("options", [{}, {"agents": None}])
@pytest.mark.parametrize("arrival", [2.6, 3.0, 3.4])
def test_it_gives_way_to_someone_who_crosses_and_then_goes_on(arrival, options):
    verdicts, closing = among(lambda t: {"7": (3.5, 1.2 * (t - arrival))}, **options)
    assert closing < 0.15
    assert any(verdict.reason == "agent 7 may be in the way" for verdict in verdicts)
    assert not verdicts[-1].limited


@pytest.mark.parametrize(
    "walk",
    [
        lambda t: (2.5 + 1.2 * t, 0),  # ahead, on the ground that the robot is about to cover
        lambda t: (3.5, 1.4 * (t - 1.7)),  # across, just in time
        lambda t: (9 - 1.2 * t, 1.3),  # past it
    ],
)
def test_it_does_not_slow_for_someone_who_will_be_elsewhere(walk):
    verdicts, _ = among(lambda t: {"7": walk(t)}, 5)
    assert not any(verdict.limited for verdict in verdicts)
    assert any("7" in verdict.agents() for verdict in verdicts)


def test_it_is_at_rest_when_someone_walks_into_it():
    verdicts, closing = among(lambda t: {"7": (8 - 1.3 * t, 0)})
    assert closing < 0.15
    assert any(not verdict.command.any() for verdict in verdicts)


@pytest.mark.slow
@pytest.mark.parametrize("start", [4.0, 4.06, 4.12])
def test_no_start_is_commanded_into_someone_who_is_about_to_be_past(start):
    def walk(time):
        return {"a": (start - 2.0 * time, 0.0)}

    # Slow to get going, so that one period of a command seems to do nothing.
    guard, robot = Guard(model(SLUGGISH), BOX, agents=people_model()), Robot()
    guard.set_obstacles([])
    for time in np.arange(22) / 10:
        guard.observe(time, *robot.odometry())
        guard.observe_agents(time, walk(time))
        ahead = walk(time + 0.3)["a"][0]
        speed = guard.filter(time, FORWARD if ahead < 0.6 else (0, 0, 0)).command[0]
        assert speed <= 1.1 * RESTING or ahead < 0.15  # Nearer, their set is all around.


def test_the_sets_are_drawn_out_for_a_stop_that_outlasts_them():
    guard, seen = Guard(model(), BOX), Crowd(None)
    guard.observe(0, (0, 0, 0), (0, 0, 0))
    seen.observe(0, {"a": (0.7, 0)})
    rollouts = replace(guard._rollouts(0.0), period=1.0)
    people = AgentConstraint(rollouts, seen, 0.25, Caution(3.0, RESTING), 5.0)
    assert people.clearance(np.zeros(3)) >= 0
    steps = len(people.outlines()["a"])
    assert people.clearance(np.array([1.5, 0, 0])) < 0
    assert len(people.outlines()["a"]) > steps


@pytest.mark.slow
def test_the_speed_that_gusts_add_does_not_count_as_rest():
    spec = varied(base="holonomic", wind=0.3)
    robot, places = Robot(spec), []
    for _ in range(75 * 300):
        robot.tick((0, 0, 0))
        places.append(robot.pose[0])
    sway = np.quantile(abs(np.diff(places[::75])) / 1.5, 0.9)
    assert RESTING - Guard(model(spec), BOX)._caution.resting == pytest.approx(sway, rel=0.5)
    assert Guard(model(), BOX)._caution.resting == RESTING


def test_a_lower_resting_speed_keeps_a_slow_robot_off_someone_near():
    guard, seen = Guard(model(), BOX), Crowd(None)
    run(guard, robot := Robot(), (0.08, 0, 0), 2)
    seen.observe(robot.time, {"a": (robot.pose[0] + 1.3, 0)})
    rollouts, request = guard._rollouts(robot.time), np.array([0.08, 0, 0])
    allowed = [
        AgentConstraint(rollouts, seen, 0.25, Caution(3.0, resting), 5.0).clearance(request) >= 0
        for resting in (RESTING, 0.0)
    ]
    assert allowed == [True, False]


def test_it_does_not_push_someone_who_stands_in_its_way():
    guard, robot = Guard(model(), BOX, agents=people_model()), Robot()
    run(guard, robot, FORWARD, 15, people=lambda _: {"7": (2, 0.1)})
    assert 0.25 < robot.outline().distance(shapely.Point(2, 0.1)) < 0.45


def test_it_may_drive_away_from_someone_who_touches_it():
    verdicts, _ = among(lambda t: {"7": (-0.6, 0)}, 3)
    assert verdicts[-1].command[0] == FORWARD[0]


def test_a_tracker_that_falls_silent_or_sends_nan_stops_the_robot():
    guard, robot = Guard(model(), BOX, agents=people_model()), Robot()
    assert not run(guard, robot, FORWARD, 1.5)[0][-1].limited
    guard.observe_agents(robot.time, {})
    assert "stale agents" in run(guard, robot, FORWARD, 1.5)[0][-1].reason
    verdict = run(guard, robot, FORWARD, 0.1, people=lambda _: {"7": (np.nan, 0)})[0][-1]
    assert (verdict.reason, verdict.command[0]) == ("an agent's position is not finite", 0)
    guard.reset()
    assert not run(guard, robot, FORWARD, 0.1)[0][-1].limited


FIRST_DECISIONS = """
import gc, sys
from numba.core.registry import CPUDispatcher
from prs_ros import Guard, load_model

guard = Guard(load_model(sys.argv[1]), [(1, 1), (-1, 1), (0, -1)], agents=load_model(sys.argv[2]))
kernels = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
before = [len(each.signatures) for each in kernels]
guard.set_points([(1.5, 0.0)])
for time in (step / 10 for step in range(60)):
    guard.observe(time, (time / 10, 0, 0), (0.1, 0, 0))
    guard.observe_agents(time, {"a": (2 - time / 2, 1.2)})
    guard.filter(time, (1, 0, 0.2))
assert any(before)
print([each.__name__ for each, count in zip(kernels, before) if len(each.signatures) > count])
"""


def test_no_decision_of_a_new_guard_waits_for_the_compiler(tmp_path):
    files = tmp_path / "robot.npz", tmp_path / "people.npz"
    for each, file in zip((model(), people_model()), files, strict=True):
        save_model(each, file)
    command = [sys.executable, "-c", FIRST_DECISIONS, *files]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_way_is_not_called_clear_when_braking_would_meet_someone_too():
    guard, robot = Guard(model(), BOX), Robot()
    run(guard, robot, FORWARD, 2)
    guard.observe_agents(robot.time, {"7": (robot.pose[0] + 0.7, 0)})
    verdict = guard.filter(robot.time, (0, 0, 1e-12))
    assert (verdict.reason, verdict.command.any()) == ("agent 7 may be in the way", False)


@pytest.mark.parametrize("turn", [0.5, -0.5])
def test_it_does_not_spin_into_someone_who_stands_beside_it(turn):
    guard, robot, gaps = Guard(model(), BOX, agents=people_model()), Robot(), []

    def tracked(robot):
        gaps.append(robot.outline().distance(shapely.Point(0.1, 0.55)) - 0.25)
        return {"7": (0.1, 0.55)}

    run(guard, robot, (0, 0, turn), 4, people=tracked)
    assert min(gaps) > 0.005


def test_after_a_jump_it_waits_to_hear_where_people_are():
    guard = Guard(model(), BOX)
    run(guard, Robot(), FORWARD, 0.2, people=lambda _: {"7": (9, 0)})
    guard.observe(0.2, (5, 5, 0), (0, 0, 0))
    assert "waiting for the agents" in guard.filter(0.2, FORWARD).reason
    guard.observe_agents(0.21, {"7": (14, 5)})
    assert guard.filter(0.21, FORWARD).command.any()
