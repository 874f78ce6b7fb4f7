"""The least variance under a unit sum, by cvxpy and Clarabel."""

import warnings

import cvxpy as cp
import numpy as np

from optcomb.checks import Array
from optcomb.solver.factor import Factor, SolverError
from optcomb.solver.lagrange import lagrange

_SETTINGS = {
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    "static_regularization_constant": 1e-7,  # the default breaks down at n = 60, ξ = 30
}


def conic(factor: Factor, nonnegative: bool) -> tuple[Array, float, Array]:
    """The weights, the multiplier of their sum, and the relative multipliers of r ≥ 0.

    Given C itself, solvers report success far from the minimum when C is ill-conditioned. Its
    factor has only the square root of that condition, and the scale puts the minimum near one.
    """
    p = len(factor.L)
    scale = lagrange(factor)[1]
    r = cp.Variable(p)
    constraints = [cp.sum(r) == 1, r >= 0] if nonnegative else [cp.sum(r) == 1]
    objective = cp.Minimize(cp.sum_squares((factor.L.T / np.sqrt(scale)) @ r))
    problem = cp.Problem(objective, constraints)
    try:
        with warnings.catch_warnings():
            # The caller holds the answer against a bound, which says more than this warning.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, **_SETTINGS)
    except cp.SolverError as error:
        raise SolverError(f"Clarabel failed ({error}); use the lagrange solver") from None
    if r.value is None:
        raise SolverError(f"Clarabel ended with status {problem.status}; use the lagrange solver")

    dual = -float(constraints[0].dual_value)  # twice the scaled variance
    weights, slack = r.value, np.zeros(p)
    if nonnegative:  # an interior-point answer meets its constraints only to the tolerance
        weights, slack = np.maximum(weights, 0), np.maximum(constraints[1].dual_value, 0) / dual
    return weights / weights.sum(), scale * dual / 2, slack
