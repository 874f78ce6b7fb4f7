"""Read a user's file, and return its values with their dates as a pandas Series.

Start with `read.py`, which has the entry points. A file goes through these steps:

1. `text.py` unpacks and decodes it into numbered lines. `workbook.py` does so for a spreadsheet,
   `arrays.py` for Parquet and NetCDF, and `agencies.py` for the formats of USGS, NRFA and NOAA.
2. `pattern.py` finds the delimiter, and the kinds of cell that a usual row holds.
3. `layout.py` finds the table's first and last lines, and its header.
4. `columns.py` chooses the column of values and the columns of dates.
5. `body.py` parses those columns, and `numbers.py` and `times.py` convert their cells.
6. `table.py` builds the Series, with the warnings of `checks.py`.

`cells.py` and `dates.py` know how one number or one date may be written. The rules are described
for users in docs/how-to/read-files.md.
"""
