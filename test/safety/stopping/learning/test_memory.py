"""The memory is bounded, keeps the newest driving and the worst stops, and loses no command."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.safety.stopping.learning import memory
from prs_ros.safety.stopping.learning.memory import Memory
from prs_ros.safety.stopping.learning.recorder import Recorder


def minute(number, rate=50, command_rate=10):
    times = 60 * number + np.arange(60 * rate) / rate
    rows = np.zeros((len(times), memory.WIDTH))
    rows[:, 0], rows[:, 4] = times, 1.0
    sent = 60 * number + np.arange(60 * command_rate) / command_rate
    return rows, np.column_stack([sent, np.sin(sent), 0 * sent, 0 * sent])


@pytest.mark.parametrize(("rate", "command_rate"), [(50, 10), (10, 10), (50, 300)])
def test_an_hour_leaves_the_last_minutes(rate, command_rate):
    kept = Memory()
    for number in range(60):
        kept = kept.extended(*minute(number, rate, command_rate), 0)
        assert kept.seconds <= memory.CAPACITY
        assert kept.rows.nbytes + kept.commands.nbytes < 7e6
    assert kept.rows[-1, 0] == pytest.approx(3600 - 1 / rate)
    assert kept.seconds > (0.9 * memory.CAPACITY if command_rate == 10 else 150)
    assert kept.commands[0, 0] <= kept.rows[0, 0] - memory.COMMAND_MEMORY + 0.01


def test_a_stop_that_went_too_far_outlasts_the_rest_until_many_more_were_seen():
    kept = Memory().extended(*minute(0), 0).pinning(10, 15, until=100)
    for number in range(1, 30):
        kept = kept.extended(*minute(number), stops=99)
    old = kept.rows[kept.rows[:, 0] < 600, 0]
    assert (old[0], len(old)) == (10, 250)
    assert kept.drive().fresh.sum() == 2
    assert kept.commands[0, 0] <= 8
    assert kept.extended(*minute(30), stops=100).rows[0, 0] > 600


@given(
    st.lists(st.tuples(st.floats(0.1, 1), st.integers(5, 60)), min_size=2, max_size=6),
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2),
)
def test_each_row_keeps_the_command_that_it_had_whatever_the_clock_does(spells, epochs):
    recorder, kept = Recorder(), Memory()
    speeds = [speed for speed, count in spells for _ in range(count)]
    for epoch in epochs:
        batches = []
        for step, speed in enumerate(speeds):
            recorder.applied(epoch + step / 10, (speed, 0.0, 0.0))
            motion = (step, 0.0, 0.0, speed, 0.0, 0.0)
            recorder.observe(epoch + step / 10 + 0.01, motion, motion, False)
            batches.append(recorder.take())
        for batch in filter(None, [*batches, recorder.restart(False)]):
            kept = kept.extended(batch.rows, batch.commands, 0)
    if len(kept.checked().rows) > 1:
        drive = kept.drive()
        newest = np.searchsorted(drive.command_times, drive.times) - 1
        assert (drive.commands[newest] == drive.twists).all()
    assert len(kept.rows) >= 2 * (len(speeds) - 11)
