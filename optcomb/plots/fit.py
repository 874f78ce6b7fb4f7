"""The plots by which a fit is judged: its tail, threshold stability, diagnostics and pooling."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import betaincinv, exprel

from optcomb.inference.historic import as_history
from optcomb.inference.numerics import hazard
from optcomb.inference.pool import Region
from optcomb.inference.result import Estimate
from optcomb.plots.curves import check_table
from optcomb.plots.style import COLOURS, XI_LABEL, finish, new_row, plain_log_ticks, styled
from optcomb.records.column import Side
from optcomb.report.words import fitted_values
from optcomb.support.messages import plain_number

PANEL_SIZE = (4.2, 4.4)  # of each diagnostic plot, in inches
_FEWEST_ABOVE = 4  # values, for a mean excess to be drawn
_MOST_NAMED = 40  # sites whose names fit along the axis
_MOST_BARS = 150  # beyond about this many sites, the bars are drawn thinner


def check_fit(fit: Estimate) -> None:
    """Refuse anything but an estimate."""
    if not isinstance(fit, Estimate):
        raise ValueError(f"the result of estimate is needed, not {type(fit).__name__}")


def value_label(fit: Estimate, label: str | None) -> str:
    """Return the label of the axis of values: the user's, or else the name of the data."""
    return label or fit.column or "value"


def extremes_name(fit: Estimate) -> str:
    """Return what the fitted values are called."""
    if fit.threshold is not None:
        return "peaks"
    return "annual minima" if fit.lower_tail else "annual maxima"


def fit_title(fit: Estimate, at: float | None = None) -> str:
    """Return a title that gives what was fitted, and ξ. A trend is at its reference, or `at`."""
    if fit.trend and fit.threshold is not None and at is not None:
        fit = replace(fit, threshold=float(fit.trend.moved(fit.threshold, at)))
    fitted = f"{fit.family.upper()} fitted to {fitted_values(fit, 4 if fit.trend else 6)}"
    if fit.threshold is not None and fit.years:
        fitted += f" in {fit.years:.3g} years" if fit.years < 100 else f" in {fit.years:,.0f} years"
    if fit.trend:
        place = plain_number(fit.trend.reference if at is None else at, 5)
        fitted += f"\nwith a {fit.trend.kind} trend, at {fit.trend.covariate} = {place}"
    if fit.historic:
        years = sum(period.years for period in as_history(fit.historic))
        fitted += f" and {plain_number(years)} historic years"
    shape = f"ξ = {fit.xi:.2f} ({fit.lower:.2f} to {fit.upper:.2f})".replace("-", "−")
    if isinstance(fit.prior, str):
        shape = "ξ fixed at 0" if fit.prior == "gumbel" else f"{shape} with the {fit.prior} prior"
    elif fit.prior is not None:
        shape += " with a prior"
    return f"{fitted}\n{shape}"


def plot_fit(fit: Estimate, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Draw the extremes at their plotting positions, with the fitted chance of exceeding each.

    Parameters
    ----------
    fit : Estimate
        From `fit` or `estimate`. It needs no dates.
    ax : Axes, optional
        Where to draw. By default a new figure is made.
    label : str, optional
        The label of the axis of values. By default it is the name of the data.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.plot_fit(oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])).get_yscale()
    'log'
    """
    check_fit(fit)
    count, flip, annual = fit.exceedances, Side.of(fit.lower_tail).flip, fit.threshold is None
    positions = np.arange(1, count + 1) / (count + 1)
    chances = np.geomspace(0.5 / (count + 1), 1 - 0.5 / (count + 1) if annual else 1, 200)
    with styled(ax) as ax:
        for name, these, style in point_groups(fit, "data", "<" if fit.lower_tail else ">"):
            ax.plot(fit.values[these], positions[these], label=name, **style)
        curve = flip(fit.distribution.isf(chances))
        ax.plot(curve, chances, color=COLOURS[0], label=f"fitted {fit.family.upper()}")
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, 2 * (count + 1))
        share = f"share of {'years' if annual else 'exceedances'} more extreme"
        return finish(ax, value_label(fit, label), share, fit_title(fit))


def point_groups(fit: Estimate, name: str, arrow: str) -> list[tuple[str, slice, dict[str, Any]]]:
    """Return the name, the slice of `fit.values` and the style of each kind of point it has.

    The ordinary points are called `name`. Those at a cap are marked by the `arrow`.
    """
    plain = {"linestyle": "none", "color": COLOURS[3]}
    end, outliers = fit.exceedances - fit.low_outliers, {"marker": "x", "color": COLOURS[4]}
    groups = [
        (name, slice(fit.censored, end), plain | {"marker": "o", "fillstyle": "none"}),
        ("capped", slice(fit.censored), plain | {"marker": arrow}),
        (f"{'high' if fit.lower_tail else 'low'} outliers", slice(end, None), plain | outliers),
    ]
    return [group for group in groups if len(fit.values[group[1]])]


def plot_stability(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a threshold stability plot: ξ and its interval against the number of exceedances.

    Parameters
    ----------
    table : DataFrame
        From `stability`. Its thresholds are marked along the top.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.stability([100, 47, 29, 19, 13, 8, 5, 3, 2, 1], top=[5, 8])
    >>> oc.plot_stability(table).get_xlabel()
    'number of exceedances'
    """
    check_table(table, ("exceedances", "threshold", "xi", "lower", "upper", "level"), "stability")
    counts = table["exceedances"]
    level = f"{100 * table['level'].iloc[0]:g}% confidence\ninterval"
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


def plot_diagnostics(fit: Estimate, *, label: str | None = None) -> Figure:
    """Draw a quantile plot, a mean excess plot if there is a threshold, and the extremes in time.

    Parameters
    ----------
    fit : Estimate
        From `fit` or `estimate`.
    label : str, optional
        The label of the axes of values. By default it is the name of the data.

    Returns
    -------
    Figure
        A new figure, with the plots side by side.

    References
    ----------
    These are the diagnostic plots of Coles (2001).

    Examples
    --------
    >>> import optcomb as oc
    >>> len(oc.plot_diagnostics(oc.estimate([100, 47, 29, 19, 13, 8, 5, 3, 2, 1])).axes)
    3
    """
    check_fit(fit)
    count = len(panels(fit))
    figure, axes = new_row(count, (count * PANEL_SIZE[0], PANEL_SIZE[1]))
    draw_panels(fit, axes, label)
    return figure


def panels(fit: Estimate) -> list[Callable[[Estimate, Axes, str], None]]:
    """Return the functions that draw this fit's diagnostic plots."""
    return [_quantiles, _in_time] if fit.threshold is None else [_quantiles, _mean_excess, _in_time]


def draw_panels(fit: Estimate, axes: list[Axes], label: str | None) -> None:
    """Draw one diagnostic plot on each of the axes."""
    for draw, ax in zip(panels(fit), axes, strict=True):
        with styled(ax):
            draw(fit, ax, value_label(fit, label))
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, columnspacing=1)
            ax.figure.suptitle(fit_title(fit), size="medium")


def _quantiles(fit: Estimate, ax: Axes, label: str) -> None:
    """Draw each value against its fitted median, in the band where a true sample's would lie."""
    count, flip, tail = fit.exceedances, Side.of(fit.lower_tail).flip, (1 - fit.level) / 2
    ranks = np.arange(1, count + 1)
    chances = betaincinv(ranks, count + 1 - ranks, np.array([[0.5], [tail], [1 - tail]]))
    quantiles = flip(fit.distribution.isf(chances))
    for kind, these, style in point_groups(fit, "data", "^"):
        if kind != "capped":
            ax.plot(quantiles[0, these], fit.values[these], label=kind, **style)
    fitted, *band = quantiles[:, fit.censored :]
    ax.plot(fitted, fitted, color=COLOURS[0], label="fit")
    ax.set_ylim(ax.get_ylim())  # a heavy tail's band would flatten the data
    name = f"{100 * fit.level:g}% band"
    ax.fill_between(fitted, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label=name)
    verdict = "" if fit.p_value is None else f" (Anderson–Darling p = {fit.p_value:.2g})"
    finish(ax, "fitted quantile", label, f"Quantile plot{verdict}", legend=False)


def _mean_excess(fit: Estimate, ax: Axes, label: str) -> None:
    """Draw the mean excess over each value. A GPD's is straight, unless a cap cuts it short."""
    flip = Side.of(fit.lower_tail).flip
    values = flip(fit.values) - fit.location
    floors = np.unique(np.append(values[max(_FEWEST_ABOVE, fit.censored + 1) :], 0))
    counts = len(values) - values[::-1].searchsorted(floors, "right")
    floors, counts = floors[counts > 1], counts[counts > 1]
    unit = values[0]  # so that no square overflows
    means, squares = (np.cumsum((values / unit) ** power)[counts - 1] / counts for power in (1, 2))
    errors = unit * np.sqrt((squares - means**2).clip(0) / (counts - 1))
    means, at = unit * means - floors, flip(floors + fit.location)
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


def _in_time(fit: Estimate, ax: Axes, label: str) -> None:
    """Draw the extremes, as they were observed, against their dates or rows."""
    peaks, name = fit.peaks, extremes_name(fit)
    times, unit = _times(peaks.index)
    ax.plot(times, peaks.to_numpy(), "o", color=COLOURS[3], fillstyle="none", label=name)
    style: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--", "label": "threshold"}
    if fit.threshold is not None and fit.trend:
        ax.plot(times, fit.trend.moved(fit.threshold, fit.trend.at_peaks), **style)
    elif fit.threshold is not None:
        ax.axhline(fit.threshold, **style)
    if unit == "date":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    verdict = "" if fit.trend_p_value is None else f" (trend p = {fit.trend_p_value:.2g})"
    finish(ax, unit, label, f"{name.capitalize()} in time{verdict}", legend=False)


def _times(index: pd.Index) -> tuple[Any, str]:
    """Return the index as values that Matplotlib can place, and a label for their axis."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None), "date"
    if all(hasattr(time, "month") for time in index):
        return [time.year + (time.month - 1 + time.day / 31) / 12 for time in index], "year"
    if pd.api.types.is_numeric_dtype(index):
        return index, str(index.name or "row")
    return np.arange(1, len(index) + 1), "event"


def plot_region(region: Region, ax: Axes | None = None) -> Axes:
    """Draw each site's own and pooled ξ with their intervals, over the region's mean.

    Parameters
    ----------
    region : Region
        From `pool`. Its sites are drawn in order of their own ξ, and named if there are up to 40.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> floods = stats.gumbel_r.rvs(size=(20, 8), random_state=0)
    >>> years = pd.period_range("2001", "2020", freq="Y")
    >>> oc.plot_region(oc.pool(pd.DataFrame(floods, years), family="gev")).get_ylabel()
    'tail parameter ξ'
    """
    if not isinstance(region, Region):
        raise ValueError(f"the result of pool is needed, not {type(region).__name__}")
    sites = region.sites.dropna(subset="xi").sort_values("own_xi")
    places = np.arange(1, len(sites) + 1)
    level = f"{100 * region.level:g}% confidence\ninterval of the mean"
    size, width = np.interp(len(sites), (20, 200), (4.5, 1.5)), min(1.2, _MOST_BARS / len(sites))
    with styled(ax) as ax:
        band = region.lower, region.upper
        ax.axhspan(*band, color=COLOURS[5], alpha=0.25, linewidth=0, label=level)
        ax.axhline(region.xi, color=COLOURS[1], linestyle="--", label="regional mean")
        for prefix, shift, colour, marker, name in (
            ("own_", -0.17, "0.5", "o", "site alone"),
            ("", 0.17, COLOURS[0], "s", "site, pooled"),
        ):
            xi, lower, upper = (
                sites[prefix + key].clip(-99, 99) for key in ("xi", "lower", "upper")
            )
            ax.vlines(places + shift, lower, upper, colors=colour, linewidth=width, alpha=0.6)
            ax.plot(places + shift, xi, marker, color=colour, markersize=size, label=name, zorder=3)
        # A few very short records must not flatten the rest.
        low = min(
            sites["own_xi"].quantile(0.005), sites["lower"].min(), sites["own_lower"].quantile(0.1)
        )
        high = max(
            sites["own_xi"].quantile(0.995), sites["upper"].max(), sites["own_upper"].quantile(0.9)
        )
        room = min(high - low, 10) / 8
        ax.set_ylim(max(low, -50) - room, min(high, 50) + room)
        mean = f"{region.xi:.2f} ({region.lower:.2f} to {region.upper:.2f})".replace("-", "−")
        title = (
            f"{len(sites):,} pooled sites\nmean ξ = {mean}, with a spread of {region.spread:.2f}"
        )
        finish(ax, "site, in order of its own ξ", XI_LABEL, title)
        if len(sites) <= _MOST_NAMED:
            names = [str(name)[:20] for name in sites.index.tolist()]
            ax.set_xticks(places, names, rotation=90, size="small", parse_math=False)
        return ax
