"""Trends in the extremes: fitting one, against time or a covariate z, and testing for one.

One mechanism fits a trend for both families:

1. The slope β is that of Theil and Sen, from the annual maxima: of their values for a *shift*, or
   of their logarithms for a *scale* trend.
2. It is removed from the whole record, to the mean of z, which is then fitted as usual.
3. Each draw gets its own β*: the pairwise slope at a rank from Kendall's null distribution.
4. At another z, the draw is moved by β* times the distance, or scaled by its exponential.

A fit with no trend is tested for one, in when its events come and in how large they are. Each gives
a score that is standard normal if the record is stationary. The two are independent, so the sum of
their squares is χ².
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from optcomb.inference.draws import ParameterDraws
from optcomb.inference.numerics import LARGEST_LOG, mean_ranks, spread_evenly
from optcomb.records.column import as_column
from optcomb.records.maxima import years_in_words
from optcomb.records.record import Record
from optcomb.records.timeline import DAY, YEAR_DAYS
from optcomb.support.checks import Array, Indices, check_choice
from optcomb.support.messages import InputError, either, option, plain_number

Draws = TypeVar("Draws", bound=ParameterDraws)

_FEWEST_YEARS = 8  # for a slope to have limits, and for the yearly counts to show their dispersion
_SHORTEST = 3  # years that are tested; in fewer, the seasons would pass for a trend
_WARNED = 0.01  # a p-value
_YEAR = YEAR_DAYS * DAY  # in ticks
_SCORES = np.linspace(-4, 4, 161)  # of Kendall's statistic, at which the slopes are kept
_FAR = 0.5  # of the covariate's range, beyond either of its ends
_MOST_NAMED = 10  # years, in a message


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


@dataclass(frozen=True, eq=False)
class TrendModel:
    """The checked options of a trend: its kind, and any covariate's value in each of its years."""

    kind: str
    name: str = "year"
    years: Indices | None = None
    values: Array | None = None

    def covariate_in(self, years: Indices) -> Array:
        """Return the covariate in each of these years."""
        if self.years is None or self.values is None:
            return years.astype(float)
        places = self.years.searchsorted(years).clip(max=len(self.years) - 1)
        if len(absent := years[self.years[places] != years]):
            raise InputError(
                f"the covariate has no value for {len(absent):,} of the record's years "
                f"({years_in_words(absent, _MOST_NAMED)})",
                "extend it, or fit only its years" + either("", ", with --from and --to"),
            )
        return self.values[places]


def check_trend(kind: Any, covariate: Any, year_start: int) -> TrendModel | None:
    """Check the options of a trend. A covariate with several values in a year is averaged."""
    if kind is None:
        if covariate is None:
            return None
        remedy = f"give {option('trend', 'shift')} or {option('trend', 'scale')}"
        raise InputError(f"{option('covariate')} is for a trend", remedy)
    kind = check_choice(
        kind.lower() if isinstance(kind, str) else kind, "trend", ("shift", "scale")
    )
    if covariate is None:
        return TrendModel(kind)
    if isinstance(covariate, str):
        cause = f"the covariate must be its values, and not a name such as {covariate!r}"
        raise InputError(cause, "give a Series that is indexed by year or by date")
    index: Any = getattr(covariate, "index", None)
    if getattr(index, "inferred_type", None) in ("integer", "floating") and index.min() > 0:
        covariate = covariate.set_axis(np.floor(index).astype(int).rename("year"))
    try:
        record = Record(as_column(covariate, False))
    except ValueError as error:
        raise ValueError(f"the covariate cannot be used: {error}") from None
    if record.calendar is None:
        raise InputError(
            "the covariate has no years or dates",
            either("give a Series that is indexed by them", "give it a column of them"),
        )
    years, which = np.unique(record.calendar.year_of(year_start), return_inverse=True)
    means = np.bincount(which, record.values) / np.bincount(which)
    return TrendModel(kind, record.column.name or "covariate", years, means)


def remove_trend(
    record: Record, model: TrendModel, maxima: tuple[Indices, Array], year_start: int, level: float
) -> tuple[Record, Trend]:
    """Return the record with its trend removed, and that trend, from the years and their maxima.

    The trend's `at_peaks` has the covariate at every value of the record.
    """
    sign, each_year = record.column.sign, record.years_of(year_start)
    assert each_year is not None
    years = np.unique(each_year)
    values = model.covariate_in(years)
    z, y = values[years.searchsorted(maxima[0])], sign * maxima[1]
    _check_maxima(model, maxima[0], z, y)
    slopes, p_value = _sen_slopes(z, np.log(y) if model.kind == "scale" else y)
    slope, lower, upper = np.interp(ndtri([0.5, (1 - level) / 2, (1 + level) / 2]), _SCORES, slopes)
    reference, everywhere = float(z.mean()), values[years.searchsorted(each_year)]
    figures = float(slope), float(lower), float(upper), p_value, model.name, reference
    ends = float(values[0]), float(values[-1])
    trend = Trend(model.kind, *figures, *ends, years, values, everywhere, slopes)
    steady = sign * trend.removed(sign * record.values)
    return record.with_values(steady), trend


def _check_maxima(model: TrendModel, years: Indices, z: Array, y: Array) -> None:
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
    if model.kind == "scale" and y.min() <= 0:
        raise InputError(
            f"a scale trend needs annual extremes above zero, and those of "
            f"{years_in_words(years[y <= 0], _MOST_NAMED)} are not",
            f"give {option('trend', 'shift')}",
        )


def _sen_slopes(z: Array, y: Array) -> tuple[Array, float]:
    """Return the pairwise slopes at `_SCORES` of Kendall's statistic, and the test's p-value.

    Once the true slope is removed, the number of pairs that rise less the number that fall is
    nearly normal, with a known variance. Pairs with equal z have no slope, and lower that variance.
    """
    first, second = np.triu_indices(len(z), 1)
    runs = z[second] - z[first]
    slopes = np.sort((y[second] - y[first])[runs != 0] / runs[runs != 0])
    counts = np.append(np.unique(z, return_counts=True)[1], len(z)).astype(float)
    terms = counts * (counts - 1) * (2 * counts + 5) / 18
    deviation = math.sqrt(terms[-1] - terms[:-1].sum())
    ranks = (len(slopes) - 1 + _SCORES * deviation) / 2
    surplus = max(abs(np.sign(slopes).sum()) - 1, 0)  # with the correction for continuity
    return np.interp(ranks, np.arange(len(slopes)), slopes), float(2 * ndtr(-surplus / deviation))


def draws_at(draws: Draws, trends: list[Trend], at: Array, sign: int) -> Draws:
    """Return each record's draws at its own value of the covariate."""
    scores = ndtri(spread_evenly(draws.shape.shape[1], 7))
    slopes = np.array([np.interp(scores, _SCORES, trend._slopes) for trend in trends])
    changes = slopes * (at - [trend.reference for trend in trends])[:, None]
    if trends[0].kind == "shift":
        return replace(draws, location=draws.location + sign * changes)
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


def trend_tests(
    records: Sequence[Record], places: Sequence[Indices], timed: bool
) -> list[tuple[float | None, tuple[str, ...]]]:
    """Return the p-value for a trend in each record's events, and a warning if it is small.

    Unless the events are `timed`, one comes in every year, and only their sizes are tested.
    Records with the same dates, as a grid's have, are tested together.
    """
    found: list[tuple[float | None, tuple[str, ...]]] = [(None, ())] * len(records)
    groups = defaultdict(list)
    for i, record in enumerate(records):
        groups[id(record.calendar), len(places[i])].append(i)
    for group in groups.values():
        first = records[group[0]]
        if first.ticks is None or first.calendar is None:
            continue
        years, events = (first.ticks - first.ticks[0]) / _YEAR, np.array([places[i] for i in group])
        if years[-1] < _SHORTEST - 0.01:
            continue
        if timed and first.calendar.durations is not None:
            times, timing = _against_observed_time(first, years, first.calendar.durations, events)
        else:
            times, timing = years[events] - years[-1] / 2, np.full(len(group), np.nan)
            if timed:
                timing = times.sum(axis=1) / (years[-1] * (events.shape[1] / 12) ** 0.5)
        sizes = np.array([records[i].values[places[i]] for i in group])
        scores = np.array([timing, _rank_scores(times, sizes)])  # NaN where there is none
        p_values = chdtrc(np.isfinite(scores).sum(axis=0).clip(1), np.nansum(scores**2, axis=0))
        for i, p_value, scored in zip(group, p_values.tolist(), np.isfinite(timing), strict=True):
            found[i] = p_value, ()
            if p_value < _WARNED:
                found[i] = p_value, (_warning(records[i], years, places[i], p_value, scored),)
    return found


def _against_observed_time(
    record: Record, years: Array, spans: Array, events: Indices
) -> tuple[Array, Array]:
    """Return each event's time less the mean observed time of its month, and their sum's score.

    Comparing within months keeps a wet season that was missed early on from looking like a trend.
    """
    assert record.months is not None
    months = record.months - 1
    chances = spans / np.bincount(months, spans, 12)[months]  # of each row, within its month
    times = years - np.bincount(months, chances * years, 12)[months]
    if events.shape[1] >= len(years) - 1:  # every row is an event, so their times say nothing
        return times[events], np.full(len(events), np.nan)
    expected = chances * (months[events][..., None] == np.arange(12)).sum(axis=1)[:, months]
    variances = expected * (1 - expected).clip(0)
    variance = (variances * times**2).sum(axis=1)
    variance[~(variance > 1e-9 * years[-1] ** 2)] = np.nan
    surplus = -expected
    surplus[np.arange(len(events))[:, None], events] += 1
    surplus -= variances * times * ((surplus * times).sum(axis=1) / variance)[:, None]
    variance *= _dispersions(_whole(years), surplus, variances)
    return times[events], times[events].sum(axis=1) / np.sqrt(variance)


def _dispersions(year: Indices, residuals: Array, variances: Array) -> Array:
    """Return how much more the yearly counts vary about their trend than by chance.

    Events come in runs and in wet years, which would otherwise pass for a trend.
    """
    starts = np.flatnonzero(np.diff(year, prepend=-1))
    residuals, variances = (np.add.reduceat(part, starts, 1) for part in (residuals, variances))
    counts = np.count_nonzero(variances, axis=1)
    with np.errstate(all="ignore"):
        ratios = (residuals**2).sum(axis=1) / variances.sum(axis=1) * counts / (counts - 2)
    return np.where(counts < _FEWEST_YEARS, 1.0, np.maximum(ratios, 1.0))


def _rank_scores(times: Array, sizes: Array) -> Array:
    """Return each row's correlation of the times with the sizes' ranks, times √(k − 1)."""
    count = sizes.shape[1]
    ranks, times = mean_ranks(sizes) - (count + 1) / 2, times - times.mean(axis=1, keepdims=True)
    spreads = (times**2).sum(axis=1) * (ranks**2).sum(axis=1)
    spreads[spreads == 0] = np.nan
    return (times * ranks).sum(axis=1) * np.sqrt((count - 1) / spreads)


def _warning(record: Record, years: Array, places: Indices, p_value: float, timed: bool) -> str:
    """Return the warning, with the median slope between extremes half the record apart."""
    times, sizes, what = years[places], record.values[places], "the events"
    starts = np.flatnonzero(np.diff(_whole(years), prepend=-1))
    if len(starts) >= _FEWEST_YEARS:  # as the events' own sizes are cut off at the threshold
        times, sizes = years[starts].round(), np.maximum.reduceat(record.values, starts)
        what = "the yearly extremes"
    half, sizes = len(times) // 2, record.distinct.sign * sizes
    apart = times[-half:] - times[:half]
    slope = np.median((sizes[-half:] - sizes[:half])[apart > 0] / apart[apart > 0])
    unit, length = ("a decade", 10) if years[-1] > 10 else ("a year", 1)
    size = f"{what} {'rise' if slope >= 0 else 'fall'} by about "
    size += f"{plain_number(abs(slope) * length, 2)} {unit}"
    if timed and record.calendar:
        spans = record.calendar.durations
        observed = years if spans is None else np.cumsum(spans)
        late = int(np.count_nonzero(observed[places] > observed[-1] / 2))
        size = f"{late:,} of the {len(places):,} events come in its second half, and {size}"
    return (
        f"The record shows a trend (p = {p_value:.1g}): {size}. The fit assumes none, so it "
        f"describes the record's average; fit one with {option('trend', 'shift')} or "
        f"{option('trend', 'scale')}, or use only the recent years{either('', ', with --from')}."
    )


def _whole(years: Array) -> Indices:
    """Return whole years, with a few days' grace so that yearly rows fall one in each."""
    return (years + 0.01).astype(np.intp)
