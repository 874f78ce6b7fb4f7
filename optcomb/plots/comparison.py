"""A whole comparison table as one figure."""

from pathlib import Path

import pandas as pd

from optcomb.plots.curves import plot_column, plot_efficiency
from optcomb.plots.style import figure_file

_MOST_PANELS = 4  # values of ξ that each get a panel against N


def save_comparison(table: pd.DataFrame, path: Path) -> None:
    """Efficiency against whichever of ξ and N varies; bias and RMSE if there is no efficiency."""
    if table["efficiency"].isna().all():
        with figure_file(path, 1, 2, (11, 4.2)) as (left, right):
            plot_column(table, "bias", left, legend=False).axhline(0, color="0.5", linewidth=0.8)
            plot_column(table, "rmse", right).set_ylim(bottom=0)
            if "parent" in table:
                first = table.iloc[0]
                left.figure.suptitle(
                    f"The top N of {first['total']:,} values from {first['parent']}"
                )
        return
    panels = _panels(table)
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    size = (8, 4.5) if len(panels) == 1 else (11.5, 3.6 * rows)
    with figure_file(path, rows, columns, size) as axes:
        for index, (ax, (title, panel)) in enumerate(zip(axes, panels, strict=False)):
            plot_efficiency(panel, ax).set_title(title or ax.get_title())
            if index != columns - 1:
                ax.get_legend().remove()  # type: ignore[union-attr]
        for ax in axes[len(panels) :]:
            ax.remove()


def _panels(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each panel's rows, with its title if the usual one will not do."""
    if table["n"].nunique() == 1:
        return [("", table)]
    if table["xi"].nunique() <= _MOST_PANELS:
        return [("", rows) for _, rows in table.groupby("xi")]
    order = table["efficiency"].fillna(float("inf"))
    worst = table.loc[order.groupby([table["estimator"], table["n"]], sort=False).idxmin()]
    title = f"The least efficiency from ξ = {table['xi'].min():g} to {table['xi'].max():g}"
    return [
        (title, worst.assign(xi=0).drop(columns="bound_efficiency", errors="ignore")),
        *(("", rows) for _, rows in table.groupby("n")),
    ]
