"""The guard in closed loop, among things that stand still."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from fitting.systems import drifting_model
from safety.robots import BOX, PLAIN, SLUGGISH, TICK, Robot, model, run, varied, wall

from prs_ros import Guard, PrsError
from prs_ros.safety.regions import polygon_regions
from prs_ros.safety.sensing.body import disc_footprint

FORWARD = (1.5, 0, 0)
FLYER = varied(base="holonomic", wind=0.3)


@pytest.fixture
def guard():
    return Guard(model(), BOX)


def test_it_brakes_late_stops_near_the_wall_and_stays_there(guard):
    robot = Robot()
    verdicts, gap = run(guard, robot, FORWARD, 20, [wall(5)])
    assert 0.01 < gap < 0.2
    assert not any(verdict.limited for verdict in verdicts[:25])
    assert not any(verdict.command.any() for verdict in verdicts[60:])
    last = verdicts[-1]
    assert last.reason == "an obstacle is in the way"
    assert last.contact[0] == pytest.approx(5)
    assert last.swept().covers(robot.outline())


def test_the_swept_region_holds_the_stop_that_follows(guard):
    robot = Robot()
    region = run(guard, robot, (1.5, 0, 0.8), 2)[0][-1].swept()
    for _ in range(100):
        robot.tick((0, 0, 0))
        assert region.covers(robot.outline())
    assert region.area < 3 * robot.outline().area


@pytest.mark.parametrize("heading", [0.03, 0.08, 0.3, 1.2])
@pytest.mark.parametrize("speed", [0.1, 1.0])
def test_it_does_not_creep_into_a_wall_at_any_angle(guard, heading, speed):
    """Noise lets some small steps through, unless their direction is judged."""
    start = 0.4 * np.sin(heading) + 0.25 * np.cos(heading) + 0.05
    robot = Robot(varied(noise=2), (0, -start, heading))
    assert run(guard, robot, (speed, 0, 0), 20, [wall(-5, 0, 40, 1)])[1] > 0.005


@pytest.mark.parametrize("heading", [0.3, 0.5, 0.9, 1.57])
def test_it_stops_once_and_does_not_go_on_in_jerks(guard, heading):
    """This robot obeys sooner than its model, so each stop leaves a little way."""
    robot = Robot(varied(delay=0.04), (0, -0.5 - 3 * np.sin(heading), heading))
    verdicts, _ = run(guard, robot, FORWARD, 8, [wall(-5, 0, 40, 1)])
    assert np.count_nonzero(np.diff([verdict.command.any() for verdict in verdicts])) == 1


def test_a_robot_that_was_stopped_at_a_wall_has_room_to_turn_round(guard):
    run(guard, robot := Robot(), FORWARD, 5, [wall(3)])
    verdicts, _ = run(guard, robot, (0, 0, 1.0), 3, [wall(3)])
    assert not any(verdict.limited for verdict in verdicts)


def test_asked_every_few_milliseconds_it_does_not_inch_up_to_a_wall(guard):
    """A node decides on all news, and so soon after a stop the speed may rise by very little."""
    guard.set_obstacles([wall(2.4)])
    robot, driven = Robot(), []
    for _ in range(round(5 / TICK)):
        guard.observe(robot.time, *robot.odometry())
        command = guard.filter(robot.time, FORWARD).command
        robot.tick(command)
        driven.append(command.any())
    assert 1.8 < robot.pose[0] < 2.0
    assert np.count_nonzero(np.diff(driven)) <= 3


@pytest.mark.parametrize("heading", [1.2, 1.35])
def test_it_does_not_creep_in_on_the_promise_of_a_turn_that_stalls(heading):
    guard, robot = Guard(model(SLUGGISH), BOX), Robot(SLUGGISH, (0, 0, heading))
    assert run(guard, robot, (0.25, 0, 0.38), 25, [wall(0.6)])[1] > 0.005


@pytest.mark.parametrize("request_", [(0, 0, 1.0), (0, 0, -1.0), (-0.01, 0, 1.0)])
def test_it_does_not_coast_in_while_the_motors_work_on_a_turn(guard, request_):
    robot = Robot(varied(stall=1.0, coasts=True), (0, 0, 0.6))
    robot.twist[0] = 0.07
    assert run(guard, robot, request_, 10, [wall(0.53)])[1] > 0.005


def test_it_passes_a_door_with_a_tenth_of_a_metre_to_spare(guard):
    verdicts, _ = run(guard, Robot(), FORWARD, 5, [wall(3, 0.35), wall(3, high=-0.35)])
    assert not any(verdict.limited for verdict in verdicts)


def test_the_overhang_does_not_swing_into_a_wall(guard):
    robot = Robot()
    assert run(guard, robot, (0, 0, 1.2), 4, [wall(-5, 0.42, 5, 1)])[1] > 0.005
    assert robot.pose[2] > 0.1


def test_a_forked_robot_can_take_a_post_between_its_forks():
    fork = [
        (-0.4, -0.3),
        (1, -0.3),
        (1, -0.2),
        (0.2, -0.2),
        (0.2, 0.2),
        (1, 0.2),
        (1, 0.3),
        (-0.4, 0.3),
    ]
    robot = Robot()
    gap = run(Guard(model(), fork), robot, (0.5, 0, 0), 7, [wall(2, -0.05, high=0.05)], None, fork)[
        1
    ]
    assert gap > 0.01
    assert robot.pose[0] > 1.5


@pytest.mark.parametrize("gap", [0.02, 0.0, -0.05])
@pytest.mark.parametrize("yaw", [0, 0.4])
def test_a_robot_at_or_in_a_wall_can_leave_but_not_go_on(guard, gap, yaw):
    robot = Robot(pose=(-gap - 0.4 * np.cos(yaw) - 0.25 * np.sin(yaw), 0, yaw))
    verdicts, _ = run(guard, robot, (0.5, 0, 0), 1, [wall(0, right=1)])
    assert not any(verdict.command.any() for verdict in verdicts)
    run(guard, robot, (-0.4, 0, 0), 3, [wall(0, right=1)])
    assert robot.outline().bounds[2] < -0.5


@pytest.mark.parametrize("gap", [0.012, 0.002])
def test_a_robot_alongside_a_wall_can_drive_out(guard, gap):
    robot = Robot(varied(noise=0.5))
    run(guard, robot, (0.5, 0, 0), 15, [wall(-1, 0.25 + gap, 0.5, 1)])
    assert robot.pose[0] > 1.5


def test_from_inside_a_region_only_the_way_out_is_open(guard):
    robot, zone = Robot(), [wall(-0.8, right=9)]
    verdicts, _ = run(guard, robot, (0.3, 0, 0), 1, zone)
    assert not any(verdict.command.any() for verdict in verdicts)
    assert verdicts[-1].reason == "inside an obstacle"
    run(guard, robot, (-0.4, 0, 0), 12, zone)
    assert robot.pose[0] < -1.5


def test_speed_rises_smoothly_after_a_stop(guard):
    robot = Robot()
    run(guard, robot, FORWARD, 3, [wall(1)])
    speeds = [0, *(verdict.command[0] for verdict in run(guard, robot, FORWARD, 1)[0])]
    assert 0 <= np.diff(speeds).min() <= np.diff(speeds).max() < 0.3
    assert speeds[-1] == 1.5


def test_deciding_twice_at_one_instant_does_not_undo_the_rise(guard):
    robot = Robot()
    run(guard, robot, FORWARD, 3, [wall(1)])
    speed = run(guard, robot, FORWARD, 0.2)[0][-1].command[0]
    first, second = (guard.filter(robot.time, FORWARD).command[0] for _ in range(2))
    assert speed < first == pytest.approx(second)


def test_it_holds_the_robot_to_what_the_drive_showed(guard):
    (verdict,), _ = run(guard, Robot(), (4, 1, -9), 0.1)
    assert verdict.command == pytest.approx(np.array([4, 0, -9]) * 1.15 * 1.2 / 9, rel=0.03)
    assert verdict.reason == "the test drive shows no such speed"


@pytest.mark.parametrize("kind", ["points", "regions"])
def test_points_and_moved_regions_count_as_polygons_do(guard, kind):
    if kind == "points":
        guard.set_points([(4, 0.1)])
    else:
        guard.set_regions([polygon_regions([wall(-1, 3, 1, 4)]).moved(1, 0, -np.pi / 2)])
    robot = Robot()
    run(guard, robot, FORWARD, 6)
    assert 3.4 < robot.pose[0] < 3.6
    assert guard.filter(robot.time, (0.1, 0, 0), touch=True).command[0] == 0.1


def test_a_slow_commander_is_given_more_room(guard):
    robot = Robot()
    guard.set_obstacles([wall(5)])
    for tick in range(400):
        guard.observe(robot.time, *robot.odometry())
        if tick % 35 == 0:
            command = guard.filter(robot.time, FORWARD).command
        robot.tick(command)
    assert 4 < robot.pose[0] < 4.6


def test_weaker_brakes_are_noticed_said_and_allowed_for(guard):
    weak = varied(brake=1.0)
    assert run(guard, Robot(weak), FORWARD, 6, [wall(5)])[1] == 0
    guard.reset()
    robot = Robot(weak, (-9, 0, 0))
    verdicts, _ = run(guard, robot, lambda r: FORWARD if r.time < 2 else (0, 0, 0), 5)
    assert "brakes worse than in its test drive" in verdicts[-1].notes[0]
    assert verdicts[-1].miss_rate > 0.1
    assert 0.01 < run(guard, robot, FORWARD, 12, [wall(5)])[1] < 0.5
    guard.reset()
    assert run(guard, robot, FORWARD, 0.1)[0][0].notes == ()


def test_a_robot_that_behaves_as_in_its_drive_gets_no_warning(guard):
    verdicts, _ = run(guard, Robot(), lambda r: (1.2, 0, 0.5) if r.time % 4 < 2 else (0, 0, 0), 24)
    assert not any(verdict.notes for verdict in verdicts)
    assert verdicts[-1].miss_rate < 0.05


def test_a_smaller_risk_keeps_more_room():
    areas = []
    for options in ({"alpha": np.float64(0.3)}, {}, {"alpha": 1e-4, "extrapolate": True}):
        verdict = run(Guard(model(), BOX, **options), Robot(), (1.5, 0, 1), 1.5)[0][-1]
        areas.append(verdict.swept().area)
        assert any("extrapolated" in note for note in verdict.notes) == ("extrapolate" in options)
    assert areas[0] < areas[1] < areas[2]


@pytest.mark.slow
def test_without_a_fixed_frame_the_worst_floor_may_be_anywhere():
    spec, firsts = varied(patch=(3, 3, 4.5, 4.5)), []
    for fixed in (True, False):
        guard = Guard(model(spec, 500), BOX, fixed_frame=fixed)
        verdicts, gap = run(guard, Robot(spec, (1, 6.5, 0)), FORWARD, 7, [wall(6.5)])
        firsts.append([verdict.limited for verdict in verdicts].index(True))
        assert gap > 0.01
        guard.reset()
        assert run(guard, Robot(spec, (0, 3.7, 0)), FORWARD, 7, [wall(4.9)])[1] > 0.01
    assert firsts[0] > firsts[1] + 5


@pytest.mark.slow
def test_a_flyer_slides_along_a_wall_and_hovers_clear_of_it():
    robot = Robot(FLYER)
    assert run(Guard(model(FLYER), BOX), robot, (1, 0.7, 0), 8, [wall(2)])[1] > 0.01
    assert robot.pose[1] > 4
    guard = Guard(model(FLYER), BOX)
    run(guard, robot := Robot(FLYER), (1.5, 0, 0), 3.5, [wall(3)])
    assert 2.6 - robot.pose[0] > model(FLYER).drift(model(FLYER).limit(guard.alpha))


def flyer_and_aisle(drifts):
    """The guard, and walls from x = 1 on that leave so many of its drifts on each side."""
    guard = Guard(fitted := model(FLYER), BOX)
    side = 0.25 + drifts * fitted.drift(fitted.limit(guard.alpha))
    return guard, [wall(1, side, 30, 2), wall(1, -2, 30, -side)]


@pytest.mark.parametrize("seed", range(4))
def test_a_flyer_stays_out_of_an_aisle_in_which_it_could_not_wait(seed):
    """A stop in there takes away the driver's steering, and gusts then blow it into a wall."""
    (guard, aisle), robot = flyer_and_aisle(0.9), Robot(FLYER, seed=seed)
    assert run(guard, robot, lambda r: (0.8, -2 * r.pose[1], -r.pose[2]), 6, aisle)[1] > 0.01
    assert robot.pose[0] < 0.7


def test_a_flyer_that_was_stopped_in_an_aisle_sets_off_again_slowly():
    """The longer way that it then needs must not make it wider too."""
    guard, aisle = flyer_and_aisle(1.15)
    guard.set_obstacles(aisle)
    guard.observe(0, (5, 0, 0), (0, 0, 0))
    guard.refuse(0, (0.3, 0, 0), "held")
    guard.observe(0.1, (5, 0, 0), (0, 0, 0))
    assert guard.filter(0.1, (0.3, 0, 0)).reason == "speeding up after a stop"


@pytest.mark.parametrize(
    ("reading", "reason"),
    [
        (lambda robot, first: None, "stale odometry"),
        (lambda robot, first: first, "stale odometry"),
        (lambda robot, first: (robot.time, *first[1:]), "repeats one reading"),
        (lambda robot, first: (robot.time, (np.nan, 0, 0), robot.twist), "not finite"),
        (lambda robot, first: (robot.time, robot.pose, (np.inf, 0, 0)), "not finite"),
        (lambda robot, first: (robot.time + 50, robot.pose, robot.twist), "newer than"),
    ],
)
@pytest.mark.parametrize("moving", [0.1, 2])
def test_bad_odometry_stops_the_robot_until_good_returns(guard, reading, reason, moving):
    robot = Robot()
    run(guard, robot, FORWARD, moving)
    first, stopped = (robot.time, *robot.odometry()), []
    for _ in range(150):
        if given := reading(robot, first):
            guard.observe(*given)
        verdict = guard.filter(robot.time, FORWARD)
        stopped.append(not verdict.command.any())
        robot.tick(verdict.command)
    assert all(stopped[round(0.35 / TICK) :])
    assert reason in verdict.reason
    assert run(guard, robot, FORWARD, 1.5)[0][-1].command[0] == 1.5


def test_a_parked_robot_with_exact_odometry_can_start(guard):
    robot = Robot(varied(noise=0))
    run(guard, robot, (0, 0, 0), 3)
    assert not any(verdict.limited for verdict in run(guard, robot, FORWARD, 1)[0])


def test_nothing_passes_before_odometry_or_for_a_request_that_is_not_finite(guard):
    assert guard.filter(0, FORWARD).reason == "no odometry yet"
    guard.observe(0, (0, 0, 0), (0, 0, 0))
    assert "no obstacles were ever given" in guard.filter(0, FORWARD).notes[0]
    for time, request in ((0, (np.nan, 0, 0)), (np.nan, FORWARD)):
        assert guard.filter(time, request).command.tolist() == [0, 0, 0]


def test_a_command_that_another_sent_counts(guard):
    areas = []
    for sent in ((0, 0, 0), FORWARD):
        guard.reset()
        guard.observe(0, (0, 0, 0), (0, 0, 0))
        guard.applied(0, sent)
        areas.append(guard.filter(0.2, (0, 0, 0)).swept().bounds[2])
    assert areas[1] > areas[0] + 0.05


@pytest.mark.parametrize(
    ("footprint", "cause"),
    [
        (BOX[:2], "three or more corners"),
        ("[[0, 1]]", "three or more corners"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "crosses itself"),
        ([(0, 0), (1, 0), (2, 0)], "no area"),
        (1000 * np.array(BOX), "millimetres"),
        (np.array(BOX) + 20, "robot's own frame"),
        ([(np.nan, 0), *BOX], "three or more corners"),
    ],
)
def test_a_bad_footprint_is_a_clear_error(footprint, cause):
    with pytest.raises(PrsError, match=cause):
        Guard(model(), footprint)


def test_other_bad_input_is_a_clear_error(guard):
    for call, cause in (
        (lambda: Guard(drifting_model("direct"), BOX), "prs fit --guard"),
        (lambda: Guard(model(), BOX, alpha=1), "between 0 and 1"),
        (lambda: Guard(model(), BOX, agents=model()), "without --guard"),
        (lambda: Guard(model(), BOX, agent_radius=250), "metres"),
        (lambda: guard.observe(0, (0, 0), (0, 0, 0)), "x, y and yaw"),
        (lambda: guard.filter(None, FORWARD), "give seconds"),
        (lambda: guard.set_obstacles([[(0, 0), (1, 1)]]), "not a polygon"),
        (lambda: guard.set_points([(0, np.nan)]), "finite"),
        (lambda: guard.observe_agents(0, [(0, 0)]), "id: "),
    ):
        with pytest.raises(PrsError, match=cause):
            call()


def test_far_from_the_origin_and_late_in_time_it_decides_the_same(guard):
    gaps = []
    for shift, time in ((0, 0), (5e5, 1.7e9)):
        guard.reset()
        robot = Robot(PLAIN, (shift, 0, 0))
        robot.time = time
        gaps.append(run(guard, robot, FORWARD, 5, [wall(shift + 4)])[1])
    assert gaps[1] == pytest.approx(gaps[0], abs=0.01)
    assert shapely.is_valid(guard.filter(robot.time, FORWARD).swept())


def test_a_slowed_request_stays_on_its_arc(guard):
    verdicts, gap = run(guard, Robot(), (1.2, 0, 1.0), 2.5, [wall(1.3)])
    slowed = np.array([each.command for each in verdicts if each.limited and each.command[0]])
    assert len(slowed) > 2
    assert slowed[:, 2] / slowed[:, 0] == pytest.approx(1 / 1.2)
    assert gap > 0.005


def test_a_round_robot_that_touches_a_wall_may_turn_on_the_spot():
    robot, disc = Robot(), disc_footprint(0.2)
    guard = Guard(model(), disc)
    run(guard, robot, (0.1, 0, 0), 1.5, [wall(0.35)], footprint=disc)
    run(guard, robot, (0, 0, 1), 3.5, [wall(robot.pose[0] + 0.2)], footprint=disc)
    assert robot.pose[2] > 2


def test_what_comes_nearer_during_a_turn_on_the_spot_does_not_hold_it_for_good():
    robot, disc = Robot(varied(noise=0.2)), disc_footprint(0.2)
    guard = Guard(model(), disc)
    run(guard, robot, (0, 0, 1), 2, [wall(0.213)], footprint=disc)
    verdicts, _ = run(guard, robot, (0, 0, 1), 3, [wall(0.205)], footprint=disc)
    assert verdicts[0].limited
    assert not any(verdict.limited for verdict in verdicts[12:])


def test_a_base_that_is_held_widens_no_margin(guard):
    robot, factors = Robot(), []
    guard.set_obstacles([])
    for tick in range(round(7 / TICK)):
        guard.observe(robot.time, *robot.odometry())
        if tick % 5 == 0:
            verdict = guard.filter(robot.time, (0.8, 0, 0))
        robot.tick(verdict.command * (not 2 <= robot.time < 5))
        factors.append(guard.calibration.margin.factor)
    assert verdict.checked > 10
    assert max(factors) < 1.1  # The release itself cannot be foreseen.
    assert not verdict.notes


@pytest.mark.parametrize("ramp", [0.3, 0.8])
def test_a_limit_on_acceleration_is_noticed_before_the_first_stop(guard, ramp):
    robot = Robot(varied(push=ramp, brake=ramp))
    verdicts, gap = run(guard, robot, FORWARD, 9, [wall(5)])
    assert 0.01 < gap < 0.4
    said = verdicts[-1].notes[0].removeprefix("the robot speeds up at only ").split()[0]
    assert float(said) == pytest.approx(ramp, rel=0.15)
    robot.spec = PLAIN
    assert "speeds up" not in " ".join(run(guard, robot, FORWARD, 1.5)[0][-1].notes)


@pytest.mark.parametrize("period", [0.1, 0.3, 0.35])
def test_a_cut_checks_the_stop_after_one_period_too(guard, period):
    """On an arc, the longer way that a cut leaves room for does not cover that stop."""
    guard.observe(0, (0, 0, 0), (1, 0, 1))
    rollouts = replace(guard._rollouts(0.0), period=period, room=0.2)
    command = np.array([1.0, 0, 1])
    checked = shapely.union_all([stop.ground() for stop in rollouts.stops(command, 0.0)])
    assert checked.buffer(1e-9).covers(rollouts.stop(command).ground())
