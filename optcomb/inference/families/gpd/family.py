"""The GPD as a `Family`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.inference.families.gpd import cautions, draws, misfit
from optcomb.inference.families.gpd.ladder import climb, ladder_of
from optcomb.inference.families.gpd.scale import scales_of
from optcomb.inference.families.protocol import Choice, Ladder, Length
from optcomb.inference.method import Method
from optcomb.inference.request import Request
from optcomb.records.history import History
from optcomb.records.selection import select
from optcomb.records.separation import AUTO, Separations
from optcomb.records.tail import Tail
from optcomb.support.checks import Array
from optcomb.support.messages import option


@dataclass(frozen=True)
class Gpd:
    """The values, or the events' peaks, beyond a threshold."""

    name = "gpd"
    timed = True

    def check(self, request: Request) -> None:
        if request.year_start != 1:
            raise ValueError(
                f"{option('year_start')} is for each year's extreme, which the GPD does not take; "
                f"give {option('family', 'gev')}"
            )

    def choose(self, history: History, request: Request, method: Method) -> Choice:
        separation, resolution = request.separation, request.resolution
        if separation is Separations.FOR_LEVELS:
            separation = AUTO if history.may_cluster else None
        if request.automatic:
            selection, ladder = climb(history, separation, resolution, method)
        else:
            selection = select(history, request.threshold, request.top, separation, resolution)
            ladder = ladder_of(history, [selection])
        return Choice(selection, ladder, _length(history, request.years))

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


def _length(history: History, stated: float | None) -> Length:
    if stated is not None or (calendar := history.calendar) is None:
        return Length(stated, None if stated is None else "stated", history.notes)
    doubts = (calendar.doubt,) if calendar.doubt else ()
    return Length(calendar.years, calendar.years_from, history.notes + doubts)


FAMILY = Gpd()
