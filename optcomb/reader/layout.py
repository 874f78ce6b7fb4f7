"""Find where the table is in a text: its header, and the first and last lines of its body.

The *body* runs from the first to the last row that fits the pattern, with any sparse or faulty rows
next to those. The *header* is the row above it that names the columns. The rest is preamble or
footer. Every line within the body is either read or refused.

The module has three parts: choosing the header, finding the `Layout`, and cutting a table of fixed
widths. A format that names its own columns needs none of that search, and calls `known_layout`.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np

from optcomb.reader.arrays import Columns, Stated
from optcomb.reader.cells import (
    FIGURES,
    GAPS,
    PRIVATE_DELIMITER,
    Kind,
    are_a_run,
    cell_at,
    cell_of,
    counts_from,
    first_few,
    folded,
    is_trace,
    is_unreadable,
    is_year,
    kind,
    kinds_of,
    shape_of,
    text_of,
    without_unit,
)
from optcomb.reader.dates import is_date
from optcomb.reader.file import File
from optcomb.reader.options import Options
from optcomb.reader.pattern import (
    Fit,
    Pattern,
    find_delimiter,
    find_pattern,
    is_rule,
    typed_pattern,
)
from optcomb.reader.text import NEWLINE, SPACES, Text, delimited, split, spread, text_from

_UNIT = re.compile(r"[(\[].*[)\]]")
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # USGS puts a row such as "5s 20d 14n" under the names
TIME_NAME = re.compile("dat[eu]|time|zeit|year|jahr|month|day|index|unnamed", re.IGNORECASE)
_TIME_CODE = re.compile(r"yy|dd|mm|when|utc|gmt|epoch|d?t?$", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")


def names_on(pattern: Pattern, number: int, rows: list[int]) -> list[str]:
    """Return a line's cells as names, one for each column of `rows`, or [] if they do not fit."""
    text = pattern.text
    line = re.sub(r"^(?: *#+ *(?=[^,;|])|% +)", "", text.line(number))
    for words in (
        split(line, text.delimiter),
        # Between spaces, a name may hold one space if more stand between the names.
        re.split(r"\s\s+|\t", line.strip()) if text.delimiter == SPACES else [],
    ):
        names = [text_of(word) for word in words]
        if len(names) < pattern.fields and rows:
            names = _widened(pattern, names, line, rows)
        if text.delimiter != SPACES:
            while names and not names[-1]:
                names.pop()
            return names
        extra = pattern.kinds[len(names) : pattern.fields]
        if len(names) <= pattern.fields and all(usual is Kind.TEXT for usual in extra):
            return names if not extra or pattern.kinds[0] is not Kind.TEXT else []
    return []


def _widened(pattern: Pattern, names: list[str], line: str, rows: list[int]) -> list[str]:
    """Give an empty name to row labels, as R and pandas print them, and to a time after a date."""
    text = pattern.text
    first = text.row(rows[0])
    if len(first) < pattern.fields:
        return names
    clocks = [
        column
        for column, (day, clock) in enumerate(pairwise(first), start=1)
        if text.delimiter == SPACES and kind(day) is Kind.DATE and _CLOCK.match(clock)
    ]
    lacking = pattern.fields - len(names)
    if lacking - len(clocks) == 1 or (lacking == 1 and not clocks):
        labels = [text.row(number)[0] for number in rows]
        whole = all(label.isdecimal() for label in labels)
        quoted = line.startswith('"') and text.line(rows[0]).startswith('"')
        indented = text.delimiter == SPACES and line[: len(labels[0]) + 1].isspace()
        dated = whole and kind(first[1]) is Kind.DATE and TIME_NAME.search("".join(names[:1]))
        if counts_from(labels) in (0, 1) or (
            (quoted or indented or dated)
            and len(set(labels)) == len(labels)
            and first[-1]
            and ((whole and quoted) or kind(first[-1]) is not Kind.TEXT)
        ):
            names = ["", *names]
    if len(names) + len(clocks) == pattern.fields:
        for column in clocks:
            names = [*names[:column], "", *names[column:]]
    return names


def places_of(names: list[str], wanted: str) -> list[int]:
    """Return the columns with a name: exactly, or else in any case, or else without its unit."""
    for form, sought in ((str, wanted), (folded, folded(wanted)), (without_unit, folded(wanted))):
        if found := [c for c, name in enumerate(names) if name and form(name) == sought]:
            return found
    return []


def is_named(names: list[str], wanted: str | None) -> bool:
    """Whether the wanted column is among the names. A number may mean a position instead."""
    if not wanted or (wanted.isdecimal() and int(wanted) <= len(names)):
        return False
    return bool(places_of(names, wanted))


def find_header(
    pattern: Pattern, above: list[int], rows: list[int], wanted: str | None
) -> tuple[int, dict[int, list[str]]]:
    """Return the header's line (or 0), and the names on each line that could be the header.

    The candidates are the lines `above` the first full row. The header is the fullest row of words
    that fits, and the first of several, since units follow names. A row that names the `wanted`
    column is preferred to all others, and a comment is the last choice.
    """
    numeric = pattern.columns(Kind.NUMBER) or pattern.columns(Kind.EMPTY)
    fitting: dict[int, list[str]] = {}
    best, best_rank = 0, (False, False, False, 0, False)
    for number in above:
        names = names_on(pattern, number, rows)
        comment = pattern.fit(number) is Fit.COMMENT
        covered = sum(bool(name) for name in names[: len(pattern.kinds)])
        # A column with no values still has its name, beside others.
        valued = numeric + pattern.columns(Kind.EMPTY) if covered > 1 else numeric
        if all(_is_no_name(pattern, names[c]) for c in valued if c < len(names)):
            continue
        named = is_named(names, wanted) and (covered > 1 or len(numeric) == 1)
        worded = _is_words(pattern, names) or _is_years(pattern, names, rows)
        if not (named or worded or (number == above[-1] and _is_numbered(pattern, names, rows))):
            continue
        if len(names) == 1 < pattern.figures and not named:  # a title
            continue
        if comment and not _comment_fits(pattern, names, named):
            continue
        fitting[number] = names
        meant = not comment or not _is_remark(pattern, number)
        rank = (named, meant, worded, covered, Kind.NUMBER not in kinds_of(names))
        if rank > best_rank or (rank == best_rank and _outranks(pattern, number, best, fitting)):
            best, best_rank = number, rank
    return best, fitting


def _comment_fits(pattern: Pattern, names: list[str], named: bool) -> bool:
    """Whether a comment's words can be the columns' names, and are not merely as many.

    Each column of numbers needs one. Between spaces, any sentence splits into words, so none may
    end a clause, and the one over the dates must name them unless the user `named` another.
    """
    numeric = pattern.columns(Kind.NUMBER) or pattern.columns(Kind.EMPTY)
    if not numeric[-1] < len(names) <= len(pattern.kinds):
        return False
    if pattern.text.delimiter != SPACES:
        return True
    dates = [cell_at(names, column) for column in pattern.columns(Kind.DATE)[:1]]
    dated = named or all(TIME_NAME.search(name) or _TIME_CODE.match(name) for name in dates)
    return dated and not any(name.endswith((":", "=")) for name in names)


def is_units(pattern: Pattern, number: int) -> bool:
    """Whether a row under the header holds units or the like, and is not a faulty row of data."""
    cells = pattern.text.row(number)
    if is_formats(cells) or is_rule(cells) or all(_UNIT.fullmatch(cell) for cell in cells if cell):
        return True
    if (dates := {*pattern.kinds_at(number, Kind.DATE)}) == {Kind.TEXT}:
        return True
    if dates and Kind.DATE not in dates and Kind.TEXT in map(kind, cells):
        return not {*FIGURES} & {*pattern.kinds_at(number, Kind.NUMBER)}
    several = len(pattern.columns(Kind.NUMBER, Kind.DATE)) > 1
    return several and pattern.fit(number) is Fit.NONE


def is_formats(cells: list[str]) -> bool:
    """Whether a row gives the fields' widths and types, as "5s 20d 14n" does in USGS files."""
    formats = sum(map(bool, map(_FIELD_FORMAT.fullmatch, cells)))
    return formats > max(len(cells) / 2, 1) and not {Kind.NUMBER, Kind.DATE} & {*map(kind, cells)}


def _is_no_name(pattern: Pattern, cell: str) -> bool:
    """Whether a cell is empty or marks a gap. One symbol, such as %, may be a name."""
    return cell.lower() in ("", *pattern.markers) or (len(cell) > 1 and is_unreadable(cell))


def _is_years(pattern: Pattern, names: list[str], rows: list[int]) -> bool:
    """Whether a row's numbers are a run of years, unlike those of the `rows` of data below it."""

    def is_run(cells: list[str]) -> bool:
        figures = (cell for cell in cells if kind(cell) in FIGURES)
        years = [int(cell[:4]) if is_year(cell) else 0 for cell in islice(figures, 1000)]
        return all(years) and len(set(years)) == len(years) and are_a_run(years)

    return bool(rows) and is_run(names) and not is_run(pattern.text.row(rows[0]))


def _is_words(pattern: Pattern, names: list[str]) -> bool:
    """Whether a row has words, and neither a number over numbers nor a date beside them."""
    if any(kind(name) is Kind.NEAR_NUMBER and "." in name for name in names):
        return False  # "<0.1" is no name, though "10m" may be
    pairs = list(zip(kinds_of(names), pattern.kinds + [Kind.EMPTY] * len(names), strict=False))
    return any(found is Kind.TEXT for found, _ in pairs) and not any(
        (found is Kind.NUMBER) == (usual is Kind.NUMBER)
        for found, usual in pairs
        if found in (Kind.NUMBER, Kind.DATE)
    )


def _is_numbered(pattern: Pattern, names: list[str], rows: list[int]) -> bool:
    """Whether a row of numbers is a header, as a word or a gap over the dates suggests.

    Unless that word names the dates, the numbers must be whole, as stations' numbers are.
    """
    return (
        len(names) == pattern.fields > 1
        and kind(names[0]) in (Kind.TEXT, Kind.EMPTY)
        and (
            TIME_NAME.match(names[0])
            or all(kind(name) is Kind.TEXT or name.isalnum() for name in names[1:])
        )
        and pattern.kinds[0] is not Kind.TEXT
        and bool(rows)
        and not any(kind(pattern.text.row(number)[0]) in GAPS for number in rows)
    )


def _is_remark(pattern: Pattern, number: int) -> bool:
    """Whether a comment is set off from its #, unlike a header such as "#YY MM DD"."""
    return pattern.text.line(number).lstrip().startswith(("# ", "##"))


def _outranks(pattern: Pattern, number: int, rival: int, fitting: dict[int, list[str]]) -> bool:
    """Whether a row is the header in place of an earlier one that is just as full.

    In a single column, text under a name is more likely a faulty value than a second heading,
    unless that name reads like a title and the text holds no figure.
    """
    if not rival or _is_remark(pattern, rival):
        return True
    phrase = " ".join(fitting[number]).strip()
    if any(kind(word) in FIGURES for word in phrase.split()) or _UNIT.fullmatch(phrase):
        return False
    if is_trace(phrase) and pattern.fit(number - 1) is not Fit.BLANK:
        return False
    single = len(pattern.kinds) - len(pattern.columns(Kind.EMPTY)) == 1
    parted = any(line not in fitting for line in range(rival, number))
    return (parted and (not single or pattern.fit(number - 1) is Fit.BLANK)) or (
        single and len(fitting[rival]) == 1 and " " in fitting[rival][0]
    )


_NEAR = 100  # lines in which a header, or a block of "key, value" lines, is looked for
_LETTER = re.compile(r"[^\W\d]")
_ASIDE = (Fit.BLANK, Fit.COMMENT)
_DATA = (Fit.FULL, Fit.PART)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a table lies in its file, with its columns' names and a sample of its rows."""

    pattern: Pattern
    options: Options  # the user's, with any that the format settles
    first: int
    last: int
    headers: list[list[str]]  # every row above the body that names its columns, the header first
    sample: list[list[str]]  # rows of the body, each as wide as the table; the first are in a run
    header: int = 0  # its line, if it has one
    above: list[int] = field(default_factory=list)  # the lines skipped, other than comments
    below: list[int] = field(default_factory=list)
    stated: Stated = field(default_factory=Stated)

    @property
    def text(self) -> Any:
        """The file's `Text`, or its `Columns`."""
        return self.pattern.text

    @property
    def file(self) -> str:
        return self.text.name

    @property
    def names(self) -> list[str]:
        return self.headers[0] if self.headers else []

    @property
    def width(self) -> int:
        return max(len(self.names), len(self.pattern.kinds))

    def name(self, column: int) -> str:
        """Return a column's name, or "" if it has none."""
        return cell_at(self.names, column)

    def kind(self, column: int) -> Kind:
        """Return what a column mostly holds."""
        return self.pattern.kinds[column] if column < len(self.pattern.kinds) else Kind.EMPTY

    def named(self, wanted: str) -> list[int]:
        """Return the columns with this name in the header, or else in another row of names."""
        found = next(filter(None, (places_of(names, wanted) for names in self.headers)), [])
        return [column for column in found if column < self.width]

    def listed(self, columns: Collection[int]) -> str:
        """List columns by number and name, for a message."""
        return first_few([f"{c + 1} {self.name(c)!r}".removesuffix(" ''") for c in columns], 60)

    def cells(self, column: int) -> tuple[str, ...]:
        """Return a column's cells in the sample."""
        return self._columns[column]

    def shapes(self, column: int) -> set[str]:
        """Return the distinct shapes of a column's cells in the sample."""
        return set(shape_of("\n".join(self.cells(column))).split("\n"))

    @cached_property
    def all_shapes(self) -> set[str]:
        """The distinct shapes in all the columns of numbers."""
        return set().union(*map(self.shapes, self.pattern.columns(Kind.NUMBER)))

    @cached_property
    def holds(self) -> Callable[[bytes], bool]:
        """A function that tells whether some bytes occur in the body or below it."""
        content, start = self.text.content, self.text.ends.item(self.first - 1)
        return cache(lambda wanted: content.find(wanted, start) >= 0)

    @cached_property
    def stations(self) -> dict[str, str]:
        """Each station's name by its number, if the format has a column of stations."""
        rows = self.text.frame.loc[self.first : self.last] if self.stated.station else None
        found = () if rows is None else map(cell_of, rows[self.stated.station].unique())
        return {one: self.stated.titles.get(one, "") for one in found if one}

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.sample, strict=False))


@dataclass(frozen=True)
class Format:
    """A kind of file: how to tell it by its content, and how to get its table."""

    matches: Callable[[File], bool]
    load: Callable[[File], Layout]


def known_layout(table: Columns, stated: Stated, options: Options) -> Layout:
    """Return the layout of a table whose format names its columns. `column` may name a station."""
    names, (first, last) = list(table.frame.columns), options.span(len(table))
    lines = spread(table.filled(first, last), 8 * table.frame.size)
    columns = [map(cell_of, array) for array in Columns("", table.frame.loc[lines]).arrays]
    sample = list(map(list, zip(*columns, strict=True)))
    pattern = typed_pattern(table, sample, options.missing)
    options = replace(options, column=options.column or stated.default)
    layout = Layout(pattern, options, first, last, [names], sample, stated=stated)
    wanted = None if layout.named(options.column or "") else options.column
    found = [s for s in layout.stations.items() if wanted and folded(wanted) in map(folded, s)]
    if len(found) != 1:
        return layout
    own = table.frame[table.frame[stated.station].map(cell_of) == found[0][0]]
    return known_layout(replace(table, frame=own), stated, replace(options, column=None))


def text_layout(text: Text, options: Options) -> Layout:
    """Find the delimiter, the pattern and the extent of the table in a text."""
    first, last = options.span(len(text))
    if not text.is_sheet:
        delimiter = options.delimiter or find_delimiter(text, first, last, options.decimal)
        text = delimited(text, delimiter, first, last)
    layout = _find_layout(text, options)
    cut = None if options.delimiter else _cut_by_widths(layout, options.column)
    return _find_layout(cut, options) if cut else layout


def _find_layout(text: Text, options: Options) -> Layout:
    """Find the table within the chosen lines. Its header may stand above them."""
    (first, last), wanted = options.span(len(text)), options.column
    pattern, lines = find_pattern(text, first, last, options.missing), text.filled(first, last)

    def full_rows(start: int) -> list[int]:
        return list(islice((n for n in range(start, end + 1) if pattern.fit(n) is Fit.FULL), 20))

    core = next((n for n in lines if _is_core(pattern, n)), 0) if pattern.kinds else 0
    if not core:
        return Layout(pattern, options, first, first - 1, [], [])
    end = next(n for n in lines[::-1] if _is_core(pattern, n))
    floor, core = _past_metadata(pattern, first, core, end, wanted)
    rows = full_rows(core)
    if _first_row_is_header(pattern, rows, wanted):
        core, rows = rows[1], rows[1:]

    start, header, headers = _find_top(pattern, floor, core, rows, wanted)
    if not header and first > 1 and floor == first:
        top = core
        while top > 1 and (top > first or pattern.fit(top - 1) in (Fit.FULL, Fit.BLANK)):
            top -= 1
        rows = full_rows(top)
        if top < first and len(rows) > 1 and _is_years(pattern, text.row(rows[0]), rows[1:]):
            top, rows = rows[1], rows[1:]
        header, headers = _find_top(pattern, 1, top, rows, wanted)[1:]
    stop = _find_bottom(pattern, end, last)

    def skipped(low: int, high: int) -> list[int]:
        return [n for n in text.filled(low, high) if n != header and _matters(pattern, n)]

    width = max(len(headers[0]) if headers else 0, len(pattern.kinds))
    sample = [text.row(n) for n in text.sample(start, stop) if pattern.fit(n) in _DATA]
    sample = [row + [""] * (width - len(row)) for row in sample]
    above, below = skipped(first, start - 1), skipped(stop + 1, last)
    return Layout(pattern, options, start, stop, headers, sample, header, above, below)


def _is_core(pattern: Pattern, number: int) -> bool:
    """Whether a line is certainly a row of data."""
    return pattern.fit(number) is Fit.FULL and not is_formats(pattern.text.row(number))


def _matters(pattern: Pattern, number: int) -> bool:
    """Whether skipping a line loses anything but comments and notes for programs."""
    text = pattern.text
    return not (
        pattern.fit(number) in _ASIDE
        or (text.line(number).lstrip().startswith("#") and pattern.fit(number) is not Fit.FULL)
        or is_formats(text.row(number))
        or is_rule(text.row(number))
    )


def _past_metadata(
    pattern: Pattern, floor: int, core: int, end: int, wanted: str | None
) -> tuple[int, int]:
    """Skip "key, value" lines that happen to fit the pattern.

    Such lines end at a row of names, not seen before, that follows a blank line or names the wanted
    column. Returns the first line in which to seek the header, and the first full row.
    """
    if pattern.fields == 1:
        return floor, core
    text = pattern.text
    for number in range(core + 1, min(core + _NEAR, (core + end) // 2 + 2, end)):
        if not _LETTER.search(text.line(number)) or pattern.fit(number) is not Fit.NONE:
            continue
        names = names_on(pattern, number, [end])
        earlier = [names_on(pattern, n, [end]) for n in range(max(floor, core - _NEAR), number)]
        worded = len(names) > 1 and not any(kind(name) in FIGURES for name in names)
        if not worded or names in earlier or any(is_named(row, wanted) for row in earlier):
            continue
        set_off = pattern.fit(number - 1) is Fit.BLANK
        unlike = not any(pattern.is_usual(n) for n in range(core, number))
        # Without labels, rows above a first header are a preamble only if they are very few.
        few = sum(pattern.fit(n) is Fit.FULL for n in range(core, number)) <= 3
        headless = not any(len(row) >= len(names) for row in earlier[: core - number])
        legend = unlike or (all(names) and (pattern.labelled or (few and headless)))
        if is_named(names, wanted) or (set_off and legend):
            return number, next(n for n in range(number, len(text) + 1) if _is_core(pattern, n))
    return floor, core


def _first_row_is_header(pattern: Pattern, rows: list[int], wanted: str | None) -> bool:
    """Whether a first row that could be data is a header, such as ",27001" or "month,2020"."""
    if len(rows) > 1 and _is_years(pattern, pattern.text.row(rows[0]), rows[1:]):
        return True
    if len(rows) < 2 or any(pattern.fit(n) is Fit.NONE for n in range(1, rows[0])[-1:]):
        return False
    return bool(find_header(pattern, rows[:1], rows[1:], wanted)[0])


def _find_top(
    pattern: Pattern, floor: int, core: int, rows: list[int], wanted: str | None
) -> tuple[int, int, list[list[str]]]:
    """Return the body's first line, the header's line (or 0), and the rows of names."""
    text = pattern.text
    above = [n for n in text.filled(floor, core - 1) if pattern.fit(n) is not Fit.BLANK]
    sparse = len(above)
    while sparse and pattern.fit(above[sparse - 1]) in (Fit.PART, Fit.COMMENT):
        sparse -= 1
    near = above[max(sparse - _NEAR, 0) : sparse + _NEAR]
    near = sorted({*near, *above[-_NEAR:]})
    header, fitting = find_header(pattern, near, rows, wanted)
    between = [n for n in above if n > header and pattern.fit(n) is not Fit.COMMENT]
    if header:
        start = next((n for n in between if not is_units(pattern, n)), core)
        units = [n for n in between if n < start]
        if is_named(fitting[header], wanted) or all(_is_heading(pattern, n) for n in units):
            others = [names for n, names in fitting.items() if n < start and n > header - 3]
            return start, header, [fitting[header], *others]
    start = core
    for number in reversed(above):
        if pattern.fit(number) is Fit.COMMENT:
            continue
        if pattern.fit(number) is not Fit.PART or not _is_like_data(pattern, number):
            break
        start = number
    return start, 0, []


def _is_heading(pattern: Pattern, number: int) -> bool:
    """Whether a row may stand between the names and the data, as a row of units may."""
    cells = [text_of(cell) for cell in pattern.text.row(number)]
    found = [kind(cell) for cell in cells]
    if Kind.DATE in found or (Kind.NUMBER in found and len(cells) != pattern.fields):
        return False
    return not (len(cells) < pattern.fields and cells[0].startswith("["))  # a section's title


def _is_like_data(pattern: Pattern, number: int) -> bool:
    """Whether a row that fits in part belongs to a body with no header."""
    if dates := pattern.kinds_at(number, Kind.DATE):
        return any(found is not Kind.TEXT for found in dates)
    count = len(pattern.text.row(number))
    return count >= pattern.fields or 2 * count > pattern.fields + 1


def _find_bottom(pattern: Pattern, end: int, last: int) -> int:
    """Return the body's last line. In a table without dates, only a blank line ends the body."""
    dated = Kind.DATE in pattern.kinds
    key = pattern.kinds.index(Kind.DATE) if dated else 0
    for number in pattern.text.filled(end + 1, last):
        fit = pattern.fit(number)
        if fit in _ASIDE:
            continue
        cells = pattern.text.row(number)
        in_place = len(cells) == pattern.fields or (
            len(cells) < pattern.fields and pattern.kinds[0] is Kind.TEXT and cells[0][:1].isalnum()
        )
        adjoins = number == end + 1 and in_place and not dated
        lone = len(cells) == 1 < pattern.fields - 1 and kind(cells[0]) is Kind.NUMBER
        if (fit is not Fit.PART and not adjoins) or (lone and pattern.text.delimiter == SPACES):
            break
        # Words where the others have their date or year are a remark, if set off or a phrase.
        keyed = pattern.kinds[key] in FIGURES and pattern.figures > 1 and key < len(cells)
        remark = number > end + 1 or len(cells[0].split()) > 2 or ":" in cells[0]
        if keyed and remark and kind(cells[key]) is Kind.TEXT and not cells[key][0].isdigit():
            break
        end = number
    return end


_HEADINGS = 3  # lines above the body: names, units and a rule
_FILLED = re.compile(r"\S(?:.*\S)?")
Span = tuple[int, int]


def _cut_by_widths(layout: Layout, wanted: str | None) -> Text | None:
    """Return the text with delimiters put between its columns of fixed width, or None.

    Splitting at spaces would lose a blank cell. So delimiters are put in if a blank cell comes
    before a filled one, or if the `wanted` name is found in no other way. A column is a run of
    character positions that are filled in some line of the headings or the body.
    """
    text = layout.text
    if text.delimiter != SPACES or not layout.sample:
        return None
    lost = bool(wanted and not wanted.isdecimal() and not layout.named(wanted))
    rows = [text.line(number) for number in text.sample(layout.first, layout.last)]
    if layout.names and not lost and len({len(row.split()) for row in rows}) == 1:
        return None
    found: dict[int, list[Span]] = {}
    for top in range(max(layout.first - _HEADINGS, 1), layout.first):
        headings = [text.line(number) for number in range(top, layout.first)]
        spans = _spans([*headings, *rows])
        if _is_header(headings[0], spans, rows) and all(
            _is_flush(s, headings, rows) for s in spans
        ):
            found[top] = spans
    if not found:
        return None
    top = max(found, key=lambda top: len(found[top]))  # a title would run columns together
    names, *table = ([line[a:b].strip() for a, b in found[top]] for line in (text.line(top), *rows))
    holed = any(not cell and any(cells[c:]) for cells in table for c, cell in enumerate(cells))
    needed = holed or (lost and is_named(names, wanted))
    if not needed or any(_is_several(cell) for cells in table for cell in cells):
        return None
    return _cut(text, top, layout.last, [end for _, end in found[top][:-1]])


def _spans(lines: list[str]) -> list[Span]:
    """Return the runs of character positions that are filled in at least one of the lines."""
    if not all(line.isascii() and "\t" not in line for line in lines):
        return []
    padded = np.array([line.encode() for line in lines])
    filled = (padded.view(np.uint8).reshape(len(lines), -1) > ord(" ")).any(axis=0)
    return [run.span() for run in re.finditer(b"\x01+", filled.tobytes())]


def _is_header(line: str, spans: list[Span], rows: list[str]) -> bool:
    """Whether each column has one name, which is more than a word of its neighbour's."""

    def is_name(start: int, end: int) -> bool:
        set_off = not (line[max(start - 2, 0) : start] + line[end : end + 2]).strip()
        used = any(row[start:end].strip() for row in rows)
        name = line[start:end].strip()
        return kind(name) is Kind.TEXT and "  " not in name and (used or set_off)

    return len(spans) > 1 and not is_rule(line.split()) and all(is_name(*span) for span in spans)


def _is_flush(span: Span, headings: list[str], rows: list[str]) -> bool:
    """Whether most of a column's cells start or end where a heading does, and so belong to it."""

    def edges(lines: list[str]) -> list[Span]:
        words = (_FILLED.search(line, *span) for line in lines)
        return [found.span() for found in words if found]

    cells = edges(rows)
    return any(
        2 * sum(cell[side] == heading[side] for cell in cells) >= len(cells)
        for heading in edges(headings)
        for side in (0, 1)
    )


def _is_several(cell: str) -> bool:
    """Whether a cell holds more figures than one, so that the widths are not what they seem."""
    return " " in cell and not is_date(cell) and all(kind(w) in FIGURES for w in cell.split())


def _cut(text: Text, first: int, last: int, places: list[int]) -> Text | None:
    """Put a delimiter at these positions of each line. Return None if any of them is filled."""
    data = np.frombuffer(text.content, np.uint8).copy()
    bounds = text.ends[first - 1 : last + 1].astype(np.intp)
    starts, ends = bounds[:-1], bounds[1:]
    for place in places:
        within = starts[starts + place < ends - 1] + place
        if (data[within] != ord(" ")).any():
            return None
        data[within] = ord(PRIVATE_DELIMITER)
    # Lines that stop short get their last, empty cells.
    lacking = len(places) - np.searchsorted(places, ends - 1 - starts)
    lacking[data[starts] == NEWLINE] = 0
    data = np.insert(data, np.repeat(ends - 1, lacking), ord(PRIVATE_DELIMITER))
    return text_from(data.tobytes(), text.name)
