import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from prs_ros import Dataset, Episode
from prs_ros.density.rows import FOLDS, thin
from prs_ros.estimators import windows
from prs_ros.estimators.windows import Table
from prs_ros.fitting.candidates import FEWEST_FUTURES


def counting(lengths, horizon):
    """Each row holds its episode's number and its own."""
    episodes = [Episode(np.c_[np.full(n, i), np.arange(n)]) for i, n in enumerate(lengths)]
    return Table.of(Dataset(episodes, 1.0, ("episode", "row")), horizon, ("row",))


@given(st.lists(st.integers(1, 30), min_size=1, max_size=8), st.integers(0, 4), st.integers(1, 6))
def test_windows_and_futures_stay_in_their_episode(lengths, history, horizon):
    table = counting(lengths, horizon)
    rows, steps = table.starts(history), np.arange(1, horizon + 1)
    assert len(rows) == sum(max(n - 1 - history, 0) for n in lengths)
    episode, row = table.states[rows].T
    past = table.windows(rows, history, horizon).past
    futures, valid = table.futures(rows, steps)
    assert (past[:, 0] == episode).all()
    assert (past[:, 1] == row + np.arange(-history, 1)[:, None]).all()
    assert (valid == (row + steps[:, None] < np.array(lengths)[episode.astype(int)])).all()
    assert (futures[:, 1] == row + steps[:, None])[valid].all()


@given(st.lists(st.integers(80, 300), min_size=1, max_size=6), st.integers(1, 5))
def test_no_training_future_overlaps_a_held_out_one(lengths, horizon):
    table = counting(lengths, horizon)
    rows = table.starts()
    episode, row = table.states[rows].T
    overlap = (episode[:, None] == episode) & (abs(row[:, None] - row) <= horizon)
    for fold, training in enumerate(table.training(rows)):
        held = table.fold(rows) == fold
        assert held.any()
        assert not overlap[training][:, held].any()
    assert table.training(rows).sum() > 0.5 * (FOLDS - 1) * len(rows)


@given(st.lists(st.integers(1, 330), min_size=1, max_size=12), st.integers(5, 60))
@example([300], 30)
def test_the_embargo_is_whole_on_the_shortest_logs_that_a_fit_takes(lengths, horizon):
    table = counting(lengths, horizon)
    assume(table.independent(0)[-1] >= FEWEST_FUTURES)
    rows = table.starts()
    episode, row = table.states[rows].T
    overlap = (episode[:, None] == episode) & (abs(row[:, None] - row) <= horizon)
    for fold, training in enumerate(table.training(rows)):
        assert not overlap[training][:, table.fold(rows) == fold].any()
        assert np.isin(rows[training], table.starts(steps=horizon)).any()


def test_jitter_at_rest_is_no_motion_and_a_crawl_is():
    drive, jitter = np.arange(500.0), np.random.default_rng(0).normal(0, 0.1, 500)
    path = np.concatenate([drive, 500 + jitter, 500 + 0.02 * drive])[:, None]
    moving = Table.of(Dataset([Episode(path)], 1.0, ("x",)), 10, ("x",)).sample(0, 5000) // 500
    assert np.bincount(moving) == pytest.approx([500, 0, 500], abs=70)


def test_futures_are_counted_end_to_end():
    assert counting([11, 7, 2], 3).independent(0).tolist() == [17, 8, 5]
    assert counting([11, 7, 2], 3).independent(2).tolist() == [12, 6, 3]


def test_standing_still_is_not_calibrated_on():
    path = np.minimum(np.arange(1000.0), 200)[:, None]
    table = Table.of(Dataset([Episode(path)], 1.0, ("x",)), 10, ("x",))
    assert table.sample(0, 5000).max() == 199
    assert table.sample(0, 5000, moving=False).max() == 998
    assert table.independent(0)[-1] == 20


def test_a_long_log_is_sampled_in_unbroken_pieces(monkeypatch):
    monkeypatch.setattr(windows, "MOST_ROWS", 10_000)
    table = counting([100_000], 5)
    assert len(table.states) == 10_000
    assert table.states[-1, 1] > 80_000
    rows = table.starts()
    assert (table.states[rows + 1, 1] - table.states[rows, 1] == 1).all()


def test_thinning_does_not_lock_on_to_a_period():
    kept = thin(np.arange(3000), 300)
    assert len(np.unique(kept)) == 300
    assert np.bincount(kept % 10).min() > 20
