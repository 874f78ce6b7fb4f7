"""A user's fit over the data, and its stability."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optcomb.inference.result import Estimate, fitted_values
from optcomb.plots.curves import check_table
from optcomb.plots.style import COLOURS, XI_LABEL, finish, plain_log_ticks, styled
from optcomb.support.messages import plain_number


def check_fit(fit: Estimate) -> None:
    """Refuse anything but an estimate."""
    if not isinstance(fit, Estimate):
        raise ValueError(f"the result of estimate is needed, not {type(fit).__name__}")


def fit_title(fit: Estimate) -> str:
    """ξ, and what it was fitted to."""
    interval = f"{100 * fit.level:g}% interval {fit.lower:.2f} to {fit.upper:.2f}"
    prior = " and a prior" * (fit.prior is not None)
    return f"ξ = {fit.xi:.2f}, {interval}; {fitted_values(fit, 6)}{prior}"


def plot_fit(fit: Estimate, ax: Axes | None = None) -> Axes:
    """Draw the exceedances at their plotting positions, under the fitted tail probability.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.plot_fit(oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])).get_yscale()
    'log'
    """
    check_fit(fit)
    count, sign = fit.exceedances, -1 if fit.lower_tail else 1
    chances = np.geomspace(0.5 / (count + 1), 1 if fit.thresholds else 1 - 0.5 / (count + 1), 200)
    with styled(ax) as ax:
        positions = np.arange(1, count + 1) / (count + 1)
        known = slice(fit.censored, None)
        ax.plot(
            fit.values[known],
            positions[known],
            "o",
            color=COLOURS[0],
            fillstyle="none",
            label="data",
        )
        if fit.censored:
            ax.plot(
                fit.values[: fit.censored],
                positions[: fit.censored],
                "<" if fit.lower_tail else ">",
                color=COLOURS[3],
                label="capped",
            )
        ax.plot(
            sign * fit.distribution.isf(chances),
            chances,
            color=COLOURS[1],
            label=f"fitted {fit.family.upper()}",
        )
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, 2 * (count + 1))
        return finish(
            ax,
            fit.column or "value",
            f"share of {'exceedances' if fit.thresholds else 'years'} more extreme",
            fit_title(fit),
        )


def plot_stability(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the estimate and its interval against the exceedances, from a `stability` table.

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.stability([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], top=[5, 8])
    >>> oc.plot_stability(table).get_xlabel()
    'number of exceedances'
    """
    check_table(table, ("exceedances", "threshold", "xi", "lower", "upper", "level"), "stability")
    counts, level = table["exceedances"], f"{100 * table['level'].iloc[0]:g}% interval"
    with styled(ax) as ax:
        ax.plot(counts, table["xi"], "o-", color=COLOURS[0], label="estimate")
        band = (counts, table["lower"], table["upper"])
        ax.fill_between(*band, color=COLOURS[0], alpha=0.2, linewidth=0, label=level)
        ax.axhline(0, color="0.5", linewidth=0.8, zorder=1)
        if choice := table.attrs.get("choice"):
            label = f"automatic\nthreshold, {plain_number(choice['threshold'], 4)}"
            ax.axvline(choice["exceedances"], color=COLOURS[1], linestyle="--", label=label)
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, counts.max() / counts.min())
        marked = table.iloc[:: -(-len(table) // 7)]
        thresholds = ax.secondary_xaxis("top")
        thresholds.set_xticks(
            marked["exceedances"], [plain_number(u, 4) for u in marked["threshold"]]
        )
        thresholds.minorticks_off()
        column = table.attrs.get("column")
        thresholds.set_xlabel(f"threshold ({column})" if column else "threshold", parse_math=False)
        return finish(ax, "number of exceedances", XI_LABEL)
