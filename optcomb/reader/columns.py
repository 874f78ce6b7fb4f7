"""Choose the sheet and the column of values, or find the columns that the user names."""

import re
from collections.abc import Collection, Sequence

from optcomb.reader.body import read_body
from optcomb.reader.cells import Kind, counts_from, distinct, folded, kind
from optcomb.reader.layout import Layout
from optcomb.support.messages import InputError, either, option

_STATION = re.compile(r"stn|id|(?:site|stations?|sta|sou|gauge) ?(?:id|no|nr|number)")


def choose_sheet(layouts: dict[str, Layout], name: str, wanted: str | None) -> Layout:
    """Return the only sheet with the wanted column, or else the only one with numbers."""
    if not layouts:
        raise InputError(f"{name} has no worksheet", "save the data in one")
    useful = [title for title, layout in layouts.items() if Kind.NUMBER in layout.pattern.kinds]
    useful = [title for title in useful if wanted and layouts[title].named(wanted)] or useful
    if len(useful) > 1:
        raise InputError(
            f"{name} has several sheets with numbers: {', '.join(map(repr, useful))}",
            f"choose one with {option('sheet')}",
        )
    return layouts[(useful or list(layouts))[0]]


def find_column(layout: Layout, wanted: str) -> int:
    """Return the index of the column that the user gave by name, or by its number from 1."""
    found, name = layout.named(wanted), layout.file
    is_place = wanted.isdecimal() and 1 <= int(wanted) <= layout.width
    if is_place and wanted not in layout.names:
        return int(wanted) - 1
    if len(found) == 1:
        return found[0]
    if found:
        places = " and ".join(str(column + 1) for column in found)
        raise InputError(f"columns {places} of {name} are named {wanted!r}", "give one's number")
    known = layout.listed(range(layout.width)) or "none"
    remedy = f"choose from {known}" if layout.names else f"no header fits, so choose from {known}"
    if not known.isascii():
        remedy += f", or if those are garbled, give {option('encoding')}"
    raise InputError(f"{name} has no column {wanted!r}", remedy)


def find_columns(layout: Layout, names: Sequence[str], argument: str) -> list[int]:
    """Return the columns that an argument gives, as a list or as one text with commas."""
    if len(names) == 1 and not layout.named(names[0]):
        names = [name.strip() for name in names[0].split(",")]
    columns = [find_column(layout, name) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"{option(argument)} names a column twice", "name each once")
    return columns


def _numeric_columns(layout: Layout) -> list[int]:
    """Return the columns of numbers, including any that are too sparse to show in the sample.

    A column that chooses the rows is not among them.
    """
    numeric = layout.pattern.columns(Kind.NUMBER)
    if layout.names and layout.kind(len(layout.names)) is Kind.EMPTY:  # which sets off side notes
        numeric = [c for c in numeric if c < len(layout.names)] or numeric
    unseen = [c for c in range(layout.width) if layout.kind(c) is Kind.EMPTY and layout.name(c)]
    if unseen and len(layout.sample) <= layout.last - layout.first:
        found = read_body(layout, unseen, {}).columns
        numeric += [c for c in unseen if Kind.NUMBER in map(kind, distinct(found[c])[1])]
    return sorted({*numeric} - {find_column(layout, name) for name in layout.options.where})


def value_columns(layout: Layout, taken: Collection[int]) -> list[int]:
    """Return the other numeric columns than those `taken`, row labels and a station's number."""
    numeric = [c for c in _numeric_columns(layout) if c not in taken]
    if layout.stated.values:
        return [c for c in numeric if layout.name(c) in layout.stated.values]
    return [c for c in numeric if not _is_label(layout, c)]


def _is_label(layout: Layout, column: int) -> bool:
    """Whether a column holds row numbers, or one station's number."""
    station = _STATION.fullmatch(folded(layout.name(column)))
    return is_row_label(layout, column) or bool(station and len(set(layout.cells(column))) == 1)


def only_column(layout: Layout, labels: list[int], dated: Collection[int]) -> int:
    """Return the one column that holds values, or refuse the table if there is not just one."""
    name, candidates = layout.file, value_columns(layout, {*labels, *dated})
    if len(candidates) != 1:
        read_body(layout, [0], {})  # a row out of line may be the cause, and is the better clue
        candidates = candidates or [c for c in _numeric_columns(layout) if c not in labels]
    if len(candidates) > 1 and layout.first == layout.last and not layout.names:
        raise InputError(f"{name} has only one row of numbers", "put the values one to a line")
    if len(candidates) > 1:
        raise InputError(
            f"{name} has several numeric columns: {layout.listed(candidates)}",
            f"choose one with {option('column')}, by name or number",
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
        or (len(layout.sample) > 3 and counts_from(layout.cells(column)[:10]) is not None)
    ):
        raise InputError(
            f"the only column of numbers in {name}, {layout.listed(candidates)}, looks like a "
            f"label, and the values in {layout.listed(others)} are mostly missing or text",
            f"choose one with {option('column')}",
        )
    return column


def several_records_remedy() -> str:
    """Return the remedy for a file that holds several records."""
    return either("choose one with lines=", "part them with --by, or choose one with --lines")


def no_numbers(name: str) -> InputError:
    """Return the refusal of a file in which no table was found."""
    return InputError(
        f"{name} has no column of numbers: it is empty, or all its values are missing or text",
        f"if its columns have an unusual separator, give {option('delimiter')}",
    )


def is_row_label(layout: Layout, column: int) -> bool:
    """Whether a column is the row numbers that R and pandas write without a name."""
    if not layout.names or folded(layout.name(column)) not in ("", "unnamed: 0"):
        return False
    cells = layout.cells(column)
    whole = all(cell.isdecimal() for cell in cells) and any(layout.names[column + 1 :])
    first = not any(layout.names[:column])
    return counts_from(cells[:10]) in (0, 1) or (whole and first and len(set(cells)) > 1)
