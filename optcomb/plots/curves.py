"""Curves against ξ or N: efficiency, error, and the bracket."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from optcomb.plots.style import COLOURS, XI_LABEL, finish, legend_label, line_style, styled
from optcomb.support.messages import family_lead

N_LABEL = "sample size N"
_AXIS_LABELS = {"efficiency": "efficiency (least variance / MSE)", "rmse": "RMSE", "bias": "bias"}


def plot_efficiency(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each estimator's efficiency against ξ, from a table that `compare` made.

    A table of one ξ and several sizes is drawn against N. A simulated curve has a band of two
    standard errors on each side.

    Examples
    --------
    >>> import optcomb as oc
    >>> ax = oc.plot_efficiency(oc.compare(["equal", "linear"], 10, xi=[-1, 0, 1]))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['equal', 'linear']
    """
    check_table(table, ("estimator", "n", "xi", "efficiency"), "compare")
    if table["efficiency"].isna().all():
        raise ValueError(
            "the table has no efficiencies, as its samples are not from a GPD or its estimators "
            "failed; plot its bias or rmse column"
        )
    ax = plot_column(table, "efficiency", ax)
    ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
    ax.set_ylim(bottom=0)
    if "boundary" in table:  # a fallback that happens to be the truth must not dwarf the rest
        earned = table.loc[table["boundary"] < 0.5, "efficiency"].max()
        ax.set_ylim(top=np.fmin(ax.get_ylim()[1], 1.5 * max(earned, 1)))
    return ax


def plot_column(table: pd.DataFrame, column: str, ax: Axes | None, legend: bool = True) -> Axes:
    """Draw one column of a comparison against ξ, or against N if only that varies."""
    sizes, xi_values = table["n"].unique(), table["xi"].unique()
    by_size = len(xi_values) == 1 and (len(sizes) > 1 or "parent" in table)
    along, curves = ("n", ["estimator"]) if by_size else ("xi", ["estimator", "n"])
    with styled(ax) as ax:
        for index, (_, rows) in enumerate(table.groupby(curves, sort=False)):
            rows, style = rows.sort_values(along), line_style(index)
            x, values = rows[along].to_numpy(float), rows[column].to_numpy(float)
            label = _label(rows.iloc[-1], len(sizes) > 1 and not by_size)
            ax.plot(x, values, label=label, markevery=max(1, len(x) // 12), **style)
            if np.any(margin := 2 * np.asarray(rows.get(f"{column}_se", 0.0))):
                band = (x, values - margin, values + margin)
                ax.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
                if len(x) == 1:  # a band would have no width
                    ax.vlines(*band, color=style["color"])
        if f"bound_{column}" in table:
            _plot_bound(table.drop_duplicates(["n", "xi"]).sort_values(along), along, ax)
        lead = family_lead(table["family"].iloc[0]) if "family" in table else ""
        if by_size:
            size_axis(ax, sizes)
            return finish(ax, N_LABEL, _AXIS_LABELS[column], f"{lead}ξ = {xi_values[0]:g}", legend)
        title = f"{lead}N = {sizes[0]}" if len(sizes) == 1 else lead.rstrip(", ")
        return finish(ax, XI_LABEL, _AXIS_LABELS[column], title, legend)


def _plot_bound(table: pd.DataFrame, along: str, ax: Axes) -> None:
    for _, rows in table.groupby("xi" if along == "n" else "n"):
        x, values = rows[along], rows["bound_efficiency"]
        margin = 2 * rows["bound_efficiency_se"]
        ax.plot(x, values, color="0.4", marker="_" * (len(x) == 1), label="information bound")
        ax.fill_between(x, values - margin, values + margin, color="0.4", alpha=0.2, linewidth=0)


def size_axis(ax: Axes, sizes: Any) -> None:
    """A logarithmic axis of N, marked at those of the sizes that leave room for their labels."""
    ax.set_xscale("log")
    marks: list[int] = []
    room = np.log(max(sizes) / min(sizes)) / 9
    for size in sorted(sizes):
        if not marks or np.log(size / marks[-1]) > room:
            marks.append(size)
    ax.set_xticks(marks, [f"{size:,}" for size in marks])
    ax.xaxis.set_minor_locator(NullLocator())


def plot_bracket(rows: Sequence[Mapping[str, Any]], ax: Axes | None) -> Axes:
    """Draw both bounds with two standard errors, relative to the exact minimum if it is known."""
    table = pd.DataFrame(rows).sort_values("xi")
    unit, name = table["exact"], "exact minimum"
    if unit.isna().any():
        unit, name = np.sqrt(table["lower"] * table["upper"]), "geometric mean"
    with styled(ax) as ax:
        ax.axhline(1, color="0.3", linewidth=1, label=name)
        for bound, label, colour, marker in (
            ("upper", "upper (held out)", COLOURS[1], "v"),
            ("lower", "lower (training)", COLOURS[0], "^"),
        ):
            values, margin = table[bound] / unit, 2 * table[f"{bound}_se"] / unit
            ax.errorbar(
                table["xi"], values, margin, fmt=marker, color=colour, capsize=3, label=label
            )
        size = f"{family_lead(rows[0]['family'])}N = {rows[0]['n']}"
        return finish(ax, XI_LABEL, f"variance / {name}", f"{size}; bars are ±2 standard errors")


def check_table(table: Any, columns: tuple[str, ...], maker: str) -> None:
    """Refuse anything but a table with these columns and some rows."""
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table.columns):
        raise ValueError(
            f"a table with rows and the columns {', '.join(columns)} is needed; {maker} makes one"
        )


def _label(row: pd.Series, with_size: bool) -> str:
    label = legend_label(str(row["estimator"]))
    if pd.notna(row.get("lifted_from")) and "@" not in label:
        label += f" (lifted from {int(row['lifted_from'])})"
    return label + (f", N = {row['n']}" if with_size else "")
