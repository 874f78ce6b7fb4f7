"""The kinds of field that a table's rows split into, and how well any line fits them."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache, cached_property
from itertools import zip_longest

from optcomb.reader.cells import FIGURES, GAPS, Kind, kind, kinds_of, shape_of
from optcomb.reader.layout.delimiter import DECLARATION, outline
from optcomb.reader.source.text import SPACES, Text, is_comment, split, stops_short


class Fit(Enum):
    BLANK = auto()
    COMMENT = auto()
    FULL = auto()  # most of the usual numbers and dates, and nothing else in their places
    PART = auto()  # some of them, or markers of gaps: a sparse or a faulty row
    NONE = auto()


@dataclass(frozen=True, eq=False)
class Pattern:
    text: Text
    kinds: list[Kind]  # what each column mostly holds: NUMBER, DATE, TEXT or EMPTY
    fields: int  # in a usual row
    figures: int  # the numbers and dates in a usual row
    example: str  # the shape of such a row
    markers: Collection[str]  # the user's own markers of a gap, in small letters
    _fits: dict[str, Fit] = field(default_factory=dict)

    def columns(self, *kinds: Kind) -> list[int]:
        return [column for column, usual in enumerate(self.kinds) if usual in kinds]

    @cached_property
    def labelled(self) -> bool:
        """Whether the rows have words to go by, and no dates."""
        return Kind.TEXT in self.kinds and Kind.DATE not in self.kinds

    def fit(self, number: int) -> Fit:
        """How a line of the text fits."""
        line = _key(self.text.line(number), self.markers)
        if line not in self._fits:
            self._fits[line] = self._fit(line)
        return self._fits[line]

    def is_usual(self, number: int) -> bool:
        """Whether a line is a full row, with numbers in no other columns than usual."""
        found = _kinds(self.text.row(number), self.markers)
        usual = self.kinds + [Kind.EMPTY] * len(found)
        return self.fit(number) is Fit.FULL and all(
            usual[c] is Kind.NUMBER for c, one in enumerate(found) if one is Kind.NUMBER
        )

    def _fit(self, line: str) -> Fit:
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
    """The pattern of the largest group of like rows in a sample of the lines."""
    lines = Counter(_key(text.line(number), markers) for number in text.sample(first, last))
    rows: list[tuple[list[Kind], int]] = []
    groups = defaultdict(list)
    latest, examples = {}, {}
    for line, count in lines.items():
        if not is_comment(line, text.delimiter):
            cells = split(line, text.delimiter)
            rows.append((_kinds(cells, markers), count))
            if key := outline(cells):
                groups[key].append(rows[-1])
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
    return Pattern(text, kinds, best[0], figures.most_common(1)[0][0], examples[best], markers)


def _key(line: str, markers: Collection[str]) -> str:
    """What decides a line's fit: its shape, unless a marker's own digits matter."""
    if markers and any(kind(m) is Kind.TEXT and any(map(str.isdigit, m)) for m in markers):
        return line
    return shape_of(line)


def _kinds(cells: list[str], markers: Collection[str]) -> list[Kind]:
    found = kinds_of(cells)
    if Kind.NEAR_NUMBER in found:
        found = [Kind.NUMBER if one is Kind.NEAR_NUMBER else one for one in found]
    for column, cell in enumerate(cells if markers else ()):
        if found[column] is Kind.TEXT and cell.lower() in markers:
            found[column] = Kind.MISSING
    return found


def _usual_kinds(rows: list[tuple[list[Kind], int]]) -> list[Kind]:
    @cache
    def usual(column: tuple[Kind, ...]) -> Kind:
        tally = dict.fromkeys((Kind.EMPTY, Kind.NUMBER, Kind.DATE, Kind.TEXT), 0)
        for one, (_, count) in zip(column, rows, strict=True):
            if one not in GAPS:
                tally[one] += count
        return max(tally, key=tally.__getitem__)

    return list(map(usual, zip_longest(*(found for found, _ in rows), fillvalue=Kind.EMPTY)))


def _score(found: list[Kind], kinds: list[Kind]) -> tuple[int, int]:
    """In how many columns of numbers or dates a row agrees, and in how many it clashes."""
    if found == kinds:
        return found.count(Kind.NUMBER) + found.count(Kind.DATE), 0
    scores = [0, 0]
    for (one, usual), count in Counter(zip(found, kinds, strict=False)).items():
        scores[one is not usual] += count * (usual in FIGURES and one not in GAPS)
    return scores[0], scores[1]
