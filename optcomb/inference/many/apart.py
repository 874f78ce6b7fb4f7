"""One row for each of many records."""

from functools import partial
from typing import Any

import pandas as pd

from optcomb.covariance.samples import Rng
from optcomb.inference.families.lookup import family_named
from optcomb.inference.many.job import Job, Row
from optcomb.inference.many.table import over_records, tabulate, warn_of_rows
from optcomb.inference.method import DEFAULT_WEIGHTS, Method
from optcomb.inference.request import Request
from optcomb.records.collection import Batch, split
from optcomb.support.progress import showing_progress


def estimate_many(
    records: Any,
    threshold: float | str | None = None,
    *,
    family: str = "gpd",
    top: int | None = None,
    separation: Any = None,
    years: float | None = None,
    cap: float | None = None,
    periods: Any = None,
    probabilities: Any = None,
    year_start: int = 1,
    prior: Any = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    dim: Any = None,
    rng: Rng = 0,
    jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """`estimate` for each record. One that fails has its reason in ``error``, and the rest go on.

    Parameters
    ----------
    records : DataFrame, mapping, groupby, list of records, DataArray, or array of shape (..., time)
        A DataFrame's records are its columns.
    periods, probabilities : sequence of float, optional
        Add the columns of `Estimate.return_levels` or `Estimate.quantiles`, with each number after
        the name, as in ``return_level_100`` and ``upper_100``. For a number that is in both, the
        period's columns all start with ``return_level``.
    dim : str, optional
        A DataArray's dimension of time, if it is neither named ``time`` nor the only one dated.
    progress : bool, optional
        Whether to show a bar. By default it is shown on a terminal.

    The other parameters are those of `estimate`.

    Returns
    -------
    DataFrame
        A row for each record, under its name or its place in the array. For a DataArray,
        ``.to_xarray()`` gives the grid back, and a column that is named like one of its dimensions,
        such as ``level``, starts with ``fit_``.

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.estimate_many({"a": [100, 47, 29, 19, 13, 8, 5], "b": [3, 2, 1]}, top=5)
    >>> table["error"].notna().to_dict()
    {'a': False, 'b': True}
    """
    method = Method.checked(family_named(family), combination, level, rng, jobs, prior)
    request = Request.checked(threshold, top, separation, resolution, years, cap, year_start)
    job = Job.checked(method, request, lower_tail, keep, periods, probabilities)
    collection = split(records, dim)
    with showing_progress(progress):
        rows = over_records(partial(_rows, job), collection, method.jobs)
        table = tabulate(collection, rows, job)
    warn_of_rows(table)
    return table


def _rows(job: Job, batch: Batch) -> list[tuple[int, Row]]:
    positions, records = batch()
    with job.working():
        return [
            (positions[place], {"error": found} if isinstance(found, str) else job.row(found[1]))
            for place, found in job.fits(records)
        ]
