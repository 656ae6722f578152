import pytest

from prs_ros.safety.commander import Commander

TIMEOUT = 0.4


def state(commander, steady, timeout=TIMEOUT):
    commander.tick(steady, timeout)
    lapse = commander.lapse(steady, timeout)
    return "silent" if commander.gone(steady, timeout) else "braking" if lapse else "passing"


def test_a_silent_commander_is_braked_for_and_then_not_masked():
    commander = Commander()
    assert state(commander, 0.0) == "silent"
    commander.feed(0.0, 0.1, TIMEOUT)
    states = [state(commander, steady) for steady in (0.45, 0.55, 0.9, 1.05)]
    assert states == ["passing", "braking", "braking", "silent"]


@pytest.mark.parametrize(("age", "side"), [(1.0, "behind"), (-1.0, "ahead of")])
def test_commands_with_stale_stamps_count_as_silence_at_once(age, side):
    commander = Commander()
    commander.feed(0.0, 0.0, TIMEOUT)
    states = []
    for steady in (0.1, 0.4, 0.7):
        commander.feed(age, steady, TIMEOUT)
        states.append(state(commander, steady))
    assert states == ["braking", "braking", "silent"]
    assert side in commander.lapse(0.7, TIMEOUT)


def test_a_command_that_waited_out_a_stall_is_old_and_the_robot_still_gets_its_zeros():
    commander = Commander()
    commander.feed(0.0, 0.0, TIMEOUT)
    commander.feed(0.0, 5.0, TIMEOUT)
    assert state(commander, 5.0) == "braking"
    commander.feed(0.0, 5.1, TIMEOUT)
    assert state(commander, 5.1) == "passing"


def test_without_a_timeout_a_command_holds():
    commander = Commander()
    commander.feed(99.0, 0.0, 0.0)
    assert state(commander, 50.0, 0.0) == "passing"
