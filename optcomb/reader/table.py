"""A table's body with its dates, and a Series for each record in it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.arrays import codes_of, distinct
from optcomb.reader.cells import Kind, kind, text_of
from optcomb.reader.hints import Hints
from optcomb.reader.layout import guards
from optcomb.reader.layout.body import Body, read_body
from optcomb.reader.layout.columns import find_column, named
from optcomb.reader.layout.extent import Layout
from optcomb.reader.layout.header import is_formats
from optcomb.reader.times.doubts import rival_note, water_year_doubt
from optcomb.reader.times.instants import Instants, read_instants, written
from optcomb.reader.times.roles import Roles, find_roles, given_roles
from optcomb.reader.times.wide import Across
from optcomb.reader.values.numbers import Numbers, column_values, evident_mark
from optcomb.reader.values.repeats import in_order, repeat_notes
from optcomb.reader.values.signs import BELOW, flag_notes, lowered
from optcomb.support.gap_codes import skip_gap_codes
from optcomb.support.messages import option


def time_columns(layout: Layout, hints: Hints, taken: Collection[int]) -> tuple[Roles, set[int]]:
    """The columns that date the rows, and all that hold parts of dates."""
    roles, dated = find_roles(layout, taken)
    if hints.time is None:
        if hints.date_format and not roles:  # dates in a form of their own pass for text
            raise ValueError(
                f"found no dates in {layout.text.name} for {option('date_format')}; name their "
                f"column with {option('time')}"
            )
        return roles, dated
    names = list(hints.time)
    if len(names) == 1 and not named(layout, names[0]):
        names = [] if names[0].lower() == "none" else [n.strip() for n in names[0].split(",")]
    columns = [find_column(layout, name) for name in names]
    if len(set(columns)) < len(columns):
        raise ValueError(f"{option('time')} names a column twice; name each once")
    return given_roles(layout, columns) if columns else {}, dated | set(columns)


def numeric_columns(layout: Layout) -> list[int]:
    """The columns of numbers, with those too sparse to show in a sample."""
    kinds = layout.pattern.kinds + [Kind.EMPTY] * (layout.width + 1)
    numeric = layout.pattern.columns(Kind.NUMBER)
    if layout.names and kinds[len(layout.names)] is Kind.EMPTY:  # which sets off side notes
        numeric = [c for c in numeric if c < len(layout.names)] or numeric
    unseen = [c for c in range(layout.width) if kinds[c] is Kind.EMPTY and layout.name(c)]
    if unseen and len(layout.sample) <= layout.last - layout.first:
        for column, cells in read_body(layout, unseen, {}).columns.items():
            numeric += [column] * (Kind.NUMBER in map(kind, distinct(cells)[1]))
    return sorted(numeric)


@dataclass(frozen=True, eq=False)
class Table:
    """A body that has been parsed, with its dates. What concerns whole rows is checked once."""

    layout: Layout
    hints: Hints
    body: Body
    roles: Roles
    instants: Instants | None
    columns: list[int]  # of values
    across: Across | None = None  # if those are stacked in the first of them

    def numbers(self, column: int) -> Numbers:
        """A column's numbers, for every row."""
        numbers = column_values(self.layout, self.body, column, self.hints.decimal)
        for line, (rows, label) in self._summaries.items():
            if not np.isnan(numbers.values[rows]).all():
                shown = label or text_of(self.layout.text.row(line)[column])
                raise ValueError(
                    f"{self.layout.text.at(line)}: {shown!r} looks like a summary, not an "
                    f"observation; leave it out with {option('lines')}"
                )
        return numbers

    def series(self, column: int, numbers: Numbers, rows: Any = slice(None)) -> pd.Series:
        """One record: some rows of a column's `numbers`."""
        layout, instants, undated = self.layout, self.instants, self.undated[rows]
        values, skipped = skip_gap_codes(numbers.values[rows], self.hints.keep)
        problem = instants.doubt if instants else None
        if undated.any() or self.across:
            rows, valued = np.arange(len(self.undated))[rows], undated & ~np.isnan(values)
            if self.across and 2 < valued.sum() < len(rows) / 20 and not np.ptp(values[valued]):
                # One value pads the days that months lack.
                valued &= self._undated_lines[0][rows // len(self.columns)]
            problem = self._undated_problem(rows[valued]) if valued.any() else problem
            # A row with neither a date nor a value is no part of a record.
            kept = np.flatnonzero(~undated | valued | undated.all())
            if instants and self.across and not problem:
                kept = kept[np.argsort(instants.times[rows[kept]], kind="stable")]
            rows, values = rows[kept], values[kept]
        lines, notes, attrs = self.body.lines[rows], [*self._notes], dict[str, Any]()
        notes += guards.trace_notes(layout, column)
        if not self.across:
            notes += guards.stray_notes(layout, column, lines, values)
        if numbers.flags is not None:
            flags, cells = numbers.flags[rows], self.body.columns[column][rows]
            values, attrs = lowered(values, flags == BELOW)
            notes += flag_notes(layout.text, cells, lines, values, flags)
        by_day = bool({"date", "day", "ordinal"} & set(self.roles)) and not (
            problem and self.across
        )
        keys = self._keys(rows, problem)
        notes += [*skipped, *repeat_notes(layout, column, lines, values, keys, by_day)]
        index = None
        if problem:
            attrs["date_problem"] = problem
            notes.append(f"The dates were not used, as {problem}")
        elif instants and not undated.all():
            index = self._index if isinstance(rows, slice) else self._index[rows]
            notes += instants.notes
            attrs |= {"days_in_year": instants.days_in_year} if instants.days_in_year else {}
        name = "" if self.across else layout.name(column)
        series = pd.Series(values, index, name=name or None, copy=False)
        span = int(lines.min()), int(lines.max())
        series.attrs.update(attrs, lines=span, keep=self.hints.keep, warnings=tuple(notes))
        return series

    @cached_property
    def undated(self) -> Any:
        if not self.instants:
            return np.zeros(len(self.body.lines), bool)
        return np.isnat(self.instants.times)

    @cached_property
    def _index(self) -> Any:
        name = self.layout.name(self.roles["date"]) if "date" in self.roles else ""
        return self.instants and self.instants.index(name or None)

    @cached_property
    def _undated_lines(self) -> tuple[Any, Any]:
        """Which of the file's rows give no date at all, and which of those hold something."""
        each = len(self.columns) if self.across else 1
        undated = self.undated.reshape(-1, each).all(axis=1)
        filled = np.zeros(len(undated), bool)
        for column in self.columns[: len(self.columns) // each] if undated.any() else ():
            cells = self.body.columns[column].reshape(-1, each)[undated]
            given = ~np.isnan(cells) if cells.dtype.kind == "f" else np.strings.strip(cells) != b""
            filled[undated] |= given.any(axis=1)
        return undated, filled

    @cached_property
    def _summaries(self) -> dict[int, tuple[slice, str]]:
        """For each line that looks like a total, its rows of the body and its label."""
        each = len(self.columns) if self.across else 1
        lines, bounded = self.body.lines[::each], self.hints.last is not None
        found = guards.summaries(self.layout, lines, self.columns, self._undated_lines[1], bounded)
        return {lines[i]: (slice(i * each, (i + 1) * each), label) for i, label in found.items()}

    @cached_property
    def _notes(self) -> list[str]:
        undated, filled = self._undated_lines
        lines = self.body.lines[:: len(self.columns) if self.across else 1]
        empty = [] if undated.all() else lines[undated & ~filled]
        return [
            *guards.skipped_notes(self.layout, self.columns, self.body.comments, empty),
            *(guards.name_notes(self.layout) if self.hints.column is None else ()),
            *([self.across.note(self.layout)] if self.across else ()),
        ]

    def _undated_problem(self, rows: Any) -> str:
        date, given = written(self.body, self.roles, rows[0]), self.hints.date_format
        more = f", and {len(rows) - 1:,} more" * (len(rows) > 1)
        place = f"({self.layout.text.at(self.body.lines[rows[0]])}{more})"
        if not date:
            return f"a row has a value and no date {place}; fill it in"
        cause = f"the cell {date[:40]!r} {place} is not a date"
        if len(rows) <= len(self.body.lines) / 2:
            return f"{cause} like {given or 'the rest'}; correct it"
        if given:
            return f"{cause} like {given}; give the right {option('date_format')}"
        return f"{cause} in a known form; give {option('date_format')}, such as %d/%m/%Y or excel"

    def _keys(self, rows: Any, problem: str | None) -> Any:
        """What tells observations apart in time."""
        if not self.instants or (problem and self.across):
            return None
        if problem and "date" in self.roles:
            return codes_of(self.body.columns[self.roles["date"]][rows])[0]
        return self.instants.times[rows].view(np.int64)


def parse_table(
    layout: Layout,
    hints: Hints,
    roles: Roles,
    values: list[int],
    labels: Collection[int] = (),
    across: Across | None = None,
) -> Table:
    """Parse the columns of values, of labels and of dates."""
    texts = {*roles.values(), *labels}
    marks = {c: evident_mark(layout, c, hints.decimal) for c in values if c not in texts}
    plain = {} if across else {column: mark for column, mark in marks.items() if mark}
    body = read_body(layout, {*values, *texts}, plain)
    guards.refuse_new_order(layout, values, body.comments)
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
        return Table(layout, hints, body, roles, None, values)
    doubt = water_year_doubt(layout, roles) if hints.time is None else None
    rival = rival_note(layout, roles, values) if hints.time is None else None
    if across:
        body, roles = across.stacked(body, roles)
    instants = read_instants(layout.text, body, roles, hints.date_format)
    if across:  # any mark may pad the days that months lack
        cells, rows = body.columns[values[0]], np.flatnonzero(np.isnat(instants.times))
        cells[[row for row in rows if not re.search(rb"\d", cells[row])]] = b""
    if layout.names and not across and any(body.columns[c].dtype.kind == "S" for c in values):
        body, instants = _joined(layout, body, instants)
    notes = (*instants.notes, *filter(None, [rival]))
    instants = replace(instants, doubt=instants.doubt or doubt, notes=notes)
    return Table(layout, hints, body, roles, instants, values, across)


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
        f"the rows were read as one record; {option('lines')} chooses a part"
    )
    times = np.delete(instants.times, rows)
    return body.without(rows), replace(instants, times=times, notes=(*instants.notes, note))
