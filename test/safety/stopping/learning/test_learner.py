"""What a learner makes of scripted driving: its speed, what it ignores, which fit takes over."""

from dataclasses import replace

import numpy as np
import pytest
from safety.robots import PLAIN, TICK, Robot, model, varied

from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.learning import learner as rules
from prs_ros.safety.stopping.learning import prior
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.learner import STEP, Learner
from prs_ros.safety.stopping.learning.prior import FIRST_SPEED

ZERO = (0.0, 0.0, 0.0)


def hold(learner, robot, command, seconds, obeyed=None):
    """Send `command`, while the robot does what is `obeyed`."""
    for tick in range(round(seconds / TICK)):
        if tick % 5 == 0:
            learner.applied(robot.time, command)
        learner.observe(robot.time, *(each.tolist() for each in robot.odometry()))
        robot.tick(command if obeyed is None else obeyed)


def stops(learner, robot, speed, count=1, rest=1.5):
    for _ in range(count):
        hold(learner, robot, (speed, 0.0, 0.0), 2.0)
        hold(learner, robot, ZERO, rest)


def settle(learner, robot):
    hold(learner, robot, ZERO, 4.0)


def fresh(spec=PLAIN, start=None):
    return Learner(Experience.of(start) if start else Experience(), False), Robot(spec)


def changed(start, **values):
    constants = start.constants.copy()
    for name, value in values.items():
        constants[getattr(c, name)] = value
    return replace(start, constants=constants)


def test_a_stop_earns_one_step_in_its_own_direction():
    learner, robot = fresh()
    stops(learner, robot, FIRST_SPEED)
    settle(learner, robot)
    forward, *others = learner.model.speeds
    assert forward == pytest.approx(FIRST_SPEED + STEP, abs=0.025)
    assert others == [FIRST_SPEED] * 3
    assert learner.experience.stops == 1


def test_driving_fast_earns_nothing_without_a_stop():
    learner, robot = fresh()
    hold(learner, robot, (1.0, 0.0, 0.0), 20)
    assert (learner.model.speeds == FIRST_SPEED).all()
    assert learner.experience.driven > 15


def test_a_gentle_slowing_vouches_only_for_its_last_seconds():
    learner, robot = fresh()
    for speed in np.linspace(1.5, 0.9, 60):
        hold(learner, robot, (speed, 0.0, 0.0), 0.2)
    settle(learner, robot)
    assert learner.model.speeds[0] < 1.1 + STEP


def test_a_stop_that_goes_too_far_costs_a_step_at_once():
    learner, robot = fresh(varied(brake=0.8), model())
    before = learner.model.speeds[0]
    stops(learner, robot, 1.2, rest=2.5)
    settle(learner, robot)
    assert learner.model.speeds[0] == pytest.approx(before - STEP)
    assert learner.experience.fit_at < 40 < model().seconds


def test_brakes_weaker_than_assumed_earn_nothing():
    learner, robot = fresh(varied(brake=0.3 * prior.WEAKEST_BRAKES))
    stops(learner, robot, FIRST_SPEED, 3, rest=3.0)
    settle(learner, robot)
    assert (learner.experience.stops, learner.model.speeds[0]) == (3, FIRST_SPEED)


DISTURBANCES = {
    "pushed": [(ZERO, 3.0, (0.8, 0.0, 0.0))],
    "pushed for long": [(ZERO, 20.0, (0.8, 0.0, 0.0))],
    "turned by hand": [(ZERO, 3.0, (0.0, 0.0, 1.5))],
    "stuck": [((0.3, 0.0, 0.0), 5.0, ZERO)],
    "emergency stop": [((0.8, 0.0, 0.0), 1.5, None), ((0.8, 0.0, 0.0), 1.5, ZERO)],
}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_motion_that_was_not_commanded_teaches_nothing(name):
    learner, robot = fresh()
    hold(learner, robot, ZERO, 2.0)
    for spell in DISTURBANCES[name]:
        hold(learner, robot, *spell)
    hold(learner, robot, ZERO, 6.0)
    known = learner.experience
    assert (known.stops, known.driven) == (0, 0)
    assert (known.model.speeds == FIRST_SPEED).all()
    stops(learner, robot, FIRST_SPEED)
    settle(learner, robot)
    assert learner.experience.stops == 1


def test_a_distrusted_stop_teaches_nothing():
    learner, robot = fresh()
    stops(learner, robot, FIRST_SPEED, rest=0.5)
    learner.distrust(robot.time)
    settle(learner, robot)
    assert learner.experience.stops == 0


def test_a_model_that_stops_shorter_waits_for_many_stops():
    learner, robot = fresh()
    learner.offer(model())
    stops(learner, robot, 1.0, rules.MANY_STOPS - 1)
    settle(learner, robot)
    assert not learner.model.seconds
    stops(learner, robot, 1.0)
    settle(learner, robot)
    assert learner.model.constants is model().constants
    assert learner.model.speeds[0] == pytest.approx(1.0 + STEP, abs=0.05), "not the fit's speed"


def test_a_model_that_stops_longer_waits_only_for_its_trial():
    learner, robot = fresh(varied(brake=1.0), model())
    learner.offer(weak := changed(model(), BRAKE_LIMIT=1.0))
    stops(learner, robot, 1.2, 5)
    assert learner.model.constants is weak.constants


@pytest.mark.parametrize("fault", ["late", "overconfident", "from a short drive"])
def test_a_worse_model_never_takes_over(fault):
    start = model() if fault == "late" else changed(model(), DELAY=0.3)
    learner, robot = fresh(start=start)
    learner.offer(
        {
            "late": changed(model(), DELAY=0.3),
            "overconfident": replace(model(), sizes=model().sizes / 100),
            "from a short drive": replace(model(), seconds=40.0),
        }[fault]
    )
    stops(learner, robot, 1.0, 2 * rules.MANY_STOPS)
    assert learner.model.constants is start.constants


def test_fits_come_when_the_driving_has_doubled():
    learner, robot = fresh(varied(noise=0))
    asked = []
    while robot.time < 135:
        hold(learner, robot, (0.3, 0.0, 0.0), 1.0)
        asked += [lesson.seconds] if (lesson := learner.take_lesson()) else []
    assert asked == pytest.approx([32, 64, 128], rel=0.05)


@pytest.mark.parametrize(("spec", "alien"), [(PLAIN, False), (varied(delay=0.4, lag=0.4), True)])
def test_a_remembered_model_of_another_robot_is_found_out(spec, alien):
    learner, robot = Learner(Experience.of(model()), False, remembered=True), Robot(spec)
    stops(learner, robot, 1.0, 7)
    assert learner.alien == alien


def test_the_first_sideways_request_reopens_the_question_of_the_base():
    learner = Learner(Experience(model()), False)
    learner.requested((0.5, 0.0, 0.2))
    assert learner.model is model()
    learner.requested((0.0, 0.3, 0.0))
    assert (learner.model.seconds, learner.model.speeds[2]) == (0, FIRST_SPEED)
    learner.experience = replace(learner.experience, model=model())
    learner.requested((0.0, 0.3, 0.0))
    assert learner.model is model()


def test_the_filters_calibration_is_kept_unless_a_push_caused_it():
    learner, robot = Learner(Experience(brakes=0.9, margin=1.2), False), Robot()
    assert learner.review(1.0, 1.0) == (0.9, 1.2)
    for _ in range(4):
        assert learner.review(0.8, 1.3) == (0.8, 1.3)
        hold(learner, robot, (0.3, 0.0, 0.0), 1.0)
    assert (learner.experience.brakes, learner.experience.margin) == (0.8, 1.3)
    hold(learner, robot, ZERO, 2.0)
    for _ in range(6):
        hold(learner, robot, ZERO, 0.5, (0.8, 0.0, 0.0))
        resumed = learner.review(0.2, 4.0)
    assert resumed == (learner.experience.brakes, learner.experience.margin) == (0.8, 1.3)
