"""The options that say how to read a file, and the calls that read it for the commands.

Each `read_*` function takes the reader's options out of `choices`, the command's own options, and
leaves the rest for the fit.
"""

import math
import os
import sys
import warnings
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options
from optcomb.support.messages import InputError

if TYPE_CHECKING:
    import pandas as pd

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _mark(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    """Turn a word such as "comma" into the delimiter or decimal mark that it names."""
    if text is None:
        return None
    mark = _MARKS.get(text.lower(), text)
    if param.name == "decimal" and mark not in (".", ","):
        raise click.BadParameter(f"write point or comma, not {text!r}.")
    if len(mark) != 1 or mark in '"\r\n':
        raise click.BadParameter(
            f"write comma, semicolon, tab, space or a character, not {text!r}."
        )
    return mark


def _lines(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> tuple[int | None, int | None] | None:
    """Parse FIRST:LAST into two line numbers, either of which may be None."""
    if text is None:
        return None
    first, colon, last = (part.strip() for part in text.partition(":"))
    if not colon or not all(part.isdecimal() for part in (first, last) if part):
        raise click.BadParameter(f"write FIRST:LAST, as in 12:400, 12: or :400, not {text!r}.")
    return int(first) if first else None, int(last) if last else None


def _where(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    """Parse each COLUMN=VALUE[,VALUE] into the values that the column may have."""
    accepted: dict[str, list[str]] = {}
    for text in texts:
        column, equals, values = text.partition("=")
        if not (column.strip() and equals):
            raise click.BadParameter(f"write COLUMN=VALUE, as in quality=G,S, not {text!r}.")
        accepted.setdefault(column.strip(), []).extend(values.split(","))
    return accepted


source = options.together(
    click.argument("file", required=False),
    click.option(
        "--column",
        metavar="NAME",
        help="The column's name, or its number from 1; a NetCDF variable; or an agency's station.",
    ),
)
reading = options.together(
    click.option(
        "--time",
        callback=options.words,
        metavar="COLUMN[,COLUMN...]",
        help="The dates' column, or columns; or none.",
    ),
    click.option("--date-format", metavar="FORMAT", help="How dates are written, as %d/%m/%Y."),
    click.option(
        "--lines", callback=_lines, metavar="FIRST:LAST", help="The lines that hold the table."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--delimiter", callback=_mark, help="comma, semicolon, tab, space or a character."
    ),
    click.option("--decimal", callback=_mark, help="The decimal mark: point or comma."),
    click.option("--encoding", help="The text encoding, such as cp1251."),
    click.option("--missing", multiple=True, help="Another marker of a gap, such as -999."),
    click.option(
        "--keep", multiple=True, type=float, metavar="VALUE", help="A gap code that is real data."
    ),
    click.option(
        "--where",
        multiple=True,
        callback=_where,
        metavar="COLUMN=VALUE[,VALUE]",
        help="Use only the rows with one of these values in that column. The rest become gaps.",
    ),
)


_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".nc")  # of a file that was mistyped, not a column
_OPTIONS = "column time date_format lines sheet delimiter decimal encoding missing keep where"
_SPELLING = ("date_format", "decimal", "delimiter", "encoding")  # how a file is written
_FEW = 0.01  # of a covariate's dates may come twice, as an hour does when summer time ends


def read_data(file: str | None, choices: dict[str, Any]) -> "pd.Series":
    """Read one record, from a file or from standard input."""
    from optcomb.reader.read import read

    return read(_opened(file), **take_reading(choices))


def read_covariate(file: str, choices: dict[str, Any] | None = None) -> "pd.Series":
    """Read a covariate from a file that holds one record, by date or by year. `choices` is kept.

    The data's markers of a gap apply to it. So do as many of their delimiter, decimal mark, date
    format and encoding as fit, since an index is seldom from the same source as the data.
    """
    given = {name: value for name, value in (choices or {}).items() if value}
    spelling, errors = [name for name in _SPELLING if name in given], []
    for names in (c for n in range(len(spelling), -1, -1) for c in combinations(spelling, n)):
        try:
            covariate = _one_series(
                file, {n: given[n] for n in (*names, "missing", "keep") if n in given}
            )
            break
        except InputError as error:
            errors.append(error)
    else:
        raise errors[0]
    notes = [note if file in note else f"{file}: {note}" for note in covariate.attrs["warnings"]]
    counts = covariate.groupby(level=0).nunique()
    if len(shared := counts.index[counts > 1]) > _FEW * len(counts):
        raise InputError(
            f"{file} has several values for {len(shared):,} of its {len(counts):,} dates, such as "
            f"{str(shared[0]).removesuffix(' 00:00:00')}, as stacked series do",
            "keep one, with a date for each value",
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return covariate


def _one_series(file: str, given: dict[str, Any]) -> "pd.Series":
    """Return a file's only record, which must have dates. It may have a column for each month."""
    from optcomb.reader.read import read, read_columns

    columns: dict[str, Any] = read_columns(file, **given)
    found, *others = columns.values()
    if len(others) > 1:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            found, others = read(file, **given), []
    if others:
        raise InputError(
            f"{file} has several columns of values: {', '.join(map(repr, list(columns)[:10]))}",
            "keep only the years or dates, and the covariate",
        )
    if isinstance(found, ValueError):
        raise found
    if found.index.dtype.kind == "i":
        remedy = "give the covariate a column named year, or dates like 2011-03-01"
        raise InputError(*found.attrs.get("date_error", (f"{file} has no years or dates", remedy)))
    return found


def is_file(covariate: str) -> bool:
    """Return whether --covariate names a file, be it there or not, rather than a column."""
    path = os.path.expanduser(covariate)
    found = os.path.exists(path) and not os.path.isdir(path)
    return found or covariate.lower().endswith(_SUFFIXES)


def read_data_and_covariate(
    file: str | None, choices: dict[str, Any], covariate: str
) -> tuple["pd.Series", "pd.Series"]:
    """Read the data and a covariate, which is a file if one has that name, or else a column."""
    from optcomb.reader.read import read_with_covariate

    if is_file(covariate):
        given = dict(choices)
        return read_data(file, choices), read_covariate(covariate, given)
    return read_with_covariate(_opened(file), covariate, **take_reading(choices))


def read_grid(file: str | None, choices: dict[str, Any]) -> Any:
    """Open a NetCDF grid lazily, or return None for any other file. `choices` is kept."""
    from optcomb.reader.read import read_grid as open_grid

    if file is None or file == "-":
        return None
    return open_grid(file, **take_reading(dict(choices)))


def read_table(
    file: str | None, choices: dict[str, Any], by: str | None = None, covariate: str | None = None
) -> dict[Any, "pd.Series | ValueError"]:
    """Read a record for each label in the columns `by`, or else for each column of numbers.

    Nothing is warned of here: each record's warnings are in its `attrs`. With `by`, the column
    `covariate` is not taken for the values.
    """
    from optcomb.reader.read import read_columns, read_groups

    if by is None:
        return read_columns(_opened(file), **take_reading(choices))
    return {**read_groups(_opened(file), by, covariate, **take_reading(choices))}


def read_records(choices: dict[str, Any]) -> Any:
    """Read the chosen years of one record, or of each that --by or --all-columns names."""
    from optcomb.records.column import within_years

    file, by, every, *years = (
        choices.pop(key) for key in ("file", "by", "all_columns", "first", "last")
    )
    check_columns(every, by, choices)
    if by is None and not every:
        return within_years(read_data(file, choices), *years)
    return each_within_years(read_table(file, choices, by), years[0], years[1], 1)


def check_columns(all_columns: bool, by: str | None, choices: dict[str, Any]) -> None:
    """Refuse --all-columns beside another way to choose the columns."""
    if all_columns and (by is not None or choices["column"] is not None):
        raise InputError("--all-columns goes with neither --by nor --column", "leave one out")


def each_within_years(records: Any, first: int | None, last: int | None, year_start: int) -> Any:
    """Return the chosen years of a grid or of each record, or a record's reason for none."""
    import pandas as pd

    from optcomb.records.column import within_years

    if not isinstance(records, dict):
        steps = pd.Series(range(len(records)), records.get_index(records.dims[0]))
        steps = within_years(steps, first, last, year_start).to_numpy()
        unbroken = steps[-1] - steps[0] == len(steps) - 1  # then Dask reads no other steps
        return records[slice(steps[0], steps[-1] + 1) if unbroken else steps]
    chosen = dict(records)
    for name, record in records.items():
        try:
            if not isinstance(record, ValueError):
                chosen[name] = within_years(record, first, last, year_start)
        except InputError as error:
            chosen[name] = error
    return chosen


def record_name(key: Any) -> Any:
    """Return a record's name. Several labels are joined by commas, and quoted if they hold one."""
    if not isinstance(key, tuple):
        return plain_label(key)
    texts = (str(plain_label(label)) for label in key)
    return ", ".join(repr(text) if "," in text else text for text in texts)


def plain_label(label: Any) -> Any:
    """Return a label, such as a grid's coordinate, as a number or a text that JSON can hold."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return label if isinstance(label, int | float) else str(label)


def take_reading(choices: dict[str, Any]) -> dict[str, Any]:
    """Remove the reader's options from `choices`, and return them."""
    taken = {name: choices.pop(name) for name in _OPTIONS.split() if name in choices}
    if choices.get("cap") is not None and math.isfinite(choices["cap"]):  # it is no gap code
        taken["keep"] = (*taken["keep"], choices["cap"])
    return taken


def _opened(file: str | None) -> Any:
    """Return the file's name, or standard input if there is none or it is "-"."""
    if file is not None and file != "-":
        return file
    if sys.stdin is None or sys.stdin.closed:
        raise InputError("no data: standard input is closed", "name a file, or pipe the values in")
    if file is None and sys.stdin.isatty():
        raise ValueError("no data: name a file, or pipe the values to standard input")
    return sys.stdin.buffer
