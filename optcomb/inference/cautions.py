"""Reasons not to trust an estimate, in words for the user."""

import math

import numpy as np

from optcomb.inference.interval import Interval
from optcomb.inference.tail import Tail

_COARSE = 0.3  # the resolution over the scale; results/rounding.csv shows the effect on each side
_FEW_VALUES = 5
_UNLIKELY = 1e-5


def cautions(tail: Tail, scale: float, interval: Interval) -> tuple[str, ...]:
    """Each caution that applies."""
    found = []
    counts = np.unique(tail.recorded, return_counts=True)[1]
    if tail.ties and tail.resolution:
        crowded = len(counts) < _FEW_VALUES and 2 * len(counts) <= tail.exceedances
        if tail.resolution > _COARSE * scale or crowded:
            found.append(
                f"The rounding is too coarse to trust the result: the resolution "
                f"{tail.resolution:.3g} is {tail.resolution / scale:.2g} times the scale, and the "
                f"tail has {len(counts)} distinct values."
            )
    if counts[-1] >= max(3, 0.02 * tail.exceedances):
        found.append(
            f"The most extreme value occurs {counts[-1]} times. If the data are capped there, or "
            "rounding hides where they end, the estimate is biased."
        )
    if _first_gap_chance(tail) < _UNLIKELY:
        found.append(
            "The data begin far beyond the threshold, which no GPD would give; "
            "set the threshold where the record starts, or further out."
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
    count = min(10, tail.exceedances // 4)
    if count == 0:
        return 1.0
    threshold, first, last = tail.points[[-1, -2, -2 - count]]
    return float(((last - first) / (last - threshold)) ** count)
