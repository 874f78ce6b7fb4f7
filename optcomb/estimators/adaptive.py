"""Our two-step estimator: a minimax pilot, then the optimal weights at the pilot's value."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, evaluate, pattern_of
from optcomb.basis.grid import elemental_weights, spacing_weights
from optcomb.basis.patterns import Pattern, Stored
from optcomb.basis.spacings import Gaps, gaps_of, weighted_sums
from optcomb.basis.triangle import ELEMENTALS, SPACINGS, pack, unpack
from optcomb.covariance.exact import by_magnitude
from optcomb.solver.minimax import minimax
from optcomb.solver.minimum import optima
from optcomb.solver.routes import spaces_for, warn_if_unsettled
from optcomb.support.checks import Array
from optcomb.support.progress import track

_GRID = np.sinh(np.arange(-15, 16) / 5)  # to ±10, with steps of 0.2 near zero


@dataclass(frozen=True)
class Adaptive:
    """The pilot, and the optimum at each value of the grid."""

    pilot: Combination
    optima: list[Pattern]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["optima"], np.ndarray):  # version 1.0 pickled each optimum's packed A
            n = state["pilot"].n
            matrices = (elemental_weights(unpack(a, n, SPACINGS)) for a in state["optima"])
            state = state | {"optima": [Stored(n, pack(R, ELEMENTALS)) for R in matrices]}
        vars(self).update(state)

    def __call__(self, x: Array) -> Array:
        gaps = gaps_of(x)
        pilot = evaluate(self.pilot, gaps)
        # The estimate is linear in the weights, so interpolating estimates interpolates weights.
        place = np.interp(pilot, _GRID, np.arange(len(_GRID)))
        estimates = np.where(np.isfinite(pilot), 0, np.nan)
        for index, optimum in enumerate(self.optima):
            shares = 1 - np.abs(index - place)
            if (near := shares > 0).any():  # one A at a time, as each can take 400 MB
                a = spacing_weights(optimum.packed(), optimum.n)
                estimates[near] += shares[near] * weighted_sums(a, Gaps(gaps.values[:, near]))
        return estimates


@lru_cache(maxsize=2)
def adaptive(n: int) -> Adaptive:
    """The estimator for size n."""
    groups = by_magnitude(_GRID.tolist())
    patterns: dict[float, Pattern] = {}
    for group in track(groups, len(groups), "Optima for adaptive"):
        results, error = optima(spaces_for(n, group), group)
        warn_if_unsettled(error)
        patterns |= {xi: pattern_of(r.combination) for xi, r in zip(group, results, strict=True)}
    return Adaptive(minimax(n).combination, [patterns[xi] for xi in _GRID])
