"""The public functions that fit one record: `fit`, `estimate` and `stability`."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.basis.family import family_named
from optcomb.covariance.samples import Rng
from optcomb.inference.fitting import Options, fit_batch, prepare
from optcomb.inference.historic import Historic
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import MODELS, Method
from optcomb.inference.result import Estimate
from optcomb.records.declustering import AUTO, IF_READINGS, Separation, check_separation
from optcomb.records.extremes import Selection, peak_options
from optcomb.records.maxima import has_years
from optcomb.records.peaks import check_tail_options, common_separation
from optcomb.records.record import Record
from optcomb.report.words import Chosen
from optcomb.support.checks import check_number
from optcomb.support.messages import InputError
from optcomb.support.progress import track

if TYPE_CHECKING:
    import pandas as pd

DEFAULT = IF_READINGS  # for an option of `fit` that depends on the record
_STABILITY_COLUMNS = (
    *("exceedances", "threshold", "xi", "lower", "upper", "level", "se", "scale"),
    *("ties", "resolution", "warnings", "p_value"),
)
_ROWS, _FEWEST, _MOST = 20, 10, 1000  # of a stability table, and the range of their exceedances


def fit(
    data: Any,
    threshold: float | str | None = None,
    *,
    family: str | None = None,
    top: int | None = None,
    separation: Any = DEFAULT,
    years: float | None = None,
    cap: float | None = None,
    year_start: int = 1,
    min_coverage: float | None = None,
    prior: Any = DEFAULT,
    trend: str | None = None,
    covariate: Any = None,
    historic: Historic | Sequence[Historic] | None = None,
    floor: float | str | None = DEFAULT,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    rng: Rng = 0,
    jobs: int | None = None,
) -> Estimate:
    """Fit a record for its return levels, choosing whatever you do not give.

    This is what ``optcomb levels`` does. The result's attributes report each choice.

    ===================================  ======  ===========  ====================================
    the data                             family  prior        also
    ===================================  ======  ===========  ====================================
    dated readings                       GPD     ``"broad"``  automatic threshold and declustering
    about one value a year               GEV     ``"broad"``  low outliers count only by rank
    a list of events, or undated values  GPD     none         automatic threshold
    ===================================  ======  ===========  ====================================

    Parameters
    ----------
    data : Series, DataArray, array or list
        The whole record, with its dates if it has any.
    threshold, family, top : optional
        As for `estimate`. If you give any of these, no prior is chosen for you.
    separation : str, timedelta, int or None, optional
        The run length for declustering. By default it is ``"auto"`` for dated readings.
    prior : str, distribution or None, optional
        The prior on ξ. Give the name that suits the record if you can: ``"rain"``, ``"flow"``,
        ``"heat"`` or ``"wind"``. A lower tail gets none by default.
    floor : float, "auto" or None, optional
        As for `estimate`, but ``"auto"`` by default for the GEV with the default weights.
    years, cap, year_start, min_coverage, trend, covariate, historic
        As for `estimate`.
    lower_tail, combination, level, resolution, keep, rng, jobs
        As for `estimate`.

    Returns
    -------
    Estimate
        With a prior its ξ is not unbiased, and `Estimate.without_prior` has the fit without it.

    See Also
    --------
    estimate : The same fit with no choices made for you, which is unbiased.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> years = pd.RangeIndex(1991, 2021, name="year")
    >>> floods = pd.Series(stats.gumbel_r.rvs(100, 30, size=30, random_state=1), years)
    >>> fit = oc.fit(floods)
    >>> fit.family, fit.prior
    ('gev', 'broad')
    >>> fit.return_levels(100)["upper"][0] < fit.without_prior.return_levels(100)["upper"][0]
    np.True_
    """
    given = {name: value for name, value in locals().items() if name != "data"}
    return fit_record(*record_and_options(data, given))


def record_and_options(
    data: Any, given: dict[str, Any], per_value: str | None = None
) -> tuple[Record, Options]:
    """Return a record and the options that `fit` takes for it. `with_choices` has `per_value`."""
    names = [name for name in ("cap", "lower_tail", "keep") if name in given]
    record = Selection.checked(**{name: given[name] for name in names}).record(data)
    arguments, chosen = _with_choices(given, _kind(record, given.get("years")), per_value)
    return record, Options.checked(**arguments, chosen=chosen)


def with_choices(
    given: dict[str, Any], records: Iterable[Any], per_value: str | None = None
) -> tuple[dict[str, Any], Chosen]:
    """Return the arguments of `fit` as those of `estimate_many`, to suit most of these records.

    `per_value` names any option that asks about one observation. Readings then count as events.
    """
    selection, kinds = Selection.checked(keep=given.get("keep", ())), Counter[str]()
    for data in records:
        with suppress(ValueError):  # the fit will give the reason
            kinds[_kind(selection.record(data), given.get("years"))] += 1
    kind = max(sorted(kinds), key=kinds.__getitem__, default="events")
    return _with_choices(given, kind, per_value)


def _kind(record: Record, years: Any) -> str:
    """Return what a record's rows are: "yearly" values, "readings" or "events"."""
    if record.calendar is None or not record.yearly:
        return "readings" if record.may_cluster else "events"
    annual = record.calendar.stated_yearly or np.median(np.diff(record.calendar.months)) <= 18
    agree = years is None or has_years(record, len(record.values), check_number(years, "years"))
    return "yearly" if annual and agree else "events"


def _with_choices(
    given: dict[str, Any], kind: str, per_value: str | None
) -> tuple[dict[str, Any], Chosen]:
    """Return the arguments of `fit` as those of `estimate` for such a record, and our choices."""
    found = {"separation": DEFAULT, "prior": DEFAULT, "floor": DEFAULT} | given
    automatic = {name for name in ("prior", "floor") if _is_default(found[name])}
    stated = [name for name in ("threshold", "top", "family") if found.get(name) is not None]
    if "family" not in stated:
        found["family"] = "gev" if kind == "yearly" and _suits_the_gev(found) else "gpd"
        automatic.add("family")
    annual = MODELS[family_named(found["family"]).name].annual
    if not annual and not {"threshold", "top"} & {*stated}:
        found["threshold"] = AUTO
    undeclustered = None
    if per_value and not annual:
        stated.append(per_value)
        if _is_default(found["separation"]):
            found["separation"], undeclustered = None, per_value if kind == "readings" else None
    usual = "prior" in automatic and (kind != "events" or annual) and not found.get("lower_tail")
    if "prior" in automatic:
        found["prior"] = "broad" if usual and not stated and (annual or kind != "yearly") else None
    if "floor" in automatic:
        weights = found.get("combination", DEFAULT_WEIGHTS)
        takes_one = annual and isinstance(weights, str) and weights == DEFAULT_WEIGHTS
        found["floor"] = AUTO if takes_one else None
    chosen = Chosen(frozenset(automatic), stated[0] if usual and stated else None, undeclustered)
    return found, chosen.with_automatic(separation=found["separation"], floor=found["floor"])


def _is_default(value: Any) -> bool:
    return isinstance(value, str) and value == DEFAULT


def _suits_the_gev(given: dict[str, Any]) -> bool:
    """Return whether none of the options, and not the weights either, belong to the GPD."""
    threshold, top, cap = (given.get(name) for name in ("threshold", "top", "cap"))
    if peak_options(threshold, top, check_separation(given["separation"]), cap):
        return False
    try:
        Method.checked("gev", given.get("combination", DEFAULT_WEIGHTS), 0.95, 0, None)
    except ValueError:
        return False
    return True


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
    min_coverage: float | None = None,
    prior: Any = None,
    trend: str | None = None,
    covariate: Any = None,
    historic: Historic | Sequence[Historic] | None = None,
    floor: float | str | None = None,
    lower_tail: bool = False,
    combination: Any = DEFAULT_WEIGHTS,
    level: float = 0.95,
    resolution: float | None = None,
    keep: Any = (),
    rng: Rng = 0,
    jobs: int | None = None,
) -> Estimate:
    """Estimate ξ without bias, with a confidence interval that holds at any sample size.

    The exceedances must be independent and follow a GPD. So decluster a time series with
    `separation`, or fit its annual maxima with ``family="gev"``.

    Parameters
    ----------
    data : Series, DataArray, array or list
        The record. NaN, None, masked values and codes for gaps are skipped and counted. Its dates,
        if it has any, give its length.
    threshold : float or "auto", optional
        Use the values strictly above this. ``"auto"`` takes three events a year from declustered
        readings, and the top min(n/5, 3√n) of any other n values.
    family : {"gpd", "gev"}
        The GPD is fitted to peaks over a threshold. The GEV is fitted to annual maxima, or to
        values that are maxima already; it takes no `threshold`, `top`, `separation` or `cap`.
    top : int, optional
        Use this many of the largest values, with the next as the threshold. With neither
        `threshold` nor `top`, the smallest value is the threshold.
    separation : str, timedelta or int, optional
        Decluster, and use only each event's peak. Events are more than this run length apart: a
        duration such as ``"5D"``, a number of rows, or ``"auto"``.
    years : float, optional
        The record's length, for data with no dates or in place of theirs. For the GEV it must agree
        with the maxima. If it counts only the years that list an event, the rest count as closed.
    cap : float, optional
        A limit on what was recorded, such as a policy's. Values at it are taken as censored.
    year_start : int
        The month in which a year begins, such as 10 for water years.
    min_coverage : float, optional
        The share of a year that must be observed for its maximum to count, with each day weighted
        by how often the record's extremes fall near it. The default is 0.8.
    prior : str or continuous SciPy distribution, optional
        What is known of ξ beforehand: ``"rain"``, ``"flow"``, ``"heat"``, ``"wind"``, ``"broad"``,
        ``"gumbel"`` for ξ = 0, or a distribution such as ``stats.norm(0.1, 0.12)``. The estimate,
        its interval and every level follow it, so the estimate is then no longer unbiased.
    trend : {"shift", "scale"}, optional
        Fit a trend, which adds to the values or multiplies them. It needs 8 years of dates. A
        `threshold` then applies to the record with its trend removed.
    covariate : Series, optional
        What the trend follows, such as global mean temperature, indexed by year or by date. It is
        averaged over the same years as the maxima, and a year of which it covers under 80% is left
        out, with a warning. By default the trend follows the year.
    historic : Historic or list of Historic, optional
        The floods that are known from before the record, in one period or in several.
    floor : float or "auto", optional
        For the GEV: annual maxima at or below this count only by their rank. ``"auto"`` finds the
        low outliers, and takes any zeros. Without a floor they only get a warning. With a trend,
        it applies to the maxima as observed, and the slope leaves out those that it takes.
    lower_tail : bool
        Use the smallest values, or those strictly below `threshold`.
    combination : str, path or Combination
        The weights, which are lifted to the sample's size where need be.
    level : float
        The confidence level of every interval, up to 0.999.
    resolution : float, optional
        The step that the data were rounded to. It is detected by default.
    keep : float or sequence of float
        Codes for gaps, such as 999, that are real values.
    rng : int, Generator or None
        The seed of the simulations behind the intervals.
    jobs : int, optional
        Worker processes; −1 for every core.

    Returns
    -------
    Estimate
        ξ with its interval, the fitted distribution, and methods for return levels.

    See Also
    --------
    fit : The same, with the threshold, the declustering and a prior chosen for you.
    tail_index : ξ from many independent values, with no threshold to choose.

    References
    ----------
    McRobie (2013), arXiv:1304.3918.

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])
    >>> fit.exceedances, fit.lower < fit.xi < fit.upper
    (9, True)
    """
    options = Options.checked(**{name: value for name, value in locals().items() if name != "data"})
    return fit_record(options.selection.record(data), options)


def fit_record(record: Record, options: Options) -> Estimate:
    """Fit a batch of one, and give the warnings that the reader has not given already."""
    (result,) = fit_batch([prepare(record, options)], options)
    for message in result.warnings[len(record.column.reader_warnings) :]:
        warnings.warn(message, stacklevel=3)
    return result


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
) -> "pd.DataFrame":
    """Estimate ξ over a range of thresholds, for a threshold stability plot.

    Parameters
    ----------
    data : Series, DataArray, array or list
        The record.
    top : sequence of int, optional
        The numbers of exceedances. By default there are up to 20, evenly spaced in the logarithm
        from 10 to 1,000, or as near to that as the data and the weights allow.
    separation, cap, lower_tail, combination, level, resolution, keep, rng, jobs
        As for `estimate`.

    Returns
    -------
    DataFrame
        One row for each number, with the same figures as ``estimate(data, top=number)``. Its
        ``attrs`` hold the ``separation``, which is the same for every row, and the ``choice`` of
        ``threshold="auto"``: its threshold and exceedances, or None if the data are too few.

    See Also
    --------
    tail_index : ξ from many independent values, with no threshold to choose.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.stability([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], top=[5, 8]).threshold.tolist()
    [8.0, 2.0]
    """
    given = {name: value for name, value in locals().items() if name not in ("data", "top")}
    import pandas as pd

    options = Options.checked(**given)
    record = options.selection.record(data)
    column, separation = record.column, common_separation(record, options.selection.separation)

    def having(**changes: Any) -> Options:
        selection = replace(options.selection, separation=separation, **changes)
        return replace(options, selection=selection)

    if top is None:
        counts = _default_counts(record, separation, options.method.fewest)
    elif not (counts := [check_tail_options(None, count)[1] for count in np.ravel(top).tolist()]):
        raise InputError("top is empty", "give at least one number of exceedances")
    prepared = sorted(
        (prepare(record, having(top=k)) for k in counts),
        key=lambda each: each.sample.tail.shortened,
    )
    samples = {each.sample.events: each for each in prepared}
    rows = []
    for count in track(sorted(samples), len(samples), "Estimating"):
        (result,) = fit_batch([samples[count]], options)
        row = {key: getattr(result, key) for key in _STABILITY_COLUMNS}
        rows.append(row | {"warnings": list(result.warnings)})

    for message in column.warnings:
        warnings.warn(message, stacklevel=2)
    shared = len(column.reader_warnings + column.warnings)
    if flagged := [row for row in rows if row["warnings"][shared:]]:
        warnings.warn(
            f"{len(flagged)} of the {len(rows)} rows carry a warning. At "
            f"{flagged[0]['exceedances']} exceedances: {flagged[0]['warnings'][shared]}",
            stacklevel=2,
        )
    table = pd.DataFrame(rows).astype({"resolution": float, "p_value": float})
    table.attrs.update(
        column=column.name, separation=separation, choice=None, **options.method.stated()
    )
    with suppress(ValueError):  # too few to choose from
        tail = prepare(record, having(threshold=AUTO)).sample.tail
        threshold = column.side.flip(tail.threshold) + 0.0
        table.attrs["choice"] = {"threshold": threshold, "exceedances": tail.exceedances}
    return table


def _default_counts(record: Record, separation: Separation | None, fewest: int) -> list[int | None]:
    """Return the numbers of exceedances. None stands for the whole of a very short record."""
    distinct = record.distinct
    most = min(distinct.size - int(distinct.counts[-1]), _MOST)
    if separation is not None:
        most = min(int(record.runs.event_counts(separation, _MOST + 1)[1][-1]) - 1, most)
    # A tail must reach past the values that tie for the extreme, and well past a cap's.
    tied = int(distinct.counts[0])
    tied = min(2 * tied + _FEWEST, most - 1) if record.capped else tied
    fewest = max(min(_FEWEST, most // 3), 2, tied + 1, fewest)
    if fewest <= most:
        return np.unique(np.geomspace(fewest, most, _ROWS).round().astype(int)).tolist()
    if separation is not None:
        return [max(most, 2)]
    return [None if distinct.size <= _MOST else _MOST]
