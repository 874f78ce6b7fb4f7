"""Reading a Dask array's records, each chunk once, in memory that does not grow with the grid.

A tile is some whole chunks in space, for all time. It is read in slabs of whole chunks in time,
which go to a temporary file, as a record may need a part of every chunk. The file goes when the
last of its rows is dropped.
"""

import math
import os
import tempfile
import weakref
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from optcomb.support.checks import Indices, real_array

SLAB_VALUES = 2**21  # small chunks are read together, up to this many values


@dataclass(frozen=True)
class Tile:
    """A block of cells of an array whose last axis is time."""

    array: Any
    cells: tuple[slice, ...]
    slabs: tuple[slice, ...]

    @property
    def positions(self) -> Indices:
        """Its cells' places in the flattened grid."""
        ranges = np.ix_(*(range(cells.start, cells.stop) for cells in self.cells))
        return np.ravel_multi_index(ranges, self.array.shape[:-1]).ravel()

    def read(self) -> "Rows":
        """Compute its chunks, by whichever scheduler Dask is set to use."""
        spool = _Spool()
        for slab in self.slabs:
            values = self.array[(*self.cells, slab)].compute()
            if values.dtype != np.float32 or np.ma.isMaskedArray(values):
                values = real_array(values, "the data")
            spool.append(values.reshape(-1, values.shape[-1]))
        return Rows(spool, range(len(self.positions)))


def tiles_of(array: Any) -> list[Tile]:
    """Tiles that cover the array, and cut no chunk."""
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
