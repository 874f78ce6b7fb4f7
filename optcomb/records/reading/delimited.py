"""From the text of a CSV, a TSV or plain columns to rows of cells."""

import csv
import re
from collections.abc import Iterator

from optcomb.limits import MAX_FILE_ROWS
from optcomb.records.reading.cells import Kind, Row, kind, trimmed

SPACES = " "
NO_DELIMITER = "\x00"  # decoding has made sure that this never occurs
_SAMPLE_LINES = 500
_ANY_SEPARATOR = re.compile(r'[,\s"]+')


def split_rows(
    text: str, name: str, delimiter: str | None, decimal: str | None
) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter that was used."""
    check_rows(text.count("\n"), name)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):  # Excel's hint
        delimiter, lines[0] = delimiter or declared[1], ""
    lines = ["" if line.isspace() or line.startswith("```") else line for line in lines]
    delimiter = delimiter or _detect(lines, name, decimal)
    return [row for row in _rows(lines, name, delimiter) if row.cells], delimiter


def check_rows(count: int, name: str) -> None:
    """Refuse a table with too many rows."""
    if count > MAX_FILE_ROWS:
        raise ValueError(
            f"{name} has more than the limit of {MAX_FILE_ROWS:,} rows; keep only the rows near "
            "the tail, or load it yourself and call optcomb.estimate"
        )


def _rows(lines: list[str], name: str, delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows after it without a word.
            spanned = lines[start - 1 : reader.line_num]
            if len(spanned) > 1 and sum(line.count('"') for line in spanned) % 2:
                raise csv.Error("a quote is opened and never closed")
            yield trimmed(start, list(cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}, line {start}: {error}; check its quotes") from None


def _detect(lines: list[str], name: str, decimal: str | None) -> str:
    filled = [line for line in lines if line and not line.startswith("#")]
    sample = filled[:_SAMPLE_LINES] + filled[_SAMPLE_LINES:][-_SAMPLE_LINES:]
    body = [line for line in sample if not _is_words(line)]
    # The later half, as a preamble can be as long as a short table.
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in body[len(body) // 2 :]]

    def usual(delimiter: str) -> bool:
        return 2 * sum(delimiter in line.strip(" ") for line in unquoted) > len(unquoted)

    for delimiter in ";\t|":
        if usual(delimiter):
            return delimiter
    if usual(",") and not _inside_numbers(",", sample, name, decimal):
        return ","
    if usual(SPACES) and not _inside_numbers(SPACES, sample, name, decimal):
        return SPACES
    return NO_DELIMITER


def _is_words(line: str) -> bool:
    """Whether a line has no figures at all, as a heading or a row of missing values."""
    words = _ANY_SEPARATOR.split(re.sub(r"[;|]", " ", line))
    return all(kind(word) in (Kind.TEXT, Kind.MISSING) for word in words)


def _inside_numbers(mark: str, sample: list[str], name: str, decimal: str | None) -> bool:
    """Whether the commas or spaces belong to the numbers, as in "1,5" and "1 234,5"."""

    def reads_as_number(line: str) -> bool:
        parts = [line] if mark == SPACES else [part for part in line.split() if mark in part]
        return all(kind(part) is Kind.NUMBER for part in parts)

    sample = [line.strip() for line in sample]
    first = next((i for i, line in enumerate(sample) if mark in line and reads_as_number(line)), -1)
    body = [line for line in sample[first:] if not _is_words(line)]
    # A few lines that fail may be typing errors, which are reported later with their numbers.
    if first < 0 or 10 * sum(not reads_as_number(line) for line in body) > len(body):
        return False
    if decimal == mark:
        return True
    above = [line for line in sample[:first] if mark in line or kind(line) is Kind.TEXT]
    splits = bool(above) and len(next(csv.reader(above[-1:], delimiter=mark))) > 1
    if splits and mark == ",":
        return False
    # One name above settles it, as does a number without the mark. A name may hold a space.
    named = above and not splits and not _starts_with_a_count(body, mark)
    if named or decimal or any(mark not in line for line in body):
        return True
    raise ValueError(
        f"{name} is ambiguous: {sample[first]!r} could be one number or two columns; for one "
        "number give its decimal mark, as in --decimal comma, and for columns give --delimiter "
        + ("comma" if mark == "," else "space")
    )


def _starts_with_a_count(lines: list[str], mark: str) -> bool:
    """Whether the parts before the mark go up in ones, as a column of years would."""
    parts = [line.partition(mark)[0] for line in lines[:20]]
    if len(parts) < 3 or not all(part.isdecimal() for part in parts):
        return False
    return all(int(part) == int(parts[0]) + index for index, part in enumerate(parts))
