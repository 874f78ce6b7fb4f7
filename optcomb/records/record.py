"""A user's values in order of size, with float noise merged."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.records.column import Column, as_column
from optcomb.support.checks import Array, Indices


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
        above = int(np.count_nonzero(self.values > threshold))
        if above > 1:
            near = np.append(self.values[:above], threshold)
            above -= bool(_is_noise(near, self.epsilon)[-1])
        return above

    def without_greatest(self) -> "Record":
        """The record less every copy of its greatest value."""
        return replace(self, values=self.values[1:], counts=self.counts[1:])

    def floor(self, groups: int) -> float:
        """What the top `groups` distinct values exceed, with their noise, and no others do."""
        return float(self.values[groups]) if groups < len(self.values) else -np.inf


def as_record(data: Any, lower_tail: bool, keep: Any = ()) -> Record:
    """Check a list, array, masked array or pandas Series."""
    return record_of(as_column(data, lower_tail, keep))


def record_of(column: Column) -> Record:
    """The readings without their order."""
    present = np.sort(column.values)[: len(column.values) - column.missing][::-1]
    firsts = np.flatnonzero(np.concatenate([[True], present[1:] != present[:-1]]))
    epsilon = _precision(present[firsts])
    firsts = firsts[np.concatenate([[True], ~_is_noise(present[firsts], epsilon)])]
    counts = np.concatenate([firsts[1:], [len(present)]]) - firsts
    return Record(present[firsts], counts, column.sign, column.missing, column.name, epsilon)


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
    gaps, sizes = descending[:-1] - descending[1:], np.abs(descending)
    size = np.maximum(sizes[:-1], sizes[1:])
    noise = gaps <= 2 * epsilon * size
    if gaps.min(initial=np.inf) > 1e-10 * sizes.max():  # none is tiny, so spare the median
        return noise
    tiny = gaps <= 1e-10 * np.maximum(size, np.median(sizes))
    if tiny.all():
        return noise
    return noise | (tiny & (gaps <= 1e-6 * gaps[~tiny].min()))
