"""A test for a trend, in when the events come and in how large they are.

Each gives a score that is standard normal if the record is stationary. The two are independent, so
the sum of their squares is χ².
"""

import numpy as np
from scipy.special import chdtrc

from optcomb.inference.numerics import mean_ranks
from optcomb.records.record import Record
from optcomb.records.timeline import DAY, YEAR_DAYS
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import plain_number

_YEAR = YEAR_DAYS * DAY  # in ticks
_FEWEST_YEARS = 8  # from which the yearly counts show their own dispersion
_WARNED = 0.01


def trend_test(
    record: Record, places: Indices, timed: bool
) -> tuple[float | None, tuple[str, ...]]:
    """Return the p-value for a trend in the events at these places, and a warning if it is small.

    Unless the events are `timed`, one comes in every year, and only their sizes are tested.
    """
    if record.ticks is None or record.calendar is None:
        return None, ()
    years = (record.ticks - record.ticks[0]) / _YEAR
    sizes, spans = record.values[places], record.calendar.durations
    if timed and spans is not None:
        times, score = _against_observed_time(record, years, spans, places)
    else:
        times = years[places] - years[-1] / 2
        score = times.sum() / (years[-1] * (len(times) / 12) ** 0.5) if timed else None
    scores = [value for value in (score, _rank_score(times, sizes)) if value is not None]
    p_value = float(chdtrc(len(scores), np.square(scores).sum())) if scores else 1.0
    if p_value >= _WARNED:
        return p_value, ()
    return p_value, (_warning(record, years, places, p_value, score is not None),)


def _against_observed_time(
    record: Record, years: Array, spans: Array, places: Indices
) -> tuple[Array, float | None]:
    """Return each event's time less the mean observed time of its month, and their sum's score.

    Comparing within months keeps a wet season that was missed early on from looking like a trend.
    """
    assert record.months is not None
    months = record.months - 1
    chances = spans / np.bincount(months, spans, 12)[months]  # of each row, within its month
    times = years - np.bincount(months, chances * years, 12)[months]
    expected = chances * np.bincount(months[places], minlength=12)[months]
    variances = expected * (1 - expected).clip(0)
    variance = variances @ times**2
    if not variance > 1e-9 * years[-1] ** 2 or len(places) >= len(years) - 1:
        return times[places], None
    surplus = -expected
    surplus[places] += 1
    dispersion = _dispersion(_whole(years), surplus, variances, times)
    return times[places], float(times[places].sum() / (variance * dispersion) ** 0.5)


def _dispersion(year: Indices, surplus: Array, variances: Array, times: Array) -> float:
    """Return how much more the yearly counts vary about their trend than by chance.

    Events come in runs and in wet years, which would otherwise pass for a trend.
    """
    fitted = variances * times * (surplus @ times) / (variances @ times**2)
    residuals, spreads = np.bincount(year, surplus - fitted), np.bincount(year, variances)
    if (count := np.count_nonzero(spreads)) < _FEWEST_YEARS:
        return 1.0
    return max(float(residuals @ residuals / spreads.sum()) * count / (count - 2), 1.0)


def _rank_score(times: Array, sizes: Array) -> float | None:
    """Return the correlation of the times with the sizes' ranks, times √(k − 1)."""
    ranks = mean_ranks(sizes) - (len(sizes) + 1) / 2
    times = times - times.mean()
    spread = float(times @ times) * float(ranks @ ranks)
    return float(times @ ranks) * ((len(sizes) - 1) / spread) ** 0.5 if spread > 0 else None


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
        "describes the record's average; remove the trend, or use only the recent years."
    )


def _whole(years: Array) -> Indices:
    """Return whole years, with a few days' grace so that yearly rows fall one in each."""
    return (years + 0.01).astype(np.intp)
