"""Find a table's delimiter, and the pattern of its rows.

The *pattern* is the kind of cell (number, date or text) that each column mostly holds, in a sample
of the lines. `Pattern.fit` says how well any line fits it, which tells data from titles and notes.
In this package, a *figure* is a cell that holds a number or a date.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache, cached_property
from itertools import zip_longest
from typing import Any

from optcomb.reader.cells import (
    FIGURES,
    GAPS,
    PRIVATE_DELIMITER,
    Kind,
    counts_from,
    is_unreadable,
    kind,
    kinds_of,
    shape_of,
)
from optcomb.reader.dates import is_date
from optcomb.reader.text import SPACES, Text, is_comment, split, stops_short
from optcomb.support.messages import InputError, either

CANDIDATES = (";", "\t", "|", ",", SPACES)  # each is less often part of a cell than the next
DECLARATION = re.compile(r' *"?sep=(.)"? *', re.IGNORECASE)  # Excel's hint, on the first line


def find_delimiter(text: Text, first: int, last: int, decimal: str | None) -> str:
    """Return the first delimiter that splits most rows of data, but not within their numbers."""
    if declared := DECLARATION.fullmatch(text.line(1)):
        return declared[1]
    every = [text.line(number) for number in text.sample(first, last)]
    lines = [line for line in every if line.strip() and not line.lstrip().startswith("#")]
    body = _most_alike(Counter(map(shape_of, lines)))
    for delimiter in CANDIDATES:
        splits = sum(count for line, count in body.items() if len(split(line, delimiter)) > 1)
        if 2 * splits <= body.total():
            continue
        if delimiter == "\t" and _spaces_split_too(body.most_common(1)[0][0], every):
            return SPACES
        if delimiter not in (",", SPACES) or not _in_numbers(delimiter, lines, body, text, decimal):
            return delimiter
    return PRIVATE_DELIMITER


def outline(cells: list[str]) -> tuple[int, int, bool, bool] | None:
    """Return a key that the rows of one table share, or None for a row without figures.

    The key is the number of cells, the place of the first figure, whether that is a date, and
    whether the row holds a number.
    """
    kinds = kinds_of(cells)
    place = next((i for i, found in enumerate(kinds) if found in FIGURES), None)
    if place is None:
        return None
    numbered = Kind.NUMBER in kinds or Kind.NEAR_NUMBER in kinds
    return len(cells), place, kinds[place] is Kind.DATE, numbered


def _most_alike(shapes: Counter[str]) -> Counter[str]:
    """Return the largest set of lines that some delimiter splits alike. The later wins a tie."""
    groups: dict[object, Counter[str]] = defaultdict(Counter)
    latest = {}
    for place, (line, count) in enumerate(shapes.items()):
        for delimiter in CANDIDATES:
            if (key := outline(split(line, delimiter))) and key[-1]:
                groups[delimiter, key][line] = count
                latest[delimiter, key] = place
    return groups[max(latest, key=lambda k: (groups[k].total(), latest[k]))] if groups else shapes


def _spaces_split_too(row: str, lines: list[str]) -> bool:
    """Whether a cell between tabs is several numbers, and the header does not say otherwise."""
    cells = split(row, "\t")
    if not any(
        kind(cell) is not Kind.NUMBER and {kind(word) for word in cell.split()} == {Kind.NUMBER}
        for cell in cells
    ):
        return False
    headers = [line.lstrip("# ") for line in lines[:100] if not outline(split(line, SPACES))]
    if any(len(split(line, SPACES)) == len(split(row, SPACES)) for line in headers):
        return True
    return not any(len(split(line, "\t")) == len(cells) for line in headers)


def _in_numbers(
    mark: str, lines: list[str], body: Counter[str], text: Text, decimal: str | None
) -> bool:
    """Whether the commas or spaces belong to the numbers, as in "1,5" and "1 234,5"."""

    def is_whole(line: str) -> bool:
        if mark == SPACES:
            return kind(line.strip()) is Kind.NUMBER
        words = [word for word in line.split() if mark in word]
        return not (words and is_date(line.partition(mark)[0].strip())) and all(
            kind(word) is Kind.NUMBER and word.strip(mark) == word for word in words
        )

    # A few lines that fail may be typing errors, which are reported later with their numbers.
    if 10 * sum(count for line, count in body.items() if not is_whole(line)) > body.total():
        return False
    if decimal == mark:
        return True
    lines = [line.strip() for line in lines]
    start = next((i for i, line in enumerate(lines) if mark in line and is_whole(line)), 0)
    rows = [line for line in lines[start:] if outline(re.split(r'[,\s"]+', line))]
    if 10 * sum(not is_whole(line) for line in rows) > len(rows):
        return False
    above = [line for line in lines[:start] if mark in line or kind(line) is Kind.TEXT]
    splits = bool(above) and len(split(above[-1], mark)) > 1
    if splits and mark == ",":
        return False
    # One name above settles it, as does a number without the mark. A name may hold a space.
    firsts = [row.partition(mark)[0] for row in rows[:20]]  # which may count the years
    named = above and not splits and (len(firsts) < 3 or counts_from(firsts) is None)
    if named or decimal or any(mark not in line for line in rows):
        return True
    raise InputError(
        f"{text.name} is ambiguous: {lines[start]!r} could be one number or two columns",
        "give "
        + either(
            f"decimal=',' for one or delimiter={mark!r} for two",
            f"--decimal comma for one or --delimiter {'comma' if mark == ',' else 'space'} for two",
        ),
    )


class Fit(Enum):
    """How well a line fits the pattern of a table's rows."""

    BLANK = auto()
    COMMENT = auto()
    FULL = auto()  # most of the usual numbers and dates, and nothing else in their places
    PART = auto()  # some of them, or markers of gaps: a sparse or a faulty row
    NONE = auto()


@dataclass(frozen=True, eq=False)
class Pattern:
    """The kinds of cell that a usual row of the table holds."""

    text: Any  # a `Text`, or typed `Columns`
    kinds: list[Kind]  # what each column mostly holds: NUMBER, DATE, TEXT or EMPTY
    fields: int  # in a usual row
    figures: int  # the numbers and dates in a usual row
    example: str  # the shape of such a row
    markers: Collection[str]  # the user's own markers of a gap, in small letters
    _fits: dict[str, Fit] = field(default_factory=dict)

    def columns(self, *kinds: Kind) -> list[int]:
        """Return the columns that mostly hold one of these kinds."""
        return [column for column, usual in enumerate(self.kinds) if usual in kinds]

    @cached_property
    def labelled(self) -> bool:
        """Whether the rows have a column of text and no column of dates."""
        return Kind.TEXT in self.kinds and Kind.DATE not in self.kinds

    def fit(self, number: int) -> Fit:
        """Return how well the line with this number fits."""
        line = _key(self.text.line(number), self.markers)
        if line not in self._fits:
            self._fits[line] = self._fit(line)
        return self._fits[line]

    def kinds_at(self, number: int, usual: Kind) -> list[Kind]:
        """Return what a line holds in those of its columns that mostly hold the `usual` kind."""
        cells = self.text.row(number)
        return [kind(cells[column]) for column in self.columns(usual) if column < len(cells)]

    def is_usual(self, number: int) -> bool:
        """Whether a line is a full row, with numbers in no other columns than usual."""
        found = _kinds(self.text.row(number), self.markers)
        usual = self.kinds + [Kind.EMPTY] * len(found)
        return self.fit(number) is Fit.FULL and all(
            usual[c] is Kind.NUMBER for c, one in enumerate(found) if one is Kind.NUMBER
        )

    def _fit(self, line: str) -> Fit:
        """Compare a line's cells with the usual kinds."""
        cells = split(line, self.text.delimiter)
        if not any(cells) or line.startswith("```") or DECLARATION.fullmatch(line):
            return Fit.BLANK
        if is_comment(line, self.text.delimiter):
            return Fit.COMMENT
        found = _kinds(cells, self.markers)
        agree, clash = _score(found, self.kinds)
        same = len(cells) == self.fields
        if not clash and 2 * agree > self.figures and (same or self.text.delimiter != SPACES):
            return Fit.FULL
        # A stray delimiter moves a row's figures along, and loses none.
        moved = (
            len(cells) == self.fields + 1
            and found.count(Kind.NUMBER) + found.count(Kind.DATE) >= self.figures
            and all(one in found for one in (Kind.NUMBER, Kind.DATE) if one in self.kinds)
        )
        if agree or moved:
            return Fit.PART if same or moved or agree >= clash else Fit.NONE
        marked = any(found[c] is Kind.MISSING for c in self.columns(Kind.NUMBER) if c < len(found))
        return Fit.PART if marked and not clash else Fit.NONE


def find_pattern(text: Text, first: int, last: int, markers: Collection[str]) -> Pattern:
    """Return the pattern of the largest group of similar rows in a sample of the lines."""
    lines = Counter(_key(text.line(number), markers) for number in text.sample(first, last))
    rows: list[tuple[list[Kind], int]] = []
    groups = defaultdict(list)
    latest, examples = {}, {}
    with_symbols = set[int]()
    for line, count in lines.items():
        if not is_comment(line, text.delimiter):
            cells = split(line, text.delimiter)
            rows.append((_kinds(cells, markers), count))
            if key := outline(cells):
                groups[key].append(rows[-1])
                if Kind.MISSING in rows[-1][0]:
                    with_symbols.update(c for c, cell in enumerate(cells) if is_unreadable(cell))
                latest[key], examples[key] = len(rows), line
    if not groups:
        return Pattern(text, [], 0, 0, "", markers)

    def rank(key: tuple[int, int, bool, bool]) -> tuple[int, bool, int]:
        # Rows that lack only their numbers are the same table's, so they count for it.
        alike = groups[key] + (groups.get((*key[:-1], False), []) if key[-1] else [])
        return sum(count for _, count in alike) * (10 if key[-1] else 1), key[-1], latest[key]

    best = max(groups, key=rank)
    for key, line in examples.items() if text.delimiter == SPACES else ():
        # In a table of fixed widths, the last columns may be blank for much of the record.
        if stops_short(examples[best], line) and kind(line.split()[-1]) is Kind.NUMBER:
            best = key if sum(count for _, count in groups[key]) > 2 else best
    kinds = _usual_kinds(groups[best])
    figures = Counter[int]()
    for found, count in groups[best]:
        figures[_score(found, kinds)[0]] += count
    # Sparse and optional columns show only in the table's other rows.
    others = [
        (found, count)
        for found, count in rows
        for agree, clash in [_score(found, kinds)]
        if not clash and (agree or (len(found) == best[0] and Kind.NUMBER in found))
    ]
    wider = _usual_kinds(others)
    kinds += [Kind.EMPTY] * (len(wider) - len(kinds))
    for column, usual in enumerate(wider):
        if kinds[column] is Kind.EMPTY and (column < best[0] or text.delimiter != SPACES):
            kinds[column] = usual
    # Symbols are gaps among numbers. In a column with nothing else, they are flags or units.
    kinds = [Kind.TEXT if k is Kind.EMPTY and c in with_symbols else k for c, k in enumerate(kinds)]
    return Pattern(text, kinds, best[0], figures.most_common(1)[0][0], examples[best], markers)


def typed_pattern(table: Any, sample: list[list[str]], markers: Collection[str]) -> Pattern:
    """Return the pattern of `Columns`. A number or a time shows its type in a sample's cell."""
    shapes = Counter(_key(PRIVATE_DELIMITER.join(row), markers) for row in sample)
    rows = [(_kinds(line.split(PRIVATE_DELIMITER), markers), n) for line, n in shapes.items()]
    kinds = _usual_kinds(rows)
    return Pattern(table, kinds, len(kinds), sum(one in FIGURES for one in kinds), "", markers)


def _key(line: str, markers: Collection[str]) -> str:
    """Return what decides a line's fit: its shape, or the line itself if a marker has digits."""
    if markers and any(kind(m) is Kind.TEXT and any(map(str.isdigit, m)) for m in markers):
        return line
    return shape_of(line)


def _kinds(cells: list[str], markers: Collection[str]) -> list[Kind]:
    """Return the kinds of a row's cells, with faulty numbers as numbers and markers as gaps."""
    found = kinds_of(cells)
    if Kind.NEAR_NUMBER in found:
        found = [Kind.NUMBER if one is Kind.NEAR_NUMBER else one for one in found]
    for column, cell in enumerate(cells if Kind.TEXT in found else ()):
        if found[column] is Kind.TEXT and (
            cell.lower() in markers or (is_unreadable(cell) and not is_rule(cells))
        ):
            found[column] = Kind.MISSING
    return found


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a drawn line. Up to three dashes mark a gap."""
    return all(set(cell) <= set("-=_:+ ") for cell in cells) and any(len(c) > 3 for c in cells)


def _usual_kinds(rows: list[tuple[list[Kind], int]]) -> list[Kind]:
    """Return the commonest kind in each column, given rows of kinds and their counts."""

    @cache
    def usual(column: tuple[Kind, ...]) -> Kind:
        tally = dict.fromkeys((Kind.EMPTY, Kind.NUMBER, Kind.DATE, Kind.TEXT), 0)
        for one, (_, count) in zip(column, rows, strict=True):
            if one not in GAPS:
                tally[one] += count
        return max(tally, key=tally.__getitem__)

    return list(map(usual, zip_longest(*(found for found, _ in rows), fillvalue=Kind.EMPTY)))


def _score(found: list[Kind], kinds: list[Kind]) -> tuple[int, int]:
    """Count the columns of figures in which a row agrees with the pattern, and those it breaks."""
    if found == kinds:
        return found.count(Kind.NUMBER) + found.count(Kind.DATE), 0
    scores = [0, 0]
    for (one, usual), count in Counter(zip(found, kinds, strict=False)).items():
        scores[one is not usual] += count * (usual in FIGURES and one not in GAPS)
    return scores[0], scores[1]
