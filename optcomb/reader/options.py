"""Check the arguments of `read`, and put each in one form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from optcomb.reader.dates import COUNTED, forms_of
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import InputError, option


@dataclass
class Options:
    """The arguments of `read`, checked when they are given. Whatever is None is detected."""

    column: Any = None  # becomes text, as every column's name or number does
    time: Any = None  # becomes a tuple of columns, which is empty to read no dates
    date_format: str | None = None
    lines: Any = None  # becomes None, or the first and last, one of which may be None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Any = ()  # becomes a set of texts in small letters
    keep: Any = ()  # becomes a tuple of floats
    where: Any = None  # becomes a dict from each column to a list of texts
    also: list[str] = field(default_factory=list)  # the columns of labels, or of a covariate

    def __post_init__(self) -> None:
        for name in ("date_format", "sheet", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise ValueError(f"{name} must be text, not {value!r}")
        if (codes := self.date_format) is not None and codes not in COUNTED:
            if "%" not in codes:
                raise InputError(f"{codes!r} is no date format", "write %d/%m/%Y, unix or excel")
            forms_of(codes)
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        mark = self.delimiter
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n\0'):
            raise ValueError(f"delimiter must be one character, or ' ' for spaces, not {mark!r}")
        if not isinstance(self.where, Mapping | None):
            raise ValueError(f"where must be like {{'quality': ['G', 'S']}}, not {self.where!r}")
        self.column = None if self.column is None else column_name(self.column, "column")
        if self.time is not None:
            self.time = tuple(column_name(one, "time") for one in several(self.time))
        self.lines, self.keep = _lines(self.lines), check_keep(self.keep)
        self.missing = frozenset(marker.lower() for marker in _texts(self.missing, "missing"))
        self.where = {
            column_name(column, "each key of where"): _texts(values, "where")
            for column, values in (self.where or {}).items()
        }

    def span(self, count: int) -> tuple[int, int]:
        """Return the first and last lines that the user chose, of a file with so many."""
        first, last = self.lines or (None, None)
        last = min(last or count, count)
        return min(first or 1, last + 1), last

    def refuse(self, cause: str, *names: str) -> None:
        """Refuse any of these options that was given, since it has no meaning for this file."""
        for name in names:
            if getattr(self, name):
                raise InputError(cause, f"leave out {option(name)}")


def several(given: Any) -> list[Any]:
    """Return None, one item or several as a list."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def column_name(given: Any, name: str) -> str:
    """Check a column's name or number, and return it as text."""
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise ValueError(f"{name} must be a column's name, or its number from 1, not {given!r}")
    return str(given)


def _texts(given: Any, name: str) -> list[str]:
    """Check one cell's value or several, and return them as text."""
    values = several(given)
    if not all(isinstance(value, str | Real) for value in values):
        raise ValueError(f"{name} must hold text or numbers, not {given!r}")
    return [str(value).strip() for value in values]


def _lines(lines: Any) -> tuple[int | None, ...] | None:
    """Check a range of lines, and return its two ends, or None if it has neither."""
    ends = [None, None] if lines is None else several(lines)
    given = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in given):
        raise ValueError(f"lines must be (first, last), each a number or None, not {lines!r}")
    if given and not 1 <= given[0] <= given[-1]:
        shown = ":".join("" if end is None else str(end) for end in ends)
        raise ValueError(f"lines count from 1, and the first comes before the last, unlike {shown}")
    return tuple(end and int(end) for end in ends) if given else None
