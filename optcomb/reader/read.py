"""The one reader of users' data: numbers with their dates, from text or a workbook."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from optcomb.reader.arrays import distinct, groups_of
from optcomb.reader.cells import text_of
from optcomb.reader.hints import Hints, checked_hints
from optcomb.reader.layout.body import read_body
from optcomb.reader.layout.columns import find_column, no_numbers, only_column, value_columns
from optcomb.reader.layout.extent import Layout
from optcomb.reader.layout.guards import without_summaries
from optcomb.reader.layout.opening import open_table
from optcomb.reader.table import Table, numeric_columns, parse_table, time_columns
from optcomb.reader.times.wide import find_across
from optcomb.support.messages import option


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
    hints = checked_hints(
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
    table, chosen = _one_column(open_table(source, hints), hints, [])
    series = table.series(chosen, table.numbers(chosen))
    for note in series.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    return series


def read_groups(source: Any, by: str, **options: Any) -> dict[str, pd.Series]:
    """A record for each label in the column `by`, in order of first appearance.

    Each one's warnings are in its `attrs`, for the caller to give with its label.
    """
    hints = checked_hints(**options)
    layout = open_table(source, hints)
    labelled = find_column(layout, by)
    table, column = _one_column(layout, hints, [labelled])
    if column == labelled:
        raise ValueError(f"{by!r} holds the values; give {option('by')} a column of labels")
    numbers = table.numbers(column)
    codes, cells = distinct(table.body.columns[labelled])
    merged, labels = pd.factorize(np.array([text_of(cell) for cell in cells], object))
    records = {}
    for label, rows in zip(labels, groups_of(merged[codes]), strict=True):
        present = ~np.isnan(numbers.values[rows])
        if not label and present.any():
            raise ValueError(
                f"{layout.text.at(table.body.lines[rows[present][0]])}: the row has a value and no "
                f"label in {by!r}; fill it in"
            )
        if label and (present.any() or not table.undated[rows].all()):
            records[label] = table.series(column, numbers, rows)
    return records


def read_columns(source: Any, **options: Any) -> dict[str, pd.Series | ValueError]:
    """A record for each column of numbers that is no date or row label, or why it is unreadable.

    Each one's warnings are in its `attrs`, for the caller to give with its label.
    """
    hints = checked_hints(**options)
    layout = open_table(source, hints)
    roles, dated = time_columns(layout, hints, [])
    columns = value_columns(layout, numeric_columns(layout), dated)
    if not columns:
        raise no_numbers(layout.text.name)
    table = parse_table(layout, hints, roles, columns)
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


def _one_column(layout: Layout, hints: Hints, labels: list[int]) -> tuple[Table, int]:
    if hints.column is not None:
        column = find_column(layout, hints.column)
        roles, _ = time_columns(layout, hints, [column])
    else:
        if across := find_across(layout):
            rows, columns = without_summaries(layout), list(across.labels)
            if roles := across.row_roles(rows, time_columns(rows, hints, columns)[0]):
                return parse_table(rows, hints, roles, columns, labels, across), columns[0]
        roles, dated = time_columns(layout, hints, [])
        numeric = [c for c in numeric_columns(layout) if c not in labels]
        if len(value_columns(layout, numeric, dated)) != 1:
            read_body(layout, [0], {})  # a row out of line may be the cause, and is the better clue
        column = only_column(layout, numeric, dated)
        if column in roles.values():
            roles, _ = time_columns(layout, hints, [column])
    return parse_table(layout, hints, roles, [column], labels), column
