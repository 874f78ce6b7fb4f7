"""The peak of each event, as a Series."""

import warnings
from typing import Any

import pandas as pd

from optcomb.records.column import as_column
from optcomb.records.history import History
from optcomb.records.selection import check_tail_options, find_events, greatest
from optcomb.records.separation import check_separation


def peaks(
    data: Any,
    threshold: float | None = None,
    *,
    top: int | None = None,
    separation: Any = "auto",
    lower_tail: bool = False,
    keep: Any = (),
) -> pd.Series:
    """The most extreme value of each event, at its time or row, in order.

    A new event starts when successive exceedances are strictly more than `separation` apart. The
    parameters are those of `estimate`, and ``attrs["separation"]`` has the separation used.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.peaks([1, 7, 9, 2, 6, 1, 1, 8], threshold=5, separation=2).to_dict()
    {2: 9.0, 7: 8.0}
    """
    threshold, top = check_tail_options(threshold, top)
    separation, column = check_separation(separation), as_column(data, lower_tail, keep)
    history = History(column)
    _, places, separation = find_events(history, threshold, top, separation)
    places = greatest(history, places, top or len(places))
    for message in column.warnings:
        warnings.warn(message, stacklevel=2)
    values = column.sign * history.values[places]
    series = pd.Series(values, history.labels(places), name=column.name)
    series.attrs.update(separation=separation, keep=column.keep)
    return series
