"""One row for each of many records."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from optcomb.checks import Array
from optcomb.inference.families.lookup import family_named
from optcomb.inference.fitter import Case, fit_cases, prepare
from optcomb.inference.levels import check_periods, check_probabilities
from optcomb.inference.method import DEFAULT_WEIGHTS, Method
from optcomb.inference.request import Request
from optcomb.inference.result import Estimate
from optcomb.inference.tables import level_rows, quantile_rows, table_cautions
from optcomb.records.column import check_lower_tail
from optcomb.records.gaps import check_keep
from optcomb.runtime.progress import tracking
from optcomb.runtime.workers import run
from optcomb.simulation.blocks import Rng
from optcomb.terms import on_command_line, speaking

_NUMBERS = ("xi", "lower", "upper", "level", "se", "scale", "location", "threshold")
_COUNTS = ("exceedances", "observations", "missing", "ties", "censored")
_OPTIONAL = ("resolution", "years", "rate", "p_value")
_LEVEL = ("return_level", "lower", "upper", "predictive")
_QUANTILE = ("quantile", "lower", "upper", "predictive")
_TASKS = 16  # at the least, whatever `jobs` is, so that the batches and results are the same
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
    year_start: int = 1,
    prior: Any = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    rng: Rng = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """`estimate` for each record. One that fails has its reason in ``error``, and the rest go on.

    Parameters
    ----------
    records : DataFrame, mapping, groupby, list of records, or array of shape (..., time)
        A DataFrame's records are its columns.
    periods, probabilities : sequence of float, optional
        Add the columns of `Estimate.return_levels` or `Estimate.quantiles`, with each number after
        the name, as in ``return_level_100`` and ``upper_100``. For a number that is in both, the
        period's columns all start with ``return_level``.

    The other parameters are those of `estimate`.

    Returns
    -------
    DataFrame
        A row for each record, under its name or its place in the array.

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.estimate_many({"a": [100, 47, 29, 19, 13, 8, 5], "b": [3, 2, 1]}, top=5)
    >>> table["error"].notna().to_dict()
    {'a': False, 'b': True}
    """
    method = Method.checked(family_named(family), combination, level, rng, jobs, prior)
    batch = _Batch(
        replace(method, jobs=1),
        Request.checked(threshold, top, separation, resolution, years, cap, year_start),
        check_lower_tail(lower_tail),
        check_keep(keep),
        None if periods is None else check_periods(periods),
        None if probabilities is None else check_probabilities(probabilities),
    )
    method.family.check(batch.request)
    return _tabulate(*_split(records), batch, method.jobs)


@dataclass(frozen=True)
class _Batch:
    """The checked options, as a function from some records to their rows."""

    method: Method
    request: Request
    lower_tail: bool
    keep: tuple[float, ...]
    periods: Array | None
    probabilities: Array | None
    command_line: bool = field(default_factory=on_command_line)

    def __call__(self, records: Sequence[Any]) -> list[dict[str, Any]]:
        rows: dict[int, dict[str, Any]] = {}
        sizes: dict[tuple[int, int], dict[int, Case]] = defaultdict(dict)
        # There is one bar, for the records.
        with tracking(lambda steps, total, label: steps), speaking(self.command_line):
            for place, record in enumerate(records):
                try:
                    case = self._prepare(record)
                    sizes[case.tail.exceedances, case.tail.censored][place] = case
                except ValueError as error:
                    rows[place] = {"warnings": [], "error": str(error)}
            for cases in sizes.values():
                try:
                    fits = fit_cases(list(cases.values()), self.method)
                    rows.update(zip(cases, map(self._row, fits), strict=True))
                except ValueError as error:  # the weights cannot serve these counts
                    rows.update({place: {"warnings": [], "error": str(error)} for place in cases})
        return [rows[place] for place in range(len(records))]

    @cached_property
    def questions(self) -> list[tuple[Any, float, dict[str, str]]]:
        """For each period or probability: what answers it, itself, and each answer's column."""
        probabilities = [] if self.probabilities is None else self.probabilities.tolist()
        found: list[tuple[Any, float, dict[str, str]]] = [
            (quantile_rows, p, {key: column(key, p) for key in _QUANTILE}) for p in probabilities
        ]
        taken = {name for _, _, names in found for name in names.values()}
        for period in [] if self.periods is None else self.periods.tolist()[::-1]:
            names = {key: column(key, period) for key in _LEVEL}
            names |= {key: f"return_level_{name}" for key, name in names.items() if name in taken}
            found.insert(0, (level_rows, period, names))
        return found

    @property
    def extra_columns(self) -> list[str]:
        return list(dict.fromkeys(name for *_, names in self.questions for name in names.values()))

    def _prepare(self, record: Any) -> Case:
        if isinstance(record, ValueError):  # the reader could not make a record of it
            raise record
        history = self.request.history(record, self.lower_tail, self.keep)
        return prepare(history, self.request, self.method)

    def _row(self, fit: Estimate) -> dict[str, Any]:
        row = {key: getattr(fit, key) for key in (*_NUMBERS, *_COUNTS, *_OPTIONAL, "separation")}
        answers = []
        for rows_of, number, names in self.questions:
            try:
                answers += rows_of(fit, number)
                row |= {name: answers[-1][key] for key, name in names.items()}
            except ValueError as error:
                row.setdefault("error", str(error))
        row["warnings"] = [*fit.warnings, *table_cautions(fit, answers)]
        return row | {"trend_p_value": fit.trend_p_value}


def column(key: str, number: float) -> str:
    """The name of a column for one period or probability."""
    return f"{key}_{number:.12g}"


def _tabulate(index: pd.Index, records: list[Any], batch: _Batch, jobs: int | None) -> pd.DataFrame:
    """Run the batches, and warn once of whatever went wrong."""
    if not records:
        raise ValueError("there are no records; give at least one")
    longest = max(getattr(record, "size", 1) for record in records)
    size = max(1, min(len(records) // _TASKS, _BATCH_RECORDS, _BATCH_VALUES // max(longest, 1)))
    tasks = [partial(batch, records[i : i + size]) for i in range(0, len(records), size)]
    rows = [row for part in run(tasks, len(tasks), jobs, "Estimating") for row in part]

    numbers = [*_NUMBERS, *_COUNTS, *_OPTIONAL]
    extra = batch.extra_columns
    table = pd.DataFrame(rows, index, [*numbers, *extra]).astype(float)
    table = table.astype(dict.fromkeys(_COUNTS, "Int64"))
    for key in ("separation", "warnings", "error"):
        cells = pd.Series([row.get(key) for row in rows], dtype=object).to_numpy()
        table[key] = pd.Series(cells, index, object)
    table["trend_p_value"] = np.array([row.get("trend_p_value") for row in rows], float)
    for key, words in (("error", "failed in whole or part"), ("warnings", "carry a warning")):
        if found := [place for place, row in enumerate(rows) if row.get(key)]:
            first = rows[found[0]][key]
            warnings.warn(
                f"{len(found):,} of the {len(rows):,} records {words}. For {index[found[0]]}: "
                f"{first if key == 'error' else first[0]}",
                stacklevel=3,
            )
    return table


def _split(records: Any) -> tuple[pd.Index, list[Any]]:
    """The records' labels, and the records."""
    if isinstance(records, pd.DataFrame):
        return records.columns, [series for _, series in records.items()]
    if isinstance(records, Mapping):
        return pd.Index(list(records)), list(records.values())
    if isinstance(records, pd.api.typing.SeriesGroupBy | pd.api.typing.DataFrameGroupBy):
        groups = [(label, _values_of(group, records.keys)) for label, group in records]
        index, names = pd.Index([label for label, _ in groups]), records.size().index.names
        index = index.set_names(names) if len(names) == index.nlevels else index
        index = index.get_level_values(0) if index.nlevels == 1 else index
        return index, [values for _, values in groups]
    if isinstance(records, list | tuple) and any(np.ndim(record) == 1 for record in records):
        return pd.RangeIndex(len(records)), list(records)
    array = np.asanyarray(records)
    if array.ndim < 2:
        raise ValueError(
            "records must be a DataFrame, a mapping, a groupby, or an array with time along its "
            "last axis; for one record, use estimate"
        )
    axes = [range(length) for length in array.shape[:-1]]
    index = pd.MultiIndex.from_product(axes) if len(axes) > 1 else pd.Index(axes[0])
    return index, list(array.reshape(len(index), array.shape[-1]))


def _values_of(group: Any, keys: Any) -> Any:
    """A group's one column of numbers, apart from those that it was grouped by."""
    if isinstance(group, pd.Series):
        return group
    names = [key for key in (keys if isinstance(keys, list) else [keys]) if np.isscalar(key)]
    numbers = group.drop(columns=names, errors="ignore").select_dtypes("number")
    if numbers.shape[1] != 1:
        raise ValueError(
            f"each group must have one column of numbers, not {numbers.shape[1]}; choose it, as in "
            "table.groupby('site')['flow']"
        )
    return numbers
