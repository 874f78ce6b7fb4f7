"""The quantities that a fit gives: each as a function of the draws, and as a method of `Estimate`.

The functions see an upper tail, and return a value for each draw. To add a quantity, write its
function, enter it in `QUANTITIES`, and give it a method. `tables` does the rest.
"""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.inference.model import TailModel
from optcomb.inference.parts import Parts
from optcomb.inference.questions import Layer, Period, Probability, Quantity, Value, placed
from optcomb.inference.tables import Answered, answered, table_warnings
from optcomb.support.checks import Array
from optcomb.support.messages import InputError

if TYPE_CHECKING:
    import pandas as pd


def _events_in(draws: TailModel, period: float) -> Array:
    return draws.count * (period / draws.years)


def _events_among(draws: TailModel, chance: float) -> Array:
    return draws.share / chance


def _level(draws: TailModel, period: float) -> Array:
    return draws.levels(_events_in(draws, period))


def _quantile(draws: TailModel, chance: float) -> Array:
    return draws.levels(_events_among(draws, chance))


def _period(draws: TailModel, value: float) -> Array:
    return draws.years / (draws.count * draws.survival(value))


def _survival(draws: TailModel, value: float) -> Array:
    return draws.survival(value)


def _shortfall(draws: TailModel, chance: float) -> Array:
    """Return the quantile, plus the mean excess of the observations that exceed it."""
    quantile = _quantile(draws, chance)
    excess = _events_among(draws, chance) * draws.mean_between(quantile, np.inf)
    return np.where(np.isinf(quantile), quantile, quantile + excess)


def _cost(draws: TailModel, attachment: float, exhaustion: float) -> Array:
    return draws.rate * draws.mean_between(attachment, exhaustion)


_PREDICTIVE = (
    "The predictive level is exceeded once in its period, allowing for the fit's uncertainty."
)
QUANTITIES = LEVEL, QUANTILE, PERIOD, RATIO, SHORTFALL, LAYER, CHANGE = (
    Quantity(
        "levels",
        "periods",
        "a return level",
        "{:,.12g}-year level",
        Period(),
        "return_level",
        _level,
        is_value=True,
        events=_events_in,
        note=_PREDICTIVE,
        annual_note="The T-year level has a chance of 1/T of being exceeded in each year.",
    ),
    Quantity(
        "quantiles",
        "probabilities",
        "a quantile",
        "{:.12g} quantile",
        Probability(),
        "quantile",
        _quantile,
        is_value=True,
        events=_events_among,
        note=_PREDICTIVE,
        annual_note="A quantile is that of the annual {}, and not of one reading.",
    ),
    Quantity(
        "periods",
        "values",
        "a return period",
        "value {:.10g}",
        Value(),
        "period",
        _period,
        infinite="A period is infinite if the tail may end short of its value.",
    ),
    Quantity(
        "ratios",
        None,
        "a probability ratio",
        "probability ratio of {:.10g}",
        Value(),
        "ratio",
        _survival,
        compare=np.divide,
        note="The probability ratio is the chance of exceeding a value, over that at the baseline.",
        infinite="A ratio is infinite if, at the baseline, the tail may end short of its value.",
    ),
    Quantity(
        "shortfalls",
        "shortfall",
        "a shortfall",
        "{:.12g} shortfall",
        Probability(),
        "shortfall",
        _shortfall,
        is_value=True,
        is_mean=True,
        note="The shortfall is the mean of the values beyond the quantile at its probability.",
        annual_note="A shortfall is that of the annual {}, and not of one reading.",
    ),
    Quantity(
        "layers",
        "layer",
        "a layer's cost a year",
        "layer from {:.10g} to {:.10g}",
        Layer(),
        "cost",
        _cost,
        is_mean=True,
        note="The cost is what the layer pays in a year on average, with no limit to the events.",
        annual_note="A layer pays only on the annual {}, and not on any other event of that year.",
    ),
    Quantity(
        "changes",
        None,
        "a change in level",
        "change in the {:,.12g}-year level",
        Period(),
        "change",
        _level,
        is_value=True,
        compare=np.subtract,
        note="The change is the level at that covariate, less the level at the baseline.",
        annual_note="The T-year level has a chance of 1/T of being exceeded in each year.",
    ),
)


def notes_on(parts: Parts, rows: Answered) -> list[str]:
    """Return sentences that say what the figures of these rows mean, and why any is infinite."""
    side, kinds = parts.sample.side, dict.fromkeys(question.quantity for question, _ in rows)
    notes = side.pick(
        [], ["In the lower tail, a level is exceeded by the values that fall below it."]
    )
    if parts.sample.annual:
        notes += [kind.annual_note.format(side.pick("maximum", "minimum")) for kind in kinds]
    notes += [question.quantity.infinite for question, row in rows if math.isinf(row["upper"])]
    return [*filter(None, dict.fromkeys([*notes, *(kind.note for kind in kinds)]))] if rows else []


def parts_of(fit: Any) -> Parts:
    """Return what an `Estimate` was made from."""
    if (parts := vars(fit).get("_parts")) is None:
        raise InputError("this Estimate does not hold its data", "make it with optcomb.estimate")
    return parts


class Quantities:
    """The methods of an `Estimate` that give a table. Its ``attrs["notes"]`` say how to read it."""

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
        return self._table(LEVEL, periods, at)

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
        return self._table(PERIOD, values, at)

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
        return self._table(QUANTILE, probabilities, at)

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
        return self._table(RATIO, values, at, baseline)

    def level_change(
        self, periods: Any, *, at: Any = None, baseline: float | None = None
    ) -> "pd.DataFrame":
        """Return how far each return level moves between two values of a trend's covariate.

        Parameters
        ----------
        periods : float or sequence of float
            Return periods, in years.
        at, baseline : optional
            As for `probability_ratio`.

        Returns
        -------
        DataFrame
            ``period``; ``change``, the level at ``at`` less that at ``baseline``, in the data's
            units; and its interval from ``lower`` to ``upper``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> import optcomb as oc
        >>> years = pd.RangeIndex(1991, 2021, name="year")
        >>> noise = np.random.RandomState(1).gumbel(size=30)
        >>> fit = oc.fit(pd.Series(30 + 0.2 * np.arange(30) + noise, years), trend="shift")
        >>> (row,) = fit.level_change(100, at=2020, baseline=2000).itertuples()
        >>> row.lower < 0.2 * 20 < row.upper
        True
        """
        return self._table(CHANGE, periods, at, baseline)

    def shortfall(self, probabilities: Any, *, at: Any = None) -> "pd.DataFrame":
        """Return the expected shortfall: the mean of an observation, if it is beyond the quantile.

        Like `quantiles`, this cannot follow declustering. For the GEV, an observation is a year's
        extreme.

        Parameters
        ----------
        probabilities : float or sequence of float
            Near one, or near zero for a lower tail.
        at : float or sequence of float, optional
            As for `return_levels`.

        Returns
        -------
        DataFrame
            ``probability``, ``shortfall``, ``lower`` and ``upper``. A tail with ξ of 1 or more has
            no mean, so a limit is infinite, with a warning, if the interval for ξ reaches that far.

        Examples
        --------
        >>> from scipy import stats
        >>> import optcomb as oc
        >>> fit = oc.estimate(stats.expon.rvs(size=1000, random_state=0), top=99)
        >>> (row,) = fit.shortfall(0.99).itertuples()
        >>> bool(row.lower < stats.expon.ppf(0.99) + 1 < row.upper)
        True
        """
        return self._table(SHORTFALL, probabilities, at)

    def layer(self, attachment: Any, exhaustion: Any, *, at: Any = None) -> "pd.DataFrame":
        """Return the mean cost a year of a layer, which pays each event's part between two values.

        The record needs dates, or a length given as `years`. For the GEV, the layer pays only on
        each year's extreme.

        Parameters
        ----------
        attachment, exhaustion : float or sequence of float
            Where the layer starts, at or beyond the threshold, and where it ends, which may be
            infinite. For a lower tail, the exhaustion is below the attachment.
        at : float or sequence of float, optional
            As for `return_levels`.

        Returns
        -------
        DataFrame
            ``attachment``, ``exhaustion``, ``cost``, and its interval from ``lower`` to ``upper``.

        Examples
        --------
        >>> import optcomb as oc
        >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
        >>> (row,) = fit.layer(20, 50).itertuples()
        >>> row.lower < (30 + 27 + 9) / 20 < row.upper
        True
        """
        return self._table(LAYER, (attachment, exhaustion), at)

    def _table(
        self, quantity: Quantity, numbers: Any, at: Any, baseline: Any = None
    ) -> "pd.DataFrame":
        """Return the answers as a table, having warned of what is amiss in them."""
        import pandas as pd

        parts = parts_of(self)
        rows = answered(parts, placed(parts, quantity.asked(numbers), at, baseline))
        for message in table_warnings(parts, rows):
            warnings.warn(message, stacklevel=3)
        table = pd.DataFrame([row for _, row in rows])
        table.attrs["notes"] = notes_on(parts, rows)
        return table
