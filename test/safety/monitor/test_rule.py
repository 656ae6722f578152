import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from safety.tubes import box, discs

from prs_ros.core.errors import PrsError
from prs_ros.safety.monitor.contact import look_ahead
from prs_ros.safety.monitor.rule import Advice, Latch, Policy, Severity, decide
from prs_ros.safety.regions import polygon_regions

PASS, SLOW, STOP = Severity


def twist(linear=0.0, angular=0.0):
    return np.array([linear, 0, 0, 0, 0, angular], dtype=float)


def judge(prediction, wall=50.0, command=None, age=0.0, **policy):
    """The decision with a wall across x = `wall`, for a robot of radius 0.2."""
    policy = Policy(**policy)
    layers = [polygon_regions([box(wall, -9, wall + 1, 9)])]
    outlook = look_ahead(prediction, layers, 0.2, policy.slow_margin)
    return decide(outlook, twist(1.0) if command is None else command, policy, age)


@pytest.mark.parametrize(("wall", "action"), [(2.4, PASS), (2.3, SLOW), (1.8, SLOW), (1.0, STOP)])
def test_the_action_tightens_as_a_wall_nears(wall, action):
    assert judge(discs(), wall).action == action


def test_the_time_to_contact_runs_from_now():
    fresh, aged = judge(discs(), 1.4), judge(discs(), 1.4, age=0.3)
    assert (fresh.action, aged.action) == (SLOW, STOP)
    assert (fresh.time_to_contact, aged.time_to_contact) == pytest.approx((1.1, 0.8))
    assert fresh.contact == pytest.approx((1.2, 0.0))


def test_a_robot_that_is_too_close_backs_away_slowly():
    backing = discs((-0.3, 0.0), command=twist(-0.3))
    assert judge(backing, 0.15, twist(-0.3)).action == SLOW
    assert judge(backing, 0.15, twist(-0.32)).action == SLOW
    assert judge(backing, 0.15, twist(0.3)).action == STOP


def test_a_crawl_into_the_wall_is_not_taken_for_a_crawl_away():
    crawling = discs((-0.02, 0.0), command=twist(-0.02))
    assert judge(crawling, 0.15, twist(-0.02)).action == SLOW
    assert judge(crawling, 0.15, twist(0.02)).action == STOP


def test_a_new_command_waits_for_its_own_sets_only_near_a_wall():
    parked = discs((0.0, 0.0), command=twist())
    assert judge(parked, 0.4, twist()).action == PASS
    lurch = judge(parked, 0.4, twist(2.0))
    assert (lurch.action, lurch.reason) == (STOP, "the sets are for another command")
    assert judge(parked, 3.0, twist(2.0)).action == PASS


def test_a_new_turn_rate_counts_for_a_moving_robot():
    moving = discs((0.0, 1.0), command=twist(1.0))
    assert judge(moving, 0.4, twist(1.0)).action == PASS
    assert judge(moving, 0.4, twist(1.0, -1.5)).action == STOP


@pytest.mark.parametrize(
    ("decision", "action", "reason"),
    [
        (lambda: judge(discs(), command=twist(math.nan)), STOP, "not finite"),
        (lambda: judge(discs(steps=2), age=0.25), STOP, "end before now"),
        (lambda: judge(discs(miss_rate=0.5)), STOP, "miss 50%"),
        (lambda: judge(discs(miss_rate=0.2)), PASS, "clear"),
        (lambda: judge(discs(familiar=False)), SLOW, "unfamiliar"),
        (lambda: judge(discs(familiar=False), unfamiliar=STOP), STOP, "unfamiliar"),
        (lambda: judge(discs(familiar=False), 0.5), STOP, "touches"),
    ],
)
def test_doubt_is_acted_on_and_named(decision, action, reason):
    assert decision().action == action
    assert reason in decision().reason


@given(st.lists(st.sampled_from(Severity), min_size=1, max_size=30))
def test_the_latch_holds_the_strictest_recent_action(actions):
    latch, policy = Latch(), Policy(release_time=2.5)
    assert latch.decision.action == STOP
    for now, action in enumerate(actions):
        latch = latch.after(Advice(action, ""), now, policy)
        assert latch.decision.action == max(actions[max(now - 2, 0) : now + 1])


def test_the_share_rises_over_the_ramp_and_falls_at_once():
    latch, policy, shares = Latch(), Policy(release_time=0.0, ramp_time=0.4), []
    for step, action in enumerate([STOP, PASS, PASS, PASS, PASS, PASS, SLOW, STOP, SLOW]):
        latch = latch.after(Advice(action, ""), step / 10, policy)
        shares.append(latch.share)
    assert shares == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1, 0.5, 0, 0.25])
    assert latch.after(Advice(SLOW, "", ceiling=0.1), 9.0, policy).share == 0.1


def test_a_refused_command_does_not_hold_up_another_but_a_fault_does():
    def released(first, speed):
        clear = judge(discs((speed, 0.0), command=twist(speed)), command=twist(speed))
        return Latch().after(first, 0.0, Policy()).after(clear, 0.1, Policy()).decision.action

    refused = judge(discs(command=twist(1.0)), wall=0.5)
    assert released(refused, 0.9) == STOP
    assert released(refused, -0.3) == PASS
    assert released(judge(discs(command=twist(1.0), miss_rate=0.9)), -0.3) == STOP


@pytest.mark.parametrize("bad", [{"slow_scale": 1.5}, {"stop_time": math.nan}])
def test_a_bad_policy_is_refused(bad):
    with pytest.raises(PrsError, match=next(iter(bad))):
        Policy(**bad)


def test_a_change_of_command_counts_for_longer_as_the_sets_age_and_also_for_slowing():
    parked = discs((0.0, 0.0), command=twist())
    actions = [judge(parked, 0.5, twist(1.0), age).action for age in (0.0, 0.1, 0.2)]
    assert actions == [PASS, SLOW, STOP]


def test_backing_out_stops_for_the_wall_behind():
    layers = [polygon_regions([box(0.15, -9, 1, 9), box(-2, -9, -1, 9)])]
    outlook = look_ahead(discs((-1.0, 0.0), command=twist(-1.0)), layers, 0.2)
    assert decide(outlook, twist(-1.0), Policy()).action == STOP


def test_the_course_of_an_uncovered_command_runs_from_now():
    assert judge(discs((0.0, 0.0)), 1.4, age=0.3).time_to_contact == pytest.approx(0.9)
