"""Our two-step estimator: a minimax pilot, then the optimal weights at the pilot's value."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optcomb.basis.combination import Combination, evaluate, packed_A
from optcomb.basis.spacings import gaps_of, weighted_sums
from optcomb.checks import Array
from optcomb.covariance.exact import exact_covariances
from optcomb.solver.minimax import minimax
from optcomb.solver.minimum import minimum_variance

MAX_N = 1_000  # it holds a set of weights for each grid value
_LARGEST_EXACT = 50
_GRID = np.sinh(np.arange(-15, 16) / 5)  # to ±10, with steps of 0.2 near zero


@dataclass(frozen=True)
class Adaptive:
    """The pilot, and the packed A of the optimum at each value of the grid."""

    pilot: Combination
    optima: Array

    def __call__(self, x: Array) -> Array:
        gaps = gaps_of(x)
        pilot = evaluate(self.pilot, gaps)
        # The estimate is linear in the weights, so interpolating estimates interpolates weights.
        place = np.interp(pilot, _GRID, np.arange(len(_GRID)))
        shares = np.maximum(1 - np.abs(np.arange(len(_GRID))[:, None] - place), 0)
        return (shares * weighted_sums(self.optima, gaps)).sum(axis=0)


@lru_cache(maxsize=2)
def adaptive(n: int) -> Adaptive:
    """The estimator for size n. Above n = 50, that size's optima are lifted."""
    covariances = exact_covariances(min(n, _LARGEST_EXACT), _GRID.tolist())
    optima = {C.xi: packed_A(minimum_variance(C).combination.lift(n)) for C in covariances}
    return Adaptive(minimax(n).combination, np.array([optima[xi] for xi in _GRID]))
