"""The GEV's elementals, and the simulation of its samples. See docs/methods/gev.md.

The elementals are exactly unbiased because the GEV is max-stable. Let D(a, b) be the mean of
log(M_a − M_b) over all disjoint subsets of a and b points whose maxima have M_a > M_b. Subsets c
times as large stretch that difference by c^ξ, so the elemental (a, b, c),

    [D(ca, cb) − D(a, b)] / log c,      a and b coprime, c ≥ 2,

has the mean ξ. It is already a mean over subsets of c(a + b) points, so a lift keeps its weights.

Samples come from the same exponentials Z_m as in `optcomb.basis.gpd`, with no sort and no
cancellation. The sums E_k = Z_n + … + Z_{n+1−k} are ascending exponential order statistics, so
G_k = −log E_k are descending Gumbel values, and (exp(ξ G_k) − 1)/ξ is a standard GEV sample. That
is the GPD's formula with G in place of T, so the GPD's code serves once it is given the steps of G.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from optcomb.basis import gpd, triangle
from optcomb.basis.patterns import Pattern, binomials
from optcomb.basis.spacings import Gaps, LagSums, spacing_logs
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread

LARGEST_SUBSET = 20  # larger ones add little, and are all but combinations of these

# By c(a + b), then c, then a. Those of a smaller sample come first, and saved weights rely on it.
TRIPLES = [
    (a, size // c - a, c)
    for size in range(4, LARGEST_SUBSET + 1)
    for c in range(2, size // 2 + 1)
    for a in range(1, size // c)
    if size % c == 0 and math.gcd(a, size // c) == 1
]
# The sizes (a, b) of subsets for which some elemental needs D(a, b).
_PAIRS = sorted({(k * a, k * b) for a, b, c in TRIPLES for k in (1, c)}, key=sum)


@dataclass(frozen=True, eq=False)
class Weights(Pattern):
    """The GEV's weights at size n: one for each of the first `TRIPLES`."""

    family: ClassVar[str] = "gev"
    n: int
    weights: Array

    def rows(self, top: int, bottom: int) -> Array:
        raise TypeError("the GEV's elementals form no matrix R")

    def packed(self) -> Array:
        return self.weights


def elemental_count(n: int) -> int:
    """How many elementals a sample of size n has."""
    return sum(c * (a + b) <= n for a, b, c in TRIPLES)


def size_for(count: int, what: str) -> int:
    """The least sample size that has `count` elementals. An error calls them `what`."""
    sizes = {elemental_count(n): n for n in range(LARGEST_SUBSET, 3, -1)}
    if count not in sizes:
        raise ValueError(
            f"{count} {what} fit no sample size: the GEV has "
            f"{', '.join(map(str, sorted(sizes)))} elementals"
        )
    return sizes[count]


@one_blas_thread()
def spacing_weights(weights: Array, n: int) -> Array:
    """The packed A: the weights on the log-spacings that these elemental weights imply."""
    f, g, T = _factors(n)
    return triangle.pack((f.T * (weights @ T)) @ g, triangle.SPACINGS)


@lru_cache(maxsize=2)  # 40 MB each at the largest size
def lag_sums(n: int) -> LagSums:
    """A quick approximation to `elementals`, for simulated samples of size n."""
    f, g, T = _factors(n)
    return LagSums.of(n, lambda lag: T @ (f[:, :-lag] * g[:, lag:]))


@one_blas_thread()
def elementals(gaps: Gaps) -> Array:
    """Every elemental of each sample, as (elementals, samples)."""
    f, g, T = _factors(gaps.n)
    means = np.zeros((len(f), gaps.count))
    for place, chunk in gaps.chunks():
        for i, logs in spacing_logs(chunk):
            means[:, place] += f[:, i, None] * (g[:, i + 1 :] @ logs)
    return T @ means


@lru_cache(maxsize=8)
def _factors(n: int) -> tuple[Array, Array, Array]:
    """f, g and T, such that elemental k weights log(X_i − X_j) by Σ_s T[k, s] f[s, i] g[s, j].

    Pair s is (a, b). With the maxima at ranks i < j, counted here from zero, the other points can
    be chosen in C(n − 1 − j, b − 1) C(n − 1 − i − b, a − 1) ways.
    """
    pairs = [pair for pair in _PAIRS if sum(pair) <= n]
    a, b = np.array(pairs).T[:, :, None]
    choose, below = binomials(n, LARGEST_SUBSET), np.arange(n)[::-1]
    f, g = choose[a - 1, np.maximum(below - b, 0)], choose[b - 1, below]
    f /= (f.cumsum(axis=1)[:, :-1] * g[:, 1:]).sum(axis=1, keepdims=True)
    T = np.zeros((elemental_count(n), len(pairs)))
    for row, (first, second, c) in zip(T, TRIPLES, strict=False):
        row[pairs.index((c * first, c * second))] = 1 / math.log(c)
        row[pairs.index((first, second))] = -1 / math.log(c)
    return f, g, T


def gumbels(z: Array) -> Array:
    """The descending Gumbel values G from the exponentials z, with one column for each sample."""
    return -np.log(gpd.running_sums(z[::-1]))


def gumbel_variate(periods: ArrayLike) -> Array:
    """The standard Gumbel value that is exceeded with a probability of one over each period."""
    return -np.log(-np.log1p(-1 / np.asarray(periods, dtype=float)))


def simulated_gaps(z: Array, xi: float) -> Gaps:
    """The gaps of the GEV samples made from the exponentials z, each up to a scale of its own."""
    return gpd.simulated_gaps(_steps(z), xi)


def simulated_points(z: Array, xi: float, location: float | None = None) -> Array:
    """Descending samples of shape (count, n) from the GEV of unit scale at `location`.

    With no location, each sample has a shift and a scale of its own, which keep close points
    distinct.
    """
    if location is None:
        return gpd.simulated_points(_steps(z), xi)
    G = gumbels(z).T
    return location + G * exprel(xi * G)


def _steps(z: Array) -> Array:
    """The steps G_k − G_{k+1}. A last row, which only sets the scale, fills the place of Z_n."""
    steps = np.ones_like(z)
    np.log1p(z[-2::-1] / gpd.running_sums(z[:0:-1]), out=steps[:-1])
    return steps
