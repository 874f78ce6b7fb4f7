"""A user's values in order of size, with float noise merged.

Finding the step that data were rounded to, and undoing the ties that it made.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.records.column import Column, as_column
from optcomb.support.checks import Array, Indices


@dataclass(frozen=True)
class Distinct:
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

    def without_greatest(self) -> "Distinct":
        """The record less every copy of its greatest value."""
        return replace(self, values=self.values[1:], counts=self.counts[1:])

    def floor(self, groups: int) -> float:
        """What the top `groups` distinct values exceed, with their noise, and no others do."""
        return float(self.values[groups]) if groups < len(self.values) else -np.inf


def as_distinct(data: Any, lower_tail: bool, keep: Any = ()) -> Distinct:
    """Check a list, array, masked array or pandas Series."""
    return distinct_of(as_column(data, lower_tail, keep))


def distinct_of(column: Column) -> Distinct:
    """The readings without their order."""
    present = np.sort(column.values)[: len(column.values) - column.missing][::-1]
    firsts = np.flatnonzero(np.concatenate([[True], present[1:] != present[:-1]]))
    epsilon = _precision(present[firsts])
    firsts = firsts[np.concatenate([[True], ~_is_noise(present[firsts], epsilon)])]
    counts = np.concatenate([firsts[1:], [len(present)]]) - firsts
    return Distinct(present[firsts], counts, column.sign, column.missing, column.name, epsilon)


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


_EXTRA_VALUES = 30  # below the tail, to pin down the step when the tail is short
_DIVISORS = np.arange(1.0, 10_001)  # how many steps the least gap may span
_MAX_GAPS = 200
_MANY_TIES = 4  # tied groups, from which they say more about the step than chance would
_TELLING = 0.02  # in steps: a gap known less precisely than this would fit any step


def detect_resolution(values: Array, counts: Indices, groups: int, epsilon: float) -> float | None:
    """The rounding step among the top `groups` distinct values, or None if none shows.

    No decimal digits are consulted, so the answer scales with the data.
    """
    step = _lattice_step(values[: groups + _EXTRA_VALUES], epsilon)
    if step is None and len(values) > groups:
        step = _lattice_step(values[:groups], epsilon)
    tied = int(np.count_nonzero(counts[:groups] > 1))
    if tied == 0:
        return step
    gaps = np.sort(-np.diff(values[: groups + 1]))
    # Rounding to a step makes neighbours one step apart at least as common as ties. If they are
    # rare, the values were measured more coarsely than they are printed.
    if step and (tied < _MANY_TIES or 4 * np.sum(gaps < 1.5 * step) >= tied):
        return step
    closest = gaps[(tied - 1) // 2]
    return float(gaps[(gaps > closest / 1.6) & (gaps < closest * 1.6)].mean())


def _lattice_step(values: Array, epsilon: float) -> float | None:
    """The largest step of which the gaps are all multiples."""
    gaps = values[:-1] - values[1:]
    if len(gaps) < 2:
        return None
    order = np.argsort(gaps, kind="stable")[:_MAX_GAPS]
    least = gaps[order[0]]
    errors = 2 * epsilon * np.maximum(np.abs(values[:-1]), np.abs(values[1:]))[order]
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = gaps[order] / least
        slack = (errors + errors[0] * ratios) / least + 1e-9 * ratios
        # Past this divisor no gap tells. The least gaps, the surest, rule out continuous data.
        most = int(min(len(_DIVISORS), _TELLING / np.fmin.reduce(slack[1:], initial=1)))
        for ratio, allowed in zip(ratios[1:5].tolist(), slack[1:5].tolist(), strict=True):
            if most * allowed < _TELLING and not _near_a_fraction(ratio, allowed, most):
                return None
        for divisors in (_DIVISORS[:1], _DIVISORS[1:most]):  # the least gap is usually the step
            candidates = _sieve(divisors, ratios[1:], slack[1:])[:, None]
            if len(candidates) == 0:
                continue
            telling = candidates * slack < _TELLING
            # The log of the chance that continuous data pass; the least gap passes by design.
            chance = np.where(telling, np.log(2 * candidates * slack), 0)[:, 1:].sum(axis=1)
            found = chance + np.log(candidates[:, 0]) < -10
            if found.any():
                best = np.argmax(found)
                multiples = np.rint(candidates[best] * ratios[telling[best]])
                return float(gaps[order][telling[best]].sum() / multiples.sum())
    return None


def _near_a_fraction(ratio: float, slack: float, most: int) -> bool:
    """Whether some p/q with q up to `most` is within `slack` of the ratio: continued fractions."""
    low, high, before, q = ratio - slack, ratio + slack, 1, 0
    while q <= most:
        whole = math.ceil(low)
        if whole <= high:
            return whole * q + before <= most
        low, high = 1 / (high - whole + 1), 1 / (low - whole + 1)
        before, q = q, (whole - 1) * q + before
    return False


def _sieve(divisors: Array, ratios: Array, slack: Array) -> Array:
    """The least divisors that fit all these gaps. While there are many, a few gaps thin them."""
    for gap in (0, 1, -1, -2, -3)[: len(ratios)]:
        if len(divisors) > 30:
            divisors = divisors[_fitting(divisors, ratios[gap], slack[gap])]
    divisors = divisors[:1000]
    return divisors[_fitting(divisors[:, None], ratios, slack).all(axis=1)]


def _fitting(divisors: Array, ratios: Array, slack: Array) -> Any:
    """For each divisor of the least gap, whether each gap is a whole multiple of the result."""
    multiples, allowed = divisors * ratios, divisors * slack
    multiples -= np.rint(multiples)
    return (np.abs(multiples, out=multiples) <= allowed) | ~(allowed < _TELLING)


def cell_edge(
    values: Array, counts: Indices, groups: int, threshold: float, resolution: float
) -> float:
    """The true threshold of rounded data: the top of the highest cell that does not exceed it.

    Half a cell of error here biases the estimate far more than the ties do.
    """
    lowest = values[groups - 1]
    steps = max(np.ceil((lowest - threshold) / resolution - 1e-4), 1)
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
    """How far the top `groups` values' cells reach: above value i by [i], and below by [i + 1].

    A cell ends halfway to a neighbouring value at the most, and never passes the threshold's
    `edge`, so the order is kept.
    """
    gaps = np.minimum(-np.diff(values[: groups + 1]), resolution)
    halves = np.concatenate([[resolution], gaps, [resolution]]) / 2
    halves[groups] = min(halves[groups], values[groups - 1] - edge)
    return halves


def spread(values: Array, counts: Indices, groups: int, resolution: float, edge: float) -> Array:
    """The top `groups` values, descending, with each tied group placed evenly over its cell.

    m values go where m uniform ones would fall on average, at 1/(m + 1), …, m/(m + 1) of the cell.
    """
    halves = cells(values, groups, resolution, edge)
    group = np.repeat(np.arange(groups), counts[:groups])
    size = counts[group]
    rank = np.arange(len(group)) - (np.cumsum(counts[:groups]) - counts[:groups])[group]
    above, below = halves[group], halves[group + 1]
    return values[group] + (above - (above + below) * (rank + 1) / (size + 1)) * (size > 1)
