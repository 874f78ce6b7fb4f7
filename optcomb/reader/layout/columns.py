"""Choosing the sheet and the column."""

import re
from collections.abc import Collection

from optcomb.reader.cells import Kind, folded
from optcomb.reader.layout.extent import Layout
from optcomb.reader.layout.header import places_of
from optcomb.support.messages import option

_STATION = re.compile(r"stn|id|(?:site|stations?|sta|sou|gauge) ?(?:id|no|nr|number)")


def choose_sheet(layouts: dict[str, Layout], name: str, wanted: str | None) -> Layout:
    """The only sheet with the wanted column, or else the only one with numbers."""
    if not layouts:
        raise ValueError(f"{name} has no worksheet; save the data in one")
    useful = [title for title, layout in layouts.items() if Kind.NUMBER in layout.pattern.kinds]
    useful = [title for title in useful if wanted and named(layouts[title], wanted)] or useful
    if len(useful) > 1:
        raise ValueError(
            f"{name} has several sheets with numbers: {', '.join(map(repr, useful))}; "
            f"choose one with {option('sheet')}"
        )
    return layouts[(useful or list(layouts))[0]]


def named(layout: Layout, wanted: str) -> list[int]:
    """The columns with this name, in the header before other rows."""
    found = next(filter(None, (places_of(names, wanted) for names in layout.headers)), [])
    return [column for column in found if column < layout.width]


def find_column(layout: Layout, wanted: str) -> int:
    """The column with this name, or else this number from 1."""
    found, name = named(layout, wanted), layout.text.name
    is_place = wanted.isdecimal() and 1 <= int(wanted) <= layout.width
    if is_place and wanted not in layout.names:
        return int(wanted) - 1
    if len(found) == 1:
        return found[0]
    if found:
        places = " and ".join(str(column + 1) for column in found)
        raise ValueError(f"columns {places} of {name} are named {wanted!r}; give one's number")
    known = listed(layout, range(layout.width)) or "none"
    remedy = f"choose from {known}" if layout.names else f"no header fits, so choose from {known}"
    if not known.isascii():
        remedy += f", or if those are garbled, give {option('encoding')}"
    raise ValueError(f"{name} has no column {wanted!r}; {remedy}")


def value_columns(layout: Layout, numeric: list[int], dated: Collection[int]) -> list[int]:
    """Those of the numeric columns that are no dates, row labels or station's number."""
    return [c for c in numeric if c not in dated and not _is_label(layout, c)]


def _is_label(layout: Layout, column: int) -> bool:
    station = _STATION.fullmatch(folded(layout.name(column)))
    return is_row_label(layout, column) or bool(station and len(set(layout.cells(column))) == 1)


def only_column(layout: Layout, numeric: list[int], dated: Collection[int]) -> int:
    """The one column that holds values."""
    name = layout.text.name
    candidates = value_columns(layout, numeric, dated) or numeric
    if len(candidates) > 1 and layout.first == layout.last and not layout.names:
        raise ValueError(f"{name} has only one row of numbers; put the values one to a line")
    if len(candidates) > 1:
        raise ValueError(
            f"{name} has several numeric columns: {listed(layout, candidates)}; "
            f"choose one with {option('column')}, by name or number"
        )
    if not candidates:
        raise no_numbers(name)
    (column,) = candidates
    timed = {*dated, *layout.pattern.columns(Kind.DATE)}
    others = [c for c, text in enumerate(layout.names) if text and c != column and c not in timed]
    if others and (
        column in dated
        or _is_label(layout, column)
        or folded(layout.name(column)) in ("year", "id")
        or (len(layout.sample) > 3 and counts_from(layout, column) is not None)
    ):
        raise ValueError(
            f"the only column of numbers in {name}, {listed(layout, candidates)}, looks like a "
            f"label, and the values in {listed(layout, others)} are mostly missing or text; "
            f"choose one with {option('column')}"
        )
    return column


def no_numbers(name: str) -> ValueError:
    """The refusal of a file in which no table was found."""
    return ValueError(
        f"{name} has no column of numbers: it is empty, or all its values are missing or text; "
        f"if its columns have an unusual separator, give {option('delimiter')}"
    )


def is_row_label(layout: Layout, column: int) -> bool:
    """Whether a column is the row numbers that R and pandas write without a name."""
    if not layout.names or folded(layout.name(column)) not in ("", "unnamed: 0"):
        return False
    cells = layout.cells(column)
    whole = all(cell.isdecimal() for cell in cells) and any(layout.names[column + 1 :])
    first = not any(layout.names[:column])
    return counts_from(layout, column) in (0, 1) or (whole and first and len(set(cells)) > 1)


def counts_from(layout: Layout, column: int, rows: int = 10) -> int | None:
    """The first value of a column that goes up in ones, as row numbers and years do."""
    cells = layout.cells(column)[:rows]
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    first = int(cells[0])
    return first if all(int(cell) == first + i for i, cell in enumerate(cells)) else None


def listed(layout: Layout, columns: Collection[int]) -> str:
    """Columns by number and name."""
    shown = [f"{c + 1} {layout.name(c)!r}".removesuffix(" ''") for c in list(columns)[:60]]
    return ", ".join(shown) + ", ..." * (len(columns) > len(shown))
