import gc
import pickle
import tempfile
import tracemalloc
from collections import Counter

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from optcomb.records import collection as tiles
from optcomb.records.collection import is_empty, split
from optcomb.records.column import as_column
from optcomb.records.record import Record

TIME = pd.date_range("1961", periods=12, freq="YS")
GRID = xr.DataArray(
    np.random.default_rng(0).random((12, 5, 7)),
    {"time": TIME, "lat": [60, 55, 50, 45, 40], "lon": np.arange(7) * 2.5},
)


def gathered(collection, size=4):
    batches = list(collection.batches(size))
    assert len(batches) == collection.count(size)
    found = [pickle.loads(pickle.dumps(batch))() for batch in batches[::2]]
    found += [batch() for batch in batches[1::2]]
    assert max(len(records) for _, records in found) <= size
    pairs = sorted((p, r) for part in found for p, r in zip(*part, strict=True))
    assert [position for position, _ in pairs] == [*range(len(collection.index))]
    return [as_column(record, False) for _, record in pairs]


@pytest.mark.parametrize("slab", [1, 60, 10**6])
@pytest.mark.parametrize("chunks", [None, {"time": 1}, {"lat": 2, "lon": 3}, 4])
def test_a_grid_comes_back_whole(chunks, slab, monkeypatch):
    monkeypatch.setattr(tiles, "SLAB_VALUES", slab)
    collection = split(GRID.chunk(chunks) if chunks else GRID)
    columns = gathered(collection)
    assert (collection.length, collection.dim) == (12, "time")
    assert all(column.index.equals(TIME) for column in columns)
    table = pd.DataFrame([column.values for column in columns], collection.index)
    for year in (0, 5, 11):
        assert table[year].to_xarray().equals(GRID.isel(time=year, drop=True))


@pytest.mark.parametrize("chunks", [(2, 100, 100), (200, 10, 10), (50, 20, 25)])
def test_each_chunk_is_read_once_and_little_is_held(chunks, monkeypatch, tmp_path):
    monkeypatch.setattr(tiles, "SLAB_VALUES", 40_000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    reads = Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = dask.array.ones((200, 100, 100), chunks=chunks).map_blocks(counted, meta=np.empty(0))
    collection, total = split(xr.DataArray(lazy, dims=("time", "y", "x"))), 0
    assert not reads
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        for batch in collection.batches(100):
            total += np.sum([cell.values for cell in batch()[1]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total, len(reads), set(reads.values())) == (lazy.size, lazy.npartitions, {1})
    assert peak < lazy.nbytes / 4
    del batch
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_which_dimension_is_time():
    assert split(GRID.transpose("lat", "time", "lon")).index.names == ["lat", "lon"]
    assert split(GRID.rename(time="t")).dim == "t"
    yearly = split(GRID.groupby("time.year").max())
    assert Record(gathered(yearly)[0]).calendar.first == TIME[0]
    bare = GRID.drop_vars("time").rename(time="step")
    assert split(bare, "step").length == 12
    assert split(GRID.stack(site=("lat", "lon"))).index.equals(split(GRID).index)
    for records, dim, message in [
        (bare, None, "unclear which dimension is time; give dim= one of 'step', 'lat', 'lon'"),
        (GRID, "t", "no dimension 't'"),
        (GRID[:, 0, 0], None, "for one record, use estimate"),
        (GRID.to_dataset(name="pr"), None, r"choose one, as in data\['pr'\]"),
        (GRID.values, "time", "dim names a dimension of an xarray"),
        (GRID[:, :0], None, "no records"),
    ]:
        with pytest.raises(ValueError, match=message):
            split(records, dim)


def test_a_models_dates_come_along():
    time = xr.date_range("2001", periods=720, calendar="360_day", use_cftime=True)
    grid = xr.DataArray(np.random.default_rng(0).random((720, 3)), {"time": time}, ("time", "x"))
    assert [Record(column).calendar.years for column in gathered(split(grid))] == [2, 2, 2]


def test_a_tables_columns_keep_their_names_dates_and_notes():
    table = GRID[:, 0].to_pandas()
    table.attrs["keep"] = (99,)
    for records in (table, table.astype("Float64"), dict(table.items())):
        columns = gathered(split(records))
        assert [column.name for column in columns] == list(map(str, table.columns))
        assert (columns[3].keep, columns[3].values.tolist()) == ((99,), table[7.5].tolist())
        assert columns[3].index.equals(TIME)


def test_empty_records():
    values = np.array([[np.nan, np.nan], [np.nan, 1]])
    masked = np.ma.masked_equal([[0, 0], [0, 1]], 0)
    lazy = xr.DataArray(dask.array.from_array(masked, 1), dims=("x", "time"))
    lists, table = [[None, np.nan], [None, 1]], pd.DataFrame(values.T, dtype="Float64")
    for records in (values, masked, lazy, lists, table):
        (batch,) = split(records).batches(2)
        assert list(map(is_empty, batch()[1])) == [True, False]
    assert not is_empty(ValueError("unreadable"))
