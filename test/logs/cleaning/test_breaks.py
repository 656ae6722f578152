import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.logs.cleaning.breaks import Cleaner, Verdict, describe

T = np.arange(60) / 10
ROW = np.arange(60)


def unusual(times, x, **limits):
    """The verdicts other than KEPT by row, after the first."""
    cleaner = Cleaner(**limits)
    verdicts = [cleaner.judge(t, (place, 0.0)) for t, place in zip(times, x, strict=True)]
    assert verdicts[0] is Verdict.FIRST
    return {row: v.name for row, v in enumerate(verdicts) if row and v is not Verdict.KEPT}


@given(st.floats(0.002, 1.0), st.floats(0, 40), st.integers(0, 2**32))
def test_a_robot_at_any_speed_and_uneven_rate_is_never_split(period, speed, seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(period * random.uniform(0.5, 1.5, 200))
    assert not unusual(times, speed * times + np.sin(3 * times) + random.normal(0, 0.01, 200))


@pytest.mark.parametrize(
    ("times", "x", "expected"),
    [
        (T + 0.3 * (ROW >= 30), T, {}),
        (T + 0.5 * (ROW >= 30), T, {30: "GAP"}),
        (np.where(ROW == 30, T[29], T), T, {30: "REPEATED"}),
        (np.where(ROW == 30, T[27], T), T, {30: "LATE"}),
        (T - 3 * (ROW >= 30), T, {30: "CLOCK"}),
        (T - 0.35 * (ROW >= 30), T, {30: "LATE", 31: "CLOCK"}),
        (T, np.where(ROW == 30, np.nan, T), {30: "INVALID"}),
        (np.where(ROW == 30, np.inf, T), T, {30: "INVALID"}),
        (
            T,
            np.where(abs(ROW - 30) < 3, np.nan, T),
            dict.fromkeys(range(28, 33), "INVALID") | {33: "GAP"},
        ),
        (T, T + (ROW >= 30), {30: "JUMP"}),
        (T, T + 50 * (ROW >= 1), {1: "JUMP"}),
        (T, T + 2 * np.isin(ROW, [40, 45, 50]), dict.fromkeys([40, 41, 45, 46, 50, 51], "JUMP")),
        (T, 20 * np.maximum(T - 3, 0), {31: "JUMP"}),
    ],
)
def test_faults(times, x, expected):
    assert unusual(times, x) == expected


def test_a_noisy_sensor_becomes_usual():
    noise = np.random.default_rng(0).normal(0, 1, 300)
    assert all(row < 20 for row in unusual(np.arange(300) / 10, noise))


def test_given_limits_replace_the_learned_ones():
    times, x = T + (ROW >= 20), T + 2 * (ROW >= 40)
    assert not unusual(times, x, max_gap=2, max_jump=3)
    assert unusual(T + 0.1 * (ROW >= 20), T + 0.1 * (ROW >= 40), max_gap=0.15, max_jump=0.15) == {
        20: "GAP",
        40: "JUMP",
    }


def test_what_was_dropped_and_split_is_counted():
    cleaner = Cleaner()
    for time, frame in ((0, "odom"), (0, "odom"), (0, "odom"), (0.1, "map")):
        cleaner.judge(time, (0, 0), frame)
    assert describe(cleaner.counts) == [
        "dropped 2 sample(s) with a repeated time stamp",
        "split at 1 reset(s) or change(s) of frame",
    ]
