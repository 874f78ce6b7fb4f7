"""Peaks over threshold: the exceedances that are fitted, the automatic threshold, and `peaks`."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.records.column import as_column
from optcomb.records.declustering import AUTO, IF_READINGS, Separation, as_text, check_separation
from optcomb.records.record import Extremes, Record
from optcomb.records.tail import Distinct, Tail, select_capped_tail, select_tail
from optcomb.support import limits
from optcomb.support.checks import Indices, check_count, check_number
from optcomb.support.messages import InputError, either, option

if TYPE_CHECKING:
    import pandas as pd

# Where one automatic run length serves several thresholds, it is that of this many top values.
_REFERENCE_SHARE, _REFERENCE_COUNT = 0.05, 50

# The automatic threshold. On long real records its exact place hardly matters to a return level.
_EVENTS_A_YEAR = 3  # two did almost as well, and five failed on some rivers
_USUAL_EVENTS = 30  # of a short record of readings
_TOP_SHARE = 0.1  # of the readings, within which the threshold stays
_FEWEST_EVENTS = 5  # among those readings
_FEWEST_LISTED = 20  # values or events of a list, of which at least half as many are fitted
_PER_CAPPED = 4  # exceedances for each capped one; with fewer they say little of ξ


def peaks(
    data: Any,
    threshold: float | None = None,
    *,
    top: int | None = None,
    separation: Any = "auto",
    lower_tail: bool = False,
    keep: Any = (),
) -> "pd.Series":
    """Decluster the exceedances of a threshold, and return the peak of each event.

    A new event starts when successive exceedances are strictly more than `separation` apart. Its
    peak is its most extreme value, or the first of them if several are equal.

    Parameters
    ----------
    data : Series, DataFrame, DataArray, array or list
        The record, with its dates if it has any. Missing values and codes for gaps are skipped.
    threshold : float, optional
        Use the values strictly above this. Give either this or `top`.
    top : int, optional
        Return this many events. The threshold is lowered until one more event appears.
    separation : str, timedelta, int or None
        The run length: a duration such as ``"5D"``, a number of rows, or None to keep every
        exceedance. ``"auto"`` takes it from the extremal index, and for dated readings is at most
        five days.
    lower_tail : bool
        Use the smallest values, or those strictly below `threshold`.
    keep : float or sequence of float
        Codes for gaps, such as 999, that are real values.

    Returns
    -------
    Series
        The peaks in order of time, under their dates or row numbers. ``attrs["separation"]`` is
        the run length that was used.

    See Also
    --------
    maxima : Each year's most extreme value.
    estimate : Fits the peaks. Give it the whole record, so that it knows the record's length.

    References
    ----------
    The extremal index is estimated as by Ferro and Segers (2003).

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.peaks([1, 7, 9, 2, 6, 1, 1, 8], threshold=5, separation=2).to_dict()
    {2: 9.0, 7: 8.0}
    """
    threshold, top = check_tail_options(threshold, top)
    separation, record = check_separation(separation), Record(as_column(data, lower_tail, keep))
    threshold = record.column.side.flip(threshold)
    floor, places, separation = _events(record, threshold, top, _resolved(record, separation))
    shared = record.shared_time_warnings(separation is not None, floor)
    for message in record.column.warnings + record.duplicate_warnings + shared:
        warnings.warn(message, stacklevel=2)
    series = record.series(_greatest(record, places, top or len(places)))
    series.attrs["separation"] = separation
    return series


def check_tail_options(threshold: Any, top: Any) -> tuple[float | None, int | None]:
    """Return the checked threshold and number of exceedances, of which one at most is given."""
    if threshold is not None and top is not None:
        raise ValueError("give a threshold or top, not both")
    return (
        None if threshold is None else check_number(threshold, "the threshold"),
        None if top is None else check_count(top, "top", 2, limits.MAX_EXCEEDANCES),
    )


def _events(
    record: Record, threshold: float | None, top: int | None, separation: Any
) -> tuple[float, Indices, Separation | None]:
    """Return the floor that the exceedances are above, their peaks, and the run length.

    With `top` there is one peak more than that number, and it will be the threshold.
    """
    distinct, runs = record.distinct, record.runs
    if threshold is not None:
        floor = distinct.floor(distinct.count_above(threshold))
        separation = runs.automatic_separation(floor) if separation == AUTO else separation
    elif top is None:
        raise InputError("events need a threshold or top", f"give one, such as {option('top', 50)}")
    else:
        if separation == AUTO:
            separation = runs.automatic_separation(runs.floor_for_events(top + 1))
        floors, counts = runs.event_counts(separation or 0, top + 1)
        if counts[-1] <= top:
            raise InputError(
                f"too few events: no threshold gives more than {counts[-1]:,} at a separation of "
                f"{as_text(separation or 0)}, and {option('top', top)} needs one more as its "
                "threshold",
                "lower it",
            )
        floor = float(floors[-1])
    return floor, runs.peaks(floor, separation), separation


def select_peaks(
    record: Record,
    threshold: Any,
    top: int | None,
    separation: Any,
    resolution: float | None,
    years: float | None = None,
    fewest: int = 0,
) -> Extremes:
    """Return the exceedances, or with a run length the peaks of their events.

    The options are checked already. A threshold of `AUTO` leaves at least the `fewest`.
    """
    years, years_from, notes = _length(record, years)
    separation = _resolved(record, separation)
    if threshold == AUTO:
        separation = common_separation(record, separation)
        threshold = automatic_threshold(record, separation, years, fewest)

    distinct, choose = record.distinct, select_capped_tail if record.capped else select_tail
    merged, floor = 0, -np.inf
    if separation is None:
        tail = choose(distinct, threshold, top, resolution)
        places = (record.values > distinct.floor_of_top(tail.exceedances)).nonzero()[0]
    else:
        floor, places, separation = _events(record, threshold, top, separation)
        exceedances = int(np.count_nonzero(record.values > floor))
        if len(places) < 2 <= exceedances:
            raise InputError(
                f"too few events: the {exceedances:,} exceedances are one event at a separation of "
                f"{as_text(separation)}, where at least 2 are needed",
                "shorten the separation",
            )
        if len(places) >= 2:  # or else the whole record is described in the refusal
            distinct = _without_merged(record, floor, places)
        tail = choose(distinct, threshold, top, resolution)
        above = record.values > max(floor, tail.threshold)
        merged = int(np.count_nonzero(above) - np.count_nonzero(above[places]))
    _check_detected(record, tail, threshold is None)

    places = _greatest(record, places, tail.exceedances)
    short = distinct.side.pick("below the threshold", "above the threshold")
    left_out = {"merged into an event": merged, short: len(record.values) - len(places) - merged}
    return Extremes(
        record,
        tail,
        places,
        distinct.without_greatest() if record.capped else distinct,
        len(record.values),
        years,
        years_from,
        separation,
        fixed_count=threshold is None,
        warnings=record.shared_time_warnings(separation is not None, floor),
        level_warnings=notes,
        rows=record.count_rows(len(places), left_out),
    )


def _resolved(record: Record, separation: Any) -> Any:
    """Return the run length, with the default replaced by the one that suits this record."""
    if separation == IF_READINGS:
        return AUTO if record.may_cluster else None
    return separation


def _length(
    record: Record, stated: float | None
) -> tuple[float | None, str | None, tuple[str, ...]]:
    """Return the record's length in years, how that is known, and any warnings about it."""
    calendar = record.calendar
    if stated is not None:
        return stated, "stated", record.notes + (calendar.against(stated) if calendar else ())
    if calendar is None:
        return None, None, ()
    warning = calendar.length_warning
    if blanks := record.blanks_may_be_zeros():
        whole = calendar.years * len(record.column.values) / len(record.values)
        remedy = f"give {option('years', float(f'{whole:.3g}'))}"
        warning = (
            f"{blanks} Without them the record counts as {calendar.years:.4g} years. If they are "
            f"zeros, {either(f'fill them with 0, or {remedy}', remedy)}."
        )
    notes = (*record.notes, warning) if warning else record.notes
    return calendar.years, calendar.years_from, notes


def _without_merged(record: Record, floor: float, peaks: Indices) -> Distinct:
    """Return the peaks, and once each the values below the floor, which help to show rounding."""
    distinct = record.distinct
    groups = int(np.count_nonzero(distinct.values > floor))
    group = np.searchsorted(-distinct.values[:groups], -record.values[peaks], side="right") - 1
    counts = np.append(np.bincount(group, minlength=groups), np.ones_like(distinct.counts[groups:]))
    return replace(distinct, values=distinct.values[counts > 0], counts=counts[counts > 0])


def _check_detected(record: Record, tail: Tail, fixed_count: bool) -> None:
    """Refuse a tail that reaches down among values of unknown size. It may start at their limit."""
    if (limit := record.column.detection_limit) is None:
        return
    at_limit = limit and not fixed_count and tail.threshold == limit
    if record.undetected(tail.threshold) and not at_limit:
        where = f"values under the detection limit of {limit:g}" if limit else "traces"
        raise InputError(
            f"the tail reaches down among the {where}, whose size is unknown",
            f"set {option('threshold')} above them",
        )


def _greatest(record: Record, places: Indices, count: int) -> Indices:
    """Return the `count` places with the greatest values, in order. The earlier of a tie wins."""
    if len(places) <= count:
        return places
    return np.sort(places[np.argsort(-record.values[places], kind="stable")[:count]])


def common_separation(record: Record, separation: Any) -> Separation | None:
    """Return one run length for comparing thresholds. An automatic one suits the top 5%."""
    if separation != AUTO:
        return separation
    size = len(record.values)
    count = max(round(_REFERENCE_SHARE * size), min(_REFERENCE_COUNT, size // 2))
    return record.runs.automatic_separation(record.distinct.floor_of_top(count))


def automatic_threshold(
    record: Record, separation: Separation | None, years: float | None, fewest: int
) -> float:
    """Return the threshold that ``threshold="auto"`` stands for.

    Declustered readings give three events a year, and at least 30, as far as their top tenth has
    them. Any other n values give their top min(n/5, 3√n), at least 10, and at least three a year.
    There are more if many are capped, or if the weights need the `fewest`.
    """
    distinct, readings = record.distinct, separation is not None and record.may_cluster
    size, capped = distinct.size, int(distinct.counts[0]) if record.capped else 0
    by_years = _EVENTS_A_YEAR * years if years else 0
    if readings:
        usual, needed = float(_USUAL_EVENTS), _FEWEST_EVENTS
        depth = max(round(_TOP_SHARE * size), _USUAL_EVENTS, fewest) + capped
    else:
        usual, needed, depth = usual_count(size), _FEWEST_LISTED, size
        if record.may_cluster:  # each reading is one observation, whatever its date
            by_years = 0
    wanted = round(max(by_years, usual, _FEWEST_LISTED // 2, _PER_CAPPED * capped, fewest))
    wanted, needed = min(wanted, limits.MAX_EXCEEDANCES // 2), max(needed, capped + 2, fewest)

    if separation is None:
        floors, counts = distinct.values[1:], np.cumsum(distinct.counts[:-1])
    else:
        floors, counts = record.runs.event_counts(separation, 2 * max(wanted, needed))
    usable = floors >= max(distinct.floor_of_top(depth), distinct.values[-1])
    if record.column.detection_limit is not None:
        usable &= [not record.undetected(floor) for floor in floors.tolist()]
    floors, counts = floors[usable], counts[usable]
    if (most := int(counts.max(initial=0))) < needed:
        remedy = f"give {option('threshold')} or {option('top')}"
        if record.yearly:
            remedy = f"if these are yearly extremes, give {option('family', 'gev')}"
        raise InputError(
            f"too few {'values' if separation is None else 'events'} to choose a threshold: at "
            f"most {most:,} can exceed one, where {needed} are needed",
            remedy,
        )
    # Go down to the next event, as a threshold just under a peak would make its excess too small.
    first = int(np.argmax(counts >= min(wanted, most)))
    steady = np.append(counts[first:] == counts[first], False).argmin()
    return float(floors[first + steady - 1])


def usual_count(size: int) -> float:
    """Return the usual number of exceedances among this many independent values."""
    return min(size / 5, 3 * math.sqrt(size))
