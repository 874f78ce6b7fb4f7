"""A user's values, checked, with missing ones counted and float noise merged."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.checks import Array, Indices, real_array


@dataclass(frozen=True)
class Record:
    """The distinct values in descending order, times `sign`, so the tail is always the upper."""

    values: Array
    counts: Indices
    sign: int
    missing: int
    name: str | None
    epsilon: float  # the relative precision that the data came in

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def describe(self) -> str:
        """The extent of the data, for error messages."""
        low, high = sorted(self.sign * self.values[[0, -1]] + 0.0)
        return f"the {self.size:,} values run from {low:.10g} to {high:.10g}"

    def count_above(self, threshold: float) -> int:
        """How many distinct values exceed the threshold by more than float noise."""
        above = int(np.sum(self.values > threshold))
        if above > 1:
            near = np.append(self.values[:above], threshold)
            above -= bool(_is_noise(near, self.epsilon)[-1])
        return above


def as_record(data: Any, lower_tail: bool) -> Record:
    """Check a list, array, masked array or pandas Series."""
    name = getattr(data, "name", None)
    values = real_array(_without_pandas_missing(data), "the data")
    if values.ndim == 0 or sum(length > 1 for length in values.shape) > 1:
        raise ValueError(f"the data must be one column of values, not of shape {values.shape}")
    values = values.ravel()
    if np.isinf(values).any():
        raise ValueError(
            f"the data hold an infinite value at position {np.argmax(np.isinf(values))} (from 0); "
            "correct it, or mark it as missing"
        )
    present = values[~np.isnan(values)]
    if present.size == 0:
        cause = f"all {values.size:,} values are missing" if values.size else "there are no data"
        raise ValueError(f"{cause}; at least 3 numbers are needed")
    if np.abs(present).max() > 1e300:
        raise ValueError("the data exceed 1e300, where sums overflow; divide them by a constant")

    if not isinstance(lower_tail, bool | np.bool_):
        raise ValueError(f"lower_tail must be True or False, not {lower_tail!r}")
    sign, epsilon = -1 if lower_tail else 1, _precision(present)
    distinct, counts = np.unique(sign * present, return_counts=True)
    distinct, counts = distinct[::-1], counts[::-1]
    starts = np.flatnonzero(np.append(True, ~_is_noise(distinct, epsilon)))
    return Record(
        distinct[starts],
        np.add.reduceat(counts, starts),
        sign,
        values.size - present.size,
        None if name is None else str(name),
        epsilon,
    )


def _without_pandas_missing(data: Any) -> Any:
    """pandas has a missing marker of its own, which NumPy cannot convert."""
    pandas = sys.modules.get("pandas")
    if pandas is None or np.ma.isMaskedArray(data):
        return data
    try:
        values = np.asarray(data)
    except ValueError:  # ragged, which the conversion reports
        return data
    return np.where(pandas.isna(values), np.nan, values) if values.dtype == object else data


def _precision(values: Array) -> float:
    """Single precision's epsilon if the values have been through it, whatever their type now."""
    with np.errstate(over="ignore"):
        narrow = np.array_equal(values.astype(np.float32), values)
    # Whole numbers and halves fit too, exactly; a rounded fraction fills the last bits.
    filled = narrow and np.any((np.frexp(values)[0] * 2**20 % 1 != 0) & (values % 1 != 0))
    return float(np.finfo(np.float32 if filled else np.float64).eps)


def _is_noise(descending: Array, epsilon: float) -> Any:
    """For each gap, whether its two ends are the same number but for rounding in arithmetic.

    A few units in the last place always are. Subtracting larger numbers leaves more noise than
    that, which shows as tiny gaps far below all the others; close values of a continuous sample
    have gaps of every size in between.
    """
    gaps, sizes = -np.diff(descending), np.abs(descending)
    size = np.maximum(sizes[:-1], sizes[1:])
    noise = gaps <= 2 * epsilon * size
    tiny = gaps <= 1e-10 * np.maximum(size, np.median(sizes))
    if tiny.all():
        return noise
    return noise | (tiny & (gaps <= 1e-6 * gaps[~tiny].min()))
