"""ξ from a user's own data, with an interval."""

import warnings
from typing import Any

from optcomb.covariance.samples import Rng
from optcomb.inference.families.lookup import family_named
from optcomb.inference.fitter import fit_cases, prepare
from optcomb.inference.method import DEFAULT_WEIGHTS, Method
from optcomb.inference.request import Request
from optcomb.inference.result import Estimate


def estimate(
    data: Any,
    threshold: float | str | None = None,
    *,
    family: str = "gpd",
    top: int | None = None,
    separation: Any = None,
    years: float | None = None,
    cap: float | None = None,
    year_start: int = 1,
    prior: Any = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    rng: Rng = 0,
    jobs: int | None = None,
) -> Estimate:
    """Estimate ξ without bias, with an interval that holds at any sample size.

    The exceedances must be independent and follow a GPD; give a time series a `separation`, or
    fit its yearly extremes with ``family="gev"``.

    Parameters
    ----------
    data : list, array, masked array or Series
        NaN, None, masked values and gap codes are skipped and counted. Dates in the index give the
        record's length.
    threshold : float or "auto", optional
        Use the values strictly above this. With "auto", the levels pool a ladder of thresholds.
    family : {"gpd", "gev"}
        The GEV is fitted to each year's extreme, or to values that are such already. It takes no
        `threshold`, `top`, `separation`, `years` or `cap`.
    top : int, optional
        Use this many of the largest values, with the next as the threshold. With neither
        `threshold` nor `top`, the smallest value is the threshold.
    separation : str, timedelta or int, optional
        Use only each event's peak. Events are more than this apart: a duration such as "5D", a
        number of rows, or "auto".
    years : float, optional
        The record's length, for data with no dates or in place of theirs.
    cap : float, optional
        A limit on what was recorded, such as a policy's. Values at it are taken as censored.
    year_start : int
        For the GEV, the month in which a year begins, such as 10 for water years.
    prior : continuous SciPy distribution, optional
        What is known of ξ beforehand, such as ``stats.norm(0.1, 0.12)``. The estimate, its interval
        and every level follow it, so the estimate is then no longer unbiased.
    lower_tail : bool
        Use the smallest values, or those strictly below `threshold`.
    combination : str, path or Combination
        The weights, which are lifted to the tail's size where need be.
    level : float
        The level of every interval, up to 0.999.
    resolution : float, optional
        The step that the data were rounded to. It is detected by default.
    keep : float or sequence of float
        Gap codes, such as 999, that are real values.
    rng : int, Generator or None
        The seed of the simulations. Given the threshold, the estimate does not depend on it.
    jobs : int, optional
        Worker processes; −1 for every core.

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])
    >>> fit.exceedances, fit.lower < fit.xi < fit.upper
    (9, True)
    """
    method = Method.checked(family_named(family), combination, level, rng, jobs, prior)
    request = Request.checked(threshold, top, separation, resolution, years, cap, year_start)
    method = method.suited(request)
    history = request.history(data, lower_tail, keep)
    (fit,) = fit_cases([prepare(history, request, method)], method)
    for message in fit.warnings[len(history.column.reader_warnings) :]:
        warnings.warn(message, stacklevel=2)
    return fit
