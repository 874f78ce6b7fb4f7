"""What the user said about a file, checked."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from optcomb.reader.times.formats import COUNTED, forms_of
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import either


@dataclass(frozen=True)
class Hints:
    """Whatever is None is detected."""

    column: str | None
    time: tuple[str, ...] | None  # empty to read no dates
    date_format: str | None
    first: int | None
    last: int | None
    sheet: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    missing: frozenset[str]  # in small letters
    keep: tuple[float, ...]


def checked_hints(
    column: Any = None,
    *,
    time: Any = None,
    date_format: Any = None,
    lines: Any = None,
    sheet: Any = None,
    delimiter: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = (),
    keep: Any = (),
) -> Hints:
    """The arguments of `read`, in one form each."""
    for name, value in (("date_format", date_format), ("sheet", sheet), ("encoding", encoding)):
        if value is not None and not isinstance(value, str):
            raise ValueError(f"{name} must be text, not {value!r}")
    if date_format is not None and date_format not in COUNTED:
        if "%" not in date_format:
            raise ValueError(f"{date_format!r} is no date format; write %d/%m/%Y, unix or excel")
        forms_of(date_format)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n\0'
    ):
        raise ValueError(f"delimiter must be one character, or ' ' for spaces, not {delimiter!r}")
    markers = _several(missing)
    if not all(isinstance(marker, str | Real) for marker in markers):
        raise ValueError(f"missing must hold text or numbers, not {missing!r}")
    return Hints(
        None if column is None else _column(column, "column"),
        None if time is None else tuple(_column(one, "time") for one in _several(time)),
        date_format,
        *_lines(lines),
        sheet,
        delimiter,
        decimal,
        encoding,
        frozenset(str(marker).strip().lower() for marker in markers),
        check_keep(keep),
    )


def parting() -> str:
    """The remedy for a file that holds several records."""
    return either("choose one with lines=", "part them with --by, or choose one with --lines")


def _several(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def _column(given: Any, name: str) -> str:
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise ValueError(f"{name} must be a column's name, or its number from 1, not {given!r}")
    return str(given)


def _lines(lines: Any) -> tuple[int | None, int | None]:
    ends = [None, None] if lines is None else _several(lines)
    given = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in given):
        raise ValueError(f"lines must be (first, last), each a number or None, not {lines!r}")
    if given and not 1 <= given[0] <= given[-1]:
        shown = ":".join("" if end is None else str(end) for end in ends)
        raise ValueError(f"lines count from 1, and the first comes before the last, unlike {shown}")
    first, last = (None if end is None else int(end) for end in ends)
    return first, last
