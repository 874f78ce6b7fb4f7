"""Reasons not to trust an estimate, in words for the user."""

import math
from collections.abc import Sequence

import numpy as np

from optcomb.inference.interval import Interval
from optcomb.inference.prior import Posterior
from optcomb.records.history import History
from optcomb.records.record import Record
from optcomb.records.selection import Selection
from optcomb.records.tail import Tail
from optcomb.support.gap_codes import is_code
from optcomb.support.messages import either

_COARSE = 0.3  # the resolution over the scale; results/rounding.csv shows the effect on each side
_FEW_VALUES = 5
POOR_FIT = 0.01  # a p-value; at 0.05, one good record in twenty would cry wolf


def data_cautions(
    history: History, selection: Selection, scale: float, stated_resolution: float | None
) -> list[str]:
    """What is amiss with the values that were fitted, whatever their family."""
    found, tail = [], selection.tail
    if too_coarse(tail, scale):
        found.append(
            f"The rounding is too coarse to trust the result: the resolution "
            f"{tail.resolution:.3g} is {(tail.resolution or 0) / scale:.2g} times the scale, and "
            f"the tail has {len(np.unique(tail.recorded))} distinct values."
        )
    if stated_resolution and np.any(np.diff(np.unique(tail.recorded)) < stated_resolution / 2):
        found.append(
            f"Some values differ by less than half the resolution {stated_resolution:g}, so they "
            "were not rounded to it; check it, or leave it to be detected."
        )
    if (code := _missing_code(selection.record, tail, history.column.keep)) is not None:
        found.append(
            f"The value {code:.10g} lies far from the rest, and looks like a code for a gap; "
            f"if so, {either('set it to NaN', f'give --missing {code:.10g}')}."
        )
    return found


def repeats_at_top(tail: Tail) -> int:
    """How often the most extreme value occurs, if that is enough to suggest a cap; or else zero."""
    repeats = int(np.count_nonzero(tail.recorded == tail.recorded[0])) if tail.ties else 0
    return repeats if not tail.censored and repeats >= max(3, 0.02 * tail.exceedances) else 0


def too_coarse(tail: Tail, scale: float) -> bool:
    """Whether spreading the ties cannot undo the rounding."""
    if not (tail.ties and tail.resolution):
        return False
    distinct = len(np.unique(tail.recorded))
    crowded = distinct < _FEW_VALUES and 2 * distinct <= tail.exceedances
    return tail.resolution > _COARSE * scale or crowded


def shape_cautions(own: float, interval: Interval, posteriors: Sequence[Posterior]) -> list[str]:
    """What is amiss with the interval for ξ, or with the prior, given the data's `own` estimate."""
    found = []
    if math.isinf(interval.upper - interval.lower):
        found.append("These weights cannot bound xi on one side at this level and sample size.")
    below = sum(each.share_below for each in posteriors) / len(posteriors) if posteriors else 0.5
    if (p_value := 2 * min(below, 1 - below)) < POOR_FIT:
        chance = f"= {p_value:.1g}" if p_value > 1e-4 else "< 0.0001"
        found.append(
            f"The data contradict the prior (p {chance}): alone they give xi = {own:.2f}, and the "
            "result is a compromise that may suit neither. Check that the prior is meant for such "
            "records, and that its sign is ours: a positive xi is a heavy tail."
        )
    return found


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
