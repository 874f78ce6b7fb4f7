"""The weights of least variance that sum to one, in closed form by a Lagrange multiplier.

This is the solution of McRobie (2013), arXiv:1304.3918. The covariance C may be singular to
rounding, so `factorise` raises its diagonal very slightly before taking the Cholesky factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotrf

from optcomb.support.checks import Array
from optcomb.support.messages import InputError

# Relative amounts to add to the diagonal, in units of machine epsilon times the matrix's size.
# Rounding moves the eigenvalues of the correlation matrix by a few such units, so the first makes
# the weights well determined and barely moves the least variance.
_RIDGES = (30, 1_000)


class SolverError(ValueError):
    """A solver's answer failed its check."""


@dataclass(frozen=True)
class Factor:
    """The Cholesky factor L of a covariance C, with L Lᵀ = C + ridge × diag(C)."""

    L: Array
    ridge: float

    def solve(self, b: Array) -> Array:
        """Return (L Lᵀ)⁻¹ b."""
        return cho_solve((self.L, True), b, check_finite=False)

    def whiten(self, b: Array) -> Array:
        """Return L⁻¹ b."""
        return solve_triangular(self.L, b, lower=True, check_finite=False)


def factorise(matrix: Array) -> Factor:
    """Factor a symmetric matrix, or refuse it if it is indefinite beyond rounding."""
    if not matrix.any():
        raise ValueError("the covariance is all zeros, so no weights are better than any others")
    epsilon = float(np.finfo(float).eps)
    diagonal = np.maximum(matrix.diagonal(), epsilon**2 * matrix.diagonal().max())  # even if zero
    for units in _RIDGES:
        ridge = units * epsilon * len(matrix)
        shifted = np.array(matrix.T, order="F")
        shifted[np.diag_indices(len(matrix))] += ridge * diagonal
        L, failed = dpotrf(shifted, lower=True, overwrite_a=True)
        if not failed:
            return Factor(L, ridge)
    raise InputError(
        "the covariance is not positive semi-definite: some weights would have a negative variance",
        "estimate every entry from the same samples, and keep all its digits",
    )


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
