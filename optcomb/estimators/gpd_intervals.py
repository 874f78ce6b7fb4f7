"""The usual confidence intervals for a GPD fit, to compare their coverage with ours.

For a return level, `profile_sides` and `bootstrap_sides` say where the interval lies for each true
level in `truths`: −1 wholly below it, 1 wholly above, and 0 around it. `y` holds ascending
excesses, `logs` the log of the number of exceedances in each period, and `level` the confidence
level. Both hold the exceedance rate fixed. For ξ, `likelihood_coverage` tests the Wald and profile
intervals.

The bootstrap fits many resamples at once. At θ = ξ/σ the likelihood is greatest at
σ = mean log(1 + θy)/θ. For a resample that mean is a weighted one, so on a grid of θ it is one
matrix product. It is smooth in v = log(1 + θ max(y)), so a spline carries it to a grid that is fine
enough to read a maximum from.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import elementwise
from scipy.special import exprel, ndtri

from optcomb.estimators.gpd_classical import BOUNDARY, fit, profile_likelihood, scaled_excesses
from optcomb.support.checks import Array, Indices

_RANGE = (-3.7, 4.6)  # of asinh v: from an end 2e-9 beyond max(y), to ξ = 7 at k = 1,000
_COARSE, _FINE = 72, 768  # at k = 1,000 and ξ = 1, a fine step is under one standard error
THETAS = np.expm1(np.sinh(np.linspace(*_RANGE, _FINE)))  # for excesses of at most one

RESAMPLES = 100  # for a bootstrap interval; the default of pyextremes 2


def resample_counts(random: np.random.Generator, k: int, resamples: int) -> Array:
    """Draw bootstrap resamples, as a row for each of how often each of k values is taken."""
    picks = random.integers(k, size=(resamples, k)) + k * np.arange(resamples)[:, None]
    return np.bincount(picks.ravel(), minlength=resamples * k).reshape(resamples, k).astype(float)


def log_scales(y: Array, shares: Array) -> Array:
    """The best log σ at each of `THETAS`, for excesses up to one weighted by rows of shares."""
    thetas, spline = _coarse()
    return np.log(shares @ np.log1p(y[:, None] * thetas) / thetas) @ spline


def resampled_mle(y: Array, counts: Array) -> tuple[Array, Array]:
    """The maximum likelihood ξ and σ of each resample, or the uniform fit if there is none."""
    k = counts.shape[1]
    lasts = k - np.argmax(counts[:, ::-1] > 0, axis=1)
    units, logs = y[lasts - 1], np.empty((len(counts), _FINE))  # each in units of its largest value
    for last in np.unique(lasts):  # only a few of the largest values ever end a resample
        logs[lasts == last] = log_scales(y[:last] / y[last - 1], counts[lasts == last, :last] / k)
    likelihoods = -k * (logs + THETAS * np.exp(logs) + 1)
    inner = likelihoods[:, 1:-1]
    peaks = (inner > likelihoods[:, :-2]) & (inner >= likelihoods[:, 2:])
    best = 1 + np.argmax(np.where(peaks, inner, -np.inf), axis=1)
    scales, found = np.exp(logs[np.arange(len(logs)), best]), peaks.any(axis=1)
    return np.where(found, THETAS[best] * scales, -1.0), units * np.where(found, scales, 1.0)


@cache
def _coarse() -> tuple[Array, Array]:
    """The coarse grid of θ, and the matrix that takes values on it to the fine one."""
    nodes = np.linspace(*_RANGE, _COARSE)
    spline = CubicSpline(nodes, np.eye(_COARSE), axis=1)(np.linspace(*_RANGE, _FINE))
    return np.expm1(np.sinh(nodes)), spline


def profile_sides(y: Array, logs: Array, truths: Array, level: float) -> Array:
    """Where the profile likelihood interval of each return level lies, against the true level.

    The profile is taken over ξ ≥ −1, below which the likelihood is unbounded. With the level z
    fixed, and m exceedances in its period, θ = ξ/σ gives ξ = log(1 + θz)/log m. So it is a search
    in θ.
    """
    k, sides = len(y), np.zeros(len(truths))
    (xi,), (scale,) = resampled_mle(y, np.ones((1, k)))
    peak = -k * min(np.log(scale) + xi + 1, np.log(y[-1]))  # or the uniform fit, if that is better
    for place, (log, truth) in enumerate(zip(logs, truths, strict=True)):
        unit = max(y[-1], truth)
        means = THETAS * np.exp(log_scales(y / unit, np.full(k, 1 / k)))  # of log(1 + θy)
        shapes = np.log1p(THETAS * truth / unit) / log
        likelihoods = -k * (np.log(unit * shapes / THETAS) + (1 + 1 / shapes) * means)
        if (
            2 * (peak - likelihoods.max(where=shapes >= -1, initial=-np.inf))
            > ndtri((1 + level) / 2) ** 2
        ):
            sides[place] = np.sign(scale * log * exprel(xi * log) - truth)
    return sides


def bootstrap_sides(
    y: Array, logs: Array, truths: Array, level: float, random: np.random.Generator
) -> Array:
    """Where the percentile bootstrap interval of each return level lies, against the true one."""
    xi, scale = resampled_mle(y, resample_counts(random, len(y), RESAMPLES))
    levels = scale[:, None] * logs * exprel(xi[:, None] * logs)
    lower, upper = np.quantile(levels, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return (lower > truths) - (upper < truths).astype(float)


def likelihood_coverage(x: Array, xi: float, level: float) -> dict[str, float]:
    """The shares of samples whose intervals cover ξ, and the share with no interior maximum.

    A sample with no interior maximum has no Wald interval, and counts as a miss. The profile is
    taken over ξ ≥ −1, as below that the likelihood is unbounded.
    """
    y, z = scaled_excesses(x), ndtri((1 + level) / 2)
    estimate, theta = fit(y)
    interior = estimate > BOUNDARY
    se = wald_se(estimate[interior], theta[interior], y[interior])
    wald = np.sum(np.abs(estimate[interior] - xi) <= z * se) / len(y)
    # The uniform fit at the boundary has log-likelihood zero for excesses scaled to one.
    peak = np.maximum(profile_likelihood(theta, estimate, y), 0)
    profile = np.mean(2 * (peak - likelihood_at(xi, y)) <= z**2) if xi > BOUNDARY else 0.0
    return {"wald": float(wald), "profile": float(profile), "no_maximum": 1 - interior.mean()}


def wald_se(xi: Array, theta: Array, y: Array) -> Array:
    """The standard error of ξ from the observed information, at a maximum of the likelihood.

    In ξ and log θ the information is k [[1/ξ², −w/ξ²], [−w/ξ², (1 + 1/ξ) v]], where w is the mean
    of t = θy/(1 + θy) and v the mean of t(1 − t).
    """
    t = theta[:, None] * y / (1 + theta[:, None] * y)
    w, v = t.mean(axis=1), (t * (1 - t)).mean(axis=1)
    curvature = xi * (1 + xi) * v
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN covers nothing, so it is a miss
        return np.sqrt(xi**2 * curvature / (curvature - w**2) / y.shape[1])


def likelihood_at(xi: float, y: Array) -> Array:
    """The log-likelihood at a fixed ξ > −1, maximised over σ."""
    if xi == 0:
        return profile_likelihood(np.zeros(len(y)), np.zeros(len(y)), y)

    def slope(scale: Array, rows: Indices) -> Array:
        """The derivative of the mean log-likelihood in log σ."""
        return (1 + xi) * (y[rows] / (scale[:, None] + xi * y[rows])).mean(axis=1) - 1

    low = np.maximum(y[:, 0] / 2, -xi * (1 + 1e-12))
    scale = elementwise.find_root(slope, (low, 2.0), args=(np.arange(len(y)),)).x
    return -y.shape[1] * np.log(scale) - (1 + 1 / xi) * np.log1p(xi * y / scale[:, None]).sum(
        axis=1
    )
