"""`estimate_many`: a table with one row for each of many records, fitted in batches.

The records are read and fitted a batch at a time, here or on workers, and only the table is kept.
So memory does not grow with a grid beyond its table. `pool` uses the same pieces.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from optcomb.covariance.samples import Rng
from optcomb.inference.fitting import Options, fit_all, prepare
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.quantities import LEVEL, PERIOD, QUANTILE, parts_of
from optcomb.inference.questions import Question, flat, no_trend
from optcomb.inference.result import Estimate
from optcomb.inference.tables import answers, table_warnings
from optcomb.records.collection import Batch, Collection, is_empty, split
from optcomb.records.column import Cell
from optcomb.records.record import Record
from optcomb.report.grid import GridTable as GridTable  # a pickle of version 1.3 looks here
from optcomb.report.grid import grid_table
from optcomb.support.messages import InputError, on_command_line, option, speaking
from optcomb.support.progress import showing_progress, tracking
from optcomb.support.workers import run_lazily

Row = dict[str, Any]
__path__: list[str] = []  # so that a pickle of version 1.2 can look here for its `many.pool`

EMPTY = "all the values are missing"
_NUMBERS = ("xi", "lower", "upper", "level", "se", "scale", "location", "threshold")
_COUNTS = ("exceedances", "observations", "missing", "ties", "censored")
_OPTIONAL = ("resolution", "years", "rate", "p_value")
_TEXTS = ("separation", "warnings", "error")
_FIELDS = (*_NUMBERS, *_COUNTS, *_OPTIONAL, "separation", "trend_p_value", "low_outliers")
_TREND = ("slope", "slope_lower", "slope_upper", "at")
ASKED = {str(each.option): each for each in (LEVEL, QUANTILE, PERIOD)}  # what the table can hold
_TASKS = 16  # at the least, whatever `jobs` is
_BATCH_RECORDS, _BATCH_VALUES = 500, 2_000_000  # a batch holds several copies of its values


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
    values: Any = None,
    year_start: int = 1,
    min_coverage: float | None = None,
    prior: Any = None,
    trend: str | None = None,
    covariate: Any = None,
    at: Any = None,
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
    values : sequence of float, optional
        Add the return period of each, as ``period_150``, ``period_lower_150`` and
        ``period_upper_150``.
    at : float or sequence of float, optional
        With a trend, the value of the covariate for those columns; by default each record's last.
        Several values each give their own columns, such as ``return_level_100_at_2050``, in place
        of the column ``at``.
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
        dimensions, such as ``level``, starts with ``fit_``. Its ``attrs`` state the method, the
        prior and the release.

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
    at: list[float]
    command_line: bool = field(default_factory=on_command_line)

    @classmethod
    def checked(cls, arguments: dict[str, Any]) -> "Job":
        """Check the arguments of `estimate_many`."""
        others = ("records", *ASKED, "at", "dim", "progress")
        options = Options.checked(**{key: arguments[key] for key in arguments if key not in others})
        given = [name for name in ASKED if arguments[name] is not None]
        questions = [each for name in given for each in ASKED[name].asked(arguments[name])]
        at = [] if arguments.get("at") is None else flat(arguments["at"], "at").tolist()
        if at and options.trend is None:
            raise no_trend(f"{option('at')} is a value of")
        if at and not questions:
            raise InputError(
                f"{option('at')} places the levels, and none are asked for",
                f"give {option('periods')}, {option('probabilities')} or {option('values')}",
            )
        asked: dict[Question, tuple[str, ...]] = {}
        for question, z in product(questions, at or [None]):
            first, *rest = question.quantity.columns
            clash = question.quantity is LEVEL and replace(question, quantity=QUANTILE) in questions
            lead = f"{first}_" * (clash or question.quantity is PERIOD)
            end = f"_{question.numbers[0]:.12g}" + (f"_at_{z:.12g}" if len(at) > 1 else "")
            asked[replace(question, at=z)] = (first + end, *(lead + key + end for key in rest))
        return cls(replace(options, method=replace(options.method, jobs=1)), asked, at)

    @property
    def last_columns(self) -> list[str]:
        """The columns of the table that follow its texts."""
        names = ["trend_p_value", *(_TREND[: 3 + (len(self.at) < 2)] if self.options.trend else ())]
        if self.options.floor is not None:
            names.append("low_outliers")
        return [*names, "xi_without_prior"] if self.options.method.prior else names

    def described_columns(self, levels: bool) -> dict[str, str]:
        """Return what each column of levels holds, or else each column of periods, in words."""
        parts = "{}", "lower limit of the {}", "upper limit of the {}", "predictive {}"
        found: dict[str, str] = {}
        for question, names in self.asked.items():
            what = "return period of the " * (not levels) + str(question)
            what = what.replace("-year level", "-year return level")
            what += f" at a covariate of {question.at:.12g}" if len(self.at) > 1 else ""
            if question.quantity.is_value == levels:
                found.update(zip(names, (part.format(what) for part in parts), strict=False))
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
        every, rows = [parts_of(fit) for fit in fits], []
        for fit, parts, found in zip(fits, every, answers(every, [*self.asked]), strict=True):
            row, answered = {key: getattr(fit, key) for key in _FIELDS}, []
            for (question, names), answer in zip(self.asked.items(), found, strict=True):
                if isinstance(answer, ValueError):
                    row.setdefault("error", str(answer))
                else:
                    answered.append((question, answer))
                    row.update(zip(names, map(answer.get, question.quantity.columns), strict=True))
            row["xi_without_prior"] = parts.shape.estimate
            if trend := fit.trend:
                at = self.at[0] if self.at else trend.last
                row.update(zip(_TREND, (trend.slope, trend.lower, trend.upper, at), strict=True))
            row["warnings"] = [*fit.warnings, *table_warnings(parts, answered)]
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
    table.attrs = job.options.method.stated()
    if collection.dim is None:
        return table
    return grid_table(table, records, collection.dim, *map(job.described_columns, (True, False)))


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
