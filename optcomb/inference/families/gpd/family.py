"""The GPD as a `Family`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.checks import Array
from optcomb.inference.families.gpd import cautions, draws, misfit
from optcomb.inference.families.gpd.ladder import choice_of, climb
from optcomb.inference.families.gpd.scale import scales_of
from optcomb.inference.families.protocol import Choice, Ladder
from optcomb.inference.method import Method
from optcomb.inference.request import Request
from optcomb.records.history import History
from optcomb.records.selection import select
from optcomb.records.separation import AUTO, Separations
from optcomb.records.tail import Tail


@dataclass(frozen=True)
class Gpd:
    """The values, or the events' peaks, beyond a threshold."""

    timed = True

    def choose(self, history: History, request: Request, method: Method) -> Choice:
        separation, resolution = request.separation, request.resolution
        if separation is Separations.FOR_LEVELS:
            separation = AUTO if history.may_cluster else None
        if request.automatic:
            return climb(history, separation, resolution, method)
        selection = select(history, request.threshold, request.top, separation, resolution)
        return choice_of(history, [selection])

    def reach(self, ladder: Ladder) -> tuple[int, float]:
        foot = ladder.rungs[-1]
        return foot.exceedances, foot.threshold

    def fit(self, tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
        return np.array([tail.location for tail in tails]), scales_of(tails, shapes)

    def distribution(self, xi: float, location: float, scale: float) -> Any:
        from scipy.stats import genpareto

        return genpareto(xi, loc=location, scale=scale)

    draws = staticmethod(draws.draws)
    scattered = staticmethod(misfit.scattered)
    misfits = staticmethod(misfit.misfits)
    simulated_misfits = staticmethod(misfit.simulated_misfits)
    cautions = staticmethod(cautions.cautions)


GPD = Gpd()
