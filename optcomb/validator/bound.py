"""Bhattacharyya's bound on the variance of unbiased estimators of ξ that ignore location and scale.

The bound
---------
Let m(ξ) be the likelihood that is left to such an estimator T, and S_r = m⁽ʳ⁾/m its r-th score.
Differentiating E T = ξ gives E T S_1 = 1, and E T S_r = 0 for the higher scores. So every such T
has the same projection on the scores, and the projection's variance is the bound. We take the
optimal combination as T, whose variance is exact, and simulate only the little that the scores
leave of it.

The scores
----------
Take the k = n − 1 excesses over the smallest point. Let z_i be the ratios of the others to the
largest, and s = −log P(an excess is larger still), which is the largest of k standard exponentials
whatever ξ is. With v = ξs and G(v) = Σ log(1 − z_i + z_i exp(v)), their joint log density is

    L = (k − 1) log(s expm1(v)/v) − s − s G(v)/v − G(v) + constant.

The ratios alone have the likelihood m(ξ) = ∫ exp(L) ds. Its limits do not move with ξ, and nothing
is singular at ξ = 0. So S_r is the mean, given z, of exp(L)⁽ʳ⁾/exp(L). Each derivative of L is at
most a polynomial in s, whatever z is, so every score has all its moments.

Importance sampling
-------------------
The third score has a kurtosis in the thousands. A plain simulation misses the few samples that
decide its variance, and so gives too high a bound with too small an error. Those samples have wide
gaps above some rank and narrow ones below it, or the reverse. So most samples are stretched in one
such way, and each is weighted by the true density over that of the whole mixture.
"""

import math
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel, logsumexp

from optcomb.basis.combination import Combination, evaluate
from optcomb.basis.gpd import simulated_gaps
from optcomb.basis.spacings import Gaps
from optcomb.covariance.samples import Block, Purpose, Rng, Stream, as_seed
from optcomb.solver.minimum import optimal
from optcomb.support.checks import Array, Indices, check_count, check_number, check_xi_values
from optcomb.support.limits import MAX_SAMPLES
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import check_jobs, run_each, run_lazily

# The range in which the integrals and the standard error have been checked.
MAX_BOUND_N = 1_000
MAX_BOUND_XI = 3.0
MIN_BOUND_SAMPLES = 2_000

ORDER = 3  # how many scores the bound uses
_ADDRESS = 1  # of its stream among those for comparisons, where every other is at 0

# For the importance sampling.
_PLAIN_SHARE = 0.25  # of samples that are not stretched, so no weight exceeds 4
# How far the gaps above a rank, and those below, are moved, in standard errors of their log scale.
# These decide only the noise, and never the mean.
_STRETCHES = ((2.2, -4.0), (2.2, -1.0), (-3.0, 2.0), (-5.0, 0.0))
_LEAST_WEIGHT = 1e-13  # lighter samples add nothing, and can lie beyond the scores' integral

# For the integral over s.
_NEGLECTED = 1e-18  # the chance that s lies beyond each end of the integral
_BISECTIONS = 14  # the narrowest peak, at n = 1,000 and ξ = 3, is then several brackets wide
_FIRST_STEPS = 16
_HALVINGS = 10  # at most; five settle the worst of 100,000 samples
_TOLERANCE = 1e-3  # on a halving of the step, which about squares the error
_SERIES_BELOW = 0.1  # in |v|: rounding costs 1e-11 above this, and the series less below it
_SERIES_TERMS = 12
_CACHED_VALUES = 40_000  # in each working array
# The Taylor series of expm1(v)/v.
_EXPM1 = np.array([[1 / math.factorial(j + 1)] for j in range(_SERIES_TERMS)])


@dataclass(frozen=True)
class InformationBound:
    """The result of `information_bound`. ``float()`` of it gives the bound.

    No unbiased estimator of ξ that ignores location and scale has a variance below the bound.

    Attributes
    ----------
    n : int
        The sample size.
    xi : float
        The tail parameter.
    samples : int
        The number of simulated samples.
    seed : int
        The seed of those samples.
    variance : float
        The bound.
    se : float
        Its standard error from the simulation.
    efficiency : float
        The bound divided by the variance of ``optimal(n, xi)``. The bound need not be attainable,
        so the optimum is at least this efficient among all such estimators.
    efficiency_se : float
        The standard error of `efficiency`.

    Examples
    --------
    >>> import optcomb as oc
    >>> bound = oc.information_bound(10, 0.0, samples=2000)
    >>> 0.9 < bound.efficiency < 1
    True
    """

    n: int
    xi: float
    samples: int
    seed: int
    variance: float
    se: float
    efficiency: float
    efficiency_se: float

    def __float__(self) -> float:
        return self.variance


def information_bound(
    n: int, xi: float, *, samples: int = 8000, rng: Rng = 0, jobs: int | None = None
) -> InformationBound:
    """Bound the variance of every unbiased estimator of ξ that ignores location and scale.

    This is Bhattacharyya's bound of the third order, for the GPD. It covers estimators of any form,
    not only combinations of elementals. Unlike the usual bound of Cramér and Rao, it also holds at
    ξ = −0.5 and below.

    Parameters
    ----------
    n : int
        The sample size, from 3 to 1,000.
    xi : float
        The tail parameter, from −3 to 3.
    samples : int, optional
        The number of samples to simulate, at least 2,000. The standard error is inversely
        proportional to its square root.
    rng : int, Generator or None, optional
        The seed. None takes a fresh one.
    jobs : int, optional
        The number of worker processes, or −1 for every core.

    Returns
    -------
    InformationBound
        The bound, with the efficiency of the optimal combination against it.

    References
    ----------
    The bound is that of Bhattacharyya (1946).

    Examples
    --------
    >>> import optcomb as oc
    >>> bound = oc.information_bound(20, 0.0)
    >>> round(float(bound), 4), round(bound.se, 4), round(oc.optimal(20, 0.0).variance, 4)
    (0.0815, 0.0001, 0.0845)
    """
    xi = _check_range(check_number(xi, "xi"))
    return information_bounds(n, xi, samples=samples, rng=rng, jobs=jobs)[0]


def information_bounds(
    n: int, xi: Any, *, samples: int = 4000, rng: Rng = 0, jobs: int | None = None
) -> list[InformationBound]:
    """The `information_bound` at each of several ξ, in their order.

    Every argument is checked first. All the values of ξ share their random numbers, so the curve of
    the bound is smooth.
    """
    n = check_count(n, "the sample size n of the information bound", 3, MAX_BOUND_N)
    xi_values, jobs = [_check_range(value) for value in check_xi_values(xi)], check_jobs(jobs)
    samples = check_count(
        samples, "the number of samples for the information bound", MIN_BOUND_SAMPLES, MAX_SAMPLES
    )
    stream = Stream(n, samples, as_seed(rng), Purpose.COMPARISON, _ADDRESS)
    return list(run_each(partial(_bound, stream), xi_values, jobs, "Information bounds"))


def _check_range(xi: float) -> float:
    """Return ξ, if it is in the range where the bound has been checked."""
    if abs(xi) > MAX_BOUND_XI + 1e-9:  # a grid's last value can be past its end by rounding
        raise ValueError(
            f"xi must be from {-MAX_BOUND_XI:g} to {MAX_BOUND_XI:g} for the information bound, "
            f"not {xi:.10g}"
        )
    return xi


def _bound(stream: Stream, xi: float, jobs: int | None) -> InformationBound:
    """The bound at one ξ: the optimum's variance, less what a regression on the scores leaves."""
    with one_blas_thread():
        best = optimal(stream.n, xi)
        best.combination.weights  # noqa: B018  (built once here, and not again in each task)
    assert best.variance is not None  # only non-negative weights are lifted
    tasks = (partial(_block_sums, best.combination, best.variance, xi, block) for block in stream)
    moments = reduce(np.add, run_lazily(tasks, len(stream), jobs, "Simulating")) / stream.samples

    second, fourth = moments[0].reshape(ORDER + 1, -1), moments[1:]
    residual = np.append(1, -np.linalg.solve(second[1:, 1:], second[1:, 0]))
    squared = np.kron(residual, residual)
    # The fit is at a minimum, so to first order its own error adds nothing to that of the mean.
    left = float(squared @ moments[0])
    se = math.sqrt((squared @ fourth @ squared - left**2) / (stream.samples - 1))
    figures = best.variance * (1 - left), best.variance * se, 1 - left, se
    return InformationBound(stream.n, xi, stream.samples, stream.seed, *figures)


def _block_sums(best: Combination, variance: float, xi: float, block: Block) -> Array:
    """One block's weighted sums for the regression of the optimum's error on the scores.

    The first row sums the products of each pair of those variables. The other rows sum the products
    of those products, which give the standard error.
    """
    with one_blas_thread():
        z, weights = weighted_exponentials(block)
        gaps, sd = simulated_gaps(z, xi), math.sqrt(variance)
        S = scores(gaps, xi) * sd ** np.arange(1, ORDER + 1)[:, None]
        # S_1 is most of the error. Taking it off here saves the fourth powers from cancelling.
        columns = np.vstack([(evaluate(best, gaps) - xi) / sd - S[0], S])
        products = (columns[:, None] * columns * weights).reshape(len(columns) ** 2, -1)
        return np.vstack([products.sum(axis=1), products @ products.T])


def weighted_exponentials(block: Block) -> tuple[Array, Array]:
    """Draw stretched `block.exponentials()`, and importance weights with a mean near one."""
    log_scales, shares = _mixture(block.n - 1)
    chosen = block.generator(0).choice(len(shares), block.count, p=shares)
    z = block.exponentials()
    z[:-1] *= np.exp(log_scales)[chosen].T
    E = z[:-1] * np.arange(1, block.n)[:, None]
    log_ratios = -np.expm1(-log_scales) @ E - log_scales.sum(axis=1, keepdims=True)
    weights = np.exp(-logsumexp(log_ratios + np.log(shares)[:, None], axis=0))
    kept = weights > _LEAST_WEIGHT
    return z[:, kept], weights[kept]


def _mixture(k: int) -> tuple[Array, Array]:
    """The log of the stretch of each of k gaps, a row for each component, and their chances."""
    splits = sorted({2**power for power in range(k.bit_length())} | {k - 1, k})
    rows = [
        np.where(np.arange(k) < j, above / j**0.5, below / max(k - j, 1) ** 0.5)
        for j in splits
        for above, below in _STRETCHES
    ]
    shares = np.repeat(splits, len(_STRETCHES)) ** -0.5  # the largest points matter most
    shares *= (1 - _PLAIN_SHARE) / shares.sum()
    return np.array([np.zeros(k), *rows]), np.append(_PLAIN_SHARE, shares)


def scores(gaps: Gaps, xi: float, tolerance: float = _TOLERANCE) -> Array:
    """The scores S_1 to S_3 at ξ, with one column for each sample."""
    result = np.empty((ORDER, gaps.count))
    for place, chunk in gaps.chunks(max(1, _CACHED_VALUES // gaps.n)):
        result[:, place] = _integrate(_Ratios.of(chunk), xi, tolerance)
    return result


@dataclass(frozen=True)
class _Ratios:
    """The ratios z and 1 − z, each a sum of gaps so as to lose no digits, and G's Taylor series."""

    z: Array
    rest: Array
    series: Array

    @classmethod
    def of(cls, gaps: Gaps) -> "_Ratios":
        """The ratios of a batch of samples."""
        shares = gaps.values / gaps.values.sum(axis=0)
        z = np.cumsum(shares[:0:-1], axis=0)[::-1]
        powers, sums = np.ones_like(z), np.zeros((_SERIES_TERMS + 1, gaps.count))
        for row in sums[1:]:
            powers *= z
            row[:] = powers.sum(axis=0)
        return cls(z.copy(), np.cumsum(shares[:-1], axis=0), _cumulants() @ sums)

    def only(self, samples: Indices) -> "_Ratios":
        """The ratios of some of the samples."""
        return _Ratios(self.z[:, samples], self.rest[:, samples], self.series[:, samples])

    def G(self, v: Array) -> Array:
        """G and three derivatives, which are sums of the cumulants of tilted Bernoulli trials."""
        p = self.z * np.exp(v)
        total = p + self.rest
        p /= total
        square = p * p
        first, second, third = p.sum(axis=0), square.sum(axis=0), np.einsum("ij,ij->j", square, p)
        logs = np.log(total, out=total).sum(axis=0)
        return np.array([logs, first, first - second, first - 3 * second + 2 * third])

    def slope(self, u: Array, xi: float) -> Array:
        """The derivative of L + u in u = log s."""
        s = np.exp(u)
        p = self.z * np.exp(xi * s)
        p /= p + self.rest
        return 1 + len(p) / exprel(-xi * s) - s - s * (1 + xi) * p.sum(axis=0)


def _integrate(ratios: _Ratios, xi: float, tolerance: float) -> Array:
    """The scores, by the trapezoid rule in x, where log s = peak + width sinh(x).

    The step is halved for each sample until its integrals settle.
    """
    k, count = len(ratios.z) + 1, ratios.z.shape[1]
    ends = np.log([-math.log1p(-(_NEGLECTED ** (1 / k))), math.log(k / _NEGLECTED)])
    peak, width = _peak(ratios, xi, *ends)
    first, last = np.arcsinh((ends[:, None] - peak) / width)
    top = _log_density(ratios, xi, np.exp(peak)[None])[0, 0]

    def sums(samples: Indices, places: Array) -> Array:
        """The sums of the four integrands at these fractions of each sample's range of x."""
        x = first[samples] + places[:, None] * (last - first)[samples]
        u = peak[samples] + width[samples] * np.sinh(x)
        L, L1, L2, L3 = _log_density(ratios.only(samples), xi, np.exp(u))
        weights = np.exp(L - top[samples] + u) * np.cosh(x)
        factors = (1, L1, L2 + L1 * L1, L3 + L1 * (3 * L2 + L1 * L1))
        return np.array([(weights * factor).sum(axis=0) for factor in factors])

    # S_r is of the order of the r-th power of the information's root, which is near this.
    sizes = (math.sqrt(k) / (1 + abs(xi))) ** np.arange(1, ORDER + 1)[:, None]
    unsettled, steps = np.arange(count), _FIRST_STEPS
    totals = sums(unsettled, np.arange(1, steps) / steps) + sums(unsettled, np.array([0, 1])) / 2
    for _ in range(_HALVINGS):
        old, new = totals[:, unsettled], sums(unsettled, (np.arange(steps) + 0.5) / steps)
        totals[:, unsettled] = both = old + new
        change = np.abs(new - old) / (both[0] * np.vstack([[1], sizes]) + np.abs(both))
        unsettled, steps = unsettled[~(change.max(axis=0) <= tolerance)], 2 * steps
        if not len(unsettled):
            return totals[1:] / totals[0]
    raise ArithmeticError(f"the likelihood's integral did not settle at n = {k + 1}, xi = {xi:g}")


def _peak(ratios: _Ratios, xi: float, low: float, high: float) -> tuple[Array, Array]:
    """Where the integrand in log s is largest, and twice the sd that its curvature implies."""
    left, step = np.full(ratios.z.shape[1], low), high - low
    for _ in range(_BISECTIONS):
        step /= 2
        left += step * (ratios.slope(left + step, xi) > 0)
    curvature = (ratios.slope(left, xi) - ratios.slope(left + step, xi)) / step
    return left + step / 2, 2 / np.sqrt(np.maximum(curvature, 1))


def _log_density(ratios: _Ratios, xi: float, s: Array) -> Array:
    """L and its three derivatives in ξ, for s of shape (nodes, samples)."""
    v, others = xi * s, len(ratios.z)
    G = np.stack([ratios.G(row) for row in v], axis=1)
    H = _over_v(G, v, ratios.series)
    B = _over_v(np.array([np.expm1(v), *[np.exp(v)] * ORDER]), v, _EXPM1)
    b1, b2, b3 = B[1:] / B[0]
    logs = np.array([np.log(s * B[0]), b1, b2 - b1 * b1, b3 - b1 * (3 * b2 - 2 * b1 * b1)])
    L = others * logs - s * H - G
    L[0] -= s
    for r in range(1, ORDER + 1):
        L[r:] *= s
    return L


def _over_v(F: Array, v: Array, series: Array) -> Array:
    """F(v)/v and its derivatives, from those of F, or near zero from its own Taylor series."""
    near = np.abs(v) < _SERIES_BELOW
    result, inverse = np.empty_like(F), 1 / np.where(near, 1, v)
    small, terms = v[near], np.broadcast_to(series, (len(series), v.shape[1]))
    terms = terms[:, np.nonzero(near)[1]]
    for r in range(ORDER + 1):
        result[r] = (F[r] - r * result[r - 1] if r else F[0]) * inverse
    for r in range(ORDER + 1):
        result[r][near] = polynomial.polyval(small, terms, tensor=False)
        terms = terms[1:] * np.arange(1, len(terms))[:, None]
    return result


@cache
def _cumulants() -> Array:
    """The Taylor coefficients of G as polynomials in z, one row for each power of v.

    Row j − 1 has κ_j/j! for the cumulants of a Bernoulli trial, by κ_{j+1} = z(1 − z) κ_j′.
    """
    rows, kappa = np.zeros((_SERIES_TERMS, _SERIES_TERMS + 1)), np.array([0.0, 1.0])
    for j, row in enumerate(rows, 1):
        row[: j + 1] = kappa / math.factorial(j)
        kappa = np.convolve([0, 1, -1], polynomial.polyder(kappa))
    return rows
