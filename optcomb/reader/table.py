"""Parse a table's values and dates, and build a Series for each record in it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader import checks
from optcomb.reader.agencies import usgs_description
from optcomb.reader.arrays import Columns
from optcomb.reader.body import Body, read_body
from optcomb.reader.cells import Kind, codes_of, distinct, text_of
from optcomb.reader.columns import find_column
from optcomb.reader.flags import chosen_rows, flag_columns, rare_flag_warnings
from optcomb.reader.layout import Layout, is_formats
from optcomb.reader.numbers import Numbers, column_values, evident_mark, flagged_values
from optcomb.reader.peaks import SINCE, screen_peaks
from optcomb.reader.roles import Roles, date_warnings, water_year_error
from optcomb.reader.times import Instants, WideColumns, read_instants, written
from optcomb.support.checks import Array
from optcomb.support.gap_codes import skip_gap_codes
from optcomb.support.messages import InputError, option


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed body with its dates. Checks on whole rows are made once, for all its records."""

    layout: Layout
    body: Body
    roles: Roles
    instants: Instants | None
    columns: list[int]  # of values
    flags: dict[int, list[int]]  # the columns of quality flags, for each of those
    wide: WideColumns | None = None  # if the values are stacked in the first of their columns

    @property
    def each(self) -> int:
        """The number of the body's rows that come from one line of the file."""
        return len(self.columns) if self.wide else 1

    def numbers(self, column: int) -> Numbers:
        """Return a column's numbers for every row, or refuse it if a row looks like a total."""
        cells, text = self.body.columns[column], self.layout.text
        if self.layout.options.where:
            cells = np.where(self._excluded, np.nan if cells.dtype.kind == "f" else b"", cells)
        numbers = column_values(self.layout, column, cells, self.body.lines)
        for place, label in self._summaries.items():
            if not np.isnan(numbers.values[place * self.each :][: self.each]).all():
                line = self.body.lines[place * self.each]
                shown = label or text_of(text.row(line)[column])
                raise InputError(
                    f"{text.at(line)}: {shown!r} looks like a summary, not an observation",
                    f"leave it out with {option('lines')}",
                )
        return numbers

    def series(self, column: int, numbers: Numbers, rows: Any = slice(None)) -> pd.Series:
        """Return one record, made of some rows of a column's `numbers`."""
        return self.record(column, numbers, rows)[0]

    def record(self, column: int, numbers: Numbers, rows: Any) -> tuple[pd.Series, Any]:
        """Return one record, and the rows of the body that are in it.

        Every other row of `rows` is counted in ``attrs["rows"]``, under the reason why it is not.
        """
        layout, instants, stated = self.layout, self.instants, self.layout.stated
        values, lines, options = numbers.values[rows], self.body.lines[rows], layout.options
        name = "" if self.wide else layout.name(column)
        notes = [*self._notes, *(note for own in {"", name} for note in stated.notes.get(own, ()))]
        left_out = {"commented out": len(self._commented) * self.each * isinstance(rows, slice)}
        attrs: dict[str, Any] = {
            "lines": (int(lines[0]), int(lines[-1])),
            "rows_read": len(lines) + sum(left_out.values()),
        }
        if stated.year_start or stated.codes:
            times = instants.times[rows] if instants else np.full(len(values), "NaT", "M8[us]")
            others = {layout.name(c): cells[rows] for c, cells in self.body.columns.items()}
            reasons, known, warnings = screen_peaks(layout, name, values, times, others)
            left_out, attrs = left_out | Counter(reasons[reasons != ""]), attrs | known
            rows, values = np.arange(len(self.undated))[rows][reasons == ""], values[reasons == ""]
            notes += warnings
        values, gap_code_notes = skip_gap_codes(values, options.keep)
        problem = instants.date_error if instants else stated.date_error
        problem = problem if instants or options.time is None else None
        if self.undated[rows].any() or self.wide:
            rows = np.arange(len(self.undated))[rows]
            kept, problem = self._dated_rows(rows, values, problem)
            reason = "no such date" if self.wide else "no date and no value"
            left_out[reason], rows, values = len(rows) - len(kept), rows[kept], values[kept]

        lines = self.body.lines[rows]
        if options.where:
            attrs["excluded"] = count = int(self._excluded[rows].sum())
            cause = f"took the rows that {option('where')} leaves out as gaps"
            notes += [f"{layout.file}: {cause} ({count:,} of {len(lines):,})"] if count else []
        notes += checks.trace_warnings(layout, column)
        if not self.wide:
            notes += checks.stray_value_warnings(layout, column, lines, values)
        if numbers.flags is not None:
            cells, flags = self.body.columns[column][rows], numbers.flags[rows]
            values, traces, warnings = flagged_values(layout, cells, lines, values, flags)
            attrs, notes = attrs | traces, notes + warnings
        for other in self.flags.get(column, ()):
            notes += rare_flag_warnings(layout, other, self.body.columns[other][rows], values)
        by_day = bool({"date", "day", "ordinal"} & set(self.roles)) and not (problem and self.wide)
        keys, notes = self._keys(rows, problem), notes + gap_code_notes
        notes += checks.repeat_warnings(layout, column, lines, values, keys, by_day)
        index = None
        if problem:
            attrs.update(date_problem=str(problem), date_error=(problem.cause, problem.remedy))
            notes.append(f"The dates were not used, as {problem}")
        elif instants and not self.undated[rows].all():
            index = instants.index if isinstance(rows, slice) else instants.index[rows]
            notes += instants.notes
            attrs["days_in_year"] = stated.days_in_year or instants.days_in_year
        if stated.first_month:
            attrs["year_start"] = stated.first_month
        attrs |= {"units": stated.units.get(name), "long_name": usgs_description(layout.text, name)}
        series = pd.Series(values, index, name=name or None, copy=False)
        counts = {reason: count for reason, count in left_out.items() if count}
        attrs = {key: value for key, value in attrs.items() if value is not None}
        series.attrs.update(attrs, rows=counts, keep=options.keep, warnings=tuple(notes))
        return series, rows

    def _dated_rows(
        self, rows: Any, values: Array, problem: InputError | None
    ) -> tuple[Any, InputError | None]:
        """Return the places in `rows` that belong to the record, and any problem with its dates.

        A row with neither a date nor a value does not belong. A wide table's cells are put in
        order of time.
        """
        undated = self.undated[rows]
        valued = undated & ~np.isnan(values)
        if self.wide and 2 < valued.sum() < len(rows) / 20 and not np.ptp(values[valued]):
            # One value pads the days that months lack.
            valued &= self._undated_lines[0][rows // len(self.columns)]
        problem = self._undated_problem(rows[valued]) if valued.any() else problem
        kept = np.flatnonzero(~undated | valued | undated.all())
        if self.instants and self.wide and not problem:
            kept = kept[np.argsort(self.instants.times[rows[kept]], kind="stable")]
        return kept, problem

    @cached_property
    def _excluded(self) -> Any:
        """Whether the user's `where` leaves out each row."""
        chosen = np.ones(len(self.body.lines), bool)
        for name, accepted in self.layout.options.where.items():
            column = find_column(self.layout, name)
            chosen &= chosen_rows(self.layout, column, self.body.columns[column], accepted)
        return ~chosen

    @cached_property
    def _commented(self) -> list[int]:
        """The lines of the body that are commented out, and have a value."""
        return [n for n in self.body.comments if checks.has_value(self.layout, self.columns, n)]

    @cached_property
    def undated(self) -> Any:
        """Whether each row lacks a date, in a table that has dates."""
        if not self.instants:
            return np.zeros(len(self.body.lines), bool)
        return np.isnat(self.instants.times)

    @cached_property
    def _undated_lines(self) -> tuple[Any, Any]:
        """Which of the file's lines give no date at all, and which of those have a value."""
        undated = self.undated.reshape(-1, self.each).all(axis=1) if self.wide else self.undated
        filled = np.zeros(len(undated), bool)
        for column in self.columns[: len(self.columns) // self.each] if undated.any() else ():
            cells = self.body.columns[column].reshape(-1, self.each)[undated]
            given = ~np.isnan(cells) if cells.dtype.kind == "f" else np.strings.strip(cells) != b""
            filled[undated] |= given.any(axis=1)
        return undated, filled

    @cached_property
    def _summaries(self) -> dict[int, str]:
        """The label of each line that looks like a total, by its place among the body's lines."""
        lines = self.body.lines[:: self.each]
        return checks.summaries(self.layout, lines, self.columns, self._undated_lines[1])

    @cached_property
    def _notes(self) -> list[str]:
        """The warnings that apply to every record of the table."""
        undated, filled = self._undated_lines
        empty = [] if undated.all() else self.body.lines[:: self.each][undated & ~filled]
        return [
            *checks.skipped_line_warnings(self.layout, self.columns, self._commented, empty),
            *(checks.name_warnings(self.layout) if self.layout.options.column is None else ()),
            *([self.wide.note(self.layout)] if self.wide else ()),
        ]

    def _undated_problem(self, rows: Any) -> InputError:
        """Say why these rows, which have values, have no dates."""
        date, given = written(self.body, self.roles, rows[0]), self.layout.options.date_format
        more = f", and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        place = f"({self.layout.text.at(self.body.lines[rows[0]])}{more})"
        if not date:
            return InputError(f"a row has a value and no date {place}", "fill it in")
        cause = f"the cell {date[:40]!r} {place} is not a date"
        if len(rows) <= len(self.body.lines) / 2:
            return InputError(f"{cause} like {given or 'the rest'}", "correct it")
        if given:
            return InputError(f"{cause} like {given}", f"give the right {option('date_format')}")
        return InputError(
            f"{cause} in a known form", f"give {option('date_format')}, such as %d/%m/%Y or excel"
        )

    def _keys(self, rows: Any, problem: InputError | None) -> Any:
        """Return an integer for each row's time, for finding repeats, or None without dates."""
        if not self.instants or (problem and self.wide):
            return None
        cells = self.body.columns[self.roles["date"]] if problem and "date" in self.roles else None
        if isinstance(cells, np.ndarray):  # the dates as they are written
            return codes_of(cells[rows])[0]
        return self.instants.times[rows].view(np.int64)


def parse_table(
    layout: Layout,
    roles: Roles,
    values: list[int],
    labels: Collection[int] = (),
    wide: WideColumns | None = None,
) -> Table:
    """Parse the columns of values, of labels, of flags and of dates."""
    options, stated = layout.options, layout.stated
    texts = {*labels, *(find_column(layout, name) for name in options.where)}
    if stated.year_start or stated.codes:
        texts |= {c for c, name in enumerate(layout.names) if name in (stated.codes, SINCE)}
    flags = {} if wide or stated.codes else flag_columns(layout, values, {*texts, *roles.values()})
    texts = texts.union(*flags.values())
    marks = {c: evident_mark(layout, c) for c in values if c not in {*texts, *roles.values()}}
    plain = {} if wide else {column: mark for column, mark in marks.items() if mark}
    if isinstance(layout.text, Columns) and [*roles] == ["date"] and not wide:  # it may be typed
        plain |= {c: "" for c in {roles["date"]} - {*texts, *values} if layout.kind(c) is Kind.DATE}
    body = read_body(layout, {*values, *texts, *roles.values()}, plain)
    checks.refuse_new_order(layout, values, body.comments)
    for column in labels if layout.header else ():  # each record may come under its own header
        codes, cells = distinct(body.columns[column])
        odd = np.array([cell == layout.name(column) or is_formats([cell] * 2) for cell in cells])
        body = body.without(checks.later_headings(layout, body.lines, odd[codes]))
    if not roles and not wide:
        return Table(layout, body, roles, None, values, flags)
    error = water_year_error(layout, roles) if options.time is None else None
    guesses = [*date_warnings(layout, roles, values, bool(wide))] if options.time is None else []
    if wide:
        body, roles = wide.stacked(body, roles)
    instants = read_instants(layout.text, body, roles, options.date_format)
    index, notes, undated = instants.index, [*instants.notes], np.isnat(instants.times)
    if wide:  # any mark may pad the days that months lack
        cells = body.columns[values[0]]
        cells[[row for row in np.flatnonzero(undated) if not re.search(rb"\d", cells[row])]] = b""
    elif layout.header and 0 < 2 * undated.sum() <= len(undated):
        # Where files were joined, the header comes again, and the dates run on.
        rows = checks.later_headings(layout, body.lines, undated)
        if len(rows) and checks.in_order(instants.times[~undated]):
            notes.append(
                f"{layout.text.at(body.lines[rows[0]])}: the header comes again, and as the dates "
                f"run on, the rows were read as one record; {option('lines')} chooses a part"
            )
            body, index = body.without(rows), index.delete(rows)
    index = index.rename((layout.name(roles["date"]) or None) if "date" in roles else None)
    instants = Instants(index, instants.date_error or error, (*notes, *guesses), instants.in_360)
    return Table(layout, body, roles, instants, values, flags, wide)
