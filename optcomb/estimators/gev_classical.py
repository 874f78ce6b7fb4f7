"""The classical fits of the GEV, by maximum likelihood and by L-moments, for many samples at once.

Samples are the rows of an array of shape (count, n).

Maximum likelihood is reduced to a search in one variable. Scale a sample to z, from 0 to 1. Each
value of v places the distribution's endpoint, and makes u = log(1 + expm1(v) z)/v a Gumbel sample
of some scale 1/β. Then ξ = v/β. The likelihood is unbounded at both ends: below ξ = −1, and as ξ
grows with the endpoint at the smallest point. So the fit is the highest local maximum.

The L-moment fit is also that of probability-weighted moments (Hosking, Wallis and Wood, 1985).
"""

import math
from functools import partial

import numpy as np
from scipy.special import exprel, gammaln

from optcomb.estimators.gpd_classical import BOUNDARY, highest_peaks
from optcomb.estimators.kinds import rival
from optcomb.support.checks import Array, Indices

_GRID = 24  # points at which `peak` looks for a change in the sign of the slope

_LOG_2, _LOG_3_2 = math.log(2), math.log(1.5)


@rival("maximum likelihood", "gev", fallback=BOUNDARY)
def mle(x: Array) -> Array:
    """The maximum likelihood estimate of ξ, from `likelihood_fit`."""
    return likelihood_fit(x)[2]


def likelihood_fit(x: Array) -> tuple[Array, Array, Array]:
    """The maximum likelihood location, scale and ξ of each sample, in any order.

    With no local maximum, a likelihood that rises from ξ = 0 downwards gives the fit at ξ = −1.
    One that rises upwards, as it can for a few points with a heavy tail, gives NaN.
    """
    z, least, width = scaled(x)
    v = peak(z)
    inside = np.isfinite(v)
    xi = np.where(np.isnan(v), np.nan, BOUNDARY)
    scale = -xi * (1 - z.mean(axis=1))
    location = 1 - scale
    v = v[inside]
    u = to_gumbel(z[inside], v)
    beta = gumbel_rate(u)
    mode = gumbel_mode(u, beta)
    location[inside], xi[inside] = from_gumbel(mode, v), v / beta
    scale[inside] = np.exp(v * mode) / (beta * exprel(v))
    return least + width * location, width * scale, xi


def scaled(x: Array) -> tuple[Array, Array, Array]:
    """Each sample scaled to z, from 0 to 1, with its least value and its range."""
    least, width = x.min(axis=1), np.ptp(x, axis=1)
    return (x - least[:, None]) / width[:, None], least, width


def peak(z: Array) -> Array:
    """The v of the highest local maximum; or −∞ for the fit at ξ = −1, or NaN for no fit."""
    v = np.full(len(z), np.nan)
    rows = np.flatnonzero(np.isfinite(z).all(axis=1))
    v[rows[_slope(z, np.zeros(len(rows)), rows) < 0]] = -np.inf
    grid = np.sinh(np.linspace(*search_range(z[rows]), _GRID))
    found, peaks = highest_peaks(partial(_slope, z), partial(_height, z), rows, grid)
    v[found] = peaks
    return v


def search_range(z: Array) -> tuple[Array, Array]:
    """The range of asinh v to search. Beyond it the endpoint all but touches a point."""
    depth = -np.log(z.min(axis=1, where=z > 0, initial=1))
    left = np.full(len(z), -2 * math.log(z.shape[1]) - 5)
    return np.arcsinh(left), np.arcsinh(np.minimum(2 * depth + 10, 700))


def to_gumbel(z: Array, v: Array) -> Array:
    """Transform each scaled sample z to u, which is Gumbel if that sample's v is right."""
    v = _off_zero(v, 1e-100)[:, None]
    return np.log1p(np.expm1(v) * z) / v


def from_gumbel(u: Array, v: Array) -> Array:
    """Transform u back to the scale of z: the inverse of `to_gumbel`."""
    return u * exprel(v * u) / exprel(v)


def gumbel_rate(u: Array) -> Array:
    """The β of greatest likelihood: 1/β is the mean of u less its mean weighted by exp(−βu)."""
    mean, beta = u.mean(axis=1), math.pi / math.sqrt(6) / u.std(axis=1)
    for _ in range(60):
        tilt = np.exp(-beta[:, None] * u)
        total = tilt.sum(axis=1)
        tilt *= u
        first, second = tilt.sum(axis=1) / total, np.einsum("ij,ij->i", tilt, u) / total
        step = (1 / beta - mean + first) / (beta**-2 + second - first**2)
        beta = np.maximum(beta + step, beta / 2)
        if not np.any(np.abs(step) > 1e-7 * beta):  # the next step would be its square
            break
    return beta


def gumbel_mode(u: Array, beta: Array) -> Array:
    """The Gumbel location of greatest likelihood at this β."""
    return -np.log(np.exp(-beta[:, None] * u).mean(axis=1)) / beta


def mean_likelihood(u: Array, v: Array, beta: Array, mode: Array) -> Array:
    """The log-likelihood of z divided by n, where `mode` is the `gumbel_mode` for this β."""
    mean = u.mean(axis=1)
    return np.log(beta * exprel(v)) - beta * (mean - mode) - 1 - v * mean


def _height(z: Array, v: Array, rows: Indices) -> Array:
    """The profile log-likelihood at v of the samples in `rows`, divided by n."""
    u = to_gumbel(z[rows], v)
    beta = gumbel_rate(u)
    return mean_likelihood(u, v, beta, gumbel_mode(u, beta))


def _slope(z: Array, v: Array, rows: Indices) -> Array:
    """The derivative of `_height`, to which the changes in β and the mode add nothing."""
    z, v = z[rows], _off_zero(v, 1e-5)  # 0/0 at the origin, with a finite limit
    u = to_gumbel(z, v)
    beta = gumbel_rate(u)
    tilt = np.exp(-beta[:, None] * u)
    rise = np.exp(v)[:, None] * z / (1 + np.expm1(v)[:, None] * z)  # of v u
    pull = ((tilt / tilt.mean(axis=1, keepdims=True) - 1) * (rise - u)).mean(axis=1)
    return (beta * pull - 1) / v - 1 / np.expm1(-v) - rise.mean(axis=1)


def _off_zero(v: Array, least: float) -> Array:
    """Replace each v that is nearer to zero than `least`, so that it can be a divisor."""
    return np.where(np.abs(v) < least, least, v)


@rival("L-moments, or probability-weighted moments", "gev")
def pwm(x: Array) -> Array:
    """The L-moment estimate of ξ, which is always below 1, from descending samples.

    In a random triple, the upper gap's mean over the range's is (1 + τ₃)/2, and for the GEV that is
    (3^ξ − 2^ξ)/(2^ξ − 1). Both means are sums of gaps, so nothing cancels.
    """
    n, gaps = x.shape[1], x[:, :-1] - x[:, 1:]
    m = np.arange(1.0, n)
    return _shape(gaps @ (m * (n - m) * (n - m - 1)) / (gaps @ (m * (n - m) * (n - 2))))


def shape_of(l_skewness: Array) -> Array:
    """The ξ of the GEV that has this L-skewness τ₃."""
    return _shape((1 + l_skewness) / 2)


def _shape(share: Array) -> Array:
    """Solve (3^ξ − 2^ξ)/(2^ξ − 1) = `share` for ξ, by a fixed-point iteration."""
    target, xi = np.log(share), np.zeros(len(share))
    for _ in range(25):  # the slope lies within 20% of the divisor for every ξ below 1
        ratio = _LOG_3_2 * exprel(xi * _LOG_3_2) / (_LOG_2 * exprel(xi * _LOG_2))
        xi += (target - xi * _LOG_2 - np.log(ratio)) / 0.6
    return xi


def l_moment_fit(x: Array, xi: Array | None = None) -> tuple[Array, Array, Array]:
    """The L-moment location, scale and ξ of each sample, in any order. ξ may be given."""
    x = -np.sort(-x, axis=1)
    n, xi = x.shape[1], pwm(x) if xi is None else xi
    l_scale = (x - x[:, -1:]) @ np.linspace(1, -1, n) / n
    log_gamma = gammaln(1 - xi)
    scale = l_scale / (_LOG_2 * exprel(xi * _LOG_2) * np.exp(log_gamma))
    near_zero = np.euler_gamma + math.pi**2 / 12 * xi
    slope = np.divide(log_gamma, xi, out=near_zero, where=np.abs(xi) > 1e-5)
    return x.mean(axis=1) - scale * slope * exprel(log_gamma), scale, xi
