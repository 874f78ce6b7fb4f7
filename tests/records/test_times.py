"""Times are used wherever they are, and are never taken for data."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import optcomb as oc
from optcomb.records.collection import split

DAYS = pd.date_range("2001", "2005-12-31", name="date")
FLOW = pd.Series(np.random.default_rng(0).gumbel(50, 10, len(DAYS)), DAYS, name="flow")
PARTS = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day}
EXPECTED = FLOW.groupby(DAYS.year).max().tolist()
PEAKS = np.random.default_rng(1).gumbel(300, 80, (30, 4))


def undecoded(units, calendar="standard"):
    time = ("time", np.arange(len(DAYS)), {"units": units, "calendar": calendar})
    return xr.DataArray(FLOW.to_numpy(), {"time": time})


FORMS = {
    "date column": FLOW.reset_index(),
    "text column": FLOW.reset_index().astype({"date": str}).assign(site="a"),
    "columns of parts": pd.DataFrame({**PARTS, "flow": FLOW.to_numpy()}),
    "year column too": FLOW.to_frame().assign(year=DAYS.year),
    "site and date": pd.concat({"a": FLOW}, names=["site"]),
    "levels of parts": FLOW.set_axis(pd.MultiIndex.from_frame(pd.DataFrame(PARTS))),
    "ISO text": FLOW.set_axis(DAYS.strftime("%Y-%m-%d")),
    "text with offsets": FLOW.set_axis(DAYS.shift(12, "h").tz_localize("CET").astype(str)),
    "compact text": FLOW.set_axis(DAYS.strftime("%Y%m%d")),
    "day first": FLOW.set_axis(DAYS.strftime("%d/%m/%Y")),
    "month first": FLOW.set_axis(DAYS.strftime("%m/%d/%Y")),
    "month's name": FLOW.set_axis(DAYS.strftime("%d %b %Y")),
    "CF time": undecoded("days since 2001-01-01"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_one_records_times_are_found(form):
    assert oc.maxima(FORMS[form]).tolist() == EXPECTED


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_times_of_many_records_are_found():
    long = pd.concat({"a": FLOW, "b": FLOW + 1}, names=["site"])
    wide = long.unstack("site")
    for records in (
        long.reset_index().groupby("site"),
        long.reset_index().astype({"date": str}).groupby("site")[["date", "flow"]],
        long.groupby("site"),
        wide.reset_index(),
        wide.assign(year=DAYS.year, month=DAYS.month),
        undecoded("days since 2001-01-01").expand_dims(site=["a", "b"]).rename(time="t").T,
        undecoded("days since 2001-01-01", "noleap").expand_dims(site=["a", "b"]),
    ):
        table = oc.estimate_many(records, family="gev")
        assert table["years"].to_dict() == {"a": 5, "b": 5}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FLOW[DAYS.day == 1].rename(lambda day: f"{day:%d/%m/%Y}"), "day or the month first"),
        (FORMS["ISO text"][:99].rename({"2001-01-01": "soon"}), "cannot all be read"),
        (undecoded("fortnights since 2001-01-01")[:99], "cannot be decoded"),
    ],
)
def test_times_that_cannot_be_used_are_named(data, cause):
    with pytest.warns(UserWarning, match=f"all the values are taken as yearly maxima: .*{cause}"):
        oc.maxima(data)
    with pytest.raises(ValueError, match=f"needs dates, but .*{cause}"):
        oc.peaks(data, top=5, separation="3D")


@pytest.mark.filterwarnings("error")
def test_hundreds_of_undated_values_are_not_years_without_a_warning():
    with pytest.warns(
        UserWarning, match="1,826 values have no dates, so each is taken as one year"
    ):
        oc.maxima(FLOW.to_numpy())
    oc.maxima(FLOW.to_numpy()[:150])
    oc.maxima(pd.Series(FLOW.to_numpy()[:500], pd.RangeIndex(1, 501, name="year")))
    oc.maxima(pd.Series(PEAKS[:, 0], [f"gauge {i}" for i in range(30)]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["year", "Season", "water_year"])
def test_a_column_of_years_is_no_record(name):
    table = pd.DataFrame(PEAKS.round(), columns=["a", "b", "c", "rain_per_year"])
    table["a"] += 1600  # whole numbers that could each be a year
    table.insert(0, name, np.delete(np.arange(1981, 2013), [5, 6]))
    found = oc.estimate_many(table, top=10, combination="linear")
    assert found.index.tolist() == ["a", "b", "c", "rain_per_year"]
    assert found["years"].tolist() == pytest.approx([30] * 4, abs=0.02)


@pytest.mark.parametrize("kind", [int, str])
def test_a_header_of_years_is_refused(kind):
    table = pd.DataFrame(PEAKS.T, columns=[kind(year) for year in range(1981, 2011)])
    with pytest.raises(ValueError, match="columns are labelled by years or dates"):
        oc.estimate_many(table, family="gev")


def test_two_columns_of_numbers_are_not_one_record():
    with pytest.raises(ValueError, match=r"beside any times .* one column of numbers, not 2"):
        oc.maxima(FLOW.reset_index().assign(stage=1.5))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dask_chunks_of_unknown_size():
    lazy, options = dask.array.from_array(PEAKS.T, (2, 10)), {"top": 10, "combination": "linear"}
    wanted = PEAKS[0] > PEAKS[0].min()
    unknown = lazy[dask.array.from_array(wanted, 2)]
    expected = oc.estimate_many(PEAKS.T[wanted], **options)["xi"].tolist()
    for records in (unknown, xr.DataArray(unknown, dims=("site", "time"))):
        assert oc.estimate_many(records, **options)["xi"].tolist() == expected
    assert np.isnan(unknown.shape[0])
    one = lazy[0][lazy[0] > 0]
    for data in (one, xr.DataArray(one, dims="time")):
        assert oc.estimate(data, **options).xi == oc.estimate(PEAKS[:, 0], **options).xi


def test_blocks_of_several_years_get_a_warning():
    blocks = pd.Series(PEAKS[:, 0], pd.RangeIndex(1875, 2025, 5, name="year"))
    with pytest.warns(UserWarning, match="rows are 5 years apart.*ask for 20 to get"):
        oc.maxima(blocks)


def test_blank_dry_days_get_a_warning_that_gives_the_length():
    random = np.random.default_rng(0)
    rain = pd.Series(random.exponential(8, len(DAYS)) + 0.1, DAYS).round(1)
    wet = random.random(len(DAYS)) < 0.4
    fit = oc.estimate(rain.where(wet), top=30, combination="linear")
    with pytest.warns(UserWarning, match="blanks may be zeros.*give years=5\\."):
        fit.return_levels(2)
    with pytest.raises(ValueError, match=r"blanks may be zeros.*fill them with 0"):
        oc.maxima(rain.where(wet))
    for gappy in (FLOW.where(wet), rain.where(DAYS.year > 2002)):
        with pytest.raises(ValueError, match=r"too few maxima(?!.*zeros)"):
            oc.estimate(gappy, family="gev")


def test_measurements_that_are_named_like_a_part_of_a_time_are_data():
    assert split(pd.DataFrame({"day": FLOW, "night": FLOW})).index.tolist() == ["day", "night"]
