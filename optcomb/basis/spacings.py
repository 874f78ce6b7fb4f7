"""Log-spacings of batches of samples, and weighted sums of them.

A sample is held as the `Gaps` between its neighbouring points. Every spacing is a sum of gaps, so
none is ever found by subtracting close numbers. `weighted_sums` applies any weights A. The other
sums are faster for weights or batches of a special form, and `LagSums` is a fast approximation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from optcomb.basis import triangle
from optcomb.support.checks import Array, Indices

# Doubles in each working array, so that the two or three in use stay in a core's own cache.
_CACHED_VALUES = 24_000
_FEW_VALUES = 300  # in a whole batch, up to which `quick_sums` takes one sample at a time
# exp() of plus or minus this is a normal double, with room for a sum of many.
SAFE_EXPONENT = 650.0
_LAG_WIDTH = 64  # samples at a time, at the least, so that reading the weights is worth its time

# For `rank_rule`.
_BODY = 3  # the weight of the angle in its variable u, which spreads nodes over the middle ranks
_CANDIDATES = 8  # for each node: more would slow the search, and find no better rule
_EXACT = 1e-10  # the misfit of the conditions, which rounding leaves near 1e-14


@dataclass(frozen=True)
class Gaps:
    """A batch of samples as the gaps X_m − X_{m+1} for m = 1..n−1, with one column for each.

    If `logged`, `values` holds logarithms, as it must when the gaps exceed the range of a double.
    Simulated gaps may be in single precision, whose logarithms are several times as fast.
    """

    values: Array
    logged: bool = False

    @property
    def n(self) -> int:
        """The size of each sample."""
        return self.values.shape[0] + 1

    @property
    def count(self) -> int:
        """The number of samples."""
        return self.values.shape[1]

    def chunks(self, width: int | None = None) -> Iterator[tuple[slice, "Gaps"]]:
        """Yield the batch in pieces of `width` samples, each with its place in the batch."""
        width = width or max(1, _CACHED_VALUES * 8 // self.values.itemsize // self.n)
        for start in range(0, self.count, width):
            place = slice(start, start + width)
            yield place, Gaps(np.ascontiguousarray(self.values[:, place]), self.logged)


def gaps_of(descending: Array) -> Gaps:
    """The gaps of descending samples of shape (count, n)."""
    return Gaps((descending[:, :-1] - descending[:, 1:]).T)


def log_spacings(gaps: Gaps) -> Array:
    """Every log(X_i − X_j), packed, with one column for each sample."""
    logs = np.empty((triangle.spacing_count(gaps.n), gaps.count))
    for row, spacings in _rows(gaps):
        _log(spacings, gaps.logged, logs[row])
    return logs


def spacing_logs(gaps: Gaps) -> Iterator[tuple[int, Array]]:
    """Yield each row's number, from zero, and its log-spacings: bottom up, in a reused array."""
    work = np.empty_like(gaps.values)
    for _, spacings in _rows(gaps):
        yield len(work) - len(spacings), _log(spacings, gaps.logged, work[: len(spacings)])


def quick_sums(a: Array, gaps: Gaps) -> Array:
    """The `weighted_sums`, with no loop over the rows if the batch is too small to repay one."""
    if gaps.logged or gaps.count * gaps.n > _FEW_VALUES:
        return weighted_sums(a, gaps)
    upper = _upper(gaps.n - 1)
    return np.array(
        [a @ np.log((column * upper).cumsum(axis=1)[upper]) for column in gaps.values.T]
    )


def weighted_sums(a: Array, gaps: Gaps) -> Array:
    """Σ a_ij log(X_i − X_j) for packed weights of shape (..., spacings), as (..., samples)."""
    sums, a = np.zeros((*a.shape[:-1], gaps.count)), a.astype(gaps.values.dtype, copy=False)
    for place, chunk in gaps.chunks():
        total = sums[..., place]
        work = np.empty_like(chunk.values)
        for row, spacings in _rows(chunk):
            total += a[..., row] @ _log(spacings, chunk.logged, work[: len(spacings)])
    return sums


def separable_sums(F: Array, G: Array, gaps: Gaps) -> Array:
    """Σ_k Σ_{i<j} F[i, k, p] G[j, k, q] log(X_i − X_j), as (p, q, samples). Ranks count from 1."""
    n, order = gaps.n, F.shape[2]
    sums = np.empty((order, order, gaps.count))
    starts, ends = F[1:n].reshape(-1, order).T, G[: n + 1].reshape(n + 1, -1)
    for place, chunk in gaps.chunks():
        by_row = np.empty((n - 1, ends.shape[1], chunk.count))
        for i, logs in spacing_logs(chunk):
            np.matmul(ends[i + 2 :].T, logs, out=by_row[i])
        sums[..., place] = (starts @ by_row.reshape(starts.shape[1], -1)).reshape(order, order, -1)
    return sums


def column_sums(a: Array, gaps: Gaps) -> Array:
    """The `weighted_sums` for an A with constant columns, with one logarithm for many spacings."""
    if gaps.logged or gaps.values.dtype == np.float32:
        return weighted_sums(a, gaps)
    sums = np.empty(gaps.count)
    for place, chunk in gaps.chunks():
        # With a range of one, no product overflows, and the least gap says when one may underflow.
        ranges = chunk.values.sum(axis=0)
        depth = float(np.max(np.log(ranges) - np.log(chunk.values.min(axis=0))))
        factors = int(SAFE_EXPONENT / depth)
        if factors < 2:
            sums[place] = weighted_sums(a, chunk)
        else:
            sums[place] = a[: gaps.n - 1] @ _column_logs(chunk.values / ranges, factors)
    return sums


@dataclass(frozen=True)
class LagSums:
    """Weighted sums of all the log-spacings, approximated from those at a few dozen lags j − i.

    If the weights are smooth, the sum along one lag is a smooth function of the lag, since it
    averages over the sample. So `rank_rule` can sum over the lags, and the work grows as N and not
    N². Every point is still used. Only simulated samples are summed in this way, never a user's.

    `weights` holds, for each lag of the rule, the weights on its log-spacings, as (..., n − lag).
    """

    weights: dict[int, Array]

    @classmethod
    def of(cls, n: int, along: Callable[[int], Array]) -> "LagSums":
        """Build the sums from the weights `along` any lag. Up to n = 65 they are exact."""
        lags, shares = rank_rule(n, 64 + n // 125)
        return cls({d: share * along(d) for d, share in zip(lags.tolist(), shares, strict=True)})

    def mixed(self, r: Array) -> "LagSums":
        """The single sum that combines these sums with the weights r."""
        return LagSums({lag: r @ weights for lag, weights in self.weights.items()})

    def __call__(self, gaps: Gaps) -> Array:
        """The sums for each sample, as (..., samples)."""
        add = np.logaddexp if gaps.logged else np.add
        sums = np.zeros((*next(iter(self.weights.values())).shape[:-1], gaps.count))
        for place, chunk in gaps.chunks(max(_LAG_WIDTH, _CACHED_VALUES // gaps.n)):
            doubled = [chunk.values]  # the spacings at lags 1, 2, 4, …
            spacings, work, reached = chunk.values.copy(), np.empty_like(chunk.values), 1
            for lag, weights in self.weights.items():
                while reached < lag:
                    power = (lag - reached).bit_length() - 1
                    while len(doubled) <= power:
                        half = 2 ** (len(doubled) - 1)
                        doubled.append(add(doubled[-1][:-half], doubled[-1][half:]))
                    spacings = spacings[: -(2**power)]
                    add(spacings, doubled[power][reached:], out=spacings)
                    reached += 2**power
                logs = spacings if gaps.logged else np.log(spacings, out=work[: len(spacings)])
                sums[..., place] += weights.astype(logs.dtype, copy=False) @ logs
        return sums


@lru_cache(maxsize=32)
def rank_rule(n: int, count: int, censored: int = 0) -> tuple[Indices, Array]:
    """At most `count` ranks m and weights, to sum a smooth function over `censored` < m < n.

    The terms vary on the scale of the distance to the nearer end. So the rule is exact for the
    density 1/m + 1/(n − m) times polynomials in the log-odds of m, to which an angle is added for
    the sake of lifts, whose terms are polynomials in m. Among positive weights that meet `count`
    linear conditions some have only `count` non-zeros, and non-negative least squares finds them.
    Positive weights keep a sum of variances from ever turning negative. Should the search fail, the
    rule is every rank.
    """
    size = n - censored
    m = np.arange(1, size)
    every = m + censored, np.ones(len(m))
    if len(m) <= count:
        return every
    from scipy.optimize import nnls  # slow to import, and small samples never need it

    u = np.log(m / (size - m)) + _BODY * np.arcsin(2 * m / size - 1)
    density = 1 / m + 1 / (size - m)
    polynomials = chebvander(u / u[-1], count - 1).T
    spread = u[-1] * np.cos(np.linspace(0, np.pi, _CANDIDATES * count)[1:-1])
    candidates = np.union1d(np.searchsorted(u, spread), [0, len(m) - 1])  # the ends, unrounded
    masses, miss = nnls(polynomials[:, candidates], polynomials @ density, maxiter=100 * count)
    if miss > _EXACT:  # a solver would hide its variance in whatever the rule leaves out
        return every
    chosen = candidates[masses > 0]
    return m[chosen] + censored, masses[masses > 0] / density[chosen]


def _column_logs(gaps: Array, factors: int) -> Array:
    """Σ_i log(X_i − X_j) for each j, multiplying `factors` spacings before each logarithm.

    Each step takes the spacings of one lag j − i, so it runs over contiguous memory.
    """
    columns = len(gaps)
    spacings, logs, products = np.zeros_like(gaps), np.zeros_like(gaps), np.empty_like(gaps)
    for first in range(0, columns, factors):
        products[first:] = 1
        for lag in range(first, min(first + factors, columns)):
            spacings[lag:] += gaps[: columns - lag]
            products[lag:] *= spacings[lag:]
        logs[first:] += np.log(products[first:], out=products[first:])
    return logs


@lru_cache(maxsize=16)
def _upper(size: int) -> NDArray[np.bool_]:
    """A mask of the upper triangle of a square matrix, with its diagonal."""
    return ~np.tri(size, k=-1, dtype=bool)


def _rows(gaps: Gaps) -> Iterator[tuple[slice, Array]]:
    """Yield each row's packed place and its spacings, from the bottom up, in one reused array."""
    add = np.logaddexp if gaps.logged else np.add
    spacings = gaps.values.copy()
    rows = list(triangle.row_slices(gaps.n, triangle.SPACINGS))
    for i in reversed(range(gaps.n - 1)):
        add(spacings[i + 1 :], gaps.values[i], out=spacings[i + 1 :])
        yield rows[i], spacings[i:]


def _log(spacings: Array, logged: bool, out: Array) -> Array:
    """Write the logarithms of the spacings to `out`, or copy them if they are `logged` already."""
    return np.positive(spacings, out=out) if logged else np.log(spacings, out=out)
