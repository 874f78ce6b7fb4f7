"""The usual confidence intervals for a GEV return level, to compare their coverage with ours.

These are the parametric bootstrap and the profile likelihood. Samples are the rows of (count, n),
in any order, and `level` is the confidence level. The T-year return level is exceeded with a
probability of 1/T. Results have the shape (count, periods), and are NaN for a sample that has no
fit. The variables z, u, v and β are those of `optcomb.estimators.gev_classical`.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel, ndtri

from optcomb.basis.gev import gumbel_variate
from optcomb.estimators import gev_classical
from optcomb.estimators.gpd_intervals import RESAMPLES
from optcomb.support.checks import Array

Fit = tuple[Array, Array, Array]  # location, scale and ξ

_STEPS_IN_V, _STEPS_IN_BETA = 40, 21  # a bound is then within about 1% of the interval's width
_BATCH_VALUES = 2**16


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
