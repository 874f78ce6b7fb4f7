"""Read ZRXP, the format in which Kisters' WISKI and many European services exchange series.

The rows are a plain table. Comments above it hold fields such as ``#CUNITcm|*|RINVAL-777|*|``, of
which RINVAL is the code for a gap, CUNIT the unit, and LAYOUT the columns' names.
"""

import re
from dataclasses import replace

from optcomb.reader.arrays import Stated
from optcomb.reader.file import File
from optcomb.reader.layout import Format, Layout, text_layout

_FIELD = re.compile(rb"(?:#|[|;]\*[|;]) *(RINVAL|CUNIT|LAYOUT)([^|;\n]*)")
_SIGNATURE = re.compile(rb"(?m)^#.*(?:ZRXP|RINVAL|REXCHANGE|SANR|TSPATH).*[|;]\*[|;]")


def _load(file: File) -> Layout:
    """Return the table, with the gaps, unit and names that its header states."""
    fields = [(key, text.decode().strip("() ")) for key, text in _FIELD.findall(file.text.content)]
    gaps = {text for key, text in fields if key == b"RINVAL"} or {"-777"}
    options = replace(file.options, missing=file.options.missing | gaps)
    layout, first = text_layout(file.text, options), dict(reversed(fields))
    names = [name.strip() for name in first.get(b"LAYOUT", "timestamp,value").lower().split(",")]
    names += [""] * (layout.pattern.fields - len(names))
    sample = [row + [""] * (len(names) - len(row)) for row in layout.sample]
    stated = Stated(["value"], "value", {"value": first[b"CUNIT"]} if first.get(b"CUNIT") else {})
    return replace(layout, header=0, headers=[names], sample=sample, stated=stated)


ZRXP = Format(lambda file: _SIGNATURE.search(file.head) is not None, _load)
