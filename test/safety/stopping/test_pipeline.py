"""Fits of robots whose constants are known."""

from dataclasses import replace

import numpy as np
import pytest
from safety.robots import PLAIN, drive, model, varied

from prs_ros import Drive, NotEnoughDataError, PrsError, fit_guard
from prs_ros.evaluation import stops as review
from prs_ros.evaluation.stops import evaluate_stops
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import pipeline
from prs_ros.safety.stopping.coverage import known_speeds
from prs_ros.safety.stopping.drive import joined
from prs_ros.safety.stopping.identification import Excerpts
from prs_ros.safety.stopping.stretches import uncommanded, usable


def distance(fitted, speed, floor=0, log_inverse_mass=0.0):
    return fitted.stop(np.array([speed, 0, 0.0]), floor, log_inverse_mass)[1]


def true_distance(speed, limit=PLAIN.brake):
    return speed * PLAIN.delay + speed**2 / (2 * limit) + limit * PLAIN.lag**2 / 2


def test_the_delay_and_the_stopping_distances_are_found():
    fitted = model()
    assert fitted.delay == pytest.approx(PLAIN.delay, abs=0.025)
    for speed in (0.5, 1.0, 1.5):
        assert distance(fitted, speed) == pytest.approx(true_distance(speed), abs=0.015)
    assert fitted.horizon * fitted.dt > PLAIN.delay + PLAIN.speed / PLAIN.brake
    assert fitted.worst_floor == 0
    assert "differential" in fitted.summary()
    assert "payload" not in fitted.summary()


@pytest.mark.parametrize("alpha", [0.02, 0.2])
def test_another_drive_leaves_the_region_about_as_often_as_asked(alpha):
    stops = evaluate_stops(model(), drive(seconds=600, seed=1), alpha, fixed_frame=True)
    assert alpha / 5 < stops.moving.rate < 1.2 * alpha + 0.01
    assert stops.rate.low < alpha


def test_a_robot_that_brakes_worse_shows_in_the_evaluation():
    stops = evaluate_stops(model(), drive(varied(brake=1.5), 90), 0.05, fixed_frame=True)
    assert stops.rate.low > 0.3
    assert (stops.distances > stops.bands[:, 1]).mean() > 0.3


def test_an_evaluation_in_pieces_is_that_of_the_whole(monkeypatch):
    whole = evaluate_stops(model(), drive(seconds=90), 0.2, fixed_frame=True)
    monkeypatch.setattr(review, "_PIECE", 25.0)
    pieces = evaluate_stops(model(), drive(seconds=90), 0.2, fixed_frame=True)
    np.testing.assert_allclose(pieces.bands, whole.bands, atol=1e-3)
    assert pieces.moving.rate == pytest.approx(whole.moving.rate)


def test_a_turn_by_hand_is_left_out_and_named():
    whole = drive(seconds=90)
    start = whole.times[whole.idle_for(whole.times) > 2.3][0] + 1.6
    held = (start < whole.times) & (whole.times < start + 0.6)
    turns = np.outer(held, (0, 0, 2.0))
    turned = replace(whole, twists=whole.twists + turns, poses=whole.poses + 0.02 * turns.cumsum(0))
    kept, names = usable(joined([whole, turned]))
    (first, last), *others = uncommanded(turned)
    assert not others
    assert first < start < start + 0.6 < last < first + 15
    assert len(names) == 1
    assert "of drive 2" in names[0]
    assert kept.twists[:, 2].max() < 1.5


@pytest.mark.parametrize(
    "spec", [PLAIN, varied(patch=(0, 0, 8, 4)), varied(base="holonomic", wind=1.0)]
)
def test_slides_and_gusts_are_never_left_out(spec):
    assert not len(uncommanded(drive(spec, 90)))


def test_joined_drives_share_no_place_no_run_and_no_command():
    one = drive(seconds=90).kept(np.arange(100))
    one = replace(one, command_times=one.command_times[:20], commands=one.commands[:20])
    both = joined([one, replace(one, stamp_lag=0.2)])
    assert (both.breaks, both.stamp_lag, both.seconds) == ([100], 0.2, pytest.approx(3.96))
    assert both.poses[100:, 0].min() > both.poses[:100, 0].max() + 1
    assert one.commands[-1].any()
    assert not both.commands_at(both.times[100:101] - 1).any()


def test_few_stops_widen_the_margins():
    assert pipeline._caution(1) > pipeline._caution(5) > 1.1 > pipeline._caution(40) == 1


def test_no_row_is_scored_by_a_fit_that_saw_its_future(monkeypatch):
    fitted_on, gaps, fit, of = [], [], Excerpts.fit, pipeline.Record.of

    def spy_fit(excerpts, plant, effort):
        fitted_on.append(excerpts.drive.times[excerpts.rows])
        return fit(excerpts, plant, min(effort, 2))

    def spy_record(log, plant, rows, dt, horizon):
        gaps.append(abs(fitted_on[-1][:, None] - log.times[rows]).min() / (dt * horizon))
        return of(log, plant, rows, dt, horizon)

    monkeypatch.setattr(Excerpts, "fit", spy_fit)
    monkeypatch.setattr(pipeline.Record, "of", spy_record)
    fit_guard(drive(seconds=90))
    assert len(gaps) == 4
    assert min(gaps) >= 1


@pytest.mark.slow
def test_a_small_slippery_patch_is_found_and_only_there():
    fitted = model(varied(patch=(3, 3, 4.5, 4.5)), 500)
    assert fitted.worst_floor == 1
    assert distance(fitted, 1.0, floor=1) == pytest.approx(true_distance(1.0, 0.6), rel=0.15)

    def worst(x, y):
        column, row = ((np.array([x, y]) - fitted.grid[:2]) / fitted.grid[2]).astype(int)
        return fitted.floors[1, row, column]

    assert all(worst(x, y) for x in (3.1, 3.75, 4.4) for y in (3.1, 3.75, 4.4))
    assert not any(worst(x, y) for x, y in [(1.5, 2), (6, 6), (6, 2), (2, 6)])
    assert "less grip" in fitted.summary()


@pytest.mark.slow
def test_a_payload_is_felt_and_not_taken_for_a_floor():
    fitted = model(varied(heaviest=2.5))
    assert fitted.worst_floor == 0
    long, short = (distance(fitted, 1.5, log_inverse_mass=each) for each in fitted.loads)
    assert long > 1.6 * short
    assert fitted.limit(0.05) * fitted.stop(np.array([1.5, 0, 0]), 0, 0.0)[2] < (long - short) / 4
    assert "payload" in fitted.summary()


@pytest.mark.slow
@pytest.mark.parametrize(("base", "found"), [("car", c.CAR), ("holonomic", c.HOLONOMIC)])
def test_the_base_is_recognised(base, found):
    fitted = model(varied(base=base, wind=0.3 * (base == "holonomic")))
    assert fitted.constants[c.BASE] == found
    assert distance(fitted, 1.5) == pytest.approx(true_distance(1.5), abs=0.04)
    assert (fitted.speeds[2] > 1) == (base == "holonomic")


def test_commands_that_come_only_when_they_change_mean_the_same():
    whole, plant = drive(), model().plant(True)
    changes = np.append(True, np.diff(whole.commands, axis=0).any(axis=1))
    sparse = replace(
        whole, command_times=whole.command_times[changes], commands=whole.commands[changes]
    )
    costs = [Excerpts.among(each, each.every(0.1)).cost(plant) for each in (whole, sparse)]
    assert costs[1] == pytest.approx(costs[0])
    assert known_speeds(sparse, plant) == pytest.approx(model().speeds)
    assert pipeline._identify(sparse, 0.1, pipeline.Effort())[1] == np.inf


def test_a_base_that_stops_when_the_commands_do_is_recognised():
    whole = drive(seconds=90)
    sent = whole.commands.any(axis=1)
    # Silence stands in for each zero, and for the last command before it.
    sent &= np.roll(sent, -1)
    silent = replace(whole, command_times=whole.command_times[sent], commands=whole.commands[sent])
    assert pipeline._identify(silent, 0.1, pipeline.Effort())[1] == 0.25


def test_speeds_without_a_hard_stop_are_not_vouched_for():
    whole, fitted = drive(), model()
    commands = whole.commands.copy()
    for row in range(1, len(commands)):
        if commands[row - 1, 0] > 0.8 or 0 < commands[row - 1, 0] != whole.commands[row - 1, 0]:
            commands[row, 0] = max(commands[row, 0], commands[row - 1, 0] - 0.05)
    speeds = known_speeds(replace(whole, commands=commands), fitted.plant(True))
    assert 0.5 < speeds[0] <= 1.15 * 0.85
    assert "no hard stop above 0." in replace(fitted, speeds=speeds).summary()


def test_a_risk_past_the_drive_is_refused_unless_extrapolated():
    with pytest.raises(NotEnoughDataError, match=r"minutes more.*extrapolate"):
        model().limit(0.001)
    assert model().limit(0.001, extrapolate=True) > model().limit(0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: {"twists": 0 * d.twists}, "0 s of motion"),
        (lambda d: {"commands": 0 * d.commands}, "all commands are zero"),
        (lambda d: {"twists": d.twists * (1, 1, 57.3)}, "turn rate disagrees"),
        (lambda d: {"poses": d.poses * (1000, 1000, 1)}, "velocity disagrees"),
        (lambda d: {"times": 20 * d.times}, "record it at 10 Hz"),
        (lambda d: {"commands": d.commands[::-1]}, "do not explain"),
        (lambda d: {"times": -d.times}, "run back"),
        (lambda d: {"poses": d.poses[:, :2]}, "need 3 numbers"),
        (lambda d: {"twists": d.twists * np.nan}, "NaN"),
    ],
)
def test_a_useless_drive_is_refused_with_its_cause(change, cause):
    whole = drive(seconds=90)
    with pytest.raises(PrsError, match=cause):
        fit_guard(replace(whole, **change(whole)))


def test_a_drive_leaves_the_arrays_that_it_is_given_alone():
    poses = np.array([[0, 0, 3.1], [0, 0, -3.1]])
    assert Drive([0, 1], poses, poses, [0, 1], poses).poses[1, 2] > 3.1
    assert poses[1, 2] == -3.1
