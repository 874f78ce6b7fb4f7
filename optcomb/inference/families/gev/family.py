"""The GEV as a `Family`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.basis.gev import simulated_gaps
from optcomb.inference.cautions import POOR_FIT, repeats_at_top
from optcomb.inference.families.gev import pivot
from optcomb.inference.families.protocol import Choice, Ladder, Length
from optcomb.inference.goodness import anderson_darling, cell_ends, scatter
from optcomb.inference.method import Method
from optcomb.inference.request import Request
from optcomb.records.history import History
from optcomb.records.maxima import select_maxima
from optcomb.records.selection import Selection
from optcomb.records.separation import Separations
from optcomb.records.tail import Tail
from optcomb.support.checks import Array
from optcomb.support.messages import option


@dataclass(frozen=True)
class Gev:
    """Each year's extreme. The least of them stands where a tail has its threshold."""

    name = "gev"
    timed = False

    def check(self, request: Request) -> None:
        given = {
            "threshold": request.threshold is not None or request.automatic,
            "top": request.top is not None,
            "separation": request.separation not in (None, Separations.FOR_LEVELS),
            "years": request.years is not None,
            "cap": request.cap is not None,
        }
        if refused := [name for name in given if given[name]]:
            raise ValueError(
                f"{option(refused[0])} is for the GPD only, as the GEV fits every year's extreme; "
                "leave it out"
            )

    def choose(self, history: History, request: Request, method: Method) -> Choice:
        found = select_maxima(history, request.year_start, request.resolution)
        points, least = found.points, float(found.recorded[-1])
        tail = Tail(points, found.recorded, least, least, points, found.ties, found.resolution)
        length = Length(float(len(points)), "maxima", history.notes)
        selection = Selection(found.record, tail, None, found.places, True)
        return Choice(selection, Ladder((tail,), len(points)), length, found.warnings)

    def reach(self, ladder: Ladder) -> tuple[int, float]:
        return ladder.size, -math.inf

    def distribution(self, xi: float, location: float, scale: float) -> Any:
        from scipy.stats import genextreme

        return genextreme(-xi, loc=location, scale=scale)

    def scattered(self, tail: Tail, xi: float, scale: float, seed: int) -> Tail:
        """Evenly, as the density has no edge, and changes little across a cell."""
        ends = cell_ends(tail, -math.inf) - tail.threshold
        points = scatter(ends, np.full(ends.shape[1], 1e-9), tail.resolution or 0.0, seed)
        return replace(tail, points=points) if np.all(points[:-1] > points[1:]) else tail

    def misfits(self, tails: Sequence[Tail], shapes: Array, fits: tuple[Array, Array]) -> Array:
        return _misfits(-np.diff([tail.points for tail in tails]), shapes)

    def simulated_misfits(self, z: Array, xi: float, shapes: Array, censored: int) -> Array:
        batches = np.array_split(np.arange(len(shapes)), math.ceil(z.size / 30_000))
        gaps = (simulated_gaps(z[:, rows], xi).values.T for rows in batches)
        return np.concatenate(
            [_misfits(g, shapes[rows]) for g, rows in zip(gaps, batches, strict=True)]
        )

    def cautions(
        self, history: History, choice: Choice, scale: float, p_value: float | None
    ) -> list[str]:
        found = []
        if repeats := repeats_at_top(choice.selection.tail):
            found.append(
                f"The most extreme value occurs {repeats} times. If the data are capped there, "
                f"this estimate is biased; fit the GPD, which takes {option('cap')}."
            )
        if p_value is not None and p_value < POOR_FIT:
            found.append(
                f"A GEV fits these extremes poorly (Anderson-Darling p = {p_value:.2g}); look at "
                "the diagnostics for years of another kind, such as those with no flood."
            )
        return found

    draws = staticmethod(pivot.draws)
    fit = staticmethod(pivot.fit)


def _misfits(gaps: Array, shapes: Array) -> Array:
    """A² is the same for 1 − F as for F, and −log F = exp(−y) ascends as the points descend."""
    return anderson_darling(np.exp(-pivot.fitted_variates(gaps, shapes).clip(-5, 100)))


FAMILY = Gev()
