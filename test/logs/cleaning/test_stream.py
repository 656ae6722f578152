import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import NAMES, drive, same, table

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.resampling import to_dataset
from prs_ros.logs.cleaning.stream import Stream
from prs_ros.logs.samples import Sample


def rows_of(stream, samples):
    return [row for sample in samples for row in stream.push(Sample(*sample))]


@given(st.lists(st.floats(0.01, 0.2), min_size=1, max_size=50))
def test_rows_are_linear_interpolation_on_a_grid(intervals):
    times = np.cumsum(intervals)
    rows = rows_of(Stream(0.1, ("x", "y")), zip(times, np.sin(times), times, strict=True))
    grid = np.array([row.time for row in rows])
    same(grid, times[0] + np.arange(len(grid)) / 10)
    assert -1e-3 < times[-1] - grid[-1] < 0.1
    same([row.state[0] for row in rows], np.interp(grid, times, np.sin(times)), 2e-4)


@given(st.lists(st.tuples(st.integers(45, 119), st.sampled_from("gjcnr")), max_size=4))
def test_a_live_stream_and_its_file_give_the_same_rows_and_notes(read_text, faults):
    samples = drive(120, dt=0.07)
    for row, fault in faults:
        samples[row:, 0] += {"g": 3, "c": -20}.get(fault, 0)
        samples[row:, 1] += 4 * (fault == "j")
        samples[row, 2] = math.nan if fault == "n" else samples[row, 2]
        samples[row, 0] = samples[row - (fault == "r"), 0]
    stream = Stream(0.1, NAMES)
    live = rows_of(stream, samples.tolist())
    log = read_text(table("t," + ",".join(NAMES), samples))
    episodes = to_dataset([log], 0.1, NAMES).episodes
    same([row.state for row in live], np.vstack([episode.states for episode in episodes]))
    assert [row.time for row in live if row.first] == [episode.start for episode in episodes]
    assert stream.notes == list(log.notes)


def test_nothing_is_interpolated_across_a_break():
    samples = [(row * 0.07, 5.0 * (row >= 20), 0.0) for row in range(40)]
    rows = rows_of(Stream(0.1, ("x", "y", "vx", "vy")), samples)
    assert {tuple(row.state) for row in rows} == {(0, 0, 0, 0), (5, 0, 0, 0)}
    same([row.time for row in rows if row.first], [0, 1.4])


def test_yaw_turns_the_short_way_and_the_environment_is_held():
    stream = Stream(0.1, ("yaw",))
    stream.push(Sample(0.0, 0, 0, yaw=3.0), [1.0])
    middle, last = stream.push(Sample(0.2, 0, 0, yaw=-3.1), [2.0])
    same(middle.state, [(3.0 + math.tau - 3.1) / 2])
    assert (middle.environment, last.environment) == ((1.0,), (2.0,))


def test_a_sample_is_dropped_until_the_environment_is_known():
    stream = Stream(0.1, ("x", "y"))
    assert not stream.push(Sample(0.0, 0, 0), [math.nan])
    assert stream.push(Sample(0.1, 0, 0), [1.0])[0].first


@pytest.mark.parametrize(
    ("dt", "names", "message"),
    [(0, ("x",), "dt is 0"), (math.nan, ("x",), "dt is nan"), (0.1, ("roll",), "holds no roll")],
)
def test_bad_settings_are_refused(dt, names, message):
    with pytest.raises(PrsError, match=message):
        Stream(dt, names)


@pytest.mark.parametrize(("states", "warns"), [(("x", "y", "vx", "vy"), True), (("x", "y"), False)])
def test_a_wrong_twist_matters_only_to_states_that_use_it(states, warns):
    stream = Stream(0.1, states)
    rows_of(stream, [(time, time, 0.0, 0.0, 0.0, 1.0) for time in np.arange(80) / 10])
    assert bool(stream.warning) == warns
