"""Each year's extreme."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.records.calendar import Calendar
from optcomb.records.column import as_column
from optcomb.records.record import Record
from optcomb.records.seasons import MONTH_NAMES
from optcomb.records.tail import whole_sample
from optcomb.records.ties import Distinct, distinct_of
from optcomb.records.timeline import timeline_of
from optcomb.support.checks import Array, Indices, check_count
from optcomb.support.messages import option

if TYPE_CHECKING:
    import pandas as pd

FEWEST, MOST = 4, 2_000
_WATCHED = 0.8  # of a year's expected time; with less, its extreme is too likely to be missed
_MISSED_ROWS = 3  # that were due in a stretch of a list; with fewer, having none is no surprise
_EMPTY = 0.2  # of a list's years; with more that lack an event, the rest are no sample of maxima
_NAMED = 8  # years or ranges of them, in a message


@dataclass(frozen=True)
class Maxima:
    """A record's yearly extremes, in its orientation."""

    points: Array  # strictly descending, with ties spread over their rounding cell
    recorded: Array  # descending, as they were given
    ties: int
    resolution: float | None
    distinct: Distinct
    places: Indices  # in the history, in order of time
    years: Indices | None  # of each place. Rows that are maxima already may repeat one
    left_out: tuple[int, ...]  # years between the first and the last that were too little observed
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Extremes:
    places: Indices
    years: Indices | None
    left_out: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    refusal: str | None = None


def maxima(
    data: Any, *, year_start: int = 1, lower_tail: bool = False, keep: Any = ()
) -> "pd.Series":
    """Each year's most extreme value, at its time, in order.

    A year with under 80% of its expected time observed is left out, with a warning, and is listed
    in ``attrs["left_out"]``. Undated values, or one row a year, come back as they stand.

    Parameters
    ----------
    year_start : int
        The month in which a year begins, such as 10 for water years. A year is named for the
        calendar year in which it ends.

    The other parameters are those of `estimate`.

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
    import pandas as pd

    year_start, column = check_year_start(year_start), as_column(data, lower_tail, keep)
    record = Record(column)
    found = _checked_extremes(record, year_start, 1)
    for message in column.warnings + record.cautions + found.warnings:
        warnings.warn(message, stacklevel=2)
    labels = record.labels(found.places)
    if isinstance(labels, pd.DatetimeIndex):
        labels = pd.DatetimeIndex(labels, freq=None)
    series = pd.Series(column.sign * record.values[found.places], labels, name=column.name)
    series.attrs.update(keep=column.keep, left_out=found.left_out)
    if column.days_in_year:
        series.attrs["days_in_year"] = column.days_in_year
    return series


def check_year_start(year_start: Any) -> int:
    """A month's number."""
    return check_count(year_start, "the month in which a year starts", 1, 12)


def select_maxima(record: Record, year_start: int, resolution: float | None) -> Maxima:
    """The maxima as a sample of distinct points."""
    found, distinct = _checked_extremes(record, year_start, FEWEST), record.distinct
    count = len(found.places)
    if count > MOST:
        if record.undated:
            cause = record.undated.cause
            raise ValueError(
                f"{cause}, so all {count:,} values count as yearly maxima, where the limit is "
                f"{MOST:,}; give their dates, so that each year's extreme can be taken"
            )
        raise ValueError(f"{count:,} maxima are more than the limit of {MOST:,}; take fewer years")
    if count < len(record.values):
        distinct = distinct_of(
            replace(record.column, values=record.values[found.places], missing=0)
        )
    if len(distinct.values) < 2:
        value = distinct.sign * distinct.values[0] + 0.0
        raise ValueError(
            f"the maxima are constant: all {count:,} equal {value:.10g}, which says nothing of "
            "their shape; check that this is the right column and tail"
        )
    if record.undetected(float(distinct.values[-1])):
        raise ValueError(
            "some years' maxima are traces or under the detection limit, so their size is unknown; "
            f"fit the values above the limit, with {option('family', 'gpd')}"
        )
    points, resolution = whole_sample(distinct, resolution)
    return Maxima(
        points,
        np.repeat(distinct.values, distinct.counts),
        count - len(distinct.values),
        resolution,
        distinct,
        found.places,
        found.years,
        found.left_out,
        found.warnings,
    )


def year_extremes(record: Record, year_start: int) -> tuple[Indices, Array] | None:
    """The well observed years, ascending and distinct, and the extreme of each; None if undated."""
    found = _extremes(record, year_start)
    if found.years is None:
        return None
    values = record.values[found.places]
    best = _greatest_of_each(found.years, values)
    return found.years[best], values[best]


def _checked_extremes(record: Record, year_start: int, fewest: int) -> _Extremes:
    if record.undated and year_start != 1:
        raise record.needs_dates(option("year_start"), "leave it out")
    found = _extremes(record, year_start)
    if found.refusal:
        raise ValueError(found.refusal)
    if (count := len(found.places)) < fewest:
        why = f", as {_too_little(found.left_out)}" if found.left_out else ""
        remedy = "give more years"
        if record.calendar and not record.yearly:
            remedy = f"fit the peaks over a threshold, with {option('family', 'gpd')}"
        raise ValueError(f"too few maxima: {count} of the {fewest} needed{why}; {remedy}")
    return found


def _extremes(record: Record, year_start: int) -> _Extremes:
    calendar = record.calendar
    if calendar is None:
        doubt = "Without their dates, all the values are taken as yearly maxima."
        unread = record.column.date_problem or timeline_of(record.column.index)
        return _Extremes(np.arange(len(record.values)), None, warnings=(doubt,) * bool(unread))
    years = calendar.year_of(year_start)
    if calendar.yearly:
        return _Extremes(np.arange(len(years)), years, warnings=_yearly_doubts(calendar, years))

    places, every = _greatest_of_each(years, record.values), np.arange(years[0], years[-1] + 1)
    if calendar.coverage:
        short = calendar.coverage.shares(every, year_start) < _WATCHED
    else:
        short = _short_in_a_list(calendar, years - years[0], year_start)
    places = places[~short[years[places] - years[0]]]
    left_out, notes, refusal = tuple(every[short].tolist()), [], None
    if left_out:
        notes.append(f"The maxima leave out the years with too many gaps: {_too_little(left_out)}.")
    if calendar.coverage and (month := calendar.coverage.better_start(year_start)):
        notes.append(
            f"A year that starts in {MONTH_NAMES[year_start - 1]} cuts the season, "
            f"{calendar.coverage.season}, in two; give {option('year_start', month)}."
        )
    if len(empty := np.setdiff1d(every[~short], years[places], assume_unique=True)):
        cause = (
            f"no event is listed in {len(empty):,} of the {len(every):,} years ({_ranges(empty)})"
        )
        remedy = f"fit the events themselves, with {option('family', 'gpd')}"
        if len(empty) > _EMPTY * len(every):
            refusal = f"{cause}, so their maxima are unknown; {remedy}"
        notes.append(f"The maxima run high if quiet years are missing, and {cause}; {remedy}.")
    return _Extremes(places, years[places], left_out, tuple(notes), refusal)


def _greatest_of_each(years: Indices, values: Array) -> Indices:
    """The place of each year's first greatest value."""
    starts = np.flatnonzero(np.diff(years, prepend=years[:1] - 1))
    greatest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(years)))
    places = np.flatnonzero(values == greatest)
    return places[places.searchsorted(starts)]


def _short_in_a_list(calendar: Calendar, years: Indices, year_start: int) -> np.ndarray:
    """For rows at no step, the years that lack the months in which too many rows usually come.

    Events may well skip a month, so for them only the months beyond the list's ends count.
    """
    cells = 12 * years + (calendar.months + 1 - year_start) % 12
    counts = np.bincount(cells, minlength=12 * (years[-1] + 1))
    lacking = counts == 0
    if not calendar.readings:
        lacking[cells[0] : cells[-1]] = False
    usual = counts.reshape(-1, 12).mean(axis=0)
    missed = lacking.reshape(-1, 12) @ usual
    return missed > max((1 - _WATCHED) * usual.sum(), 0 if calendar.readings else _MISSED_ROWS)


def _yearly_doubts(calendar: Calendar, years: Indices) -> tuple[str, ...]:
    """Reasons to think that rows which look yearly are events."""
    remedy = f"If they are events over a threshold, give {option('family', 'gpd')}."
    span = int(years[-1] - years[0]) + 1
    if calendar.repeats:
        repeated = _ranges(np.unique(years[1:][years[1:] == years[:-1]]))
        cause = f"some share a year ({repeated})"
    elif len(years) < (1 - _EMPTY) * span and not calendar.readings and calendar.within_years:
        cause = f"only {len(years):,} of their {span:,} years have one"
    else:
        return ()
    return (f"Each row is taken as one year's maximum, though {cause}. {remedy}",)


def _too_little(years: tuple[int, ...]) -> str:
    counted = f"{len(years):,} years were" if len(years) > 1 else "1 year was"
    return f"{counted} under {_WATCHED:.0%} observed ({_ranges(np.array(years))})"


def _ranges(years: Indices) -> str:
    """Ascending years, as in "1901, 1914 to 1918"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    named = [" to ".join(map(str, dict.fromkeys(run[[0, -1]].tolist()))) for run in runs]
    return ", ".join(named[:_NAMED]) + " and more" * (len(named) > _NAMED)
