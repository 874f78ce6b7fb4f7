"""`Estimate`, the result of a fit, and the tables of levels that follow from it."""

import warnings
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from optcomb.basis.combination import Combination
from optcomb.inference import old_pickles
from optcomb.inference.historic import Historic
from optcomb.inference.levels import Question, placed, questions, table_rows, table_warnings
from optcomb.inference.parameters import FIGURES, SOLUTIONS, Source, point_estimates
from optcomb.inference.prior import described
from optcomb.inference.trend import Trend
from optcomb.inference.warning_signs import interval_warnings
from optcomb.records.declustering import as_text
from optcomb.support.checks import Array
from optcomb.support.messages import InputError, plain_number

if TYPE_CHECKING:
    import pandas as pd

Basis = old_pickles.Attributes  # which a pickle of version 1.1 looks for here


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of ξ with the fitted distribution, as `fit` and `estimate` return it.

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
    historic : Historic or None
        The historic floods, as given.
    low_outliers : int
        How many annual maxima count only by their rank. They are the last of `values`.
    floor : float or None
        The value at or below which they do, as given or found.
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
    historic: Historic | None = None
    low_outliers: int = 0
    floor: float | None = None
    _source: InitVar[Source | None] = None  # no field, so that `asdict` and `repr` leave it out

    def __post_init__(self, _source: Source | None) -> None:
        vars(self)["_source"] = _source

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(old_pickles.migrated(state))

    @property
    def distribution(self) -> Any:
        """The fitted distribution: SciPy's `genpareto`, or `genextreme` with c = −ξ."""
        return SOLUTIONS[self.family].distribution(self.xi, self.location, self.scale)

    @property
    def peaks(self) -> "pd.Series":
        """The exceedances as observed, in order of time, each at its date or row."""
        import pandas as pd

        source = source_of(self)
        labels = source.rows if source.index is None else source.index[source.rows]
        return pd.Series(source.peaks, labels, name=self.column, copy=True)

    @cached_property
    def without_prior(self) -> "Estimate | None":
        """The estimate from the same events with no prior, or None if this one has no prior."""
        if self.prior is None:
            return None
        source = source_of(self)
        kept = [text for text in self.warnings if text not in source.prior_warnings]
        method = replace(source.method, prior=None)
        source = replace(source, method=method, shapes=None, prior_warnings=())
        figures = dict(zip(FIGURES, point_estimates([source])[:, 0].tolist(), strict=True))
        kept += interval_warnings(figures["lower"], figures["upper"])
        return replace(self, **figures, prior=None, warnings=tuple(kept), _source=source)

    def return_levels(self, periods: Any, *, at: Any = None) -> "pd.DataFrame":
        """Return the level that is exceeded once in each period, on average.

        For the GEV, it is the level that a year exceeds with a chance of one over the period.

        Parameters
        ----------
        periods : float or sequence of float
            Return periods, in years. The record needs dates, or a length given as `years`.
        at : float or sequence of float, optional
            With a trend, values of its covariate; by default its value in the last year. The table
            then has a column ``at``.

        Returns
        -------
        DataFrame
            ``period``; ``return_level``, the median over the parameter draws; its interval from
            ``lower`` to ``upper``; and ``predictive``, the level that is exceeded that often once
            the uncertainty of the fit is allowed for.

        Examples
        --------
        >>> import optcomb as oc
        >>> floods = [100, 47, 29, 19, 13, 8, 5, 3, 2, 1]
        >>> fit = oc.estimate(floods, threshold=0, years=20, prior="flow")
        >>> (row,) = fit.return_levels(50).itertuples()
        >>> row.lower < row.return_level < row.predictive < row.upper
        True
        """
        return self._table(questions("period", periods), at)

    def return_periods(self, values: Any, *, at: Any = None) -> "pd.DataFrame":
        """Return the mean time in years between the events that exceed each value.

        Parameters
        ----------
        values : float or sequence of float
            Values beyond the threshold, such as the peak of a flood that happened.
        at : float or sequence of float, optional
            As for `return_levels`.

        Returns
        -------
        DataFrame
            ``value``, ``period``, and its interval from ``lower`` to ``upper``. A period is
            infinite past the end of a bounded tail.

        Examples
        --------
        >>> import optcomb as oc
        >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
        >>> (row,) = fit.return_periods(50).itertuples()
        >>> row.lower < 20 < row.upper
        True
        """
        return self._table(questions("value", values), at)

    def quantiles(self, probabilities: Any, *, at: Any = None) -> "pd.DataFrame":
        """Return the value that one observation stays below, with each probability.

        This needs no dates, but cannot follow declustering. For the GEV, an observation is a
        year's extreme.

        Parameters
        ----------
        probabilities : float or sequence of float
            Near one, or near zero for a lower tail.
        at : float or sequence of float, optional
            As for `return_levels`.

        Returns
        -------
        DataFrame
            ``probability``, ``quantile``, ``lower``, ``upper`` and ``predictive``.

        Examples
        --------
        >>> import optcomb as oc
        >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])
        >>> (row,) = fit.quantiles(0.7).itertuples()
        >>> row.lower < row.quantile < row.upper
        True
        """
        return self._table(questions("probability", probabilities), at)

    def probability_ratio(
        self, values: Any, *, at: Any = None, baseline: float | None = None
    ) -> "pd.DataFrame":
        """Return how many times as often each value is exceeded at one covariate as at another.

        This is the probability ratio of attribution studies. It needs a fit with a trend.

        Parameters
        ----------
        values : float or sequence of float
            Values beyond the threshold, such as the peak of a heat wave.
        at : float or sequence of float, optional
            Values of the covariate; by default its value in the last year.
        baseline : float, optional
            The value to compare with; by default the covariate's in the first year.

        Returns
        -------
        DataFrame
            ``value``, ``ratio``, its interval from ``lower`` to ``upper``, ``at`` and
            ``baseline``. The ratio is infinite if a bounded tail ends below the value at the
            baseline. Draws whose tail ends below it at both are left out.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> import optcomb as oc
        >>> years = pd.RangeIndex(1991, 2021, name="year")
        >>> noise = np.random.RandomState(1).gumbel(size=30)
        >>> fit = oc.fit(pd.Series(30 + 0.2 * np.arange(30) + noise, years), trend="shift")
        >>> (row,) = fit.probability_ratio(36, at=2020, baseline=2005).itertuples()
        >>> 1 < row.lower < row.ratio < row.upper
        True
        """
        return self._table(questions("ratio", values), at, baseline)

    def _table(self, asked: list[Question], at: Any, baseline: Any = None) -> "pd.DataFrame":
        """Return the answers as a table, having warned of what is amiss in them."""
        import pandas as pd

        source = source_of(self)
        rows = table_rows(source, placed(source, asked, at, baseline))
        for message in table_warnings(source, rows):
            warnings.warn(message, stacklevel=3)
        return pd.DataFrame(rows)


def source_of(fit: Estimate) -> Source:
    """Return what the fit was made from."""
    if (source := vars(fit).get("_source")) is None:
        raise InputError("this Estimate does not hold its data", "make it with optcomb.estimate")
    return source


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
    for key in ("trend", "historic"):
        if part := plain[key]:
            plain[key] = {item.name: getattr(part, item.name) for item in fields(part) if item.repr}
    return plain | {"combination": weights.name, "separation": as_text(fit.separation)}


def parameters_at(fit: Estimate, at: float) -> dict[str, float]:
    """Return the location and the scale of a fit with a trend, at a value of its covariate."""
    assert fit.trend is not None
    sign = -1 if fit.lower_tail else 1
    location = sign * fit.trend.moved(sign * fit.location, at)
    scale = fit.trend.moved(fit.scale, at) if fit.trend.kind == "scale" else fit.scale
    return {"at": float(at), "location": float(location), "scale": float(scale)}


def fitted_values(fit: Estimate, digits: int = 10) -> str:
    """Return what was fitted, in a few words."""
    if fit.threshold is None:
        return f"{fit.exceedances:,} annual {'minima' if fit.lower_tail else 'maxima'}"
    kind = "values" if fit.separation is None else "events"
    side = "below" if fit.lower_tail else "above"
    return f"{fit.exceedances:,} {kind} {side} {plain_number(fit.threshold, digits)}"
