"""The estimators that are not fixed weights, with what each needs from a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optcomb.basis.family import Family, family_named
from optcomb.basis.samples import sorted_samples
from optcomb.estimators import gpd_classical as pickands
from optcomb.estimators import gpd_likelihood as mle
from optcomb.support.checks import Array
from optcomb.validator.scoring import Draw, Scorer

_BATCH_VALUES = 2**17


@dataclass(frozen=True, repr=False)
class Classical:
    """A named estimator for samples of size n. Call it as you would a Combination."""

    name: str
    family: Family
    n: int
    formula: Callable[[Array], Array]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"family": family_named("gpd")} | state)  # an old pickle has none

    @property
    def uses_location(self) -> bool:
        return self.name in ("hill", "dekkers")

    def __call__(self, x: ArrayLike) -> Array:
        rows, shape = sorted_samples(x, self.family, self.n)
        if self.uses_location and np.any(rows <= 0):
            raise ValueError(
                f"{self.name} needs positive values, but x goes down to {rows.min():g}"
            )
        estimates = self._estimates(rows)
        if not np.isfinite(estimates).all():
            raise ValueError(
                f"{self.name} is undefined for sample {np.argmin(np.isfinite(estimates))} of x, "
                "whose spacings are too uneven for it; use a combination"
            )
        return estimates.reshape(shape)[()]

    def __repr__(self) -> str:
        return f"<estimator {self.name!r}, n={self.n}>"

    def scorer(self, location: float) -> Scorer:
        """How to score it on samples that start at `location`."""
        return Scorer(
            partial(self._from_draw, location if self.uses_location else None),
            mle.BOUNDARY if self.name == "mle" else None,
        )

    def _from_draw(self, location: float | None, draw: Draw) -> Array:
        return self._estimates(draw.points(location))

    def _estimates(self, rows: Array) -> Array:
        estimates = np.empty(len(rows))
        step = max(1, _BATCH_VALUES // self.n)
        with np.errstate(all="ignore"):  # failures come back as NaN, which callers act on
            for start in range(0, len(rows), step):
                estimates[start : start + step] = self.formula(rows[start : start + step])
        return estimates


def check_classical(kind: str, parameters: tuple[float, ...], n: int) -> None:
    """Refuse a size or parameters at which the estimator is undefined."""
    if kind in ("pickands", "drees") and n < 4:
        raise ValueError(f"{kind} needs samples of at least 4 points, not {n}")
    if kind == "yun":
        u, v = parameters
        if min(u, v) <= 1 or not pickands.yun_is_defined(n, u, v):
            raise ValueError(
                f"yun:{u:g}:{v:g} is undefined at n = {n}: U and V must exceed 1 by enough to "
                "separate the ranks, and their product must be at most n"
            )
