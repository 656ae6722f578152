import pytest

from prs_ros.safety.watchdog import Freeze, Watchdog, Witness


def fault(watchdog, clock, steady):
    found = watchdog.fault(clock, steady, timeout=0.4, max_age=0.5)
    return found and found.message


@pytest.fixture
def watchdog():
    watchdog = Watchdog("sets")
    assert fault(watchdog, 99.9, 0.0) == "no sets yet"
    watchdog.feed(100.0, 0.0)
    assert fault(watchdog, 100.1, 0.1) is None
    return watchdog


def test_a_paused_clock_is_silence_even_if_messages_repeat(watchdog):
    watchdog.feed(100.0, 0.45)
    assert "nothing new" in fault(watchdog, 100.1, 0.5)
    watchdog.feed(100.1, 0.6)
    assert fault(watchdog, 100.1, 0.6) is None


def test_old_and_future_stamps_are_faults(watchdog):
    assert "behind" in fault(watchdog, 105.0, 0.2)
    watchdog.feed(200.0, 0.3)
    assert "ahead of" in fault(watchdog, 105.1, 0.3)


def test_a_jump_back_lasts_until_the_stamps_advance_again(watchdog):
    assert "jumped" in fault(watchdog, 99.8, 0.15)
    watchdog.feed(99.8, 0.2)
    assert "jumped" in fault(watchdog, 99.85, 0.2)
    watchdog.feed(99.9, 0.3)
    assert fault(watchdog, 99.9, 0.3) is None


class Stream:
    def __init__(self):
        self.freeze, self.steady = Freeze(), 0.0

    def run(self, seconds, reading="same", asked=True, driven=True, moving=False, timeout=0.45):
        for _ in range(round(10 * seconds)):
            self.steady += 0.1
            self.freeze.feed(self.steady if reading == "new" else reading)
            overdue = self.freeze.overdue(self.steady, timeout, asked=asked, driven=driven)
            witness = Witness.MOVING if moving else Witness.UNKNOWN
            frozen = overdue and self.freeze.frozen(witness, lasting=True, may_retry=False)
        return frozen


def test_a_repeated_reading_is_frozen_only_after_some_driving_and_until_it_changes():
    stream = Stream()
    assert not stream.run(5, driven=False)
    assert not stream.run(0.4)
    assert stream.run(0.1)
    assert stream.run(5, driven=False)
    assert not stream.run(0.1, "new")
    assert not stream.run(5, None)
    assert not stream.run(5, timeout=0)


@pytest.mark.parametrize("moving", [False, True])
def test_letting_go_gives_another_try_unless_the_robot_moved_under_the_frozen_reading(moving):
    stream = Stream()
    assert stream.run(1, moving=moving)
    assert stream.run(1.2, asked=False, driven=False) == moving
