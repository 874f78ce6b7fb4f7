"""Excesses over the smallest point, and the profile likelihood built on them.

The highest local maximum of a function of one variable, for many samples at once.

Maximum likelihood: the highest local maximum of the profile likelihood, for many samples.

The excesses are scaled to a maximum of one, and θ = ξ/σ > −1 is searched as u = log(1 + θ).

The empirical Bayes estimator of Zhang and Stephens (2009), with no shrinkage added.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import elementwise
from scipy.special import softmax

from optcomb.support.checks import Array, Indices


def scaled_excesses(x: Array) -> Array:
    """The n − 1 excesses of each sample in ascending order, divided by the largest."""
    return (x[:, -2::-1] - x[:, -1:]) / (x[:, :1] - x[:, -1:])


def profile_xi(theta: Array, y: Array) -> Array:
    """The ξ of greatest likelihood at θ = ξ/σ: the mean of log(1 + θy), for one θ a sample."""
    return np.log1p(theta[:, None] * y).mean(axis=1)


def profile_likelihood(theta: Array, xi: Array, y: Array) -> Array:
    """The log-likelihood at θ and its `profile_xi`. At θ = 0 the scale ξ/θ is the mean excess."""
    scale = np.divide(xi, theta, out=y.mean(axis=1), where=theta != 0)
    return -y.shape[1] * (np.log(scale) + xi + 1)


OfSamples = Callable[[Array, Indices], Array]  # at one value for each of these samples


def highest_peaks(
    slope: OfSamples, height: OfSamples, rows: Indices, grid: Array
) -> tuple[Indices, Array]:
    """Those of `rows` that have a maximum within their column of `grid`, and where it is."""
    rows, low, high = _brackets(slope, rows, grid)
    tolerances = {"xatol": 1e-13, "xrtol": 1e-13}
    roots = elementwise.find_root(slope, (low, high), args=(rows,), tolerances=tolerances).x
    order = np.argsort(-height(roots, rows))
    found, first = np.unique(rows[order], return_index=True)
    return found, roots[order[first]]


def _brackets(slope: OfSamples, rows: Indices, u: Array) -> tuple[Indices, Array, Array]:
    """For every local maximum, its sample and two values of u with slopes of + and −."""
    slopes = np.array([slope(line, rows) for line in u])
    step, sample = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    found = [(rows[sample], u[step, sample], u[step + 1, sample])]

    # A maximum and a minimum can both hide in one step. The slope then has a turning point there,
    # on the other side of zero from the grid's values.
    for sign in (1, -1):
        side = sign * slopes
        step, sample = np.nonzero(
            (side[1:-1] > 0) & (side[1:-1] < side[:-2]) & (side[1:-1] <= side[2:])
        )
        before, middle, after = (u[step + shift, sample] for shift in range(3))
        turn = elementwise.find_minimum(
            lambda v, which, sign=sign: sign * slope(v, which),
            (before, middle, after),
            args=(rows[sample],),
            tolerances={"xatol": 1e-5},
        )
        crossed = turn.f_x < 0
        low, high = (before, turn.x) if sign > 0 else (turn.x, after)
        found.append((rows[sample][crossed], low[crossed], high[crossed]))
    samples, lows, highs = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return samples, lows, highs


BOUNDARY = -1.0
_GRID = 40


def mle(x: Array) -> Array:
    """ξ at the highest local maximum, or `BOUNDARY` if there is none."""
    return fit(scaled_excesses(x))[0]


def fit(y: Array) -> tuple[Array, Array]:
    """ξ and θ for scaled excesses. With no local maximum both are −1: the uniform fit."""
    xi, theta = np.full(len(y), BOUNDARY), np.full(len(y), BOUNDARY)
    usable = y[:, 0] > 1e-290  # false for NaN, and where the search would overflow
    xi[~usable] = theta[~usable] = np.nan
    rows = np.flatnonzero(usable)
    found, u = highest_peaks(partial(_slope, y), partial(_height, y), rows, _grid(y[rows]))
    theta[found] = np.expm1(u)
    xi[found] = profile_xi(theta[found], y[found])
    return xi, theta


def _height(y: Array, u: Array, rows: Indices) -> Array:
    theta = np.expm1(u)
    return profile_likelihood(theta, profile_xi(theta, y[rows]), y[rows])


def _slope(y: Array, u: Array, rows: Indices) -> Array:
    """The derivative of the profile likelihood in u, over k.

    With w the mean of θy/(1 + θy), it is (ξ − w (1 + ξ)) (1 + θ)/(θξ).
    """
    u = np.where(np.abs(u) < 1e-9, 1e-9, u)  # 0/0 at the origin, with a finite limit
    theta = np.expm1(u)
    terms = theta[:, None] * y[rows]
    xi, w = np.log1p(terms).mean(axis=1), (terms / (1 + terms)).mean(axis=1)
    return (1 - w / xi - w) * (np.exp(u) / theta)


def _grid(y: Array) -> Array:
    """Values of u that span every local maximum, with one column for each sample."""
    # At a maximum 1 + ξ equals 1/mean(1/(1 + θy)). On the left, that must outgrow ξ, which needs
    # exp(u) above about 1/k². On the right, it needs θ y_1 ≤ log(1 + θ).
    left = math.asinh(-2 * math.log(y.shape[1]) - 3)
    depth = -np.log(y[:, 0])
    right = np.arcsinh(depth + np.log(2 * depth + 2) + 1)
    return np.sinh(np.linspace(left, right, _GRID))


def zhang_stephens(x: Array) -> Array:
    """ξ at the likelihood-weighted mean of θ over a grid of prior quantiles."""
    y = scaled_excesses(x)
    k = y.shape[1]
    size = 20 + math.isqrt(k)
    quartile = y[:, (k + 2) // 4 - 1]
    thetas = (np.sqrt(size / (np.arange(size) + 0.5)) - 1)[:, None] / (3 * quartile) - 1
    likelihoods = [profile_likelihood(theta, profile_xi(theta, y), y) for theta in thetas]
    return profile_xi((softmax(likelihoods, axis=0) * thetas).sum(axis=0), y)
