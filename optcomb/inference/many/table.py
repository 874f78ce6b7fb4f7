"""The table that has a row for each record."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optcomb.inference.many.job import COUNTS, EMPTY, NUMBERS, OPTIONAL, Job, Row
from optcomb.records.collection import Batch, Collection
from optcomb.support.workers import run_lazily

_TASKS = 16  # at the least, whatever `jobs` is
_BATCH_RECORDS, _BATCH_VALUES = 500, 2_000_000  # a batch holds several copies of its values
_TEXTS = ("separation", "warnings", "error")


def batch_size(count: int, length: int) -> int:
    """How many records of this length make one task."""
    return max(1, min(count // _TASKS, _BATCH_RECORDS, _BATCH_VALUES // max(length, 1)))


def over_records(
    work: Callable[[Batch], list[tuple[int, Any]]], collection: Collection, jobs: int | None
) -> Iterator[tuple[int, Any]]:
    """Each record's position and result. A lazy grid is read only as the tasks are taken."""
    size = batch_size(len(collection.index), collection.length)
    tasks = (partial(work, batch) for batch in collection.batches(size))
    for part in run_lazily(tasks, collection.count(size), jobs, "Estimating"):
        yield from part


def tabulate(
    collection: Collection,
    rows: Iterable[tuple[int, Row]],
    job: Job,
    beside_xi: tuple[str, ...] = (),
) -> pd.DataFrame:
    """Fill in the rows as they come, so that only the table is held."""
    index = collection.index
    before = ["xi", *beside_xi, *NUMBERS[1:], *COUNTS, *OPTIONAL, *job.answer_columns]
    keys = [*before, "trend_p_value"]
    numbers = np.full((len(index), len(keys)), np.nan)
    texts = np.full((len(_TEXTS), len(index)), None)
    for position, row in rows:
        if "xi" in row:
            numbers[position] = [row.get(key) for key in keys]
        texts[0, position], texts[2, position] = row.get("separation"), row.get("error")
        texts[1, position] = row.get("warnings", [])
    table = pd.DataFrame(numbers, index, keys).astype(dict.fromkeys(COUNTS, "Int64"))
    for place, (key, cells) in enumerate(zip(_TEXTS, texts, strict=True)):
        table.insert(len(before) + place, key, pd.Series(cells, index, object))
    return table if collection.dim is None else _for_xarray(table, str(collection.dim))


def _for_xarray(table: pd.DataFrame, dim: str) -> pd.DataFrame:
    """A DataArray's table, such that `to_xarray` loses nothing and netCDF can hold its numbers.

    A column that is named like a dimension, as ``level`` may be, would replace its coordinates.
    """
    table = table.astype({key: float if table[key].hasnans else np.int64 for key in COUNTS})
    table = table.rename(columns={name: f"fit_{name}" for name in table.index.names})
    table.attrs["dim"] = dim
    return table


def warn_of_rows(table: pd.DataFrame) -> None:
    """Warn once of whatever went wrong. An array's empty cells, such as the sea, are no news."""
    empty = (table["error"] == EMPTY).to_numpy()
    empty = empty & ~empty.all()
    for key, words in (("error", "failed in whole or part"), ("warnings", "carry a warning")):
        found = np.flatnonzero(table[key].astype(bool).to_numpy() & ~empty)
        if len(found):
            first = table[key].iloc[found[0]]
            warnings.warn(
                f"{len(found):,} of the {np.count_nonzero(~empty):,} records {words}. For "
                f"{label(table.index, found[0])}: {first if key == 'error' else first[0]}",
                stacklevel=3,
            )


def label(index: pd.Index, position: int) -> Any:
    """A record's name, without NumPy's wrapping."""
    return index[position : position + 1].tolist()[0]
