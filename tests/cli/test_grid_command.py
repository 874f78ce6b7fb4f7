"""The commands estimate and levels, given a NetCDF grid."""

import json
import os
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli, many


@pytest.fixture
def grid(tmp_path, monkeypatch):
    """Forty annual maxima in each cell of grid.nc, but for a row of sea and a constant cell."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).gumbel(50, 10, (40, 3, 2))
    values[:, 0], values[:, 2, 1] = np.nan, 7
    coords = {"time": pd.date_range("1981", periods=40, freq="YS"), "y": [3, 2, 1], "x": [5, 6]}
    coords["lat"] = ("y", "x"), np.arange(6.0).reshape(3, 2)
    rain = xr.DataArray(values, coords, ("time", "y", "x"), "rain", {"units": "mm"})
    xr.Dataset({"rain": rain, "warming": ("time", np.linspace(0, 1, 40) ** 2)}).to_netcdf("grid.nc")
    return rain


def run(words, status=0):
    result = CliRunner().invoke(cli, words.split())
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in words else result.output


def test_each_cell_gets_the_levels_of_fit_in_a_labelled_file(grid):
    printed = run("levels grid.nc --column rain --out levels.nc")
    for words in ("rain (mm)", "3 of the 6 cells; 2 are empty, and 1 failed", "GEV (automatic)"):
        assert words in printed
    saved = xr.load_dataset("levels.nc")
    expected = oc.fit(grid[:, 1, 1]).return_levels(100)["return_level"][0]
    assert saved["return_level_100"].sel(y=2, x=6).item() == pytest.approx(expected)
    assert saved["return_level_100"].attrs["units"] == "mm"
    assert "prior on xi is broad" in saved.attrs["comment"]
    np.testing.assert_array_equal(saved["lat"], grid["lat"])


def test_years_and_a_covariate_of_the_same_file_with_rows_for_the_cells(grid):
    words = "estimate grid.nc --column rain --family gev --trend shift --covariate warming"
    rows = run(f"{words} --from 1991 --json --out cells.csv")
    covariate = xr.load_dataset("grid.nc")["warming"].to_series()
    fit = oc.estimate(grid[10:, 1, 1], family="gev", trend="shift", covariate=covariate)
    (row,) = (row for row in rows if (row["y"], row["x"]) == (2, 6))
    assert (row["xi"], row["slope"]) == pytest.approx((fit.xi, fit.trend.slope))
    assert pd.read_csv("cells.csv")["y"].tolist() == [3, 3, 2, 2, 1, 1]


def test_a_grid_can_be_pooled(grid):
    assert "The mean xi of 3 sites" in run("levels grid.nc --column rain --pool --out pooled.nc")
    assert xr.load_dataset("pooled.nc")["own_xi"].count() == 3


def test_the_kind_of_record_is_judged_from_a_small_part_of_the_grid():
    class Counted:
        """An array that counts the values that are read from it."""

        values, read = np.full((400, 30, 30), np.nan), 0
        shape, dtype, ndim = values.shape, values.dtype, 3

        def __getitem__(self, key):
            self.read += self.values[key].size
            return self.values[key]

    stored = Counted()
    stored.values[:, 20, 7:] = 1
    cells = many._sample(xr.DataArray(da.from_array(stored, -1), dims=("time", "y", "x")))
    assert [int(cell.count()) for cell in cells] == [400] * 8
    assert stored.read < stored.values.size / 20


def test_a_failed_write_is_one_line_and_leaves_the_old_file(grid, monkeypatch):
    def fail(self, path, **options):
        Path(path).write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    Path("levels.nc").write_text("old")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    last = run("levels grid.nc --column rain --out levels.nc", 2).splitlines()[-1]
    assert last.startswith("Error: cannot write levels.nc (NetCDF: HDF error)")
    assert (sorted(os.listdir()), Path("levels.nc").read_text()) == (
        ["grid.nc", "levels.nc"],
        "old",
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--plot a.png", "--plot is for one record"),
        ("--out grid.nc", "it is an input"),
        ("--threshold 1e6", "too few"),
    ],
)
def test_refusals(grid, words, message):
    assert message in run(f"levels grid.nc --column rain {words}", 2).splitlines()[-1]


def test_damage_that_is_met_only_while_fitting_is_one_line(grid):
    grid.to_netcdf("damaged.nc", encoding={"rain": {"fletcher32": True}})
    content, value = Path("damaged.nc").read_bytes(), grid.values[9, 1, 1].tobytes()
    assert content.count(value) == 1
    Path("damaged.nc").write_bytes(content.replace(value, bytes(8)))
    for command in ("levels", "estimate"):
        (line,) = run(f"{command} damaged.nc --out levels.nc", 2).splitlines()
        assert line.startswith("Error: cannot read damaged.nc (")
    assert not Path("levels.nc").exists()


def test_a_marker_of_gaps_reaches_a_grids_covariate_file(grid):
    warming = pd.Series(np.linspace(0, 1, 40), pd.RangeIndex(1981, 2021, name="year"), name="z")
    warming.where(warming.index != 1990, 77.7).to_csv("z.csv")
    words = "estimate grid.nc --column rain --family gev --trend shift --covariate z.csv"
    assert "record's years (1990)" in run(f"{words} --missing 77.7", status=2)
