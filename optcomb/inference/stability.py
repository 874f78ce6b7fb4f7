"""The estimate against the number of exceedances, for choosing a threshold."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optcomb.covariance.samples import Rng
from optcomb.inference.families.gpd.family import FAMILY as GPD
from optcomb.inference.families.gpd.ladder import lowest_rung
from optcomb.inference.fitter import Case, fit_cases, prepare
from optcomb.inference.method import DEFAULT_WEIGHTS, Method
from optcomb.inference.request import Request
from optcomb.records.history import History
from optcomb.records.selection import common_separation
from optcomb.records.separation import Separation
from optcomb.support.progress import track

_COLUMNS = (
    *("exceedances", "threshold", "xi", "lower", "upper", "level", "se", "scale"),
    *("ties", "resolution", "warnings", "p_value"),
)
_ROWS, _FEWEST, _MOST = 20, 10, 1000


def stability(
    data: Any,
    top: Any = None,
    *,
    separation: Any = None,
    cap: float | None = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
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
        One row for each number, with the same figures as ``estimate(data, top=number)``. Its
        ``attrs`` hold the ``separation``, which is the same for every row, and the ``choice`` of
        ``threshold="auto"``: its threshold and exceedances, or None if the data are too few.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.stability([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], top=[5, 8]).threshold.tolist()
    [8.0, 2.0]
    """
    method = Method.checked(GPD, combination, level, rng, jobs)
    request = Request.checked(None, None, separation, resolution, None, cap)
    history = request.history(data, lower_tail, keep)
    column, separation = history.column, common_separation(history, request.separation)
    counts = _default_counts(history, separation, method) if top is None else np.ravel(top).tolist()
    if not counts:
        raise ValueError("top is empty: give at least one number of exceedances")
    requests = [Request.checked(None, count, separation, resolution, None, cap) for count in counts]
    prepared = [prepare(history, request, method) for request in requests]
    cases = {c.tail.exceedances: c for c in sorted(prepared, key=lambda c: c.tail.shortened)}

    rows = [_row(cases[count], method) for count in track(sorted(cases), len(cases), "Estimating")]
    for message in column.warnings:
        warnings.warn(message, stacklevel=2)
    shared = len(column.reader_warnings + column.warnings)
    if doubtful := [row for row in rows if row["warnings"][shared:]]:
        warnings.warn(
            f"{len(doubtful)} of the {len(rows)} rows carry a warning. At "
            f"{doubtful[0]['exceedances']} exceedances: {doubtful[0]['warnings'][shared]}",
            stacklevel=2,
        )
    table = pd.DataFrame(rows).astype({"resolution": float, "p_value": float})
    table.attrs.update(column=column.name, separation=separation, choice=None)
    with suppress(ValueError):  # too few to choose from
        automatic = method.suited(replace(request, automatic=True))
        tail = lowest_rung(history, separation, request.resolution, automatic).tail
        threshold = column.sign * tail.threshold + 0.0
        table.attrs["choice"] = {"threshold": threshold, "exceedances": tail.exceedances}
    return table


def _row(case: Case, method: Method) -> dict[str, Any]:
    (fit,) = fit_cases([case], method)
    return {key: getattr(fit, key) for key in _COLUMNS} | {"warnings": list(fit.warnings)}


def _default_counts(
    history: History, separation: Separation | None, method: Method
) -> list[int | None]:
    """None stands for the whole record, where that is all there is room for."""
    record = history.record
    most = min(record.size - int(record.counts[-1]), _MOST)
    if separation is not None:
        most = min(int(history.event_counts(separation, _MOST + 1)[1][-1]) - 1, most)
    # A tail must reach past the values that tie for the extreme, and well past a cap's.
    tied = int(record.counts[0])
    tied = min(2 * tied + _FEWEST, most - 1) if history.capped else tied
    fewest = max(min(_FEWEST, most // 3), 2, tied + 1, method.fewest)
    if fewest <= most:
        return np.unique(np.geomspace(fewest, most, _ROWS).round().astype(int)).tolist()
    if separation is not None:
        return [max(most, 2)]
    return [None if record.size <= _MOST else _MOST]
