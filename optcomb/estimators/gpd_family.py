"""The Generalized Pareto family, for the values over a threshold."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from optcomb.basis import grid, triangle
from optcomb.basis import patterns as lifting
from optcomb.basis.combination import Combination, evaluate
from optcomb.basis.family import Family
from optcomb.basis.gpd import simulated_gaps, simulated_points
from optcomb.basis.patterns import Pattern, Stored
from optcomb.basis.spacings import Gaps, column_sums, log_spacings, weighted_sums
from optcomb.estimators import adaptive
from optcomb.estimators import default_weights as shipped
from optcomb.estimators import gpd_classical as hill
from optcomb.estimators import gpd_classical as moments
from optcomb.estimators import gpd_classical as pickands
from optcomb.estimators import gpd_classical as segers
from optcomb.estimators import gpd_likelihood as mle
from optcomb.estimators import gpd_likelihood as zhang_stephens
from optcomb.estimators.names import COMBINATIONS, OTHERS, PAPER_CURVES
from optcomb.support import limits
from optcomb.support.checks import Array

_RIVALS: dict[str, Callable[[Array], Array]] = {
    "segers": segers.segers,
    "pickands": pickands.pickands,
    "drees": pickands.drees,
    "hill": hill.hill,
    "dekkers": hill.dekkers,
    "moments": moments.moments,
    "pwm": moments.pwm,
    "mle": mle.mle,
    "zhang-stephens": zhang_stephens.zhang_stephens,
}


class GPD(Family):
    """The paper's elementals (I, J)."""

    name = "gpd"
    smallest_n, largest_n = 3, limits.MAX_N
    combinations, rivals, curves = COMBINATIONS, OTHERS, (*PAPER_CURVES, "minimax")
    exact, extras = True, ("R", "censored", "parent", "bound")
    # A lift's interval can be simulated at a small size.
    tail_sizes: ClassVar[dict[str, int]] = {"minimax": 40, "optimal": 100}
    shipped_sizes = tuple(range(3, tail_sizes["minimax"] + 1))

    count = staticmethod(triangle.elemental_count)
    size_for = staticmethod(triangle.size_for)
    spacing_weights = staticmethod(grid.spacing_weights)
    too_wide = staticmethod(lifting.too_wide)
    gaps = staticmethod(simulated_gaps)
    simulated_estimates = staticmethod(evaluate)
    points = staticmethod(simulated_points)

    def elementals(self, gaps: Gaps) -> Array:
        result = np.empty((self.count(gaps.n), gaps.count), order="F")
        for place, chunk in gaps.chunks(max(1, 2**17 // len(result))):
            result[:, place] = grid.grid(gaps.n) @ log_spacings(chunk)
        return result

    def pattern(self, n: int, weights: Array) -> Pattern:
        return Stored(n, weights)

    def summation(self, weights: Array, n: int) -> Callable[[Array, Gaps], Array]:
        top, rows = weights[: n - 2], triangle.row_slices(n, triangle.ELEMENTALS)
        constant = all(np.array_equal(weights[row], top[i:]) for i, row in enumerate(rows))
        return column_sums if constant else weighted_sums

    def lifted(self, base: Combination, n: int) -> Pattern:
        return lifting.Lift(n, base.R)

    def default_weights(self, n: int) -> Combination | None:
        return shipped.stored(self, n) if n in self.shipped_sizes else None

    def rival(self, kind: str, parameters: tuple[float, ...], n: int) -> Callable[[Array], Array]:
        if kind == "adaptive":
            return adaptive.adaptive(n)
        if kind == "yun":
            return partial(pickands.yun, u=parameters[0], v=parameters[1])
        return _RIVALS[kind]


FAMILY = GPD()
