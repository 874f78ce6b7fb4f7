"""Parse a table's values and dates, and build a Series for each record in it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader import checks
from optcomb.reader.agencies import Screened, screen_peaks, usgs_description
from optcomb.reader.body import Body, read_body
from optcomb.reader.cells import Kind, codes_of, distinct, kind, text_of
from optcomb.reader.checks import in_order, repeat_warnings
from optcomb.reader.columns import (
    Roles,
    find_column,
    find_roles,
    given_roles,
    other_dates_warning,
    unnamed_years_warning,
    water_year_error,
)
from optcomb.reader.layout import Layout, is_formats, named
from optcomb.reader.numbers import (
    BELOW,
    Numbers,
    column_values,
    evident_mark,
    flag_warnings,
    lower_traces,
)
from optcomb.reader.times import Instants, WideColumns, read_instants, written
from optcomb.support.checks import Array
from optcomb.support.gap_codes import skip_gap_codes
from optcomb.support.messages import InputError, option


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read`. Whatever is None is detected."""

    column: str | None
    time: tuple[str, ...] | None  # empty to read no dates
    date_format: str | None
    first: int | None
    last: int | None
    sheet: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    missing: frozenset[str]  # in small letters
    keep: tuple[float, ...]


def time_columns(
    layout: Layout, options: Options, taken: Collection[int]
) -> tuple[Roles, set[int]]:
    """Return the roles of the columns that date the rows, and every column that holds dates.

    The user's `time` option is followed if it was given.
    """
    roles, dated = find_roles(layout, taken)
    if options.time is None:
        if options.date_format and not roles:  # dates in a form of their own pass for text
            raise InputError(
                f"found no dates in {layout.text.name} for {option('date_format')}",
                f"name their column with {option('time')}",
            )
        return roles, dated
    names = list(options.time)
    if len(names) == 1 and not named(layout, names[0]):
        names = [] if names[0].lower() == "none" else [n.strip() for n in names[0].split(",")]
    columns = [find_column(layout, name) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"{option('time')} names a column twice", "name each once")
    return given_roles(layout, columns) if columns else {}, dated | set(columns)


def numeric_columns(layout: Layout) -> list[int]:
    """Return the columns of numbers, including any that are too sparse to show in the sample."""
    kinds = layout.pattern.kinds + [Kind.EMPTY] * (layout.width + 1)
    numeric = layout.pattern.columns(Kind.NUMBER)
    if layout.names and kinds[len(layout.names)] is Kind.EMPTY:  # which sets off side notes
        numeric = [c for c in numeric if c < len(layout.names)] or numeric
    unseen = [c for c in range(layout.width) if kinds[c] is Kind.EMPTY and layout.name(c)]
    if unseen and len(layout.sample) <= layout.last - layout.first:
        for column, cells in read_body(layout, unseen, {}).columns.items():
            if Kind.NUMBER in map(kind, distinct(cells)[1]):
                numeric.append(column)
    return sorted(numeric)


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed body with its dates. Checks on whole rows are made once, for all its records."""

    layout: Layout
    options: Options
    body: Body
    roles: Roles
    instants: Instants | None
    columns: list[int]  # of values
    wide: WideColumns | None = None  # if those are stacked in the first of them

    def numbers(self, column: int) -> Numbers:
        """Return a column's numbers for every row, or refuse it if a row looks like a total."""
        numbers = column_values(self.layout, self.body, column, self.options.decimal)
        for line, (rows, label) in self._summaries.items():
            if not np.isnan(numbers.values[rows]).all():
                shown = label or text_of(self.layout.text.row(line)[column])
                raise InputError(
                    f"{self.layout.text.at(line)}: {shown!r} looks like a summary, not an "
                    f"observation",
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
        values, lines = numbers.values[rows], self.body.lines[rows]
        left_out, notes = dict[str, int](), [*self._notes]
        if isinstance(rows, slice):
            left_out["commented out"] = len(self._commented) * (
                len(self.columns) if self.wide else 1
            )
        attrs: dict[str, Any] = {
            "lines": (int(lines[0]), int(lines[-1])),
            "rows_read": len(lines) + sum(left_out.values()),
        }
        if stated.year_start:
            peaks = self._screened(column, values, rows, stated.year_start)
            left_out |= Counter(peaks.reasons[peaks.reasons != ""])
            rows = np.arange(len(self.undated))[rows][peaks.reasons == ""]
            values = peaks.values[peaks.reasons == ""]
            attrs |= peaks.attrs
            notes += peaks.notes
        values, gap_code_notes = skip_gap_codes(values, self.options.keep)
        problem = instants.date_error if instants else None
        if not instants and self.options.time is None:
            problem = stated.date_error
        if self.undated[rows].any() or self.wide:
            rows = np.arange(len(self.undated))[rows]
            kept, problem = self._dated_rows(rows, values, problem)
            left_out["no such date" if self.wide else "no date and no value"] = len(rows) - len(
                kept
            )
            rows, values = rows[kept], values[kept]

        lines = self.body.lines[rows]
        notes += checks.trace_warnings(layout, column)
        if not self.wide:
            notes += checks.stray_value_warnings(layout, column, lines, values)
        if numbers.flags is not None:
            flags, cells = numbers.flags[rows], self.body.columns[column][rows]
            values, traces = lower_traces(values, flags == BELOW)
            attrs |= traces
            notes += flag_warnings(layout.text, cells, lines, values, flags)
        by_day = bool({"date", "day", "ordinal"} & set(self.roles)) and not (problem and self.wide)
        keys = self._keys(rows, problem)
        notes += [*gap_code_notes, *repeat_warnings(layout, column, lines, values, keys, by_day)]
        index = None
        if problem:
            attrs.update(date_problem=str(problem), date_error=(problem.cause, problem.remedy))
            notes.append(f"The dates were not used, as {problem}")
        elif instants and not self.undated[rows].all():
            index = self._index if isinstance(rows, slice) else self._index[rows]
            notes += instants.notes
            if days_in_year := stated.days_in_year or instants.days_in_year:
                attrs["days_in_year"] = days_in_year
        name = "" if self.wide else layout.name(column)
        if name in stated.units:
            attrs["units"] = stated.units[name]
        if description := usgs_description(layout.text, name or ""):
            attrs["long_name"] = description
        series = pd.Series(values, index, name=name or None, copy=False)
        counts = {reason: count for reason, count in left_out.items() if count}
        series.attrs.update(attrs, rows=counts, keep=self.options.keep, warnings=tuple(notes))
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

    def _screened(self, column: int, values: Array, rows: Any, year_start: int) -> Screened:
        """Apply an agency's codes to some rows of its file."""
        layout, stated = self.layout, self.layout.stated
        times = (
            self.instants.times[rows] if self.instants else np.full(len(values), "NaT", "M8[us]")
        )
        codes = self.body.columns[layout.names.index(stated.codes)][rows] if stated.codes else None
        since = [stated.highest_since.get(line) for line in self.body.lines[rows].tolist()]
        return screen_peaks(
            layout.text.name,
            layout.name(column),
            values,
            times,
            codes,
            since,
            year_start,
            self.options.missing,
        )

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
    def _index(self) -> Any:
        """The index of a record that has every row."""
        name = self.layout.name(self.roles["date"]) if "date" in self.roles else ""
        return self.instants and self.instants.index(name or None)

    @cached_property
    def _undated_lines(self) -> tuple[Any, Any]:
        """Which of the file's lines give no date at all, and which of those have a value."""
        each = len(self.columns) if self.wide else 1
        undated = self.undated.reshape(-1, each).all(axis=1)
        filled = np.zeros(len(undated), bool)
        for column in self.columns[: len(self.columns) // each] if undated.any() else ():
            cells = self.body.columns[column].reshape(-1, each)[undated]
            given = ~np.isnan(cells) if cells.dtype.kind == "f" else np.strings.strip(cells) != b""
            filled[undated] |= given.any(axis=1)
        return undated, filled

    @cached_property
    def _summaries(self) -> dict[int, tuple[slice, str]]:
        """The rows of the body, and the label, of each line that looks like a total."""
        each = len(self.columns) if self.wide else 1
        lines, bounded = self.body.lines[::each], self.options.last is not None
        found = checks.summaries(self.layout, lines, self.columns, self._undated_lines[1], bounded)
        return {lines[i]: (slice(i * each, (i + 1) * each), label) for i, label in found.items()}

    @cached_property
    def _notes(self) -> list[str]:
        """The warnings that apply to every record of the table."""
        undated, filled = self._undated_lines
        lines = self.body.lines[:: len(self.columns) if self.wide else 1]
        empty = [] if undated.all() else lines[undated & ~filled]
        return [
            *checks.skipped_line_warnings(self.layout, self.columns, self._commented, empty),
            *self.layout.stated.notes,
            *(checks.name_warnings(self.layout) if self.options.column is None else ()),
            *([self.wide.note(self.layout)] if self.wide else ()),
        ]

    def _undated_problem(self, rows: Any) -> InputError:
        """Say why these rows, which have values, have no dates."""
        date, given = written(self.body, self.roles, rows[0]), self.options.date_format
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
        if problem and "date" in self.roles:
            return codes_of(self.body.columns[self.roles["date"]][rows])[0]
        return self.instants.times[rows].view(np.int64)


def parse_table(
    layout: Layout,
    options: Options,
    roles: Roles,
    values: list[int],
    labels: Collection[int] = (),
    wide: WideColumns | None = None,
) -> Table:
    """Parse the columns of values, of labels and of dates."""
    texts = {*roles.values(), *labels}
    if layout.stated.codes:
        texts.add(layout.names.index(layout.stated.codes))
    marks = {c: evident_mark(layout, c, options.decimal) for c in values if c not in texts}
    plain = {} if wide else {column: mark for column, mark in marks.items() if mark}
    body = read_body(layout, {*values, *texts}, plain)
    checks.refuse_new_order(layout, values, body.comments)
    for column in labels if layout.names else ():  # each record may come under its own header
        codes, cells = distinct(body.columns[column])
        odd = [
            i
            for i, cell in enumerate(cells)
            if cell == layout.name(column) or is_formats([cell] * 2)
        ]
        rows = checks.later_headings(layout, body.lines, np.flatnonzero(np.isin(codes, odd)))
        body = body.without(rows)
    if not roles and not wide:
        return Table(layout, options, body, roles, None, values)
    date_error = water_year_error(layout, roles) if options.time is None else None
    guesses = []
    if options.time is None:
        guesses.append(other_dates_warning(layout, roles, values))
        guesses.append(None if wide else unnamed_years_warning(layout, roles))
    if wide:
        body, roles = wide.stacked(body, roles)
    instants = read_instants(layout.text, body, roles, options.date_format)
    if wide:  # any mark may pad the days that months lack
        cells, rows = body.columns[values[0]], np.flatnonzero(np.isnat(instants.times))
        cells[[row for row in rows if not re.search(rb"\d", cells[row])]] = b""
    if layout.names and not wide and any(body.columns[c].dtype.kind == "S" for c in values):
        body, instants = _without_repeated_headers(layout, body, instants)
    notes = (*instants.notes, *filter(None, guesses))
    instants = replace(instants, date_error=instants.date_error or date_error, notes=notes)
    return Table(layout, options, body, roles, instants, values, wide)


def _without_repeated_headers(
    layout: Layout, body: Body, instants: Instants
) -> tuple[Body, Instants]:
    """Drop the headers that are repeated where files were joined, if the dates run on."""
    undated = np.isnat(instants.times)
    if 2 * undated.sum() > len(undated) or not in_order(instants.times[~undated]):
        return body, instants
    rows = checks.later_headings(layout, body.lines, np.flatnonzero(undated))
    if not len(rows):
        return body, instants
    note = (
        f"{layout.text.at(body.lines[rows[0]])}: the header comes again, and as the dates run on, "
        f"the rows were read as one record; {option('lines')} chooses a part"
    )
    times = np.delete(instants.times, rows)
    return body.without(rows), replace(instants, times=times, notes=(*instants.notes, note))
