"""The facts of a record, which no family changes."""

from dataclasses import dataclass
from typing import Any

from optcomb.records.history import History


@dataclass(frozen=True)
class Facts:
    """What was read. These are fields of an `Estimate`."""

    column: str | None
    lower_tail: bool
    missing: int
    observations: int
    smallest: float
    largest: float
    lines: tuple[int, int] | None
    first_date: Any
    last_date: Any


def facts_of(history: History) -> Facts:
    """The facts, in the data's own direction."""
    record, calendar = history.record, history.calendar
    smallest, largest = sorted(
        record.sign * float(end) + 0.0 for end in (history.extreme, record.values[-1])
    )
    return Facts(
        record.name,
        record.sign < 0,
        record.missing,
        len(history.values),
        smallest,
        largest,
        history.column.lines,
        calendar and calendar.first,
        calendar and calendar.last,
    )
