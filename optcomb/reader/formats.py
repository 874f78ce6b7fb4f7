"""The list of formats, and the one door through which a file of any of them is opened."""

from typing import Any

from optcomb.reader import agencies, ghcn, netcdf, parquet, zrxp
from optcomb.reader.columns import choose_sheet, no_numbers
from optcomb.reader.file import ZIP, File, load
from optcomb.reader.layout import Format, Layout, text_layout
from optcomb.reader.options import Options
from optcomb.reader.workbook import XLS, read_sheets
from optcomb.support.messages import InputError, option


def _workbook(file: File) -> Layout:
    """Return the table on a workbook's one useful sheet. A sheet may hold any format of text."""
    sheets = read_sheets(file.content, file.name, file.options.sheet)
    layouts = {
        title: _load(File(text.name, "", file.options, sheet=text))
        for title, text in sheets.items()
    }
    return choose_sheet(layouts, file.name, file.options.column)


WORKBOOK = Format(lambda file: file.starts(ZIP, XLS), _workbook)
PLAIN_TEXT = Format(lambda file: True, lambda file: text_layout(file.text, file.options))
# The first that matches reads the file. Those that are not text come before those that are.
FORMATS = [
    WORKBOOK,
    parquet.PARQUET,
    netcdf.NETCDF,
    agencies.USGS,
    agencies.NRFA,
    agencies.ATLAS_14,
    agencies.WATSTORE,
    ghcn.GHCN,
    zrxp.ZRXP,
    PLAIN_TEXT,
]


def _load(file: File) -> Layout:
    """Return the table in a file, as the first format that matches it reads it."""
    return next(one for one in FORMATS if one.matches(file)).load(file)


def open_table(source: Any, options: Options) -> Layout:
    """Load a path or a stream of any format, and return its table, which has some rows."""
    file = File(*load(source), options)
    if not WORKBOOK.matches(file):
        options.refuse(f"{file.name} is not a workbook", "sheet")
    layout = _load(file)
    if not layout.sample and options.lines:
        raise InputError(
            f"{layout.file} has no numbers within {option('lines')}",
            f"choose from its {len(layout.text):,} lines",
        )
    if not layout.sample:
        raise no_numbers(file.name)
    return layout
