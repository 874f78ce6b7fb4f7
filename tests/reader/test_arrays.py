"""Parquet and NetCDF files. Most of these tests need the optional libraries."""

import gzip
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

from optcomb.cli import source
from optcomb.reader.read import read, read_columns, read_grid, read_groups
from optcomb.support import limits
from optcomb.support.messages import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = pd.date_range("2001-02-20", periods=40, name="time")
VALUES = np.random.default_rng(0).gamma(2, 9, (40, 2, 3))
FLOW = VALUES[:, 0, 0]


@pytest.fixture
def parquet():
    pytest.importorskip("pyarrow")
    return lambda table: io.BytesIO(table.to_parquet())


@pytest.fixture
def netcdf(tmp_path):
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    pytest.importorskip("dask")

    def saved(variables, coords, **options):
        xarray.Dataset(variables, coords).to_netcdf(file := tmp_path / "data.nc", **options)
        return file

    return saved


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [(b"PAR1", "pyarrow.parquet", "parquet"), (b"CDF\x01", "netCDF4", "grids")],
)
def test_a_missing_extra_is_named(start, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'optcomb\[{extra}\]'"):
        read(io.BytesIO(start + bytes(100)))


@pytest.mark.parametrize(
    "dated",
    [
        lambda t: t.set_index(DAYS),
        lambda t: t.set_index(DAYS.rename(None)),
        lambda t: t.assign(day=DAYS.date).set_axis(np.arange(40) ** 2),
        lambda t: t.assign(day=DAYS.strftime("%d.%m.%Y"), note='a "b"\nc', more=[[1]] * 40),
        lambda t: t.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    ],
)
def test_parquet_values_are_exact_and_dates_are_found(parquet, dated):
    values = np.where(np.arange(40) % 13, FLOW * 1e-7, np.nan)
    series = read(parquet(dated(pd.DataFrame({"flow": values}))))
    np.testing.assert_array_equal(series, values)
    assert (series.name, list(series.index)) == ("flow", list(DAYS))
    assert (series.attrs["rows_read"], series.attrs["warnings"]) == (40, ())


def test_parquet_groups_columns_zones_and_single_precision(parquet):
    hours = pd.date_range("2001-03-24", periods=40, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"at": hours, "site": pd.Categorical(["a", "b"] * 20), "2001": FLOW})
    table["t"] = FLOW.round(1).astype("f4")
    assert list(read_columns(parquet(table))) == ["2001", "t"]
    assert list(read(parquet(table), "t").index) == list(hours)
    assert read_groups(parquet(table), "site", column="t")["b"].tolist() == [*FLOW.round(1)[1::2]]
    lone = read(parquet(pd.DataFrame({"q": [None, 1.5, None, 2.5, None]})))
    assert lone.isna().tolist() == [True, False, True, False, True]


def test_damaged_or_oversized_parquet_is_refused(parquet, monkeypatch):
    content = parquet(pd.DataFrame({"q": np.zeros(5000)})).getvalue()
    with pytest.raises(InputError, match=r"^cannot read the file \(.*\); fetch"):
        read(io.BytesIO(content[:-20]))
    with pytest.raises(InputError, match="no column of numbers"):
        read(parquet(pd.DataFrame({"q": np.zeros(0)})))
    monkeypatch.setattr(limits, "MAX_DATA_BYTES", len(content) + 1)
    with pytest.raises(InputError, match="unpacked, is larger than the limit"):
        read(io.BytesIO(content))
    monkeypatch.setattr(limits, "MAX_DATA_ROWS", 4999)
    with pytest.raises(InputError, match="limit of 4,999 rows"):
        read(io.BytesIO(content))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_netcdf_record_has_its_dates_gaps_and_units(netcdf, form):
    values = np.where(np.arange(40) == 3, np.nan, FLOW)
    variables = {"q": (("time", "lat"), values[:, None], {"units": "m3 s-1"}), "crs": 0}
    variables["time_bnds"] = (("time", "nv"), np.zeros((40, 2)))
    file = netcdf(
        variables, {"time": DAYS, "lat": [5.0]}, format=form, encoding={"q": {"_FillValue": -7}}
    )
    for one in (file, io.BytesIO(gzip.compress(file.read_bytes()))):
        series = read(one)
        np.testing.assert_array_equal(series, values)
        assert (series.name, series.attrs["units"], list(series.index)) == ("q", "m3 s-1", [*DAYS])
    assert read_grid(file) is None
    assert isinstance(read(file, time=[]).index, pd.RangeIndex)


@pytest.mark.parametrize(
    ("attrs", "counts", "last", "days_in_year"),
    [
        ({"units": "days since 2003-01-01", "calendar": "noleap"}, range(730), "2004-12-31", 365),
        ({"units": "days since 2003-01-01", "calendar": "360_day"}, range(720), "2004-12-29", 360),
        ({"units": "days since 2400-01-01"}, range(31), "2400-01-31", None),
        ({"units": "months since 1960-01-01"}, np.arange(14) + 0.5, "1961-02-01", None),
        ({}, range(1981, 2021), "2020-01-01", None),
    ],
)
def test_netcdf_calendars(netcdf, attrs, counts, last, days_in_year):
    values = np.arange(len(counts)) + 0.5
    series = read(netcdf({"q": ("time", values)}, {"time": ("time", list(counts), attrs)}))
    assert (str(series.index[-1].date()), series.attrs.get("days_in_year")) == (last, days_in_year)
    assert series.index.is_unique


@pytest.mark.parametrize("attrs", [{}, {"units": "fortnights since the flood"}])
def test_netcdf_times_that_cannot_be_used_are_reported(netcdf, attrs):
    series = read(netcdf({"q": ("time", FLOW)}, {"time": ("time", range(40), attrs)}))
    assert series.tolist() == FLOW.tolist()
    assert "days since" in series.attrs["date_error"][1]


def test_netcdf_variables_and_stations(netcdf):
    file = netcdf({"a": ("time", FLOW), "b": ("time", FLOW + 1)}, {"time": DAYS})
    assert list(read_columns(file)) == ["a", "b"]
    assert read(file, "B").name == read(file, 2).name == "b"
    for column, message in ((None, "choose one with --column"), ("c", "choose from 'a', 'b'")):
        with pytest.raises(InputError, match=message):
            read(file, column)
    file = netcdf({"q": (("site", "time"), VALUES[:, 0].T)}, {"time": DAYS, "site": [*"xyz"]})
    record = read_groups(file, "site")["y"]
    assert (record.tolist(), list(record.index)) == (VALUES[:, 0, 1].tolist(), list(DAYS))


def test_a_grid_is_lazy_and_keeps_its_coordinates(netcdf):
    attrs = {"units": "mm", "grid_mapping": "crs"}
    variables = {name: (("y", "x", "time"), VALUES.transpose(1, 2, 0), attrs) for name in "ab"}
    file = netcdf(variables | {"crs": 0}, {"time": DAYS, "lat": (("y", "x"), VALUES[0])})
    choices = {"column": "a", "missing": (str(FLOW[2]),), "keep": (), "family": "gev"}
    grid = source.read_grid(str(file), given := dict(choices))
    assert given == choices  # a covariate is read with them too
    assert (grid.dims, grid.chunks[0], grid.attrs) == (("time", "y", "x"), (40,), attrs)
    assert set(grid.coords) == {"time", "lat", "crs"}
    expected = np.where(FLOW[2] == VALUES, np.nan, VALUES)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(grid)), expected)
    with pytest.raises(InputError, match="several variables: 'a', 'b'"):
        read_grid(file)
    with pytest.raises(InputError, match="leave out --lines"):
        read_grid(file, "a", lines=(2, 5))
    with pytest.raises(InputError, match="holds a grid"):
        read(file, "a")


def test_other_files_are_not_grids(tmp_path):
    (file := tmp_path / "flow.csv").write_text("1\n2\n")
    for name in (str(file), str(tmp_path / "absent.nc"), "-", None):
        choices = {"column": "q"}
        assert (source.read_grid(name, choices), choices) == (None, {"column": "q"})


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("reader", [read, read_grid])
def test_damaged_or_oversized_netcdf_is_refused(netcdf, form, reader, monkeypatch):
    file = netcdf({"q": (("time", "y", "x"), VALUES)}, {"time": DAYS}, format=form)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_DATA_ROWS", 39)
        with pytest.raises(InputError, match="limit of 39 rows"):
            reader(file)
    file.write_bytes(file.read_bytes()[:1500])
    with pytest.raises(InputError, match=r"^.*data\.nc.*; fetch or save it again$"):
        reader(file)


def test_parquet_keeps_years_that_pandas_saved_as_a_range(tmp_path):
    pytest.importorskip("pyarrow")
    file = tmp_path / "peaks.parquet"
    pd.DataFrame({"flow": FLOW}, pd.RangeIndex(1981, 2021, name="year")).to_parquet(file)
    assert (read(file).tolist(), read(file).index.year.tolist()) == ([*FLOW], [*range(1981, 2021)])
    pd.DataFrame({"flow": FLOW}).rename_axis("row").to_parquet(file)
    assert read(file).tolist() == [*FLOW]
