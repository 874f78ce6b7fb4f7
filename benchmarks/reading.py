"""Reading long and wide files, Parquet and a workbook, against pandas told the layout."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import baselines
from benchmarks.timing import Result, peak_megabytes, race, within
from optcomb.reader.read import read, read_columns

# How each file is written. pandas has a much faster path for ISO dates than for any other.
_LAYOUTS: dict[str, dict[str, Any]] = {
    "ISO dates": {"sep": ",", "decimal": ".", "date_format": "%Y-%m-%d %H:%M:%S"},
    "day first, decimal comma": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


def _flows() -> pd.Series:
    """A million hourly flows."""
    flows = 40 * baselines.draw(np.random.default_rng(0), 0.15, 1, 10**6)[0]
    hours = pd.date_range("1900", periods=len(flows), freq="h", name="time")
    return pd.Series(flows.round(2), hours, name="flow")


@contextmanager
def _record(layout: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A file of hourly flows, and the arguments with which pandas reads it fastest."""
    told = layout | {"parse_dates": ["time"], "index_col": "time"}
    if layout["date_format"].startswith("%Y-%m-%d"):
        told["date_format"] = "ISO8601"
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "flows.csv")
        _flows().to_csv(file, **layout)
        yield file, told


def reading() -> Iterator[Result]:
    for label, layout in _LAYOUTS.items():
        with _record(layout) as (file, told):
            times = race(partial(read, file), partial(pd.read_csv, file, **told), 5)
        yield within(f"`read`, 10⁶ rows, {label}", times)
    with tempfile.TemporaryDirectory() as folder:
        _flows().to_frame().to_parquet(file := str(Path(folder) / "flows.parquet"))
        times = race(partial(read, file), partial(pd.read_parquet, file), 5)
    yield within("`read`, 10⁶ rows, Parquet", times)


def reading_memory() -> Iterator[Result]:
    imports = "import pandas; from optcomb.reader.read import read\n"
    with _record(_LAYOUTS["ISO dates"]) as (file, told):
        calls = ("", f"read({file!r})", f"pandas.read_csv({file!r}, **{told!r})")
        before, *peaks = (peak_megabytes(imports + call) for call in calls)
    ours, theirs = (peak - before for peak in peaks)
    work = "`read`, 10⁶ rows, peak memory beyond the imports"
    yield Result(work, f"{ours:.0f} MB", f"{theirs:.0f} MB", f"{ours / theirs:.2f}× its memory")


def reading_columns() -> Iterator[Result]:
    """What `--all-columns` reads: a year of days at many sites."""
    for count in (1000, 5000):
        rain = 6 * baselines.draw(np.random.default_rng(0), 0.15, 365, count)
        table = pd.DataFrame(rain.round(1), pd.date_range("2001", periods=365, name="date"))
        with tempfile.TemporaryDirectory() as folder:
            table.add_prefix("site").to_csv(file := Path(folder) / "sites.csv")
            told = partial(pd.read_csv, file, index_col="date", parse_dates=["date"])
            times = race(partial(read_columns, file), told, 3)
        yield within(f"`--all-columns` reading {count:,} columns of 365 rows", times)


def reading_workbook() -> Iterator[Result]:
    """A million cells, which unpack to about a seventh of the limit."""
    flows = 40 * baselines.draw(np.random.default_rng(0), 0.15, 100_000, 9)
    table = pd.DataFrame(flows.round(2), pd.date_range("2001", periods=len(flows), freq="h"))
    with tempfile.TemporaryDirectory() as folder:
        table.add_prefix("site").to_excel(file := Path(folder) / "flows.xlsx", index_label="time")
        times = race(
            partial(read, file, "site0"), partial(pd.read_excel, file, engine="calamine"), 2
        )
    yield within("`read`, a workbook of 10⁶ cells", times)
