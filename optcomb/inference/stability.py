"""The estimate against the number of exceedances, for choosing a threshold."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from optcomb import limits
from optcomb.basis.combination import Combination
from optcomb.estimators.names import identify_for_tail
from optcomb.inference.estimate import DEFAULT_WEIGHTS, Fitter, summary
from optcomb.records.record import Record, as_record
from optcomb.records.tail import check_resolution, select_tail
from optcomb.runtime.progress import track
from optcomb.simulation.blocks import Rng

_COLUMNS = (
    *("exceedances", "threshold", "xi", "lower", "upper", "level", "se", "scale"),
    *("ties", "resolution", "warnings"),
)
_ROWS, _FEWEST, _MOST = 20, 10, 1000


def stability(
    data: Any,
    top: Any = None,
    *,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    rng: Rng = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """`estimate` at several numbers of exceedances.

    Parameters
    ----------
    top : sequence of int, optional
        The numbers of exceedances. By default up to 20 of them, evenly spaced in the logarithm
        from 10 to 1,000, or as near to that as the data and the weights allow.

    The other parameters are those of `estimate`.

    Returns
    -------
    DataFrame
        One row for each number, with the same figures as ``estimate(data, top=number)``.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.stability([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], top=[5, 8]).threshold.tolist()
    [8.0, 2.0]
    """
    fitter, resolution = Fitter(combination, level, rng, jobs), check_resolution(resolution)
    record = as_record(data, lower_tail)
    counts = _default_counts(record, combination) if top is None else np.ravel(top).tolist()
    if not counts:
        raise ValueError("top is empty: give at least one number of exceedances")
    selected = [select_tail(record, None, count, resolution) for count in counts]
    tails = {tail.exceedances: tail for tail in sorted(selected, key=lambda t: t.shortened)}

    fitter.check(max(tails) + 1)

    rows = []
    for count in track(sorted(tails), len(tails), "Estimating"):
        figures = summary(fitter.fit(record, tails[count], resolution))
        rows.append(
            {key: figures[key] for key in _COLUMNS} | {"warnings": list(figures["warnings"])}
        )
    if doubtful := [row for row in rows if row["warnings"]]:
        warnings.warn(
            f"{len(doubtful)} of the {len(rows)} rows carry a warning. At "
            f"{doubtful[0]['exceedances']} exceedances: {doubtful[0]['warnings'][0]}",
            stacklevel=2,
        )
    table = pd.DataFrame(rows).astype({"resolution": float})
    table.attrs["column"] = record.name
    return table


def _default_counts(record: Record, combination: Any) -> list[int | None]:
    """None stands for the whole record, where that is all there is room for."""
    weights = identify_for_tail(combination, limits.MAX_N)
    smallest_n = weights.n if isinstance(weights, Combination) else weights.smallest_n
    most = min(record.size - int(record.counts[-1]), _MOST)
    # A tail must reach past the values that tie for the extreme.
    fewest = max(min(_FEWEST, most // 3), 2, int(record.counts[0]) + 1, smallest_n - 1)
    if fewest > most:
        return [None if record.size <= _MOST else _MOST]
    return np.unique(np.geomspace(fewest, most, _ROWS).round().astype(int)).tolist()
