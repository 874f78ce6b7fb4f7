"""`GridTable`: the results of a grid's cells, which go back to xarray with their CF labels."""

from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from optcomb.records.declustering import as_text
from optcomb.report.words import stated_in
from optcomb.version import __version__

_IN_DATA_UNITS = {
    "scale": "scale parameter",
    "location": "location parameter",
    "threshold": "threshold",
    "resolution": "rounding step",
}
_PLAIN = {
    "xi": "shape parameter xi",
    "lower": "lower limit of xi",
    "upper": "upper limit of xi",
    "own_xi": "shape parameter xi of the cell alone",
    "own_lower": "lower limit of xi of the cell alone",
    "own_upper": "upper limit of xi of the cell alone",
    "xi_without_prior": "shape parameter xi without the prior",
    "level": "confidence level",
    "se": "standard error of xi",
    "exceedances": "number of values fitted",
    "observations": "number of values in the record",
    "missing": "number of missing values",
    "ties": "number of tied values",
    "censored": "number of capped values",
    "low_outliers": "number of low outliers",
    "p_value": "p-value of the Anderson-Darling test of fit",
    "trend_p_value": "p-value of the test for a trend",
}
_OTHERS = {
    "years": {"long_name": "length of the record", "units": "year"},
    "rate": {"long_name": "events a year", "units": "year-1"},
    "separation": {"long_name": "run length of the declustering"},
    "warnings": {"long_name": "reasons not to trust the fit"},
    "error": {"long_name": "reason that a figure is missing"},
    "slope": {"long_name": "slope of the trend, for each unit of the covariate"},
    "slope_lower": {"long_name": "lower limit of the slope"},
    "slope_upper": {"long_name": "upper limit of the slope"},
    "at": {"long_name": "value of the covariate at which the levels hold"},
}


class GridTable(pd.DataFrame):
    """A DataFrame with a row for each cell, whose `to_xarray` can be written as NetCDF."""

    _metadata: ClassVar[list[str]] = ["_coordinates", "_labels"]
    _coordinates: Any = None  # the grid's that do not depend on time
    _labels: Any = None  # the CF attributes of each column

    @property
    def _constructor(self) -> type:
        return GridTable

    def to_xarray(self) -> Any:
        """Return the grid as a Dataset, with each cell's warnings joined into one text."""
        table = pd.DataFrame(self)
        if "warnings" in table:
            table = table.assign(warnings=table["warnings"].map(" ".join).astype(object))
        if "separation" in table:
            texts = [None if gap is None else str(as_text(gap)) for gap in table["separation"]]
            table = table.assign(separation=pd.Series(texts, table.index, object))
        dataset = table.to_xarray()
        for name, coordinate in (self._coordinates or {}).items():
            if name in dataset.dims:
                dataset[name].attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
            elif name not in dataset.variables and set(coordinate.dims) <= set(dataset.dims):
                with suppress(ValueError):  # only some of the cells are left
                    dataset.coords[name] = coordinate
        for name, variable in dataset.data_vars.items():
            variable.attrs.update((self._labels or {}).get(name, {}))
        stated = stated_in(self.attrs)
        return dataset.assign_attrs(Conventions="CF-1.8", source=f"optcomb {__version__}", **stated)


def grid_table(
    table: pd.DataFrame, grid: Any, dim: Any, levels: dict[str, str], periods: dict[str, str]
) -> GridTable:
    """Return the table of a DataArray's cells, given the words for its `levels` and its `periods`.

    A column that is named like a coordinate, as ``level`` may be, would replace it. So it is
    renamed, to start with ``fit_``.
    """
    units = {"units": grid.attrs["units"]} if "units" in grid.attrs else {}
    labels = {key: {"long_name": text} | units for key, text in (_IN_DATA_UNITS | levels).items()}
    labels |= {key: {"long_name": text, "units": "1"} for key, text in _PLAIN.items()} | _OTHERS
    labels |= {key: {"long_name": text, "units": "year"} for key, text in periods.items()}
    counts = table.select_dtypes("Int64")
    table = table.astype({key: float if table[key].hasnans else np.int64 for key in counts})
    renamed = {name: f"fit_{name}" for name in table.index.names}
    result = GridTable(table.rename(columns=renamed))
    result._labels = {renamed.get(key, key): label for key, label in labels.items()}
    kept = (name for name, coordinate in grid.coords.items() if dim not in coordinate.dims)
    result._coordinates = {name: grid[name].variable.to_base_variable().compute() for name in kept}
    result.attrs = table.attrs | {"dim": str(dim)}
    return result
