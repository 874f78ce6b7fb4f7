"""Curves that compare estimators: efficiency, bias, RMSE, the bracket and the frontier."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from optcomb.plots.style import (
    COLOURS,
    XI_LABEL,
    estimator_style,
    figure_file,
    finish,
    legend_label,
    line_style,
    new_row,
    styled,
)
from optcomb.support.checks import check_choice
from optcomb.support.messages import InputError, family_lead

N_LABEL = "sample size N"
_AXIS_LABELS = {
    "efficiency": "efficiency (least variance / MSE)",
    "rmse": "RMSE",
    "bias": "bias",
    "mse_ratio": "MSE / that of the baseline",
}
_REFERENCE_LINES = {"bias": 0, "mse_ratio": 1}
_MOST_PANELS = 4  # values of ξ that each get a panel against N
_COLUMNS = ("estimator", "max_bias", "worst_bias", "worst_ratio", "worst_ratio_se", "against")


def plot_efficiency(
    table: pd.DataFrame, ax: Axes | None = None, *, column: str | None = None
) -> Axes:
    """Draw each estimator's efficiency against ξ, or its RMSE, bias or ratio of MSE.

    A table with one ξ and several sample sizes is drawn against N instead. A simulated curve has a
    band of two standard errors on each side. An estimator has the same colour and marker in every
    figure. Several parents get a panel each, in a new figure.

    Parameters
    ----------
    table : DataFrame
        A table from `compare`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.
    column : {"efficiency", "rmse", "bias", "mse_ratio"}, optional
        The column of the table to draw. The default is the efficiency; on parents, which have none,
        it is the ratio to any baseline, or else the RMSE.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on; with several panels, the first. Its ``figure`` has them all.

    Examples
    --------
    >>> import optcomb as oc
    >>> ax = oc.plot_efficiency(oc.compare(["equal", "linear"], 10, xi=[-1, 0, 1]))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['equal', 'linear']
    """
    check_table(table, ("estimator", "n", "xi"), "compare")
    if column is None:
        on_parents = "mse_ratio" if "mse_ratio" in table else "rmse"
        column = on_parents if "parent" in table else "efficiency"
    check_table(table, (check_choice(column, "column", tuple(_AXIS_LABELS)),), "compare")
    if column != "efficiency" and "parent" in table and (count := table["parent"].nunique()) > 1:
        if ax is not None:
            raise InputError(
                f"the table has {count} parents, and each needs its own axes",
                "leave out ax, or pass the rows of one parent",
            )
        across = min(count, 3)
        down = -(-count // across)
        axes = new_row(across, (4.2 * across + 1.5, 3 * down), down)[1]
        _plot_parents(table, [column], axes, across)
        return axes[0]
    if column != "efficiency":
        return plot_column(table, column, ax)
    if table["efficiency"].isna().all():
        raise InputError(
            "the table has no efficiencies, as its samples are not from a GPD or its estimators "
            "failed",
            "give column='bias' or column='rmse'",
        )
    ax = plot_column(table, "efficiency", ax)
    ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
    ax.set_ylim(bottom=0)
    if "boundary" in table:
        # Where mle's fallback of −1 is the true ξ, its efficiency is huge; leave it off the scale.
        earned = table.loc[table["boundary"] < 0.5, "efficiency"].max()
        ax.set_ylim(top=np.fmin(ax.get_ylim()[1], 1.5 * max(earned, 1)))
    return ax


def plot_column(table: pd.DataFrame, column: str, ax: Axes | None, legend: bool = True) -> Axes:
    """Draw one column of a comparison against ξ, or against N if only that varies."""
    sizes, xi_values = table["n"].unique(), table["xi"].unique()
    if "parent" in table and len(sizes) == 1:
        return _plot_dots(table, column, ax)
    by_size = len(xi_values) == 1 and len(sizes) > 1
    along, curves = ("n", ["estimator"]) if by_size else ("xi", ["estimator", "n"])
    with styled(ax) as ax:
        for (name, *size), rows in table.groupby(curves, sort=False):
            rows, style = rows.sort_values(along), estimator_style(str(name))
            if size and len(sizes) > 1:  # the dashes then tell the sizes apart
                style["linestyle"] = line_style(list(sizes).index(size[0]))["linestyle"]
            x, values = rows[along].to_numpy(float), rows[column].to_numpy(float)
            label = _label(rows.iloc[-1], len(sizes) > 1 and not by_size)
            ax.plot(x, values, label=label, markevery=max(1, len(x) // 12), **style)
            if np.any(margin := 2 * np.asarray(rows.get(f"{column}_se", 0.0))):
                band = (x, values - margin, values + margin)
                ax.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
                if len(x) == 1:  # a band would have no width
                    ax.vlines(*band, color=style["color"])
        if column in _REFERENCE_LINES and "parent" in table:
            ax.axhline(_REFERENCE_LINES[column], color="0.5", linewidth=0.8, zorder=1)
        if f"bound_{column}" in table:
            _plot_bound(table.drop_duplicates(["n", "xi"]).sort_values(along), along, ax)
        lead = family_lead(table["family"].iloc[0]) if "family" in table else ""
        if by_size:
            size_axis(ax, sizes)
            return finish(ax, N_LABEL, _AXIS_LABELS[column], lead + _source_title(table), legend)
        title = f"{lead}N = {sizes[0]}" if len(sizes) == 1 else lead.rstrip(", ")
        return finish(ax, XI_LABEL, _AXIS_LABELS[column], title, legend)


def _source_title(table: pd.DataFrame) -> str:
    """Return the title for rows of one ξ, which names their parent if they have one."""
    first = table.iloc[0]
    parent = f"{first['parent']}, " if "parent" in table else ""
    return f"{parent}ξ = {first['xi']:.3g}".replace("= -", "= −")


def _plot_dots(table: pd.DataFrame, column: str, ax: Axes | None) -> Axes:
    """Draw one parent at one size, with a line for each estimator and two standard errors."""
    with styled(ax) as ax:
        for place, (_, row) in enumerate(table.iterrows()):
            style = estimator_style(str(row["estimator"]))
            style.update(linestyle="none", markersize=6)
            ax.errorbar(row[column], place, xerr=2 * row.get(f"{column}_se", 0.0), **style)
        if column in _REFERENCE_LINES:
            ax.axvline(_REFERENCE_LINES[column], color="0.5", linewidth=0.8, zorder=1)
        ax.set_yticks(range(len(table)), [_label(row, False) for _, row in table.iterrows()])
        ax.set_ylim(len(table) - 0.5, -0.5)
        title = f"{_source_title(table)}, N = {table['n'].iloc[0]:,}"
        return finish(ax, f"{_AXIS_LABELS[column]}, ± 2 s.e.", "", title, legend=False)


def _plot_parents(table: pd.DataFrame, columns: list[str], axes: list[Axes], across: int) -> None:
    """Draw a panel for each parent and column, on a grid of axes that is `across` wide."""
    panels = [(rows, key) for _, rows in table.groupby("parent", sort=False) for key in columns]
    for index, (ax, (rows, key)) in enumerate(zip(axes, panels, strict=False)):
        plot_column(rows, key, ax, legend=index == across - 1)
        ax.tick_params(labelleft=index % across == 0 or table["n"].nunique() > 1)
    for ax in axes[len(panels) :]:
        ax.remove()
    axes[0].figure.suptitle(f"The top N of {table['total'].iloc[0]:,} values")


def _plot_bound(table: pd.DataFrame, along: str, ax: Axes) -> None:
    """Draw the efficiency that would reach the information bound, with two standard errors."""
    for _, rows in table.groupby("xi" if along == "n" else "n"):
        x, values = rows[along], rows["bound_efficiency"]
        margin = 2 * rows["bound_efficiency_se"]
        ax.plot(x, values, color="0.4", marker="_" * (len(x) == 1), label="information bound")
        ax.fill_between(x, values - margin, values + margin, color="0.4", alpha=0.2, linewidth=0)


def size_axis(ax: Axes, sizes: Any) -> None:
    """Make the x axis logarithmic, with ticks at as many of `sizes` as have room for a label."""
    ax.set_xscale("log")
    marks: list[int] = []
    room = np.log(max(sizes) / min(sizes)) / 9
    for size in sorted(sizes):
        if not marks or np.log(size / marks[-1]) > room:
            marks.append(size)
    ax.set_xticks(marks, [f"{size:,}" for size in marks])
    ax.xaxis.set_minor_locator(NullLocator())


def plot_bracket(
    rows: Sequence[Mapping[str, Any]], ax: Axes | None, ylabel: str | None = None
) -> Axes:
    """Draw both bounds with two standard errors, relative to the exact minimum if it is known."""
    table = pd.DataFrame(rows).sort_values("xi")
    unit, name = table["exact"], "exact minimum"
    if unit.isna().any():
        unit, name = np.sqrt(table["lower"] * table["upper"]), "geometric mean"
    with styled(ax) as ax:
        ax.axhline(1, color="0.3", linewidth=1, label=name)
        for bound, label, colour, marker in (
            ("upper", "held out, ± 2 s.e.", COLOURS[1], "v"),
            ("lower", "training, ± 2 s.e.", COLOURS[0], "^"),
        ):
            values, margin = table[bound] / unit, 2 * table[f"{bound}_se"] / unit
            ax.errorbar(
                table["xi"], values, margin, fmt=marker, color=colour, capsize=3, label=label
            )
        what, on = ("MSE", f"{rows[0]['parent']}, ") if "parent" in table else ("variance", "")
        title = (
            f"Bounds on the least {what}, {family_lead(rows[0]['family'])}{on}N = {rows[0]['n']}"
        )
        return finish(ax, XI_LABEL, f"{what} / {name}" if ylabel is None else ylabel, title)


def check_table(table: Any, columns: tuple[str, ...], maker: str) -> None:
    """Refuse anything but a table with these columns and some rows. `maker` makes such tables."""
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table.columns):
        raise InputError(
            f"a table with rows and the columns {', '.join(columns)} is needed",
            f"{maker} makes one",
        )


def _label(row: pd.Series, with_size: bool) -> str:
    """Return a curve's legend entry: the estimator, any lift, and perhaps the sample size."""
    label = legend_label(str(row["estimator"]))
    if pd.notna(row.get("lifted_from")) and "@" not in label:
        label += f" (lifted from {int(row['lifted_from'])})"
    return label + (f", N = {row['n']}" if with_size else "")


def save_comparison(table: pd.DataFrame, path: Path, ylabel: str | None = None) -> None:
    """Save a whole table from `compare` as one figure, with as many panels as it needs.

    The figure shows efficiency. If the table has none, or has a baseline, a row of panels for each
    parent shows the bias, the RMSE and any ratio to that baseline.
    """
    if table["efficiency"].isna().all() or "mse_ratio" in table:
        keys = [key for key in ("bias", "rmse", "mse_ratio") if key in table]
        count = table["parent"].nunique() if "parent" in table else 1
        height = 1.2 + 0.25 * table["estimator"].nunique()
        height = height if "parent" in table and table["n"].nunique() == 1 else 3.2
        with figure_file(
            path, count, len(keys), (3 + 3.5 * len(keys), 0.6 + height * count)
        ) as axes:
            if "parent" in table:
                _plot_parents(table, keys, axes, len(keys))
            else:
                for key, ax in zip(keys, axes, strict=True):
                    plot_column(table, key, ax, legend=ax is axes[-1])
            if ylabel is not None:
                axes[0].figure.supylabel(ylabel, fontsize="medium")
        return
    panels = _panels(table)
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    size = (8, 4.5) if len(panels) == 1 else (11.5, 3.6 * rows)
    with figure_file(path, rows, columns, size) as axes:
        for index, (ax, (title, panel)) in enumerate(zip(axes, panels, strict=False)):
            plot_efficiency(panel, ax).set_title(title or ax.get_title())
            if ylabel is not None:
                ax.set_ylabel(ylabel)
            if index != columns - 1:
                ax.get_legend().remove()  # type: ignore[union-attr]
        for ax in axes[len(panels) :]:
            ax.remove()


def _panels(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split a table into panels. Each has a title, empty if the usual one will do, and its rows."""
    if table["n"].nunique() == 1:
        return [("", table)]
    if table["xi"].nunique() <= _MOST_PANELS:
        return [("", rows) for _, rows in table.groupby("xi")]
    order = table["efficiency"].fillna(float("inf"))
    worst = table.loc[order.groupby([table["estimator"], table["n"]], sort=False).idxmin()]
    title = f"Worst efficiency from ξ = {table['xi'].min():g} to {table['xi'].max():g}"
    return [
        (title, worst.assign(xi=0).drop(columns="bound_efficiency", errors="ignore")),
        *(("", rows) for _, rows in table.groupby("n")),
    ]


def plot_frontier(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the least RMSE that each allowance of bias buys.

    Both axes show the worst case over the range of ξ, and the RMSE is relative to the reference's.
    The bars are two standard errors on each side. An estimator that lies above the curve can be
    improved on without more bias. If there is a rival, a dotted line marks the fair control, and a
    dashed curve what to set against it: the same weights, clipped to the range.

    Parameters
    ----------
    table : DataFrame
        A table from `frontier`, or one read from the CSV file of ``optcomb frontier --out``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import optcomb as oc
    >>> table = oc.frontier(6, max_bias=[0.05, 0.2], marks=["pwm"], samples=1000)
    >>> [text.get_text() for text in oc.plot_frontier(table).get_legend().get_texts()]
    ['least-mse', 'pwm']
    """
    check_table(table, (*_COLUMNS, "n", "family", "xi_low", "xi_high"), "frontier")
    first = table.iloc[0]
    span = f"{first['xi_low']:g}:{first['xi_high']:g}"
    rows = pd.DataFrame([*table.to_dict("records"), *table.attrs.get("marks", [])])
    curve, marks = rows[rows["max_bias"].notna()], rows[rows["max_bias"].isna()]
    with styled(ax) as ax:
        style = estimator_style(f"least-mse:{span}") | {"linestyle": "-"}
        _plot_points(curve, "least-mse", style, ax)
        for name, mark in marks.groupby("estimator", sort=False):
            marker = estimator_style(str(name)) | {"linestyle": "none", "markersize": 7}
            _plot_points(mark, str(name), marker, ax)
        if pd.notna(control := first.get("tuned_rival_ratio")):
            style |= {"linestyle": "--", "markerfacecolor": "white"}
            _plot_points(curve, "least-mse, clipped", style, ax, "clipped_ratio")
            label = f"{first['against']},\nshrunk and clipped"
            ax.axhline(np.sqrt(control), color="0.2", linestyle=":", label=legend_label(label))
        ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
        ends = f"ξ from {first['xi_low']:g} to {first['xi_high']:g}".replace("-", "−")
        title = f"{family_lead(first['family'])}N = {first['n']}, {ends}"
        return finish(ax, "worst absolute bias", f"worst RMSE / that of {first['against']}", title)


def _plot_points(
    rows: pd.DataFrame, name: str, style: dict, ax: Axes, key: str = "worst_ratio"
) -> None:
    """Draw each row's ratio of RMSE against its bias, with a bar of two standard errors."""
    bias, mse, se = (
        rows.sort_values("worst_bias")[["worst_bias", key, f"{key}_se"]].to_numpy(float).T
    )
    ratio = np.sqrt(mse)
    margin = se / ratio  # a square root halves the error
    ax.plot(bias, ratio, label=legend_label(name), **style)
    ax.vlines(bias, ratio - margin, ratio + margin, color=style["color"], linewidth=1)
