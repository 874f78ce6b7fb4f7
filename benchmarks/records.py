"""The time that it takes to fit records: one at a time, in grids and in pools."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lmoments3 import distr
from scipy.stats import genextreme, genpareto

import optcomb as oc
from benchmarks import baselines
from benchmarks.timing import (
    Result,
    duration,
    faster,
    peak_megabytes,
    python,
    race,
    seconds,
    within,
)
from optcomb.support.checks import Array

_ROOT = Path(__file__).parents[1]
FLOWS = _ROOT / "notebooks" / "simulated-flows.csv"  # 40 years of daily values
# A release from before `fit` made the same choices with these arguments of `estimate`.
_AUTOMATIC = """
import sys, timeit, warnings
sys.path.insert(0, sys.argv[1])
import optcomb as oc
warnings.simplefilter("ignore")
flows = oc.read(sys.argv[2])
fit = getattr(oc, "fit", lambda flows: oc.estimate(flows, "auto", separation="auto"))
print(oc.__version__, min(timeit.repeat(lambda: fit(flows).return_levels(100), number=1, repeat=8)))
"""
# In a fresh process, so that the weights and the tables are made inside the timing.
_MANY = """
import time, warnings, numpy, optcomb
from lmoments3 import distr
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
_STATIONS = """
import sys, time, warnings, numpy, optcomb
warnings.simplefilter("ignore")
rng, many = numpy.random.default_rng(0), optcomb.estimate_many
lengths = numpy.maximum(6, rng.gamma(4, 6, 1000).round()) if sys.argv[1:] else [24] * 1000
stations = {name: rng.gumbel(size=int(length)) for name, length in enumerate(lengths)}
start = time.perf_counter()
assert many(stations, family="gev", periods=[10, 100])["upper_100"].notna().all()
print(time.perf_counter() - start)
"""
_POOL = """
import warnings, numpy, pandas, optcomb
warnings.simplefilter("ignore")
years = pandas.period_range("1981", periods=40, freq="Y")
sites = pandas.DataFrame(numpy.random.default_rng(0).gumbel(size=(40, 20_000)), years)
optcomb.pool(sites, family="gev")
"""


def automatic(older: Path | None = None) -> Iterator[Result]:
    """Time a warm fit and level, against the release in the checkout `older` if one is given."""
    work = "`fit` and one level, 40 years of daily values, warm"
    checkouts = [_ROOT] if older is None else [_ROOT, older]
    runs = [
        [python("-c", _AUTOMATIC, str(c), str(FLOWS)).split() for c in checkouts] for _ in range(2)
    ]
    times = [min(float(time) for _, time in each) for each in zip(*runs, strict=True)]
    if older is None:
        yield Result(work, duration(times[0]))
    else:
        yield within(f"{work}, against {runs[0][1][0]}", (times[0], times[1]))


def trend() -> Iterator[Result]:
    """Time a warm fit and level with a trend, against the same without."""
    days = oc.read(FLOWS)
    maxima = days.groupby(days.index.year.rename("year")).max()
    for record, words in ((days, "40 years of daily values"), (maxima, "40 maxima")):
        with warnings.catch_warnings(action="ignore"):
            times = race(partial(_level, record, "shift"), partial(_level, record, None), 9)
        yield within(f"`fit` and one level with a trend, {words}", times)


def _level(record: pd.Series, trend: str | None) -> None:
    oc.fit(record, trend=trend).return_levels(100)


def many_records() -> Iterator[Result]:
    """Time the GPD's fit, with its interval, against SciPy's bare fit."""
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
    """Time the GEV's fit, with its interval, against SciPy's bare fit."""
    x = genextreme.rvs(-0.1, size=(100, 40), random_state=0)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = race(
            lambda: [oc.estimate(row, family="gev") for row in x],
            lambda: [genextreme.fit(row) for row in x],
            3,
        )
    yield faster("`estimate` in a loop, 40 maxima", (ours / len(x), theirs / len(x)))


def grids() -> Iterator[Result]:
    """Time a grid's cells, each with two levels and their intervals, against two bare fits.

    Our time includes the simulated tables. SciPy and lmoments3 fit a sample of the cells.
    """
    for family, parent, likelihood, moments in (
        ("gev", genextreme(-0.1), genextreme.fit, distr.gev.lmom_fit),
        ("gpd", genpareto(0.1), partial(genpareto.fit, floc=0), distr.gpa.lmom_fit),
    ):
        x, script = parent.rvs((100, 40), 0), partial(python, "-c", _GRID, family)
        times = [
            (float(script("50").split()[0]), _each(likelihood, x), _each(moments, x))
            for _ in range(3)
        ]
        ours, scipy, lmoments = map(min, zip(*times, strict=True))
        work = f"3,000 cells of 40 values, {family.upper()}, two levels, per cell"
        yield faster(f"{work}, against SciPy", (ours, scipy))
        yield within("the same, against lmoments3", (ours, lmoments))
        if family == "gev":
            small, large = (script(rows, "lazy").split() for rows in ("50", "500"))
            work = "30,000 such cells, read by Dask, per cell, against SciPy"
            yield faster(work, (float(large[0]), scipy))
            yield Result(
                "its peak memory at 3,000 and 30,000 cells", f"{small[1]} MB, {large[1]} MB"
            )


def lengths() -> Iterator[Result]:
    """Time stations of many lengths, each of which needs its own simulation, against one length."""
    times = float(python("-c", _STATIONS, "mixed")), float(python("-c", _STATIONS))
    yield within("1,000 stations of mixed lengths, GEV, two levels", times)


def _each(fit: Callable[[Array], Any], x: Array) -> float:
    """Return the mean time of a fit to one row."""
    return seconds(lambda: [fit(row) for row in x]) / len(x)


def pooling() -> Iterator[Result]:
    """Time pooling against fitting the same sites apart, and measure its memory."""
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
