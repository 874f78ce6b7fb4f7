"""Select the tail of a record, and break the ties that rounding has made in it.

Elemental estimators take logarithms of gaps between order statistics, so they cannot take ties.
`Distinct` counts the distinct values. `select_tail` takes the exceedances, finds the *resolution*
or *step* to which the data were rounded, and spreads tied values evenly over their *cell*.

A cell is the interval that rounds to one value: with a step of 0.1, the cell of 2.3 runs from 2.25
to 2.35. A *group* is all the copies of one value, so the argument `groups` counts distinct values
from the top. *Blur* is the small error in values that were rounded, and then converted to other
units in single precision.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from optcomb.records.column import Side, as_column
from optcomb.support import limits
from optcomb.support.checks import Array, Indices, check_count
from optcomb.support.messages import InputError, option

_DOUBLE, _SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)
_EXTRA_VALUES = 30  # this many values below the tail also help to find the step
_DIVISORS = np.arange(1.0, 10_001)  # each candidate step is the smallest gap over one of these
_FEW_DIVISORS = 30  # this many candidates are few enough to test against every gap at once
_MAX_GAPS, _SUREST = 200, 5  # how many of the smallest gaps the full and the quick search use
_MANY_TIES = 4  # this many groups of ties are taken as evidence of rounding, and not as chance
_TELLING = 0.02  # a gap whose error is above this share of a step is no evidence for that step
_BLUR = 0.005  # blur may change a gap by up to this share of a step
_BLURRED_DIVISORS = 10  # in blurred data, the smallest gap may span at most this many steps


@dataclass(frozen=True)
class Tail:
    """The sample that is fitted: exceedances with their threshold, or annual maxima.

    A lower tail is negated, so that the extreme values are always the largest.

    Attributes
    ----------
    points
        The values that ξ is estimated from, descending, with ties spread apart. For the GPD the
        last is the threshold, as k exceedances and their threshold are a GPD sample of k + 1.
    recorded
        The exceedances or maxima as they were given, with their ties.
    threshold
        The threshold as it is reported. Rounding can make it differ from the last of `points`.
    location, excesses
        Where the fitted GPD starts, and the amounts above that to which its scale is fitted.
    ties
        How many of the values repeat an earlier one.
    resolution
        The step to which the data were rounded, or None if they seem not to be.
    shortened
        Whether there are fewer exceedances than `top` asked for.
    censored, cap
        How many exceedances are known only to reach the cap, and that cap. They are in none of
        the arrays.
    low
        How many annual maxima lie below the `points`, and count only by their rank.
    """

    points: Array
    recorded: Array
    threshold: float
    location: float
    excesses: Array
    ties: int
    resolution: float | None
    shortened: bool = False
    censored: int = 0
    cap: float = np.inf
    low: int = 0

    @property
    def exceedances(self) -> int:
        """The number of exceedances, with the censored ones."""
        return len(self.points) - 1 + self.censored

    @property
    def n(self) -> int:
        """The size of the sample, with the points that are known only by their rank."""
        return self.censored + len(self.points) + self.low


@dataclass(slots=True)
class Distinct:
    """A record's distinct values in descending order, as an upper tail, with their counts.

    Here a *floor* is any cut-off that the selected values lie strictly above. It is not the option
    `floor`, which is for low outliers.
    """

    values: Array
    counts: Indices
    side: Side
    epsilon: float  # the relative precision that the data came in

    @property
    def size(self) -> int:
        """The number of values, with their repeats."""
        return int(np.add.reduce(self.counts))

    def describe(self) -> str:
        """Return the count and range of the values, in words for an error message."""
        low, high = sorted(self.side.flip(self.values[[0, -1]]) + 0.0)
        return f"the {self.size:,} values run from {low:.10g} to {high:.10g}"

    def count_above(self, threshold: float) -> int:
        """Return how many distinct values exceed the threshold by more than float noise."""
        values, above = self.values, int(np.count_nonzero(self.values > threshold))
        if above > 1:
            excess = float(values[above - 1]) - threshold
            tiny = excess <= max(2 * self.epsilon, 1e-10) * max(values[0], -threshold)
            if tiny and _is_noise(np.append(values[:above], threshold), self.epsilon)[-1]:
                return above - 1
            if excess < _BLUR * (values[above - 2] - values[above - 1]):
                return above - (excess <= _blur(values[: above + _EXTRA_VALUES]))
        return above

    def without_greatest(self) -> "Distinct":
        """Return the values less every copy of the greatest."""
        return replace(self, values=self.values[1:], counts=self.counts[1:])

    def floor(self, groups: int) -> float:
        """Return the floor that the top `groups` distinct values exceed, and no others do."""
        return float(self.values[groups]) if groups < len(self.values) else -np.inf

    def floor_of_top(self, count: int) -> float:
        """Return the highest floor with at least `count` values above it, or with all of them."""
        return self.floor(int(self.counts.cumsum().searchsorted(count)) + 1)


def as_distinct(data: Any, lower_tail: bool, keep: Any = ()) -> Distinct:
    """Check a user's values, and return the distinct ones, whatever their dates."""
    column = as_column(data, lower_tail, keep)
    return distinct_of(column.values[~np.isnan(column.values)], column.side)


def distinct_of(values: Array, side: Side = Side.UPPER) -> Distinct:
    """Count the distinct values. Those that differ only by float noise count as one."""
    values = values.copy()
    values.sort()
    values = values[::-1]
    epsilon, size = _precision(values), max(values.item(0), -values.item(-1))
    if not np.count_nonzero(values[:-1] - values[1:] <= max(2 * epsilon, 1e-10) * size):
        return Distinct(values, np.ones(len(values), np.intp), side, epsilon)  # the usual case
    firsts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    firsts = firsts[np.concatenate([[True], ~_is_noise(values[firsts], epsilon)])]
    counts = np.concatenate([firsts[1:], [len(values)]]) - firsts
    return Distinct(values[firsts], counts, side, epsilon)


def _precision(descending: Array) -> float:
    """Return the machine epsilon of float32 if the values were once stored so, else of float64."""
    first = descending.item(0)
    if max(first, -descending.item(-1)) > 3.4028235e38 or math.frexp(first)[0] * 2**24 % 1:
        return _DOUBLE
    if np.count_nonzero(descending.astype(np.float32) != descending):
        return _DOUBLE
    # Whole numbers and halves are exact in float32, whatever they were stored in. So the evidence
    # must be a fraction that uses the last four of float32's 24 bits.
    if math.frexp(first)[0] * 2**20 % 1 and first % 1:
        return _SINGLE
    filled = (np.frexp(descending)[0] * 2**20 % 1 != 0) & (descending % 1 != 0)
    return _SINGLE if filled.any() else _DOUBLE


def _is_noise(descending: Array, epsilon: float) -> Any:
    """Return whether the two ends of each gap are one number but for floating-point error.

    A gap of a few units in the last place always counts as error. Values that were found by
    subtracting larger numbers have more error, so a tiny gap also counts if it is under a
    millionth of every ordinary gap. A continuous sample would have gaps of the sizes in between.
    """
    gaps, sizes = descending[:-1] - descending[1:], np.abs(descending)
    size = np.maximum(sizes[:-1], sizes[1:])
    noise = gaps <= 2 * epsilon * size
    if gaps.min(initial=np.inf) > 1e-10 * sizes.max():  # none is tiny, so skip the median
        return noise
    tiny = gaps <= 1e-10 * np.maximum(size, np.median(sizes))
    if tiny.all():
        return noise
    return noise | (tiny & (gaps <= 1e-6 * gaps[~tiny].min()))


def select_tail(distinct: Distinct, threshold: Any, top: Any, resolution: float | None) -> Tail:
    """Return the tail beyond `threshold`, or of the `top` values, or else the whole record."""
    if threshold is not None:
        return _beyond(distinct, float(threshold), resolution)
    count = distinct.size - 1 if top is None else check_top(distinct, top)
    groups = int(distinct.counts.cumsum().searchsorted(count + 1)) + 1
    if groups == len(distinct.values) > 1 and (distinct.size > groups or resolution):
        tail = _above_lowest_cell(distinct, resolution)
        return replace(tail, shortened=top is not None and tail.exceedances < count)

    _check_extent(distinct, count, groups, "")
    resolution = resolution or detect_resolution(distinct, groups)
    points = separated(spread(distinct, groups, resolution)[: count + 1], resolution)
    recorded = distinct.values[:groups].repeat(distinct.counts[:groups])[:count]
    excesses, lowest = points[:-1] - points[-1], float(points[-1])
    location = min(lowest, float(recorded[-1]))  # a tied group can straddle the cut
    threshold, ties = float(distinct.values[groups - 1]), count + 1 - groups
    return Tail(
        points, recorded, threshold, location, excesses + (lowest - location), ties, resolution
    )


def select_capped_tail(
    distinct: Distinct, threshold: Any, top: Any, resolution: float | None
) -> Tail:
    """Return what `select_tail` does, for a record whose greatest value is a cap."""
    cap, censored = float(distinct.values[0]), int(distinct.counts[0])
    if threshold is not None:
        count = int(distinct.counts[: distinct.count_above(threshold)].sum())
    else:
        count = distinct.size - 1 if top is None else check_top(distinct, top)
    if count - censored < 2:
        raise InputError(
            f"the cap {distinct.side.shown(cap)} leaves too few values: {censored:,} reach "
            f"it, and only {max(count - censored, 0)} more are exceedances, where at least 2 are "
            "needed",
            "take a longer tail",
        )
    _check_extent(distinct, count, 2, "")
    tail = select_tail(distinct.without_greatest(), threshold, top and top - censored, resolution)
    return replace(tail, censored=censored, cap=max(cap, float(tail.points[0])))


def whole_sample(distinct: Distinct, resolution: float | None) -> Tail:
    """Return all the values as a sample. The least stands where a tail has its threshold."""
    groups, least = len(distinct.values), float(distinct.values[-1])
    resolution = resolution or detect_resolution(distinct, groups)
    points = separated(spread(distinct, groups, resolution), resolution)
    recorded = distinct.values.repeat(distinct.counts)
    return Tail(points, recorded, least, least, points, len(points) - groups, resolution)


def check_top(distinct: Distinct, top: Any) -> int:
    """Return `top`, if the record has that many exceedances and a threshold."""
    count = check_count(top, "top", 2, limits.MAX_EXCEEDANCES)
    if count >= distinct.size:
        raise ValueError(
            f"top must be below the number of values, as the next value is the threshold, "
            f"not {count:,} ({distinct.describe()})"
        )
    return count


def _beyond(distinct: Distinct, threshold: float, resolution: float | None) -> Tail:
    """Return the tail strictly above a threshold."""
    groups = distinct.count_above(threshold)
    count = int(distinct.counts[:groups].sum())
    where = distinct.side.pick(" above ", " below ") + distinct.side.shown(threshold)
    _check_extent(distinct, count, groups, where)
    resolution = resolution or detect_resolution(distinct, groups)
    edge = (
        cell_edge(distinct.values, distinct.counts, groups, threshold, resolution)
        if resolution
        else threshold
    )
    points = separated(
        np.concatenate([spread(distinct, groups, resolution, edge), [edge]]), resolution
    )
    recorded = distinct.values[:groups].repeat(distinct.counts[:groups])
    return Tail(points, recorded, threshold, edge, points[:-1] - edge, count - groups, resolution)


def _above_lowest_cell(distinct: Distinct, resolution: float | None) -> Tail:
    """Return the tail of a whole rounded record, with its lowest cell as the threshold.

    Nothing says how much of that cell the data fill. The choice must not depend on whether the
    minimum itself is tied, or it would bias the estimate. The distribution still starts at the
    minimum, so that it covers every value.
    """
    minimum, count = float(distinct.values[-1]), int(distinct.counts[-1])
    _check_extent(distinct, distinct.size - count, len(distinct.values) - 1, "")
    tail = _beyond(distinct, minimum, resolution)
    width, excesses = tail.location - minimum, tail.points[:-1] - minimum
    if width > 0 and count <= limits.MAX_EXCEEDANCES:
        excesses = np.append(excesses, np.linspace(width, 0, count + 1)[1:-1])
    return replace(tail, location=minimum, excesses=excesses)


def _check_extent(distinct: Distinct, count: int, groups: int, where: str) -> None:
    """Refuse a tail of `count` values, `groups` of them distinct, if too short, long or flat."""
    if count < 2:
        remedy = "move the threshold towards the other values" if where else "give more data"
        raise InputError(
            f"too few exceedances{where}: {count}, where at least 2 are needed "
            f"({distinct.describe()})",
            remedy,
        )
    if count > limits.MAX_EXCEEDANCES:
        raise InputError(
            f"{count:,} exceedances{where} are more than the limit of {limits.MAX_EXCEEDANCES:,}",
            f"choose a shorter tail, as with {option('top', 1000)}",
        )
    if groups < 2:
        raise InputError(
            f"the tail is constant: all its values equal "
            f"{distinct.side.shown(distinct.values[0])}, which says nothing of its shape",
            "take a longer tail",
        )


def separated(points: Array, resolution: float | None) -> Array:
    """Return the points, or refuse them if spreading the ties has left some equal."""
    if resolution and not np.all(points[:-1] > points[1:]):
        raise InputError(
            f"a resolution of {resolution:g} is too fine to separate ties in numbers this large",
            "subtract a constant from the data",
        )
    return points


def detect_resolution(distinct: Distinct, groups: int) -> float | None:
    """Return the rounding step among the top `groups` distinct values, or None if none shows.

    The step is found from the gaps between values, and not from their decimal digits, so it is
    still found after a change of units.
    """
    values, counts = distinct.values, distinct.counts
    step = _step(values[: groups + _EXTRA_VALUES], distinct.epsilon)
    if step is None and len(values) > groups:
        step = _step(values[:groups], distinct.epsilon)
    tied = int(np.count_nonzero(counts[:groups] - 1))
    if tied == 0:
        return step
    gaps = np.sort(-np.diff(values[: groups + 1]))
    # Rounding to a step makes neighbours one step apart at least as common as ties. If they are
    # rare, the values were measured more coarsely than they are printed.
    if step and (tied < _MANY_TIES or 4 * np.sum(gaps < 1.5 * step) >= tied):
        return step
    # No common step explains the ties, so take a typical gap between close neighbours.
    closest = gaps[(tied - 1) // 2]
    return float(gaps[(gaps > closest / 1.6) & (gaps < closest * 1.6)].mean())


def _step(values: Array, epsilon: float) -> float | None:
    """Return the largest step of which the gaps between these values are all multiples."""
    gaps = values[:-1] - values[1:]
    if len(gaps) < 2:
        return None
    ascending = gaps.copy()
    ascending.sort()
    smallest = ascending[:_MAX_GAPS].tolist()
    error = 2 * epsilon * max(values.item(0), -values.item(-1))
    step = None if _plainly_continuous(smallest, error) else _exact_step(values, gaps, epsilon)
    if step is None or step * _BLURRED_DIVISORS < smallest[0]:
        return _blurred_step(smallest) or step
    return step


def _plainly_continuous(gaps: list[float], error: float) -> bool:
    """Return whether the first few ascending gaps already rule out any rounding step.

    This saves calling `_exact_step` on unrounded data. If there is a step, the ratio of two gaps is
    a simple fraction. `error` bounds the floating-point error of each gap.
    """
    least, most = gaps[0], len(_DIVISORS)
    for gap in gaps[1:_SUREST]:
        ratio = gap / least
        slack = error * (1 + ratio) / least + 1e-9 * ratio
        if not most * slack < _TELLING:
            return False
        if not _near_a_fraction(ratio, slack, most):
            return True
    return False


def _blurred_step(gaps: list[float]) -> float | None:
    """Return a step of which these ascending gaps are all very nearly multiples.

    This is for blurred values, which miss the multiples of their step by more than `_exact_step`
    allows. The estimate of the step is refined with each gap that fits, from the smallest up.
    """
    second = gaps[1] / gaps[0]
    near = _BLUR * (1 + second)
    for divisor in range(1, _BLURRED_DIVISORS + 1):
        if not (second * divisor + near) % 1 <= 2 * near:  # most unrounded values fail here
            continue
        total, steps, chance = gaps[0], divisor, 1.0
        for gap in islice(gaps, 1, None):
            ratio, allowed = gap / total * steps, _BLUR * (1 + gap / total)
            if allowed > 0.1:  # this gap and the longer ones would fit any step
                break
            if abs(ratio - (multiple := round(ratio))) > allowed:
                chance = 1.0
                break
            total, steps, chance = total + gap, steps + multiple, chance * 2 * allowed
        if chance < 1e-7:  # the chance that unrounded values would fit so well
            return total / steps
    return None


def _blur(values: Array) -> float:
    """Return how far a change of units may have moved rounded values; zero for other values."""
    gaps = np.sort(values[:-1] - values[1:])[:_MAX_GAPS]
    if len(gaps) < 2 or (step := _blurred_step(gaps.tolist())) is None:
        return 0.0
    gaps = gaps[gaps < 20 * _BLURRED_DIVISORS * step]
    return min(3 * float(np.abs(gaps - step * np.rint(gaps / step)).max()), _BLUR * step)


def _exact_step(values: Array, gaps: Array, epsilon: float) -> float | None:
    """Return the largest step that divides the gaps, to within floating-point error, or None.

    The smallest gap must be a whole number of steps, so the candidates are that gap divided by 1,
    2, 3 and so on. One is accepted only if unrounded data would be very unlikely to fit it.
    """
    order = gaps.argsort(kind="stable")[:_MAX_GAPS]
    least = gaps[order[0]]
    errors = 2 * epsilon * np.maximum(values[:-1], -values[1:])[order]
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = gaps[order] / least
        # `slack` bounds the floating-point error of each ratio.
        slack = (errors + errors[0] * ratios) / least + 1e-9 * ratios
        # Past this divisor, every gap would fit any step.
        most = int(min(len(_DIVISORS), _TELLING / np.fmin.reduce(slack[1:], initial=1)))
        few = _DIVISORS[: min(max(most, 1), _FEW_DIVISORS)]  # the least gap is usually a few steps
        for divisors in (few, _DIVISORS[_FEW_DIVISORS:most]):
            candidates = _sieve(divisors, ratios[1:], slack[1:])[:, None]
            if len(candidates) == 0:
                continue
            informative = candidates * slack < _TELLING
            # The log of the chance that continuous data pass; the least gap passes by design.
            chance = np.where(informative, np.log(2 * candidates * slack), 0)[:, 1:].sum(axis=1)
            found = chance + np.log(candidates[:, 0]) < -10
            if found.any():
                best = np.argmax(found)
                multiples = np.rint(candidates[best] * ratios[informative[best]])
                return float(gaps[order][informative[best]].sum() / multiples.sum())
    return None


def _near_a_fraction(ratio: float, slack: float, most: int) -> bool:
    """Return whether some p/q, q ≤ `most`, is within `slack` of a ratio, by continued fractions."""
    low, high, before, q = ratio - slack, ratio + slack, 1, 0
    while q <= most:
        whole = math.ceil(low)
        if whole <= high:
            return whole * q + before <= most
        low, high = 1 / (high - whole + 1), 1 / (low - whole + 1)
        before, q = q, (whole - 1) * q + before
    return False


def _sieve(divisors: Array, ratios: Array, slack: Array) -> Array:
    """Return the smallest divisors, up to 1,000 of them, whose steps fit all these gaps.

    For speed, most divisors are first ruled out by testing a few single gaps.
    """
    for gap in (0, 1, -1, -2, -3)[: len(ratios)]:
        if len(divisors) > _FEW_DIVISORS:
            divisors = divisors[_fitting(divisors, ratios[gap], slack[gap])]
    if len(divisors := divisors[:1000]) == 0:
        return divisors
    return divisors[_fitting(divisors[:, None], ratios, slack).all(axis=1)]


def _fitting(divisors: Array, ratios: Array, slack: Array) -> Any:
    """Return whether each gap is a whole multiple of the step that each divisor gives."""
    multiples, allowed = divisors * ratios, divisors * slack
    multiples -= np.rint(multiples)
    return (np.abs(multiples, out=multiples) <= allowed) | ~(allowed < _TELLING)


def cell_edge(
    values: Array, counts: Indices, groups: int, threshold: float, resolution: float
) -> float:
    """Return the effective threshold of rounded data.

    It is the upper end of the cell of the highest rounded value that does not exceed `threshold`.
    For whole numbers and a threshold of 10, the exceedances are 11 or more, so before rounding they
    were above 10.5. Ignoring that half step would bias ξ far more than the ties do.
    """
    lowest = values[groups - 1]
    steps, noise = (lowest - threshold) / resolution, 1e-4
    if noise < steps % 1 < _BLUR:
        noise = max(noise, _blur(values[: groups + _EXTRA_VALUES]) / resolution)
    steps = max(np.ceil(steps - noise), 1)
    edge = lowest - (steps - 0.5) * resolution
    gaps = -np.diff(values[: groups + 1])[-10:] / resolution
    on_lattice = len(gaps) > 1 and np.all(np.abs(gaps - np.rint(gaps)) < _TELLING)
    if not on_lattice and np.sum(counts[:groups] > 1) < _MANY_TIES:
        edge = max(edge, threshold)  # nothing shows that values were rounded up across it
    if groups < len(values):  # values off the lattice must not let the edge into the next cell
        below = values[groups]
        edge = max(edge, below + min(resolution, lowest - below) / 2)
    return float(edge)


def cells(values: Array, groups: int, resolution: float, edge: float) -> Array:
    """Return the half-widths h of the top values' cells: value i has from −h[i + 1] to +h[i].

    A cell ends halfway to a neighbouring value at the most, and never goes below the effective
    threshold `edge`, so spreading the ties keeps the values in order.
    """
    gaps = np.minimum(-np.diff(values[: groups + 1]), resolution)
    halves = np.concatenate([[resolution], gaps, [resolution]]) / 2
    halves[groups] = min(halves[groups], values[groups - 1] - edge)
    return halves


def spread(
    distinct: Distinct, groups: int, resolution: float | None, edge: float = -np.inf
) -> Array:
    """Return the top `groups` values, descending, with each tied group spread over its cell.

    m values go where m uniform ones would fall on average, at 1/(m + 1), …, m/(m + 1) of the cell.
    """
    values, counts = distinct.values, distinct.counts
    if resolution is None or not np.count_nonzero(counts[:groups] - 1):
        return values[:groups]
    halves = cells(values, groups, resolution, edge)
    group = np.repeat(np.arange(groups), counts[:groups])
    size = counts[group]
    rank = np.arange(len(group)) - (np.cumsum(counts[:groups]) - counts[:groups])[group]
    above, below = halves[group], halves[group + 1]
    return values[group] + (above - (above + below) * (rank + 1) / (size + 1)) * (size > 1)
