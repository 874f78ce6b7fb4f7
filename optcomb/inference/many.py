"""`estimate_many`: a table with one row for each of many records, fitted in batches.

The records are read and fitted a batch at a time, here or on workers, and only the table is kept.
So memory does not grow with a grid beyond its table. `pool` uses the same pieces.

A grid's table is a `GridTable`, which goes back to xarray with its coordinates and CF labels.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from optcomb.covariance.samples import Rng
from optcomb.inference.fitting import Options, fit_all, prepare
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.levels import COLUMNS, Question, answers, no_trend, questions, table_warnings
from optcomb.inference.result import Estimate, source_of
from optcomb.records.collection import Batch, Collection, is_empty, split
from optcomb.records.column import Cell
from optcomb.records.declustering import as_text
from optcomb.records.record import Record
from optcomb.support.checks import check_number
from optcomb.support.messages import InputError, on_command_line, option, speaking
from optcomb.support.progress import showing_progress, tracking
from optcomb.support.workers import run_lazily
from optcomb.version import __version__

Row = dict[str, Any]
__path__: list[str] = []  # so that a pickle of version 1.2 can look here for its `many.pool`

EMPTY = "all the values are missing"
_NUMBERS = ("xi", "lower", "upper", "level", "se", "scale", "location", "threshold")
_COUNTS = ("exceedances", "observations", "missing", "ties", "censored")
_OPTIONAL = ("resolution", "years", "rate", "p_value")
_TEXTS = ("separation", "warnings", "error")
_FIELDS = (*_NUMBERS, *_COUNTS, *_OPTIONAL, "separation", "trend_p_value", "low_outliers")
_TREND = ("slope", "slope_lower", "slope_upper", "at")
_TASKS = 16  # at the least, whatever `jobs` is
_BATCH_RECORDS, _BATCH_VALUES = 500, 2_000_000  # a batch holds several copies of its values
_IN_DATA_UNITS = {
    "scale": "scale parameter",
    "location": "location parameter",
    "threshold": "threshold",
    "resolution": "rounding step",
}
_PLAIN = {
    "xi": "shape parameter xi",
    "lower": "lower limit of xi",
    "upper": "upper limit of xi",
    "own_xi": "shape parameter xi of the cell alone",
    "own_lower": "lower limit of xi of the cell alone",
    "own_upper": "upper limit of xi of the cell alone",
    "xi_without_prior": "shape parameter xi without the prior",
    "level": "confidence level",
    "se": "standard error of xi",
    "exceedances": "number of values fitted",
    "observations": "number of values in the record",
    "missing": "number of missing values",
    "ties": "number of tied values",
    "censored": "number of capped values",
    "low_outliers": "number of low outliers",
    "p_value": "p-value of the Anderson-Darling test of fit",
    "trend_p_value": "p-value of the test for a trend",
}
_OTHERS = {
    "years": {"long_name": "length of the record", "units": "year"},
    "rate": {"long_name": "events a year", "units": "year-1"},
    "separation": {"long_name": "run length of the declustering"},
    "warnings": {"long_name": "reasons not to trust the fit"},
    "error": {"long_name": "reason that a figure is missing"},
    "slope": {"long_name": "slope of the trend, for each unit of the covariate"},
    "slope_lower": {"long_name": "lower limit of the slope"},
    "slope_upper": {"long_name": "upper limit of the slope"},
    "at": {"long_name": "value of the covariate at which the levels hold"},
}


def estimate_many(
    records: Any,
    threshold: float | str | None = None,
    *,
    family: str = "gpd",
    top: int | None = None,
    separation: Any = None,
    years: float | None = None,
    cap: float | None = None,
    periods: Any = None,
    probabilities: Any = None,
    year_start: int = 1,
    min_coverage: float | None = None,
    prior: Any = None,
    trend: str | None = None,
    covariate: Any = None,
    at: float | None = None,
    floor: float | str | None = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    dim: Any = None,
    rng: Rng = 0,
    jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Apply `estimate` to each of many records, such as the stations of a table or a grid's cells.

    A record that fails has its reason in the column ``error``, and the rest go on.

    Parameters
    ----------
    records : DataFrame, mapping, groupby, list of records, DataArray, or array of shape (..., time)
        A DataFrame's records are its columns.
    threshold, family, top, separation, years, cap, year_start, min_coverage, prior
        As for `estimate`.
    periods, probabilities : sequence of float, optional
        Add the columns of `Estimate.return_levels` or `Estimate.quantiles`, with each number after
        the name, as in ``return_level_100`` and ``upper_100``. For a number that is in both, the
        period's columns all start with ``return_level``.
    at : float, optional
        With a trend, the value of the covariate for those levels; by default each record's last.
    trend, covariate, floor, lower_tail, combination, level, resolution, keep, rng, jobs
        As for `estimate`.
    dim : str, optional
        A DataArray's dimension of time, if it is neither named ``time`` nor the only one dated.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown on a terminal.

    Returns
    -------
    DataFrame
        A row for each record, under its name or its place in the array. A trend adds ``slope``,
        ``slope_lower``, ``slope_upper`` and ``at``, a floor ``low_outliers``, and a prior
        ``xi_without_prior``. For a DataArray, ``.to_xarray()`` gives the grid back with its
        coordinates and CF labels, ready for ``to_netcdf``. A column that is named like one of its
        dimensions, such as ``level``, starts with ``fit_``.

    Examples
    --------
    >>> import optcomb as oc
    >>> rivers = {"a": [100, 47, 29, 19, 13, 8, 5], "b": [61, 32, 25, 11, 7, 4, 2]}
    >>> oc.estimate_many(rivers, top=5)["threshold"].to_dict()
    {'a': 8.0, 'b': 4.0}
    """
    job = Job.checked(locals())
    collection = split(records, dim)
    with showing_progress(progress):
        table = tabulate(
            records, collection, over_records(partial(_rows, job), collection, jobs), job
        )
    warn_of_rows(table)
    return table


@dataclass(frozen=True)
class Job:
    """What is asked of each record, in a form that can be sent to workers."""

    options: Options
    asked: dict[Question, tuple[str, ...]]  # with the columns of each answer
    at: float | None
    command_line: bool = field(default_factory=on_command_line)

    @classmethod
    def checked(cls, arguments: dict[str, Any]) -> "Job":
        """Check the arguments of `estimate_many`."""
        others = ("records", "periods", "probabilities", "at", "dim", "progress")
        options = Options.checked(**{key: arguments[key] for key in arguments if key not in others})
        if (at := arguments.get("at")) is not None:
            at = check_number(at, "at")
            if options.trend is None:
                raise no_trend("at")
            if arguments["periods"] is None and arguments["probabilities"] is None:
                raise InputError(
                    f"{option('at')} places the levels, and none are asked for",
                    f"give {option('periods')} or {option('probabilities')}",
                )
        asked: dict[Question, tuple[str, ...]] = {}
        for kind, name in (("period", "periods"), ("probability", "probabilities")):
            for question in [] if arguments[name] is None else questions(kind, arguments[name]):
                names = tuple(f"{key}_{question.number:.12g}" for key in COLUMNS[kind])
                asked[replace(question, at=at)] = names
        for question, (first, *rest) in asked.items():
            if question.kind == "period" and replace(question, kind="probability") in asked:
                asked[question] = (first, *(f"return_level_{name}" for name in rest))
        return cls(replace(options, method=replace(options.method, jobs=1)), asked, at)

    @property
    def last_columns(self) -> list[str]:
        """The columns of the table that follow its texts."""
        names = ["trend_p_value", *(_TREND if self.options.trend else ())]
        if self.options.floor is not None:
            names.append("low_outliers")
        return [*names, "xi_without_prior"] if self.options.method.prior else names

    @property
    def described_columns(self) -> dict[str, str]:
        """What each column of levels holds, in words."""
        parts = "{}", "lower limit of the {}", "upper limit of the {}", "predictive {}"
        found: dict[str, str] = {}
        for question, names in self.asked.items():
            what = "-year return level" if question.kind == "period" else " quantile"
            texts = (part.format(f"{question.number:.12g}{what}") for part in parts)
            found.update(zip(names, texts, strict=True))
        return found

    @contextmanager
    def working(self) -> Iterator[None]:
        """Set up a task, here or on a worker. The one progress bar is that of the records."""
        with tracking(lambda steps, total, label: steps), speaking(self.command_line):
            yield

    def fits(self, batch: Batch) -> tuple[dict[int, tuple[Record, Estimate]], dict[int, str]]:
        """Return the records and their fits by position, and the reasons for those with none."""
        positions, records = batch()
        samples, failed = {}, {}
        for position, data in zip(positions.tolist(), records, strict=True):
            if isinstance(data, ValueError):  # the reader could not make a record of it
                failed[position] = str(data)
            elif isinstance(data, Cell) and data.name is None and is_empty(data):
                failed[position] = EMPTY
            else:
                try:
                    samples[position] = prepare(self.options.selection.record(data), self.options)
                except ValueError as error:
                    failed[position] = str(error)
        found, order = {}, list(samples)
        for place, fit in fit_all(list(samples.values()), self.options):
            if isinstance(fit, ValueError):
                failed[order[place]] = str(fit)
            else:
                found[order[place]] = samples[order[place]].record, fit
        return found, failed

    def rows(self, fits: Sequence[Estimate]) -> list[Row]:
        """Return each fit with its answers. A question that fails leaves the others."""
        sources, rows = [source_of(fit) for fit in fits], []
        for fit, source, found in zip(fits, sources, answers(sources, [*self.asked]), strict=True):
            row, answered = {key: getattr(fit, key) for key in _FIELDS}, []
            for (question, names), answer in zip(self.asked.items(), found, strict=True):
                if isinstance(answer, ValueError):
                    row.setdefault("error", str(answer))
                else:
                    answered.append(answer)
                    row.update(zip(names, map(answer.get, COLUMNS[question.kind]), strict=True))
            row["xi_without_prior"] = source.estimate
            if trend := fit.trend:
                at = trend.last if self.at is None else self.at
                row.update(zip(_TREND, (trend.slope, trend.lower, trend.upper, at), strict=True))
            row["warnings"] = [*fit.warnings, *table_warnings(source, answered)]
            rows.append(row)
        return rows


def _rows(job: Job, batch: Batch) -> list[tuple[int, Row]]:
    """Return the position and the row of each record of a batch."""
    with job.working():
        found, failed = job.fits(batch)
        rows = job.rows([fit for _, fit in found.values()])
    return [*zip(found, rows, strict=True), *((i, {"error": text}) for i, text in failed.items())]


def batch_size(count: int, length: int) -> int:
    """Return how many records of this length make one task."""
    return max(1, min(count // _TASKS, _BATCH_RECORDS, _BATCH_VALUES // max(length, 1)))


def over_records(
    work: Callable[[Batch], list[tuple[int, Any]]], collection: Collection, jobs: int | None
) -> Iterator[tuple[int, Any]]:
    """Yield each record's position and result. A lazy grid is read only as the tasks are taken."""
    size = batch_size(len(collection.index), collection.length)
    tasks = (partial(work, batch) for batch in collection.batches(size))
    for part in run_lazily(tasks, collection.count(size), jobs, "Estimating"):
        yield from part


def tabulate(
    records: Any,
    collection: Collection,
    rows: Iterable[tuple[int, Row]],
    job: Job,
    beside_xi: tuple[str, ...] = (),
) -> pd.DataFrame:
    """Fill in the rows as they come, so that only the table is held."""
    index, answered = collection.index, [name for names in job.asked.values() for name in names]
    before = list(dict.fromkeys(["xi", *beside_xi, *_NUMBERS, *_COUNTS, *_OPTIONAL, *answered]))
    keys = [*before, *job.last_columns]
    numbers = np.full((len(index), len(keys)), np.nan)
    texts = np.full((len(_TEXTS), len(index)), None)
    for position, row in rows:
        if "xi" in row:
            numbers[position] = [row.get(key) for key in keys]
        texts[0, position], texts[2, position] = row.get("separation"), row.get("error")
        texts[1, position] = row.get("warnings", [])
    table = pd.DataFrame(numbers, index, keys).astype(dict.fromkeys(_COUNTS, "Int64"))
    for place, (key, cells) in enumerate(zip(_TEXTS, texts, strict=True)):
        table.insert(len(before) + place, key, pd.Series(cells, index, object))
    if collection.dim is None:
        return table
    return grid_table(table, records, collection.dim, job.described_columns)


def warn_of_rows(table: pd.DataFrame) -> None:
    """Warn once of whatever went wrong. An array's empty cells, such as the sea, are no news."""
    empty = (table["error"] == EMPTY).to_numpy()
    empty = empty & ~empty.all()
    for key, words in (("error", "failed in whole or part"), ("warnings", "carry a warning")):
        found = np.flatnonzero(table[key].astype(bool).to_numpy() & ~empty)
        if len(found):
            first = table[key].iloc[found[0]]
            warnings.warn(
                f"{len(found):,} of the {np.count_nonzero(~empty):,} records {words}. For "
                f"{label(table.index, found[0])}: {first if key == 'error' else first[0]}",
                stacklevel=3,
            )


def label(index: pd.Index, position: int) -> Any:
    """Return a record's name, without NumPy's wrapping."""
    return index[position : position + 1].tolist()[0]


class GridTable(pd.DataFrame):
    """A DataFrame with a row for each cell, whose `to_xarray` can be written as NetCDF."""

    _metadata: ClassVar[list[str]] = ["_coordinates", "_labels"]
    _coordinates: Any = None  # the grid's that do not depend on time
    _labels: Any = None  # the CF attributes of each column

    @property
    def _constructor(self) -> type:
        return GridTable

    def to_xarray(self) -> Any:
        """Return the grid as a Dataset, with each cell's warnings joined into one text."""
        table = pd.DataFrame(self)
        if "warnings" in table:
            table = table.assign(warnings=table["warnings"].map(" ".join).astype(object))
        if "separation" in table:
            texts = [None if gap is None else str(as_text(gap)) for gap in table["separation"]]
            table = table.assign(separation=pd.Series(texts, table.index, object))
        dataset = table.to_xarray()
        for name, coordinate in (self._coordinates or {}).items():
            if name in dataset.dims:
                dataset[name].attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
            elif name not in dataset.variables and set(coordinate.dims) <= set(dataset.dims):
                with suppress(ValueError):  # only some of the cells are left
                    dataset.coords[name] = coordinate
        for name, variable in dataset.data_vars.items():
            variable.attrs.update((self._labels or {}).get(name, {}))
        return dataset.assign_attrs(Conventions="CF-1.8", source=f"optcomb {__version__}")


def grid_table(table: pd.DataFrame, grid: Any, dim: Any, levels: dict[str, str]) -> GridTable:
    """Return the table of a DataArray's cells. `levels` describes each column of levels.

    A column that is named like a coordinate, as ``level`` may be, would replace it. So it is
    renamed, to start with ``fit_``.
    """
    units = {"units": grid.attrs["units"]} if "units" in grid.attrs else {}
    labels = {key: {"long_name": text} | units for key, text in (_IN_DATA_UNITS | levels).items()}
    labels |= {key: {"long_name": text, "units": "1"} for key, text in _PLAIN.items()} | _OTHERS
    counts = table.select_dtypes("Int64")
    table = table.astype({key: float if table[key].hasnans else np.int64 for key in counts})
    renamed = {name: f"fit_{name}" for name in table.index.names}
    result = GridTable(table.rename(columns=renamed))
    result._labels = {renamed.get(key, key): label for key, label in labels.items()}
    kept = (name for name, coordinate in grid.coords.items() if dim not in coordinate.dims)
    result._coordinates = {name: grid[name].variable.to_base_variable().compute() for name in kept}
    result.attrs["dim"] = str(dim)
    return result
