"""Annual maxima: each year's most extreme value, and the rule for which years count.

A year counts if it could have seen its maximum. So its gaps are weighed by how often this record's
maxima come at that time of the year, and an incomplete year is kept if its maximum is large anyway.
"""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.records.calendar import MONTH_NAMES, SLOTS, Calendar
from optcomb.records.column import as_column, check_year_start
from optcomb.records.record import Extremes, Record
from optcomb.records.tail import distinct_of, whole_sample
from optcomb.support.checks import Array, Indices, check_number
from optcomb.support.messages import InputError, either, option

if TYPE_CHECKING:
    import pandas as pd

FEWEST, MOST = 4, 2_000
_MIN_COVERAGE = 0.8  # the default. With less of a year, its maximum is too likely to be missed
_LARGE = 0.75  # the quantile of the complete years' maxima, above which an incomplete year is kept
_WIDTHS = (15, 30, 60)  # days: the standard deviations of the kernels that may smooth the season
_EVIDENCE = 3.0  # the gain in log-likelihood from which the maxima have a season at all
_ANY_TIME = 0.05  # of the maxima, that may come on any day, whatever the season
_MISSED_ROWS = 3  # that were due in a stretch of a list; with fewer, having none is no surprise
_EMPTY = 0.2  # of a list's years; with more that lack an event, the rest are no sample of maxima
_MANY_UNDATED = 200  # values, from which they are more likely readings than annual maxima
_NAMED = 8  # years or ranges of them, in a message


@dataclass(slots=True)
class AnnualMaxima:
    """Which values of a record are its annual maxima."""

    places: Indices  # in the record, in order of time
    years: Indices | None  # of each place. Rows that are maxima already may repeat one
    warnings: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()  # the incomplete years between the first and the last
    rows_left_out: int = 0  # the number of values in those years
    refusal: InputError | None = None  # why these are no fair sample of maxima


def maxima(
    data: Any,
    *,
    year_start: int = 1,
    min_coverage: float | None = None,
    lower_tail: bool = False,
    keep: Any = (),
) -> "pd.Series":
    """Return the annual maxima of a record, as ``family="gev"`` would fit them.

    An incomplete year is left out, with a warning, unless its maximum is among the largest
    quarter anyway. Undated values, and rows that come once a year, are returned as they stand.

    Parameters
    ----------
    data : Series, DataFrame, DataArray, array or list
        The record, with its dates if it has any. Missing values and codes for gaps are skipped.
    year_start : int
        The month in which a year begins, such as 10 for water years. A year is named for the
        calendar year in which it ends.
    min_coverage : float, optional
        The share of a year that must be observed for it to be complete, with each day weighted by
        how often the record's maxima fall near it. The default is 0.8, and 0 keeps every year.
    lower_tail : bool
        Return each year's minimum instead.
    keep : float or sequence of float
        Codes for gaps, such as 999, that are real values.

    Returns
    -------
    Series
        The maxima in order of time, under the dates on which they came. ``attrs["left_out"]``
        lists the incomplete years that were left out.

    See Also
    --------
    peaks : The peak of each event over a threshold.

    Examples
    --------
    >>> import pandas as pd
    >>> import optcomb as oc
    >>> months = pd.date_range("2000-10-01", periods=24, freq="MS")
    >>> oc.maxima(pd.Series(range(24), months), year_start=10)
    2001-09-01    11.0
    2002-09-01    23.0
    dtype: float64
    """
    year_start, min_coverage = check_year_start(year_start), check_min_coverage(min_coverage)
    record = Record(as_column(data, lower_tail, keep))
    found = _enough_maxima(record, year_start, min_coverage, 1)
    for message in record.column.warnings + record.warnings + found.warnings:
        warnings.warn(message, stacklevel=2)
    series = record.series(found.places)
    series.attrs["left_out"] = found.left_out
    return series


def check_min_coverage(share: Any) -> float | None:
    """Return the share of a year that must be observed as a float, or None for the default."""
    if share is not None and not 0 <= check_number(share, "min_coverage") <= 1:
        raise ValueError(
            f"{option('min_coverage')} must be a share from 0 to 1, such as 0.8, not {share}"
        )
    return None if share is None else float(share)


def select_maxima(
    record: Record,
    year_start: int,
    resolution: float | None,
    min_coverage: float | None = None,
    years: float | None = None,
) -> Extremes:
    """Return the annual maxima as a sample. Any stated `years` must agree with them."""
    found = _enough_maxima(record, year_start, min_coverage, FEWEST, years)
    count, distinct = len(found.places), record.distinct
    if years is not None and not has_years(record, count, years):
        remedy = f"leave out {option('years')} if they are"
        if record.undated and count > years:
            remedy = (
                "give their dates, so that each year's extreme can be taken, or fit the peaks over "
                f"a threshold with {option('family', 'gpd')}"
            )
        what = "rows" if count == len(record.values) else "years' extremes"
        raise InputError(f"the {count:,} {what} are not {years:g} annual maxima", remedy)
    if count > MOST and record.undated:
        raise InputError(
            f"{record.undated.cause}, so all {count:,} values count as yearly maxima, where the "
            f"limit is {MOST:,}",
            "give their dates, so that each year's extreme can be taken",
        )
    if count > MOST:
        raise InputError(
            f"{count:,} maxima are more than the limit of {MOST:,}", "take fewer years"
        )
    if count < len(record.values):
        distinct = distinct_of(record.values[found.places], distinct.side)
    least = float(distinct.values[-1])
    if len(distinct.values) < 2:
        raise InputError(
            f"the maxima are constant: all {count:,} equal {distinct.side.shown(least)}, "
            "which says nothing of their shape",
            "check that this is the right column and tail",
        )
    if record.undetected(least):
        raise InputError(
            "some years' maxima are traces or under the detection limit, so their size is unknown",
            f"fit the values above the limit, with {option('family', 'gpd')}",
        )
    merged = len(record.values) - count - found.rows_left_out
    left_out = {"merged into a year": merged, "in an incomplete year": found.rows_left_out}
    return Extremes(
        record,
        whole_sample(distinct, resolution),
        found.places,
        distinct,
        count,
        float(count),
        "maxima",
        warnings=found.warnings,
        level_warnings=record.notes,
        rows=record.count_rows(count, left_out),
    )


def has_years(record: Record, count: int, stated: float) -> bool:
    """Return whether a stated length is that of `count` maxima, or of the years that they span."""
    lengths = [float(count)]
    if calendar := record.calendar:
        lengths += [calendar.years, int(np.ptp(calendar.year_of(1))) + 1]
    return min(lengths) - 1 <= stated <= max(lengths) + 1


def year_extremes(
    record: Record, year_start: int, min_coverage: float | None = None
) -> tuple[Indices, Array] | None:
    """Return the years that count, ascending and distinct, with their maxima; None if undated."""
    found = annual_maxima(record, year_start, min_coverage)
    if found.years is None:
        return None
    values = record.values[found.places]
    best = _greatest_of_each(found.years, values)
    return found.years[best], values[best]


def _enough_maxima(
    record: Record,
    year_start: int,
    min_coverage: float | None,
    fewest: int,
    years: float | None = None,
) -> AnnualMaxima:
    """Return the annual maxima, if they are a fair sample and number at least the `fewest`."""
    if record.undated and year_start != 1:
        raise record.needs_dates(option("year_start"), "leave it out")
    found = annual_maxima(record, year_start, min_coverage, years)
    if found.refusal:
        raise found.refusal
    if (count := len(found.places)) >= fewest:
        return found
    cause, remedy = f"too few maxima: {count} of the {fewest} needed", "give more years"
    if record.calendar and not record.yearly:
        remedy = f"fit the peaks over a threshold, with {option('family', 'gpd')}"
    if found.left_out:
        cause += f", as {_incomplete(found.left_out, min_coverage)}"
        remedy += f", or lower {option('min_coverage')}"
        if blanks := _if_blanks_are_zeros(record):
            remedy += f". {blanks[:-1]}"
    raise InputError(cause, remedy)


def annual_maxima(
    record: Record, year_start: int, min_coverage: float | None, stated: float | None = None
) -> AnnualMaxima:
    """Return which values of a record are its annual maxima, with the warnings about them.

    If the `stated` length counts only the years that have an event, the rest were not observed.
    """
    calendar, years, size = record.calendar, record.years_of(year_start), len(record.values)
    if calendar is None or years is None:
        return AnnualMaxima(np.arange(size), None, () if stated else _undated_warnings(record))
    everywhere = np.arange(size)
    parts = calendar.members or ((everywhere, calendar),)
    if calendar.yearly:
        return AnnualMaxima(everywhere, years, _yearly_warnings(parts[0][1], year_start))

    least = _MIN_COVERAGE if min_coverage is None else min_coverage
    chosen, left_out, kept, empty, rows_left_out, span = [], [], [], [], 0, 0
    for places, member in parts:
        own, values = years[places], record.values[places]
        every, best = np.arange(own[0], own[-1] + 1), _greatest_of_each(own, values)
        short, listed = (
            _incomplete_years(member, best, every, year_start, least),
            own[best] - own[0],
        )
        complete = values[best][~short[listed]]
        if FEWEST <= len(complete) < len(best):
            large = listed[short[listed] & (values[best] > np.quantile(complete, _LARGE))]
            short[large] = False
            kept += every[large].tolist()
        chosen.append(places[best[~short[listed]]])
        left_out += every[short].tolist()
        empty += np.setdiff1d(every[~short], own[best], assume_unique=True).tolist()
        rows_left_out, span = rows_left_out + int(short[own - own[0]].sum()), span + len(every)

    notes, refusal = list(record.shared_time_warnings(merged=True)), None
    if left_out:
        why = _incomplete(left_out, min_coverage)
        notes.append(
            f"The maxima leave out the years with too many gaps: {why}, weighing each day by how "
            f"often the maxima fall near it. Set that share with {option('min_coverage')}."
        )
        if blanks := _if_blanks_are_zeros(record):
            notes.append(blanks)
    if kept:
        notes.append(
            f"Incomplete years are kept if their maximum is large anyway ({years_in_words(kept)}); "
            "the true maximum may have been larger still."
        )
    if calendar.coverage and (month := calendar.coverage.better_start(year_start)):
        notes.append(
            f"A year that starts in {MONTH_NAMES[year_start - 1]} cuts the season, "
            f"{calendar.coverage.season}, in two; give {option('year_start', month)}."
        )
    places, missed = np.sort(np.concatenate(chosen)), tuple(sorted(left_out))
    if empty:
        cause = f"no event is listed in {len(empty):,} of the {span:,} years"
        cause += f" ({years_in_words(empty)})"
        remedy = f"fit the events themselves, with {option('family', 'gpd')}"
        note = f"The maxima run high if quiet years are missing, and {cause}; {remedy}."
        if stated and stated < span - len(empty) + min(len(empty), 1.5):
            note = (
                f"The gauge is taken to have been closed when {cause}, as the length given implies."
            )
        elif len(empty) > _EMPTY * span:
            remedy += f", or give {option('years', len(places))} if the gauge was closed then"
            refusal = InputError(f"{cause}, so their maxima are unknown", remedy)
        notes.append(note)
    return AnnualMaxima(places, years[places], tuple(notes), missed, rows_left_out, refusal)


def _greatest_of_each(years: Indices, values: Array) -> Indices:
    """Return the place of each year's first greatest value."""
    starts = np.flatnonzero(np.diff(years, prepend=years[:1] - 1))
    greatest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(years)))
    places = np.flatnonzero(values == greatest)
    return places[places.searchsorted(starts)]


def _incomplete_years(
    calendar: Calendar, best: Indices, every: Indices, year_start: int, least: float
) -> np.ndarray:
    """Return whether each of a range of years has under the `least` coverage.

    `best` holds the place of the maximum of each year that has a value.
    """
    years = calendar.year_of(year_start) - every[0]
    if coverage := calendar.coverage:
        shares = coverage.shares(every, year_start)
        if np.any((shares > 0) & (shares < 1)):
            telling = best[shares[years[best]] >= 0.5]
            exposure = coverage.observed.sum(axis=0) * coverage.expected
            weights = _seasonal_weights(calendar.days_of_year(telling), exposure)
            shares = coverage.shares(every, year_start, weights)
        return (shares < least) | (np.bincount(years[best], minlength=len(every)) == 0)

    # Rows at no step: a year lacks the months that have no row, weighed by their usual rows.
    cells = 12 * years + (calendar.months + 1 - year_start) % 12
    counts = np.bincount(cells, minlength=12 * len(every)).reshape(-1, 12)
    lacking, usual = counts == 0, counts.mean(axis=0)
    if not calendar.readings:  # events may well skip a month, so only those beyond the ends count
        lacking.flat[cells[0] : cells[-1]] = False
        return lacking @ usual > max((1 - least) * usual.sum(), _MISSED_ROWS)
    exposure = np.repeat(np.roll(usual, year_start - 1), 31)
    weights = _seasonal_weights(calendar.months[best] % 12 * 31 + 15, exposure)
    usual = usual * np.roll(weights.reshape(12, 31).mean(axis=1), 1 - year_start)
    return (lacking @ usual > (1 - least + 1e-9) * usual.sum()) | lacking.all(axis=1)


def _seasonal_weights(days: Indices, exposure: Array) -> Array:
    """Return how likely a maximum is on each day of the year, relative to the average day.

    The maxima came on these `days`, and `exposure` is how long each day was observed. The weights
    are the ratio of the two, both smoothed round the year. The kernel's width is the one that best
    predicts each maximum from the others. Unless it does so clearly better than equal weights,
    the weights are equal.
    """
    weights, best = np.ones(SLOTS), _EVIDENCE
    if len(days) < 2:
        return weights
    counts, exposure = np.bincount(days, minlength=SLOTS), exposure / exposure.sum()
    for width in _WIDTHS:
        kernel = _kernel(width)
        near, observed = kernel @ counts, np.maximum(kernel @ exposure, 1e-9)
        from_others = np.maximum(near[days] - 1, 0) / observed[days] / (len(days) - 1)
        if (gain := np.log(_ANY_TIME + (1 - _ANY_TIME) * from_others).sum()) > best:
            weights, best = _ANY_TIME + (1 - _ANY_TIME) * near / observed / len(days), gain
    return weights


@cache
def _kernel(width: int) -> Array:
    """Return a Gaussian kernel, one at its centre, between each pair of days of the year."""
    apart = np.abs(np.subtract.outer(np.arange(SLOTS), np.arange(SLOTS)))
    return np.exp(-0.5 * (np.minimum(apart, SLOTS - apart) / width) ** 2)


def _undated_warnings(record: Record) -> tuple[str, ...]:
    """Return a warning if values with no calendar may not be annual maxima."""
    assert record.undated is not None
    if record.column.timeline is not None:
        return (
            "Without their dates, all the values are taken as yearly maxima: "
            f"{record.undated.cause}.",
        )
    if len(record.values) < _MANY_UNDATED:
        return ()
    remedy = either("index them by their dates or years", "name their dates with --time")
    return (
        f"The {len(record.values):,} values have no dates, so each is taken as one year's maximum. "
        f"If they are not, as daily values are not, {remedy}.",
    )


def _yearly_warnings(calendar: Calendar, year_start: int) -> tuple[str, ...]:
    """Return a warning if rows that are taken as annual maxima may be something else."""
    years, apart = calendar.year_of(year_start), calendar.years_apart[0]
    span, stated = years.item(-1) - years.item(0) + 1, calendar.stated_yearly
    sparse = len(years) < (1 - _EMPTY) * span and not stated
    if calendar.repeats and not stated:
        cause = f"some share a year ({years_in_words(years[1:][years[1:] == years[:-1]])})"
    elif sparse and not calendar.readings and calendar.finer_than_years:
        cause = f"only {len(years):,} of their {span:,} years have one"
    elif sparse and apart > 1:
        return (
            f"The rows are {apart} years apart, but each is taken as one year's maximum. If each "
            f"is the maximum of {apart} years, the return periods are in units of {apart} years: "
            f"ask for {100 / apart:.3g} to get about the 100-year level.",
        )
    else:
        return ()
    remedy = f"If they are events over a threshold, give {option('family', 'gpd')}."
    return (f"Each row is taken as one year's maximum, though {cause}. {remedy}",)


def _if_blanks_are_zeros(record: Record) -> str | None:
    """Return advice for a record whose years look incomplete because its zeros are blank."""
    if blanks := record.blanks_may_be_zeros():
        return f"{blanks} If so, {either('fill them with 0', 'give --min-coverage 0')}."
    return None


def _incomplete(years: Any, min_coverage: float | None) -> str:
    """Return a clause that counts and names the incomplete years."""
    counted = f"{len(years):,} years were" if len(years) > 1 else "1 year was"
    share = _MIN_COVERAGE if min_coverage is None else min_coverage
    observed = f"under {100 * share:.4g}% observed" if share else "not observed"
    return f"{counted} {observed} ({years_in_words(years)})"


def years_in_words(years: Any, most: int = _NAMED) -> str:
    """Return years in words, such as "1901, 1914 to 1918"."""
    years = np.unique(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    named = [" to ".join(map(str, dict.fromkeys(run[[0, -1]].tolist()))) for run in runs]
    return ", ".join(named[:most]) + (" and more" if len(named) > most else "")
