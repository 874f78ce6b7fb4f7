import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import optcomb as oc
from optcomb.inference import interval
from optcomb.support import bars

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_each_row_is_that_records_estimate(gpd):
    x = gpd(0.1, 5, 40)
    x[1], x[2, :5] = np.round(x[1], 1), np.nan
    table = oc.estimate_many(x, top=10, years=20, periods=100, probabilities=0.99)
    for record, (_, row) in zip(x, table.iterrows(), strict=True):
        fit = oc.estimate(record, top=10, years=20)
        for key in ("xi", "lower", "upper", "scale", "p_value", "rate", "missing", "ties"):
            assert row[key] == pytest.approx(getattr(fit, key), rel=1e-6)
        for found, suffix in ((fit.return_levels(100), "_100"), (fit.quantiles(0.99), "_0.99")):
            for key in found.columns[1:]:
                assert row[key + suffix] == pytest.approx(found[key][0])


def test_every_kind_of_collection(gpd):
    x = gpd(0.1, 4, 30)
    expected = oc.estimate_many(x, top=10)["xi"].tolist()
    wide = pd.DataFrame(x.T, pd.date_range("2000", periods=30), list("abcd"))
    long = wide.melt(var_name="site", ignore_index=False)
    for records, labels in [
        (wide, "abcd"),
        (dict(zip("abcd", x.tolist(), strict=True)), "abcd"),
        (long.groupby("site"), "abcd"),
        (long.groupby(["site"])["value"], "abcd"),
        ([*x[:3], np.append(x[3], -1)], range(4)),
        (x.reshape(2, 2, 30), np.ndindex(2, 2)),
    ]:
        table = oc.estimate_many(records, top=10)
        assert (table["xi"].tolist(), table.index.tolist()) == (expected, list(labels))
    assert oc.estimate_many(long.groupby("site"), top=10).index.name == "site"
    assert oc.estimate_many(wide, top=10)["years"].tolist() == pytest.approx([30 / 365.2425] * 4)


def test_a_record_that_fails_gives_its_reason(gpd):
    records = {"sea": [np.nan] * 30, "good": gpd(0, 30), "short": [1, 2], "text": list("abc")}
    message = "3 of the 4 records failed in whole or part. For sea: all 30"
    with pytest.warns(UserWarning, match=message):
        table = oc.estimate_many(records, top=10)
    assert table["xi"].notna().tolist() == table["error"].isna().tolist() == [0, 1, 0, 0]
    assert "below the number of values" in table["error"]["short"]

    row = oc.estimate_many({"a": records["good"]}, top=10, years=20, periods=[1, 10]).loc["a"]
    assert "too short" in row["error"]
    assert row[["xi", "return_level_1", "return_level_10"]].isna().tolist() == [0, 1, 0]


def test_results_depend_on_neither_order_nor_workers(gpd):
    x, options = gpd(0.1, 6, 30), {"top": 6, "years": 9, "periods": 50, "combination": "linear"}
    forwards = oc.estimate_many(x, rng=77, **options)
    interval._kept_table.cache_clear()
    with joblib.parallel_config("threading"):
        backwards = oc.estimate_many(x[::-1], rng=77, jobs=2, **options)
    assert forwards.equals(backwards[::-1].reset_index(drop=True))


def test_a_loop_simulates_once(gpd, monkeypatch):
    x = gpd(0.1, 30)
    first = oc.estimate(x, top=10)
    monkeypatch.delattr(interval, "_estimates")
    assert oc.estimate(2 * x, top=10).upper == pytest.approx(first.upper)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        ([1, 2, 3], {}, "for one record, use estimate"),
        ({}, {}, "no records"),
        (np.ones((2, 9)), {"top": 1}, "at least 2"),
        (np.ones((2, 9)), {"periods": -1}, "above zero"),
        (np.ones((2, 9)), {"combination": "mle"}, "not a fixed set"),
        (pd.DataFrame(np.ones((9, 3))).groupby(0), {}, "one column of numbers, not 2"),
    ],
)
def test_a_bad_call_is_refused_as_a_whole(records, options, message):
    with pytest.raises(ValueError, match=message):
        oc.estimate_many(records, **options)


def test_a_period_and_a_probability_of_one_number_keep_their_own_columns(gpd):
    x = gpd(0.1, 1, 40)
    row = oc.estimate_many(x, top=10, years=1, periods=0.995, probabilities=0.995).iloc[0]
    fit = oc.estimate(x[0], top=10, years=1)
    assert row["upper_0.995"] == pytest.approx(fit.quantiles(0.995)["upper"][0])
    assert row["return_level_upper_0.995"] == pytest.approx(fit.return_levels(0.995)["upper"][0])


@pytest.fixture
def grid():
    values = stats.gumbel_r.rvs(size=(15, 3, 4), random_state=0)
    values[:, 0, :2] = np.nan
    years = xr.date_range("2001", periods=15, freq="YS", calendar="360_day", use_cftime=True)
    return xr.DataArray(values, {"time": years, "lat": [60.0, 55, 50], "lon": np.arange(4.0)})


def test_a_grid_goes_in_and_comes_back(grid):
    table = oc.estimate_many(grid, family="gev", periods=100)
    back = table.to_xarray()
    xr.testing.assert_equal(back["xi"].isnull(), grid.isnull().all("time"))
    fit, cell = oc.estimate(grid.sel(lat=55, lon=2), family="gev"), back.sel(lat=55, lon=2)
    expected = fit.xi, fit.trend_p_value, fit.return_levels(100)["upper"][0]
    assert (cell["xi"], cell["trend_p_value"], cell["upper_100"]) == pytest.approx(expected)
    for other in (grid.chunk(time=4, lon=3), grid.transpose("lat", "time", "lon").chunk(lat=1)):
        with joblib.parallel_config("threading"):
            assert oc.estimate_many(other, family="gev", periods=100, jobs=2).equals(table)
    renamed = grid.drop_vars("time").rename(time="member")
    assert oc.estimate_many(renamed, family="gev", dim="member")["xi"].equals(table["xi"])
    with pytest.warns(UserWarning, match="unclear which dimension is time, so the last, 'member'"):
        last = oc.estimate_many(renamed.transpose(..., "member"), family="gev")
    assert last["xi"].equals(table["xi"])


def test_the_sea_is_quiet_unless_there_is_no_land(grid):
    with warnings.catch_warnings(action="error"):
        table = oc.estimate_many(grid.isel(lat=0, lon=[0, 1, 2]), family="gev")
    assert table["error"].notna().tolist() == [True, True, False]
    with pytest.warns(UserWarning, match="2 of the 2 records failed"):
        oc.estimate_many(grid.isel(lat=0, lon=[0, 1]), family="gev")


def test_progress_is_shown_when_asked_for(grid, capsys, monkeypatch):
    oc.estimate_many(grid, family="gev")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(bars, "_QUIET_SECONDS", -1)
    oc.estimate_many(grid, family="gev", progress=True)
    assert "Estimating" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["level", "location"])
def test_a_grid_keeps_a_coordinate_that_is_named_like_a_column(gpd, name):
    values = np.c_[gpd(0.1, 10, 2), np.full(10, np.nan)]
    grid = xr.DataArray(values, {name: [850, 500, 200]}, ("time", name))
    back = oc.estimate_many(grid).to_xarray()
    assert back[name].values.tolist() == [850, 500, 200]
    assert back[f"fit_{name}"][0] == getattr(oc.estimate(values[:, 0]), name)
    assert all(isinstance(kind, np.dtype) for kind in back.dtypes.values())  # as netCDF needs


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_grid_is_written_as_netcdf_with_its_coordinates_and_units(gpd, tmp_path):
    values = gpd(0.1, 200, 2, 3)
    values[:, 0, 0] = np.nan
    latitude = (("y", "x"), np.arange(6.0).reshape(2, 3), {"units": "degrees_north"})
    coordinates = {"time": pd.date_range("2001", periods=200), "lat": latitude, "height": 2.0}
    coordinates["y"] = ("y", [5.0, 1.0], {"units": "km"})
    grid = xr.DataArray(values, coordinates, ("time", "y", "x"), attrs={"units": "mm"})
    table = oc.estimate_many(grid, top=10, separation="1D", periods=10, prior="rain")
    table.to_xarray().to_netcdf(tmp_path / "levels.nc")
    back = xr.load_dataset(tmp_path / "levels.nc")
    for name in ("lat", "y", "height"):
        xr.testing.assert_identical(back[name].variable, grid[name].variable)
    assert back["upper_10"].attrs == {
        "long_name": "upper limit of the 10-year return level",
        "units": "mm",
    }
    np.testing.assert_array_equal(back["upper_10"].values.ravel(), table["upper_10"])
    assert back["warnings"][1, 2] == " ".join(table["warnings"].iloc[-1]) != ""
    assert (back["separation"][1, 2], back["error"][0, 0]) == ("1D", "all the values are missing")
    assert back["xi_without_prior"][1, 2] == pytest.approx(
        oc.estimate(grid[:, 1, 2], top=10, separation="1D").xi
    )
    assert "lat" in table[["xi"]].to_xarray().coords
    assert table.iloc[:3].to_xarray()["xi"].size >= 3
