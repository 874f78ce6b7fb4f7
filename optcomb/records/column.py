"""One record's values and index, taken out of their container and checked.

The container may be a list, an array, a Series, a DataArray, or a DataFrame that has one column of
numbers beside its times. Neither pandas nor xarray is imported for a plain list.
"""

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from optcomb.records.timeline import (
    TIME_PARTS,
    Timeline,
    holds_times,
    may_be_time,
    timeline_of,
    year_of,
)
from optcomb.support.checks import Array, Indices, check_count, real_array
from optcomb.support.gap_codes import check_keep, is_code, skip_gap_codes
from optcomb.support.messages import InputError, either, option


class Side(Enum):
    """Which tail is fitted. A lower one is flipped on the way in, and again on the way out.

    Everything in between sees an upper tail, whose extreme values are the largest.
    """

    UPPER, LOWER = 1, -1

    @classmethod
    def of(cls, lower_tail: Any) -> "Side":
        """Return the side that this option names, and refuse anything but True or False."""
        if not isinstance(lower_tail, (bool, np.bool_)):
            raise ValueError(f"lower_tail must be True or False, not {lower_tail!r}")
        return cls.LOWER if lower_tail else cls.UPPER

    @property
    def is_lower(self) -> bool:
        """The option `lower_tail` that names this side."""
        return self is Side.LOWER

    def flip(self, values: Any) -> Any:
        """Return the user's values as those of an upper tail, or the reverse. None stays None."""
        return values if values is None or self is Side.UPPER else 0.0 - values

    def shown(self, value: float) -> str:
        """Return a value of the upper tail as the user would write it."""
        return f"{self.flip(value) + 0.0:.10g}"

    def pick(self, upper: Any, lower: Any) -> Any:
        """Return the one that is for this side."""
        return upper if self is Side.UPPER else lower


@dataclass(slots=True)
class Column:
    """The checked rows in their given order, with what the container says about them."""

    values: Array  # flipped for a lower tail; NaN for a gap
    side: Side
    missing: int
    extreme: float  # the greatest of the `values`
    name: str | None
    index: Any  # a pandas index, or None
    keep: tuple[float, ...]  # codes for gaps that count as data
    warnings: tuple[str, ...]
    attrs: Mapping[str, Any]  # as `read` leaves them on a Series
    detection_limit: float | None  # if some values are known only to be under it; 0 for traces

    @property
    def lines(self) -> tuple[int, int] | None:
        """The first and last lines of the file that were read."""
        return self.attrs.get("lines")

    @property
    def reader_warnings(self) -> tuple[str, ...]:
        """The warnings that the user has had already, when the file was read."""
        return tuple(self.attrs.get("warnings", ()))

    @property
    def timeline(self) -> Timeline | InputError | None:
        """The rows' times, or why their dates cannot be used, or None if they have none."""
        return _timeline(self.index, self.attrs)

    @property
    def rows_not_read(self) -> dict[str, int]:
        """The number of rows of the file that the reader left out, for each reason."""
        return _reader_rows(self.attrs, len(self.values))

    def without(self, rows: Indices, reason: str) -> "Column":
        """Return the column less some rows that have values, which are counted for this reason."""
        values = np.delete(self.values, rows)
        attrs = _counted(self.attrs, len(self.values), len(values), reason)
        index, extreme = self.index.delete(rows), float(np.nanmax(values))
        return replace(self, values=values, index=index, extreme=extreme, attrs=attrs)


@dataclass(slots=True)
class Cell:
    """An unchecked record: what a Series holds, without the cost of making one for each cell."""

    values: Any
    index: Any
    name: Any = None
    attrs: Mapping[str, Any] | None = None


def as_column(data: Any, lower_tail: Any, keep: Any = ()) -> Column:
    """Check a user's record, and replace any codes for gaps, such as −9999, by NaN."""
    side = Side.of(lower_tail)
    cell = data if isinstance(data, Cell) else _as_cell(data)
    values, attrs, keep = _flat_doubles(cell.values), cell.attrs or {}, check_keep(keep)
    if "keep" in attrs:
        keep += check_keep(attrs["keep"])
    skipped: list[str] = []
    low, high, missing = _range(values)
    if is_code(low) or is_code(high):
        values, skipped = skip_gap_codes(values, keep)
        low, high, missing = _range(values)
    _check_range(values, low, high, skipped)
    return Column(
        side.flip(values),
        side,
        missing,
        side.pick(high, -low),
        None if cell.name is None else str(cell.name),
        cell.index,
        keep,
        tuple(skipped),
        attrs,
        _detection_limit(low, attrs, side),
    )


def check_year_start(year_start: Any) -> int:
    """Return the number of the month in which a year starts."""
    return check_count(year_start, "the month in which a year starts", 1, 12)


def start_of_year(attrs: Mapping[str, Any], year_start: int) -> int:
    """Return the month in which years start. In place of January, a file may state its own."""
    return attrs.get("year_start", 1) if year_start == 1 else year_start


def is_data_array(data: Any) -> bool:
    """Return whether this is a DataArray, without importing xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray)


def times_along(array: Any, dim: Any) -> tuple[Any, dict[str, Any]]:
    """Return a DataArray's index along one dimension, and the attrs that its records need.

    The index holds the times, if any coordinate there has them. Where those repeat, it is a
    MultiIndex with the other coordinates, which may name the members of an ensemble.
    """
    import pandas as pd

    attrs = {key: array.attrs[key] for key in ("keep", "year_start") if key in array.attrs}
    own = array.indexes.get(dim)
    if isinstance(own, pd.MultiIndex) and holds_times(own) and not _undecoded(array, dim):
        return own, attrs
    names = [name for name, coordinate in array.coords.items() if coordinate.dims == (dim,)]
    names.sort(key=lambda name: (name != dim, name != "time"))
    indexes = []
    for name in names:
        variable = array[name].variable
        if name in _undecoded(array, dim):
            try:
                variable = _decoded(variable)
            except InputError as error:
                attrs["date_error"] = error.cause, error.remedy
                continue
        if name != dim or not isinstance(own, pd.MultiIndex):
            indexes.append(pd.Index(variable.values, name=name))
    times = next((index for index in indexes if holds_times(index)), None)
    if times is None:
        return own, attrs
    return times if times.is_unique else pd.MultiIndex.from_arrays(indexes), attrs


def _undecoded(array: Any, dim: Any) -> list[Any]:
    """Return the coordinates along a dimension that hold CF times as numbers, such as days."""
    return [
        name
        for name, coordinate in array.coords.items()
        if coordinate.dims == (dim,)
        and coordinate.dtype.kind in "iuf"
        and " since " in str(coordinate.attrs.get("units"))
    ]


def _decoded(variable: Any) -> Any:
    """Return an xarray variable of CF times as dates."""
    import xarray as xr

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that it falls back on cftime's dates
            plain = xr.Variable("row", variable.values, variable.attrs)
            dates = xr.decode_cf(xr.Dataset({"dates": plain}))["dates"].variable.load()
        if dates.dtype.kind in "MO":
            return dates
    except (ValueError, OverflowError, ImportError):
        pass
    cause = f"the times, in {variable.attrs['units']!r}, cannot be decoded"
    raise InputError(cause, "replace them by dates")


def indexed_by_time(table: Any) -> Any:
    """Return a DataFrame without its columns of dates or years, which join its index.

    Columns such as month and day go with them. A table with no other numbers is left as it is.
    """
    import pandas as pd

    # Most columns of a wide table are measurements, which their first value shows quickly.
    start = zip(table.columns, table.iloc[:1].to_numpy(object).ravel(), strict=False)
    suspects = (i for i, (name, value) in enumerate(start) if may_be_time(name, value))
    timed = [i for i in suspects if holds_times(pd.Index(table.iloc[:, i]))]
    dated = holds_times(table.index)
    if timed or dated:
        named = [i for i, name in enumerate(table.columns) if str(name).lower() in TIME_PARTS]
        timed += [i for i in named if i not in timed and _may_be_part(table.iloc[:, i])]
    if not timed:
        return table
    rest = table.iloc[:, np.delete(np.arange(table.shape[1]), timed)]
    if rest.select_dtypes("number").shape[1] == 0:
        return table
    if dated and table.index.is_unique:
        return rest
    levels = [pd.Index(table.iloc[:, i]) for i in timed]
    if any(name is not None for name in table.index.names) or dated:  # it may name members
        levels = [*map(table.index.get_level_values, range(table.index.nlevels)), *levels]
    return rest.set_axis(levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels))


def _may_be_part(column: Any) -> bool:
    """Return whether a column that is named month, day or the like could hold such."""
    return column.dtype.kind not in "iuf" or bool(column.dropna().isin(range(367)).all())


def only_column(table: Any, remedy: str) -> Any:
    """Return a DataFrame's one column of numbers as a Series, indexed by any times."""
    if table.shape[1] > 1:
        table = indexed_by_time(table).select_dtypes("number")
    if table.shape[1] != 1:
        cause = f"beside any times there must be one column of numbers, not {table.shape[1]}"
        raise InputError(cause, remedy)
    return table.iloc[:, 0]


def _as_cell(data: Any) -> Cell:
    """Return the values, index, name and attrs of any container."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        data = only_column(data, "choose one column; estimate_many takes several")
    if pandas and isinstance(data, pandas.Series):
        return Cell(data, data.index, data.name, data.attrs)
    if hasattr(data, "data_vars"):
        cause = "an xarray Dataset may hold several variables"
        raise InputError(cause, "choose one, as in data['x']")
    if is_data_array(data) and data.ndim:
        _check_shape(data.shape)  # before a lazy grid is read
        index, attrs = times_along(data, data.dims[np.argmax(data.shape)])
        return Cell(data.values, index, data.name, attrs)
    return Cell(data, None, None if getattr(data, "ndim", 1) > 1 else getattr(data, "name", None))


def _flat_doubles(data: Any) -> Array:
    """Return one column of values as a flat array of doubles, with NaN for the missing ones."""
    if type(data) is np.ndarray and data.ndim == 1 and data.dtype.kind == "f":
        return data.astype(np.float64)
    values = real_array(_without_pandas_missing(data), "the data")
    _check_shape(values.shape)
    return values.flatten()


def _range(values: Array) -> tuple[float, float, int]:
    """Return the least and the greatest value (+∞ and −∞ if none), and how many are missing."""
    if len(values):  # for a short record, this is quicker than min() and max()
        low, high = values.item(values.argmin()), values.item(values.argmax())
        if not math.isnan(low):
            return low, high, 0
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return float(low), float(high), int(np.count_nonzero(np.isnan(values)))


def _check_shape(shape: tuple[int, ...]) -> None:
    """Refuse an array that is not one column."""
    if not shape or sum(length > 1 for length in shape) > 1:
        cause = f"the data must be one column of values, not of shape {shape}"
        raise InputError(cause, "estimate_many takes several")


def _timeline(index: Any, attrs: Mapping[str, Any]) -> Timeline | InputError | None:
    """Return what `timeline_of` does, or else why the reader could not use the file's dates."""
    if (timeline := timeline_of(index, attrs.get("days_in_year"))) is not None:
        return timeline
    if "date_error" in attrs:
        return InputError(*attrs["date_error"])
    text = attrs.get("date_problem")
    return InputError(text, f"mend them, or give {option('years')}") if text else None


def _detection_limit(least: float, attrs: Mapping[str, Any], side: Side) -> float | None:
    """Return the reader's detection limit, unless no value under it is left in the data."""
    if not attrs.get("below_limit") or least > (limit := float(attrs.get("detection_limit") or 0)):
        return None
    if side.is_lower:
        raise InputError(
            "the lowest values are traces or under a detection limit, so the lower tail's shape is "
            "unknown",
            f"fit the upper tail, without {option('lower_tail', True)}",
        )
    return limit


def _check_range(values: Array, low: float, high: float, skipped: list[str]) -> None:
    """Refuse values that are all missing, or that are infinite or vast."""
    if low > high:
        cause = f"all {values.size:,} values are missing" if values.size else "there are no data"
        raise InputError(cause, ". ".join(["some numbers are needed", *skipped[:1]]))
    if (largest := max(-low, high)) == np.inf:
        position = np.argmax(np.isinf(values))
        cause = f"the data hold an infinite value at position {position} (from 0)"
        raise InputError(cause, "mark it as missing")
    if largest > 1e300:
        raise InputError("the data exceed 1e300, where sums overflow", "divide them by a constant")


def _without_pandas_missing(data: Any) -> Any:
    """Return the data with NaN for pandas's own missing marker, which NumPy cannot convert."""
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
    attrs, timeline = series.attrs, _timeline(series.index, series.attrs)
    if not isinstance(timeline, Timeline) or len(timeline.rows) == 0:
        why = InputError("the data have no dates", "select the rows instead")
        why = timeline if isinstance(timeline, InputError) else why
        raise InputError(f"a choice of years needs dates, but {why.cause}", why.remedy)
    if undated := series.count() - series.iloc[timeline.rows].count():
        cause = f"a choice of years needs dates, but there is none for {undated:,} of the values"
        raise InputError(cause, "fill them in")
    years = year_of(timeline.months, start_of_year(attrs, check_year_start(year_start)))
    chosen = series.iloc[np.sort(timeline.rows[(years >= low) & (years <= high)])]
    if chosen.count() == 0:
        raise InputError(
            f"the chosen years have no values, as the rows run from {years[0]} to {years[-1]}",
            f"change {names[0]} or {names[1]}",
        )
    chosen.attrs = _counted(attrs, len(series), len(chosen), "outside the chosen years")
    return chosen


def _counted(attrs: Mapping[str, Any], before: int, after: int, reason: str) -> dict[str, Any]:
    """Return the attrs of a record that has been cut, with the rows that it lost counted."""
    rows = _reader_rows(attrs, before)
    if after < before:
        rows[reason] = rows.get(reason, 0) + before - after
    return {**attrs, "rows": rows, "rows_read": after + sum(rows.values())}


def _reader_rows(attrs: Mapping[str, Any], length: int) -> dict[str, int]:
    """Return the reader's counts of the rows that it left out, if they still describe the data.

    pandas keeps the attrs on a slice of a Series, of which they are no longer true.
    """
    rows = attrs.get("rows")
    if isinstance(rows, dict) and attrs.get("rows_read") == length + sum(rows.values()):
        return dict(rows)
    return {}
