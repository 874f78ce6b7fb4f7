"""What NetCDF and Parquet say about their own values and times, and one fit from every format."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.reader.read import read, read_grid
from optcomb.support.messages import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MAXIMA = np.random.default_rng(4).gamma(9, 15, 40).round(1)
YEARS = pd.date_range("1981", periods=41, freq="YS")
STARTS = (YEARS - YEARS[0]).days.to_numpy(float)
SINCE = {"units": "days since 1981-01-01"}


@pytest.fixture(params=["record", "grid"])
def stored(request, tmp_path):
    """Write values as they are to be stored, and read them as one record or as a grid's cell."""
    netcdf = pytest.importorskip("netCDF4")
    pytest.importorskip("xarray")
    pytest.importorskip("dask")
    gridded = request.param == "grid"

    def written(values, attrs=(), times=STARTS[:40], time=SINCE, form="NETCDF4", **others):
        with netcdf.Dataset(file := tmp_path / "data.nc", "w", format=form) as data:
            for name, size in {"time": None, "x": 2, "nv": 2}.items():
                data.createDimension(name, size)
            cells = np.column_stack([values] * 2) if gridded else values
            variables = {"time": (times, time), **others, "q": (cells, dict(attrs))}
            for name, (array, own) in variables.items():
                dims = ("time", "x" if name == "q" else "nv")[: np.ndim(array)]
                variable = data.createVariable(name, np.asarray(array).dtype, dims)
                variable.setncatts(own)
                variable.set_auto_maskandscale(False)
                variable[: len(array)] = array
        return file

    def opened(file, **options):
        if not gridded:
            return read(file, **options)
        series = (grid := read_grid(file, **options))[:, 1].to_series()
        series.attrs = grid.attrs
        return series

    opened.written, opened.gridded = written, gridded
    return opened


PACKED = {"scale_factor": 0.1, "add_offset": 100.0}
COUNTS = np.round((MAXIMA - 100) * 10).astype("i2")


@pytest.mark.parametrize(
    ("values", "wild", "attrs"),
    [
        (MAXIMA, 900, {"valid_range": [0.0, 500.0]}),
        (MAXIMA.astype("f4"), 900, {"valid_max": MAXIMA.max()}),
        (MAXIMA, -3, {"valid_min": 0}),
        (COUNTS, 4001, PACKED | {"valid_range": np.array([-1000, 4000], "i2")}),
        (COUNTS, 4001, PACKED | {"valid_range": [0.0, 500.0]}),  # in the unpacked units
        (
            np.round(MAXIMA * 200).astype("u2").view("i2"),
            -2,
            {"scale_factor": 0.005, "_Unsigned": "true", "valid_range": np.array([0, -6], "i2")},
        ),
    ],
)
def test_a_value_outside_the_valid_range_is_a_gap(stored, values, wild, attrs):
    values = values.copy()
    values[7] = wild
    series = stored(stored.written(values, attrs))
    np.testing.assert_allclose(series, np.where(np.arange(40) == 7, np.nan, MAXIMA), rtol=1e-6)
    assert stored.gridded or "valid range of 'q' as gaps (values like that: 1)" in said(series)


def said(series):
    return "\n".join(series.attrs["warnings"])


@pytest.mark.parametrize("kind", ["u2", "i2", "i4", "f4", "f8"])
def test_a_step_that_was_never_written_is_a_gap(stored, kind):
    series = stored(stored.written(np.round(MAXIMA[:39] * 10).astype(kind), {"scale_factor": 0.1}))
    np.testing.assert_allclose(series, [*MAXIMA[:39], np.nan], rtol=1e-6)


def test_bytes_have_no_default_fill_value(stored):
    assert stored(stored.written(np.arange(216, 256, dtype="u1"))).max() == 255


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_step_with_neither_time_nor_value_is_no_year(stored, calendar):
    time = SINCE | {"calendar": calendar, "bounds": "edges"}
    file = stored.written(MAXIMA[:39], (), STARTS[:39] + 9, time, edges=(np.zeros((40, 2)), {}))
    series = stored(file).dropna()
    assert [date.year for date in series.index] == list(range(1981, 2020))


@pytest.mark.parametrize(("stamps", "day"), [(STARTS[1:], 1), (STARTS[:40] + 9, 10)])
def test_a_time_at_the_end_of_its_bounds_belongs_to_the_interval_before(stored, stamps, day):
    edges = np.column_stack([STARTS[:40], STARTS[1:]]), {}
    series = stored(stored.written(MAXIMA, (), stamps, SINCE | {"bounds": "edges"}, edges=edges))
    assert list(series.index) == list(YEARS[:40] + pd.Timedelta(days=day - 1))


# The days from 1897 to 1906, in which 1900 is a leap year only in the Julian calendar.
DECADES = dict.fromkeys(["standard", "gregorian", "proleptic_gregorian", "utc", "tai"], 3651)
DECADES |= {"julian": 3652, "noleap": 3650, "365_day": 3650, "NOLEAP": 3650, "360_day": 3600}
DECADES |= {"all_leap": 3660, "366_day": 3660}


@pytest.mark.parametrize(("calendar", "days"), DECADES.items())
def test_ten_years_are_ten_years_in_every_calendar(stored, calendar, days):
    values = np.random.default_rng(0).gamma(2, 9, days)
    time = {"units": "days since 1897-01-01", "calendar": calendar}
    series = stored(stored.written(values, (), np.arange(days) + 0.5, time))
    assert series.tolist() == values.tolist()
    assert (series.index[0].year, series.index[-1].year, series.index[-1].month) == (1897, 1906, 12)
    assert oc.estimate(series, top=20).years == pytest.approx(10, abs=0.01)


def test_decimal_years_in_netcdf(stored):
    series = stored(stored.written(MAXIMA, (), 1981 + (np.arange(40) + 0.5) / 12, {}))
    assert list(series.index) == list(pd.date_range("1981", periods=40, freq="MS"))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("count", [3, 40])
def test_a_classic_file_that_lacks_even_one_byte_is_refused(stored, form, count):
    file = stored.written(MAXIMA[:count], {"history": "x" * 500}, STARTS[:count], form=form)
    assert stored(file).tolist() == MAXIMA[:count].tolist()
    whole = file.read_bytes()
    for lost in (1, 8, 40):
        file.write_bytes(whole[:-lost])
        with pytest.raises(InputError, match="is cut short"):
            stored(file)


def test_a_large_classic_file_is_checked_where_it_lies(stored):
    values = np.zeros(2**20 + 9)
    file = stored.written(values, (), np.arange(len(values)) / 24, form="NETCDF3_CLASSIC")
    assert (read_grid(file) is None) != stored.gridded
    file.write_bytes(file.read_bytes()[:-4])
    with pytest.raises(InputError, match="is cut short"):
        read_grid(file)


def test_a_variable_of_flags_chooses_the_times(stored):
    flags = (MAXIMA.max() == MAXIMA).astype("i1") * 4, {"flag_values": np.array([0, 4], "i1")}
    file = stored.written(MAXIMA, {"ancillary_variables": "qc"}, qc=flags)
    assert stored(file).max() == MAXIMA.max()
    assert stored.gridded or "give --where qc=0" in said(stored(file))
    for where in ({"qc": 0}, {"QC": [0, 1]}, {1: "0"}):
        np.testing.assert_array_equal(stored(file, where=where), np.where(flags[0], np.nan, MAXIMA))


def parquet(table, **options):
    pytest.importorskip("pyarrow")
    return io.BytesIO(table.to_parquet(**options))


@pytest.mark.parametrize("step", ["D", "M", "Y", "h"])
@pytest.mark.parametrize("name", [None, "when"])
def test_parquet_periods_are_their_starts(step, name):
    table = pd.DataFrame({"q": MAXIMA}, pd.period_range("1981", periods=40, freq=step, name=name))
    for saved in (table, table.reset_index()):
        series = read(parquet(saved))
        assert (series.tolist(), list(series.index)) == ([*MAXIMA], [*table.index.to_timestamp()])


def test_int96_times_do_not_wrap_round():
    arrow = pytest.importorskip("pyarrow")
    days = np.arange("1650", "1690", dtype="M8[Y]").astype("M8[us]")
    pytest.importorskip("pyarrow.parquet").write_table(
        arrow.table({"day": days, "q": MAXIMA}),
        content := io.BytesIO(),
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    )
    assert read(io.BytesIO(content.getvalue())).index.year.tolist() == list(range(1650, 1690))


def test_the_stored_index_dates_the_rows_and_keeps_its_zone():
    days = YEARS[:40].tz_localize("Australia/Sydney").rename("date")
    table = pd.DataFrame({"checked": YEARS[1:], "q": MAXIMA}, days)
    assert read(parquet(table)).index.astype(str).equals(days.astype(str))
    parts = pd.MultiIndex.from_arrays([days.year, days.month], names=["year", "month"])
    assert list(read(parquet(pd.DataFrame({"q": MAXIMA}, parts))).index) == list(YEARS[:40])


def test_other_arrow_types_do_not_disturb_the_dates():
    pytest.importorskip("pyarrow")
    days = pd.array(YEARS[:40].date, "date32[pyarrow]")
    table = pd.DataFrame({"day": days, "lag": pd.to_timedelta(range(40), "h"), "q": MAXIMA})
    table = table.assign(sound=MAXIMA < 200).set_axis(pd.interval_range(0, 40))
    series = read(parquet(table), "q", where={"sound": True})
    assert list(series.index) == list(YEARS[:40])
    np.testing.assert_array_equal(series, np.where(MAXIMA < 200, MAXIMA, np.nan))


def test_typed_columns_are_not_guessed_at():
    table = pd.DataFrame({"note": ["# of", "x"] * 20, "q": [Decimal("1.234"), Decimal(5)] * 20})
    table["n"] = pd.array([None, 7] * 20, "Int64")
    assert read(parquet(table), "q", decimal=",").tolist() == [1.234, 5] * 20
    np.testing.assert_array_equal(read(parquet(table), "n"), [np.nan, 7] * 20)
    assert read(parquet(table), "q", lines=(2, 4)).tolist() == [5, 1.234, 5]
    with pytest.raises(InputError, match="row 3: the value is infinite"):
        read(parquet(pd.DataFrame({"q": [1.5, 2.5, np.inf]})))


@pytest.mark.parametrize("seed", range(6))
def test_one_record_gives_the_same_fit_from_every_format(seed, tmp_path):
    for module in ("pyarrow", "xarray", "netCDF4"):
        pytest.importorskip(module)
    rng = np.random.default_rng(seed)
    step, count = [("D", 1500), ("YS", 60), ("12h", 1600)][seed % 3]
    days = pd.date_range(f"{rng.integers(1850, 1990)}", periods=count, freq=step, name="time")
    values = (30 * rng.pareto(6, count) + 5).round(rng.integers(1, 4))
    values[rng.choice(count, 4, replace=False)] = [np.nan, np.nan, np.nan, -9999]
    table = pd.DataFrame({"flow": values}, days)
    if seed == 3:  # a model's calendar
        table = table[days.strftime("%m%d") != "0229"]
    typed = table.astype(rng.choice(["f4", "f8"]))
    table.to_csv(tmp_path / "a.csv")
    table.to_excel(tmp_path / "a.xlsx")
    typed.to_parquet(tmp_path / "a.parquet")
    typed.to_xarray().to_netcdf(tmp_path / "a.nc")
    first, *others = (read(file) for file in sorted(tmp_path.iterdir()))
    assert (len(others), first.count()) == (3, len(table) - 4)
    expected = oc.fit(first).return_levels([20])
    for series in others:
        pd.testing.assert_series_equal(series, first, check_exact=True, check_freq=False)
        assert series.attrs.get("days_in_year") == (365 if seed == 3 else None)
        pd.testing.assert_frame_equal(
            oc.fit(series).return_levels([20]), expected, check_exact=True
        )


def test_bounds_that_are_water_years_name_them(stored):
    edges = np.column_stack([STARTS[:40], STARTS[1:]]) - 92, {}
    time = SINCE | {"bounds": "edges"}
    series = stored(stored.written(MAXIMA, (), STARTS[1:] - 92, time, edges=edges))
    assert oc.fit(series, trend="shift").trend.years.tolist() == YEARS.year[:40].tolist()


def test_periods_that_are_water_years_name_them(tmp_path):
    pytest.importorskip("pyarrow")
    periods = pd.period_range("1981", periods=40, freq="Y-SEP", name="period")
    pd.DataFrame({"peak": MAXIMA}, periods).to_parquet(tmp_path / "a.parquet")
    fit = oc.fit(oc.read(tmp_path / "a.parquet"), trend="shift")
    assert (fit.trend.first, fit.trend.last) == (1981, 2020)


def test_a_julian_leap_day_is_a_day_of_its_own(stored):
    time = {"units": "days since 1897-01-01", "calendar": "julian"}
    values = np.random.default_rng(0).gamma(2, 9, 3652)
    series = stored(stored.written(values, (), np.arange(3652), time))
    assert oc.estimate(series, top=20).years == pytest.approx(3652 / 365.25, abs=1e-9)
