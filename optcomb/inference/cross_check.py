"""The L-moment and maximum-likelihood fits to an estimate's own extremes, as a cross-check.

These are the fits that most other software gives. They take no prior and no historic floods, and
they use low outliers at face value. With a trend, they are fitted to the same detrended values.

For the GPD they take the threshold as known, and the yearly rate of events as observed. If the data
are rounded, they use the estimate's own excesses, whose ties are spread within their rounding step.
"""

from typing import Any

import numpy as np

from optcomb.estimators import gev_classical, gpd_classical
from optcomb.inference.parameters import SOLUTIONS, Source
from optcomb.inference.result import Estimate, source_of
from optcomb.support.checks import Array

Parameters = tuple[float, float, float]  # location, scale and ξ
_METHODS = ("L-moments", "maximum likelihood")


def cross_check(
    fit: Estimate, levels: list[dict[str, float]], quantiles: list[dict[str, float]]
) -> list[dict[str, Any]]:
    """Return each classical method's answers to the rows of the estimate's own two tables.

    A method's entry has its ``method``, ``xi``, ``levels`` and ``quantiles``. If it has no fit,
    then ``error`` says why, ``xi`` is None and the lists are empty.
    """
    source, found = source_of(fit), []
    fits = _gev_fits(source.sign * fit.values) if fit.family == "gev" else _gpd_fits(source)
    for method, (location, scale, xi) in zip(_METHODS, fits, strict=True):
        entry: dict[str, Any] = {"method": method, "xi": None, "levels": [], "quantiles": []}
        if fit.censored:
            entry["error"] = "it cannot allow for the values at the cap"
        elif method == "maximum likelihood" and not xi > gpd_classical.BOUNDARY:
            entry["error"] = "the likelihood has no maximum with xi above -1"
        elif not 0 < scale < np.inf:
            entry["error"] = "no such distribution has these L-moments"
        else:
            distribution = SOLUTIONS[fit.family].distribution(xi, location, scale)
            entry |= {"xi": xi, "error": None}
            entry["levels"] = [_answer(fit, distribution, row) for row in levels]
            entry["quantiles"] = [_answer(fit, distribution, row) for row in quantiles]
        found.append(entry)
    return found


def _answer(fit: Estimate, distribution: Any, row: dict[str, float]) -> dict[str, float]:
    """Return the row's period or probability, with this distribution's level for it."""
    source = source_of(fit)
    if "period" in row:
        asked, answer = "period", "return_level"
        events = row["period"] * (fit.rate or 0)  # among which the level is exceeded once
    else:
        asked, answer = "probability", "quantile"
        share = row["probability"] if fit.lower_tail else 1 - row["probability"]
        events = fit.exceedances / source.size / share
    level = source.sign * float(distribution.isf(1 / max(events, 1)))
    if fit.trend:
        level = float(fit.trend.moved(level, row["at"]))
    return {key: row[key] for key in (asked, "at") if key in row} | {answer: level}


def _gev_fits(maxima: Array) -> list[Parameters]:
    """Return the GEV's parameters by L-moments, and then by maximum likelihood."""
    with np.errstate(all="ignore"):
        fits = gev_classical.l_moment_fit(maxima[None]), gev_classical.likelihood_fit(maxima[None])
    return [(location.item(), scale.item(), xi.item()) for location, scale, xi in fits]


def _gpd_fits(source: Source) -> list[Parameters]:
    """Return the GPD's parameters by L-moments, and then by maximum likelihood."""
    points = source.tail.points
    location, excesses = float(points[-1]), points[:-1] - points[-1]
    with np.errstate(all="ignore"):
        by_moments = gpd_classical.pwm(points[None]).item()
        xi, theta = gpd_classical.fit(gpd_classical.scaled_excesses(points[None]))
    scale = excesses[0] * xi.item() / theta.item() if theta else excesses.mean()
    return [
        (location, float(excesses.mean()) * (1 - by_moments), by_moments),
        (location, float(scale), xi.item()),
    ]
