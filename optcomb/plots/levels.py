"""Plots of return levels: against the return period, and against the covariate of a trend."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from optcomb.inference.historic import as_history
from optcomb.inference.quantities import LEVEL, parts_of
from optcomb.inference.questions import placed, shortest_period
from optcomb.inference.result import Estimate
from optcomb.inference.tables import answered
from optcomb.plots.fit import (
    check_fit,
    extremes_name,
    fit_title,
    point_groups,
    value_label,
)
from optcomb.plots.style import COLOURS, finish, line_style, plain_log_ticks, styled
from optcomb.report.words import interval_name, per_unit
from optcomb.support.checks import Array, check_number, finite_array
from optcomb.support.messages import InputError, plain_number

_HEADROOM = 3  # times the range of the curves and peaks; a short record's band is vast
_STEEP = 20  # the ratio of the levels at which a linear axis would flatten the peaks


def plot_return_levels(
    fit: Estimate,
    ax: Axes | None = None,
    *,
    longest: float | None = None,
    at: float | None = None,
    label: str | None = None,
) -> Axes:
    """Draw the return level, its interval and the predictive level, over the observed extremes.

    Parameters
    ----------
    fit : Estimate
        From `fit` or `estimate`. The record needs dates, or a length given as `years`.
    ax : Axes, optional
        Where to draw. By default a new figure is made.
    longest : float, optional
        The longest period, in years. By default it is 100, or five times the record if that is
        more. With historic floods, it reaches at least the largest flood's.
    at : float, optional
        With a trend, the value of the covariate; by default its value in the last year. The
        extremes are moved along the trend to it.
    label : str, optional
        The label of the axis of values. By default it is the name of the data.

    Returns
    -------
    Axes

    Notes
    -----
    The i-th most extreme of k values is drawn at a period of years × (k + 1)/(k i), which is
    Weibull's plotting position. With historic floods, all the floods between two perception
    thresholds are ranked together, over the years in which they would have been known. The other
    gauged values share the frequency that is left.

    References
    ----------
    The positions with historic floods follow Hirsch and Stedinger (1987).

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
    >>> oc.plot_return_levels(fit).get_xlabel()
    'return period (years)'
    """
    check_fit(fit)
    shortest, values = shortest_period(parts_of(fit).sample), fit.values
    at = None if at is None else check_number(at, "at")
    if fit.trend:
        at = fit.trend.last if at is None else at
        values = fit.trend.moved(values, at)
    positions, historic_positions = _plotting_positions(fit, years := shortest * len(values))
    end = max(100, 5 * years) if longest is None else check_number(longest, "longest")
    _levels(fit, end, at)  # so that a period that is too short is refused as it was given
    start = positions[-1 - fit.low_outliers] if fit.threshold is None else shortest
    if fit.historic:
        end = max(end, positions[0], *historic_positions)
    periods = np.geomspace(start, end, 50)
    middle, lower, upper, predictive = _levels(fit, periods, at)

    history = as_history(fit.historic)
    floods = [value for period in history for value in period.values]
    perceived = [period.above for period in history]
    shown = np.concatenate([middle[np.isfinite(middle)], values, floods, perceived])
    with styled(ax) as ax:
        low, high = _set_value_axis(ax, shown, lower, upper)
        ax.plot(periods, middle, color=COLOURS[0], label="return level")
        band, name = np.clip([lower, upper], low, high), interval_name(fit.level, fit.prior)
        ax.fill_between(periods, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label=name)
        ax.plot(periods, predictive, "--", color=COLOURS[1], label="predictive level")
        name = extremes_name(fit) + (f",\nmoved to {plain_number(at, 6)}" if fit.trend else "")
        for kind, these, style in point_groups(fit, name, "v" if fit.lower_tail else "^"):
            ax.plot(positions[these], values[these], label=kind, **style)
        if floods:
            ax.plot(historic_positions, floods, "s", color=COLOURS[2], label="historic floods")
        for place, above in enumerate(perceived):
            ax.axhline(
                above, color=COLOURS[2], linestyle=":", label="_" * place + "perception threshold"
            )
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, end / start)
        return finish(ax, "return period (years)", value_label(fit, label), fit_title(fit, at))


def _plotting_positions(fit: Estimate, years: float) -> tuple[Array, Array]:
    """Return the empirical return periods of `fit.values`, and those of any historic floods."""
    history, count = as_history(fit.historic), fit.exceedances
    floods = np.concatenate([fit.values, *(each.values for each in history)])
    limits = np.array([-np.inf] * count + [each.above for each in history for _ in each.values])
    rates, so_far = np.full(len(floods), np.nan), 0.0
    for above in [*sorted({each.above for each in history}, reverse=True), -np.inf]:
        these = np.flatnonzero(np.isnan(rates) & (floods >= above))
        span = years + sum(each.years for each in history if each.above <= above)
        if fit.threshold is None and len(these):  # only a year with no larger flood can have one
            span = (span - np.count_nonzero(~np.isnan(rates) & (limits <= above))) / (1 - so_far)
        ranks = np.argsort(np.argsort(-floods[these], kind="stable")) if history else these
        rate = len(these) and len(these) / span
        rates[these], so_far = so_far + rate * (ranks + 1) / (len(these) + 1), so_far + rate
    return 1 / rates[:count], 1 / rates[count:]


def plot_trend(
    fit: Estimate,
    ax: Axes | None = None,
    *,
    periods: Any = None,
    at: Any = None,
    label: str | None = None,
) -> Axes:
    """Draw the observed extremes against a trend's covariate, with the changing return levels.

    Parameters
    ----------
    fit : Estimate
        From `fit` or `estimate`, with a `trend`.
    ax : Axes, optional
        Where to draw. By default a new figure is made.
    periods : float or sequence of float, optional
        The return periods whose levels are drawn, each with its interval. By default they are 2
        and 100 years, or the shortest that the fit reaches.
    at : float or sequence of float, optional
        Values of the covariate to mark, such as a future year. The levels extend to them.
    label : str, optional
        The label of the axis of values. By default it is the name of the data.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import optcomb as oc
    >>> years = pd.RangeIndex(1991, 2021, name="year")
    >>> noise = np.random.RandomState(1).gumbel(size=30)
    >>> fit = oc.fit(pd.Series(30 + 0.2 * np.arange(30) + noise, years), trend="shift")
    >>> oc.plot_trend(fit, periods=[2, 50]).get_xlabel()
    'year'
    """
    check_fit(fit)
    if (trend := fit.trend) is None:
        raise InputError("this fit has no trend", "fit with trend='shift' or trend='scale'")
    if periods is None:
        periods = np.unique(np.maximum([2, 100], np.ceil(shortest_period(parts_of(fit).sample))))
    periods = sorted({question.numbers[0] for question in LEVEL.asked(periods)}, reverse=True)
    marks = finite_array([] if at is None else at, "at").ravel()
    reach = np.concatenate([trend.values, marks])
    places = np.linspace(reach.min(), reach.max(), 25)
    middle, lower, upper, _ = _levels(fit, periods, places).reshape(4, len(places), -1)

    peaks, flip = fit.peaks.to_numpy(), parts_of(fit).sample.side.flip
    outliers = flip(peaks).argsort(kind="stable").argsort() < fit.low_outliers
    order = np.lexsort((-flip(trend.removed(peaks)), outliers))
    with styled(ax) as ax:
        shown = np.concatenate([middle[np.isfinite(middle)], peaks])
        low, high = _set_value_axis(ax, shown, lower, upper)
        for index, period in enumerate(periods):
            style: dict[str, Any] = line_style(index) | {"marker": None}
            ax.plot(places, middle[:, index], label=f"{plain_number(period)}-year level", **style)
            band = np.clip([lower[:, index], upper[:, index]], low, high)
            ax.fill_between(places, *band, color=style["color"], alpha=0.2, linewidth=0)
        ax.fill_between(
            [], [], color="0.5", alpha=0.3, linewidth=0, label=interval_name(fit.level, fit.prior)
        )
        for kind, these, style in point_groups(fit, extremes_name(fit), "^"):
            ax.plot(trend.at_peaks[order[these]], peaks[order[these]], label=kind, **style)
        if fit.threshold is not None:
            ax.plot(places, trend.moved(fit.threshold, places), ":", c="0.4", label="threshold")
        for mark in marks:
            ax.axvline(mark, color="0.6", linewidth=0.8, zorder=1)
        slope, *limits = (plain_number(x, 2) for x in (trend.slope, trend.lower, trend.upper))
        change = f"{slope} ({' to '.join(limits)})".replace("-", "−")
        what = "slope" if trend.kind == "shift" else "slope of the logarithm"
        title = f"{trend.kind.capitalize()} trend\n{what} {change} {per_unit(trend.covariate)}"
        return finish(ax, trend.covariate, value_label(fit, label), title)


def _levels(fit: Estimate, periods: Any, at: Any) -> Array:
    """Return the level, its two limits and the predictive level, for each `at` and each period."""
    parts = parts_of(fit)
    rows = answered(parts, placed(parts, LEVEL.asked(periods), at))
    return np.array([[row[key] for _, row in rows] for key in LEVEL.columns])


def _set_value_axis(ax: Axes, shown: Array, lower: Array, upper: Array) -> Array:
    """Fit the axis to `shown`, and to as much of a band as does not dwarf it. Return its limits."""
    logarithmic = min(lower.max(), shown.min()) > 0 and shown.max() > _STEEP * shown.min()
    bottom = shown.min() / 2 if logarithmic and lower.min() <= 0 else lower.min()
    ends = np.array([shown.min(), shown.max(), bottom, upper.max()])
    least, most, low, high = np.log(ends) if logarithmic else ends
    room = (_HEADROOM - 1) * (most - least)
    low, high = np.clip(low, least - room, least), np.clip(high, most, most + room)
    limits = np.array([low, high]) + (high - low) / 30 * np.array([-1, 1])
    if logarithmic:
        limits = np.exp(np.minimum(limits, 700))
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, limits[1] / limits[0])
    ax.set_ylim(*limits)
    return limits
