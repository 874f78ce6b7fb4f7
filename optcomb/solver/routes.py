"""Which space to seek weights in, and how far its answer may lie above the true minimum."""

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
TOLERANCE = 1e-6
_ORDERS = (11, 15, 19, 23)
_LOOK_BACK = 3  # orders; at the slowest, all later ones together gain about as much again
_QUADRATURE_ERROR = 1e-7
# Above ξ = 3 or so, the last millionth of the variance is bought with weights in the thousands.
# This share of `Smooth.bulk` is added to the variance, which keeps Σ|r| near one.
_PENALTY = 2e-8


@dataclass(frozen=True)
class ErrorEstimate:
    """How far a minimum may be too high, relative to itself, and the part due to the basis."""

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
    orders = _ORDERS[(heaviest > 1.5) + (heaviest > 8) :]
    return [Smooth(n, order, suits_two_ends(heaviest), censored) for order in orders]


def refine_basis(
    spaces: Sequence[Space], attempt: Callable[[Space], tuple[T, ErrorEstimate]]
) -> tuple[T, ErrorEstimate]:
    """The answer in the first space that is large enough, or failing that in the last."""
    for space in spaces:
        answer, error = attempt(space)
        if error.truncation <= TOLERANCE:
            break
    return answer, error


def warn_if_unsettled(error: ErrorEstimate) -> None:
    """Say so if even the largest basis was too small."""
    if error.truncation > TOLERANCE:
        warnings.warn(
            f"The least variance had not settled in the largest smooth basis, and may be too high "
            f"by a fraction {error.total:.1g}. The weights are still exactly unbiased.",
            stacklevel=3,
        )


def add_ridge(space: Space, matrix: Array) -> Array:
    """A covariance with its family's ridge, or the same matrix if there is none."""
    ridge = space.family.ridge
    return matrix + np.diag(ridge * matrix.diagonal()) if ridge else matrix


def penalise(space: Space, matrix: Array) -> tuple[Array, float, ErrorEstimate]:
    """The matrix to minimise in place of a covariance, the least variance, and the error."""
    matrix = add_ridge(space, matrix)
    minima = _nested_minima(matrix)
    least = float(minima[-1])
    if not isinstance(space, Smooth):
        return matrix, least, ErrorEstimate()
    matrix = matrix + _PENALTY * least * space.bulk
    truncation = _truncation(space, minima)
    cost = max(float(_nested_minima(matrix)[-1]) / least - 1, 0)
    return matrix, least, ErrorEstimate(truncation, 2 * truncation + cost + _QUADRATURE_ERROR)


def mixture_error(space: Space, mixture: Array, error: ErrorEstimate) -> ErrorEstimate:
    """`error`, of the matrices that were mixed, with what the basis loses on their mixture."""
    if not isinstance(space, Smooth):
        return error
    truncation = _truncation(space, _nested_minima(mixture))
    return ErrorEstimate(max(error.truncation, truncation), error.total + 2 * truncation)


def route_record(space: Space, error: ErrorEstimate) -> dict[str, Any]:
    """What a combination's provenance says of its route."""
    if isinstance(space, Sampled):
        return {"route": space.route, "error": None, "seed": space.seed, "samples": space.samples}
    record: dict[str, Any] = {"route": space.route, "error": error.total}
    return record | ({"censored": space.censored} if space.censored else {})


def _truncation(basis: Smooth, minima: Array) -> float:
    return float(minima[(basis.order - _LOOK_BACK) ** 2 - 1] / minima[-1] - 1)


def _nested_minima(matrix: Array) -> Array:
    """The least variance in the first 1, 2, … coordinates, all from one Cholesky factor."""
    return 1 / np.cumsum(factorise(matrix).whiten(np.ones(len(matrix))) ** 2)
