"""The Generalized Extreme Value family, for block maxima."""

from collections.abc import Callable
from functools import lru_cache, partial

from optcomb.basis import gev as basis
from optcomb.basis.combination import Combination
from optcomb.basis.family import Family
from optcomb.basis.gev import simulated_gaps, simulated_points
from optcomb.basis.patterns import Pattern
from optcomb.basis.spacings import Gaps, quick_sums
from optcomb.covariance.lags import LagSums
from optcomb.estimators import default_weights as shipped
from optcomb.estimators import gev_classical
from optcomb.support import limits
from optcomb.support.checks import Array

_RIVALS = {"pwm": gev_classical.pwm, "mle": gev_classical.mle}


class GEV(Family):
    """The elementals (a, b, c), whose covariance is known only by simulation."""

    name = "gev"
    smallest_n, largest_n = 4, limits.MAX_GEV_N
    combinations, rivals = ("optimal:XI", "minimax", "minimax:LO:HI"), tuple(_RIVALS)
    curves = ("minimax:-1:1", "optimal:0", *rivals)
    # They are nearly dependent. This holds Σ|r| to about 1e5, where rounding does no harm.
    # A hundred times as much would cost 1% of the variance at N = 200.
    ridge = 1e-12
    # The optimum changes more slowly as N grows, so the steps can widen.
    shipped_sizes = (
        *range(4, 21),
        *(22, 24, 27, 30, 33, 36, 40, 45, 50, 55, 60, 70, 80, 90, 100, 120, 140, 170, 200),
        *(250, 320, 400, 500, 700, 1000, 1400),
    )

    count = staticmethod(basis.elemental_count)
    size_for = staticmethod(basis.size_for)
    elementals = staticmethod(basis.elementals)
    spacing_weights = staticmethod(basis.spacing_weights)
    gaps = staticmethod(simulated_gaps)
    points = staticmethod(simulated_points)

    def pattern(self, n: int, weights: Array) -> Pattern:
        return basis.Weights(n, weights)

    def summation(self, weights: Array, n: int) -> Callable[[Array, Gaps], Array]:
        return quick_sums

    def lifted(self, base: Combination, n: int) -> Pattern:
        return basis.padded(base.weights, n)

    def simulated_elementals(self, gaps: Gaps) -> Array:
        return _lag_sums(gaps.n)(gaps)

    def simulated_estimates(self, combination: Combination, gaps: Gaps) -> Array:
        return _lag_sums(gaps.n).mixed(combination.weights)(gaps)

    def default_weights(self, n: int) -> Combination:
        return shipped.stored(self, max(size for size in self.shipped_sizes if size <= n)).lift(n)

    def rival(self, kind: str, parameters: tuple[float, ...], n: int) -> Callable[[Array], Array]:
        return _RIVALS[kind]


@lru_cache(maxsize=2)  # 40 MB each at the largest size
def _lag_sums(n: int) -> LagSums:
    return LagSums.of(n, partial(basis.along_lag, n))


FAMILY = GEV()
