"""Finding the table in a text.

The body runs from the first to the last row that fits the pattern, with the sparse or faulty rows
next to those. The header is the row above it that fits. The rest is preamble or footer, and every
line within the body is either read or refused.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

from optcomb.reader.cells import FIGURES, Kind, kind, shape_of, text_of
from optcomb.reader.layout.header import (
    find_header,
    is_formats,
    is_named,
    is_rule,
    is_units,
    names_on,
)
from optcomb.reader.layout.pattern import Fit, Pattern
from optcomb.reader.source.text import SPACES, Text

_NEAR = 100  # lines in which a header, or a block of "key, value" lines, is looked for
_LETTER = re.compile(r"[^\W\d]")
_ASIDE = (Fit.BLANK, Fit.COMMENT)
_DATA = (Fit.FULL, Fit.PART)


@dataclass(frozen=True, eq=False)
class Layout:
    pattern: Pattern
    first: int
    last: int
    header: int  # its line, or 0
    names: list[str]  # empty if there is no header
    headers: list[list[str]]  # every row above the body that names its columns, `names` first
    above: list[int]  # the lines skipped, other than comments and the header
    below: list[int]
    sample: list[list[str]]  # rows of the body, each as wide as the table; the first are in a run

    @property
    def text(self) -> Text:
        return self.pattern.text

    @property
    def width(self) -> int:
        return max(len(self.names), len(self.pattern.kinds))

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def cells(self, column: int) -> tuple[str, ...]:
        return self._columns[column]

    def shapes(self, column: int) -> set[str]:
        return set(shape_of("\n".join(self.cells(column))).split("\n"))

    @cached_property
    def all_shapes(self) -> set[str]:
        """Those in the columns of numbers."""
        return set().union(*map(self.shapes, self.pattern.columns(Kind.NUMBER)))

    @cached_property
    def holds(self) -> Callable[[bytes], bool]:
        """Whether some bytes are in the body or below it."""
        content, start = self.text.content, self.text.ends.item(self.first - 1)
        return cache(lambda wanted: content.find(wanted, start) >= 0)

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.sample, strict=False))


def find_layout(pattern: Pattern, first: int, last: int, wanted: str | None) -> Layout:
    """The table within a range of lines. Its header may stand above the range."""
    text = pattern.text
    lines = text.filled(first, last)
    core = next((n for n in lines if _is_core(pattern, n)), 0) if pattern.kinds else 0
    if not core:
        return Layout(pattern, first, first - 1, 0, [], [], [], [], [])
    end = next(n for n in lines[::-1] if _is_core(pattern, n))
    floor, core = _past_metadata(pattern, first, core, end, wanted)
    rows = list(islice((n for n in range(core, end + 1) if pattern.fit(n) is Fit.FULL), 20))
    if _heads_the_rest(pattern, rows, wanted):
        core, rows = rows[1], rows[1:]

    start, header, headers = _top(pattern, floor, core, rows, wanted)
    if not header and first > 1 and floor == first:
        top = core
        while top > 1 and (top > first or pattern.fit(top - 1) in (Fit.FULL, Fit.BLANK)):
            top -= 1
        rows = list(islice((n for n in range(top, end + 1) if pattern.fit(n) is Fit.FULL), 20))
        header, headers = _top(pattern, 1, top, rows, wanted)[1:]
    stop = _bottom(pattern, end, last)

    def skipped(low: int, high: int) -> list[int]:
        return [n for n in text.filled(low, high) if n != header and _matters(pattern, n)]

    names = headers[0] if headers else []
    width = max(len(names), len(pattern.kinds))
    sample = [text.row(n) for n in text.sample(start, stop) if pattern.fit(n) in _DATA]
    sample = [row + [""] * (width - len(row)) for row in sample]
    above, below = skipped(first, start - 1), skipped(stop + 1, last)
    return Layout(pattern, start, stop, header, names, headers, above, below, sample)


def _is_core(pattern: Pattern, number: int) -> bool:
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
    """Where to seek the header, and the first full row, if "key, value" lines fit the pattern.

    They end at a row of names, not seen before, that is set off or names the wanted column.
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


def _heads_the_rest(pattern: Pattern, rows: list[int], wanted: str | None) -> bool:
    """Whether a first row that could be data is a header, such as ",27001" or "month,2020"."""
    if len(rows) < 2 or any(pattern.fit(n) is Fit.NONE for n in range(1, rows[0])[-1:]):
        return False
    return bool(find_header(pattern, rows[:1], rows[1:], wanted)[0])


def _top(
    pattern: Pattern, floor: int, core: int, rows: list[int], wanted: str | None
) -> tuple[int, int, list[list[str]]]:
    """The body's first line, the header's line or 0, and the rows of names."""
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
    """Whether a row may stand between names and data. Other rows make both part of a preamble."""
    cells = [text_of(cell) for cell in pattern.text.row(number)]
    found = [kind(cell) for cell in cells]
    if Kind.DATE in found or (Kind.NUMBER in found and len(cells) != pattern.fields):
        return False
    return not (len(cells) < pattern.fields and cells[0].startswith("["))  # a section's title


def _is_like_data(pattern: Pattern, number: int) -> bool:
    """Whether a row that fits in part belongs to a body with no header."""
    cells = pattern.text.row(number)
    dates = [kind(cells[c]) for c in pattern.columns(Kind.DATE) if c < len(cells)]
    if dates:
        return any(found is not Kind.TEXT for found in dates)
    return len(cells) >= pattern.fields or 2 * len(cells) > pattern.fields + 1


def _bottom(pattern: Pattern, end: int, last: int) -> int:
    """The body's last line. With no dates to go by, only a blank line sets off a footer."""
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
