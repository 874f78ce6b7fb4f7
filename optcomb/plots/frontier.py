"""The frontier between bias and mean squared error, with other estimators marked beside it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optcomb.plots.curves import check_table
from optcomb.plots.style import estimator_style, finish, legend_label, styled
from optcomb.support.messages import family_lead

_COLUMNS = ("estimator", "max_bias", "worst_bias", "worst_ratio", "worst_ratio_se", "against")


def plot_frontier(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the least RMSE that each allowance of bias buys.

    Both axes show the worst case over the range of ξ, and the RMSE is relative to the reference's.
    The bars are two standard errors on each side. An estimator that lies above the curve can be
    improved on without more bias.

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
        _plot_points(curve.sort_values("worst_bias"), "least-mse", style, ax)
        for name, mark in marks.groupby("estimator", sort=False):
            style = estimator_style(str(name)) | {"linestyle": "none", "markersize": 7}
            _plot_points(mark, str(name), style, ax)
        ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
        ends = f"ξ from {first['xi_low']:g} to {first['xi_high']:g}".replace("-", "−")
        title = f"{family_lead(first['family'])}N = {first['n']}, {ends}"
        return finish(ax, "worst absolute bias", f"worst RMSE / that of {first['against']}", title)


def _plot_points(rows: pd.DataFrame, name: str, style: dict, ax: Axes) -> None:
    """Draw each row's ratio of RMSE against its bias, with a bar of two standard errors."""
    bias, ratio = rows["worst_bias"].to_numpy(float), np.sqrt(rows["worst_ratio"].to_numpy(float))
    margin = rows["worst_ratio_se"].to_numpy(float) / ratio  # a square root halves the error
    ax.plot(bias, ratio, label=legend_label(name), **style)
    ax.vlines(bias, ratio - margin, ratio + margin, color=style["color"], linewidth=1)
