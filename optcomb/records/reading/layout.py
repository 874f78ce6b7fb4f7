"""Finding the table among a file's rows: its header, its body and its columns of numbers."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from optcomb.records.reading.cells import Cell, Kind, Row, kind

_SAMPLE_ROWS = 2000
_FIGURES = (Kind.NUMBER, Kind.NEAR_NUMBER)
_UNIT = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True)
class Layout:
    """`names` is empty if there is no header. `skipped` are the rows above the body, bar that."""

    names: list[str]
    body: list[Row]
    kinds: list[Kind]  # what each column mostly holds
    skipped: list[Row]

    @property
    def numeric(self) -> list[int]:
        return [column for column, usual in enumerate(self.kinds) if usual is Kind.NUMBER]


def find_layout(rows: list[Row], wanted: str | None) -> Layout:
    """Tell titles, a header and units from the data, by what each column mostly holds."""
    kinds = _column_kinds(rows)
    after = _metadata_end(rows, kinds)
    start = next(
        (i for i in range(after, len(rows)) if _is_data(rows[i], kinds, wanted)), len(rows)
    )
    if rows and start == 0 and _has_numbers_for_names(rows, kinds, wanted):
        return Layout([text_of(cell) for cell in rows[0].cells], _uncommented(rows[1:]), kinds, [])
    above = rows[:start]
    header = _header(above, kinds, wanted)
    if header is None:
        # Nothing to name the columns, so a row that fits any of them is a faulty data row.
        start = next((i for i, row in enumerate(above) if _fits_in_part(row, kinds)), start)
        return Layout([], _uncommented(rows[start:]), kinds, rows[:start])

    first = header + 1
    while first < start and _is_units(rows[first], kinds):
        first += 1
    if any(kind(cell) is Kind.NUMBER for row in rows[header + 1 : first] for cell in row.cells):
        return Layout([], _uncommented(rows[first:]), kinds, rows[:first])  # it was all metadata
    names = [text_of(cell) for cell in rows[header].cells]
    names[0] = re.sub(r"^#+\s*(?=.)", "", names[0])
    skipped = rows[:header] + rows[header + 1 : first]
    return Layout(names, _uncommented(rows[first:]), kinds, skipped)


def text_of(cell: Cell) -> str:
    """A cell as one line of printable text."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def folded(name: str) -> str:
    """A name with no regard to case, accents' encoding, or spaces against underscores."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def _column_kinds(rows: list[Row]) -> list[Kind]:
    """What each column mostly holds. A tie goes to numbers, since a header adds one text."""
    sample = _uncommented(rows[:: max(1, len(rows) // _SAMPLE_ROWS)])
    sample = [row for row in sample if any(kind(cell) is not Kind.TEXT for cell in row.cells)]
    dated = [row for row in sample if kind(row.cells[0]) is Kind.DATE]
    if 2 * len(dated) >= len(sample):  # the others are then metadata or summaries
        sample = dated
    kinds = []
    for column in range(max((len(row.cells) for row in rows), default=0)):
        counts = Counter(kind(row.at(column)) for row in sample)
        counts[Kind.NUMBER] += counts[Kind.NEAR_NUMBER]
        usual = max((Kind.NUMBER, Kind.DATE, Kind.TEXT), key=counts.__getitem__)
        if counts[usual] == 0 and len(rows) >= 2 * _SAMPLE_ROWS:  # too sparse for the sample
            found = any(kind(row.at(column)) is Kind.NUMBER for row in rows)
            kinds.append(Kind.NUMBER if found else Kind.MISSING)
        else:
            kinds.append(usual if counts[usual] else Kind.MISSING)
    return kinds


def _metadata_end(rows: list[Row], kinds: list[Kind]) -> int:
    """Where a header starts after a block of "key, value" lines and a blank row, or else 0."""
    if Kind.TEXT not in kinds or Kind.NUMBER not in kinds:  # otherwise such lines are no data
        return 0
    for index, row in enumerate(rows[1 : min(len(rows) // 2, 100)], start=1):
        words = len(row.cells) > 1 and all(kind(cell) is Kind.TEXT for cell in row.cells)
        if words and rows[index - 1].line < row.line - 1 and row.cells != rows[0].cells:
            return index
    return 0


def _has_numbers_for_names(rows: list[Row], kinds: list[Kind], wanted: str | None) -> bool:
    """Whether a first row that could be data is a header, such as ",27001" or "month,2020"."""
    first, rest = rows[0], rows[1:100]
    if wanted and wanted.isdecimal() and int(wanted) > len(kinds):
        return wanted in map(text_of, first.cells)
    whole = all(text_of(cell).isdecimal() for cell in first.cells[1:])
    labelled = kinds[0] is not Kind.TEXT and all(kind(row.at(0)) is kinds[0] for row in rest)
    return first.cells[0] == "" and whole and labelled and bool(rest)


def _is_data(row: Row, kinds: list[Kind], wanted: str | None) -> bool:
    """Whether a row has values, and no words where the table has numbers or dates."""
    if (
        _is_comment(row)
        or _is_field_formats(row)
        or any(_names(cell, wanted) for cell in row.cells)
    ):
        return False
    found = [kind(row.at(column)) for column, usual in enumerate(kinds) if usual is not Kind.TEXT]
    if Kind.TEXT in found:
        return False
    numbers = [row.at(column) for column, usual in enumerate(kinds) if usual is Kind.NUMBER]
    return any(cell != "" and kind(cell) is not Kind.DATE for cell in numbers) or (
        Kind.DATE in found and Kind.DATE in kinds
    )


def _header(above: list[Row], kinds: list[Kind], wanted: str | None) -> int | None:
    """The row above the data that names the wanted column, or else the most columns."""
    for index in reversed(range(len(above))):
        if any(_names(cell, wanted) for cell in above[index].cells):
            return index
    filled = [column for column, usual in enumerate(kinds) if usual is not Kind.MISSING]
    numeric = [column for column in filled if kinds[column] is Kind.NUMBER]
    best, best_count = 0, 0
    for index, row in enumerate(above):
        count = sum(row.at(column) != "" for column in filled)
        faulty_data = _fits_in_part(row, kinds)
        # Names may be whole numbers, such as years, if a word stands over the dates or row labels.
        years = (
            index == len(above) - 1
            and kinds[0] is not Kind.TEXT
            and kind(row.at(0)) is Kind.TEXT
            and all(kind(c) is Kind.TEXT or text_of(c).isdecimal() for c in row.cells)
        )
        if (faulty_data and not years) or not any(row.at(column) != "" for column in numeric):
            continue
        if count > best_count or (
            count == best_count and _outranks(row, above[index - 1], above[best], kinds)
        ):
            best, best_count = index, count
    return best if best_count else None


def _outranks(row: Row, previous: Row, rival: Row, kinds: list[Kind]) -> bool:
    """Whether a row is the header in place of an earlier one that is just as full.

    In a single column, text under a name is more likely a faulty value than a second heading,
    unless that name reads like a title and the text holds no figure.
    """
    if _is_comment(rival):
        return True
    words = " ".join(map(text_of, row.cells)).split()
    if any(kind(word) in _FIGURES for word in words) or _UNIT.fullmatch(" ".join(words)):
        return False
    single = sum(usual is not Kind.MISSING for usual in kinds) == 1
    return previous.line < row.line - 1 or (single and " " in text_of(rival.cells[0]))


def _is_units(row: Row, kinds: list[Kind]) -> bool:
    if _is_comment(row) or all(_UNIT.fullmatch(text_of(cell)) for cell in row.cells if cell != ""):
        return True
    dates = [kind(row.at(column)) for column, usual in enumerate(kinds) if usual is Kind.DATE]
    if _is_field_formats(row) or (dates and all(found is Kind.TEXT for found in dates)):
        return True
    several = sum(usual in (Kind.NUMBER, Kind.DATE) for usual in kinds) > 1
    return several and all(kind(cell) in (Kind.TEXT, Kind.MISSING) for cell in row.cells)


def _is_field_formats(row: Row) -> bool:
    """The row under the header of a USGS file, such as "5s 20d 14n"."""
    return len(row.cells) > 1 and all(re.fullmatch(r"\d+[sdn]", text_of(c)) for c in row.cells)


def _names(cell: Cell, wanted: str | None) -> bool:
    if wanted is None or kind(cell) is Kind.NUMBER:
        return False
    return cell != "" and folded(text_of(cell)) == folded(wanted)


def _fits_in_part(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row has a number or a date where the table has them."""
    return not _is_comment(row) and any(
        kind(row.at(column)) is usual
        for column, usual in enumerate(kinds)
        if usual in (Kind.NUMBER, Kind.DATE)
    )


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    if not isinstance(first, str) or not first.startswith("#"):
        return False
    return (
        first[1:2] in (" ", "#") or kind(first[1:]) is Kind.DATE
    )  # but not #N/A, or #12 as a label


def _uncommented(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _is_comment(row)]
