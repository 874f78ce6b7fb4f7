import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import optcomb as oc
from optcomb.records.calendar import calendar_of
from optcomb.records.column import as_column
from optcomb.records.maxima import maxima
from optcomb.records.record import Record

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
    assert "span" in found.length_warning
    assert "Check the dates" not in found.length_warning


def test_a_mistyped_year_among_events_is_named():
    index = DAYS[np.random.default_rng(0).integers(2000, size=30)]
    (warning,) = calendar(index.insert(7, pd.Timestamp("1901-05-06"))).strays
    assert f"no row lies between {index.max():%Y-%m-%d} and 1901-05-06" in warning


def test_a_stray_row_or_another_zone_does_not_open_the_weekend():
    working = pd.bdate_range("2001-01-01", periods=2000)
    stray = working.append(pd.DatetimeIndex(["2003-01-04"]))
    for index in (stray, working.tz_localize("Europe/London").tz_convert("UTC")):
        assert days(index) == pytest.approx(2800, abs=3)


def test_claims_dated_by_year_count_the_last_year_too():
    index = pd.to_datetime(RANDOM.integers(1990, 2000, 300).astype(str))
    assert calendar(index).years == pytest.approx(10, abs=0.01)


def test_many_absent_rows_give_a_warning():
    assert calendar(DAYS).length_warning is None
    assert "years=" in calendar(DAYS[DAYS.year % 2 == 0]).length_warning


def test_the_reason_for_having_no_timeline():
    assert str(calendar(pd.RangeIndex(9))).startswith("the data have no dates; give years=")
    assert str(calendar(DAYS[:9].insert(3, pd.NaT))).startswith("1 of the values has no date; ")
    assert str(calendar(DAYS[:1].repeat(9))).startswith("all the values have the same date; ")


def test_each_place_has_its_time_and_month():
    index = pd.to_datetime(["1970-03-01", "1970-01-02", "1970-02-01", "1970-01-01"])
    record = Record(as_column(pd.Series([1, 2, np.nan, 4], index), False))
    assert (record.ticks / 86_400e6).tolist() == [0, 1, 59]
    assert record.months.tolist() == [1, 1, 3]
    assert Record(as_column([1, 2, 4], False)).ticks is None


def marked(index, kept, blank):
    """A calendar whose other rows are blank, or else left out."""
    values = np.where(kept, np.random.default_rng(0).random(len(index)), np.nan)
    return calendar(index, values) if blank else calendar(index[kept], values[kept])


HOURS = pd.date_range("2001", "2005", freq="h", inclusive="left")
DECADE = pd.date_range("2001", "2011", inclusive="left")
WINTER = DECADE.month.isin([12, 1, 2, 3])
either_way = pytest.mark.parametrize("blank", [True, False], ids=["blank", "left out"])


@either_way
@pytest.mark.parametrize(
    "expected",
    [
        HOURS.hour.isin([6, 12, 18]),
        HOURS.hour.isin([9, 15]),
        HOURS.hour.isin([7, 14, 21]),
        HOURS.hour.isin([8, 9]),
        HOURS.hour.isin(range(9, 17)) & (HOURS.day_of_week < 5),
        (HOURS.hour == 9) & HOURS.day_of_week.isin([0, 3]),
        HOURS.hour.isin([6, 12, 18]) | (HOURS.year > 2002),
        (HOURS.hour == 0) & ((HOURS.day_of_week < 5) | (HOURS.year > 2003)),
        HOURS.hour.isin([9, 15]) & HOURS.month.isin([6, 7, 8]),
    ],
    ids=[
        "6 12 18",
        "9 15",
        "7 14 21",
        "8 9",
        "office",
        "Mon Thu",
        "then hourly",
        "then daily",
        "JJA",
    ],
)
def test_a_time_absent_in_every_cycle_is_no_gap(expected, blank):
    found = marked(HOURS, expected, blank)
    assert (found.readings, found.years_from, found.length_warning) == (True, "observed", None)
    assert found.years == pytest.approx(4, abs=0.01)
    outage = (HOURS.year == 2002) & (HOURS.day_of_year > 197)
    accidents = np.random.default_rng(1).random(len(HOURS)) < 0.1
    assert marked(HOURS, expected & ~outage, blank).years == pytest.approx(3.52, abs=0.04)
    assert marked(HOURS, expected & ~accidents, blank).years == pytest.approx(3.6, abs=0.15)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("years", [1, 4])
def test_office_hours_written_in_utc(zone, years):
    hours = pd.date_range("2001", periods=8736 * years, freq="h", tz=zone)
    office = hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)]
    assert days(office.tz_convert("UTC")) == pytest.approx(364 * years, rel=0.01)


@either_way
def test_two_summers_are_two_years(blank):
    index = pd.date_range("2001", "2002-12-31")
    summers = pd.Series(np.arange(730) % 50.0, index).where(index.month.isin([6, 7, 8]))
    found = Record(as_column(summers if blank else summers.dropna(), False)).calendar
    assert (found.years, found.coverage.season) == (pytest.approx(2), "June to August")


def test_stray_days_and_many_spells_are_not_listed():
    index = pd.date_range("2001", "2010-12-31")
    summer = index.month.isin([5, 6, 7, 8, 9])
    assert calendar(index[summer | (index.day == 15)]).coverage.season == "May to September"
    assert calendar(index[index.day <= 10]).coverage.season == "12 spells"


def test_a_dataset_is_refused_with_a_remedy():
    with pytest.raises(ValueError, match="choose one"):
        oc.estimate(xr.Dataset({"x": ("time", np.arange(50.0))}), top=20)


def test_readings_need_not_be_punctual():
    due = HOURS[HOURS.hour.isin([9, 15])]
    late = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(due)), "min")
    assert days(due + late) == pytest.approx(1461, rel=0.005)
    assert days(due.tz_localize("Europe/Berlin").tz_convert("UTC")) == pytest.approx(1461, abs=2)


@either_way
@pytest.mark.parametrize(
    ("index", "expected", "season"),
    [
        (DECADE, WINTER, "December to March"),
        (DECADE, DECADE.month == 7, "July"),
        (DECADE, WINTER | (DECADE.year == 2004), "December to March"),
        (DECADE, DECADE.month.isin([4, 5, 10]), "April to May and October"),
        (
            DECADE,
            ((day := DECADE.strftime("%m%d")) >= "0415") & (day <= "1020"),
            "15 April to 20 October",
        ),
        (DECADE[DECADE.day == 1], np.isin(np.arange(120) % 12, [5, 6, 7]), "June to August"),
        (DECADE[DECADE.is_month_end], np.arange(120) % 12 >= 8, "September to December"),
        (DECADE[DECADE.day == 15], np.isin(np.arange(120) % 12, [0, 1]), "January to February"),
    ],
)
def test_a_season_is_no_gap_and_is_named(index, expected, season, blank):
    found = marked(index, expected, blank)
    assert (found.years, found.length_warning) == (pytest.approx(10), None)
    only = "mostly" if index[expected].month.nunique() == 12 else "only"
    assert found.notes == (
        f"The record covers {only} {season} of each year, so its levels are for that season.",
    )


@either_way
def test_gaps_are_no_season(blank):
    assert marked(DECADE, WINTER & (DECADE.year != 2005), blank).years == pytest.approx(9, abs=0.01)
    once = (DECADE.year > 2001) | (DECADE.month < 5) | (DECADE.month > 10)
    found = marked(DECADE[:500], once[:500], blank)
    assert (found.years * 365.2425, found.notes) == (pytest.approx(once[:500].sum()), ())
    assert "Some seasons" in marked(DECADE, WINTER | (DECADE.year > 2006), True).length_warning


@pytest.mark.parametrize("share", [0.1, 0.4, 0.7, 0.9])
def test_blank_days_at_random_make_no_habit(share):
    for seed, size in enumerate([100, 800, 2000] * 5):
        kept = np.random.default_rng(seed).random(size) > share
        found = marked(DAYS[:size], kept, True)
        assert (found.years * 365.2425, found.notes) == (pytest.approx(kept.sum(), rel=0.01), ())


def test_a_winter_only_river_keeps_its_length():
    flow = oc.read(Path(__file__).parents[2] / "notebooks" / "simulated-flows.csv")
    winter = flow[flow.index.month.isin([11, 12, 1, 2, 3])]
    assert oc.estimate(winter, top=30, separation="5D").years == pytest.approx(40)


def test_uneven_readings_are_told_from_events_by_their_values():
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 3000, 2000))
    index, noise = DAYS[0] + pd.to_timedelta(times, "D"), random.normal(size=2000)
    for values, readings in [
        (np.sin(times / 5) + noise / 5, True),
        (noise, False),
        (noise + times / 300, False),
    ]:
        record = Record(as_column(pd.Series(values, index), False))
        assert (record.may_cluster, record.calendar.years_from) == (readings, "span")


def test_daily_rows_follow_the_clock_however_their_offsets_come():
    berlin = pd.date_range("2020-10-23", periods=5, tz="Europe/Berlin")
    mixed = pd.Index([datetime.datetime.fromisoformat(day.isoformat()) for day in berlin], object)
    for index in (berlin, berlin.tz_convert("UTC"), mixed):
        series = pd.Series([0, 0, 6, 7, 0], index)
        assert oc.peaks(series, 1, separation="1D").to_dict() == {berlin[3]: 7}
        assert days(index) == pytest.approx(5)
    hours = pd.date_range("2020-10-25", periods=48, freq="h", tz="Europe/Berlin")
    mixed = pd.Index([datetime.datetime.fromisoformat(hour.isoformat()) for hour in hours], object)
    assert days(mixed) == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "length"), [("360_day", 360), ("noleap", 365), ("all_leap", 366), ("standard", 365.25)]
)
def test_a_data_array_brings_its_dates(name, length):
    time = xr.date_range("2301", periods=int(8 * length), calendar=name, use_cftime=True)
    array = xr.DataArray(np.random.default_rng(0).random(len(time)), {"time": time}, name="pr")
    fit = oc.estimate(array.expand_dims("x"), top=20, separation="1D")
    assert (fit.years, fit.column) == (pytest.approx(8, abs=2e-4), "pr")
    assert (fit.first_date, fit.last_date) == (time[0], time[-1])
    assert Record(as_column(array, False)).months.tolist() == time.month.tolist()
    assert maxima(array).tolist() == array.groupby("time.year").max().values.tolist()
    assert len(oc.peaks(array, -1, separation="1D")) == 1


def test_a_file_of_360_days_counts_days_as_it_did():
    years = pd.date_range("2001", periods=4, freq="YS").repeat(360)
    series = pd.Series(1.0, years + pd.to_timedelta(np.arange(1440) % 360 * 365 // 360, "D"))
    series.attrs["days_in_year"] = 360
    record = Record(as_column(series, False))
    assert record.calendar.years == pytest.approx(4)
    assert record.months.tolist() == (np.arange(1440) % 360 // 30 + 1).tolist()
    assert len(oc.peaks(series, 0, separation="1D")) == 1


def test_a_file_without_leap_days():
    series = pd.Series(1.0, DECADE[DECADE.strftime("%m%d") != "0229"])
    series.attrs["days_in_year"] = 365
    record = Record(as_column(series, False))
    assert record.calendar.years == pytest.approx(10)
    assert record.months.tolist() == series.index.month.tolist()
    assert len(oc.peaks(series, 0, separation="1D")) == 1


def test_records_share_a_calendar_only_if_their_times_and_gaps_agree():
    table = pd.DataFrame(np.random.default_rng(0).random((2000, 3)), DAYS)
    table.iloc[:100, 2] = np.nan
    first, second, third = (calendar_of(as_column(table[i], False)) for i in range(3))
    assert first is second
    assert third.years == pytest.approx(first.years * 0.95)
    assert days(pd.date_range(DAYS[0], periods=2000, freq="2D")) == pytest.approx(4000)
