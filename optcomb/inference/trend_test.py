"""The test for a trend in a fit that assumes none: in when its events come, and in their sizes.

Each of the two gives a score that is standard normal if the record is stationary. They are
independent, so the sum of their squares is χ².
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from optcomb.inference.numerics import mean_ranks
from optcomb.records.record import Record
from optcomb.records.timeline import DAY, YEAR_DAYS
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import either, option, plain_number

_FEWEST_YEARS = 8  # for the yearly counts to show their dispersion
_SHORTEST = 3  # years that are tested; in fewer, the seasons would pass for a trend
_WARNED = 0.01  # a p-value
_YEAR = YEAR_DAYS * DAY  # in ticks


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
    half, sizes = len(times) // 2, record.column.side.flip(sizes)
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
