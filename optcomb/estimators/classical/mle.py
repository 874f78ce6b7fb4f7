"""Maximum likelihood: the highest local maximum of the profile likelihood, for many samples.

The excesses are scaled to a maximum of one, and θ = ξ/σ > −1 is searched as u = log(1 + θ).
"""

import math
from functools import partial

import numpy as np

from optcomb.checks import Array, Indices
from optcomb.estimators.classical.excesses import profile_likelihood, profile_xi, scaled_excesses
from optcomb.estimators.classical.peaks import highest_peaks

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
