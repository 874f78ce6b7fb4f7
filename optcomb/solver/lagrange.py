"""The least variance under a unit sum, by the paper's Lagrange multiplier."""

import numpy as np

from optcomb.checks import Array
from optcomb.solver.factor import Factor


def lagrange(factor: Factor, nonnegative: bool = False) -> tuple[Array, float]:
    """The weights r and the multiplier λ of ½ rᵀCr − λ (Σr − 1), which equals the least variance.

    Stationarity says C r = λ1, so r is C⁻¹1 scaled to unit sum. C⁻¹1 minimises |Lᵀy − L⁻¹1|², and
    holding that y at or above zero gives the non-negative optimum in the same way.
    """
    ones = np.ones(len(factor.L))
    y = factor.solve(ones)
    if nonnegative and y.min() < 0:
        from scipy.optimize import nnls

        y = nnls(factor.L.T, factor.whiten(ones), maxiter=30 * len(ones))[0]
    return y / y.sum(), float(1 / y.sum())


def variance_floor(factor: Factor, slack: Array) -> float:
    """A variance that no unit-sum r with slackᵀr ≥ 0 can beat.

    By Cauchy–Schwarz, 1 ≤ (uᵀr)² ≤ rᵀCr · uᵀC⁻¹u for u = 1 + slack. With no slack that is the
    closed form; the multipliers of r ≥ 0 make it tight for non-negative weights.
    """
    whitened = factor.whiten(1 + slack)
    return float(1 / (whitened @ whitened))
