"""Tell what a cell of a table holds: a number, a date, a gap or text.

The first half of this module works on single cells. The second works on whole columns, which are
NumPy arrays of bytes. A long column has few distinct *shapes* (a cell with its digits all made the
same), so it is enough to examine one cell of each shape.
"""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

# Two characters that decoding keeps out of every text file.
SURE_POINT = "\x01"  # the decimal mark of a typed number, which is never ambiguous
PRIVATE_DELIMITER = "\x02"  # between a workbook's cells, and in a file of one column


class Kind(Enum):
    """What a cell appears to hold."""

    EMPTY = auto()
    MISSING = auto()  # a marker such as NA
    NUMBER = auto()
    NEAR_NUMBER = auto()  # such as "<0.1" or "12.3 mm": a faulty value, not a heading
    DATE = auto()  # or a time of day
    TEXT = auto()

    __hash__ = object.__hash__  # Enum's own is slow, and wide tables count many kinds


FIGURES = (Kind.NUMBER, Kind.NEAR_NUMBER, Kind.DATE)
YEARS = range(1600, 2301)  # in which a bare number may be taken for a year
_YEAR_CELLS = frozenset(map(str, YEARS))
GAPS = (Kind.EMPTY, Kind.MISSING)

_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none")
_MISSING = frozenset((*_WORDS, "missing", "-", "--", "---", "–", "—", ".", "..", "?", "\\n"))
_CAPITALS = "MM"  # NOAA's marker; in small letters it is a unit
USUAL_MARKERS = ("", _CAPITALS, "NaN", "None", *_MISSING, *map(str.upper, _WORDS))

_PLAIN_FORMS = str.maketrans("．，－＋", ".,-+", "\u200b")  # full width, and zero width
_INERT = str.maketrans(dict.fromkeys(f"\n\r\0{PRIVATE_DELIMITER}{SURE_POINT}", " "))
_GROUPERS = " \u00a0\u202f\u2009'’"
_ONES = str.maketrans("023456789", "1" * 9)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Return the regular expression for a number whose decimal mark is `mark`."""
    mark, grouper = f"[{mark}{SURE_POINT}]", f"[{other}{_GROUPERS}]"
    # The second form is the Indian grouping, 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{grouper}\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"[-+−–]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+−]?\d+)?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEANING = {
    mark: str.maketrans(
        dict.fromkeys(other + _GROUPERS) | {mark: ".", SURE_POINT: ".", "−": "-", "–": "-"}
    )
    for mark, other in (".,", ",.")
}
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}[-/]\d\d$|\d\d?/\d{4}$|\d\d?:\d\d"
    r"|\d{8}(?:\d\d:|[T_: ])\d"
    r"|\d{4} \d\d? \d\d?(?: \d\d?){0,3}$|\d{4}[-/ ][^\W\d]{3}[-/ ]\d\d?|\d{4}年"
    r"|\d\d?[-/. ]*[^\W\d]{3,9}[-/., ]+\d{2,4}|\d\d[^\W\d]{3}\d{4}"
    r"|(?:[^\W\d]{3,9},? )?[^\W\d]{3,9}\.? \d\d?,? \d{4}\b|[^\W\d]{3,9},? \d\d? [^\W\d]{3,9} \d{4}"
    r"|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[- ]\d{4}$"
)
_NEAR_NUMBER = re.compile(
    r"[-+<>=~≤≥≈$€£¥( ]*\d[\d., ]*(?:\S[\d.,]*|\S\S| ?mm)?"
    r"|[-+]?inf(?:inity)?|[-+]?∞|#[A-Z/0-9]+[!?]",
    re.IGNORECASE,
)
# Symbols alone, such as *** or ####, and spreadsheets' errors in any language.
# A lone = is how a workbook shows a formula that was never computed.
_UNREADABLE = re.compile(r"(?!=$)(?:[^\w∞]|_)+|#[¡¿]?[^\W\d][\w/]*[!?]|#N/?[DBV]|Err:\d{3}")
_TRACE = re.compile(r"t|tr\.?|traces?|spur|ip|bdl|< ?(?:lod|loq|m?dl|rl)", re.IGNORECASE)
_UNITS = r"[ck]?m|mm|in|inch(?:es)?|ft|cfs|cms|cumecs|kts?|mph|kmh|hpa|%|(?:°|deg ?)[cf]"
_RATES = r"(?:[mk]?m|m\^?3|l)[/ ]?(?:s|h|d|day)"
_UNIT = re.compile(rf"(?<=\S)(?: ?[(\[].*[)\]]|, .*|(?: (?:in )?| ?/ ?)(?:{_UNITS}|{_RATES}))$")


def tidied(text: str) -> str:
    """Return a cell without its padding, and with full-width punctuation made plain."""
    return (text if text.isascii() else text.translate(_PLAIN_FORMS)).strip()


def text_of(cell: str) -> str:
    """Return a cell as one line of printable text, for a name or a message."""
    text = cell.replace(SURE_POINT, ".")
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " for c in text)
    return " ".join(text.split())


def cell_of(value: Any) -> str:
    """Return a typed value as a cell that splits and parses without ambiguity."""
    if type(value) is float or isinstance(value, np.floating):
        return str(value).removesuffix(".0").replace(".", SURE_POINT) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.translate(_INERT).strip()


def cell_at(row: Sequence[str], column: int) -> str:
    """Return a row's cell in a column, which is empty if the row stops short of it."""
    return row[column] if column < len(row) else ""


def first_few(texts: Sequence[str], most: int, separator: str = ", ") -> str:
    """Join the first few of some texts, for a message."""
    return separator.join([*texts[:most], "..."] if len(texts) > most else texts)


@lru_cache(maxsize=2**14)
def folded(name: str) -> str:
    """Return a name in a form that ignores case, accents' encoding, and kinds of space."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


@lru_cache(maxsize=2**14)
def without_unit(name: str) -> str:
    """Return a folded name without any unit at its end, such as "(mm)"."""
    return _UNIT.sub("", folded(name))


def shape_of(text: str) -> str:
    """Return the text with every digit replaced by 1, which does not change its kind."""
    return text.translate(_ONES)


def number(cell: str, mark: str) -> float | None:
    """Return the cell's value if it is a number with this decimal mark, or else None."""
    return float(cell.translate(_CLEANING[mark])) if _NUMBERS[mark].fullmatch(cell) else None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual marker for no value."""
    return cell in ("", _CAPITALS) or cell.lower() in _MISSING


def is_unreadable(cell: str) -> bool:
    """Whether the cell is a gap of an unusual kind: only symbols, or a spreadsheet's error."""
    return _UNREADABLE.fullmatch(cell) is not None and not is_missing(cell)


def is_year(cell: str) -> bool:
    """Whether the cell is a whole number that could be the year of an observation."""
    return cell.removesuffix(".0") in _YEAR_CELLS


def decimal_year(cell: str) -> float | None:
    """Return a cell's value if it could be a year, with or without a fraction, or else None."""
    value = number(cell, ".") or number(cell, ",")
    return value if value and YEARS.start <= value < YEARS.stop else None


def spans_two_years(cell: str) -> bool:
    """Whether the cell names a year and the next, as a water year does: 1990/91 or 1990-1991."""
    match = re.fullmatch(r"\s*(\d{4}) ?[-/–] ?(\d\d|\d{4})\s*", cell)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def are_a_run(years: Collection[int]) -> bool:
    """Whether years, in any order, mostly follow each other or have one small step throughout."""
    steps = np.diff(sorted(set(years)))
    return len(steps) >= 2 and bool(np.median(steps) < 2 or steps.min() == steps.max() <= 10)


def counts_from(cells: Sequence[str]) -> int | None:
    """Return the first of some cells that go up in ones, or None for any others."""
    starts = {int(cell) - i if cell.isdecimal() else None for i, cell in enumerate(cells)}
    return starts.pop() if len(starts) == 1 else None


def is_trace(cell: str) -> bool:
    """Whether the cell says that there was too little to measure."""
    return _TRACE.fullmatch(cell) is not None


def kind(cell: str) -> Kind:
    """Return what the cell appears to hold."""
    return _kind(shape_of(cell))


def kinds_of(cells: Sequence[str]) -> list[Kind]:
    """Return the kind of each cell of a row. This is faster than calling `kind` on each."""
    return list(map(_kind, shape_of("\n".join(cells)).split("\n"))) if cells else []


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    """Return the kind of any cell that has this shape."""
    if is_missing(shape):
        return Kind.MISSING if shape else Kind.EMPTY
    if len(shape) > 400:  # longer than any number, and slow to match
        return Kind.TEXT
    if any(pattern.fullmatch(shape) for pattern in _NUMBERS.values()):
        return Kind.NUMBER
    if _DATE.match(shape):
        return Kind.DATE
    return Kind.NEAR_NUMBER if _NEAR_NUMBER.fullmatch(shape) else Kind.TEXT


Cells = Any  # fixed-width bytes, in whole words of eight
LONGEST_CELL = 128  # bytes; a longer cell is cut, and is no number or date
ZERO = ord("0")
_CHUNK = 2**15  # cells at a time, which stay in the cache


def decoded(cell: bytes) -> str:
    """Return one cell of a column of bytes as text."""
    return tidied(cell.decode(errors="replace"))


def codes_of(cells: Cells) -> tuple[Any, Any]:
    """Number the distinct cells. Return each cell's code, and the first row with each code."""
    words = np.ascontiguousarray(cells).view(np.uint64).reshape(len(cells), cells.itemsize // 8)
    codes = pd.factorize(words[:, 0])[0]
    for word in words.T[1:]:
        if word.any():
            more, distinct = pd.factorize(word)
            codes = pd.factorize(codes * len(distinct) + more)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def distinct(cells: Cells) -> tuple[Any, list[str]]:
    """Number the distinct cells. Return each cell's code, and the text of each code."""
    codes, firsts = codes_of(cells)
    return codes, [decoded(cell) for cell in cells[firsts].tolist()]


def groups_of(codes: Any) -> list[Any]:
    """Return the rows that have each code, in their original order."""
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1]) if len(codes) else []


def by_shape(cells: Cells) -> Iterator[tuple[bytes, Any, Any]]:
    """Yield sets of cells that differ only in their digits, as (shape, rows, digits).

    The shape has 0 for each digit. Within a set, each part of a date is in the same place, so it
    can be read for all the rows at once. A shape may be yielded more than once.
    """
    for start in range(0, len(cells), _CHUNK):
        chunk = cells[start : start + _CHUNK]
        matrix = chunk.view(np.uint8).reshape(len(chunk), cells.itemsize)
        digits = matrix - np.uint8(ZERO)
        digits *= digits < 10
        shapes = matrix - digits
        words = shapes.view(np.uint64)
        if np.array_equal(words[1:], words[:-1]):
            yield shapes[0].tobytes().rstrip(b"\0"), slice(start, start + len(chunk)), digits
        else:
            for rows in groups_of(codes_of(shapes.view(cells.dtype).ravel())[0]):
                yield shapes[rows[0]].tobytes().rstrip(b"\0"), start + rows, digits[rows]
