import math
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from prs_ros.logs.tables.cells import decimal_mark, parse_date, parse_number


@given(
    st.floats(-1e9, 1e9),
    st.sampled_from([",.", ".,", " ,", "\xa0,", "'."]),
    st.sampled_from("-\u2212"),
)
def test_a_number_reads_the_same_in_any_spelling(value, marks, minus):
    cell = f"{value:,.4f}".translate(str.maketrans(",.-", marks + minus))
    assert decimal_mark([cell]) == marks[1]
    assert parse_number(cell, marks[1]) == round(value, 4)


def test_a_mark_before_three_digits_proves_nothing():
    assert decimal_mark(["12", "1,234", "1.234"]) is None
    assert decimal_mark(["1,234", "0,234"]) == ","


def test_a_missing_value_is_told_from_text():
    assert all(math.isnan(parse_number(cell)) for cell in ("", " NaN", "N/A", "null"))
    assert [parse_number(cell) for cell in ("five", "1.2.3", "1,5")] == [None] * 3


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)),
    st.integers(-48, 48),
    st.sampled_from("T "),
)
def test_an_iso_date_is_its_time_since_1970(date, quarters, separator):
    local = date.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    utc = date.replace(tzinfo=timezone.utc)
    assert parse_date(local.isoformat(separator)) == pytest.approx(local.timestamp(), abs=1e-6)
    assert parse_date(date.isoformat(separator)) == pytest.approx(utc.timestamp(), abs=1e-6)


@pytest.mark.parametrize("cell", ["01/02/2024 10:00:00", "2024-13-01T10:00:00", "10:00"])
def test_an_ambiguous_or_impossible_date_is_no_date(cell):
    assert parse_date(cell) is None
