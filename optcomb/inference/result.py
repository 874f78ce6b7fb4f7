"""`Estimate`, the public view of a fit's parts, and the report that is made from one."""

import math
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.inference import old_pickles
from optcomb.inference.cross_check import cross_check
from optcomb.inference.historic import Historic, History
from optcomb.inference.method import MODELS
from optcomb.inference.parts import Parts, draws_of, point_estimates
from optcomb.inference.prior import described
from optcomb.inference.quantities import (
    CHANGE,
    LEVEL,
    PERIOD,
    QUANTILE,
    QUANTITIES,
    RATIO,
    SHORTFALL,
    Quantities,
    notes_on,
    parts_of,
)
from optcomb.inference.questions import Quantity, no_trend, placed, shortest_period
from optcomb.inference.tables import Answered, answered, table_warnings
from optcomb.inference.trend import Trend, draws_at, slope_draws
from optcomb.inference.warning_signs import interval_warnings
from optcomb.records.declustering import as_text
from optcomb.report.summary import Report
from optcomb.report.words import stated
from optcomb.support.checks import Array, check_number
from optcomb.support.messages import option

if TYPE_CHECKING:
    import pandas as pd

Basis = old_pickles.Attributes  # which a pickle of version 1.1 looks for here
_PERIODS = (2.0, 10.0, 50.0, 100.0)  # of a report that is asked for none


@dataclass(frozen=True, eq=False)
class Estimate(Quantities):
    """An estimate of ξ with the fitted distribution, as `fit` and `estimate` return it.

    ``print(fit)`` gives the summary of ``optcomb levels``, and then any warnings.

    Attributes
    ----------
    xi : float
        The estimate. With a prior it is the posterior median, and is not unbiased.
    lower, upper, level : float
        The confidence interval for ξ, and its confidence level. With a prior it is a credible
        interval.
    se : float
        The estimator's standard deviation if ξ equals the estimate, or the posterior's.
    scale, location : float
        Of `distribution`. For a GPD of rounded data, `location` is the edge of a rounding cell.
    family : str
        ``"gpd"`` for peaks over a threshold, or ``"gev"`` for annual maxima. For the GEV, the
        maxima take the place of the exceedances in what follows.
    threshold : float or None
        As given or chosen, or else the first value that is not an exceedance. The GEV has none.
    thresholds : tuple of float
        The `threshold` alone, or nothing for the GEV.
    automatic_threshold : bool
        Whether the threshold was chosen for you.
    exceedances : int
        The number of values, or of events, beyond the threshold.
    values : ndarray
        The exceedances as recorded, the most extreme first.
    separation : Timedelta, int or None
        The run length used in declustering: a duration, or a number of rows.
    years, rate : float or None
        The record's length, and the exceedances a year. They are None with neither dates nor
        `years`.
    years_from : str or None
        How the years were counted: ``"observed"`` time, the ``"span"`` of rows that are events,
        ``"stated"``, or the number of ``"maxima"``.
    prior : str, distribution or None
        The prior on ξ, as it was given or chosen.
    trend : Trend or None
        The fitted trend: its ``kind``; its ``slope`` with ``lower`` and ``upper``, which for a
        scale trend are of the logarithm; the ``covariate``'s name; and its ``first``, ``last`` and
        ``reference`` (mean) values. With a trend, `threshold`, `values` and `distribution` describe
        the record as it would be at the reference.
    historic : Historic, tuple of Historic, or None
        The historic floods, as given.
    low_outliers : int
        How many annual maxima count only by their rank. They are the last of `values`.
    floor : float or None
        The observed value at or below which they do, as given or found.
    p_value : float or None
        Of the Anderson–Darling test of the fit without a prior. It needs 5 exceedances.
    trend_p_value : float or None
        Of the test for a trend in the events' times and sizes, which needs three years of dates.
        With a fitted trend, it is that of the Mann–Kendall test.
    warnings : tuple of str
        Reasons not to trust the result.
    ties : int
        How many exceedances repeat another.
    resolution : float or None
        The rounding step used, or None if the data show none.
    cap : float or None
        The cap, as given.
    censored : int
        How many of the exceedances reach the cap.
    lower_tail : bool
        If true, `location` and `distribution` describe minus the data.
    combination : Combination
        The weights used, of size `exceedances` + 1 for the GPD.
    seed : int
        Of the simulations behind the intervals.
    column : str or None
        The name that came with the data.
    observations, missing : int
        The numbers of values and of gaps in the record.
    rows : dict
        What became of the rows that were read: a count for each outcome, such as ``"used"``.
    smallest, largest : float
        The range of the record.
    first_date, last_date : Timestamp or None
        The dates of its first and last values.
    lines : tuple of int or None
        The first and last line of the table, if it was read from a file.

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])
    >>> fit.family, fit.threshold, fit.exceedances
    ('gpd', 1.0, 9)
    """

    xi: float
    lower: float
    upper: float
    level: float
    se: float
    scale: float
    location: float
    threshold: float | None
    exceedances: int
    missing: int
    ties: int
    resolution: float | None
    lower_tail: bool
    column: str | None
    combination: Combination
    seed: int
    warnings: tuple[str, ...]
    values: Array = field(repr=False)
    years: float | None = None
    years_from: str | None = None
    rate: float | None = None
    separation: Any = None
    p_value: float | None = None
    automatic_threshold: bool = False
    observations: int | None = None
    smallest: float | None = None
    largest: float | None = None
    lines: tuple[int, int] | None = None
    first_date: Any = None
    last_date: Any = None
    cap: float | None = None
    censored: int = 0
    family: str = "gpd"
    prior: Any = None
    trend_p_value: float | None = None
    thresholds: tuple[float, ...] = ()
    rows: dict[str, int] | None = None
    trend: Trend | None = None
    historic: Historic | History | None = None
    low_outliers: int = 0
    floor: float | None = None
    _parts: InitVar[Parts | None] = None  # no field, so that `asdict` and `repr` leave it out

    def __post_init__(self, _parts: Parts | None) -> None:
        vars(self)["_parts"] = _parts

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(old_pickles.migrated(state))

    @property
    def distribution(self) -> Any:
        """The fitted distribution: SciPy's `genpareto`, or `genextreme` with c = −ξ."""
        return MODELS[self.family].distribution(self.xi, self.location, self.scale)

    @property
    def peaks(self) -> "pd.Series":
        """The exceedances as observed, in order of time, each at its date or row."""
        import pandas as pd

        sample = parts_of(self).sample
        labels = sample.rows if sample.index is None else sample.index[sample.rows]
        return pd.Series(sample.peaks, labels, name=self.column, copy=True)

    @cached_property
    def without_prior(self) -> "Estimate | None":
        """The estimate from the same events with no prior, or None if this one has no prior."""
        if self.prior is None:
            return None
        parts = parts_of(self)
        kept = tuple(text for text in self.warnings if text not in parts.shape.warnings)
        parts = replace(parts, shape=parts.shape.without_prior())
        (figures,) = point_estimates([parts])
        notes = kept + interval_warnings(figures)
        return replace(self, **figures, prior=None, warnings=notes, _parts=parts)

    def draws(self, *, at: float | None = None) -> "pd.DataFrame":
        """Return the parameter draws, from which any quantity can be computed with its interval.

        Each row is one plausible distribution of the events. Compute your quantity for every row.
        Its weighted median is then the estimate, and its weighted quantiles are the interval.

        Parameters
        ----------
        at : float, optional
            With a trend, the value of its covariate at which the location and the scale hold. By
            default it is the trend's ``reference``, as for `distribution`.

        Returns
        -------
        DataFrame
            ``xi``, ``scale`` and ``location``, which for a lower tail describe minus the data;
            ``rate``, the events a year, if the record's length is known; ``share``, the chance
            that one observation is an event; and ``weight``, which sums to one. For the GEV an
            event is a year's maximum, so the rate and the share are one. A trend adds ``slope``.

        Examples
        --------
        >>> import optcomb as oc
        >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
        >>> draws = fit.draws()
        >>> heavy = draws["weight"][draws["xi"] > 0].sum()
        >>> bool(0.5 < heavy < 1)
        True
        """
        import pandas as pd

        parts = parts_of(self)
        draws, trend = draws_of(parts), parts.trend
        if at is not None:
            if trend is None:
                raise no_trend(f"{option('at')} is a value of")
            draws = draws_at(draws, [trend], check_number(at, "at"), parts.sample.side)
        count = draws.shape.shape[1]
        columns = {"xi": draws.shape, "scale": draws.scale, "location": draws.location}
        columns |= ({"rate": draws.rate} if self.years else {}) | {"share": draws.share}
        table = pd.DataFrame({key: np.resize(values, count) for key, values in columns.items()})
        table["weight"] = 1 / count
        return table.assign(slope=slope_draws(trend, count)) if trend else table

    def __str__(self) -> str:
        if vars(self).get("_parts") is None:
            return repr(self)
        report = report_of(self, {} if self.years else None)
        notes = [f"Warning: {text}" for text in report.figures["warnings"]]
        return "\n\n".join(filter(None, [report.levels_text(), "\n".join(notes)]))


def summary(fit: Estimate) -> dict[str, Any]:
    """Return the estimate as plain values, for printing and export."""
    weights = fit.combination
    plain: dict[str, Any] = {}
    for item in fields(fit):  # the keys keep their places, for those who read a CSV by position
        more = {"n": weights.n, "lifted_from": weights.lifted_from}
        plain |= {item.name: getattr(fit, item.name)} if item.repr else more
    for key in ("first_date", "last_date"):
        plain[key] = plain[key] and plain[key].isoformat().removesuffix("T00:00:00")
    plain["prior"] = None if fit.prior is None else described(fit.prior)
    plain |= {key: _plain(plain[key]) for key in ("trend", "historic")}
    return plain | {"combination": weights.name, "separation": as_text(fit.separation)}


def _plain(part: Any) -> Any:
    """Return a trend, a historic period or several of those as plain values."""
    if part is None or isinstance(part, tuple):
        return part and [_plain(each) for each in part]
    shown = {item.name: getattr(part, item.name) for item in fields(part) if item.repr}
    return shown | ({"span": part.span} if getattr(part, "span", None) else {})


def report_of(
    fit: Estimate,
    asked: dict[str, Any] | None,
    at: Any = None,
    baseline: Any = None,
    details: bool = False,
) -> Report:
    """Return a fit's figures with their tables, and the same without its prior.

    `asked` has the numbers of each quantity by its option. Unless it has a level or a quantile, the
    usual periods are added. With None there are no tables, but the parameters `at` a covariate.
    """
    parts, figures, plain = parts_of(fit), summary(fit), fit.without_prior
    own = {key: getattr(plain, key) for key in ("xi", "lower", "upper")} if plain else None
    rows: Answered = []
    if asked is not None:
        numbers = {q: asked.get(q.option or "") for q in QUANTITIES}
        if not (numbers[LEVEL] or numbers[QUANTILE] or numbers[SHORTFALL]):
            numbers[LEVEL] = _usual_periods(parts)
        if baseline is not None:
            numbers |= {RATIO: numbers[PERIOD], CHANGE: numbers[LEVEL] or _usual_periods(parts)}
        rows = _answered(parts, numbers, at, baseline)
        figures["warnings"] += tuple(table_warnings(parts, rows))
        figures |= _by_table(rows)
        if plain and own:
            own |= _by_table(_answered(parts_of(plain), numbers | {RATIO: None}, at, baseline))
    figures["without_prior"] = own
    if asked is None and at:
        figures["at"] = [_parameters_at(fit, check_number(z, option("at"))) for z in at]
    if details and asked is not None:
        figures["cross_check"] = cross_check(parts, [q for q, _ in rows])
    figures |= stated(fit.family, fit.combination.name, None) | {"prior": figures["prior"]}
    figures |= {"notes": notes_on(parts, rows)} if rows else {}
    sample = parts.sample
    low = np.argsort(sample.side.flip(sample.peaks), kind="stable")[: fit.low_outliers]
    years = [None] * len(low) if sample.peak_years is None else sample.peak_years[low].tolist()
    outliers = list(zip(sample.peaks[low].tolist(), years, strict=True))
    columns = {quantity.table: quantity.argument.columns for quantity in QUANTITIES}
    return Report(figures, columns, parts.chosen, outliers)


def _usual_periods(parts: Parts) -> list[float]:
    """Return those of the usual periods that a fit reaches, or else the first power of ten."""
    shortest = shortest_period(parts.sample)
    reached = [period for period in _PERIODS if period >= shortest]
    return reached or [10.0 ** math.ceil(math.log10(shortest))]


def _answered(parts: Parts, numbers: dict[Quantity, Any], at: Any, baseline: Any) -> Answered:
    """Return the rows of all the tables that are asked for."""
    tables = [quantity.asked(given) for quantity, given in numbers.items() if given]
    return answered(parts, [q for table in tables for q in placed(parts, table, at, baseline)])


def _by_table(rows: Answered) -> dict[str, list[Any]]:
    """Return the rows of each table. One that was not asked for has none."""
    return {each.table: [row for q, row in rows if q.quantity is each] for each in QUANTITIES}


def _parameters_at(fit: Estimate, at: float) -> dict[str, float]:
    """Return the location and the scale of a fit with a trend, at a value of its covariate."""
    assert fit.trend is not None
    flip = parts_of(fit).sample.side.flip
    scale = fit.trend.moved(fit.scale, at) if fit.trend.kind == "scale" else fit.scale
    return {
        "at": at,
        "location": float(flip(fit.trend.moved(flip(fit.location), at))),
        "scale": float(scale),
    }
