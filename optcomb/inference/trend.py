"""Fit a trend in the extremes, against time or a covariate z. One mechanism serves both families.

1. The slope β is that of Theil and Sen, from the annual maxima: of their values for a *shift*, or
   of their logarithms for a *scale* trend.
2. It is removed from the whole record, to the mean of z, which is then fitted as usual.
3. Each draw gets its own β*: the pairwise slope at a rank from Kendall's null distribution.
4. At another z, the draw is moved by β* times the distance, or scaled by its exponential.

A `Trend` is public, so it describes the values as the user gave them, even for a lower tail.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from optcomb.inference.model import TailModel
from optcomb.inference.numerics import LARGEST_LOG, spread_evenly
from optcomb.records.column import Side
from optcomb.records.covariate import Covariate
from optcomb.records.maxima import years_in_words
from optcomb.records.record import Record
from optcomb.records.tail import distinct_of, whole_sample
from optcomb.support.checks import Array, Indices, check_choice
from optcomb.support.messages import InputError, option, plain_number

_FEWEST_YEARS = 8  # for a slope to have limits
_SCORES = np.linspace(-4, 4, 161)  # of Kendall's statistic, at which the slopes are kept
_FAR = 0.5  # of the covariate's range, beyond either of its ends


@dataclass(frozen=True, eq=False)
class Trend:
    """A fitted trend.

    Attributes
    ----------
    kind : str
        ``"shift"`` or ``"scale"``.
    slope, lower, upper : float
        The change for each unit of the covariate, and its confidence interval. For a scale trend
        it is the change in the logarithm.
    p_value : float
        Of the Mann–Kendall test that there is no trend.
    covariate : str
        The covariate's name, which is ``"year"`` if none was given.
    reference : float
        Its mean over the annual maxima. The fitted distribution is the one at this value.
    first, last : float
        Its values in the first and the last year of the record.
    years, values : ndarray
        The years of the record, and the covariate in each.
    at_peaks : ndarray
        The covariate at each of `Estimate.peaks`.
    """

    kind: str
    slope: float
    lower: float
    upper: float
    p_value: float
    covariate: str
    reference: float
    first: float
    last: float
    years: Indices = field(repr=False)
    values: Array = field(repr=False)
    at_peaks: Array = field(repr=False)
    _slopes: Array = field(repr=False)  # at `_SCORES`

    def moved(self, values: Any, at: Any) -> Any:
        """Return values that hold at `reference`, as they would be at another covariate."""
        change = self.slope * (np.asarray(at) - self.reference)
        return values + change if self.kind == "shift" else values * _stretch(change)

    def removed(self, peaks: Any) -> Any:
        """Return the values of `Estimate.peaks` as they would be at `reference`."""
        return self.moved(peaks, 2 * self.reference - self.at_peaks)


def check_trend(kind: Any, covariate: Any) -> str | None:
    """Return the kind of trend, if there is one."""
    if kind is None and covariate is not None:
        remedy = f"give {option('trend', 'shift')} or {option('trend', 'scale')}"
        raise InputError(f"{option('covariate')} is for a trend", remedy)
    kind = kind.lower() if isinstance(kind, str) else kind
    return None if kind is None else check_choice(kind, "trend", ("shift", "scale"))


def fit_trend(
    record: Record,
    maxima: Indices,
    kind: str,
    covariate: Covariate,
    start: int,
    level: float,
    resolution: float | None,
) -> Trend:
    """Return the trend in the `maxima` of a dated record, whose years `start` in this month.

    Its `at_peaks` has the covariate at every value of the record.
    """
    each_year = record.years_of(start)
    assert each_year is not None
    years, which = np.unique(each_year, return_inverse=True)
    values = covariate.at(years, start)
    z, y = values[which[maxima]], record.column.side.flip(record.values[maxima])
    _check_maxima(kind, each_year[maxima], z, y)
    if kind == "scale":  # a rounding cell may reach below zero
        versions = [np.log(np.maximum(each, y / 2)) for each in _unrounded(y, resolution)]
    else:
        versions = _unrounded(y, resolution)
    slopes, p_value = _sen_slopes(z, np.array(versions))
    slope, lower, upper = np.interp(ndtri([0.5, (1 - level) / 2, (1 + level) / 2]), _SCORES, slopes)
    figures = float(slope), float(lower), float(upper), p_value, covariate.name, float(z.mean())
    ends = float(values[0]), float(values[-1])
    return Trend(kind, *figures, *ends, years, values, values[which], slopes)


def _unrounded(y: Array, resolution: float | None) -> list[Array]:
    """Return the values with their ties spread over the rounding step, in two opposite orders.

    Otherwise many pairwise slopes are exactly zero, and the limits stick there. Which year gets
    which place is arbitrary, so one order is haphazard, and its reverse cancels that luck.
    """
    distinct = distinct_of(y)
    if not 1 < len(distinct.values) < len(y):
        return [y]
    points = whole_sample(distinct, resolution).points
    keys = np.random.default_rng(0).random(len(y))
    group = np.searchsorted(-distinct.values, -y, "right")
    return [points[np.lexsort((order, group)).argsort()] for order in (keys, -keys)]


def _check_maxima(kind: str, years: Indices, z: Array, y: Array) -> None:
    """Refuse annual maxima from which no such trend can be found."""
    if len(y) < _FEWEST_YEARS:
        raise InputError(
            f"a trend needs the extremes of at least {_FEWEST_YEARS} whole years, not {len(y)}",
            f"use a longer record, or leave out {option('trend')}",
        )
    if np.ptp(z) <= 1e-12 * np.abs(z).max():
        raise InputError(
            f"the covariate is constant over the record, at {z[0]:.10g}, so it can have no effect",
            "give one that varies",
        )
    if kind == "scale" and y.min() <= 0:
        raise InputError(
            f"a scale trend needs annual extremes above zero, and those of "
            f"{years_in_words(years[y <= 0])} are not",
            f"give {option('trend', 'shift')}",
        )


def _sen_slopes(z: Array, y: Array) -> tuple[Array, float]:
    """Return the pairwise slopes at `_SCORES` of Kendall's statistic, and the test's p-value.

    Once the true slope is removed, the number of pairs that rise less the number that fall is
    nearly normal, with a known variance. Pairs with equal z have no slope, and lower that variance.
    The slopes of the rows of y are pooled.
    """
    first, second = np.triu_indices(len(z), 1)
    runs = z[second] - z[first]
    slopes = np.sort((y[:, second] - y[:, first])[:, runs != 0] / runs[runs != 0], axis=None)
    counts = np.append(np.unique(z, return_counts=True)[1], len(z)).astype(float)
    terms = counts * (counts - 1) * (2 * counts + 5) / 18
    deviation = math.sqrt(terms[-1] - terms[:-1].sum())
    ranks = (len(slopes) - 1 + _SCORES * deviation * len(y)) / 2
    surplus = max(abs(np.sign(slopes).sum()) / len(y) - 1, 0)  # with the correction for continuity
    return np.interp(ranks, np.arange(len(slopes)), slopes), float(2 * ndtr(-surplus / deviation))


def slope_draws(trend: Trend, count: int) -> Array:
    """Return the slope that goes with each of so many parameter draws."""
    return np.interp(ndtri(spread_evenly(count, 7)), _SCORES, trend._slopes)


def draws_at(draws: TailModel, trends: list[Trend], at: Any, side: Side) -> TailModel:
    """Return each record's draws at this value of the covariate, or else at its last."""
    distances = [[(trend.last if at is None else at) - trend.reference] for trend in trends]
    changes = np.array([slope_draws(trend, draws.shape.shape[1]) for trend in trends]) * distances
    if trends[0].kind == "shift":
        return replace(draws, location=draws.location + side.flip(changes))
    factors = _stretch(changes)
    with np.errstate(over="ignore"):
        return replace(draws, location=draws.location * factors, scale=draws.scale * factors)


def extrapolation_warnings(trend: Trend, places: list[float]) -> list[str]:
    """Return a warning if any of these values of the covariate is far outside the record's."""
    low, high = trend.values.min(), trend.values.max()
    reach = _FAR * (high - low)
    if not (far := [at for at in places if not low - reach <= at <= high + reach]):
        return []
    return [
        f"The value {plain_number(far[0])} of {trend.covariate} lies far outside the record's, "
        f"which run from {plain_number(low, 5)} to {plain_number(high, 5)}. The figures there "
        "assume that the trend stays straight, which no interval allows for."
    ]


def _stretch(logs: Any) -> Any:
    return np.exp(np.clip(logs, -LARGEST_LOG / 2, LARGEST_LOG / 2))
