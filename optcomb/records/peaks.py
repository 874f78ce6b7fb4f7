"""From a history and the user's options to the events that are fitted.

The peak of each event, as a Series.
"""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.records.column import as_column
from optcomb.records.declustering import AUTO, Separation, as_text, check_separation
from optcomb.records.record import Record
from optcomb.records.tail import Tail, select_capped_tail, select_tail
from optcomb.records.ties import Distinct
from optcomb.support import limits
from optcomb.support.checks import Indices, check_count, check_number
from optcomb.support.messages import InputError, option

if TYPE_CHECKING:
    import pandas as pd

_REFERENCE_SHARE, _REFERENCE_COUNT = 0.05, 50  # high enough for events, with gaps enough to judge


# The automatic threshold. On long real records its exact place hardly matters to a return level.
_EVENTS_A_YEAR = 3  # two did almost as well, and five failed on some rivers
_USUAL_EVENTS = 30  # of a short record of readings
_TOP_SHARE = 0.1  # of the readings, within which the threshold stays
_FEWEST_EVENTS = 5  # among those readings
_FEWEST_LISTED = 20  # values or events of a list, of which at least half as many are fitted
_PER_CAPPED = 4  # exceedances for each capped one; with fewer they say little of ξ


@dataclass(frozen=True)
class Peaks:
    """The peaks over a threshold, and where they came from."""

    distinct: Distinct  # without the exceedances that are not peaks, or are capped
    tail: Tail
    separation: Separation | None
    places: Indices  # of the tail's values in the record


def check_tail_options(threshold: Any, top: Any) -> tuple[float | None, int | None]:
    """A threshold, a number of exceedances, or neither."""
    if threshold is not None and top is not None:
        raise ValueError("give a threshold or top, not both")
    return (
        None if threshold is None else check_number(threshold, "the threshold"),
        None if top is None else check_count(top, "top", 2, limits.MAX_EXCEEDANCES),
    )


def find_events(
    record: Record, threshold: float | None, top: int | None, separation: Any
) -> tuple[float, Indices, Separation | None]:
    """The floor, the peaks above it, and the separation. For `top`, the threshold's is a peak."""
    distinct = record.distinct
    if threshold is not None:
        floor = distinct.floor(distinct.count_above(distinct.sign * threshold))
        separation = record.automatic_separation(floor) if separation == AUTO else separation
    elif top is None:
        raise ValueError(f"events need a threshold or top; give one, such as {option('top', 50)}")
    else:
        if separation == AUTO:
            separation = record.automatic_separation(record.floor_for_events(top + 1))
        floors, counts = record.event_counts(separation or 0, top + 1)
        if counts[-1] <= top:
            raise ValueError(
                f"too few events: no threshold gives more than {counts[-1]:,} at a separation of "
                f"{as_text(separation or 0)}, and {option('top', top)} needs one more as its "
                "threshold; lower it"
            )
        floor = float(floors[-1])
    return floor, record.peaks(floor, separation), separation


def select_peaks(
    record: Record,
    threshold: float | None,
    top: int | None,
    separation: Any,
    resolution: float | None,
) -> Peaks:
    """The tail of the values, or with a separation that of the events' peaks."""
    distinct, choose = record.distinct, select_capped_tail if record.capped else select_tail
    if separation is None:
        tail = choose(distinct, threshold, top, resolution)
        places = np.flatnonzero(record.values > record.floor_of_top(tail.exceedances))
    else:
        floor, places, separation = find_events(record, threshold, top, separation)
        exceedances = np.count_nonzero(record.values > floor)
        if len(places) < 2 <= exceedances:
            raise ValueError(
                f"too few events: the {exceedances:,} exceedances are one event at a separation of "
                f"{as_text(separation)}, where at least 2 are needed; shorten the separation"
            )
        if len(places) >= 2:  # or else the whole record is described in the refusal
            distinct = record.thinned(floor, places)
        tail = choose(distinct, threshold, top, resolution)
    _check_detected(record, tail, threshold is None)
    places = greatest(record, places, tail.exceedances)
    distinct = distinct.without_greatest() if record.capped else distinct
    return Peaks(distinct, tail, separation, places)


def _check_detected(record: Record, tail: Tail, fixed_count: bool) -> None:
    """Refuse a tail that reaches down among values of unknown size. It may start at their limit."""
    limit = record.column.detection_limit
    at_limit = limit and not fixed_count and tail.threshold == limit
    if record.undetected(tail.threshold) and not at_limit:
        where = f"values under the detection limit of {limit:g}" if limit else "traces"
        raise ValueError(
            f"the tail reaches down among the {where}, whose size is unknown; "
            f"set {option('threshold')} above them"
        )


def greatest(record: Record, places: Indices, count: int) -> Indices:
    """The `count` places with the greatest values, in order of time. The earlier of a tie wins."""
    if len(places) <= count:
        return places
    return np.sort(places[np.argsort(-record.values[places], kind="stable")[:count]])


def common_separation(record: Record, separation: Any) -> Separation | None:
    """One separation for comparing thresholds. An automatic one suits the top 5% of the values."""
    if separation != AUTO:
        return separation
    size = len(record.values)
    count = max(round(_REFERENCE_SHARE * size), min(_REFERENCE_COUNT, size // 2))
    return record.automatic_separation(record.floor_of_top(count))


def automatic_threshold(
    record: Record, separation: Separation | None, years: float | None, fewest: int
) -> float:
    """Return the threshold that ``threshold="auto"`` stands for, in the data's own direction.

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
        usual, needed, depth = min(size / 5, 3 * math.sqrt(size)), _FEWEST_LISTED, size
        if record.may_cluster:  # each reading is one observation, whatever its date
            by_years = 0
    wanted = round(max(by_years, usual, _FEWEST_LISTED // 2, _PER_CAPPED * capped, fewest))
    wanted, needed = min(wanted, limits.MAX_EXCEEDANCES // 2), max(needed, capped + 2, fewest)

    if separation is None:
        floors, counts = distinct.values[1:], np.cumsum(distinct.counts[:-1])
    else:
        floors, counts = record.event_counts(separation, 2 * max(wanted, needed))
    usable = floors >= max(record.floor_of_top(depth), distinct.values[-1])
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
    return float(distinct.sign * floors[first + steady - 1])


def peaks(
    data: Any,
    threshold: float | None = None,
    *,
    top: int | None = None,
    separation: Any = "auto",
    lower_tail: bool = False,
    keep: Any = (),
) -> "pd.Series":
    """The most extreme value of each event, at its time or row, in order.

    A new event starts when successive exceedances are strictly more than `separation` apart. The
    parameters are those of `estimate`, and ``attrs["separation"]`` has the separation used.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.peaks([1, 7, 9, 2, 6, 1, 1, 8], threshold=5, separation=2).to_dict()
    {2: 9.0, 7: 8.0}
    """
    import pandas as pd

    threshold, top = check_tail_options(threshold, top)
    separation, column = check_separation(separation), as_column(data, lower_tail, keep)
    record = Record(column)
    _, places, separation = find_events(record, threshold, top, separation)
    places = greatest(record, places, top or len(places))
    for message in column.warnings:
        warnings.warn(message, stacklevel=2)
    values = column.sign * record.values[places]
    series = pd.Series(values, record.labels(places), name=column.name)
    series.attrs.update(separation=separation, keep=column.keep)
    return series
