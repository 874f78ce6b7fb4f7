"""The usual confidence intervals of both families, to compare their coverage with ours.

For the GPD:

For a return level, `profile_sides` and `bootstrap_sides` say where the interval lies for each true
level in `truths`: −1 wholly below it, 1 wholly above, and 0 around it. `y` holds ascending
excesses, `logs` the log of the number of exceedances in each period, and `level` the confidence
level. Both hold the exceedance rate fixed. For ξ, `likelihood_coverage` tests the Wald and profile
intervals.

The bootstrap fits many resamples at once. At θ = ξ/σ the likelihood is greatest at
σ = mean log(1 + θy)/θ. For a resample that mean is a weighted one, so on a grid of θ it is one
matrix product. It is smooth in v = log(1 + θ max(y)), so a spline carries it to a grid that is fine
enough to read a maximum from.

For the GEV:

There are the parametric bootstrap and the profile likelihood. Samples are the rows of (count, n),
in any order, and `level` is the confidence level. The T-year return level is exceeded with a
probability of 1/T. Results have the shape (count, periods), and are NaN for a sample that has no
fit. The variables z, u, v and β are those of `optcomb.estimators.gev_classical`.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import elementwise
from scipy.special import exprel, ndtri

from optcomb.basis.gev import gumbel_variate
from optcomb.estimators import gev_classical
from optcomb.estimators.gpd_classical import BOUNDARY, fit, profile_likelihood, scaled_excesses
from optcomb.support.checks import Array, Indices

_RANGE = (-3.7, 4.6)  # of asinh v: from an end 2e-9 beyond max(y), to ξ = 7 at k = 1,000
_COARSE, _FINE = 72, 768  # at k = 1,000 and ξ = 1, a fine step is under one standard error
THETAS = np.expm1(np.sinh(np.linspace(*_RANGE, _FINE)))  # for excesses of at most one

RESAMPLES = 100  # for a bootstrap interval; the default of pyextremes 2
Fit = tuple[Array, Array, Array]  # location, scale and ξ

_STEPS_IN_V, _STEPS_IN_BETA = 40, 21  # a bound is then within about 1% of the interval's width
_BATCH_VALUES = 2**16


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


def return_levels(fit: Fit, periods: Array) -> Array:
    """The return levels of fitted distributions, as (fits, periods)."""
    return _quantiles(fit, gumbel_variate(periods))


def bootstrap_interval(
    x: Array,
    periods: Array,
    level: float,
    random: np.random.Generator,
    fit: Callable[[Array], Fit] = gev_classical.likelihood_fit,
    resamples: int = RESAMPLES,
) -> tuple[Array, Array]:
    """The parametric bootstrap's percentile interval. Resamples with no fit are left out."""
    n, fits = x.shape[1], np.array(fit(x))
    bounds = np.full((2, len(x), len(periods)), np.nan)
    fitted, step = np.flatnonzero(np.isfinite(fits[2])), max(1, _BATCH_VALUES // (n * resamples))
    for start in range(0, len(fitted), step):
        rows = fitted[start : start + step]
        location, scale, xi = fits[:, rows].repeat(resamples, axis=1)
        samples = _quantiles((location, scale, xi), random.gumbel(size=(len(xi), n)))
        levels = return_levels(fit(samples), periods).reshape(len(rows), resamples, -1)
        bounds[:, rows] = np.nanquantile(levels, [(1 - level) / 2, (1 + level) / 2], axis=1)
    return bounds[0], bounds[1]


def profile_interval(x: Array, periods: Array, level: float) -> tuple[Array, Array]:
    """The profile likelihood interval of each return level, taken over ξ ≥ −1.

    The likelihood rises again without bound at very large ξ. That branch is left out, unless it
    joins the fit's own region; the upper bound is then infinite, as a rule.
    """
    z, least, width = gev_classical.scaled(x)
    v, drop = gev_classical.peak(z), ndtri((1 + level) / 2) ** 2 / (2 * z.shape[1])
    bounds = np.full((2, len(x), len(periods)), np.nan)
    fitted, step = np.flatnonzero(~np.isnan(v)), max(1, _BATCH_VALUES // z.shape[1])
    for start in range(0, len(fitted), step):
        rows = fitted[start : start + step]
        bounds[:, rows] = _level_range(z[rows], v[rows], drop, gumbel_variate(periods))
    lower, upper = least[:, None] + width[:, None] * bounds
    return lower, upper


def _level_range(z: Array, best: Array, drop: float, variates: Array) -> tuple[Array, Array]:
    """The least and greatest scaled level, on a grid of v and β that closes in on the region.

    The region is where the mean log-likelihood is within `drop` of its value at v = `best`.
    """
    left, right = gev_classical.search_range(z)
    best = np.maximum(best, np.sinh(left))
    floor = np.maximum(_profile(z, best), -np.log(1 - z.mean(axis=1)) - 1) - drop  # or at ξ = −1
    grid, samples = np.linspace(left, right, _STEPS_IN_V), np.arange(len(z))
    for _ in range(2):
        inside = np.array([_profile(z, np.sinh(line)) >= floor for line in grid])
        after = np.minimum((grid <= np.arcsinh(best)).sum(axis=0), _STEPS_IN_V - 1)
        inside[after - 1, samples] |= ~inside.any(axis=0, where=grid < grid[after, samples])
        first = np.maximum(inside.argmax(axis=0) - 1, 0)
        ended = ~inside & (np.arange(_STEPS_IN_V)[:, None] >= after)
        last = np.where(ended.any(axis=0), ended.argmax(axis=0), -1)
        grid = np.linspace(grid[first, samples], grid[last, samples], _STEPS_IN_V)

    lower, upper = np.full((2, len(z), len(variates)), np.nan)
    for v in np.sinh(grid):
        ends = _gumbel_range(gev_classical.to_gumbel(z, v), v, floor, variates)
        with np.errstate(over="ignore"):
            low, high = gev_classical.from_gumbel(ends, v[:, None])
        lower, upper = np.fmin(lower, low), np.fmax(upper, high)
    return lower, np.where(ends[1] > 1, np.inf, upper)


def _gumbel_range(u: Array, v: Array, floor: Array, variates: Array) -> Array:
    """The least and greatest level of u at one v, or NaN if the region does not reach that v.

    Moving the mode by δ/β lowers the mean log-likelihood by exp(δ) − 1 − δ.
    """
    centre = _rate(u, v)
    room = gev_classical.mean_likelihood(u, v, centre, gev_classical.gumbel_mode(u, centre)) - floor
    reach = 1.5 * np.sqrt(np.maximum(room, 0))  # in log β, whose curvature is about 1.6
    ends = np.full((2, len(u), len(variates)), np.nan)
    start = np.maximum(centre * np.exp(-reach), -v)
    for beta in np.geomspace(start, centre * np.exp(reach), _STEPS_IN_BETA):
        mode = gev_classical.gumbel_mode(u, beta)
        room = gev_classical.mean_likelihood(u, v, beta, mode) - floor
        room[room <= 0] = np.nan
        delta = np.sqrt(2 * room) * np.array([[-1], [1]])
        for _ in range(5):
            delta -= (np.expm1(delta) - delta - room) / np.expm1(delta)
        low, high = mode[:, None] + (delta[:, :, None] + variates) / beta[:, None]
        ends = np.array([np.fmin(ends[0], low), np.fmax(ends[1], high)])
    return ends


def _profile(z: Array, v: Array) -> Array:
    """The mean log-likelihood at v, maximised over the other parameters with ξ ≥ −1."""
    u = gev_classical.to_gumbel(z, v)
    beta = _rate(u, v)
    return gev_classical.mean_likelihood(u, v, beta, gev_classical.gumbel_mode(u, beta))


def _rate(u: Array, v: Array) -> Array:
    """The best β that keeps ξ = v/β from falling below −1."""
    return np.maximum(gev_classical.gumbel_rate(u), -v)


def _quantiles(fit: Fit, variates: Array) -> Array:
    """The values of the fitted distributions that correspond to standard Gumbel variates."""
    location, scale, xi = (parameter[:, None] for parameter in fit)
    return location + scale * variates * exprel(xi * variates)
