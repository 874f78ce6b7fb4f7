"""The L-moment and maximum-likelihood fits to an estimate's own extremes, as a cross-check.

These are the fits that most other software gives. They take no prior and no historic floods, and
they use low outliers at face value. With a trend, they are fitted to the same detrended values.

For the GPD they take the values as recorded, the threshold as known, and the rate as observed.
"""

from typing import Any

import numpy as np

from optcomb.estimators.gpd_classical import BOUNDARY
from optcomb.inference.parts import Parts
from optcomb.inference.questions import Question

_METHODS = ("L-moments", "maximum likelihood")


def cross_check(parts: Parts, asked: list[Question]) -> list[dict[str, Any]]:
    """Return each classical method's answers to those questions that are about a level.

    A method's entry has its ``method``, ``xi``, ``levels`` and ``quantiles``. If it has no fit,
    then ``error`` says why, ``xi`` is None and the lists are empty.
    """
    sample, model, found = parts.sample, parts.shape.method.model, []
    with np.errstate(all="ignore"):
        fits = model.classical_fits(sample.tail)
    counts = sample.events, sample.events / sample.size, sample.years
    for method, (xi, location, scale) in zip(_METHODS, fits, strict=True):
        entry: dict[str, Any] = {"method": method, "xi": None, "levels": [], "quantiles": []}
        if sample.tail.censored:
            entry["error"] = "it cannot allow for the values at the cap"
        elif method == "maximum likelihood" and not xi > BOUNDARY:
            entry["error"] = "the likelihood has no maximum with xi above -1"
        elif not 0 < scale < np.inf:
            entry["error"] = "no such distribution has these L-moments"
        else:
            entry |= {"xi": xi, "error": None}
            draw = model(*np.array([location, scale, xi, *counts], float)[:, None, None])
            for question in (each for each in asked if each.quantity.events):
                quantity, (number,), flip = question.quantity, question.numbers, sample.side.flip
                level = flip(
                    quantity.of(draw, quantity.argument.inward(sample.side, number)).item()
                )
                row: dict[str, Any] = {quantity.argument.columns[0]: number}
                if parts.trend:
                    row["at"], level = question.at, float(parts.trend.moved(level, question.at))
                entry[quantity.table].append(row | {quantity.answer: level})
        found.append(entry)
    return found
