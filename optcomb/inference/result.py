"""An estimate, and the levels that follow from it."""

import warnings
from dataclasses import InitVar, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from optcomb.basis.combination import Combination
from optcomb.inference.families.lookup import family_named
from optcomb.inference.old_pickles import answer_to_old_names, migrated
from optcomb.inference.origin import Origin, origin_of
from optcomb.inference.prior import described
from optcomb.inference.tables import Rows, level_rows, period_rows, quantile_rows, table_cautions
from optcomb.records.separation import as_text
from optcomb.support.checks import Array
from optcomb.support.messages import plain_number

if TYPE_CHECKING:
    import pandas as pd

answer_to_old_names()


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of ξ, and what went into it.

    Attributes
    ----------
    xi, lower, upper, level : float
        The estimate and its interval.
    se : float
        The estimator's standard deviation if ξ equals the estimate.
    scale, location : float
        Of `distribution`. For rounded data, `location` is the edge of a rounding cell.
    family : str
        ``"gpd"`` or ``"gev"``. For the GEV, the yearly extremes take the place of the exceedances.
    threshold : float or None
        As given or chosen, or the first value that is not an exceedance. The GEV has none.
    exceedances, missing, ties : int
        Values or events beyond the threshold; gaps skipped; values that repeat another in the tail.
    resolution : float or None
        The rounding step used, or None if the data show none.
    lower_tail : bool
        If true, `location` and `distribution` describe minus the data.
    column : str or None
        The name that came with the data.
    combination : Combination
        The weights used, of size `exceedances` + 1 for the GPD.
    seed : int
        Of the interval's simulation.
    warnings : tuple of str
        Reasons not to trust the result.
    values : ndarray
        The exceedances as recorded, the most extreme first.
    years, rate : float or None
        The record's length, and the exceedances a year; None with neither dates nor `years`.
    years_from : str or None
        ``"observed"`` time, the ``"span"`` of rows that are events, ``"stated"``, or the
        number of ``"maxima"``.
    separation : Timedelta, int or None
        The one used: a duration, or a number of rows.
    p_value : float or None
        Of the Anderson–Darling test of the fit; None below 5 exceedances.
    automatic_threshold : bool
        If true, every interval pools the `thresholds`.
    observations, smallest, largest, lines, first_date, last_date
        What was read: the number of values, their range, the file's first and last line, and the
        first and last value's Timestamp. The last three may be None.
    cap, censored
        The cap as given, or None; and how many of the exceedances reach it.
    prior : distribution or None
        As given. With one, `xi` and `se` are the median and standard deviation of what is then
        believed of ξ, and the estimate is not unbiased.
    trend_p_value : float or None
        Of the test for a trend in the events' times and sizes; None without dates.
    thresholds : tuple of float
        Those whose draws the levels pool, starting with `threshold`.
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
    _origin: InitVar[Origin | None] = None  # no field, so that `asdict` and `repr` leave it out

    def __post_init__(self, _origin: Origin | None) -> None:
        vars(self)["_origin"] = _origin

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(state))

    @property
    def distribution(self) -> Any:
        """The frozen SciPy `genpareto`, or `genextreme` with c = −ξ. It covers the `values`."""
        return family_named(self.family).distribution(self.xi, self.location, self.scale)

    @property
    def peaks(self) -> "pd.Series":
        """The exceedances in order of time, each at its date or row."""
        import pandas as pd

        origin = origin_of(self)
        labels = origin.rows if origin.index is None else origin.index[origin.rows]
        return pd.Series(origin.peaks, labels, name=self.column, copy=True)

    def return_levels(self, periods: Any) -> "pd.DataFrame":
        """The level that is passed once in each period of years, on average.

        For the GEV, it is the level that a year passes with a chance of one over the period.

        Returns
        -------
        DataFrame
            ``period``, ``return_level``, its interval from ``lower`` to ``upper``, and
            ``predictive``: the level that is passed that often once the doubt is counted in.

        Examples
        --------
        >>> import optcomb as oc
        >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
        >>> (row,) = fit.return_levels(50).itertuples()
        >>> row.lower < row.return_level < row.predictive < row.upper
        True
        """
        return self._table(level_rows(self, periods))

    def return_periods(self, values: Any) -> "pd.DataFrame":
        """The mean years between events that pass each value: infinite past a bounded tail's end.

        Returns
        -------
        DataFrame
            ``value``, ``period``, and its interval from ``lower`` to ``upper``.
        """
        return self._table(period_rows(self, values))

    def quantiles(self, probabilities: Any) -> "pd.DataFrame":
        """The value that one observation stays below with each probability.

        For the GEV, an observation is a year's extreme.

        Returns
        -------
        DataFrame
            ``probability``, ``quantile``, ``lower``, ``upper`` and ``predictive``.
        """
        return self._table(quantile_rows(self, probabilities))

    def _table(self, rows: Rows) -> "pd.DataFrame":
        import pandas as pd

        for message in table_cautions(self, rows):
            warnings.warn(message, stacklevel=3)
        return pd.DataFrame(rows)


def summary(fit: Estimate) -> dict[str, Any]:
    """The estimate as plain values, for printing and export."""
    weights = fit.combination
    plain: dict[str, Any] = {}
    for item in fields(fit):  # the keys keep their places, for those who read a CSV by position
        more = {"n": weights.n, "lifted_from": weights.lifted_from}
        plain |= {item.name: getattr(fit, item.name)} if item.repr else more
    dates = {key: _iso(plain[key]) for key in ("first_date", "last_date")}
    plain["prior"] = None if fit.prior is None else described(fit.prior)
    return plain | dates | {"combination": weights.name, "separation": as_text(fit.separation)}


def fitted_values(fit: Estimate, digits: int = 10) -> str:
    """What was fitted, in a few words."""
    if fit.threshold is None:
        return f"{fit.exceedances:,} yearly {'minima' if fit.lower_tail else 'maxima'}"
    kind = "values" if fit.separation is None else "events"
    side = "below" if fit.lower_tail else "above"
    return f"{fit.exceedances:,} {kind} {side} {plain_number(fit.threshold, digits)}"


def _iso(date: Any) -> str | None:
    if date is None:
        return None
    return date.isoformat().removesuffix("T00:00:00")
