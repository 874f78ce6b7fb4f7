"""From a history and the user's options to the events that are fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.records.history import History
from optcomb.records.record import Record
from optcomb.records.separation import AUTO, Separation, as_text
from optcomb.records.tail import Tail, select_capped_tail, select_tail
from optcomb.support import limits
from optcomb.support.checks import Indices, check_count, check_number
from optcomb.support.messages import option

_REFERENCE_SHARE, _REFERENCE_COUNT = 0.05, 50  # high enough for events, with gaps enough to judge


@dataclass(frozen=True)
class Selection:
    """A tail, and where it came from."""

    record: Record  # without the exceedances that are not peaks, or are capped
    tail: Tail
    separation: Separation | None
    places: Indices  # of the tail's values in the history
    fixed_count: bool  # the count was chosen and the threshold followed, not the reverse


def check_tail_options(threshold: Any, top: Any) -> tuple[float | None, int | None]:
    """A threshold, a number of exceedances, or neither."""
    if threshold is not None and top is not None:
        raise ValueError("give a threshold or top, not both")
    return (
        None if threshold is None else check_number(threshold, "the threshold"),
        None if top is None else check_count(top, "top", 2, limits.MAX_EXCEEDANCES),
    )


def find_events(
    history: History, threshold: float | None, top: int | None, separation: Any
) -> tuple[float, Indices, Separation | None]:
    """The floor, the peaks above it, and the separation. For `top`, the threshold's is a peak."""
    record = history.record
    if threshold is not None:
        floor = record.floor(record.count_above(record.sign * threshold))
        separation = history.automatic_separation(floor) if separation == AUTO else separation
    elif top is None:
        raise ValueError(f"events need a threshold or top; give one, such as {option('top', 50)}")
    else:
        if separation == AUTO:
            separation = history.automatic_separation(history.floor_for_events(top + 1))
        floors, counts = history.event_counts(separation or 0, top + 1)
        if counts[-1] <= top:
            raise ValueError(
                f"too few events: no threshold gives more than {counts[-1]:,} at a separation of "
                f"{as_text(separation or 0)}, and {option('top', top)} needs one more as its "
                "threshold; lower it"
            )
        floor = float(floors[-1])
    return floor, history.peaks(floor, separation), separation


def select(
    history: History,
    threshold: float | None,
    top: int | None,
    separation: Any,
    resolution: float | None,
) -> Selection:
    """The tail of the values, or with a separation that of the events' peaks."""
    record, choose = history.record, select_capped_tail if history.capped else select_tail
    if separation is None:
        tail = choose(record, threshold, top, resolution)
        places = np.flatnonzero(history.values > history.floor_of_top(tail.exceedances))
    else:
        floor, places, separation = find_events(history, threshold, top, separation)
        exceedances = np.count_nonzero(history.values > floor)
        if len(places) < 2 <= exceedances:
            raise ValueError(
                f"too few events: the {exceedances:,} exceedances are one event at a separation of "
                f"{as_text(separation)}, where at least 2 are needed; shorten the separation"
            )
        if len(places) >= 2:  # or else the whole record is described in the refusal
            record = history.thinned(floor, places)
        tail = choose(record, threshold, top, resolution)
    _check_detected(history, tail, threshold is None)
    places = greatest(history, places, tail.exceedances)
    record = record.without_greatest() if history.capped else record
    return Selection(record, tail, separation, places, threshold is None)


def _check_detected(history: History, tail: Tail, fixed_count: bool) -> None:
    """Refuse a tail that reaches down among values of unknown size. It may start at their limit."""
    limit = history.column.detection_limit
    at_limit = limit and not fixed_count and tail.threshold == limit
    if history.undetected(tail.threshold) and not at_limit:
        where = f"values under the detection limit of {limit:g}" if limit else "traces"
        raise ValueError(
            f"the tail reaches down among the {where}, whose size is unknown; "
            f"set {option('threshold')} above them"
        )


def greatest(history: History, places: Indices, count: int) -> Indices:
    """The `count` places with the greatest values, in order of time. The earlier of a tie wins."""
    if len(places) <= count:
        return places
    return np.sort(places[np.argsort(-history.values[places], kind="stable")[:count]])


def common_separation(history: History, separation: Any) -> Separation | None:
    """One separation for comparing thresholds. An automatic one suits the top 5% of the values."""
    if separation != AUTO:
        return separation
    size = len(history.values)
    count = max(round(_REFERENCE_SHARE * size), min(_REFERENCE_COUNT, size // 2))
    return history.automatic_separation(history.floor_of_top(count))
