from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import START, follow, same, table

from prs_ros.core.errors import PrsError
from prs_ros.logs.log import TIME_UNITS
from prs_ros.logs.tables.times import stamps_or_receipts


@pytest.fixture(scope="module")
def times(read_text):
    def run(name, stamps, **options):
        text = table(f"{name},x,y", [(stamp, 0, 0) for stamp in stamps])
        return read_text(text, **options).runs[0].times

    return run


@given(
    st.sampled_from(list(TIME_UNITS.values())),
    st.integers(10**9, 2 * 10**9),
    st.sampled_from([0.002, 0.01, 0.1, 1.0]),
)
def test_time_since_1970_shows_its_unit(times, ticks, start, period):
    seconds = start + period * np.arange(10)
    same(times("timestamp", seconds * ticks), seconds)


@pytest.mark.parametrize(
    ("name", "step", "options"),
    [
        ("time", 0.1, {}),
        ("time", 10**8, {}),
        ("time_ms", 100, {}),
        ("time (µs)", 10**5, {}),
        ("time", 100, {"time_unit": "ms"}),
    ],
)
def test_time_from_zero(times, name, step, options):
    same(times(name, step * np.arange(10), **options), np.arange(10) / 10)


@pytest.mark.parametrize(
    ("name", "step", "message"),
    [
        ("t", 20, "--time-unit s or ms"),
        ("time", 1, "--time-unit s or ms"),
        ("time", 1.003, "--time-unit s or ms"),
        ("time", 0, "does not advance"),
        ("time", 10**5, "--time-unit us or ns"),
        ("time (ticks)", 0.1, "unknown unit"),
    ],
)
def test_an_open_unit_is_asked_for(times, name, step, message):
    with pytest.raises(PrsError, match=message):
        times(name, step * np.arange(10))


@pytest.mark.parametrize("names", ["sec,nanosec", "stamp_secs,stamp_nsecs"])
def test_seconds_and_nanoseconds_are_added(times, names):
    same(times(names, ["7,900000000", "8,0", "8,100000000"]), [7.9, 8, 8.1])


def test_iso_dates(times):
    seconds = START + np.arange(10) / 4
    same(times("time", [datetime.fromtimestamp(s, timezone.utc) for s in seconds]), seconds)


def test_a_date_with_day_and_month_in_doubt_is_refused(times):
    with pytest.raises(PrsError, match=r"line 2 has '01/02/2024.*dates like"):
        times("time", [f"01/02/2024 10:00:0{second}" for second in range(9)])


def test_a_stamp_of_zero_is_unset_unless_the_clock_starts_there():
    received = np.arange(3.0)
    same(stamps_or_receipts(np.array([0, 0.1, 0.2]), received, []), [0, 0.1, 0.2])
    same(stamps_or_receipts(np.array([0, 500, 500.1]), received, []), [np.nan, 500, 500.1])


def test_a_spreadsheets_serial_days_are_dates(times):
    seconds = START + np.arange(10) / 10
    same(times("time", 25569 + seconds / 86400), seconds, 1e-5)


@pytest.mark.parametrize(("first", "step"), [(45000.5, 10.0), (0.5, 0.1)])
def test_days_that_could_be_seconds_are_asked_about(times, first, step):
    stamps = first + step * np.arange(10) / 86400
    with pytest.raises(PrsError, match=r"--time-unit (s or )?d\."):
        times("time", stamps)
    same(np.diff(times("time", stamps, time_unit="d")), step, 1e-5)


def test_the_seconds_of_a_day_are_no_serial_days(times):
    same(times("time", 45000 + np.arange(10) / 10), 45000 + np.arange(10) / 10)


@pytest.mark.parametrize("name", ["frame", "Frame No", "time"])
def test_whole_numbers_may_count_frames(save, name):
    path = save(table(f"{name},x,y", [(row, 0, 0) for row in range(10)]))
    same(follow(path, -1, HZ=["25"]).runs[0].times, np.arange(10) / 25)


def test_rows_without_any_time_take_a_rate(save):
    log = follow(save(table("run,x,y", [(row % 2, row % 2, 0) for row in range(10)])), 1, HZ=["5"])
    same([run.times for run in log.runs], [np.arange(5) / 5] * 2)


def test_a_rate_does_not_rescale_real_times(read_text):
    log = read_text("t,x,y\n0,0,0\n0.1,0,0\n", rate=25)
    same(log.runs[0].times, [0, 0.1])
    assert "--rate is not used" in log.notes[0]


def test_an_id_that_only_counts_the_rows_names_no_episode(read_text):
    assert len(read_text(table("id,frame,x,y", [(n, n, 0, 0) for n in range(9)]), rate=5).runs) == 1
