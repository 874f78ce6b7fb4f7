"""What one cell of a table holds, and how its number is written."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

Cell = str | float  # a workbook's numbers arrive as numbers


class Row(NamedTuple):
    """A line's number and its trimmed cells, less the empty ones among its last `fields`."""

    line: int
    cells: list[Cell]
    fields: int

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    NEAR_NUMBER = auto()  # such as "<0.1" or "12.3 mm": a faulty value, not a heading
    DATE = auto()
    TEXT = auto()


_MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing")
) | frozenset(("-", "--", "---", "–", "—", ".", "..", "?", "\\n"))
_PLAIN_FORMS = str.maketrans("．，－＋", ".,-+", "\u200b")  # full width, and zero width
_GROUPERS = " \u00a0\u202f\u2009'’"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    mark, grouper = re.escape(mark), f"[{other}{_GROUPERS}]"
    # The second form is the Indian grouping, 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{grouper}\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    return re.compile(rf"[-+−–]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+−]?\d+)?")


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", r"\.")}
_CLEANING = {
    mark: str.maketrans(dict.fromkeys(other + _GROUPERS) | {mark: ".", "−": "-", "–": "-"})
    for mark, other in (".,", ",.")
}
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}[-/]\d\d$|\d\d?:\d\d"
    r"|\d\d?[-. ]+[^\W\d]{3,9}[-., ]+\d{2,4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}$"
)
_NEAR_NUMBER = re.compile(
    r"[-+<>=~≤≥≈$€£¥( ]*\d[\d., ]*(?:\S[\d.,]*|\S\S| ?mm)?"
    r"|[-+]?inf(?:inity)?|[-+]?∞|#[A-Z/0]+[!?]",
    re.IGNORECASE,
)


def trimmed(line: int, raw: list[Cell]) -> Row:
    """A row from raw cells."""
    cells = [_tidied(cell) if isinstance(cell, str) else cell for cell in raw]
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells, len(raw))


def _tidied(text: str) -> str:
    return (text if text.isascii() else text.translate(_PLAIN_FORMS)).strip()


def number(cell: Cell, mark: str) -> float | None:
    """The cell's value if it is a number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    return float(cell.translate(_CLEANING[mark])) if _NUMBERS[mark].fullmatch(cell) else None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or holds a usual marker for no value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


@lru_cache(maxsize=4096)
def kind(cell: Cell) -> Kind:
    """What the cell appears to hold."""
    if isinstance(cell, float) or any(pattern.fullmatch(cell) for pattern in _NUMBERS.values()):
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.MISSING
    if _DATE.match(cell):
        return Kind.DATE
    return Kind.NEAR_NUMBER if _NEAR_NUMBER.fullmatch(cell) else Kind.TEXT
