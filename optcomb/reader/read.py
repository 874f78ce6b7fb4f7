"""The reader's entry points: read one record from a file, or a record for each column or label."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd

from optcomb.reader import columns as choose
from optcomb.reader.cells import decoded, distinct, first_few, groups_of, text_of
from optcomb.reader.checks import without_summaries
from optcomb.reader.formats import open_table
from optcomb.reader.layout import Layout
from optcomb.reader.netcdf import SIGNATURES, open_grid
from optcomb.reader.numbers import column_values
from optcomb.reader.options import Options, column_name, several
from optcomb.reader.roles import time_columns
from optcomb.reader.table import Table, parse_table
from optcomb.reader.times import WideColumns, find_wide_columns
from optcomb.support.disk import as_path
from optcomb.support.gap_codes import skip_gap_codes
from optcomb.support.messages import InputError, either, option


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
    where: Mapping[str | int, Any] | None = None,
) -> pd.Series:
    """Read one column of numbers, with its dates, from a file.

    Whatever is not given is detected. A file that could be read in two ways is refused, with the
    name of the option that settles it. docs/how-to/read-files.md gives the rules.

    Parameters
    ----------
    source : path or file object
        CSV, TSV or plain columns; an .xlsx or .xls workbook; Parquet; NetCDF; GHCN-Daily; ZRXP;
        or peaks from USGS (rdb or WATSTORE), the NRFA (.AM or .PT) or NOAA Atlas 14. It may be
        gzipped, or the only file in a zip. Parquet needs the extra ``parquet``, NetCDF ``grids``.
    column : str or int, optional
        A name, or a number from 1. The default is the only column of numbers that is neither
        a date nor a row label, or all the columns of a table with one for each month, day or hour.
        For NetCDF it is a variable. For an agency's file it may be a station's number or name.
    time : str, int or a list of them, optional
        The column of dates; a date and a time; or the year, month, day and so on. An empty list
        reads no dates.
    date_format : str, optional
        A format as for `datetime.strptime`, such as "%d/%m/%Y"; or "unix" for seconds since 1970,
        or "excel" for serial days.
    lines : (int or None, int or None), optional
        The first and last lines of the table, counted from 1.
    sheet : str, optional
        The name of a workbook's sheet.
    delimiter : str, optional
        One character. " " means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as "cp1251".
    missing : str, float or a list of them
        More markers of a gap, such as "Ice" or -1.
    keep : float or a list of them
        Numbers that look like codes for a gap, such as 999, but are real values in this file.
    where : dict, optional
        The values that other columns must have, such as ``{"quality": ["G", "S"]}``. Each key is a
        column's name or number, and "" stands for a blank. The other rows become gaps.

    Returns
    -------
    pandas.Series
        The rows in the file's order, or a wide table's cells in order of time, with NaN for gaps.
        The index is a DatetimeIndex if the file has dates, or holds cftime's dates if a NetCDF
        calendar has days that ours lacks. Its ``attrs`` always hold:

        - "rows_read": the number of rows of data, or of cells in a wide table;
        - "rows": how many of those are not in the Series, for each reason;
        - "lines": the first and last lines read;
        - "warnings": the text of each warning;
        - "keep": the argument of that name.

        Where they apply, they also hold:

        - "date_error": why the dates were not used, as (cause, remedy), and "date_problem", the
          same as one string;
        - "excluded": the number of rows that `where` made gaps;
        - "units": the units, if the format states them;
        - "long_name": what a USGS time series says that its column holds;
        - "below_limit": the count of traces and values such as <0.1, which are put at the bottom
          of the record, and "detection_limit", the largest limit stated;
        - "days_in_year": 365 or 360 for a climate model's calendar;
        - "year_start": the first month of the file's own years, such as water years;
        - "annual_maxima": True for an agency's file, with "historic", the "values" and "years" of
          historic peaks that were left out.

    Raises
    ------
    ValueError
        If the file cannot be read, could be read in two ways, or exceeds a limit on its size. The
        message gives the cause and the remedy.

    Warns
    -----
    UserWarning
        For each choice that may be wrong, such as taking -9999 as a gap.

    See Also
    --------
    estimate : Estimate the tail of the record.

    Examples
    --------
    >>> import io
    >>> import optcomb as oc
    >>> flow = oc.read(io.StringIO("Datum;Abfluss\\n30.03.2011;12,5\\n31.03.2011;NA\\n"))
    >>> flow.name, flow.tolist(), str(flow.index[0].date())
    ('Abfluss', [12.5, nan], '2011-03-30')
    >>> flow.attrs["rows_read"], flow.attrs["rows"]
    (2, {})
    """
    options = Options(
        column, time, date_format, lines, sheet, delimiter, decimal, encoding, missing, keep, where
    )
    table, chosen = _one_record(open_table(source, options), [])
    series = table.series(chosen, table.numbers(chosen))
    for note in series.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    return series


def read_with_covariate(source: Any, covariate: str, **given: Any) -> tuple[pd.Series, pd.Series]:
    """Read a record as `read` does, and the column `covariate` for the same rows."""
    layout = open_table(source, Options(**given, also=[covariate]))
    other = _covariate_column(layout, covariate, [])
    table, column = _one_record(layout, [other])
    series, rows = table.record(column, table.numbers(column), slice(None))
    numbers = column_values(layout, other, table.body.columns[other], table.body.lines)
    values, notes = skip_gap_codes(numbers.values[rows], layout.options.keep)
    for note in (*series.attrs["warnings"], *(f"The covariate: {note}" for note in notes)):
        warnings.warn(note, stacklevel=2)
    return series, pd.Series(values, series.index, name=layout.name(other) or None)


def read_groups(
    source: Any, by: str | Sequence[str], covariate: str | None = None, **given: Any
) -> dict[Any, pd.Series]:
    """Read a record for each label in the column `by`, in order of first appearance.

    `by` may name several columns, as a list or with commas, and the keys are then tuples. The other
    arguments are those of `read`. Nothing is warned of here: each record's warnings are in its
    `attrs`, for the caller to give with its label. The column `covariate` is not taken for the
    values.
    """
    if not (wanted := [column_name(one, "by") for one in several(by)]):
        raise InputError(f"{option('by')} names no column", "name one")
    layout = open_table(source, Options(**given, also=[*wanted, *several(covariate)]))
    columns = choose.find_columns(layout, wanted, "by")
    others = [] if covariate is None else [_covariate_column(layout, covariate, columns)]
    return _groups(layout, columns, others)


def _covariate_column(layout: Layout, name: str, labels: list[int]) -> int:
    """Return the covariate's column, unless it is the one that holds the values."""
    column = choose.find_column(layout, name)
    if layout.options.column is None:
        values = choose.value_columns(layout, {*labels, *time_columns(layout, [])[1]})
    else:
        values = [choose.find_column(layout, layout.options.column)]
    if values == [column]:
        raise InputError(f"{name!r} holds the values", f"give {option('covariate')} another column")
    return column


def _groups(layout: Layout, columns: list[int], others: Sequence[int] = ()) -> dict[Any, pd.Series]:
    """Return a record for each combination of the labels in `columns`. `others` hold no values."""
    table, column = _one_column(layout, [*columns, *others])
    if column in columns:
        raise InputError(
            f"column {layout.listed([column])} holds the values",
            f"give {option('by')} a column of labels",
        )
    numbers, labels, records = table.numbers(column), {}, {}
    for one in columns:
        codes, cells = distinct(table.body.columns[one])
        labels[one] = pd.Categorical(list(map(text_of, cells)))[codes]
    groups = pd.DataFrame(labels).groupby(columns, observed=True, sort=False).ngroup()
    for rows in groups_of(groups.to_numpy()):
        key = tuple(label[rows[0]] for label in labels.values())
        present = ~np.isnan(numbers.values[rows])
        if not all(key) and present.any():
            unlabelled = columns[key.index("")]
            raise InputError(
                f"{layout.text.at(table.body.lines[rows[present][0]])}: the row has a value and no "
                f"label in {layout.name(unlabelled) or str(unlabelled + 1)!r}",
                "fill it in",
            )
        if all(key) and (present.any() or not table.undated[rows].all()):
            records[key if len(key) > 1 else key[0]] = table.series(column, numbers, rows)
    return records


def read_columns(source: Any, **given: Any) -> dict[str, pd.Series | ValueError]:
    """Read a record from each column of values, or give the error that stopped it.

    A table with a column for each year has a record in each row instead, and an agency's file of
    several stations has one for each station. The other arguments are those of `read`. Nothing is
    warned of here: each record's warnings are in its `attrs`.
    """
    layout = open_table(source, Options(**given))
    if len(layout.stations) > 1:
        return {**_groups(layout, layout.named(layout.stated.station or ""))}
    roles, dated = time_columns(layout, [])
    wide = None if roles else find_wide_columns(layout)
    if wide and wide.part == "year" and wide.row_roles(layout, roles) is not None:
        return {**_rows_as_records(without_summaries(layout), wide)}
    if not (columns := choose.value_columns(layout, dated)):
        raise choose.no_numbers(layout.file)
    table = parse_table(layout, roles, columns)
    records: dict[str, pd.Series | ValueError] = {}
    names = {column: (layout.name(column), f"column {column + 1}") for column in columns}
    for column, name in _told_apart(names, layout.names).items():
        try:
            records[name] = table.series(column, table.numbers(column))
        except ValueError as error:
            records[name] = error
    return records


def _rows_as_records(layout: Layout, wide: WideColumns) -> dict[str, pd.Series]:
    """Return a record for each row of a table of years, named by its first other cell."""
    first, each = min(wide.labels), len(wide.labels)
    labels = [c for c in range(first) if not choose.is_row_label(layout, c)][:1]
    table = parse_table(layout, {}, list(wide.labels), labels, wide)
    numbers, names = table.numbers(first), {}
    for row in range(0, len(table.body.lines), each):
        name = "".join(text_of(decoded(table.body.columns[c][row])) for c in labels)
        names[row] = name, f"line {table.body.lines[row]}"
    found = _told_apart(names, [name for name, _ in names.values()]).items()
    return {name: table.series(first, numbers, np.arange(row, row + each)) for row, name in found}


def _told_apart(names: dict[int, tuple[str, str]], every: list[str]) -> dict[int, str]:
    """Return each record's name, given with its place. That is added if the name is not its own."""
    counts = Counter(every)
    return {
        key: place if not name else name if counts[name] == 1 else f"{name} ({place})"
        for key, (name, place) in names.items()
    }


def read_grid(file: str | os.PathLike[str], column: str | int | None = None, **given: Any) -> Any:
    """Open a variable of a NetCDF file as a lazy DataArray, or return None if it is not a grid.

    A grid has time and at least one other dimension. The array is backed by Dask, has time as its
    first dimension, and keeps its coordinates and attributes. Of the other arguments of `read`,
    `time`, `missing`, `keep` and `where` apply.
    """
    options, path, start = Options(column, **given), as_path(file), b""
    with suppress(OSError):  # `read` says why
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stream:
                start = stream.read(8)
    return open_grid(path.resolve(), str(file), options) if start.startswith(SIGNATURES) else None


def _one_record(layout: Layout, labels: list[int]) -> tuple[Table, int]:
    """Parse the table's one record, or refuse a table that is known to hold several."""
    name, stations = layout.file, layout.stations
    if len(stations) > 1:
        shown = first_few([" ".join(one).strip() for one in stations.items()], 10, "; ")
        choice = f"choose one with {option('column', next(iter(stations)))}"
        raise InputError(
            f"{name} holds {len(stations):,} stations ({shown})",
            either(choice, f"{choice}, or fit them all with --by {layout.stated.station}"),
        )
    table, column = _one_column(layout, labels)
    if table.wide and table.wide.part == "year" and len(table.body.lines) > len(table.columns):
        raise InputError(
            f"{name} has a column for each year, so each of its rows is a record",
            either(
                "choose one with lines=",
                "fit them all with --all-columns, or choose one with --lines",
            ),
        )
    if table.wide and labels:
        raise InputError(
            f"{name} is a wide table, with several values in a row",
            f"give {option('covariate')} a file of its own",
        )
    return table, column


def _one_column(layout: Layout, labels: list[int]) -> tuple[Table, int]:
    """Choose the column of values, and parse it with the dates and the columns of `labels`."""
    if layout.options.column is not None:
        column = choose.find_column(layout, layout.options.column)
        roles, _ = time_columns(layout, [column])
        return parse_table(layout, roles, [column], labels), column
    if wide := find_wide_columns(layout):
        rows, columns = without_summaries(layout), list(wide.labels)
        if (rest := wide.row_roles(rows, time_columns(rows, columns)[0])) is not None:
            return parse_table(rows, rest, columns, labels, wide), columns[0]
    roles, dated = time_columns(layout, [])
    column = choose.only_column(layout, labels, dated)
    if column in roles.values():
        roles, _ = time_columns(layout, [column])
    return parse_table(layout, roles, [column], labels), column
