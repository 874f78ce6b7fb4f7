"""The weights of least variance that sum to one, by cvxpy and its solver Clarabel.

This is the general-purpose alternative to the closed form in `optcomb.solver.lagrange`. It is a
module of its own because cvxpy is slow to import.
"""

import warnings

import cvxpy as cp
import numpy as np

from optcomb.solver.lagrange import Factor, SolverError, lagrange, variance_floor
from optcomb.support.checks import Array

_TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# Clarabel's own regularisation. Too much stops short of the minimum of a sampled matrix at large
# |ξ|, whose weights are huge; too little can break down on a large exact one.
_REGULARISATIONS = (1e-12, 1e-7)


def conic(factor: Factor, nonnegative: bool) -> tuple[Array, float, Array]:
    """The best weights, the multiplier of their sum, and the relative multipliers of r ≥ 0."""
    answer = None
    for regularisation in _REGULARISATIONS:
        answer = _attempt(factor, nonnegative, regularisation) or answer
        if answer is not None:
            weights, _, slack = answer
            if np.sum((weights @ factor.L) ** 2) <= variance_floor(factor, slack) * (1 + 1e-7):
                break
    if answer is None:
        raise SolverError("Clarabel failed on this covariance; use the lagrange solver")
    return answer


def _attempt(
    factor: Factor, nonnegative: bool, regularisation: float
) -> tuple[Array, float, Array] | None:
    """The answer of `conic` from one setting of Clarabel's regularisation, or None if it fails.

    Given C itself, solvers report success far from the minimum when C is ill-conditioned. Its
    factor has only the square root of that condition, and the scale puts the minimum near one.
    """
    scale = lagrange(factor)[1]
    r = cp.Variable(len(factor.L))
    constraints = [cp.sum(r) == 1, r >= 0] if nonnegative else [cp.sum(r) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(factor.L.T / np.sqrt(scale) @ r)), constraints)
    try:
        with warnings.catch_warnings():
            # The answer is held against a bound, which says more than this warning.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(cp.CLARABEL, static_regularization_constant=regularisation, **_TOLERANCES)
    except cp.SolverError:
        return None
    if r.value is None:
        return None

    dual = -float(constraints[0].dual_value)  # twice the scaled variance
    weights, slack = r.value, np.zeros(r.size)
    if nonnegative:  # an interior-point answer meets its constraints only to the tolerance
        weights, slack = np.maximum(weights, 0), np.maximum(constraints[1].dual_value, 0) / dual
    return weights / weights.sum(), scale * dual / 2, slack
