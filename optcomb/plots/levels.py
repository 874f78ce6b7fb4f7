"""Return levels against their periods, over the events."""

import numpy as np
from matplotlib.axes import Axes

from optcomb.inference.levels import questions, shortest_period, table_rows
from optcomb.inference.result import Estimate, source_of
from optcomb.plots.fit import (
    check_fit,
    extremes_name,
    fit_title,
    interval_name,
    point_groups,
    value_label,
)
from optcomb.plots.style import COLOURS, finish, plain_log_ticks, styled
from optcomb.support.checks import Array

_HEADROOM = 3  # times the range of the curves and peaks; a short record's band is vast
_STEEP = 20  # the ratio of the levels at which a linear axis would flatten the peaks


def plot_return_levels(
    fit: Estimate, ax: Axes | None = None, *, longest: float | None = None, label: str | None = None
) -> Axes:
    """Draw the return level, its band and the predictive level, with the peaks.

    The periods run to `longest` years: by default 100, or five times the record if that is more.
    The i-th most extreme of k peaks is drawn at a period of years × (k + 1)/(k i).

    Examples
    --------
    >>> import optcomb as oc
    >>> fit = oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], threshold=0, years=20)
    >>> oc.plot_return_levels(fit).get_xlabel()
    'return period (years)'
    """
    check_fit(fit)
    count, source = fit.exceedances, source_of(fit)
    years = count * shortest_period(source)
    asked = questions("period", max(100, 5 * years) if longest is None else longest)
    end = table_rows(source, asked)[0]["period"]
    start = years / count * (1 if fit.thresholds else (count + 1) / count)
    rows = table_rows(source, questions("period", np.geomspace(start, end, 50)))
    periods, middle, lower, upper, predictive = np.array([list(row.values()) for row in rows]).T

    shown = np.concatenate([middle[np.isfinite(middle)], fit.values])
    logarithmic = min(lower[-1], shown.min()) > 0 and shown.max() > _STEEP * shown.min()
    lower = lower.clip(shown.min() / 2) if logarithmic and lower.min() <= 0 else lower
    low, high = _limits(shown, lower, upper, logarithmic)
    with styled(ax) as ax:
        ax.plot(periods, middle, color=COLOURS[0], label="return level")
        band, name = np.clip([lower, upper], low, high), interval_name(fit)
        ax.fill_between(periods, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label=name)
        ax.plot(periods, predictive, "--", color=COLOURS[1], label="predictive level")
        positions = years * (count + 1) / count / np.arange(1, count + 1)
        for name, these, style in point_groups(
            fit, extremes_name(fit), "v" if fit.lower_tail else "^"
        ):
            ax.plot(positions[these], fit.values[these], label=name, **style)
        ax.set(xscale="log", yscale="log" if logarithmic else "linear", ylim=(low, high))
        plain_log_ticks(ax.xaxis, end / periods[0])
        if logarithmic:
            plain_log_ticks(ax.yaxis, high / low)
        return finish(ax, "return period (years)", value_label(fit, label), fit_title(fit))


def _limits(shown: Array, lower: Array, upper: Array, logarithmic: bool) -> Array:
    """Return axis limits that hold `shown`, and as much of the band as does not dwarf it."""
    ends = np.array([shown.min(), shown.max(), lower.min(), upper.max()])
    least, most, low, high = np.log(ends) if logarithmic else ends
    room = (_HEADROOM - 1) * (most - least)
    low, high = np.clip(low, least - room, least), np.clip(high, most, most + room)
    limits = np.array([low, high]) + (high - low) / 30 * np.array([-1, 1])
    return np.exp(np.minimum(limits, 700)) if logarithmic else limits
