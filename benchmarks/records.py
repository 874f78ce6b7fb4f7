"""The benchmarks of fitting users' records."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import genextreme, genpareto

import optcomb as oc
from benchmarks import baselines
from benchmarks.timing import Result, cold, faster, peak_megabytes, python, race, seconds, within
from optcomb.support.checks import Array

_FLOWS = Path(__file__).parents[1] / "notebooks" / "simulated-flows.csv"
# In a fresh process, so that the weights and the tables are made inside the timing.
_MANY = """
import time, warnings, numpy, optcomb
from scipy.stats import genpareto
warnings.simplefilter("ignore")
x, many = genpareto.rvs(0.2, size=(5000, 30), random_state=0), optcomb.estimate_many
start = time.perf_counter()
many(x, 0)
print((time.perf_counter() - start) / len(x))
"""
_GRID = """
import sys, time, warnings, dask.array, numpy, pandas, xarray, optcomb
warnings.simplefilter("ignore")
family, rows, lazy = sys.argv[1], int(sys.argv[2]), len(sys.argv) > 3
hazards = dask.array.random.default_rng(0).exponential(size=(40, rows, 60), chunks=(40, 25, 60))
values = (hazards**-0.1 if family == "gev" else numpy.exp(0.1 * hazards)) - 1
years = pandas.date_range("1981", periods=40, freq="YS")
grid = xarray.DataArray(values if lazy else values.compute(), {"time": years}, ("time", "y", "x"))
options, many = {"threshold": 0} if family == "gpd" else {}, optcomb.estimate_many
start = time.perf_counter()
assert many(grid, family=family, periods=[10, 100], **options)["upper_100"].notna().all()
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print((time.perf_counter() - start) / (60 * rows), round(int(peak) * 1024 / 1e6))
"""
_POOL = """
import warnings, numpy, pandas, optcomb
warnings.simplefilter("ignore")
years = pandas.period_range("1981", periods=40, freq="Y")
sites = pandas.DataFrame(numpy.random.default_rng(0).gumbel(size=(40, 20_000)), years)
optcomb.pool(sites, family="gev")
"""


def many_records() -> Iterator[Result]:
    x = baselines.draw(np.random.default_rng(0), 0.2, 200, 30)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = race(
            lambda: [oc.estimate(row, 0) for row in x],
            lambda: [genpareto.fit(row, floc=0) for row in x],
            3,
        )
    yield faster("`estimate` in a loop, 30 exceedances", (ours / len(x), theirs / len(x)))
    each = min(float(python("-c", _MANY)) for _ in range(3))
    yield faster("`estimate_many`, 5,000 such records, tables included", (each, theirs / len(x)))


def gev_loop() -> Iterator[Result]:
    x = genextreme.rvs(-0.1, size=(100, 40), random_state=0)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = race(
            lambda: [oc.estimate(row, family="gev") for row in x],
            lambda: [genextreme.fit(row) for row in x],
            3,
        )
    yield faster("`estimate` in a loop, 40 maxima", (ours / len(x), theirs / len(x)))


def grids() -> Iterator[Result]:
    """Each cell's intervals and two levels, tables included. SciPy fits a sample of the cells."""
    for family, parent, fixed in (
        ("gev", genextreme(-0.1), {}),
        ("gpd", genpareto(0.1), {"floc": 0}),
    ):
        x = parent.rvs((100, 40), 0)
        script = partial(python, "-c", _GRID, family, "50")
        baseline = partial(_fit_each, parent.dist, x, fixed)
        times = [(float(script().split()[0]), seconds(baseline) / len(x)) for _ in range(3)]
        ours, theirs = map(min, zip(*times, strict=True))
        yield faster(
            f"3,000 cells of 40 values, {family.upper()}, two levels, per cell", (ours, theirs)
        )
        if family == "gev":
            small, large = (
                python("-c", _GRID, family, rows, "lazy").split() for rows in ("50", "500")
            )
            yield faster("30,000 such cells, read by Dask, per cell", (float(large[0]), theirs))
            yield Result(
                "its peak memory at 3,000 and 30,000 cells", f"{small[1]} MB, {large[1]} MB"
            )


def _fit_each(distribution: Any, x: Array, fixed: dict[str, int]) -> None:
    for row in x:
        distribution.fit(row, **fixed)


def pooling() -> Iterator[Result]:
    years = pd.period_range("1981", periods=40, freq="Y")
    sites = pd.DataFrame(genextreme.rvs(-0.1, size=(40, 1000), random_state=0), years)
    for periods, words in ((None, "no levels"), ([10, 100], "two levels")):
        options: dict[str, Any] = {"family": "gev", "periods": periods}
        with warnings.catch_warnings(action="ignore"):
            times = race(
                partial(oc.pool, sites, **options), partial(oc.estimate_many, sites, **options), 3
            )
        yield within(f"`pool`, 1,000 sites, {words}", times)
    yield Result("its peak memory at 20,000 sites", f"{peak_megabytes(_POOL):.0f} MB")


def levels() -> Iterator[Result]:
    """Cold starts on 40 years of daily flow, and on 400 claims."""
    for words in ("levels --threshold 130", "levels", "levels --family gev"):
        yield cold(words, 3, str(_FLOWS))
    claims = genpareto.rvs(0.4, size=400, random_state=0)
    cap = float(genpareto.isf(0.1, 0.4))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(whole := Path(folder) / "whole.txt", claims)
        np.savetxt(capped := Path(folder) / "capped.txt", claims.clip(max=cap))
        command = partial(python, "-m", "optcomb", "levels", "--years", "40")
        times = race(
            partial(command, str(capped), "--cap", repr(cap)), partial(command, str(whole)), 3
        )
    yield within("`levels --cap`, 400 values, cold", times)
