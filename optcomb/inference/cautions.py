"""Reasons not to trust an estimate, in words for the user."""

import math

import numpy as np
from scipy.special import pdtrc

from optcomb.inference.interval import Interval
from optcomb.records.gaps import is_code
from optcomb.records.record import Record
from optcomb.records.tail import Tail

_COARSE = 0.3  # the resolution over the scale; results/rounding.csv shows the effect on each side
_FEW_VALUES = 5
_UNLIKELY = 1e-5
POOR_FIT = 0.01  # a p-value; at 0.05, one good record in twenty would cry wolf


def cautions(
    record: Record,
    tail: Tail,
    scale: float,
    interval: Interval,
    p_value: float | None,
    stated_resolution: float | None,
    keep: tuple[float, ...],
) -> tuple[str, ...]:
    """Each caution that applies."""
    found = []
    distinct, counts = tail.recorded[::-1], np.ones(len(tail.recorded), int)
    if tail.ties:
        distinct, counts = np.unique(tail.recorded, return_counts=True)
    if tail.ties and tail.resolution:
        crowded = len(counts) < _FEW_VALUES and 2 * len(counts) <= tail.exceedances
        if tail.resolution > _COARSE * scale or crowded:
            found.append(
                f"The rounding is too coarse to trust the result: the resolution "
                f"{tail.resolution:.3g} is {tail.resolution / scale:.2g} times the scale, and the "
                f"tail has {len(counts)} distinct values."
            )
        elif heap := _heap(record, tail, scale):
            found.append(
                f"One value occurs {heap} times, far more than a resolution of "
                f"{tail.resolution:.3g} explains. If some data are rounded more coarsely, round "
                "them all to that step, or set the threshold halfway between two of its values."
            )
    if stated_resolution and np.any(np.diff(distinct) < stated_resolution / 2):
        found.append(
            f"Some values differ by less than half the resolution {stated_resolution:g}, so they "
            "were not rounded to it; check it, or leave it to be detected."
        )
    if (code := _missing_code(record, tail, keep)) is not None:
        found.append(
            f"The value {code:.10g} lies far from the rest, and looks like a code for a gap; "
            f"if so, mark it as missing (--missing {code:.10g})."
        )
    if not tail.censored and counts[-1] >= max(3, 0.02 * tail.exceedances):
        top = record.sign * float(distinct[-1]) + 0.0
        found.append(
            f"The most extreme value occurs {counts[-1]} times. If the data are capped there, "
            f"give --cap {top:.10g} (cap={top:.10g} in Python). If so, or if rounding hides where "
            "they end, this estimate is biased."
        )
    if _first_gap_chance(tail) < _UNLIKELY:
        found.append(
            "The data begin far beyond the threshold, which no GPD would give; "
            "set the threshold where the record starts, or further out."
        )
    if p_value is not None and p_value < POOR_FIT:
        found.append(
            f"A GPD fits these exceedances poorly (Anderson-Darling p = {p_value:.2g}); try a more "
            "extreme threshold, and look at the plot of the fit."
        )
    if tail.shortened:
        found.append(
            f"top reaches the values that tie at the other end of the record, so only the "
            f"{tail.exceedances:,} beyond them are exceedances."
        )
    if math.isinf(interval.upper - interval.lower):
        found.append("These weights cannot bound xi on one side at this level and sample size.")
    return tuple(found)


def _first_gap_chance(tail: Tail) -> float:
    """The chance of so wide a gap above the threshold, if the next few gaps show the density."""
    count = min(10, len(tail.recorded) // 4)
    if count == 0:
        return 1.0
    threshold, first, last = tail.points[[-1, -2, -2 - count]]
    return float(((last - first) / (last - threshold)) ** count)


def _heap(record: Record, tail: Tail, scale: float) -> int:
    """The largest tie in the tail or at its threshold, if rounding cannot explain it."""
    step = tail.resolution or 0.0
    near = record.values[:-1] >= tail.threshold - step  # a heap at the minimum is usual: dry days
    largest = int(record.counts[:-1][near].max(initial=0))
    expected = tail.exceedances * step / scale  # in the fullest cell
    return largest if largest > 3 and pdtrc(largest - 1, expected) < _UNLIKELY / 10 else 0


def _missing_code(record: Record, tail: Tail, keep: tuple[float, ...]) -> float | None:
    """A code too plausible to skip, which was used, and lies further off than the rest extend."""
    values = record.values
    if len(values) < 4:
        return None
    ends = [(values[0], values[0] - values[1] > values[1] - max(tail.threshold, values[-1]))]
    if tail.threshold == values[-1]:
        ends.append((values[-1], values[-2] - values[-1] > values[0] - values[-2]))
    for value, apart in ends:
        if apart and is_code(record.sign * float(value), keep):
            return float(record.sign * value)
    return None
