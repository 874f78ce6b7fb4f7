"""The reader's entry points: read one record from a file, or a record for each column or label."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import IO, Any

import numpy as np
import pandas as pd

from optcomb.reader.body import read_body
from optcomb.reader.cells import distinct, groups_of, text_of
from optcomb.reader.checks import without_summaries
from optcomb.reader.columns import choose_sheet, find_column, no_numbers, only_column, value_columns
from optcomb.reader.dates import COUNTED, forms_of
from optcomb.reader.layout import Layout, cut_by_widths, find_layout
from optcomb.reader.pattern import find_delimiter, find_pattern
from optcomb.reader.table import Options, Table, numeric_columns, parse_table, time_columns
from optcomb.reader.text import ZIP, Text, as_utf8, delimited, load, text_from
from optcomb.reader.times import find_wide_columns
from optcomb.reader.workbook import read_sheets
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import InputError, option


def read(
    source: str | os.PathLike[str] | IO[Any],
    column: str | int | None = None,
    *,
    time: str | int | Sequence[str | int] | None = None,
    date_format: str | None = None,
    lines: tuple[int | None, int | None] | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    keep: float | Sequence[float] = (),
) -> pd.Series:
    """Read one column of numbers, with its dates, from a text file or a workbook.

    Whatever is not given is detected. A file that could be read in two ways is refused, with the
    name of the option that settles it.

    Parameters
    ----------
    source : path or file object
        CSV, TSV, plain columns or .xlsx. It may be gzipped, or the only file in a zip.
    column : str or int, optional
        A name, or a number from 1. The default is the only column of numbers that is neither
        a date nor a row label; or all the columns of a table with one for each month, day or hour.
    time : str, int or a list of them, optional
        The column of dates; a date and a time; or the year, month, day and so on. An empty list
        reads no dates.
    date_format : str, optional
        As for `datetime.strptime`, such as "%d/%m/%Y"; or "unix" or "excel" for counts.
    lines : (first, last), optional
        The lines that hold the table, from 1 and inclusive. Either may be None.
    sheet : str, optional
        A workbook's sheet.
    delimiter : str, optional
        One character; " " means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as "cp1251".
    missing : str, float or a list of them
        More markers of a gap.
    keep : float or a list of them
        Gap codes, such as 999, that are real values here.

    Returns
    -------
    pandas.Series
        The rows in the file's order, or a wide table's cells in order of time, with NaN for gaps.
        The index is a DatetimeIndex if the file has dates. `attrs` holds "lines", the first and
        last line read; "keep"; and "warnings", their texts. Where they apply, it also holds:

        - "date_problem", why the dates were not used, as "cause; remedy";
        - "below_limit", the count of traces and values such as <0.1, which are put at the bottom
          of the record, and "detection_limit", the largest limit stated;
        - "days_in_year", 365 or 360 for a model's calendar. 360 days are spread over the year.

    Examples
    --------
    >>> import io
    >>> flow = read(io.StringIO("Datum;Abfluss\\n30.03.2011;12,5\\n31.03.2011;NA\\n"))
    >>> flow.name, flow.tolist(), str(flow.index[0].date())
    ('Abfluss', [12.5, nan], '2011-03-30')
    """
    options = _checked_options(
        column,
        time=time,
        date_format=date_format,
        lines=lines,
        sheet=sheet,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        keep=keep,
    )
    table, chosen = _one_column(open_table(source, options), options, [])
    series = table.series(chosen, table.numbers(chosen))
    for note in series.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    return series


def read_groups(source: Any, by: str, **given: Any) -> dict[str, pd.Series]:
    """A record for each label in the column `by`, in order of first appearance.

    Each one's warnings are in its `attrs`, for the caller to give with its label.
    """
    options = _checked_options(**given)
    layout = open_table(source, options)
    labelled = find_column(layout, by)
    table, column = _one_column(layout, options, [labelled])
    if column == labelled:
        raise InputError(f"{by!r} holds the values", f"give {option('by')} a column of labels")
    numbers = table.numbers(column)
    codes, cells = distinct(table.body.columns[labelled])
    merged, labels = pd.factorize(np.array([text_of(cell) for cell in cells], object))
    records = {}
    for label, rows in zip(labels, groups_of(merged[codes]), strict=True):
        present = ~np.isnan(numbers.values[rows])
        if not label and present.any():
            raise InputError(
                f"{layout.text.at(table.body.lines[rows[present][0]])}: the row has a value and no "
                f"label in {by!r}",
                "fill it in",
            )
        if label and (present.any() or not table.undated[rows].all()):
            records[label] = table.series(column, numbers, rows)
    return records


def read_columns(source: Any, **given: Any) -> dict[str, pd.Series | ValueError]:
    """A record for each column of numbers that is no date or row label, or why it is unreadable.

    Each one's warnings are in its `attrs`, for the caller to give with its label.
    """
    options = _checked_options(**given)
    layout = open_table(source, options)
    roles, dated = time_columns(layout, options, [])
    columns = value_columns(layout, numeric_columns(layout), dated)
    if not columns:
        raise no_numbers(layout.text.name)
    table = parse_table(layout, options, roles, columns)
    records: dict[str, pd.Series | ValueError] = {}
    counts = Counter(layout.names)
    for column in columns:
        name = layout.name(column)
        if not name or counts[name] > 1:
            name = f"{name} (column {column + 1})" if name else f"column {column + 1}"
        try:
            records[name] = table.series(column, table.numbers(column))
        except ValueError as error:
            records[name] = error
    return records


def _one_column(layout: Layout, options: Options, labels: list[int]) -> tuple[Table, int]:
    """Choose the column of values, and parse it with the dates and the columns of `labels`."""
    if options.column is not None:
        column = find_column(layout, options.column)
        roles, _ = time_columns(layout, options, [column])
    else:
        if wide := find_wide_columns(layout):
            rows, columns = without_summaries(layout), list(wide.labels)
            if roles := wide.row_roles(rows, time_columns(rows, options, columns)[0]):
                return parse_table(rows, options, roles, columns, labels, wide), columns[0]
        roles, dated = time_columns(layout, options, [])
        numeric = [c for c in numeric_columns(layout) if c not in labels]
        if len(value_columns(layout, numeric, dated)) != 1:
            read_body(layout, [0], {})  # a row out of line may be the cause, and is the better clue
        column = only_column(layout, numeric, dated)
        if column in roles.values():
            roles, _ = time_columns(layout, options, [column])
    return parse_table(layout, options, roles, [column], labels), column


def open_table(source: Any, options: Options) -> Layout:
    """Load a file of any format, and find the table in it."""
    content, name = load(source)
    if isinstance(content, bytes) and content.startswith(ZIP):
        sheets = read_sheets(content, name, options.sheet)
        layouts = {title: _layout(text, options) for title, text in sheets.items()}
        layout = choose_sheet(layouts, name, options.column)
    elif options.sheet is not None:
        raise InputError(f"{name} is not a workbook", f"leave out {option('sheet')}")
    else:
        content = as_utf8(content, name, options.encoding)
        layout = _layout(text_from(content, name), options)
    if not layout.sample and (options.first or options.last):
        raise InputError(
            f"{layout.text.name} has no numbers within {option('lines')}",
            f"choose from its {len(layout.text):,} lines",
        )
    if not layout.sample:
        raise no_numbers(name)
    return layout


def _layout(text: Text, options: Options) -> Layout:
    """Find the delimiter, the pattern and the extent of the table in a text."""
    last = min(options.last or len(text), len(text))
    first = min(options.first or 1, last + 1)
    if not text.is_sheet:
        delimiter = options.delimiter or find_delimiter(text, first, last, options.decimal)
        text = delimited(text, delimiter, first, last)

    def found(text: Text) -> Layout:
        return find_layout(
            find_pattern(text, first, last, options.missing), first, last, options.column
        )

    layout = found(text)
    cut = None if options.delimiter else cut_by_widths(layout, options.column)
    return found(cut) if cut else layout


def _checked_options(
    column: Any = None,
    *,
    time: Any = None,
    date_format: Any = None,
    lines: Any = None,
    sheet: Any = None,
    delimiter: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = (),
    keep: Any = (),
) -> Options:
    """Check the arguments of `read`, and put each in one form."""
    for name, value in (("date_format", date_format), ("sheet", sheet), ("encoding", encoding)):
        if value is not None and not isinstance(value, str):
            raise ValueError(f"{name} must be text, not {value!r}")
    if date_format is not None and date_format not in COUNTED:
        if "%" not in date_format:
            raise InputError(f"{date_format!r} is no date format", "write %d/%m/%Y, unix or excel")
        forms_of(date_format)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n\0'
    ):
        raise ValueError(f"delimiter must be one character, or ' ' for spaces, not {delimiter!r}")
    markers = _several(missing)
    if not all(isinstance(marker, str | Real) for marker in markers):
        raise ValueError(f"missing must hold text or numbers, not {missing!r}")
    return Options(
        None if column is None else _column(column, "column"),
        None if time is None else tuple(_column(one, "time") for one in _several(time)),
        date_format,
        *_lines(lines),
        sheet,
        delimiter,
        decimal,
        encoding,
        frozenset(str(marker).strip().lower() for marker in markers),
        check_keep(keep),
    )


def _several(given: Any) -> list[Any]:
    """Return None, one item or several as a list."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def _column(given: Any, name: str) -> str:
    """Check a column's name or number, and return it as text."""
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise ValueError(f"{name} must be a column's name, or its number from 1, not {given!r}")
    return str(given)


def _lines(lines: Any) -> tuple[int | None, int | None]:
    """Check a range of lines, and return its two ends."""
    ends = [None, None] if lines is None else _several(lines)
    given = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(isinstance(end, Integral) for end in given):
        raise ValueError(f"lines must be (first, last), each a number or None, not {lines!r}")
    if given and not 1 <= given[0] <= given[-1]:
        shown = ":".join("" if end is None else str(end) for end in ends)
        raise ValueError(f"lines count from 1, and the first comes before the last, unlike {shown}")
    first, last = (None if end is None else int(end) for end in ends)
    return first, last
