"""The stages of reading, in order: content, layout, columns, body, and a Series for each record."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from optcomb.checks import Array
from optcomb.records.gaps import skip_gap_codes
from optcomb.records.reading.arrays import codes_of, distinct
from optcomb.records.reading.cells import Kind, folded, kind
from optcomb.records.reading.hints import Hints
from optcomb.records.reading.layout import guards
from optcomb.records.reading.layout.body import Body, read_body
from optcomb.records.reading.layout.columns import choose_sheet, find_column, named, no_numbers
from optcomb.records.reading.layout.delimiter import find_delimiter
from optcomb.records.reading.layout.extent import Layout, find_layout
from optcomb.records.reading.layout.header import is_formats
from optcomb.records.reading.layout.pattern import find_pattern
from optcomb.records.reading.layout.widths import cut_by_widths
from optcomb.records.reading.source.content import ZIP, load
from optcomb.records.reading.source.decoding import as_utf8
from optcomb.records.reading.source.text import Text, delimited, text_from
from optcomb.records.reading.source.workbook import read_sheets
from optcomb.records.reading.times.doubts import rival_note, water_year_doubt
from optcomb.records.reading.times.instants import Instants, read_instants, written
from optcomb.records.reading.times.roles import Roles, find_roles, given_roles
from optcomb.records.reading.values.numbers import column_values, evident_mark
from optcomb.records.reading.values.repeats import in_order, repeat_notes
from optcomb.records.reading.values.signs import footnote_notes


def open_table(source: Any, hints: Hints) -> Layout:
    """Find the table in a file."""
    content, name = load(source)
    if isinstance(content, bytes) and content.startswith(ZIP):
        sheets = read_sheets(content, name)
        titles = [t for t in sheets if hints.sheet is None or folded(t) == folded(hints.sheet)]
        if sheets and not titles:
            known = ", ".join(map(repr, sheets))
            raise ValueError(f"{name} has no sheet {hints.sheet!r}; it has {known}")
        layout = choose_sheet({t: _layout(sheets[t], hints) for t in titles}, name, hints.column)
    elif hints.sheet is not None:
        raise ValueError(f"{name} is not a workbook, so it has no sheets; leave out --sheet")
    else:
        content = as_utf8(content, name, hints.encoding)
        layout = _layout(text_from(content, name), hints)
    if not layout.sample and (hints.first or hints.last):
        raise ValueError(
            f"{layout.text.name} has no numbers within --lines; it has {len(layout.text):,} lines"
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


def time_columns(layout: Layout, hints: Hints, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """The columns that date the rows, and all that hold parts of dates."""
    roles, dated = find_roles(layout, taken)
    if hints.time is None:
        if hints.date_format and not roles:  # dates in a form of their own pass for text
            raise ValueError(
                f"found no dates in {layout.text.name} for --date-format; name their column with "
                "--time"
            )
        return roles, dated
    names = list(hints.time)
    if len(names) == 1 and not named(layout, names[0]):
        names = [] if names[0].lower() == "none" else [n.strip() for n in names[0].split(",")]
    columns = [find_column(layout, name) for name in names]
    if len(set(columns)) < len(columns):
        raise ValueError("--time names a column twice; name each once")
    return given_roles(layout, columns) if columns else {}, dated | set(columns)


def numeric_columns(layout: Layout) -> list[int]:
    """The columns of numbers, with those too sparse to show in a sample."""
    kinds = layout.pattern.kinds + [Kind.EMPTY] * layout.width
    numeric = layout.pattern.columns(Kind.NUMBER)
    unseen = [c for c in range(layout.width) if kinds[c] is Kind.EMPTY and layout.name(c)]
    if unseen and len(layout.sample) <= layout.last - layout.first:
        for column, cells in read_body(layout, unseen, {}).columns.items():
            numeric += [column] * (Kind.NUMBER in map(kind, distinct(cells)[1]))
    return sorted(numeric)


@dataclass(frozen=True, eq=False)
class Table:
    """A body that has been parsed, with its dates."""

    layout: Layout
    hints: Hints
    body: Body
    roles: Roles
    instants: Instants | None

    def values(self, column: int) -> Array:
        """A column's numbers, for every row."""
        guards.refuse_new_order(self.layout, column, self.body.comments)
        values = column_values(self.layout, self.body, column, self.hints.decimal)
        bounded = self.hints.last is not None
        guards.refuse_summaries(self.layout, self.body.lines, values, column, self.undated, bounded)
        return values

    @property
    def undated(self) -> Any:
        return (
            np.isnat(self.instants.times) if self.instants else np.zeros(len(self.body.lines), bool)
        )

    def series(self, column: int, values: Array, rows: Any = slice(None)) -> pd.Series:
        """One record: some rows of a column's `values`."""
        layout, lines, instants = self.layout, self.body.lines, self.instants
        undated = np.isnat(instants.times[rows]) if instants else np.zeros(0, bool)
        problem, empty = instants.doubt if instants else None, []
        if undated.any():
            rows = np.arange(len(lines))[rows]
            valued = undated & ~np.isnan(values[rows])
            problem = self._undated_problem(rows[valued]) if valued.any() else problem
            if not undated.all():  # a row with neither a date nor a value is no part of a record
                empty, rows = lines[rows[undated & ~valued]], rows[~undated | valued]
        lines, values = lines[rows], values[rows]
        notes = [
            *guards.skipped_notes(layout, column, self.body.comments, empty),
            *(guards.name_notes(layout) if self.hints.column is None else ()),
            *guards.stray_notes(layout, column, lines, values),
            *footnote_notes(layout.text, self.body.columns[column][rows], lines, values),
        ]
        values, skipped = skip_gap_codes(values, self.hints.keep)
        by_day = bool({"date", "day", "ordinal"} & set(self.roles))
        keys = self._keys(rows, problem)
        notes += [*skipped, *repeat_notes(layout, column, lines, values, keys, by_day)]
        series = pd.Series(values, name=layout.name(column) or None, copy=False)
        if problem:
            series.attrs["date_problem"] = problem = f"The dates were not used. {problem}"
            notes.append(problem)
        elif instants and not undated.all():
            name = layout.name(self.roles["date"]) if "date" in self.roles else ""
            series.index = instants.index(rows, name or None)
            notes += instants.notes
        span = int(lines[0]), int(lines[-1])
        series.attrs.update(lines=span, keep=self.hints.keep, warnings=tuple(notes))
        return series

    def _undated_problem(self, rows: Any) -> str:
        date, given = written(self.body, self.roles, rows[0]), self.hints.date_format
        if not date:
            cause = "the row has a value and no date"
            remedy = "fill it in, or choose other rows with --lines or other dates with --time"
        else:
            cause = f"{date[:40]!r} is not a date " + (
                f"like {given}" if given else "like the rest"
            )
            remedy = "correct it, or give the right --date-format or --time"
            if len(rows) > len(self.body.lines) / 2 and not given:
                cause = f"{date[:40]!r} is not a date in a known form"
                remedy = "give --date-format, such as %d/%m/%Y, unix or excel, or another --time"
        place = self.layout.text.at(self.body.lines[rows[0]])
        return f"{place}: {cause} (rows like it: {len(rows):,}); {remedy}"

    def _keys(self, rows: Any, problem: str | None) -> Any:
        """What tells observations apart in time."""
        if not self.instants:
            return None
        if problem and "date" in self.roles:
            return codes_of(self.body.columns[self.roles["date"]][rows])[0]
        return self.instants.times[rows].view(np.int64)


def parse_table(
    layout: Layout, hints: Hints, roles: Roles, values: list[int], labels: Collection[int] = ()
) -> Table:
    """Parse the columns of values, of labels and of dates."""
    texts = {*roles.values(), *labels}
    marks = {c: evident_mark(layout, c, hints.decimal) for c in values if c not in texts}
    body = read_body(layout, {*values, *texts}, {c: mark for c, mark in marks.items() if mark})
    for column in labels if layout.names else ():  # each record may come under its own header
        codes, cells = distinct(body.columns[column])
        odd = [
            i
            for i, cell in enumerate(cells)
            if cell == layout.name(column) or is_formats([cell] * 2)
        ]
        rows = guards.later_headings(layout, body.lines, np.flatnonzero(np.isin(codes, odd)))
        body = body.without(rows)
    if not roles:
        return Table(layout, hints, body, roles, None)
    instants = read_instants(layout.text, body, roles, hints.date_format)
    if layout.names and any(body.columns[c].dtype.kind == "S" for c in values):
        body, instants = _joined(layout, body, instants)
    if hints.time is None:
        notes = (*instants.notes, *filter(None, [rival_note(layout, roles, values)]))
        instants = replace(
            instants, doubt=instants.doubt or water_year_doubt(layout, roles), notes=notes
        )
    return Table(layout, hints, body, roles, instants)


def _joined(layout: Layout, body: Body, instants: Instants) -> tuple[Body, Instants]:
    """Files put end to end repeat their header. They are one record if the dates run on."""
    undated = np.isnat(instants.times)
    if 2 * undated.sum() > len(undated) or not in_order(instants.times[~undated]):
        return body, instants
    rows = guards.later_headings(layout, body.lines, np.flatnonzero(undated))
    if not len(rows):
        return body, instants
    note = (
        f"{layout.text.at(body.lines[rows[0]])}: the header comes again, and as the dates run on, "
        "the rows were read as one record; --lines chooses a part"
    )
    times = np.delete(instants.times, rows)
    return body.without(rows), replace(instants, times=times, notes=(*instants.notes, note))
