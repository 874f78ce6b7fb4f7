"""Read Parquet and NetCDF files, which hold typed arrays and not text.

A table in either format is converted in memory to a *sheet*: delimited text with a line for each
row. The rules for CSV files then choose its columns and read its dates and missing values. In a
sheet, the control characters `PRIVATE_DELIMITER` and `SURE_POINT` stand for the delimiter and the
decimal point, so that neither has to be guessed.

A NetCDF variable with more dimensions than time is a *grid*, which `open_grid` returns without
loading it. pyarrow, xarray and netCDF4 are optional, and are imported only when they are needed.

Throughout, `name` is the file's name for use in messages, `column` and `time` are the user's
options of those names, and `clock` is the name of the variable that holds the times.
"""

import importlib
import io
import math
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from optcomb.reader.cells import PRIVATE_DELIMITER, SURE_POINT, text_of
from optcomb.reader.layout import Stated, places_of
from optcomb.reader.text import Text, check_bytes, text_from
from optcomb.support import limits
from optcomb.support.messages import InputError, either, option

# A file of each format starts with these bytes.
PARQUET = b"PAR1"
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
Sheet = tuple[Text, list[str], Stated]  # the rows, the columns' names, and what the file states

_BATCH_CELLS = 2**20  # about this many cells are converted to text at a time
_UNSAFE = r'[\x00-\x1f"]'  # in a cell of text, these would end the cell or its line
# The libraries raise these errors for a file that is damaged, or whose content is malformed.
_DAMAGE = (OSError, RuntimeError)
_BAD_CONTENT = (*_DAMAGE, ValueError, TypeError, LookupError, ArithmeticError, AttributeError)
# This matches units such as "days since 1950-01-01", and captures the unit, year and month.
_SINCE = re.compile(r"\s*(\w+?)s? since\b\s*(?:(\d{1,4})-(\d\d?))?", re.IGNORECASE)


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


def _imported(module: str, extra: str, name: str) -> Any:
    """Import an optional library, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {name} needs {module.partition('.')[0]}, which is not installed",
            f"install it with: pip install 'optcomb[{extra}]'",
        ) from None


def _check_rows(count: int, name: str, what: str = "rows") -> None:
    """Refuse a file that declares more rows than the limit, before any are read."""
    if count > limits.MAX_DATA_ROWS:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_DATA_ROWS:,} {what}", "split it"
        )


def parquet_sheet(content: bytes, name: str) -> Sheet:
    """Return the rows of a Parquet file. Columns of lists and the like are left out."""
    parquet = _imported("pyarrow.parquet", "parquet", name)
    import pyarrow as pa
    import pyarrow.compute as pc

    def as_text(column: Any) -> Any:
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_float16(column.type):
            column = pa.array(column.to_numpy(zero_copy_only=False).astype(np.float32))
        cells = column.cast(pa.string())
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            return pc.replace_substring(cells, ".", SURE_POINT).fill_null("NA")
        if pa.types.is_integer(column.type):
            return cells.fill_null("NA")
        return pc.replace_substring_regex(cells, _UNSAFE, " ").fill_null("")

    with library_errors(name, (*_BAD_CONTENT, pa.ArrowException)):
        file = parquet.ParquetFile(io.BytesIO(content))
        _check_rows(file.metadata.num_rows, name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), f"{name}, unpacked,")
        names = [
            one.name
            for one in file.schema_arrow
            if not (pa.types.is_nested(one.type) or "binary" in str(one.type))
            and not (_is_unnamed_index(one.name) and pa.types.is_integer(one.type))
        ]
        check_bytes(2 * file.metadata.num_rows * len(names), f"{name}, unpacked,")
        ranges = _range_indexes(file.schema_arrow, file.metadata.num_rows)
        pieces, size, done = [], 0, 0
        for batch in (
            file.iter_batches(_BATCH_CELLS // len(names) + 1, columns=names) if names else ()
        ):
            labels = [
                pa.array(one[done : done + len(batch)], pa.int64()) for one in ranges.values()
            ]
            columns, done = [*batch.columns, *labels], done + len(batch)
            rows = pc.binary_join_element_wise(*map(as_text, columns), PRIVATE_DELIMITER)
            pieces.append("\n".join([*rows.to_pylist(), ""]).encode())
            check_bytes(size := size + len(pieces[-1]), f"{name}, unpacked,")
    shown = ["" if _is_unnamed_index(one) else text_of(one) for one in (*names, *ranges)]
    return text_from(b"".join(pieces), name, is_sheet=True), shown, Stated()


def _range_indexes(schema: Any, count: int) -> dict[str, range]:
    """Return each named pandas RangeIndex, such as years, which is saved only as metadata."""
    described = (schema.pandas_metadata or {}).get("index_columns", ())
    ranges = {
        one["name"]: range(one["start"], one["stop"], one["step"])
        for one in described
        if isinstance(one, dict) and isinstance(one["name"], str)
    }
    return {
        name: labels
        for name, labels in ranges.items()
        if len(labels) == count and labels.start != 0  # from zero, it only numbers the rows
    }


def _is_unnamed_index(name: str) -> bool:
    """Whether a column is an index that pandas saved without a name."""
    return name.startswith("__index_level_")


def netcdf_sheet(
    content: bytes,
    name: str,
    column: str | None,
    time: Sequence[str] | None,
    also: Sequence[str],
) -> Sheet:
    """Return a NetCDF file's variables as a sheet, with a column for their time.

    `also` names further variables to include, such as the names of stations. The values may vary
    only in time and along the dimensions of those variables. Anything more is refused as a grid.
    """
    with library_errors(name, _BAD_CONTENT), _dataset(content, name) as dataset:
        clock = _time_variable(dataset, time)
        extra = [_variable(wanted, name, [*dataset.variables, *dataset.dims]) for wanted in also]
        extra += [one for one in time or () if one in dataset.variables and one != clock]
        chosen = [one for one in _value_variables(dataset, column, clock, name) if one not in extra]
        known = {dim for one in (clock, *extra) if one for dim in dataset[one].dims}
        sizes: dict[str, int] = {}
        for one in chosen:
            sizes |= {dim: size for dim, size in dataset[one].sizes.items() if size != 1}
        if len(sizes) > 1 and set(sizes) - known:
            raise InputError(
                f"{name} holds a grid, with the dimensions {', '.join(map(str, sizes))}",
                either(
                    "open it with xarray, and pass the variable to oc.estimate_many",
                    "fit its cells with optcomb levels FILE --column NAME --out levels.nc, from a "
                    "file that is not compressed, and with neither --by nor --all-columns",
                ),
            )
        for one in extra:
            sizes |= dataset[one].sizes
        count = math.prod(sizes.values())
        _check_rows(count, name)
        check_bytes(8 * count * (len(chosen) + len(extra) + 1), f"{name}, unpacked,")

        arrays = {one: dataset[one].variable for one in (*chosen, *extra)}
        units = {one: str(a.attrs["units"]) for one, a in arrays.items() if "units" in a.attrs}
        days_in_year, error = None, None
        if clock and set(dataset[clock].dims) <= set(sizes):
            try:
                dates, days_in_year = _dates(dataset[clock], name)
                arrays = {clock: dataset[clock].variable.copy(data=dates)} | {
                    one: array for one, array in arrays.items() if one != clock
                }
            except InputError as problem:
                error = problem
                if time:  # the user's date format may read the raw numbers
                    arrays = {clock: dataset[clock].variable} | arrays
        columns = [array.squeeze().set_dims(sizes).values.ravel() for array in arrays.values()]
    pieces, size, step = [], 0, _BATCH_CELLS // max(len(columns), 1) + 1
    for start in range(0, count, step):
        rows = zip(*(_as_text(values[start : start + step]) for values in columns), strict=True)
        pieces.append("\n".join([*map(PRIVATE_DELIMITER.join, rows), ""]).encode(errors="replace"))
        check_bytes(size := size + len(pieces[-1]), f"{name}, unpacked,")
    stated = Stated(units, days_in_year=days_in_year, date_error=error)
    return text_from(b"".join(pieces), name, is_sheet=True), list(arrays), stated


def _as_text(values: Any) -> list[str]:
    """Return an array's values as the cells of a sheet."""
    if values.dtype.kind in "fiu":
        # NumPy writes a single-precision 0.1 as 0.1, where Python would give all its digits.
        numbers = values.astype(str).tolist() if values.itemsize < 8 else map(repr, values.tolist())
        text = "\n".join([*numbers, ""]).replace(".0\n", "\n").replace(".", SURE_POINT)
        return text.split("\n")[:-1]
    cells = [
        v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.tolist()
    ]
    if re.search(_UNSAFE, "".join(cells)):
        return [re.sub(_UNSAFE, " ", cell) for cell in cells]
    return cells


def open_grid(path: Path, name: str, column: str | None, time: Sequence[str] | None) -> Any:
    """Return a NetCDF variable as a Dask-backed DataArray, or None if it is a single record.

    Time is the first dimension, and is not split between chunks.
    """
    with library_errors(name, _BAD_CONTENT):
        dataset = _dataset(path, name)
        try:
            grid = _grid(dataset, name, column, time)
        except BaseException:
            dataset.close()
            raise
        dataset.close()  # xarray opens the file again when a chunk is needed
        return grid


def _grid(dataset: Any, name: str, column: str | None, time: Sequence[str] | None) -> Any:
    """Choose the variable, and give it its dates, its map projection and its chunks."""
    clock = _time_variable(dataset, time)
    chosen = _value_variables(dataset, column, clock, name)
    if all(sum(size != 1 for size in dataset[one].shape) < 2 for one in chosen):
        return None
    if len(chosen) > 1:
        raise InputError(
            f"{name} has several variables: {', '.join(map(repr, chosen))}",
            f"choose one with {option('column')}",
        )
    _imported("dask.array", "grids", name)
    grid = dataset[chosen[0]]
    if not clock or dataset[clock].dims[0] not in grid.dims or time not in (None, (clock,)):
        raise InputError(
            f"cannot tell which dimension of {chosen[0]!r} in {name} is time",
            f"choose from {', '.join(map(str, grid.dims))} with {option('time')}",
        )
    (dim,) = dataset[clock].dims
    _check_rows(grid.size // max(grid.sizes[dim], 1), name, "cells")
    if clock in dataset.variables:
        grid = grid.assign_coords({clock: _decoded(dataset[clock], name)})
        grid = grid.swap_dims({dim: clock}) if clock != dim else grid
    if (mapping := grid.attrs.get("grid_mapping")) in dataset.variables:
        grid = grid.assign_coords({mapping: dataset[mapping].variable})
    for coordinate in grid.coords.values():
        coordinate.variable.load()
    return grid.transpose(clock, ...).chunk({d: -1 if d == clock else "auto" for d in grid.dims})


def _dataset(source: bytes | Path, name: str) -> Any:
    """Open a NetCDF file lazily, with its gaps masked and its times left as numbers."""
    netcdf, xarray = (_imported(module, "grids", name) for module in ("netCDF4", "xarray"))
    if isinstance(source, bytes):
        file, size = netcdf.Dataset("file", memory=source), len(source)
    else:
        file, size = netcdf.Dataset(source), source.stat().st_size
    try:
        # xarray loads each dimension's labels at once, so their lengths are checked first.
        _check_rows(max(map(len, file.dimensions.values()), default=0), name)
        # The classic format is not compressed, and its library reads zeros past the end of a file.
        classic = file.data_model.startswith("NETCDF3")
        if classic and size < sum(v.size * v.dtype.itemsize for v in file.variables.values()):
            raise InputError(f"{name} is cut short", "fetch or save it again")
        with warnings.catch_warnings(action="ignore"):  # about attributes that break conventions
            if isinstance(source, bytes):
                return xarray.open_dataset(
                    xarray.backends.NetCDF4DataStore(file), decode_times=False
                )
            file.close()
            return xarray.open_dataset(source, engine="netcdf4", decode_times=False)
    except BaseException:
        if file.isopen():
            file.close()
        raise


def _time_variable(dataset: Any, time: Sequence[str] | None) -> str | None:
    """Return the name of the variable or dimension that gives the time, or None."""
    if time and time[0] in (*dataset.variables, *dataset.dims) and dataset[time[0]].ndim == 1:
        return time[0]
    # Prefer a dimension, then a name or axis that means time, then units like "days since".
    ranks = {
        one: (one in dataset.dims, named, counted)
        for one in (*dataset.dims, *dataset.variables)
        if dataset[one].ndim == 1
        for attrs in [dataset[one].attrs]
        for counted in [_is_time_count(dataset[one])]
        for named in [one.lower() in ("time", "date", "year") or attrs.get("axis") == "T"]
        if named or counted
    }
    return max(ranks, key=ranks.__getitem__, default=None)


def _is_time_count(variable: Any) -> bool:
    """Whether a variable has units such as "days since 1950-01-01"."""
    return _SINCE.match(str(variable.attrs.get("units", ""))) is not None


def _variable(wanted: str, name: str, names: Collection[str]) -> str:
    """Return the one of `names` that the user means, by name in any case or by number from 1."""
    known = list(dict.fromkeys(names))
    if found := places_of(known, wanted):
        return known[found[0]]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(known):
        return known[int(wanted) - 1]
    shown = ", ".join(map(repr, known[:60])) or "none"
    raise InputError(f"{name} has no variable {wanted!r}", f"choose from {shown}")


def _value_variables(dataset: Any, column: str | None, clock: str | None, name: str) -> list[str]:
    """Return the variable that the user named, or else those that could be the data.

    Those are the numeric variables other than times, cell bounds and ancillary variables such as
    quality flags. If any of them vary in time, only those are returned.
    """
    numeric = [one for one, v in dataset.data_vars.items() if v.dtype.kind in "fiu" and v.ndim]
    numeric = [one for one in numeric if one != clock]
    if column is not None:
        return [_variable(column, name, numeric)]
    auxiliary = {
        word
        for variable in dataset.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables")
        for word in str(variable.attrs.get(key, "")).split()
    }
    values = [
        one
        for one in numeric
        if one not in auxiliary
        and not one.endswith(("_bnds", "_bounds"))
        and not _is_time_count(dataset[one])
    ]
    timed = [one for one in values if clock and dataset[clock].dims[0] in dataset[one].dims]
    if not values:
        raise InputError(f"{name} has no variable of numbers", "save the data in its root group")
    return timed or values


def _decoded(time: Any, name: str) -> Any:
    """Return a time variable with offsets such as "days since 1950" turned into dates.

    Plain years and text are left as they are.
    """
    import xarray

    units, variable = str(time.attrs.get("units", "")), time.variable.to_base_variable()
    since = _SINCE.match(units)
    try:
        if since and since[1].lower() in ("month", "year") and since[2]:  # which xarray refuses
            steps = np.floor(variable.values * (12 if since[1].lower() == "year" else 1))
            start = np.datetime64(f"{int(since[2]):04d}-{int(since[3]):02d}")
            return xarray.Variable(time.dims, (start + steps.astype("m8[M]")).astype("M8[s]"))
        with warnings.catch_warnings(action="ignore"):  # about falling back on cftime
            return xarray.decode_cf(xarray.Dataset({"dates": variable}))["dates"].variable.load()
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"the times in {name} cannot be decoded from their units, {units!r}",
            "give them units such as 'days since 1950-01-01'",
        ) from None


def _dates(time: Any, name: str) -> tuple[Any, int | None]:
    """Return the times as text, and the length of a year if it is always 360 or 365 days.

    Climate models use such calendars. For any other calendar, the length is None.
    """
    values = _decoded(time, name).values
    if values.dtype.kind == "M":
        return np.datetime_as_string(values.astype("M8[ms]")), None
    if values.dtype.kind in "fiu":
        low = 1 if time.name.lower() == "year" else 1600
        if not ((values % 1 == 0) & (values >= low) & (values <= 9999)).all():
            raise InputError(
                f"the times in {name} are numbers with no starting date",
                "give them units such as 'days since 1950-01-01'",
            )
        return np.array([f"{int(year):04d}-01-01" for year in values]), None
    if not len(values) or not hasattr(values[0], "calendar"):
        return values, None
    days_in_year = {"360_day": 360, "noleap": 365}.get(values[0].calendar)
    dates = [date.isoformat() for date in values]
    if days_in_year == 360:  # map its days onto real dates, since it has a 30 February
        starts = np.array([date[:4] for date in dates], "M8[Y]").astype("M8[D]")
        days = starts + np.array([(date.dayofyr - 1) * 365 // 360 for date in values], "m8[D]")
        dates = [f"{day}{date[10:]}" for day, date in zip(days, dates, strict=True)]
    return np.array(dates), days_in_year
