"""The reader's entry points: read one record from a file, or a record for each column or label."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from numbers import Integral, Real
from typing import IO, Any

import numpy as np
import pandas as pd

from optcomb.reader.agencies import PeakFile, find_peak_file, usgs_table
from optcomb.reader.arrays import NETCDF, PARQUET, netcdf_sheet, open_grid, parquet_sheet
from optcomb.reader.body import read_body
from optcomb.reader.cells import decoded, distinct, groups_of, number, text_of
from optcomb.reader.checks import without_summaries
from optcomb.reader.columns import (
    choose_sheet,
    find_column,
    is_row_label,
    listed,
    no_numbers,
    only_column,
    value_columns,
)
from optcomb.reader.dates import COUNTED, forms_of
from optcomb.reader.layout import Layout, cut_by_widths, find_layout, known_layout, named, places_of
from optcomb.reader.numbers import column_values
from optcomb.reader.pattern import find_delimiter, find_pattern
from optcomb.reader.table import Options, Table, numeric_columns, parse_table, time_columns
from optcomb.reader.text import ZIP, Text, as_utf8, delimited, load, text_from
from optcomb.reader.times import WideColumns, find_wide_columns
from optcomb.reader.workbook import XLS, read_sheets
from optcomb.support.disk import as_path
from optcomb.support.gap_codes import check_keep, skip_gap_codes
from optcomb.support.messages import InputError, either, option

_TEXT_OPTIONS = ("delimiter", "encoding")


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
    """Read one column of numbers, with its dates, from a file.

    Whatever is not given is detected. A file that could be read in two ways is refused, with the
    name of the option that settles it. docs/how-to/read-files.md gives the rules.

    Parameters
    ----------
    source : path or file object
        CSV, TSV or plain columns; an .xlsx or .xls workbook; Parquet; NetCDF; or annual maxima from
        USGS (rdb or WATSTORE), the NRFA (.AM) or NOAA Atlas 14. It may be gzipped, or the only file
        in a zip. Parquet needs the extra ``parquet``, and NetCDF needs ``grids``.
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

    Returns
    -------
    pandas.Series
        The rows in the file's order, or a wide table's cells in order of time, with NaN for gaps.
        The index is a DatetimeIndex if the file has dates. Its ``attrs`` always hold:

        - "rows_read": the number of rows of data, or of cells in a wide table;
        - "rows": how many of those are not in the Series, for each reason;
        - "lines": the first and last lines read;
        - "warnings": the text of each warning;
        - "keep": the argument of that name.

        Where they apply, they also hold:

        - "date_error": why the dates were not used, as (cause, remedy), and "date_problem", the
          same as one string;
        - "units": the units, if the format states them;
        - "long_name": what a USGS time series says that its column holds;
        - "below_limit": the count of traces and values such as <0.1, which are put at the bottom
          of the record, and "detection_limit", the largest limit stated;
        - "days_in_year": 365 or 360 for a climate model's calendar;
        - "annual_maxima": True for an agency's file, with "year_start", the first month of its
          water year, and "historic", the "values" and "years" of historic peaks that were left out.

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
    layout, options = open_table(source, options)
    table, chosen = _one_record(layout, options, [])
    series = table.series(chosen, table.numbers(chosen))
    for note in series.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    return series


def read_with_covariate(source: Any, covariate: str, **given: Any) -> tuple[pd.Series, pd.Series]:
    """Read a record as `read` does, and the column `covariate` for the same rows."""
    layout, options = open_table(source, _checked_options(**given), [covariate])
    other = _covariate_column(layout, options, covariate, [])
    table, column = _one_record(layout, options, [other])
    series, rows = table.record(column, table.numbers(column), slice(None))
    numbers = column_values(layout, table.body, other, options.decimal)
    values, notes = skip_gap_codes(numbers.values[rows], options.keep)
    for note in (*series.attrs["warnings"], *notes):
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
    wanted = [_column(one, "by") for one in _several(by)]
    layout, options = open_table(source, _checked_options(**given), [*wanted, *_several(covariate)])
    if len(wanted) == 1 and not named(layout, wanted[0]):
        wanted = [name.strip() for name in wanted[0].split(",")]
    columns = [find_column(layout, name) for name in wanted]
    if not columns or len(set(columns)) < len(columns):
        raise InputError(f"{option('by')} names no column, or one twice", "name each once")
    others = [] if covariate is None else [_covariate_column(layout, options, covariate, columns)]
    return _groups(layout, options, columns, others)


def _covariate_column(layout: Layout, options: Options, name: str, labels: list[int]) -> int:
    """Return the covariate's column, unless it is the one that holds the values."""
    column = find_column(layout, name)
    if options.column is None:
        numeric = [c for c in numeric_columns(layout) if c not in labels]
        values = value_columns(layout, numeric, time_columns(layout, options, [])[1])
    else:
        values = [find_column(layout, options.column)]
    if values == [column]:
        raise InputError(f"{name!r} holds the values", f"give {option('covariate')} another column")
    return column


def _groups(
    layout: Layout, options: Options, columns: list[int], others: Sequence[int] = ()
) -> dict[Any, pd.Series]:
    """Return a record for each combination of the labels in `columns`. `others` hold no values."""
    table, column = _one_column(layout, options, [*columns, *others])
    if column in columns:
        raise InputError(
            f"column {listed(layout, [column])} holds the values",
            f"give {option('by')} a column of labels",
        )
    numbers = table.numbers(column)
    groups, labels = np.zeros(len(table.body.lines), np.int64), []
    for one in columns:
        codes, cells = distinct(table.body.columns[one])
        merged, texts = pd.factorize(np.array([text_of(cell) for cell in cells], object))
        groups = pd.factorize(groups * len(texts) + merged[codes])[0]
        labels.append((texts, merged[codes]))
    records = {}
    for rows in groups_of(groups):
        key = tuple(texts[codes[rows[0]]] for texts, codes in labels)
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
    layout, options = open_table(source, _checked_options(**given))
    stated = layout.stated
    if stated.station and len(stated.stations) > 1:
        return {**_groups(layout, options, [layout.names.index(stated.station)])}
    roles, dated = time_columns(layout, options, [])
    wide = None if roles else find_wide_columns(layout)
    if wide and wide.part == "year" and wide.row_roles(layout, roles) is not None:
        return {**_rows_as_records(layout, options, wide)}
    columns = value_columns(layout, numeric_columns(layout), dated)
    if stated.codes:  # the other numbers are codes and the like
        columns = [column for column in columns if layout.name(column) in stated.units]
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


def _rows_as_records(layout: Layout, options: Options, wide: WideColumns) -> dict[str, pd.Series]:
    """Return a record for each row of a table of years, named by its first other cell."""
    layout, columns = without_summaries(layout), list(wide.labels)
    labels = [c for c in range(min(columns)) if not is_row_label(layout, c)][:1]
    table = parse_table(layout, options, {}, columns, labels, wide)
    numbers, each = table.numbers(columns[0]), len(columns)
    lines = table.body.lines[::each].tolist()
    names = [text_of(decoded(cell)) for c in labels for cell in table.body.columns[c][::each]]
    counts, records = Counter(names), {}
    for row, (line, name) in enumerate(zip_longest(lines, names)):
        if not name or counts[name] > 1:
            name = f"{name} (line {line})" if name else f"line {line}"
        records[name] = table.series(columns[0], numbers, np.arange(row * each, (row + 1) * each))
    return records


def read_grid(file: str | os.PathLike[str], column: str | int | None = None, **given: Any) -> Any:
    """Open a variable of a NetCDF file as a lazy DataArray, or return None if it is not a grid.

    A grid has time and at least one other dimension. The array is backed by Dask, has time as its
    first dimension, and keeps its coordinates and attributes. Of the other arguments of `read`,
    `time`, `missing` and `keep` apply.
    """
    options, path = _checked_options(column, **given), as_path(file)
    try:
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as stream:
            if not stream.read(8).startswith(NETCDF):
                return None
    except OSError:  # `read` says why
        return None
    grid = open_grid(path.resolve(), str(file), options.column, options.time)
    if grid is None:
        return None
    _refuse_options(options, f"{file} is a grid", *_TEXT_OPTIONS, "sheet", "lines", "date_format")
    gaps = [number(marker, ".") for marker in options.missing]
    if None in gaps:
        raise InputError(f"{file} holds only numbers", f"give {option('missing')} a number")
    if gaps:
        grid = grid.where(
            ~grid.isin(np.array(gaps, grid.dtype if grid.dtype.kind == "f" else float))
        )
    return grid.assign_attrs(keep=options.keep) if options.keep else grid


def _one_record(layout: Layout, options: Options, labels: list[int]) -> tuple[Table, int]:
    """Parse the table's one record, or refuse a table that is known to hold several."""
    name, stations = layout.text.name, layout.stated.stations
    if len(stations) > 1:
        shown = "; ".join(stations[:10]) + ("; ..." if len(stations) > 10 else "")
        choice = f"choose one with {option('column', stations[0].split()[0])}"
        raise InputError(
            f"{name} holds {len(stations):,} stations ({shown})",
            either(choice, f"{choice}, or fit them all with --by {layout.stated.station}"),
        )
    table, column = _one_column(layout, options, labels)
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


def _one_column(layout: Layout, options: Options, labels: list[int]) -> tuple[Table, int]:
    """Choose the column of values, and parse it with the dates and the columns of `labels`."""
    if options.column is not None:
        column = find_column(layout, options.column)
        roles, _ = time_columns(layout, options, [column])
    else:
        if wide := find_wide_columns(layout):
            rows, columns = without_summaries(layout), list(wide.labels)
            rest = wide.row_roles(rows, time_columns(rows, options, columns)[0])
            if rest is not None:
                return parse_table(rows, options, rest, columns, labels, wide), columns[0]
        roles, dated = time_columns(layout, options, [])
        numeric = [c for c in numeric_columns(layout) if c not in labels]
        if len(value_columns(layout, numeric, dated)) != 1:
            read_body(layout, [0], {})  # a row out of line may be the cause, and is the better clue
        column = only_column(layout, numeric, dated)
        if column in roles.values():
            roles, _ = time_columns(layout, options, [column])
    return parse_table(layout, options, roles, [column], labels), column


def open_table(source: Any, options: Options, also: Sequence[str] = ()) -> tuple[Layout, Options]:
    """Load a file of any format, and find the table in it.

    Returns its layout, and the options with any that the format settles. `also` names columns that
    will be needed besides the values.
    """
    content, name = load(source)
    start = content[:8] if isinstance(content, bytes) else b""
    if options.sheet is not None and not start.startswith((ZIP, XLS)):
        raise InputError(f"{name} is not a workbook", f"leave out {option('sheet')}")
    if isinstance(content, str) or not start.startswith((ZIP, XLS, PARQUET, *NETCDF)):
        content = as_utf8(content, name, options.encoding)
        layout, options = _layout(text_from(content, name), options)
    elif start.startswith((ZIP, XLS)):
        sheets = read_sheets(content, name, options.sheet)
        found = {title: _layout(text, options) for title, text in sheets.items()}
        layout = choose_sheet(
            {title: one for title, (one, _) in found.items()}, name, options.column
        )
        options = next(settled for one, settled in found.values() if one is layout)
    else:
        _refuse_options(options, f"{name} is not text", *_TEXT_OPTIONS)
        if start.startswith(PARQUET):
            text, names, stated = parquet_sheet(content, name)
        else:
            also = [part.strip() for one in also for part in one.split(",")]
            text, names, stated = netcdf_sheet(content, name, options.column, options.time, also)
            if options.column is not None and options.column.isdecimal():
                options = replace(options, column=None)  # which counted variables, and chose one
        if file := usgs_table(text, names):
            layout, options = _agency_layout(file, text, options)
        else:
            layout = known_layout(text, names, stated, _line_range(text, options), options.missing)
    if not layout.sample and (options.first or options.last):
        raise InputError(
            f"{layout.text.name} has no numbers within {option('lines')}",
            f"choose from its {len(layout.text):,} lines",
        )
    if not layout.sample:
        raise no_numbers(name)
    return layout, options


def _refuse_options(options: Options, cause: str, *names: str) -> None:
    """Refuse any of these options that was given, since it has no meaning for this file."""
    for name in names:
        if (options.first or options.last) if name == "lines" else getattr(options, name):
            raise InputError(cause, f"leave out {option(name)}")


def _line_range(text: Text, options: Options) -> range:
    """Return the numbers of the lines that the user chose, or of all the lines."""
    last = min(options.last or len(text), len(text))
    return range(min(options.first or 1, last + 1), last + 1)


def _agency_layout(file: PeakFile, text: Text, options: Options) -> tuple[Layout, Options]:
    """Return the layout of an agency's file, in which `column` may choose a station."""
    column = options.column
    station = file.find_station(column) if column and not places_of(file.names, column) else None
    lines = _line_range(text, options)
    table, stated = file.table(text, lines, station)
    options = replace(options, column=file.values if station or column is None else column)
    if file.rewritten:
        options = replace(options, date_format=None, decimal=".")
    return known_layout(table, file.names, stated, lines, options.missing), options


def _layout(text: Text, options: Options) -> tuple[Layout, Options]:
    """Find the delimiter, the pattern and the extent of the table in a text."""
    if file := find_peak_file(text):
        return _agency_layout(file, text, options)
    lines = _line_range(text, options)
    first, last = lines.start, lines.stop - 1
    if not text.is_sheet:
        delimiter = options.delimiter or find_delimiter(text, first, last, options.decimal)
        text = delimited(text, delimiter, first, last)

    def found(text: Text) -> Layout:
        return find_layout(
            find_pattern(text, first, last, options.missing), first, last, options.column
        )

    layout = found(text)
    cut = None if options.delimiter else cut_by_widths(layout, options.column)
    return found(cut) if cut else layout, options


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
