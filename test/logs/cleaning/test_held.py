import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import flat, lengths, said, same, table

from prs_ros.logs.cleaning.breaks import Cleaner, Verdict


def circle(times):
    return np.c_[8 * np.sin(times / 8), 8 * np.cos(times / 8)]


@given(
    st.sampled_from([1, 2, 5]), st.sampled_from([8, 20, 33]), st.floats(0, 0.99), st.integers(0, 9)
)
def test_only_the_updates_of_a_held_fix_are_kept(read_text, fixes, rate, phase, seed):
    t = (np.arange(20 * rate) + np.random.default_rng(seed).uniform(0, 0.2, 20 * rate)) / rate
    log = read_text(table("t,x,y", np.c_[t, circle((np.floor(t * fixes + phase) - phase) / fixes)]))
    assert len(log.runs) == 1
    assert abs(log.rows - 20 * fixes) <= 1
    same(flat(log)[:, 1:], circle(flat(log)[:, 0]), 1.2 / rate + 0.25 / fixes)
    assert said(log, "held between updates")


def test_a_stop_opens_no_gap_but_a_frozen_fix_splits(read_text):
    t = np.arange(1200) / 20
    stops = np.floor(t) - np.clip(np.floor(t) - 20, 0, 15)
    log = read_text(table("t,x,y", np.c_[t, circle(stops)]))
    same(flat(log)[:, 0], np.arange(60))
    frozen = np.where((t > 20) & (t < 40), 20, np.floor(t))
    assert lengths(read_text(table("t,x,y", np.c_[t, circle(frozen)]))) == [21, 20]


@pytest.mark.parametrize("kind", ["rounded", "stop and go"])
def test_repeats_that_are_honest_stay(read_text, kind):
    t = np.arange(1200) / 20
    moving = np.cumsum(t % 4 < 1) / 20
    positions = circle(t / 20).round(2) if kind == "rounded" else circle(moving)
    log = read_text(table("t,x,y", np.c_[t, positions]))
    assert (log.rows, log.notes) == (1200, ())


def test_a_live_stream_gets_used_to_a_held_fix():
    cleaner, t = Cleaner(), np.arange(600) / 20
    verdicts = list(map(cleaner.judge, t, circle(np.floor(t)).tolist()))
    assert set(verdicts[100:]) == {Verdict.KEPT}
    assert cleaner.judge(30.0, (50.0, 0.0)) is Verdict.JUMP
