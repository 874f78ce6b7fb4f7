"""Splitting a table, a grid or a groupby into records, in batches that can be sent to workers.

`split` gives a `Collection`, which has a label for each record and yields each `Batch`. A Dask
array is read lazily, each chunk once, in memory that does not grow with the grid: see `Tile`.
"""

import math
import os
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from optcomb.records.column import Cell, indexed_by_time, is_data_array, only_column, times_along
from optcomb.records.timeline import holds_times
from optcomb.support.checks import Indices, real_array
from optcomb.support.messages import InputError

SLAB_VALUES = 2**21  # small chunks are read together, up to this many values
_PLACES = ("x", "y", "lat", "lon", "rlat", "rlon", "latitude", "longitude", "site", "station")


@dataclass(frozen=True)
class Batch:
    """Some records on their way to a worker. Call it for their positions and the records."""

    positions: Indices  # in the collection's index
    records: Any  # a list of them, or an array's rows, which share what follows
    times: Any = None
    names: Any = None
    attrs: Any = None

    def __call__(self) -> tuple[Indices, list[Any]]:
        if isinstance(self.records, list):
            return self.positions, self.records
        rows = np.asanyarray(self.records, order="C")
        names = [None] * len(rows) if self.names is None else self.names
        cells = (Cell(row, self.times, n, self.attrs) for row, n in zip(rows, names, strict=True))
        return self.positions, list(cells)

    def cut(self, size: int) -> Iterator["Batch"]:
        """Yield the records in batches of at most this size. A tile of a lazy grid is read now."""
        records = self.records.read() if isinstance(self.records, Tile) else self.records
        for start in range(0, len(self.positions), size):
            these = slice(start, start + size)
            names = None if self.names is None else self.names[these]
            yield Batch(self.positions[these], records[these], self.times, names, self.attrs)


@dataclass(frozen=True)
class Collection:
    """Many records, and a label for each."""

    index: pd.Index
    length: int  # values in a record, at most
    parts: Sequence[Batch]
    dim: Any = None  # of a DataArray, the one that was taken as time

    def count(self, size: int) -> int:
        """Return how many batches there are of this size, without reading any."""
        return sum(-(-len(part.positions) // size) for part in self.parts)

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield each record once, up to `size` at a time, not always in the index's order."""
        for part in self.parts:
            yield from part.cut(size)


def split(records: Any, dim: Any = None) -> Collection:
    """Return the records of a DataFrame, mapping, groupby, list, array, or DataArray.

    A DataFrame's records are its columns, apart from those of dates or years. A DataArray's run
    along `dim`, and an array's along its last axis.
    """
    if is_data_array(records):
        collection = _of_grid(records, dim)
    elif type(records).__module__.startswith("xarray") and hasattr(records, "data_vars"):
        name = next(iter(records.data_vars), "name")
        raise InputError("a Dataset holds several variables", f"choose one, as in data[{name!r}]")
    elif dim is not None:
        raise InputError(
            "dim names a dimension of an xarray DataArray, which this is not", "omit it"
        )
    else:
        collection = _of_container(records)
    if len(collection.index) == 0:
        raise InputError("there are no records", "give at least one")
    return collection


def is_empty(record: Any) -> bool:
    """Return whether a record has no value at all, as a cell of the sea has none."""
    values = record.values if isinstance(record, Cell | pd.Series) else record
    if not isinstance(values, np.ndarray):  # a list, say, or the reader's error
        return isinstance(values, Sized) and bool(np.all(pd.isna(np.asarray(values, object))))
    if np.ma.isMaskedArray(values) and np.ma.count(values) == 0:
        return True
    return values.dtype.kind == "f" and np.count_nonzero(np.isnan(values)) == values.size


def _of_container(records: Any) -> Collection:
    """Return the records of anything but a DataArray."""
    if isinstance(records, pd.DataFrame):
        records = indexed_by_time(records)
        if not holds_times(records.index) and holds_times(_header(records)):
            cause = "the columns are labelled by years or dates, so each would be a record"
            raise InputError(
                cause, "give the transpose, table.T; or if they are records, rename them"
            )
        if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in records.dtypes):
            names, rows = records.columns, records.to_numpy().T
            whole = Batch(np.arange(len(names)), rows, records.index, names, records.attrs)
            return Collection(names, len(records), [whole])
        return _of_list(records.columns, [series for _, series in records.items()])
    if isinstance(records, Mapping):
        return _of_list(pd.Index(list(records)), list(records.values()))
    if isinstance(records, pd.api.typing.SeriesGroupBy | pd.api.typing.DataFrameGroupBy):
        groups = [(label, _values_of(group, records.keys)) for label, group in records]
        index, names = pd.Index([label for label, _ in groups]), records.size().index.names
        index = index.set_names(names) if len(names) == index.nlevels else index
        index = index.get_level_values(0) if index.nlevels == 1 else index
        return _of_list(index, [values for _, values in groups])
    if isinstance(records, list | tuple) and any(np.ndim(record) == 1 for record in records):
        return _of_list(pd.RangeIndex(len(records)), list(records))
    array = _with_known_chunks(records) if hasattr(records, "dask") else np.asanyarray(records)
    if array.ndim < 2:
        raise InputError(
            "records must be a DataFrame, a mapping, a groupby, a DataArray, or an array with time "
            "along its last axis",
            "for one record, use estimate; for a Series of several, give its groupby",
        )
    axes = [range(length) for length in array.shape[:-1]]
    index = pd.MultiIndex.from_product(axes) if len(axes) > 1 else pd.Index(axes[0])
    return _of_array(index, array, None)


def _header(table: pd.DataFrame) -> pd.Index | None:
    """Return a table's column labels, as numbers if they are digits, to be checked for times."""
    if table.columns.nlevels > 1:
        return None
    labels = table.select_dtypes("number").columns
    digits = [int(text) for text in map(str, labels) if text.isdecimal() and len(text) == 4]
    if 2 * len(digits) > len(labels):
        labels = pd.Index(digits, name=labels.name)
    return labels.rename(str(labels.name))


def _values_of(group: Any, keys: Any) -> Any:
    """Return a group's one column of numbers, apart from its times and the keys of the groups."""
    if isinstance(group, pd.Series):
        return group
    names = [key for key in (keys if isinstance(keys, list) else [keys]) if np.isscalar(key)]
    remedy = "choose it with the dates, as in table.groupby('site')[['date', 'flow']]"
    return only_column(group.drop(columns=names, errors="ignore"), remedy)


def _with_known_chunks(array: Any) -> Any:
    """Return a Dask array whose chunks have known sizes, which may take a pass over the data."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _of_grid(grid: Any, dim: Any) -> Collection:
    """Return the records of a DataArray, one for each cell."""
    if grid.ndim < 2:
        raise InputError("this DataArray has no dimension but time", "for one record, use estimate")
    if np.isnan(grid.shape).any():
        grid = type(grid)(_with_known_chunks(grid.data), grid.coords, grid.dims, attrs=grid.attrs)
    dim = _time_dimension(grid, dim)
    grid = grid.transpose(..., dim)
    axes = [grid.get_index(name) for name in grid.dims[:-1]]
    if len(axes) == 1:
        index = axes[0]
    elif all(axis.is_unique for axis in axes):  # from_product would sort a descending latitude
        codes = np.indices(grid.shape[:-1]).reshape(len(axes), -1)
        index = pd.MultiIndex([axis.to_flat_index() for axis in axes], codes, names=grid.dims[:-1])
    else:
        index = pd.MultiIndex.from_product(axes, names=grid.dims[:-1])
    return replace(_of_array(index, grid.data, *times_along(grid, dim)), dim=dim)


def _time_dimension(grid: Any, dim: Any) -> Any:
    """Return the dimension that is given, or named time, or alone in having dates.

    Failing those it is the last, with a warning, unless that is named like a place.
    """
    listed = ", ".join(map(repr, grid.dims))
    if dim is not None:
        if dim not in grid.dims:
            raise InputError(f"the array has no dimension {dim!r}", f"give dim= one of {listed}")
        return dim
    found = [name for name in grid.dims if str(name).lower() == "time"] or [
        name for name in grid.dims if holds_times(times_along(grid, name)[0])
    ]
    if len(found) == 1:
        return found[0]
    unclear, last = "unclear which dimension is time", grid.dims[-1]
    if last not in found and (found or str(last).lower() in _PLACES):
        raise InputError(f"it is {unclear}", f"give dim= one of {listed}")
    message = f"It is {unclear}, so the last, {last!r}, is taken; give dim= one of {listed}."
    warnings.warn(message, stacklevel=5)
    return last


def _of_array(index: pd.Index, array: Any, times: Any, attrs: Any = None) -> Collection:
    """Return the records of an array that has time along its last axis."""
    length = array.shape[-1]
    if hasattr(array, "dask") and array.size:
        parts = [Batch(tile.positions, tile, times, None, attrs) for tile in tiles_of(array)]
    else:
        rows = np.asanyarray(array).reshape(len(index), length)
        parts = [Batch(np.arange(len(index)), rows, times, None, attrs)]
    return Collection(index, length, parts)


def _of_list(index: pd.Index, records: list[Any]) -> Collection:
    """Return the records of a list, each of which may have its own times."""
    sizes = (len(r) if isinstance(r, list | tuple) else getattr(r, "size", 1) for r in records)
    return Collection(index, max(sizes, default=0), [Batch(np.arange(len(index)), records)])


@dataclass(frozen=True)
class Tile:
    """A block of cells of a Dask array whose last axis is time: whole chunks, for all time.

    It is read in slabs of whole chunks in time. These go to a temporary file, as one record may
    need a part of every chunk. The file is deleted when the last of its rows is dropped.
    """

    array: Any
    cells: tuple[slice, ...]
    slabs: tuple[slice, ...]

    @property
    def positions(self) -> Indices:
        """The positions of its cells in the flattened grid."""
        ranges = np.ix_(*(range(cells.start, cells.stop) for cells in self.cells))
        return np.ravel_multi_index(ranges, self.array.shape[:-1]).ravel()

    def read(self) -> "Rows":
        """Compute its chunks, by whichever scheduler Dask is set to use, and return its records."""
        spool = _Spool()
        for slab in self.slabs:
            values = self.array[(*self.cells, slab)].compute()
            if values.dtype != np.float32 or np.ma.isMaskedArray(values):
                values = real_array(values, "the data")
            spool.append(values.reshape(-1, values.shape[-1]))
        return Rows(spool, range(len(self.positions)))


def tiles_of(array: Any) -> list[Tile]:
    """Return tiles that cover the array, and cut no chunk."""
    sizes, cuts = [max(chunks) for chunks in array.chunks], []
    for axis in reversed(range(array.ndim)):
        room = SLAB_VALUES // (math.prod(sizes) // sizes[axis])
        edges = [0]
        for start, end in pairwise(np.cumsum([0, *array.chunks[axis]]).tolist()):
            if end - edges[-1] > room and edges[-1] < start < end:
                edges.append(start)
        edges.append(array.shape[axis])
        cuts.append([slice(*ends) for ends in pairwise(edges)])
        sizes[axis] = int(np.diff(edges).max())
    slabs, *others = cuts
    return [Tile(array, cells, tuple(slabs)) for cells in product(*reversed(others))]


class _Spool:
    """A temporary file of tables that have a row for each cell."""

    def __init__(self) -> None:
        handle, self.path = tempfile.mkstemp(prefix="optcomb-")
        os.close(handle)
        weakref.finalize(self, os.unlink, self.path)
        self.tables: list[tuple[int, np.dtype, int]] = []  # offset, type and width

    def append(self, table: np.ndarray) -> None:
        """Write the next slab of times."""
        try:
            with open(self.path, "ab") as file:
                self.tables.append((file.tell(), table.dtype, table.shape[1]))
                file.write(np.ascontiguousarray(table).data)
        except OSError as error:
            raise OSError(
                f"cannot keep a part of the grid in {os.path.dirname(self.path)} "
                f"({error.strerror}); set TMPDIR to a folder with room for it"
            ) from None

    def read(self, rows: range) -> np.ndarray:
        """Return the whole records of these cells."""
        parts = []
        with open(self.path, "rb") as file:
            for offset, kind, width in self.tables:
                file.seek(offset + rows.start * width * kind.itemsize)
                data = file.read(len(rows) * width * kind.itemsize)
                parts.append(np.frombuffer(data, kind).reshape(-1, width))
        return np.hstack(parts)


@dataclass(frozen=True)
class Rows:
    """Records on disk. They are pickled as their values, so a worker needs no shared folder."""

    spool: _Spool
    rows: range

    def __getitem__(self, these: slice) -> "Rows":
        return replace(self, rows=self.rows[these])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.spool.read(self.rows), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.spool.read(self.rows),)
