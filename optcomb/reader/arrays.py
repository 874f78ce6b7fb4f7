"""Hold a table whose format names its columns and may give their types, and guard its library.

Numbers and times stay as the format's library decoded them, and only columns of text are guessed
at. `Columns` answers the same questions about its rows as a `Text` does about its lines, so both
go through the same choices and checks.
"""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.cells import LONGEST_CELL, PRIVATE_DELIMITER, Cells, cell_of, text_of
from optcomb.reader.text import Text
from optcomb.support.messages import InputError

# The libraries raise these errors for a file that is damaged, or whose content is malformed.
_DAMAGE = (OSError, RuntimeError)
BAD_CONTENT = (*_DAMAGE, ValueError, TypeError, LookupError, ArithmeticError, AttributeError)


@dataclass(frozen=True)
class Stated:
    """What a file's format says about its table, and so need not be detected."""

    values: Sequence[str] = ()  # the names of the columns of values, if it tells them from the rest
    default: str | None = None  # the one that is read unless the user names another
    units: Mapping[str, str] = field(default_factory=dict)  # by the column's name
    notes: Mapping[str, list[str]] = field(default_factory=dict)  # by column, or "" for them all
    station: str | None = None  # the name of the column of stations
    index: int | None = None  # the column that labels the rows, which is the first choice of dates
    days_in_year: int | None = None  # of a model's calendar
    first_month: int | None = None  # of the years that the rows stand for, if they are years
    date_error: InputError | None = None  # why the file's own times cannot be used
    titles: Mapping[str, str] = field(default_factory=dict)  # each station's name, by its number
    year_start: int | None = None  # the first month of the water year, for annual maxima
    codes: str | None = None  # the name of the column of an agency's codes for its peaks


@dataclass(frozen=True, eq=False)
class Columns:
    """A table of numbers, times and text. The frame's index has each row's line, ascending."""

    name: str
    frame: pd.DataFrame
    is_sheet: bool = True
    delimiter, at = PRIVATE_DELIMITER, Text.at

    def __len__(self) -> int:
        return int(self.frame.index[-1]) if len(self.frame) else 0

    @cached_property
    def arrays(self) -> list[Any]:
        """Each column's values."""
        return [column.array for _, column in self.frame.items()]

    def row(self, number: int) -> list[str]:
        """Return the cells of one row, as they would be shown."""
        place = self.frame.index.get_loc(number)
        return [cell_of(array[place]) for array in self.arrays]

    def line(self, number: int) -> str:
        """Return one row as a line of text."""
        return self.delimiter.join(self.row(number))

    def filled(self, first: int, last: int) -> Sequence[int]:
        """Return the numbers of the rows from `first` to `last`."""
        return self.frame.loc[first:last].index

    def cells(self, column: int, rows: slice) -> Cells:
        """Return some rows of a column as cells, such as labels or the parts of dates."""
        codes, values = self.arrays[column][rows].factorize()
        written = [cell_of(value).encode(errors="replace") for value in (*values, "")]
        room = min(max(map(len, written)) // 8 * 8 + 8, LONGEST_CELL)
        return np.array(written, f"S{room}")[codes]

    def values(self, column: int, rows: slice) -> Any:
        """Return some rows of a column as floats, or as an index of times, or else as cells."""
        array = self.arrays[column][rows]
        if array.dtype.kind == "M":
            return pd.DatetimeIndex(array, copy=False).as_unit("us")
        if len(array) and hasattr(array[0], "calendar"):  # cftime's dates
            return pd.Index(array)
        if array.dtype.kind == "f" and array.dtype.itemsize < 8:
            # A single-precision 0.1 stands for 0.1, and not for 0.10000000149.
            singles, codes = np.unique(array.to_numpy("f4", na_value=np.nan), return_inverse=True)
            return singles.astype(str).astype(float)[codes]
        if array.dtype.kind in "fiu":
            return np.array(array, float)
        return self.cells(column, rows)


def numbered(name: str, frame: pd.DataFrame) -> Columns:
    """Return a frame as a table whose rows count from 1."""
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Columns(name, frame)


@contextmanager
def library_errors(name: str, errors: tuple[type[Exception], ...] = _DAMAGE) -> Iterator[None]:
    """Turn a library's error about a damaged file into an `InputError` of one line."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        cause = text_of(str(getattr(error, "strerror", None) or error))[:200]
        raise InputError(f"cannot read {name} ({cause})", "fetch or save it again") from None


def imported(module: str, extra: str, name: str) -> Any:
    """Import an optional library, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {name} needs {module.partition('.')[0]}, which is not installed",
            f"install it with: pip install 'optcomb[{extra}]'",
        ) from None
