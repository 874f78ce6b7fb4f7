"""Reasons not to trust a fit, in words for the user."""

import math

import numpy as np
from scipy.special import pdtrc

from optcomb.inference.low_outliers import with_zeros
from optcomb.records.column import Side
from optcomb.records.record import Extremes
from optcomb.records.tail import Distinct, Tail
from optcomb.support.gap_codes import is_code
from optcomb.support.messages import either, option

_COARSE = 0.3  # the resolution over the scale; results/rounding.csv shows the effect on each side
_FEW_VALUES = 5
_POOR_FIT = 0.01  # a p-value; at 0.05, one good record in twenty would get a warning
_UNLIKELY = 1e-5
# An estimate of ξ that weather records hardly have, and how far a prior must pull it to matter.
_HEAVY, _PULLED = 0.35, 0.05


def data_warnings(extremes: Extremes, scale: float, stated_resolution: float | None) -> list[str]:
    """Return what is amiss with the values that were fitted, whatever their family."""
    found, tail = [], extremes.tail
    if _too_coarse(tail, scale):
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
    if (code := _missing_code(extremes.distinct, tail, extremes.record.column.keep)) is not None:
        found.append(
            f"The value {code:.10g} lies far from the rest, and looks like a code for a gap; "
            f"if so, {either('set it to NaN', f'give --missing {code:.10g}')}."
        )
    return found


def peaks_warnings(extremes: Extremes, scale: float, p_value: float | None) -> list[str]:
    """Return what is amiss with a GPD for these peaks over a threshold."""
    record, distinct, tail, found = extremes.record, extremes.distinct, extremes.tail, []
    if tail.ties and not _too_coarse(tail, scale) and (heap := _heap(distinct, tail, scale)):
        found.append(
            f"One value occurs {heap} times, far more than a resolution of "
            f"{tail.resolution:.3g} explains. If some data are rounded more coarsely, round "
            "them all to that step, or set the threshold halfway between two of its values."
        )
    if repeats := _repeats_at_top(tail):
        top = distinct.side.flip(float(tail.recorded[0]))
        found.append(
            f"The most extreme value occurs {repeats} times. If the data are capped there, give "
            f"{option('cap', top)}. If so, or if rounding hides where they end, this estimate is "
            "biased."
        )
    if _first_gap_chance(tail) < _UNLIKELY:
        found.append(
            "The data begin far beyond the threshold, which no GPD would give; "
            "set the threshold where the record starts, or further out."
        )
    if p_value is not None and p_value < _POOR_FIT:
        found.append(
            f"A GPD fits these exceedances poorly (Anderson-Darling p = {p_value:.2g}); try a more "
            "extreme threshold, and look at the plot of the fit."
        )
    if tail.shortened:
        found.append(
            f"top reaches the values that tie at the other end of the record, so only the "
            f"{tail.exceedances:,} beyond them are exceedances."
        )
    undeclustered = extremes.separation is None and record.may_cluster
    if undeclustered and (clusters := record.runs.clustering(extremes.places)):
        found.append(
            f"The exceedances come in clusters: {clusters}, so the intervals are too narrow and "
            "events are counted more than once. Keep one peak for each with "
            f"{option('separation', 'auto')}."
        )
    if record.beyond_cap:
        found.append(
            f"{record.beyond_cap:,} of the values lie beyond the cap, and count as capped."
        )
    return found


def maxima_warnings(extremes: Extremes, p_value: float | None, suspects: int | None) -> list[str]:
    """Return what is amiss with a GEV for these maxima. With no floor, some may be `suspects`."""
    found = []
    if repeats := _repeats_at_top(extremes.tail):
        found.append(
            f"The most extreme value occurs {repeats} times. If the data are capped there, "
            f"this estimate is biased; fit the GPD, which takes {option('cap')}."
        )
    if p_value is not None and p_value < _POOR_FIT:
        median = extremes.distinct.side.flip(float(np.median(extremes.tail.recorded)))
        found.append(
            f"A GEV fits these extremes poorly (Anderson-Darling p = {p_value:.2g}); look at the "
            "diagnostics for years of another kind, such as those with no flood. If many of the "
            f"least extreme are such, {option('floor')} uses only their rank: try a value as far "
            f"as the median, {median:.4g}."
        )
    if suspects is not None:
        found += _low_outliers(extremes.tail, extremes.distinct.side, suspects)
    return found


def _low_outliers(tail: Tail, side: Side, suspects: int) -> list[str]:
    """Return a warning of zeros, or of these many low outliers, among maxima that have no floor."""
    if not (suspects := with_zeros(tail, side, suspects)):
        return []
    value = side.flip(tail.recorded[-suspects]) + 0.0
    which = f"The {suspects} least extreme years (to {value:.6g}) are low outliers, which distort"
    if suspects == 1:
        which = f"The least extreme year ({value:.6g}) is a low outlier, which distorts"
    return [
        f"{which} the fit; one with {option('floor', 'auto')} uses only the rank of such years."
    ]


def bias_warning(name: str) -> str:
    """Return the warning that the user's choice of weights is biased."""
    return (
        f"The estimate is biased: the weights {name} pull it towards the range of xi that they "
        "were trained on. The intervals allow for that, so they need not be centred on it."
    )


def interval_warnings(figures: dict[str, float]) -> tuple[str, ...]:
    """Return a warning if the interval for ξ has no end."""
    if math.isinf(figures["upper"] - figures["lower"]):
        return ("These weights cannot bound xi on one side at this level and sample size.",)
    return ()


def prior_warnings(name: str | None, own: float, xi: float, p_value: float) -> tuple[str, ...]:
    """Return a warning if the data's `own` ξ is rare under the prior, or is pulled down by it."""
    compare, found = f"compare the levels with {either('prior=None', '--prior none')}", []
    if p_value < _POOR_FIT:
        chance = f"= {p_value:.1g}" if p_value > 1e-4 else "< 0.0001"
        remedy = compare if name else "that its sign is ours: a positive xi is a heavy tail"
        found.append(
            f"The data contradict the prior{f' {name!r}' if name else ''} (p {chance}): alone they "
            f"give xi = {own:.2f}, and the result is a compromise that may suit neither. Check "
            f"that the prior is meant for such records, and {remedy}."
        )
    if name == "broad" and own > max(_HEAVY, xi + _PULLED):
        found.append(
            f"The prior 'broad' pulls a heavy tail down, from xi = {own:.2f} to {xi:.2f}. It was "
            "measured on weather and rivers, and is not meant for insurance claims or financial "
            f"returns; for those, give {either('prior=None', '--prior none')}."
        )
    return tuple(found)


def _repeats_at_top(tail: Tail) -> int:
    """Return how often the most extreme value occurs, if that suggests a cap; or else zero."""
    repeats = int(np.count_nonzero(tail.recorded == tail.recorded[0])) if tail.ties else 0
    return repeats if not tail.censored and repeats >= max(3, 0.02 * tail.exceedances) else 0


def _too_coarse(tail: Tail, scale: float) -> bool:
    """Return whether spreading the ties cannot undo the rounding."""
    if not (tail.ties and tail.resolution):
        return False
    distinct = len(np.unique(tail.recorded))
    crowded = distinct < _FEW_VALUES and 2 * distinct <= tail.exceedances
    return tail.resolution > _COARSE * scale or crowded


def _missing_code(distinct: Distinct, tail: Tail, keep: tuple[float, ...]) -> float | None:
    """Return a code too plausible to skip, if it lies further off than the rest extend."""
    values = distinct.values
    if len(values) < 4:
        return None
    ends = [(values[0], values[0] - values[1] > values[1] - max(tail.threshold, values[-1]))]
    if tail.threshold == values[-1]:
        ends.append((values[-1], values[-2] - values[-1] > values[0] - values[-2]))
    for value, apart in ends:
        if apart and is_code(code := distinct.side.flip(float(value)), keep):
            return code
    return None


def _first_gap_chance(tail: Tail) -> float:
    """Return the chance of so wide a gap above the threshold, given the next few gaps."""
    count = min(10, len(tail.recorded) // 4)
    if count == 0:
        return 1.0
    threshold, first, last = tail.points[-1], tail.points[-2], tail.points[-2 - count]
    return float(((last - first) / (last - threshold)) ** count)


def _heap(distinct: Distinct, tail: Tail, scale: float) -> int:
    """Return the largest tie in the tail or at its threshold, if rounding cannot explain it."""
    step = tail.resolution or 0.0
    near = distinct.values[:-1] >= tail.threshold - step  # a heap at the minimum is dry days
    largest = int(distinct.counts[:-1][near].max(initial=0))
    expected = tail.exceedances * step / scale  # in the fullest cell
    return largest if largest > 3 and pdtrc(largest - 1, expected) < _UNLIKELY / 10 else 0
