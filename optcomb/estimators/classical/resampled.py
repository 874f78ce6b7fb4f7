"""Fits to many resamples of one set of excesses, which share their logarithms.

At θ = ξ/σ the likelihood is greatest at σ = mean log(1 + θy)/θ. For a resample that mean is a
weighted one, so on a grid of θ it is one matrix product. It is smooth in v = log(1 + θ max(y)), so
a spline carries it to a grid fine enough to read a maximum or an integral from.
"""

import math
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from optcomb.checks import Array

_RANGE = (-3.7, 4.6)  # of asinh v: from an end 2e-9 beyond max(y), to ξ = 7 at k = 1,000
_COARSE, _FINE = 72, 768  # at k = 1,000 and ξ = 1, a fine step is under one standard error
_V = np.sinh(np.linspace(*_RANGE, _FINE))
THETAS = np.expm1(_V)  # for excesses of at most one


def resample_counts(random: np.random.Generator, k: int, resamples: int) -> Array:
    """How often each of k values is drawn, with a row for each resample."""
    picks = random.integers(k, size=(resamples, k)) + k * np.arange(resamples)[:, None]
    return np.bincount(picks.ravel(), minlength=resamples * k).reshape(resamples, k).astype(float)


def log_scales(y: Array, shares: Array) -> Array:
    """log σ at each of `THETAS`, for excesses of at most one, with a row of shares for each fit."""
    thetas, spline = _coarse()
    return np.log(shares @ np.log1p(y[:, None] * thetas) / thetas) @ spline


def resampled_mle(y: Array, counts: Array) -> tuple[Array, Array]:
    """ξ and σ at each resample's highest local maximum, or the uniform fit, for ascending y."""
    units, logs, likelihoods = _profiles(y, counts)
    inner = likelihoods[:, 1:-1]
    peaks = (inner > likelihoods[:, :-2]) & (inner >= likelihoods[:, 2:])
    best = 1 + np.argmax(np.where(peaks, inner, -np.inf), axis=1)
    scales, found = np.exp(logs[np.arange(len(logs)), best]), peaks.any(axis=1)
    return np.where(found, THETAS[best] * scales, -1.0), units * np.where(found, scales, 1.0)


def resampled_zhang_stephens(y: Array, counts: Array, censored: int = 0) -> tuple[Array, Array]:
    """ξ and σ at each resample's posterior mean of θ, for ascending y.

    Zhang and Stephens's (2009) prior is P(1 + θ > t) = (1 + 3qt)^−2, with q the lower quartile.
    The last `censored` of y stand at a cap. They add to the sum of logarithms but not to its
    count, and enter the likelihood by their survival alone.
    """
    units, logs, likelihoods = _profiles(y, counts)
    k = counts.shape[1]
    known = np.maximum(counts[:, : k - censored].sum(axis=1), 1)
    if censored:
        share = known[:, None] / k
        likelihoods += k * (1 - share) * (logs + 1 + _V) + k * share * np.log(share)
    quartiles = y[np.argmax(counts.cumsum(axis=1) >= max((k + 2) // 4, 1), axis=1)] / units
    spread = 1 + 3 * quartiles[:, None] * np.exp(_V)
    # Their grid stops short of θ = −1, where a tie at the maximum makes the likelihood unbounded.
    first = np.sum(spread < (1 - 0.5 / (20 + math.isqrt(k))) ** -0.5, axis=1, keepdims=True)
    likelihoods = np.take_along_axis(likelihoods, np.clip(np.arange(_FINE), first, _FINE - 1), 1)
    weights = np.exp(np.maximum(likelihoods - likelihoods.max(axis=1, keepdims=True), -60))
    weights *= np.exp(_V) * np.hypot(1, _V) / (spread * spread * spread)  # dθ, and the prior
    theta = weights @ THETAS / weights.sum(axis=1) / units
    xi = (counts * np.log1p(theta[:, None] * np.minimum(y, units[:, None]))).sum(axis=1) / known
    return xi, xi / theta


def _profiles(y: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Each resample's largest value, and in that unit its log σ and likelihood at `THETAS`."""
    k = counts.shape[1]
    lasts = k - np.argmax(counts[:, ::-1] > 0, axis=1)
    logs = np.empty((len(counts), _FINE))
    for last in np.unique(lasts):  # only a few of the largest values ever end a resample
        logs[lasts == last] = log_scales(y[:last] / y[last - 1], counts[lasts == last, :last] / k)
    return y[lasts - 1], logs, -k * (logs + THETAS * np.exp(logs) + 1)


@cache
def _coarse() -> tuple[Array, Array]:
    """The coarse grid of θ, and the matrix that takes values on it to the fine one."""
    nodes = np.linspace(*_RANGE, _COARSE)
    spline = CubicSpline(nodes, np.eye(_COARSE), axis=1)(np.linspace(*_RANGE, _FINE))
    return np.expm1(np.sinh(nodes)), spline
