"""The two families of distributions, GPD and GEV, behind one interface.

A `Family` says what the family's elementals are, how weights on them are stored and lifted, and how
its samples are simulated. The solvers and the validator need nothing else, so they serve both. The
names of each family's estimators are in `optcomb.estimators.names`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from optcomb.basis import gev, gpd, grid, triangle
from optcomb.basis.patterns import Lift, Pattern, Stored
from optcomb.basis.spacings import (
    Gaps,
    LagSums,
    column_sums,
    log_spacings,
    quick_sums,
    weighted_sums,
)
from optcomb.support import limits
from optcomb.support.checks import Array, check_choice, check_count
from optcomb.support.messages import InputError, option

Summation = Callable[[Array, Gaps], Array]  # from the packed A and a batch, to its estimates


@dataclass(frozen=True)
class Family(ABC):
    """A location-scale family with a shape ξ, and unbiased estimators of ξ from log-spacings."""

    name: ClassVar[str]
    smallest_n: ClassVar[int]
    largest_n: ClassVar[int]
    exact: ClassVar[bool] = False  # whether the covariance of its elementals is known exactly
    # The features that not every family has: the matrix "R", "censored" weights, comparisons on
    # another "parent" distribution, and the information "bound".
    extras: ClassVar[tuple[str, ...]] = ()
    ridge: ClassVar[float] = 0.0  # the fraction by which to raise a sampled covariance's diagonal

    def __str__(self) -> str:
        return self.name.upper()

    def check_n(self, n: Any) -> int:
        """Return n as an integer, or refuse it if it is no sample size for this family."""
        return check_count(n, "the sample size n", self.smallest_n, self.largest_n)

    def check_lift(self, m: int, n: int) -> None:
        """Refuse a lift from m to n points that is undefined, or whose binomials would overflow."""
        if n < m:
            raise ValueError(f"weights for {m} points lift only to a larger sample, not to {n}")
        if self.too_wide(m, n):
            raise InputError(
                f"weights for more than {limits.MAX_WIDE_BASE} points lift only up to "
                f"n = {limits.MAX_WIDE_LIFT:,}, not {n:,}",
                "lift a smaller combination",
            )

    def require(self, extra: str, remedy: str | None = None) -> None:
        """Refuse the option `extra` unless it is among `extras`. The matrix R takes a `remedy`."""
        if extra in self.extras:
            return
        if remedy:
            raise InputError(f"the {self} has no matrix {extra}", remedy)
        raise InputError(f"{option(extra)} is for the GPD only, not the {self}", "leave it out")

    def too_wide(self, m: int, n: int) -> bool:
        """Whether the binomials of a lift from m to n points would overflow."""
        return False

    def lag_sums(self, n: int) -> LagSums | None:
        """A quick approximation to `elementals` for simulated samples, if the family has one."""
        return None

    def simulated_elementals(self, gaps: Gaps) -> Array:
        """Every elemental of simulated samples, where an error far below the noise is allowed."""
        return (self.lag_sums(gaps.n) or self.elementals)(gaps)

    @abstractmethod
    def count(self, n: int) -> int:
        """How many elementals a sample of size n has."""

    @abstractmethod
    def size_for(self, count: int, what: str) -> int:
        """The least sample size that has `count` elementals. An error calls them `what`."""

    @abstractmethod
    def elementals(self, gaps: Gaps) -> Array:
        """Every elemental of each sample, as (elementals, samples)."""

    @abstractmethod
    def pattern(self, n: int, weights: Array) -> Pattern:
        """These weights on the elementals, in the form that a `Combination` holds."""

    @abstractmethod
    def spacing_weights(self, weights: Array, n: int, /) -> Array:
        """The packed A: the weights on the log-spacings that these elemental weights imply."""

    @abstractmethod
    def summation(self, weights: Array, n: int) -> Summation:
        """The function that applies these weights' `spacing_weights` to a batch most quickly."""

    @abstractmethod
    def lifted(self, weights: Array, m: int, n: int) -> Pattern:
        """The weights at size n that average an estimator for m points over all subsets of m."""

    @abstractmethod
    def variates(self, z: Array) -> Array:
        """The samples G at ξ = 0, as (n, count). At any other ξ they are (exp(ξG) − 1)/ξ."""

    @abstractmethod
    def variate_and_step(self, odds_U: Array, odds_B: Array) -> tuple[Array, Array]:
        """The G that is exceeded with probability U, and the step up to the one for U times B.

        Each argument is given as its odds, p/(1 − p), which keeps it accurate near 0 and 1.
        """

    @abstractmethod
    def gaps(self, z: Array, xi: float) -> Gaps:
        """The gaps of samples made from `Block.exponentials`, each up to a scale of its own."""

    @abstractmethod
    def points(self, z: Array, xi: float, location: float | None = None) -> Array:
        """Samples made from `Block.exponentials`, as descending rows of shape (count, n).

        With a `location` they have unit scale. Without one, each may be shifted and scaled.
        """


class GPD(Family):
    """The Generalized Pareto family, for peaks over a threshold: the paper's elementals (I, J)."""

    name = "gpd"
    smallest_n, largest_n = 3, limits.MAX_N
    exact, extras = True, ("R", "censored", "parent", "bound")

    count = staticmethod(triangle.elemental_count)
    size_for = staticmethod(triangle.size_for)
    spacing_weights = staticmethod(grid.spacing_weights)
    gaps = staticmethod(gpd.simulated_gaps)
    points = staticmethod(gpd.simulated_points)

    def too_wide(self, m: int, n: int) -> bool:
        return m > limits.MAX_WIDE_BASE and n > limits.MAX_WIDE_LIFT

    def elementals(self, gaps: Gaps) -> Array:
        result = np.empty((self.count(gaps.n), gaps.count), order="F")
        for place, chunk in gaps.chunks(max(1, 2**17 // len(result))):
            result[:, place] = grid.grid(gaps.n) @ log_spacings(chunk)
        return result

    def pattern(self, n: int, weights: Array) -> Pattern:
        return Stored(n, weights)

    def summation(self, weights: Array, n: int) -> Summation:
        top, rows = weights[: n - 2], triangle.row_slices(n, triangle.ELEMENTALS)
        constant = all(np.array_equal(weights[row], top[i:]) for i, row in enumerate(rows))
        return column_sums if constant else weighted_sums

    def lifted(self, weights: Array, m: int, n: int) -> Pattern:
        return Lift(n, triangle.unpack(weights, m, triangle.ELEMENTALS))

    def variates(self, z: Array) -> Array:
        return np.cumsum(z[::-1], axis=0)[::-1]

    def variate_and_step(self, odds_U: Array, odds_B: Array) -> tuple[Array, Array]:
        return np.log1p(1 / odds_U), np.log1p(1 / odds_B)  # G = −log U


class GEV(Family):
    """The Generalized Extreme Value family, for block maxima: the elementals (a, b, c)."""

    name = "gev"
    smallest_n, largest_n = 4, limits.MAX_GEV_N
    # The elementals are nearly dependent. This holds Σ|r| to about 1e5, where rounding does no
    # harm. A hundred times as much would cost 1% of the variance at N = 200.
    ridge = 1e-12

    count = staticmethod(gev.elemental_count)
    size_for = staticmethod(gev.size_for)
    elementals = staticmethod(gev.elementals)
    lag_sums = staticmethod(gev.lag_sums)
    spacing_weights = staticmethod(gev.spacing_weights)
    variates = staticmethod(gev.gumbels)
    gaps = staticmethod(gev.simulated_gaps)
    points = staticmethod(gev.simulated_points)

    def pattern(self, n: int, weights: Array) -> Pattern:
        return gev.Weights(n, weights)

    def summation(self, weights: Array, n: int) -> Summation:
        return quick_sums

    def lifted(self, weights: Array, m: int, n: int) -> Pattern:
        # Each elemental is already a mean over subsets, so a lift only adds weights of zero.
        return gev.Weights(n, np.pad(weights, (0, self.count(n) - len(weights))))

    def variate_and_step(self, odds_U: Array, odds_B: Array) -> tuple[Array, Array]:
        # G = −log E, where E = −log(1 − U). The difference of the two E is found directly.
        odds_UB = odds_U * odds_B / (1 + odds_U + odds_B)
        difference = np.log1p(odds_U / (1 + odds_B))
        return -np.log(np.log1p(odds_U)), np.log1p(difference / np.log1p(odds_UB))


FAMILIES: dict[str, Family] = {family.name: family for family in (GPD(), GEV())}


def family_named(name: str | Family) -> Family:
    """The family that a user names, in upper or lower case. A `Family` is returned as it is."""
    if isinstance(name, Family):
        return name
    lowered = name.lower() if isinstance(name, str) else name
    return FAMILIES[check_choice(lowered, "family", tuple(FAMILIES))]
