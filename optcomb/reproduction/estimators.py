"""Every estimator side by side."""

import numpy as np
import pandas as pd

from optcomb.estimators.names import OTHERS
from optcomb.plots.cells import plot_cells
from optcomb.reproduction.context import Context, Section, shown

_OURS = ("linear", "minimax", "minimax:-1:1", "adaptive")
_RIVALS = tuple(name for name in OTHERS if ":" not in name and name not in _OURS)
_USE_LOCATION = ("hill", "dekkers")


def all_estimators(context: Context) -> Section:
    """Bias and RMSE at four sizes."""
    name, samples = "7-all-estimators", context.samples(10_000)
    sizes = (10, 20) if context.quick else (10, 20, 50, 150)
    xi_values = [-3, 0, 3] if context.quick else [-3, -2, -1, -0.5, 0, 0.5, 1, 2, 3]
    table = pd.concat(
        context.compare(_OURS + _RIVALS, n, xi_values, samples=samples) for n in sizes
    )
    context.save(name, table)
    free = [label for label in _OURS + _RIVALS if label not in _USE_LOCATION]
    with context.figure(name, len(sizes), 2, (13, 4.1 * len(sizes))) as axes:
        for n, left, right in zip(sizes, axes[::2], axes[1::2], strict=True):
            rmse, bias = (
                table[table["n"] == n]
                .pivot(index="estimator", columns="xi", values=column)
                .loc[[*free, *_USE_LOCATION]]
                .rename_axis(columns="tail parameter ξ")
                for column in ("rmse", "bias")
            )
            least = rmse.loc[free].min()
            plot_cells(
                rmse / least, left, f"N = {n}: RMSE over the least (boxed)", (1, 2), rmse == least
            )
            plot_cells(bias, right, f"N = {n}: bias", (-0.5, 0.5))
            for ax in (left, right):
                for row in (len(_OURS), len(free)):
                    ax.axhline(row - 0.5, color="black", linewidth=1)

    rmse = table.pivot(index=["xi", "n"], columns="estimator", values="rmse")
    winners, ratio = rmse[free].idxmin(axis=1), rmse["zhang-stephens"] / rmse["minimax:-1:1"]
    finding = (
        f"**Unbiased is not closest.** One of our estimators has the least RMSE in "
        f"{np.isin(winners, _OURS).sum()} of {len(rmse)} cases. The biased `zhang-stephens` beats "
        f"`minimax:-1:1` in {(ratio < 1).sum()}, by up to {1 - ratio.min():.0%}."
    )
    text = (
        "In each panel our four estimators come first. The last two, `hill` and `dekkers`, depend "
        "on the location and so do not compete for the box: they see samples of scale 1 that start "
        "at 1, which is ideal for them at ξ = 1. `mle` does well at ξ = −1 because −1 is its "
        f"fallback when it finds no maximum. Simulated rows share {samples:,} samples, and the "
        f"largest share of failures in any row is {table['failed'].max():.2%}.\n\n"
        + shown(name, "RMSE and bias of every estimator")
    )
    return Section("7. All the estimators", text, finding=finding)
