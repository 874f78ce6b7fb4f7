"""Read a user's file, and return its values with their dates as a pandas Series.

Start with `read.py`, which has the entry points. A file goes through these steps:

1. `file.py` unpacks it, and the first of the formats in `formats.py` that matches it loads it.
2. A format that names its columns gives them as the `Columns` of `arrays.py`, with their types.
   In other text, `pattern.py` finds the delimiter and the usual row, and `layout.py` the table.
3. `columns.py` chooses the column of values, and `roles.py` the columns of dates.
4. `body.py` takes those columns out, and `numbers.py` and `times.py` convert any that are text.
5. `table.py` builds the Series, with the rules of `flags.py`, `peaks.py` and `checks.py`.

`cells.py` and `dates.py` know how one number or one date may be written. The rules are described
for users in docs/how-to/read-files.md.
"""
