"""Choosing the space to seek weights in, and estimating how far the answer is from the minimum.

Small samples take the dense route, on which every weight is free and the answer is exact. Large
ones take the smooth route, on which bases of rising order are tried until more orders gain almost
nothing. docs/methods/smooth-basis.md explains the error estimate.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from optcomb.basis.spaces import Dense, Sampled, Smooth, Space, suits_two_ends
from optcomb.solver.lagrange import factorise
from optcomb.support.checks import Array

T = TypeVar("T")

LARGEST_DENSE = 60  # about here the smooth basis becomes the faster
TOLERANCE = 1e-6  # the relative error from truncating the smooth basis that is accepted
_ORDERS = (11, 15, 19, 23)  # of the smooth bases that are tried in turn
# The truncation error is taken to be what this many of the last orders gained. Where convergence
# is slowest, all the later orders together gain about as much again.
_LOOK_BACK = 3
_QUADRATURE_ERROR = 1e-7
# Above ξ = 3 or so, the last millionth of the variance is bought with weights in the thousands.
# This share of `Smooth.bulk` is added to the variance, which keeps Σ|r| near one.
_PENALTY = 2e-8


@dataclass(frozen=True)
class ErrorEstimate:
    """How far a computed minimum may be too high, relative to itself.

    `truncation` is the part of the `total` that a larger basis would remove. ``a | b`` is the
    larger of two estimates.
    """

    truncation: float = 0.0
    total: float = 0.0

    def __or__(self, other: "ErrorEstimate") -> "ErrorEstimate":
        return ErrorEstimate(max(self.truncation, other.truncation), max(self.total, other.total))


def spaces_for(
    n: int, xi_values: Sequence[float], censored: int = 0, largest_dense: int = LARGEST_DENSE
) -> list[Dense | Smooth]:
    """The spaces to try in turn. Heavy tails skip the orders that are known to fall short."""
    if n <= largest_dense:
        return [Dense(n, censored)]
    heaviest = max(xi_values)
    skipped = 2 if heaviest > 8 else 1 if heaviest > 1.5 else 0
    return [Smooth(n, order, suits_two_ends(heaviest), censored) for order in _ORDERS[skipped:]]


def refine_basis(
    spaces: Sequence[Space], attempt: Callable[[Space], tuple[T, ErrorEstimate]]
) -> tuple[T, ErrorEstimate]:
    """Call `attempt` on each space until one is large enough, and return the last answer."""
    for space in spaces:
        answer, error = attempt(space)
        if error.truncation <= TOLERANCE:
            break
    return answer, error


def warn_if_unsettled(error: ErrorEstimate) -> None:
    """Warn if the minimum had not converged even in the largest basis."""
    if error.truncation > TOLERANCE:
        warnings.warn(
            f"The least variance had not settled in the largest smooth basis, and may be too high "
            f"by a fraction {error.total:.1g}. The weights are still exactly unbiased.",
            stacklevel=3,
        )


def mse_matrix(space: Space, matrix: Array, bias: Array | None = None) -> Array:
    """The covariance with its family's ridge and any bbᵀ, or the same matrix if it has neither."""
    ridge = space.family.ridge
    matrix = matrix + np.diag(ridge * matrix.diagonal()) if ridge else matrix
    return matrix if bias is None else matrix + np.outer(bias, bias)


def penalise(space: Space, matrix: Array) -> tuple[Array, float, ErrorEstimate]:
    """The matrix to minimise in place of a covariance, the least variance, and the error estimate.

    In the smooth basis, the matrix includes a small penalty on large weights.
    """
    matrix = mse_matrix(space, matrix)
    minima = _nested_minima(matrix)
    least = float(minima[-1])
    if not isinstance(space, Smooth):
        return matrix, least, ErrorEstimate()
    matrix = matrix + _PENALTY * least * space.bulk
    truncation = _truncation(space, minima)
    cost = max(float(_nested_minima(matrix)[-1]) / least - 1, 0)
    return matrix, least, ErrorEstimate(truncation, 2 * truncation + cost + _QUADRATURE_ERROR)


def mixture_error(space: Space, mixture: Array, error: ErrorEstimate) -> ErrorEstimate:
    """Add what the basis loses on a mixture of matrices to the `error` of those matrices."""
    if not isinstance(space, Smooth):
        return error
    truncation = _truncation(space, _nested_minima(mixture))
    return ErrorEstimate(max(error.truncation, truncation), error.total + 2 * truncation)


def route_record(space: Space, error: ErrorEstimate) -> dict[str, Any]:
    """The entries of a combination's provenance that say which route found it."""
    if isinstance(space, Sampled):
        return {"route": space.route, "error": None, "seed": space.seed, "samples": space.samples}
    record: dict[str, Any] = {"route": space.route, "error": error.total}
    return record | ({"censored": space.censored} if space.censored else {})


def _truncation(basis: Smooth, minima: Array) -> float:
    """The fraction of the least variance that the basis's last few orders gained."""
    return float(minima[(basis.order - _LOOK_BACK) ** 2 - 1] / minima[-1] - 1)


def _nested_minima(matrix: Array) -> Array:
    """The least variance in the first 1, 2, … coordinates, all from one Cholesky factor."""
    return 1 / np.cumsum(factorise(matrix).whiten(np.ones(len(matrix))) ** 2)
