"""Read a Parquet file. pyarrow decodes it, and restores what pandas stored in it."""

from dataclasses import replace
from typing import Any

import pandas as pd

from optcomb.reader.agencies import is_usgs, usgs_layout
from optcomb.reader.arrays import BAD_CONTENT, Stated, imported, library_errors, numbered
from optcomb.reader.cells import text_of
from optcomb.reader.file import File, check_bytes
from optcomb.reader.layout import Format, Layout, known_layout
from optcomb.reader.text import check_rows

_BATCH_CELLS = 2**22  # about this many are unpacked at a time, and counted against the limit


def _load(file: File) -> Layout:
    """Return the file's columns, and then the levels of its index that do more than count rows."""
    file.options.refuse(f"{file.name} is not text", "delimiter", "encoding")
    parquet = imported("pyarrow.parquet", "parquet", file.name)
    with library_errors(file.name, BAD_CONTENT):
        frame = _frame(parquet, file)
        columns = [(str(name), column) for name, column in frame.items()]
        stated = Stated(index=len(columns))
        for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
            counts = isinstance(level, pd.RangeIndex) and level.start == 0
            if not counts and (level.name is not None or level.dtype.kind not in "iu"):
                columns.append(("" if level.name is None else str(level.name), level))
        for _, one in columns:
            if isinstance(one.dtype, pd.PeriodDtype) and one.dtype.freq.rule_code[0] in "YA":
                stated = replace(stated, first_month=one.dtype.freq.month % 12 + 1)
        frame = pd.DataFrame(dict(enumerate(_plain(one) for _, one in columns)), copy=False)
    frame.columns = [text_of(name) for name, _ in columns]
    table = numbered(file.name, frame)
    if is_usgs(frame.columns):
        return usgs_layout(table, {}, file.options)
    return known_layout(table, stated, file.options)


def _frame(parquet: Any, file: File) -> pd.DataFrame:
    """Unpack the file within the limits. Columns of lists, bytes and the like are left out."""
    import pyarrow as pa

    pa.array(pd.PeriodIndex([], freq="D"))  # which makes pandas register its types with pyarrow
    # Spark's INT96 times would wrap round outside 1677 to 2262 if they were read as nanoseconds.
    source = parquet.ParquetFile(pa.BufferReader(file.content), coerce_int96_timestamp_unit="us")
    check_rows(source.metadata.num_rows, file.name)
    groups = map(source.metadata.row_group, range(source.num_row_groups))
    check_bytes(sum(group.total_byte_size for group in groups), f"{file.name}, unpacked,")
    stored = {one.name: getattr(one.type, "storage_type", one.type) for one in source.schema_arrow}
    names = [n for n, t in stored.items() if not (pa.types.is_nested(t) or "binary" in str(t))]
    batches, size = [], 0
    for batch in source.iter_batches(_BATCH_CELLS // (len(names) + 1) + 1, columns=names):
        check_bytes(size := size + batch.nbytes, f"{file.name}, unpacked,")
        batches.append(batch)
    if not batches:
        return pd.DataFrame()
    return pa.Table.from_batches(batches).to_pandas(date_as_object=False, split_blocks=True)


def _plain(column: Any) -> Any:
    """Return a column as times, numbers or text. A period is its start, and a duration seconds."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.array.to_timestamp()
    if column.dtype.kind == "m":
        return column.array / pd.Timedelta(seconds=1)
    if column.dtype.kind == "b":
        return column.map({True: "true", False: "false"}).array
    if column.dtype == "float16" or pd.api.types.infer_dtype(column) == "decimal":
        return column.to_numpy("f4" if column.dtype == "float16" else float, na_value=float("nan"))
    return column.array


PARQUET = Format(lambda file: file.starts(b"PAR1"), _load)
