"""The plots by which a fit is judged."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import betaincinv, exprel

from optcomb.inference.numerics import hazard
from optcomb.inference.result import Estimate
from optcomb.plots.fit import check_fit, fit_title
from optcomb.plots.style import COLOURS, finish, new_row, styled

_FEWEST_ABOVE = 4  # values, for a mean excess to be drawn
PANEL_SIZE = (4.2, 4.2)


def plot_diagnostics(fit: Estimate) -> Figure:
    """Draw a quantile plot, the mean excess if there is a threshold, and the events in time.

    Examples
    --------
    >>> import optcomb as oc
    >>> len(oc.plot_diagnostics(oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])).axes)
    3
    """
    check_fit(fit)
    count = len(panels(fit))
    figure, axes = new_row(count, (count * PANEL_SIZE[0], PANEL_SIZE[1]))
    draw_panels(fit, axes)
    return figure


def panels(fit: Estimate) -> list[Any]:
    """The functions that draw this fit's panels."""
    return [_quantiles, *([_mean_excess] if fit.thresholds else []), _in_time]


def draw_panels(fit: Estimate, axes: list[Axes]) -> None:
    """Draw one panel on each of the axes."""
    for draw, ax in zip(panels(fit), axes, strict=True):
        with styled(ax):
            draw(fit, ax)
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, columnspacing=1)
            ax.figure.suptitle(fit_title(fit), size="medium")


def _quantiles(fit: Estimate, ax: Axes) -> None:
    """Each value against its fitted median, with the band that holds a true sample's."""
    count, sign, tail = fit.exceedances, -1 if fit.lower_tail else 1, (1 - fit.level) / 2
    ranks = np.arange(fit.censored + 1, count + 1)
    chances = betaincinv(ranks, count + 1 - ranks, np.array([[0.5], [tail], [1 - tail]]))
    fitted, *band = sign * fit.distribution.isf(chances)
    values = fit.values[fit.censored :]
    ax.plot(fitted, values, "o", color=COLOURS[3], fillstyle="none", label="data")
    ax.plot(fitted, fitted, color=COLOURS[0], label="fit")
    ax.set_ylim(ax.get_ylim())  # a heavy tail's band would flatten the data
    label = f"{100 * fit.level:g}% band"
    ax.fill_between(fitted, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
    verdict = "" if fit.p_value is None else f"; test of fit p = {fit.p_value:.2g}"
    finish(ax, "fitted quantile", fit.column or "value", f"Quantiles{verdict}", legend=False)


def _mean_excess(fit: Estimate, ax: Axes) -> None:
    """The mean excess over each value. A GPD's is straight, unless a cap cuts it short."""
    sign = -1 if fit.lower_tail else 1
    values = sign * fit.values - fit.location
    floors = np.unique(np.append(values[max(_FEWEST_ABOVE, fit.censored + 1) :], 0))
    counts = len(values) - values[::-1].searchsorted(floors, "right")
    floors, counts = floors[counts > 1], counts[counts > 1]
    unit = values[0]  # so that no square overflows
    means, squares = (np.cumsum((values / unit) ** power)[counts - 1] / counts for power in (1, 2))
    errors = unit * np.sqrt((squares - means**2).clip(0) / (counts - 1))
    means, at = unit * means - floors, sign * (floors + fit.location)
    ax.plot(at, means, "o", color=COLOURS[3], fillstyle="none", label="data")
    scales = fit.scale + fit.xi * floors
    if fit.censored:
        hazards = hazard((values[0] - floors) / scales, fit.xi).clip(max=100)
        ax.plot(at, scales * hazards * exprel((fit.xi - 1) * hazards), c=COLOURS[0], label="fit")
    elif fit.xi < 1:  # or else the mean is infinite
        ax.plot(at, scales / (1 - fit.xi), color=COLOURS[0], label="fit")
    band = at, (means - 2 * errors).clip(0), means + 2 * errors
    ax.fill_between(*band, color="0.5", alpha=0.2, linewidth=0, label="±2 s.e.")
    finish(ax, "threshold", "mean excess", "Mean excess", legend=False)


def _in_time(fit: Estimate, ax: Axes) -> None:
    peaks = fit.peaks
    times, label = _times(peaks.index)
    ax.plot(times, peaks.to_numpy(), "o", color=COLOURS[3], fillstyle="none", label="events")
    if fit.threshold is not None:
        ax.axhline(fit.threshold, color=COLOURS[1], linestyle="--", label="threshold")
    if label == "date":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    verdict = "" if fit.trend_p_value is None else f"; test for a trend p = {fit.trend_p_value:.2g}"
    finish(ax, label, fit.column or "value", f"Events{verdict}", legend=False)


def _times(index: pd.Index) -> tuple[Any, str]:
    """Something that Matplotlib can place, whatever the index holds, and its name."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None), "date"
    if all(hasattr(time, "month") for time in index):
        return [time.year + (time.month - 1 + time.day / 31) / 12 for time in index], "year"
    if pd.api.types.is_numeric_dtype(index):
        return index, str(index.name or "row")
    return np.arange(1, len(index) + 1), "event"
