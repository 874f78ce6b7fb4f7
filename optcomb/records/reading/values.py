"""One column's cells as numbers, under the one decimal mark that fits them all."""

import math
from collections.abc import Collection

import numpy as np

from optcomb.checks import Array
from optcomb.records.reading.cells import Cell, Kind, Row, is_missing, kind, number
from optcomb.records.reading.layout import text_of


def column_values(
    body: list[Row],
    column: int,
    place: str,
    decimal: str | None,
    delimiter: str | None,
    missing: Collection[str],
) -> Array:
    """The values, with NaN for the missing. `place` words the file, up to a line's number."""
    lines: dict[Cell, int] = {}
    for row in body:
        lines.setdefault(row.at(column), row.line)
    markers = {marker.strip().lower() for marker in missing}
    cells = [c for c in lines if not is_missing(c) and text_of(c).lower() not in markers]
    marks = decimal or ".,"
    readings = {mark: {cell: number(cell, mark) for cell in cells} for mark in marks}
    faults = {mark: [c for c, v in readings[mark].items() if v is None] for mark in marks}
    mark = min(marks, key=lambda mark: len(faults[mark]))
    if faults[mark]:
        cell = faults[mark][0]
        raise ValueError(f"{place} {lines[cell]}: {_fault(cell, mark)}")

    if not decimal and not any(faults.values()) and readings["."] != readings[","]:
        mark = _usual_mark(cells, delimiter)
        if not mark:
            cell = next(c for c in cells if readings["."][c] != readings[","][c])
            raise ValueError(
                f"{place} {lines[cell]}: {cell!r} is ambiguous, as it could be "
                f"{readings['.'][cell]:g} or {readings[','][cell]:g}; give the decimal mark with "
                "--decimal point or --decimal comma"
            )
    codes = {number(marker, ".") for marker in markers}  # so that -999 also marks -999.0
    values = {cell: value for cell, value in readings[mark].items() if value not in codes}
    for cell, value in values.items():
        if value is not None and math.isinf(value):
            raise ValueError(f"{place} {lines[cell]}: {_fault('inf', mark)}")
    return np.array([values.get(row.at(column)) for row in body], dtype=float)


def _usual_mark(cells: list[Cell], delimiter: str | None) -> str:
    """The mark when every separator has three digits after it, or "" if nothing settles it."""
    if delimiter == ",":
        return "."
    texts = [cell for cell in cells if isinstance(cell, str)]
    if any("," in text for text in texts):
        return "," if delimiter == ";" and all("," in text for text in texts) else ""
    # A point in every value is a fixed three decimals; among whole numbers it may be thousands.
    return "." if delimiter != ";" and all("." in text for text in texts) else ""


def _fault(cell: Cell, mark: str) -> str:
    text = text_of(cell)
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "the value is infinite; correct it, or leave the cell empty"
    if text.startswith("="):
        return f"the formula {text} has no saved result; open the file in a spreadsheet and save it"
    if kind(cell) is Kind.NUMBER:
        word = "point" if mark == "." else "comma"
        return f"{text!r} is not a number with a decimal {word}; write every value the same way"
    return f"{text[:60]!r} is not a number; correct it, or name it with --missing if it marks a gap"
