import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import NAMES, START, drive, same

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.resampling import resampling_notes, to_dataset
from prs_ros.logs.log import Log, Run

MOVING = ("x", "y", "vx", "vy")


def log_of(*tables, names=("x", "y"), source="log"):
    return Log(source, names, [Run("a", t[:, 0], t[:, 1 : 1 + len(names)]) for t in tables])


@pytest.mark.parametrize(("period", "dt"), [(0.005, 0.1), (0.05, 0.05), (0.1, 0.1), (0.4, 0.4)])
def test_the_step_follows_the_log(period, dt):
    assert to_dataset([log_of(drive(dt=period))]).dt == dt


def test_rows_on_the_grid_are_taken_as_they_are_and_a_flat_z_is_left_out():
    dataset = to_dataset([log_of(drive(), names=NAMES)])
    assert dataset.state_names == (*MOVING, "yaw")
    same(dataset.episodes[0].states, drive()[:, [1, 2, 4, 5, 7]], 0)


@given(st.integers(1, 40), st.floats(0.01, 0.3))
def test_a_prediction_can_start_from_the_very_last_sample(rows, period):
    data = drive(rows, period)
    (episode,) = to_dataset([log_of(data)], 0.1, MOVING, anchor="end").episodes
    same(episode.start + 0.1 * (len(episode) - 1), data[-1, 0])
    same(episode.states[-1, :2], data[-1, 1:3], 0)


def test_of_a_split_episode_only_the_end_counts_for_a_prediction():
    log = log_of(drive(5), drive(3))
    assert list(map(len, to_dataset([log]).episodes)) == [5, 3]
    assert list(map(len, to_dataset([log], anchor="end").episodes)) == [3]


@given(st.integers(1, 40), st.floats(0.01, 0.3))
def test_later_samples_change_no_earlier_row(rows, period):
    whole, start = (
        to_dataset([log_of(drive(count, period))], 0.1, MOVING).episodes[0] for count in (60, rows)
    )
    same(start.states, whole.states[: len(start)], 0)


def test_missing_velocities_come_from_past_positions():
    log = log_of(drive())
    dataset = to_dataset([log], 0.1, MOVING)
    states = dataset.episodes[0].states
    same(states[:, 2:], np.diff(states[:, :2], axis=0, prepend=states[:1, :2]) / 0.1)
    assert resampling_notes(log, dataset) == ["has no vx, vy; took them from past positions"]


def test_a_step_shorter_than_the_logs_gets_a_note():
    log = log_of(drive(dt=0.5))
    assert (
        "most rows at dt = 0.1 s are interpolated"
        in resampling_notes(log, to_dataset([log], 0.1))[0]
    )


def test_several_logs_share_their_common_states():
    dataset = to_dataset(
        [log_of(drive(), source="one"), log_of(drive(), names=NAMES, source="two")]
    )
    assert dataset.state_names == ("x", "y")
    assert [episode.name for episode in dataset.episodes] == ["one:a", "two:a"]


def test_rows_start_once_the_environment_is_known():
    data = drive()
    data[:5, 3] = np.nan
    dataset = to_dataset([log_of(data, names=("x", "y", "wind"))], environment_names=["wind"])
    assert (dataset.rows, dataset.episodes[0].start) == (25, START + 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state_names": ("x", "yaw")}, "log has no yaw, only x, y"),
        ({"environment_names": ("wind",)}, "no wind.*--environment"),
        ({"dt": 1e-4}, "the number of rows is 29,000,000,000"),
    ],
)
def test_what_a_log_cannot_give_is_refused(options, message):
    with pytest.raises(PrsError, match=message):
        to_dataset([log_of(drive(dt=1e5))], **options)
