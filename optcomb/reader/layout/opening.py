"""From a file to the layout of its table."""

from typing import Any

from optcomb.reader.hints import Hints
from optcomb.reader.layout.columns import choose_sheet, no_numbers
from optcomb.reader.layout.delimiter import find_delimiter
from optcomb.reader.layout.extent import Layout, find_layout
from optcomb.reader.layout.pattern import find_pattern
from optcomb.reader.layout.widths import cut_by_widths
from optcomb.reader.source.content import ZIP, load
from optcomb.reader.source.decoding import as_utf8
from optcomb.reader.source.text import Text, delimited, text_from
from optcomb.reader.source.workbook import read_sheets
from optcomb.support.messages import option


def open_table(source: Any, hints: Hints) -> Layout:
    """Find the table in a file."""
    content, name = load(source)
    if isinstance(content, bytes) and content.startswith(ZIP):
        sheets = read_sheets(content, name, hints.sheet)
        layouts = {title: _layout(text, hints) for title, text in sheets.items()}
        layout = choose_sheet(layouts, name, hints.column)
    elif hints.sheet is not None:
        raise ValueError(f"{name} is not a workbook; leave out {option('sheet')}")
    else:
        content = as_utf8(content, name, hints.encoding)
        layout = _layout(text_from(content, name), hints)
    if not layout.sample and (hints.first or hints.last):
        raise ValueError(
            f"{layout.text.name} has no numbers within {option('lines')}; choose from its "
            f"{len(layout.text):,} lines"
        )
    if not layout.sample:
        raise no_numbers(name)
    return layout


def _layout(text: Text, hints: Hints) -> Layout:
    last = min(hints.last or len(text), len(text))
    first = min(hints.first or 1, last + 1)
    if not text.is_sheet:
        delimiter = hints.delimiter or find_delimiter(text, first, last, hints.decimal)
        text = delimited(text, delimiter, first, last)

    def found(text: Text) -> Layout:
        return find_layout(
            find_pattern(text, first, last, hints.missing), first, last, hints.column
        )

    layout = found(text)
    cut = None if hints.delimiter else cut_by_widths(layout, hints.column)
    return found(cut) if cut else layout
