"""A user's values as they came, checked, with what the container says about them."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.checks import Array, real_array
from optcomb.records.gaps import check_keep, skip_gap_codes


@dataclass(frozen=True)
class Column:
    """The rows in their given order, times `sign`, so that the tail is always the upper."""

    values: Array  # NaN for a gap
    sign: int
    missing: int
    name: str | None
    index: Any  # a pandas index, or None
    lines: tuple[int, int] | None  # of the file
    date_problem: str | None  # why the file's dates could not be read
    keep: tuple[float, ...]
    warnings: tuple[str, ...]  # new ones
    reader_warnings: tuple[str, ...]  # which the user has had already


def as_column(data: Any, lower_tail: Any, keep: Any = ()) -> Column:
    """Check a list, array, masked array, Series or DataFrame of one column."""
    sign, pandas = -1 if check_lower_tail(lower_tail) else 1, sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    labelled = pandas and isinstance(data, pandas.Series)
    index, notes = (data.index, data.attrs) if labelled else (None, {})
    name = None if getattr(data, "ndim", 1) > 1 else getattr(data, "name", None)

    values = real_array(_without_pandas_missing(data), "the data")
    if values.ndim == 0 or sum(length > 1 for length in values.shape) > 1:
        raise ValueError(
            f"the data must be one column of values, not of shape {values.shape}; "
            "estimate_many takes several"
        )
    keep = check_keep(keep) + check_keep(notes.get("keep"))
    values, messages = skip_gap_codes(values.ravel(), keep)
    missing = int(np.count_nonzero(np.isnan(values)))
    _check_values(values, missing, messages)
    return Column(
        sign * values,
        sign,
        missing,
        None if name is None else str(name),
        index,
        notes.get("lines"),
        notes.get("date_problem"),
        keep,
        tuple(messages),
        tuple(notes.get("warnings", ())),
    )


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
            "correct it, or mark it as missing"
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
