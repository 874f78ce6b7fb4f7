"""The named estimators that are not fixed weights on the elementals.

`Classical` wraps a formula with the checks on a user's sample. The formulas themselves are in
`gpd_classical` and `gev_classical`, except for `Adaptive`, which is built from our own weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis.combination import Combination, evaluate, pattern_of
from optcomb.basis.family import Family, family_named
from optcomb.basis.grid import elemental_weights, spacing_weights
from optcomb.basis.patterns import Pattern, Stored
from optcomb.basis.samples import sorted_samples
from optcomb.basis.spacings import Gaps, gaps_of, weighted_sums
from optcomb.basis.triangle import ELEMENTALS, SPACINGS, pack, unpack
from optcomb.covariance.exact import by_magnitude
from optcomb.covariance.scoring import Estimator
from optcomb.covariance.sources import Draw
from optcomb.estimators import gev_classical, gpd_classical  # noqa: F401  (they fill the table)
from optcomb.estimators.kinds import KINDS, Kind, enter
from optcomb.solver.minimax import minimax
from optcomb.solver.minimum import optima
from optcomb.solver.routes import spaces_for, warn_if_unsettled
from optcomb.support.checks import Array
from optcomb.support.messages import InputError
from optcomb.support.progress import track

_BATCH_VALUES = 2**17
_ADAPTIVE_GRID = np.sinh(np.arange(-15, 16) / 5)  # to ±10, with steps of 0.2 near zero


@dataclass(frozen=True, repr=False)
class Classical(Estimator):
    """A named estimator for samples of size n. Call it as you would a `Combination`.

    `formula` takes descending samples of shape (count, n), and gives NaN where it fails.
    """

    name: str
    family: Family
    n: int
    formula: Callable[[Array], Array]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"family": family_named("gpd")} | state)  # an old pickle has none

    @property
    def kind(self) -> Kind:
        """Its entry in the table of estimators."""
        return KINDS[self.family.name, self.name.split(":")[0]]

    @property
    def uses_location(self) -> bool:
        return self.kind.positive > 0

    @property
    def fallback(self) -> float:
        return self.kind.fallback

    @property
    def needs(self) -> str:
        """The words that say how many positive values it needs."""
        count = "only" if self.kind.positive >= self.n else f"at least {self.kind.positive}"
        return f"{self.name} needs {count} positive values"

    def __call__(self, x: ArrayLike) -> Array:
        """Estimate ξ from samples of shape (..., n), in any order, giving shape (...)."""
        rows, shape = sorted_samples(x, self.family, self.n, ties=not self.kind.untied)
        fewest = (rows > 0).sum(axis=1).min(initial=self.n) if self.uses_location else self.n
        if fewest < min(self.kind.positive, self.n):
            raise InputError(
                f"{self.needs}, but a sample in x has {fewest:,} of {self.n:,}",
                "give it only the positive tail, or use an estimator that ignores the origin, such "
                "as zhang-stephens or a combination",
            )
        estimates = self.estimates(rows)
        if not np.isfinite(estimates).all():
            raise InputError(
                f"{self.name} is undefined for sample {np.argmin(np.isfinite(estimates))} of x, "
                "whose spacings are too uneven for it, or tied",
                "use a combination, or optcomb.estimate for rounded data",
            )
        return estimates.reshape(shape)[()]

    def __repr__(self) -> str:
        return f"<estimator {self.name!r}, n={self.n}>"

    def estimate(self, draw: Draw) -> Array:
        untied = self.kind.untied
        return self.estimates(
            draw.source.untied(draw) if untied else draw.points(self.uses_location)
        )

    def estimates(self, rows: Array) -> Array:
        """The estimates from clean descending samples, with NaN where the formula fails."""
        estimates = np.empty(len(rows))
        step = max(1, _BATCH_VALUES // self.n)
        with np.errstate(all="ignore"):  # failures come back as NaN, which callers act on
            for start in range(0, len(rows), step):
                estimates[start : start + step] = self.formula(rows[start : start + step])
        return estimates


@dataclass(frozen=True)
class Adaptive:
    """A two-step estimator: a minimax pilot estimate, then the optimal weights at that value.

    `optima` holds the optimal weights at each ξ of a grid, between which it interpolates.
    """

    pilot: Combination
    optima: list[Pattern]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["optima"], np.ndarray):  # version 1.0 pickled each optimum's packed A
            n = state["pilot"].n
            matrices = (elemental_weights(unpack(a, n, SPACINGS)) for a in state["optima"])
            state = state | {"optima": [Stored(n, pack(R, ELEMENTALS)) for R in matrices]}
        vars(self).update(state)

    def __call__(self, x: Array) -> Array:
        """The estimates from descending samples of shape (count, n)."""
        gaps = gaps_of(x)
        pilot = evaluate(self.pilot, gaps)
        # The estimate is linear in the weights, so interpolating estimates interpolates weights.
        place = np.interp(pilot, _ADAPTIVE_GRID, np.arange(len(_ADAPTIVE_GRID)))
        estimates = np.where(np.isfinite(pilot), 0, np.nan)
        for index, optimum in enumerate(self.optima):
            shares = 1 - np.abs(index - place)
            if (near := shares > 0).any():  # one A at a time, as each can take 400 MB
                a = spacing_weights(optimum.packed(), optimum.n)
                estimates[near] += shares[near] * weighted_sums(a, Gaps(gaps.values[:, near]))
        return estimates


@lru_cache(maxsize=2)
def adaptive(n: int) -> Adaptive:
    """Solve for the pilot and the optima that `Adaptive` needs at size n."""
    groups = by_magnitude(_ADAPTIVE_GRID.tolist())
    patterns: dict[float, Pattern] = {}
    for group in track(groups, len(groups), "Optima for adaptive"):
        results, error = optima(spaces_for(n, group), group)
        warn_if_unsettled(error)
        patterns |= {xi: pattern_of(r.combination) for xi, r in zip(group, results, strict=True)}
    return Adaptive(minimax(n).combination, [patterns[xi] for xi in _ADAPTIVE_GRID])


enter(
    Kind(
        "adaptive",
        "a minimax pilot estimate, and then the optimum at that value",
        lambda name, n: adaptive(n),
        untied=True,
    )
)
