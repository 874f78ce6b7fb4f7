"""A user's values as they came, checked, with what the container says about them."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.records.timeline import timeline_of, year_of
from optcomb.support.checks import Array, check_count, real_array
from optcomb.support.gap_codes import check_keep, skip_gap_codes
from optcomb.support.messages import InputError, either, option


@dataclass(frozen=True)
class Column:
    """The rows in their given order, times `sign`, so that the tail is always the upper."""

    values: Array  # NaN for a gap
    sign: int
    missing: int
    name: str | None
    index: Any  # a pandas index, or None
    lines: tuple[int, int] | None  # of the file
    date_problem: InputError | None  # why the file's dates could not be read
    keep: tuple[float, ...]
    warnings: tuple[str, ...]  # new ones
    reader_warnings: tuple[str, ...]  # which the user has had already
    days_in_year: int | None  # of a file in a model's calendar
    detection_limit: float | None  # if some values are known only to be under it; 0 for traces


@dataclass(frozen=True, slots=True)
class Cell:
    """One of many records, with no more than `as_column` needs. A Series is slow to make."""

    values: Any
    index: Any
    name: Any = None
    attrs: Mapping[str, Any] | None = None


def as_column(data: Any, lower_tail: Any, keep: Any = ()) -> Column:
    """Check a list, array, masked array, Series, DataArray, `Cell` or DataFrame of one column."""
    sign, cell = -1 if check_lower_tail(lower_tail) else 1, _as_cell(data)
    notes = cell.attrs or {}
    values = real_array(_without_pandas_missing(cell.values), "the data")
    _check_shape(values.shape)
    keep = check_keep(keep) + check_keep(notes.get("keep"))
    values, messages = skip_gap_codes(values.ravel(), keep)
    missing = int(np.count_nonzero(np.isnan(values)))
    _check_values(values, missing, messages)
    return Column(
        sign * values,
        sign,
        missing,
        None if cell.name is None else str(cell.name),
        cell.index,
        notes.get("lines"),
        _date_problem(notes),
        keep,
        tuple(messages),
        tuple(notes.get("warnings", ())),
        notes.get("days_in_year"),
        _detection_limit(values, notes, sign),
    )


def is_data_array(data: Any) -> bool:
    """Whether this is xarray's, which need not be installed."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray)


def index_along(array: Any, dim: Any) -> Any:
    """A DataArray's dates along one dimension, or else its labels there, if any."""
    along = [array[name] for name, coordinate in array.coords.items() if coordinate.dims == (dim,)]
    along.sort(key=lambda coordinate: (coordinate.name != dim, coordinate.name != "time"))
    indexes = [coordinate.to_index() for coordinate in along]
    dated = (index for index in indexes if timeline_of(index) is not None)
    return next(dated, array.indexes.get(dim))


def _as_cell(data: Any) -> Cell:
    if isinstance(data, Cell):
        return data
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if pandas and isinstance(data, pandas.Series):
        return Cell(data, data.index, data.name, data.attrs)
    if hasattr(data, "data_vars"):
        raise ValueError(
            "an xarray Dataset may hold several variables; choose one, as in data['x']"
        )
    if is_data_array(data) and data.ndim:
        _check_shape(data.shape)  # before a lazy grid is read
        return Cell(data.values, index_along(data, data.dims[np.argmax(data.shape)]), data.name)
    return Cell(data, None, None if getattr(data, "ndim", 1) > 1 else getattr(data, "name", None))


def _check_shape(shape: tuple[int, ...]) -> None:
    if not shape or sum(length > 1 for length in shape) > 1:
        raise ValueError(
            f"the data must be one column of values, not of shape {shape}; "
            "estimate_many takes several"
        )


def _date_problem(notes: Mapping[str, Any]) -> InputError | None:
    """Return why the reader could not use a file's dates, if it could not."""
    if "date_error" in notes:
        return InputError(*notes["date_error"])
    text = notes.get("date_problem")
    return InputError(text, f"mend them, or give {option('years')}") if text else None


def _detection_limit(values: Array, notes: Mapping[str, Any], sign: int) -> float | None:
    """pandas keeps the reader's notes on a selection from a Series, which may have none left."""
    limit = float(notes.get("detection_limit") or 0)
    if not notes.get("below_limit") or np.nanmin(values) > limit:
        return None
    if sign < 0:
        raise ValueError(
            "the lowest values are traces or under a detection limit, so the lower tail's shape is "
            f"unknown; fit the upper tail, without {option('lower_tail', True)}"
        )
    return limit


def check_lower_tail(lower_tail: Any) -> bool:
    """True or false."""
    if not isinstance(lower_tail, bool | np.bool_):
        raise ValueError(f"lower_tail must be True or False, not {lower_tail!r}")
    return bool(lower_tail)


def _check_values(values: Array, missing: int, skipped: list[str]) -> None:
    if missing == values.size:
        cause = f"all {values.size:,} values are missing" if values.size else "there are no data"
        raise ValueError(". ".join([f"{cause}; at least 3 numbers are needed", *skipped[:1]]))
    largest = np.fmax.reduce(np.abs(values))
    if largest == np.inf:
        raise ValueError(
            f"the data hold an infinite value at position {np.argmax(np.isinf(values))} (from 0); "
            "mark it as missing"
        )
    if largest > 1e300:
        raise ValueError("the data exceed 1e300, where sums overflow; divide them by a constant")


def _without_pandas_missing(data: Any) -> Any:
    """pandas has a missing marker of its own, which NumPy cannot convert."""
    pandas = sys.modules.get("pandas")
    if pandas is None or isinstance(data, np.ma.MaskedArray):
        return data
    try:
        values = np.asarray(data)
    except ValueError:  # ragged, which the conversion reports
        return data
    return np.where(pandas.isna(values), np.nan, values) if values.dtype == object else values


def within_years(series: Any, first: int | None, last: int | None, year_start: int = 1) -> Any:
    """Return the rows of a Series from the year `first` to the year `last`, both included.

    Either may be None, for no limit. The other rows are counted in ``attrs["rows"]``. A file of
    annual peaks has its own start of the year, which serves unless another month is given.
    """
    if first is None and last is None:
        return series
    names = either("first", "--from"), either("last", "--to")
    low = -np.inf if first is None else check_count(first, names[0], -(10**5), 10**5)
    high = np.inf if last is None else check_count(last, names[1], -(10**5), 10**5)
    if low > high:
        raise InputError(f"the first year, {first}, is after the last, {last}", "swap them")
    attrs, timeline = series.attrs, timeline_of(series.index, series.attrs.get("days_in_year"))
    if timeline is None or len(timeline.rows) == 0:
        why = _date_problem(attrs) or InputError("the data have no dates", "select rows instead")
        raise InputError(f"a choice of years needs dates, but {why.cause}", why.remedy)
    if undated := series.count() - series.iloc[timeline.rows].count():
        cause = f"a choice of years needs dates, but there is none for {undated:,} of the values"
        raise InputError(cause, "fill them in")
    year_start = check_count(year_start, "the month in which a year starts", 1, 12)
    years = year_of(timeline.months, attrs.get("year_start", 1) if year_start == 1 else year_start)
    chosen = series.iloc[np.sort(timeline.rows[(years >= low) & (years <= high)])]
    if chosen.count() == 0:
        raise InputError(
            f"the chosen years have no values, as the rows run from {years[0]} to {years[-1]}",
            f"change {names[0]} or {names[1]}",
        )
    rows = _reader_rows(attrs, len(series))
    if outside := len(series) - len(chosen):
        rows["outside the chosen years"] = rows.get("outside the chosen years", 0) + outside
    chosen.attrs = {**attrs, "rows": rows, "rows_read": len(chosen) + sum(rows.values())}
    return chosen


def _reader_rows(attrs: Mapping[str, Any], length: int) -> dict[str, int]:
    """Return the reader's counts of the rows that it left out, if they still describe the data.

    pandas keeps the attrs on a slice of a Series, of which they are no longer true.
    """
    rows = attrs.get("rows")
    if isinstance(rows, dict) and attrs.get("rows_read") == length + sum(rows.values()):
        return dict(rows)
    return {}
