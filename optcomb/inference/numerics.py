"""Small numerical tools that work on a batch, with one row for each record.

No row's result depends on the other rows, so a record gets the same answer alone as in a grid.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from optcomb.support.checks import Array, Indices

HUGE = 1e300  # stands for infinity where values are interpolated
LARGEST_LOG = 600.0  # so that its exponential is a double
_TRUSTED_STEPS = 8  # after which every other step halves the bracket, so that none can stall
_MOST_STEPS = 150
_NEAR_ZERO = 1e-2  # a short step from a value further off than this is a cliff, and not a root


def falling_roots(
    function: Callable[[Array, Indices], Array],
    start: Array,
    low: Array | float,
    high: Array | float,
    tolerance: float,
    slope: Array | float = -1.0,
) -> Array:
    """Return where each `function(x, rows)` falls through zero, or else the end of its bracket.

    These are secant steps, kept inside the bracket. SciPy's `elementwise.find_root` needs about
    three times the evaluations, as it cannot use a good first guess and a rough `slope`.
    """
    x = np.minimum(np.maximum(start, low), high)
    roots = x.copy()
    rows: Indices = np.arange(len(x))
    y = function(x, rows)
    for step in range(_MOST_STEPS):
        low, high = np.where(y > 0, x, low), np.where(y > 0, high, x)
        with np.errstate(all="ignore"):
            new = x - y / slope
        trusted = step < _TRUSTED_STEPS or step % 2 == 1
        new = np.where((new >= low) & (new <= high) & trusted, new, (low + high) / 2)
        roots[rows] = new
        going = np.where(np.abs(y) < _NEAR_ZERO, np.abs(new - x), high - low) > tolerance
        if not going.all():
            if not going.any():
                break
            rows = rows[going]
            x, y, new, low, high = np.array([x, y, new, low, high])[:, going]
        before, y = y, function(new, rows)
        with np.errstate(all="ignore"):
            slope, x = (y - before) / (new - x), new
    return roots


def median_and_limits(ascending: Array, level: float, thinning: int = 1) -> Array:
    """Return the median and the two limits of an interval, along the last axis, as (3, ...).

    If the values are one in every `thinning` of a larger set, these are that set's quantiles.
    """
    count = ascending.shape[-1]
    chances = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    places = ((chances * (count * thinning - 1) + 0.5) / thinning - 0.5).clip(0, count - 1)
    below = np.minimum(places.astype(np.intp), count - 2)
    low, high = (ascending[..., ends].clip(-HUGE, HUGE) for ends in (below, below + 1))
    return np.moveaxis(with_infinities(low + (places - below) * (high - low)), -1, 0)


def with_infinities(values: Array) -> Array:
    """Return the values with infinity again for those that `HUGE` has stood in for."""
    return np.where(np.abs(values) < HUGE / 1e6, values, np.copysign(np.inf, values))


def interpolate_rows(x: Array, knots: Iterable[Array], values: Iterable[Array]) -> Array:
    """Return `np.interp` of each row."""
    return np.array([np.interp(*row) for row in zip(x, knots, values, strict=True)])


def spread_evenly(count: int, square: float) -> Array:
    """Return the fractional parts of the multiples of √square.

    Any stretch of them covers (0, 1) more evenly than random numbers do, and those of different
    primes are unrelated. They pair one quantity's quantiles with another's, with little noise.
    """
    return (np.arange(count) * math.sqrt(square) + 0.5) % 1


def mean_ranks(values: Array) -> Array:
    """Return each value's rank from 1, along the last axis. Tied values share the mean of theirs.

    This spares the import of `scipy.stats`, which is slow.

    >>> mean_ranks(np.array([7.0, 2.0, 7.0])).tolist()
    [2.5, 1.0, 2.5]
    """
    order, count = np.argsort(values), values.shape[-1]
    ordered, places = np.take_along_axis(values, order, -1), np.arange(count)
    rises = np.diff(ordered, prepend=np.nan, append=np.nan) != 0
    firsts = np.maximum.accumulate(np.where(rises[..., :-1], places, 0), axis=-1)
    lasts = np.minimum.accumulate(np.where(rises[..., 1:], places, count)[..., ::-1], axis=-1)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (firsts + lasts[..., ::-1]) / 2 + 1, -1)
    return ranks


def hazard(z: Array, xi: float | Array) -> Array:
    """Return log(1 + ξz)/ξ, which is infinite past the end of the support.

    A GPD's survival function is exp(−hazard), and for a GEV this is the Gumbel variate.
    """
    xi = nonzero(xi)
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(xi * z, -1)) / xi


def relative_exp(logs: Array) -> Array:
    """Return expm1(v)/v, in a third of the time of SciPy's `exprel`."""
    logs = nonzero(np.minimum(logs, LARGEST_LOG))
    return np.expm1(logs) / logs


def nonzero(xi: float | Array, least: float = 1e-100) -> Array:
    """Return ξ, moved off zero by too little to matter, so that it can divide."""
    return np.where(np.abs(xi) < least, least, xi)
