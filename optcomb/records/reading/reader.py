"""The one reader of users' data: a column of numbers from CSV, TSV, plain text or a workbook."""

from dataclasses import dataclass

import numpy as np

from optcomb.checks import Array
from optcomb.records.reading.alignment import aligned, counts_from, refuse_summaries, warn_of_strays
from optcomb.records.reading.cells import Kind, Row
from optcomb.records.reading.decoding import decode
from optcomb.records.reading.delimited import split_rows
from optcomb.records.reading.layout import Layout, find_layout, folded, text_of
from optcomb.records.reading.values import column_values
from optcomb.records.reading.workbook import is_workbook, read_sheets


@dataclass(frozen=True)
class Hints:
    """What the user said about the file. Whatever is None is detected."""

    column: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Column:
    """A named array of values, with NaN for the missing."""

    values: Array
    name: str | None

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)


def read_column(content: bytes, name: str, hints: Hints) -> Column:
    """The chosen column, or the only column of numbers. `name` is for messages."""
    if is_workbook(content):
        title, layout = _choose_sheet(read_sheets(content, name), name, hints)
        place, delimiter = f"{name}, sheet {text_of(title)!r}, row", None
    else:
        if hints.sheet is not None:
            raise ValueError(f"{name} is not a workbook, so it has no sheets; leave out --sheet")
        text = decode(content, name, hints.encoding)
        rows, delimiter = split_rows(text, name, hints.delimiter, hints.decimal)
        place = f"{name}, line"
        layout = aligned(find_layout(rows, hints.column), delimiter, place)

    column = _choose_column(layout, name, hints.column)
    refuse_summaries(layout, column, place)
    values = column_values(layout.body, column, place, hints.decimal, delimiter, hints.missing)
    warn_of_strays(layout, column, values, place)
    return Column(values, _name_of(layout, column) or None)


def _choose_sheet(sheets: dict[str, list[Row]], name: str, hints: Hints) -> tuple[str, Layout]:
    titles = list(sheets)
    if hints.sheet is not None:
        titles = [title for title in sheets if folded(title) == folded(hints.sheet)]
        if not titles:
            raise ValueError(f"{name} has no sheet {hints.sheet!r}; it has {_listed(list(sheets))}")
    layouts = {title: find_layout(sheets[title], hints.column) for title in titles}
    useful = [title for title in titles if layouts[title].numeric]
    useful = [title for title in useful if _matches(layouts[title], hints.column)] or useful
    if len(useful) > 1:
        raise ValueError(
            f"{name} has several sheets with numbers: {_listed(useful)}; choose one with --sheet"
        )
    if not titles:
        raise ValueError(f"{name} has no worksheet; save the data in one")
    return (title := (useful or titles)[0]), layouts[title]


def _choose_column(layout: Layout, name: str, wanted: str | None) -> int:
    if wanted is not None:
        found = _matches(layout, wanted)
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(column + 1) for column in found)
            raise ValueError(f"columns {places} of {name} are named {wanted!r}; give one's number")
        width = max([len(layout.names), *(column + 1 for column in layout.numeric)])
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        known = _columns(layout, list(range(width))) or "none"
        hint = "" if known.isascii() else "; if those are garbled, give --encoding"
        raise ValueError(f"{name} has no column {wanted!r}; its columns are {known}{hint}")

    candidates = [c for c in layout.numeric if not _is_label(layout, c)] or layout.numeric
    if len(candidates) > 1 and len(layout.body) == 1:
        raise ValueError(f"{name} has only one row of numbers; put the values one to a line")
    if len(candidates) > 1:
        raise ValueError(
            f"{name} has several numeric columns: {_columns(layout, candidates)}; "
            "choose one with --column, by name or number"
        )
    if not candidates:
        raise ValueError(
            f"{name} has no column of numbers: it is empty, or all its values are missing or text; "
            "if its columns have an unusual separator, give --delimiter"
        )
    (column,) = candidates
    others = [c for c, text in enumerate(layout.names) if text and c != column]
    others = [c for c in others if c >= len(layout.kinds) or layout.kinds[c] is not Kind.DATE]
    if others and (
        _is_label(layout, column)
        or folded(_name_of(layout, column)) in ("year", "id")
        or (len(layout.body) > 3 and counts_from(layout.body, column) is not None)
    ):
        raise ValueError(
            f"the only column of numbers in {name}, {_columns(layout, candidates)}, looks like a "
            f"label, and the values in {_columns(layout, others)} are mostly missing or text; "
            "choose one with --column"
        )
    return column


def _matches(layout: Layout, wanted: str | None) -> list[int]:
    if wanted is None:
        return []
    exact = [column for column, name in enumerate(layout.names) if name == wanted]
    return exact or [c for c, name in enumerate(layout.names) if folded(name) == folded(wanted)]


def _is_label(layout: Layout, column: int) -> bool:
    """Whether a column of numbers is a date such as 20240131, or an unnamed row counter."""
    name = folded(_name_of(layout, column))
    if name in ("", "unnamed: 0"):
        return bool(layout.names) and counts_from(layout.body, column) in (0, 1)
    return name in ("date", "datetime", "timestamp")


def _name_of(layout: Layout, column: int) -> str:
    return layout.names[column] if column < len(layout.names) else ""


def _columns(layout: Layout, columns: list[int]) -> str:
    names = (_name_of(layout, column) for column in columns)
    return ", ".join(
        f"{column + 1} {name!r}" if name else str(column + 1)
        for column, name in zip(columns, names, strict=True)
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
