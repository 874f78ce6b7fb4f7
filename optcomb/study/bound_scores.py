"""The scores of the likelihood that is left to an estimator which ignores location and scale.

Take the k = n − 1 excesses over the smallest point. Let z_i be the ratios of the others to the
largest, and s = −log P(an excess is larger still), which is the largest of k standard exponentials
whatever ξ is. With v = ξs and G(v) = Σ log(1 − z_i + z_i exp(v)), their joint log density is

    L = (k − 1) log(s expm1(v)/v) − s − s G(v)/v − G(v) + constant.

The ratios alone have the likelihood m(ξ) = ∫ exp(L) ds. Its limits do not move with ξ, and nothing
is singular at ξ = 0. So the score S_r = m⁽ʳ⁾/m is the mean, given z, of exp(L)⁽ʳ⁾/exp(L). Each
derivative of L is at most a polynomial in s, whatever z is, so every score has all its moments.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel

from optcomb.basis.spacings import Gaps
from optcomb.checks import Array, Indices

ORDER = 3

_NEGLECTED = 1e-18  # the chance that s lies beyond each end of the integral
_BISECTIONS = 14  # the narrowest peak, at n = 1,000 and ξ = 3, is then several brackets wide
_FIRST_STEPS = 16
_HALVINGS = 10  # at most; five settle the worst of 100,000 samples
_TOLERANCE = 1e-3  # on a halving of the step, which about squares the error
_SERIES_BELOW = 0.1  # in |v|: rounding costs 1e-11 above this, and the series less below it
_SERIES_TERMS = 12
_CACHED_VALUES = 40_000


def scores(gaps: Gaps, xi: float, tolerance: float = _TOLERANCE) -> Array:
    """S_1 to S_3 at ξ, with one column for each sample."""
    result = np.empty((ORDER, gaps.count))
    for place, chunk in gaps.chunks(max(1, _CACHED_VALUES // gaps.n)):
        result[:, place] = _integrate(_Ratios.of(chunk), xi, tolerance)
    return result


@dataclass(frozen=True)
class _Ratios:
    """z and 1 − z, each a sum of gaps so that neither loses digits, and G's Taylor series."""

    z: Array
    rest: Array
    series: Array

    @classmethod
    def of(cls, gaps: Gaps) -> "_Ratios":
        shares = gaps.values / gaps.values.sum(axis=0)
        z = np.cumsum(shares[:0:-1], axis=0)[::-1]
        powers, sums = np.ones_like(z), np.zeros((_SERIES_TERMS + 1, gaps.count))
        for row in sums[1:]:
            powers *= z
            row[:] = powers.sum(axis=0)
        return cls(z.copy(), np.cumsum(shares[:-1], axis=0), _CUMULANTS @ sums)

    def only(self, samples: Indices) -> "_Ratios":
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
    """The trapezoid rule in x, where log s = peak + width sinh(x), halved until it settles."""
    k, count = len(ratios.z) + 1, ratios.z.shape[1]
    ends = np.log([-math.log1p(-(_NEGLECTED ** (1 / k))), math.log(k / _NEGLECTED)])
    peak, width = _peak(ratios, xi, *ends)
    first, last = np.arcsinh((ends[:, None] - peak) / width)
    top = _log_density(ratios, xi, np.exp(peak)[None])[0, 0]

    def sums(samples: Indices, places: Array) -> Array:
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


def _cumulants() -> Array:
    """Row j − 1 has κ_j/j! of a Bernoulli trial in powers of z, by κ_{j+1} = z(1 − z) κ_j′."""
    rows, kappa = np.zeros((_SERIES_TERMS, _SERIES_TERMS + 1)), np.array([0.0, 1.0])
    for j, row in enumerate(rows, 1):
        row[: j + 1] = kappa / math.factorial(j)
        kappa = np.convolve([0, 1, -1], polynomial.polyder(kappa))
    return rows


_CUMULANTS = _cumulants()
_EXPM1 = np.array([[1 / math.factorial(j + 1)] for j in range(_SERIES_TERMS)])
