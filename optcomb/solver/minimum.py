"""The weights of least variance at one ξ."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optcomb import limits
from optcomb.basis.combination import Combination, assemble
from optcomb.checks import Array, check_choice, check_n
from optcomb.covariance.exact import exact_covariance
from optcomb.covariance.value import Covariance, as_covariance
from optcomb.runtime.threads import blas_threads_for
from optcomb.solver.factor import Factor, SolverError, factorise
from optcomb.solver.lagrange import lagrange, variance_floor

SOLVERS = ("lagrange", "cvxpy")
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Optimum:
    """The weights of least variance for one covariance.

    Attributes
    ----------
    combination : Combination
    variance : float or None
        rᵀCr. None if the weights were lifted, as they are then not the optimum.
    multiplier : float or None
        λ in C r = λ1, which the paper uses as its estimate of the least variance.
    solver : {"lagrange", "cvxpy"}
    regularisation : float
        The rounding-level fraction by which the diagonal of C was raised before solving.
    """

    combination: Combination
    variance: float | None
    multiplier: float | None
    solver: str
    regularisation: float

    @property
    def lifted_from(self) -> int | None:
        """The smaller size that was solved, if the weights were lifted."""
        return self.combination.lifted_from


def minimum_variance(
    covariance: Covariance | ArrayLike, solver: str = "lagrange", *, nonnegative: bool = False
) -> Optimum:
    """The unit-sum weights with the least variance under a covariance of the elementals.

    Parameters
    ----------
    covariance : Covariance or array_like, shape (p, p)
        Symmetric and positive semi-definite.
    solver : {"lagrange", "cvxpy"}
        The closed form, or Clarabel through cvxpy. Each answer is checked against a lower bound.
    nonnegative : bool
        Allow no negative weight. This and cvxpy work up to n = 60.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.minimum_variance(oc.exact_covariance(7, 0)).variance, 6)
    0.508741
    """
    covariance = as_covariance(covariance)
    check_solver(covariance.n, solver, nonnegative)
    with blas_threads_for(covariance.n):
        r, variance, multiplier, ridge = solve(covariance.matrix, solver, nonnegative)
    provenance = {
        "method": covariance.method,
        "xi": covariance.xi,
        "seed": covariance.seed,
        "samples": covariance.samples,
        "solver": solver,
        "nonnegative": bool(nonnegative),
        "regularisation": ridge,
    }
    name = "optimal" if covariance.xi is None else f"optimal:{covariance.xi:g}"
    return Optimum(assemble(r, name, provenance), variance, multiplier, solver, ridge)


def optimal(n: int, xi: float, *, solver: str = "lagrange", nonnegative: bool = False) -> Optimum:
    """The weights of least variance at one ξ, from the exact covariance.

    Above n = 100 (60 for cvxpy or non-negative weights) the optimum at that size is lifted. The
    result then has `lifted_from` set and no `variance`.

    Examples
    --------
    >>> import optcomb as oc
    >>> round(oc.optimal(20, 0).variance, 8)
    0.08446421
    """
    n = check_n(n)
    check_choice(solver, "solver", SOLVERS)
    size = min(n, largest_exact_size(solver, nonnegative))
    best = minimum_variance(exact_covariance(size, xi), solver, nonnegative=nonnegative)
    if size == n:
        return best
    return replace(best, combination=best.combination.lift(n), variance=None, multiplier=None)


def largest_exact_size(solver: str, nonnegative: bool) -> int:
    """The size past which weights from the exact covariance are lifted."""
    return limits.MAX_ITERATIVE_N if nonnegative or solver == "cvxpy" else limits.MAX_EXACT_N


def check_solver(n: int, solver: str, nonnegative: bool) -> None:
    """Refuse an unknown solver, or an iterative one on a problem too large for it."""
    check_choice(solver, "solver", SOLVERS)
    if (nonnegative or solver == "cvxpy") and n > limits.MAX_ITERATIVE_N:
        raise ValueError(
            f"cvxpy and non-negative weights are limited to n = {limits.MAX_ITERATIVE_N}, not "
            f"{n}; use the lagrange solver with free signs, or solve at a smaller n and lift"
        )


def least_variance(covariance: Covariance) -> float:
    """The least variance alone."""
    with blas_threads_for(covariance.n):
        return solve(covariance.matrix)[1]


def solve(
    C: Array, solver: str = "lagrange", nonnegative: bool = False
) -> tuple[Array, float, float, float]:
    """Checked weights, with their variance, the multiplier and the ridge."""
    factor = factorise(C)
    if solver == "cvxpy":
        from optcomb.solver.conic import conic

        r, multiplier, slack = conic(factor, nonnegative)
    else:
        r, multiplier = lagrange(factor, nonnegative)
        slack = np.zeros(len(r))
        if nonnegative:
            slack = np.maximum(C @ r / multiplier - 1, 0) * (r == 0)
    return r, _checked_variance(C, factor, r, slack, solver), multiplier, factor.ridge


def _checked_variance(C: Array, factor: Factor, r: Array, slack: Array, solver: str) -> float:
    """rᵀCr, computed from C itself, provided that it meets the lower bound."""
    variance = float(r @ C @ r)
    floor = variance_floor(factor, slack)
    from_ridge = factor.ridge * (r**2 @ C.diagonal() + 1e-30 * C.diagonal().max())
    if not abs(variance - floor) <= _TOLERANCE * floor + 2 * from_ridge:
        other = SOLVERS[1 - SOLVERS.index(solver)]
        raise SolverError(
            f"the {solver} solver's weights have variance {variance:.9g}, but the minimum may be "
            f"{floor:.9g}; try the {other} solver"
        )
    return max(variance, 0.0)
