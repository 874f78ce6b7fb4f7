import numpy as np
import pandas as pd
import pytest

from optcomb.records.calendar import calendar_of
from optcomb.records.column import as_column
from optcomb.records.history import History

DAYS = pd.date_range("1814-03-01", periods=2000)
RANDOM = np.random.default_rng(0)


def calendar(index, values=None):
    values = np.arange(len(index)) % 50.0 if values is None else values
    return calendar_of(as_column(pd.Series(values, index), False))


def days(index, values=None):
    found = calendar(index, values)
    assert found.readings
    return found.years * 365.2425


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS[::-1],
        DAYS[RANDOM.permutation(2000)],
        DAYS.repeat(2),
        DAYS.append(DAYS[:30]),
        DAYS.to_period(),
        pd.Index(DAYS.date),
        pd.date_range("2001-01-01", periods=2000, tz="Europe/London"),
        pd.date_range("2001-01-01", periods=48_000, freq="h", tz="America/Denver"),
        DAYS[:1500].append(pd.date_range(DAYS[1500], periods=500 * 96, freq="15min")),
    ],
)
def test_the_same_time_however_it_is_written(index):
    assert days(index) == pytest.approx(2000)


@pytest.mark.parametrize("gone", [np.arange(2000) // 300 == 2, RANDOM.random(2000) < 0.2])
def test_gaps_shorten_the_record_whether_blank_coded_or_absent(gone):
    values, expected = np.arange(2000) % 50.0, pytest.approx(np.sum(~gone))
    assert days(DAYS, np.where(gone, np.nan, values)) == expected
    assert days(DAYS, np.where(gone, -9999, values)) == expected
    assert days(DAYS[~gone]) == expected


def test_other_steps():
    assert days(pd.date_range("1950-01-01", periods=600, freq="MS")) == pytest.approx(18262, abs=2)
    assert days(pd.bdate_range("2001-01-01", periods=500)) == pytest.approx(700)
    hourly_sensor = np.where(np.arange(1440) % 6, np.nan, np.arange(1440) % 50.0)
    assert days(pd.date_range("2001", periods=1440, freq="10min"), hourly_sensor) == 10


@pytest.mark.parametrize("count", [40, 1000, 6000])
def test_rows_at_random_dates_are_events(count):
    index = DAYS[RANDOM.integers(2000, size=count)]
    found = calendar(index)
    assert not found.readings
    assert found.years * 365.2425 == pytest.approx((index.max() - index.min()).days, abs=1.01)
    assert "span" in found.doubt
    assert "Check the dates" not in found.doubt


def test_a_mistyped_year_among_events_is_named():
    index = DAYS[np.random.default_rng(0).integers(2000, size=30)]
    doubt = calendar(index.insert(7, pd.Timestamp("1901-05-06"))).doubt
    assert f"no row lies between {index.max():%Y-%m-%d} and 1901-05-06" in doubt


def test_a_stray_row_or_another_zone_does_not_open_the_weekend():
    working = pd.bdate_range("2001-01-01", periods=2000)
    stray = working.append(pd.DatetimeIndex(["2003-01-04"]))
    for index in (stray, working.tz_localize("Europe/London").tz_convert("UTC")):
        assert days(index) == pytest.approx(2800, abs=3)


def test_claims_dated_by_year_count_the_last_year_too():
    index = pd.to_datetime(RANDOM.integers(1990, 2000, 300).astype(str))
    assert calendar(index).years == pytest.approx(10, abs=0.01)


def test_many_absent_rows_raise_a_doubt():
    assert calendar(DAYS).doubt is None
    assert "years=" in calendar(DAYS[DAYS.year % 2 == 0]).doubt


def test_the_reason_for_having_no_timeline():
    assert calendar(pd.RangeIndex(9)).startswith("the data have no dates; give years=")
    assert calendar(DAYS[:9].insert(3, pd.NaT)).startswith("1 of the values has no date; ")
    assert calendar(DAYS[:1].repeat(9)).startswith("all the values have the same date; ")


def test_each_place_has_its_time_and_month():
    index = pd.to_datetime(["1970-03-01", "1970-01-02", "1970-02-01", "1970-01-01"])
    history = History(as_column(pd.Series([1, 2, np.nan, 4], index), False))
    assert (history.ticks / 86_400e6).tolist() == [0, 1, 59]
    assert history.months.tolist() == [1, 1, 3]
    assert History(as_column([1, 2, 4], False)).ticks is None
