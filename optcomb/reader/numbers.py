"""Convert a column's cells to numbers.

The whole column must fit one decimal mark, and a column that could be read with either is refused.
The second half of the module deals with what may stand beside a number or in its place: a currency
sign, a quality flag, a detection limit or a trace.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.reader.arrays import Columns
from optcomb.reader.cells import (
    LONGEST_CELL,
    SURE_POINT,
    ZERO,
    Cells,
    Kind,
    codes_of,
    decoded,
    is_missing,
    is_trace,
    is_unreadable,
    kind,
    number,
    text_of,
)
from optcomb.reader.columns import several_records_remedy
from optcomb.reader.layout import Layout
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, either, option

_PLAIN = re.compile(rf"[-+]?[0-9]*[.,{SURE_POINT}]?[0-9]*(?:[eE][-+]?[0-9]+)?")
_TO_POINT = bytes.maketrans(f",{SURE_POINT}".encode(), b"..")


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, and the flag that was written with each."""

    values: Array  # NaN for the missing, and the limit for a value that is below one
    flags: Any = None  # each row's, if any has one


def evident_mark(layout: Layout, column: int) -> str | None:
    """Return the column's decimal mark if the sample settles it, or else None."""
    text, decimal = layout.text, layout.options.decimal
    if layout.kind(column) is not Kind.NUMBER:
        return None
    if isinstance(text, Columns):
        return SURE_POINT
    marks, plain = _marks_shown(layout.shapes(column))
    marks = {decimal} if decimal else marks
    if not plain:
        return None
    if text.is_sheet:
        return SURE_POINT
    if not marks and text.delimiter == "," and not layout.holds(b'"'):
        return "."
    if not marks and not layout.holds(b"."):
        return "."  # whole numbers, or else commas, which send the column to be judged by its cells
    return marks.pop() if len(marks) == 1 and text.delimiter not in marks else None


def column_values(layout: Layout, column: int, cells: Any, lines: Any) -> Numbers:
    """Return the numbers in a column's cells, with NaN for each gap."""
    markers = layout.pattern.markers
    if cells.dtype.kind == "f":
        numbers, mark = Numbers(cells), markers and evident_mark(layout, column)
    else:
        numbers, mark = _converted(layout, cells, lines, _currency_in(layout.cells(column)))
    if (infinite := np.isinf(numbers.values)).any():
        raise _not_a_number(layout, "inf", ".", lines[np.argmax(infinite)])
    for marker in markers:  # so that -999 also marks -999.0
        for code in {number(marker, "."), number(marker, "," if mark == "," else ".")} - {None}:
            stated = True if numbers.flags is None else numbers.flags != _BELOW
            numbers.values[(numbers.values == code) & stated] = np.nan
    return numbers


def _converted(layout: Layout, cells: Cells, lines: Any, currency: str) -> tuple[Numbers, str]:
    """Convert cells to numbers, and return them with the decimal mark that was used.

    One cell of each shape is examined, and the plain shapes are then converted together.
    """
    markers, decimal = layout.pattern.markers, layout.options.decimal
    codes, firsts = codes_of(cells)
    written, lines = cells[firsts], lines[firsts]
    cells, flags = _without_signs(written, currency, markers)
    shapes, examples = codes_of(_shapes(cells, markers))
    texts = [decoded(cell) for cell in cells[examples].tolist()]
    cut = {t for t, cell in zip(texts, cells[examples], strict=True) if len(cell) >= LONGEST_CELL}
    present = {
        shape: text
        for shape, text in enumerate(texts)
        if not is_missing(text) and text_of(text).lower() not in markers
    }
    unreadable = [shape for shape, text in present.items() if is_unreadable(text)]
    flags[np.isin(shapes, unreadable)] = _UNREADABLE
    present = {shape: text for shape, text in present.items() if shape not in unreadable}
    counts = np.bincount(shapes[codes])
    faults = {
        mark: [s for s, text in present.items() if text in cut or number(text, mark) is None]
        for mark in decimal or ".,"
    }
    mark = min(faults, key=lambda mark: counts[faults[mark]].sum())
    if faults[mark]:
        shape = faults[mark][0]
        raise _not_a_number(layout, texts[shape], mark, lines[examples[shape]])
    ambiguous = [s for s, text in present.items() if _is_ambiguous(text)]
    if ambiguous and not decimal and not any(faults.values()):
        mark = _usual_mark(layout, list(present.values()), currency)
        if not mark:
            cell, line = texts[ambiguous[0]], lines[examples[ambiguous[0]]]
            raise InputError(
                f"{layout.text.at(line)}: {cell!r} is ambiguous, as it could "
                f"be {number(cell, '.'):g} or {number(cell, ','):g}",
                "give " + either("decimal='.' or ','", "--decimal point or comma"),
            )

    other = "," if mark == "." else "."
    bulk = [
        shape
        for shape, text in present.items()
        if other not in text
        and _PLAIN.fullmatch(cells[examples[shape]].decode(errors="replace").strip(" "))
    ]
    values, in_bulk = np.full(len(cells), np.nan), np.isin(shapes, bulk)
    pointed = np.frombuffer(cells[in_bulk].tobytes().translate(_TO_POINT), cells.dtype)
    with np.errstate(over="ignore"):
        values[in_bulk] = pointed.astype(float)
    rest = np.isin(shapes, list(present)) & ~in_bulk
    values[rest] = [number(decoded(cell), mark) for cell in cells[rest].tolist()]
    if not (flags != "").any():
        return Numbers(values[codes]), mark
    if (row := _likely_factor(values[codes], flags[codes])) is not None:
        raise InputError(
            f"{layout.text.at(lines[codes[row]])}: {decoded(written[codes[row]])!r} is not a plain "
            "number, and its letter may be a factor",
            "write such values without it",
        )
    return Numbers(values[codes], flags[codes]), mark


def _shapes(cells: Cells, markers: Collection[str]) -> Cells:
    """Return the cells with each digit as 1, but for a leading 0, which rules out thousands."""
    matrix = cells.view(np.uint8).reshape(len(cells), cells.itemsize).copy()
    digit = matrix - np.uint8(ZERO) < 10
    rows, leading = np.arange(len(cells)), digit.argmax(axis=1)
    digit[rows, leading] &= matrix[rows, leading] != ZERO
    matrix[digit] = ord("1")
    shapes = matrix.view(cells.dtype).ravel()
    # A marker's own digits matter, so cells that look like it are judged one by one.
    for marker in markers:
        if any(map(str.isdigit, marker)):
            alike = np.strings.lower(np.strings.strip(cells)) == marker.encode()
            shapes[alike] = np.strings.add(b"\x03", cells[alike])
    return shapes


def _is_ambiguous(text: str) -> bool:
    """Whether a number, such as 1,234, has a different value under each decimal mark."""
    point, comma = number(text, "."), number(text, ",")
    return point is not None and comma is not None and not math.isclose(point, comma)


def _marks_shown(shapes: Collection[str]) -> tuple[set[str], bool]:
    """Return the decimal marks that some shape needs, and whether all are numbers or gaps."""
    fitting = [_marks_of(shape) for shape in shapes if not is_missing(shape)]
    return {marks for marks in fitting if len(marks) == 1}, all(fitting)


@lru_cache(maxsize=4096)
def _marks_of(shape: str) -> str:
    """Return the decimal marks under which a shape is a number."""
    return "".join(mark for mark in ".," if number(shape, mark) is not None)


def _usual_mark(layout: Layout, texts: list[str], currency: str) -> str:
    """Return the decimal mark when three digits follow every separator, or "" if it is unclear.

    If every value has the same separator, and no other column uses the other mark, the values have
    three decimals. Among whole numbers it may mark thousands, as it may in money, which seldom has
    three decimals.
    """
    delimiter = layout.text.delimiter
    if delimiter == ",":
        return "."
    if currency:
        return ""
    shown = _marks_shown(layout.all_shapes)[0]
    texts = [t for t in texts if SURE_POINT not in t and not re.fullmatch("-9{2,}", t)]
    for mark in ".," if delimiter == ";" else ".":
        if all(mark in text for text in texts) and shown <= {mark}:
            return mark
    return ""


def _not_a_number(layout: Layout, cell: str, mark: str, line: int) -> InputError:
    """Return the refusal of a cell that is neither a number nor a gap, with its likely cause."""
    text, place = text_of(cell), layout.text.at(line)
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return InputError(f"{place}: the value is infinite", "correct it")
    if text.startswith("="):
        return InputError(
            f"{place}: the formula {text} has no saved result",
            "open the file in a spreadsheet and save it",
        )
    cause = f"{place}: {text[:60]!r} is not a number"
    if kind(cell) is Kind.NUMBER and len(cell) < LONGEST_CELL:
        word = "point" if mark == "." else "comma"
        return InputError(f"{cause} with a decimal {word}", "write every value the same way")
    if any(kind(c) is Kind.TEXT and text_of(c) in layout.names for c in layout.text.row(line)):
        return InputError(f"{cause}, as a second table starts here", several_records_remedy())
    return InputError(cause, f"if it marks a gap, name it with {option('missing')}")


_BELOW = "<"  # the flag of a trace, or of a value below a detection limit
_UNREADABLE = "gap"  # the flag of a cell that has only symbols, or a spreadsheet's error
_CURRENCIES = "$€£¥"
# O and l are more likely mistyped digits. Japan's weather service sets a bracket after a space.
_FLAG = r"[A-Z][A-Ze]|[Ee]st|EST|[A-NP-Za-kmnp-z*#†‡!?^]|\*{2,3}|(?<= )[)\]]"
_FLAGGED = re.compile(
    rf"(?P<before><=?|≤|[eE*])?\s*(?P<number>[-+−]?[.,]?\d(?:[-+\d.,eE\s'’{SURE_POINT}]*\d)?\.?)"
    rf"\s*(?:(?P<after>{_FLAG})|[(\[](?P<within>{_FLAG})[)\]])?"
)
_FACTORS = {"k": 1e3, "K": 1e3, "m": 1e6, "M": 1e6, "MM": 1e6, "B": 1e9, "G": 1e9}
_ORDINARY = np.zeros(256, bool)
_ORDINARY[list(f"0123456789.,+- \0{SURE_POINT}".encode())] = True


def _currency_in(cells: Collection[str]) -> str:
    """Return the currency sign that most of the cells have, or "" if there is none."""
    joined = "".join(cells)
    sign = max(_CURRENCIES, key=joined.count)
    return sign if 2 * joined.count(sign) > sum(any(map(str.isdigit, c)) for c in cells) else ""


def _without_signs(cells: Cells, currency: str, markers: Collection[str]) -> tuple[Cells, Any]:
    """Return the cells as bare numbers, and the flag of each.

    The flag is "" for none, and _BELOW for a detection limit or a trace. The user's `markers` of a
    gap are left as they are, and a value whose flag is one of them becomes a gap.
    """
    matrix = cells.view(np.uint8).reshape(len(cells), cells.itemsize)
    # A cell that fills its room was cut, and must still show it.
    rows = np.flatnonzero(~_ORDINARY[matrix].all(axis=1) & (matrix[:, -1] == 0))
    sign = re.escape(currency) or "(?!)"
    money = re.compile(rf"^([-+−]?){sign}\s*(?=[-−.,]?\d)|(?<=\d)\s*{sign}$")
    alone = {sign for sign in "*#" if sign.encode() in np.strings.strip(cells[rows])}
    bad = {*markers} - alone  # a sign that marks gaps alone may still be a footnote's on a number
    bare, flags = cells.copy(), np.zeros(len(cells), "U3")
    for row, text in zip(rows.tolist(), map(decoded, cells[rows].tolist()), strict=True):
        if text.lower() in markers:
            continue
        text = "<0" if is_trace(text) else money.sub(r"\1", text)
        if found := _FLAGGED.fullmatch(text):
            flag = found["after"] or found["within"] or found["before"] or ""
            if not (currency and flag in _FACTORS):
                text = "" if flag and flag.lower() in bad else found["number"]
                flags[row] = _BELOW if (found["before"] or " ")[0] in "<≤" else flag
        bare[row] = text.encode()
    return bare, flags


def _likely_factor(values: Array, flags: Any) -> int | None:
    """Return a row whose flag may really be a multiplier, as in 2.5M, or None.

    Such values lie below nearly all the rest, and if multiplied are not absurdly far above them.
    """
    others = values[(values > 0) & ~np.isin(flags, list(_FACTORS))]
    low, usual = np.quantile(others, [0.05, 0.5]) if len(others) else (np.inf, np.inf)
    for letter, factor in _FACTORS.items():
        own = (values > 0) & (flags == letter)
        if own.any() and np.median(values[own]) < min(low, 1e4 * usual / factor):
            return int(np.argmax(own))
    return None


def flagged_values(
    layout: Layout, cells: Cells, lines: Any, values: Array, flags: Any
) -> tuple[Array, dict[str, Any], list[str]]:
    """Put the values that are below a detection limit at the bottom of the record.

    Returns the new values, the attrs that count those and give the limit, and warnings that count
    them, the unreadable cells, and the values with each flag.
    """
    text, present, attrs, notes = layout.text, ~np.isnan(values), {}, []

    def example(rows: Any) -> str:
        row = int(np.argmax(rows))
        cell = text_of(decoded(cells[row]))
        return f"{text.at(lines[row])}: took {cell!r} as {values[row]:.15g}"

    if (unreadable := flags == _UNREADABLE).any():
        row = int(np.argmax(unreadable))
        notes.append(
            f"{text.at(lines[row])}: took {text_of(decoded(cells[row]))[:40]!r} as a gap (cells "
            f"like it: {unreadable.sum():,}); if it hides a value, such as one too wide for its "
            "column, correct it"
        )
    if (below := present & (flags == _BELOW)).any():
        attrs = {"below_limit": int(below.sum()), "detection_limit": float(values[below].max())}
        values = np.where(below, min(np.nanmin(values), 0.0), values)
        count = f"values like it: {below.sum():,}"
        notes.append(f"{example(below)}, as it was too small to measure ({count})")
    if (present & (flagged := ~np.isin(flags, ["", _BELOW, _UNREADABLE]))).any():
        counts = zip(*np.unique(flags[flagged], return_counts=True), strict=True)
        notes.append(
            f"{example(present & flagged)} (flags: "
            f"{', '.join(f'{count:,} {flag}' for flag, count in counts)}); if a flag marks bad "
            f"values, name it with {option('missing')}"
        )
    return values, attrs, notes
