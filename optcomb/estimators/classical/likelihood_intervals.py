"""Whether the likelihood's Wald and profile intervals cover a given ξ, for comparing coverage."""

import numpy as np
from scipy.optimize import elementwise
from scipy.special import ndtri

from optcomb.checks import Array, Indices
from optcomb.estimators.classical.excesses import profile_likelihood, scaled_excesses
from optcomb.estimators.classical.mle import BOUNDARY, fit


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
        return (1 + xi) * (y[rows] / (scale[:, None] + xi * y[rows])).mean(axis=1) - 1

    low = np.maximum(y[:, 0] / 2, -xi * (1 + 1e-12))
    scale = elementwise.find_root(slope, (low, 2.0), args=(np.arange(len(y)),)).x
    return -y.shape[1] * np.log(scale) - (1 + 1 / xi) * np.log1p(xi * y / scale[:, None]).sum(
        axis=1
    )
