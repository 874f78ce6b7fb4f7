"""The one reader of users' data: a column of numbers, with its dates."""

import os
import warnings
from typing import Any

import pandas as pd

from optcomb.records.reading.reader import Hints, read_column
from optcomb.storage.disk import read_bytes


def read(
    source: Any,
    column: str | int | None = None,
    *,
    time: Any = None,
    date_format: str | None = None,
    lines: tuple[int | None, int | None] | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Any = (),
    keep: Any = (),
) -> pd.Series:
    """Read one column of numbers from a file."""
    from optcomb.records.gaps import skip_gap_codes

    if isinstance(source, str | os.PathLike):
        content, name = read_bytes(source), str(source)
    else:
        content, name = source.read(), "standard input"
        content = content.encode() if isinstance(content, str) else content
    wanted = None if column is None else str(column)
    hints = Hints(wanted, sheet, delimiter, decimal, encoding, tuple(map(str, missing)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = read_column(content, name, hints)
    values, messages = skip_gap_codes(found.values, keep)
    notes = (*(str(note.message) for note in caught or ()), *messages)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    series = pd.Series(values, name=found.name)
    series.attrs.update(lines=(1, len(series)), keep=tuple(keep), warnings=notes)
    return series
