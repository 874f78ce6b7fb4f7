"""An estimate, and the levels that follow from it."""

import math
import warnings
from dataclasses import InitVar, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.checks import Array
from optcomb.inference import levels
from optcomb.inference.evidence import Evidence
from optcomb.inference.families.gpd.family import GPD
from optcomb.inference.families.protocol import Draws
from optcomb.records.separation import as_text

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, float]]


@dataclass(frozen=True)
class Origin:
    """What an estimate's methods need, beyond its fields."""

    evidence: Evidence
    labels: Any  # of the exceedances, in order of time
    peaks: Array
    undated: str | None  # why there are no dates
    doubt: str | None  # about the years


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
    threshold : float
        As given or chosen, or the first value that is not an exceedance.
    exceedances, missing, ties : int
        Values or events beyond the threshold; gaps skipped; values that repeat another in the tail.
    resolution : float or None
        The rounding step used, or None if the data show none.
    lower_tail : bool
        If true, `location` and `distribution` describe minus the data.
    column : str or None
        The name that came with the data.
    combination : Combination
        The weights used, of size `exceedances` + 1.
    seed : int
        Of the interval's simulation.
    warnings : tuple of str
        Reasons not to trust the result.
    values : ndarray
        The exceedances as recorded, the most extreme first.
    years, rate : float or None
        The record's length, and the exceedances a year; None with neither dates nor `years`.
    years_from : str or None
        ``"observed"`` time, the ``"span"`` of rows that are events, or ``"stated"``.
    separation : Timedelta, int or None
        The one used: a duration, or a number of rows.
    p_value : float or None
        Of the Anderson–Darling test of the fit; None below 5 exceedances.
    automatic_threshold : bool
        If true, every interval includes the doubt about the threshold.
    observations, smallest, largest, lines, first_date, last_date
        What was read: the number of values, their range, the file's first and last line, and the
        first and last value's Timestamp. The last three may be None.
    cap, censored
        The cap as given, or None; and how many of the exceedances reach it.
    """

    xi: float
    lower: float
    upper: float
    level: float
    se: float
    scale: float
    location: float
    threshold: float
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
    _origin: InitVar[Origin | None] = None  # no field, so that `asdict` and `repr` leave it out

    def __post_init__(self, _origin: Origin | None) -> None:
        vars(self)["_origin"] = _origin

    @property
    def distribution(self) -> Any:
        """The fitted `scipy.stats.genpareto`, frozen. Its support covers the exceedances."""
        return GPD.distribution(self.xi, self.location, self.scale)

    @property
    def peaks(self) -> "pd.Series":
        """The exceedances in order of time, each at its date or row."""
        import pandas as pd

        origin = origin_of(self)
        return pd.Series(origin.peaks, origin.labels, name=self.column, copy=True)

    def return_levels(self, periods: Any) -> "pd.DataFrame":
        """The level that is passed once in each period of years, on average.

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
        return self._table(level_rows(self, periods), origin_of(self).doubt)

    def return_periods(self, values: Any) -> "pd.DataFrame":
        """The mean years between events that pass each value: infinite past a bounded tail's end.

        Returns
        -------
        DataFrame
            ``value``, ``period``, and its interval from ``lower`` to ``upper``.
        """
        return self._table(period_rows(self, values), origin_of(self).doubt)

    def quantiles(self, probabilities: Any) -> "pd.DataFrame":
        """The value that one observation stays below with each probability.

        Returns
        -------
        DataFrame
            ``probability``, ``quantile``, ``lower``, ``upper`` and ``predictive``.
        """
        return self._table(quantile_rows(self, probabilities), None)

    @staticmethod
    def _table(rows: Rows, doubt: str | None) -> "pd.DataFrame":
        import pandas as pd

        if doubt:
            warnings.warn(doubt, stacklevel=3)
        return pd.DataFrame(rows)


def origin_of(fit: Estimate) -> Origin:
    """What the fit was made from."""
    if (origin := vars(fit).get("_origin")) is None:
        raise ValueError("this Estimate does not hold its data; make it with optcomb.estimate")
    return origin


def summary(fit: Estimate) -> dict[str, Any]:
    """The estimate as plain values, for printing and export."""
    weights = fit.combination
    plain: dict[str, Any] = {}
    for item in fields(fit):  # the keys keep their places, for those who read a CSV by position
        more = {"n": weights.n, "lifted_from": weights.lifted_from}
        plain |= {item.name: getattr(fit, item.name)} if item.repr else more
    dates = {key: _iso(plain[key]) for key in ("first_date", "last_date")}
    return plain | dates | {"combination": weights.name, "separation": as_text(fit.separation)}


def level_rows(fit: Estimate, periods: Any) -> Rows:
    """The rows of `Estimate.return_levels`."""
    periods, years = levels.check_periods(periods), record_years(fit)
    if periods.min() < (shortest := years / fit.exceedances) * (1 - 1e-12):
        raise ValueError(
            f"a period of {periods.min():g} years is too short: its level does not lie beyond the "
            f"threshold {fit.threshold:.10g}. The shortest is {_rounded_up(shortest):g} years; ask "
            "for that or more, or use a less extreme threshold"
        )
    draws = origin_of(fit).evidence.draws
    return [
        {"period": period} | _level_row(fit, draws, draws.count * period / years, "return_level")
        for period in periods.tolist()
    ]


def period_rows(fit: Estimate, values: Any) -> Rows:
    """The rows of `Estimate.return_periods`."""
    values, years, sign = levels.check_values(values, "the values"), record_years(fit), _sign(fit)
    if (inner := (sign * values).min()) < sign * fit.threshold:
        raise ValueError(
            f"the value {sign * inner:.10g} does not lie beyond the threshold "
            f"{fit.threshold:.10g}, so the fit says nothing of it; use a less extreme threshold"
        )
    draws, rows = origin_of(fit).evidence.draws, []
    for value in values.tolist():
        with np.errstate(over="ignore", divide="ignore"):
            periods = years / (draws.count * draws.survival(sign * value))
        period, lower, upper = levels.middle_and_ends(periods, fit.level).tolist()
        rows.append({"value": value, "period": period, "lower": lower, "upper": upper})
    return rows


def quantile_rows(fit: Estimate, probabilities: Any) -> Rows:
    """The rows of `Estimate.quantiles`."""
    probabilities, evidence = levels.check_probabilities(probabilities), origin_of(fit).evidence
    if fit.separation is not None:
        raise ValueError(
            "a quantile describes one observation, but a separation keeps only the events' peaks; "
            "ask for return levels, or fit with no separation (--separation none)"
        )
    chances = probabilities if fit.lower_tail else 1 - probabilities
    if chances.max() > (share := fit.exceedances / evidence.ladder.size) * (1 + 1e-9):
        digits = 2 - math.floor(math.log10(share))
        reach = math.floor(share * 10**digits) / 10**digits
        bound = f"at most {reach:.12g}" if fit.lower_tail else f"at least {1 - reach:.12g}"
        raise ValueError(
            f"the quantile at {probabilities[chances.argmax()]:.12g} does not lie beyond the "
            f"threshold {fit.threshold:.10g}; ask for a probability of {bound}, or use a less "
            "extreme threshold"
        )
    draws = evidence.draws
    return [
        {"probability": probability} | _level_row(fit, draws, draws.share / chance, "quantile")
        for probability, chance in zip(probabilities.tolist(), chances, strict=True)
    ]


def no_years(undated: str | None) -> ValueError:
    """The refusal of a return level for a record of unknown length."""
    return ValueError(
        f"a return level needs the record's length, but {undated}; give years (--years), or dates "
        "(--time, or a DatetimeIndex), or ask for quantiles (--probabilities)"
    )


def record_years(fit: Estimate) -> float:
    """The length of the record, which must be known."""
    if fit.years is None:
        raise no_years(origin_of(fit).undated)
    return fit.years


def _sign(fit: Estimate) -> int:
    return -1 if fit.lower_tail else 1


def _level_row(fit: Estimate, draws: Draws, exceedances: Array, name: str) -> dict[str, float]:
    row = levels.level_row(draws, exceedances, fit.level, _sign(fit))
    return {name: row.pop("estimate")} | row


def _rounded_up(value: float) -> float:
    """To three digits, so that the figure in a message is itself accepted."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit * (1 - 1e-13)) * unit


def _iso(date: Any) -> str | None:
    if date is None:
        return None
    return date.isoformat().removesuffix("T00:00:00")
