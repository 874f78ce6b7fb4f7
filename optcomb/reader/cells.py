"""What one cell of a table holds, and how its number is written."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

# Two characters that decoding keeps out of every text file.
SURE_POINT = "\x01"  # the decimal mark of a workbook's numbers, which is never in doubt
PRIVATE_DELIMITER = "\x02"  # between a workbook's cells, and in a file of one column


class Kind(Enum):
    EMPTY = auto()
    MISSING = auto()  # a marker such as NA
    NUMBER = auto()
    NEAR_NUMBER = auto()  # such as "<0.1" or "12.3 mm": a faulty value, not a heading
    DATE = auto()  # or a time of day
    TEXT = auto()

    __hash__ = object.__hash__  # Enum's own is slow, and wide tables count many kinds


FIGURES = (Kind.NUMBER, Kind.NEAR_NUMBER, Kind.DATE)
GAPS = (Kind.EMPTY, Kind.MISSING)

_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none")
_MISSING = frozenset((*_WORDS, "missing", "-", "--", "---", "–", "—", ".", "..", "?", "\\n"))
_CAPITALS = "MM"  # NOAA's marker; in small letters it is a unit
USUAL_MARKERS = ("", _CAPITALS, "NaN", "None", *_MISSING, *map(str.upper, _WORDS))

_PLAIN_FORMS = str.maketrans("．，－＋", ".,-+", "\u200b")  # full width, and zero width
_GROUPERS = " \u00a0\u202f\u2009'’"
_ONES = str.maketrans("023456789", "1" * 9)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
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
_TRACE = re.compile(r"t|tr\.?|traces?|spur|ip|bdl|< ?(?:lod|loq|m?dl|rl)", re.IGNORECASE)
_UNITS = r"[ck]?m|mm|in|inch(?:es)?|ft|cfs|cms|cumecs|kts?|mph|kmh|hpa|%|(?:°|deg ?)[cf]"
_RATES = r"(?:[mk]?m|m\^?3|l)[/ ]?(?:s|h|d|day)"
_UNIT = re.compile(rf"(?<=\S)(?: ?[(\[].*[)\]]|, .*|(?: (?:in )?| ?/ ?)(?:{_UNITS}|{_RATES}))$")


def tidied(text: str) -> str:
    """A cell without its padding, and with plain punctuation."""
    return (text if text.isascii() else text.translate(_PLAIN_FORMS)).strip()


def text_of(cell: str) -> str:
    """A cell as one line of printable text."""
    text = cell.replace(SURE_POINT, ".")
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " for c in text)
    return " ".join(text.split())


@lru_cache(maxsize=2**14)
def folded(name: str) -> str:
    """A name with no regard to case, accents' encoding, or spaces against underscores."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


@lru_cache(maxsize=2**14)
def without_unit(name: str) -> str:
    """A folded name, less a unit at its end."""
    return _UNIT.sub("", folded(name))


def shape_of(text: str) -> str:
    """The text with every digit as 1. Its kind is the same, and a table has few shapes."""
    return text.translate(_ONES)


def number(cell: str, mark: str) -> float | None:
    """The cell's value if it is a number with this decimal mark."""
    return float(cell.translate(_CLEANING[mark])) if _NUMBERS[mark].fullmatch(cell) else None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual marker for no value."""
    return cell in ("", _CAPITALS) or cell.lower() in _MISSING


def is_trace(cell: str) -> bool:
    """Whether the cell says that there was too little to measure."""
    return _TRACE.fullmatch(cell) is not None


def kind(cell: str) -> Kind:
    """What the cell appears to hold."""
    return _kind(shape_of(cell))


def kinds_of(cells: Sequence[str]) -> list[Kind]:
    """The kind of each cell of a line, at a fraction of the cost."""
    return list(map(_kind, shape_of("\n".join(cells)).split("\n"))) if cells else []


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    if is_missing(shape):
        return Kind.MISSING if shape else Kind.EMPTY
    if len(shape) > 400:  # longer than any number, and slow to match
        return Kind.TEXT
    if any(pattern.fullmatch(shape) for pattern in _NUMBERS.values()):
        return Kind.NUMBER
    if _DATE.match(shape):
        return Kind.DATE
    return Kind.NEAR_NUMBER if _NEAR_NUMBER.fullmatch(shape) else Kind.TEXT
