import numpy as np
import pytest

from prs_ros.safety.sensing.walking import WalkingDetector


def striding(times, xs):
    """Of one who goes along x, beside one who stands."""
    walking = WalkingDetector()
    for time, x in zip(times, xs, strict=True):
        walking.note(time, {"still": (5.0, 5.0), "other": (x, 0.0)})
    return walking.striding


@pytest.mark.parametrize("rate", [4, 10, 100])
@pytest.mark.parametrize(("speed", "wanted"), [(0.0, False), (0.4, False), (0.6, True), (3, True)])
def test_a_walk_is_a_stride_at_any_rate_and_a_shuffle_is_not(rate, speed, wanted):
    times = np.arange(2 * rate) / rate
    assert striding(times, speed * times) == wanted


def test_one_who_has_slowed_to_a_halt_may_stay_there():
    times = np.linspace(0, 0.5, 6)
    assert not striding(times, 1.4 * (times - times**2))


def test_a_leap_or_the_flicker_between_two_cells_is_no_walk():
    assert not striding([0.0, 0.1], [0.0, 2.0])
    assert not striding([0.0, 1.0, 2.0], [0.0, 2.0, 4.0])
    assert not striding(np.arange(10) / 10, 0.1 * (np.arange(10) % 2))


def test_a_walk_ends_with_its_track_or_when_the_clock_runs_back():
    assert not WalkingDetector().striding
    for time, positions in ((0.3, {}), (0.1, {"a": (0.3, 0.0)})):
        walking = WalkingDetector()
        for step in (0.0, 0.1, 0.2):
            walking.note(step, {"a": (step, 0.0)})
        assert walking.striding
        walking.note(time, positions)
        assert not walking.striding
