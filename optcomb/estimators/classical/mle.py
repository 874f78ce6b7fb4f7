"""Maximum likelihood: the highest local maximum of the profile likelihood, for many samples.

The excesses are scaled to a maximum of one, and θ = ξ/σ > −1 is searched as u = log(1 + θ).
"""

import math
from functools import partial

import numpy as np
from scipy.optimize import elementwise

from optcomb.checks import Array, Indices
from optcomb.estimators.classical.excesses import profile_likelihood, profile_xi, scaled_excesses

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
    rows, low, high = _brackets(y, np.flatnonzero(usable))
    roots = elementwise.find_root(
        partial(_slope, y), (low, high), args=(rows,), tolerances={"xatol": 1e-13, "xrtol": 1e-13}
    )
    peak_theta = np.expm1(roots.x)
    peak_xi = profile_xi(peak_theta, y[rows])
    order = np.argsort(-profile_likelihood(peak_theta, peak_xi, y[rows]))
    found, first = np.unique(rows[order], return_index=True)
    xi[found], theta[found] = peak_xi[order[first]], peak_theta[order[first]]
    return xi, theta


def _slope(y: Array, u: Array, rows: Indices) -> Array:
    """The derivative of the profile likelihood in u, over k.

    With w the mean of θy/(1 + θy), it is (ξ − w (1 + ξ)) (1 + θ)/(θξ).
    """
    u = np.where(np.abs(u) < 1e-9, 1e-9, u)  # 0/0 at the origin, with a finite limit
    theta = np.expm1(u)
    terms = theta[:, None] * y[rows]
    xi, w = np.log1p(terms).mean(axis=1), (terms / (1 + terms)).mean(axis=1)
    return (1 - w / xi - w) * (np.exp(u) / theta)


def _brackets(y: Array, rows: Indices) -> tuple[Indices, Array, Array]:
    """For every local maximum, its sample and two values of u with slopes of + and −."""
    # At a maximum 1 + ξ equals 1/mean(1/(1 + θy)). On the left, that must outgrow ξ, which needs
    # exp(u) above about 1/k². On the right, it needs θ y_1 ≤ log(1 + θ).
    left = math.asinh(-2 * math.log(y.shape[1]) - 3)
    depth = -np.log(y[rows, 0])
    right = np.arcsinh(depth + np.log(2 * depth + 2) + 1)
    u = np.sinh(np.linspace(left, right, _GRID))
    slopes = np.array([_slope(y, line, rows) for line in u])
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
            lambda v, which, sign=sign: sign * _slope(y, v, which),
            (before, middle, after),
            args=(rows[sample],),
            tolerances={"xatol": 1e-5},
        )
        crossed = turn.f_x < 0
        low, high = (before, turn.x) if sign > 0 else (turn.x, after)
        found.append((rows[sample][crossed], low[crossed], high[crossed]))
    samples, lows, highs = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return samples, lows, highs
