"""Read a NetCDF file, by the CF conventions.

xarray unpacks the values and masks their stated fill values, and it and cftime decode the times.
xarray leaves three conventions to its caller, which are applied here: the valid range, the type's
default fill value, and the bounds of each time.

A variable with more dimensions than time is a *grid*, which `open_grid` returns without loading
it. Throughout, `name` is the file's name for use in messages, `clock` is the name of the variable
that holds the times, and a dataset holds its variables as they are stored.
"""

import math
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optcomb.reader.arrays import BAD_CONTENT, Stated, imported, library_errors, numbered
from optcomb.reader.cells import YEARS, number
from optcomb.reader.dates import DAY, days_of, decimal_years
from optcomb.reader.file import File, check_bytes
from optcomb.reader.layout import Format, Layout, known_layout, places_of
from optcomb.reader.options import Options
from optcomb.reader.text import check_rows
from optcomb.support.messages import InputError, either, option

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
SIGNATURES = (*_CLASSIC, b"\x89HDF\r\n\x1a\n")
_READ_AHEAD = 2**13  # bytes: from memory, the library reads a classic header in blocks
# This matches units such as "days since 1950-01-01", and captures the unit, year and month.
_SINCE = re.compile(r"\s*(\w+?)s? since\b\s*(?:(\d{1,4})-(\d\d?))?", re.IGNORECASE)
_NONE: Any = np.False_  # a mask of no values
_GIVE_UNITS = "give them units such as 'days since 1950-01-01'"


def _load(file: File) -> Layout:
    """Return the file's times, its values, and the variables of labels and flags, as columns.

    The values may vary only in time and along the labels' dimensions. More is refused as a grid.
    """
    name, options = file.name, file.options
    options.refuse(f"{name} is not text", "delimiter", "encoding")
    with _opened(file.content, name) as dataset:
        clock, chosen, where, labels = _variables(dataset, options, name)
        sizes = {d: size for one in chosen for d, size in dataset[one].sizes.items() if size != 1}
        spanned = {dim for one in (clock, *labels) if one for dim in dataset[one].dims}
        if len(sizes) > 1 and set(sizes) - spanned:
            raise InputError(
                f"{name} holds a grid, with the dimensions {', '.join(map(str, sizes))}",
                either(
                    "open it with xarray, and pass the variable to oc.estimate_many",
                    "fit its cells with optcomb levels FILE --column NAME --out levels.nc, from a "
                    "file that is not compressed, and with neither --by nor --all-columns",
                ),
            )
        for one in (*labels, *where):
            sizes |= dataset[one].sizes
        flags = [dataset[one] for one in _named_by(dataset, chosen, "ancillary_variables")]
        flags = [v.name for v in flags if "flag_values" in v.attrs and {*v.dims} <= {*sizes}]
        wanted = dict.fromkeys((*chosen, *flags, *where, *labels))
        check_rows(count := math.prod(sizes.values()), name)
        check_bytes(8 * count * (len(wanted) + 1), f"{name}, unpacked,")

        arrays, notes = {}, {}
        for one in wanted:
            arrays[one], outside = _masked(dataset[one].variable.load())
            if count := int(outside.sum()):
                cause = f"outside the valid range of {one!r} as gaps (values like that: {count:,})"
                notes[one] = [f"{name}: took the values {cause}"]
        units = {one: str(a.attrs["units"]) for one, a in arrays.items() if "units" in a.attrs}
        stated = Stated(chosen, None, units, notes)

        def flat(variable: Any) -> Any:
            return variable.squeeze().set_dims(sizes).values.ravel()

        columns = {one: flat(array) for one, array in arrays.items()}
        if clock and set(dataset[clock].dims) <= set(sizes):
            times = dataset[clock].variable.to_base_variable()
            try:
                dates, days_in_year = _real_dates(_dates(dataset, clock, name), name)
                columns.pop(clock, None)
                columns = {clock: dates[flat(times.copy(data=np.arange(len(dates))))]} | columns
                month = _first_month(dataset, clock, name)
                stated = replace(stated, days_in_year=days_in_year, first_month=month)
            except InputError as error:  # the user's date format may read the raw numbers
                columns = ({clock: flat(times)} if options.time else {}) | columns
                stated = replace(stated, date_error=error)
    options = replace(options, column=options.column and chosen[0], where=where)
    return known_layout(numbered(name, pd.DataFrame(columns, copy=False)), stated, options)


NETCDF = Format(lambda file: file.starts(*SIGNATURES), _load)


def open_grid(path: Path, name: str, options: Options) -> Any:
    """Return a NetCDF variable as a Dask-backed DataArray, or None if it is a single record.

    Time is the first dimension, and is not split between chunks. xarray opens the file again when
    a chunk is needed.
    """
    with _opened(path, name) as dataset:
        clock, chosen, where, _ = _variables(dataset, options, name)
        if all(sum(size != 1 for size in dataset[one].shape) < 2 for one in chosen):
            return None
        if len(chosen) > 1:
            raise InputError(
                f"{name} has several variables: {', '.join(map(repr, chosen))}",
                f"choose one with {option('column')}",
            )
        for_tables = ("delimiter", "encoding", "sheet", "lines", "date_format")
        options.refuse(f"{name} is a grid", *for_tables)
        imported("dask.array", "grids", name)
        stored = dataset[chosen[0]]
        dim = clock and dataset[clock].dims[0]
        if dim not in stored.dims or options.time not in (None, (clock,)):
            raise InputError(
                f"cannot tell which dimension of {chosen[0]!r} in {name} is time",
                f"choose from {', '.join(map(str, stored.dims))} with {option('time')}",
            )
        check_rows(stored.size // max(stored.sizes[dim], 1), name, "cells")
        chunks = {one: -1 if one == dim else "auto" for one in stored.dims}
        values = _masked(stored.variable.chunk(chunks))[0]
        for one, accepted in where.items():
            flags = _masked(dataset[one].variable.to_base_variable().chunk())[0]
            values = values.where(_is_among(flags, accepted, name, "where"))
        if options.missing:
            values = values.where(~_is_among(values, options.missing, name, "missing"))

        mapping = _named_by(dataset, chosen, "grid_mapping")
        coords = {k: _masked(dataset[k].variable.load())[0] for k in (*stored.coords, *mapping)}
        if _since(dataset[clock]) or dataset[clock].dtype.kind == "f":
            coords[clock] = (dim, _dates(dataset, clock, name))
        grid = type(stored)(values, coords, name=chosen[0])
        grid = (grid.swap_dims({dim: clock}) if clock != dim else grid).transpose(clock, ...)
        attrs = {"keep": options.keep, "year_start": _first_month(dataset, clock, name)}
        return grid.assign_attrs({key: value for key, value in attrs.items() if value})


def _is_among(variable: Any, texts: Collection[str], name: str, argument: str) -> Any:
    """Return whether each value is one of an option's, in the variable's own precision."""
    kind = variable.dtype.kind
    wanted = [number(text, ".") if kind in "fiu" else text for text in texts]
    if None in wanted:
        raise InputError(f"{name} holds only numbers", f"give {option(argument)} a number")
    among = np.array(wanted, variable.dtype if kind == "f" else "S" if kind == "S" else None)
    return variable.copy(data=np.isin(variable.data, among))


@contextmanager
def _opened(source: Any, name: str) -> Iterator[Any]:
    """Open a file's content or its path lazily, and refuse it if it is damaged."""
    netcdf, xarray = (imported(module, "grids", name) for module in ("netCDF4", "xarray"))
    as_stored = {"decode_times": False, "decode_timedelta": False, "mask_and_scale": False}
    in_memory = isinstance(source, bytes)
    # The libraries warn of attributes that break conventions, and of falling back on cftime.
    with library_errors(name, BAD_CONTENT), warnings.catch_warnings(action="ignore"):
        content = np.frombuffer(source, np.uint8) if in_memory else np.memmap(source, mode="r")
        if content[:4].tobytes() in _CLASSIC:
            _refuse_if_cut(netcdf, content, name)
            source = source + bytes(_READ_AHEAD) if in_memory else source
        with netcdf.Dataset("file", memory=source) if in_memory else netcdf.Dataset(source) as file:
            # xarray loads each dimension's labels at once, so their lengths are checked first.
            check_rows(max(map(len, file.dimensions.values()), default=0), name)
            if in_memory:
                yield xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), **as_stored)
                return
        with closing(xarray.open_dataset(source, engine="netcdf4", **as_stored)) as dataset:
            yield dataset


def _refuse_if_cut(netcdf: Any, content: Any, name: str) -> None:
    """Refuse a classic file that ends before its last value. From a disk, that would read as 0.

    From memory, the library fails at the end of the content. A small file needs padding to be
    opened at all, and is whole if its values do not depend on what the padding holds.
    """

    def last_values(memory: Any) -> list[bytes]:
        with netcdf.Dataset("file", memory=memory) as file:
            file.set_auto_maskandscale(False)
            stored = (one[(-1,) * one.ndim] for one in file.variables.values() if one.size)
            return [np.asarray(value).tobytes() for value in stored]

    pads = (np.full(_READ_AHEAD, byte, np.uint8) for byte in (0, 255))
    copies = [np.append(content, pad) for pad in pads] if len(content) < 2**24 else [content]
    try:
        found = list(map(last_values, copies))
    except (RuntimeError, PermissionError):
        found = []
    if not found or found[0] != found[-1]:
        raise InputError(f"{name} is cut short", "fetch or save it again")


def _decoded(variable: Any, times: bool) -> Any:
    """Return a variable, or its (dimensions, values, attributes), as xarray decodes it."""
    import xarray

    dataset = xarray.Dataset({"decoded": variable})
    return xarray.decode_cf(dataset, decode_times=times, decode_timedelta=False)["decoded"].variable


def _masked(stored: Any) -> tuple[Any, Any]:
    """Return a variable unpacked, with NaN for each gap, and which values were out of range.

    The valid range is that of the stored numbers. Some writers give a packed variable's in its
    unpacked units instead, which its type shows. Bytes have no default fill value.
    """
    from netCDF4 import default_fillvals

    attrs, stored_type = stored.attrs, stored.dtype
    values, outside, unwritten = _decoded(stored.to_base_variable(), times=False), _NONE, _NONE
    if stored_type.kind in "fiu" and stored_type.itemsize > 1 and "_FillValue" not in attrs:
        unwritten = stored == np.array(default_fillvals[stored_type.str[1:]], stored_type)
    if stored_type.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        stored = stored.astype(f"u{stored_type.itemsize}")
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    for limit, beyond in (
        zip(limits, (np.less, np.greater), strict=False) if np.size(limits) == 2 else ()
    ):
        if (limit := np.asarray(limit)).dtype.kind in "fiu" and stored_type.kind in "fiu":
            numbers = values if limit.dtype.kind == "f" != stored_type.kind else stored
            alike = numbers.dtype.kind == "f" or limit.dtype == stored_type
            found = beyond(numbers, limit.astype(numbers.dtype) if alike else limit)
            outside = (found & values.notnull() & ~unwritten) | outside
    gaps = unwritten | outside
    if gaps.ndim and (stored.chunks or gaps.any()):
        values = values.where(~gaps)
    return values, outside


def _time_variable(dataset: Any, time: tuple[str, ...] | None) -> str | None:
    """Return the name of the variable or dimension that gives the time, or None."""
    if time and time[0] in (*dataset.variables, *dataset.dims) and dataset[time[0]].ndim == 1:
        return time[0]
    # Prefer a dimension, then a name or axis that means time, then units like "days since".
    ranks = {}
    for one in (*dataset.dims, *dataset.variables):
        named = one.lower() in ("time", "date", "year") or dataset[one].attrs.get("axis") == "T"
        if dataset[one].ndim == 1 and (named or _since(dataset[one])):
            ranks[one] = (one in dataset.dims, named, bool(_since(dataset[one])))
    return max(ranks, key=ranks.__getitem__, default=None)


def _since(variable: Any) -> re.Match[str] | None:
    """Match a variable's units, if they are like "days since 1950-01-01"."""
    return _SINCE.match(str(variable.attrs.get("units", "")))


def _variable(wanted: str, name: str, names: Collection[str]) -> str:
    """Return the one of `names` that the user means, by name in any case or by number from 1."""
    known = list(dict.fromkeys(names))
    if found := places_of(known, wanted):
        return known[found[0]]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(known):
        return known[int(wanted) - 1]
    shown = ", ".join(map(repr, known[:60])) or "none"
    raise InputError(f"{name} has no variable {wanted!r}", f"choose from {shown}")


def _named_by(dataset: Any, variables: Collection[str], *keys: str) -> list[str]:
    """Return the variables that some attributes of these variables name."""
    texts = (str(dataset[one].attrs.get(key, "")) for one in variables for key in keys)
    return [word for text in texts for word in text.split() if word in dataset.variables]


def _variables(dataset: Any, options: Options, name: str) -> tuple[Any, list[str], Any, list[str]]:
    """Return the clock, the variables of values, the user's `where`, and the variables of labels.

    Unless the user names one, the values are the numeric variables other than times, cell bounds
    and ancillary variables such as quality flags. If any of them vary in time, only those count.
    """
    clock, known = _time_variable(dataset, options.time), [*dataset.variables, *dataset.dims]
    numeric = [
        k for k, v in dataset.data_vars.items() if v.dtype.kind in "fiu" and v.ndim and k != clock
    ]
    where = {_variable(one, name, numeric + known): texts for one, texts in options.where.items()}
    labels = [
        _variable(part.strip(), name, known) for one in options.also for part in one.split(",")
    ]
    labels += [one for one in options.time or () if one in dataset.variables and one != clock]
    if options.column is not None:
        return clock, [_variable(options.column, name, numeric)], where, labels
    others = _named_by(dataset, dataset.variables, "bounds", "climatology", "ancillary_variables")
    others += [one for one in numeric if one.endswith(("_bnds", "_bounds")) or _since(dataset[one])]
    if not (values := [one for one in numeric if one not in (*others, *where, *labels)]):
        raise InputError(f"{name} has no variable of numbers", "save the data in its root group")
    timed = [one for one in values if clock and dataset[clock].dims[0] in dataset[one].dims]
    return clock, timed or values, where, labels


def _bounds(dataset: Any, clock: str) -> Any:
    """Return the starts and the ends of the times' intervals, in the times' units, or None."""
    units = dataset[clock].attrs.get("units", "")
    for one in _named_by(dataset, [clock], "bounds"):
        bounds = _masked(dataset[one].variable.load())[0]
        if bounds.shape == (dataset[clock].size, 2) and bounds.attrs.get("units", units) == units:
            return np.sort(bounds.values).T
    return None


def _first_month(dataset: Any, clock: str, name: str) -> int | None:
    """Return the month in which the intervals start, if they are whole years."""
    if (bounds := _bounds(dataset, clock)) is None or not (bounds.size and _since(dataset[clock])):
        return None
    start, end = pd.Index(_dates(dataset, clock, name, bounds[:, 0]))
    months = 12 * (end.year - start.year) + end.month - start.month + (end.day - start.day) / 30
    return start.month if abs(months - 12) < 0.1 else None


def _dates(dataset: Any, clock: str, name: str, counts: Any = None) -> Any:
    """Return the times as dates, from years or from counts such as "days since 1950".

    Text and other numbers are left as they are. Models often stamp a mean or a maximum with the end
    of its interval, which is in the next day or year. Such times become the intervals' starts.
    Any `counts` are decoded in place of the times.
    """
    time = _masked(dataset[clock].variable.load())[0]
    bounds = _bounds(dataset, clock) if counts is None else None
    counts = time.values if counts is None else counts
    since, units = _since(time), time.attrs.get("units", "")
    if counts.dtype.kind not in "fiu":
        return counts
    if not since:
        first = 1 if clock.lower() == "year" else YEARS[0]
        return decimal_years(counts) if ((counts >= first) & (counts < 10_000)).all() else counts
    if bounds is not None and ((counts >= bounds[1]) & (bounds[1] > bounds[0])).any():
        counts = bounds[0]
    try:
        if since[1].lower() in ("month", "year") and since[2]:  # which xarray refuses
            steps = np.floor(counts * (12 if since[1].lower() == "year" else 1))
            start = np.datetime64(f"{int(since[2]):04d}-{int(since[3]):02d}")
            return (start + steps.astype("m8[M]")).astype("M8[s]")
        calendar = str(time.attrs.get("calendar", "standard")).lower()
        attrs = {"units": units, "calendar": "standard" if calendar in ("utc", "tai") else calendar}
        known = np.flatnonzero(~np.isnan(counts))
        dates = _decoded(("known", counts[known], attrs), times=True)
        return pd.Series(dates.values, known).reindex(range(len(counts))).to_numpy()
    except (ValueError, TypeError, OverflowError):
        cause = f"the times in {name} cannot be decoded from their units, {units!r}"
        raise InputError(cause, _GIVE_UNITS) from None


def _real_dates(dates: Any, name: str) -> tuple[Any, int | None]:
    """Return cftime's dates as NumPy's, and the length of a year if it is always 360 or 365 days.

    Day k of 360 becomes the real day ⌊365 k / 360⌋. Any other calendar with a date that ours lacks,
    such as 29 February 1981, keeps its own dates.
    """
    if dates.dtype.kind in "fiu":
        raise InputError(f"the times in {name} are numbers with no starting date", _GIVE_UNITS)
    known = dates[present := pd.notna(dates)]
    if not len(known) or not hasattr(known[0], "calendar"):
        return dates, None
    days_in_year = {"360_day": 360, "noleap": 365}.get(known[0].calendar)
    parts = [(d.year, d.month, d.day, d.hour * 3600 + d.minute * 60 + d.second) for d in known]
    year, month, day, seconds = np.array(parts).T
    days, real = days_of(year, month, day, in_360=days_in_year == 360)
    if not real.all():
        return dates, None
    times = np.full(len(dates), "NaT", "M8[us]")
    times[present] = (days * np.int64(DAY) + seconds * 10**6).view("M8[us]")
    return times, days_in_year
