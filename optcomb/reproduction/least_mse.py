"""Combinations of least mean squared error: what they gain in their range, and lose outside it."""

import numpy as np
import pandas as pd

from optcomb.plots.curves import plot_column
from optcomb.plots.frontier import plot_frontier
from optcomb.reproduction.context import Context, Section, markdown_table, shown
from optcomb.validator.least_mse import LeastMse, frontier, least_mse

_RANGE, _DEFAULT = (-0.5, 0.5), "minimax:-1:1"
_RIVALS = {"gpd": "zhang-stephens", "gev": "pwm"}
# Each family's sizes. The first is the one that is drawn.
_SIZES = {"gpd": (20, 10, 50), "gev": (30, 15, 60)}


def least_mean_squared_error(context: Context) -> Section:
    """Train weights against each family's strongest rival, and follow them beyond their range."""
    options: dict = {"samples": context.samples(32_000), "rng": context.seed, "jobs": context.jobs}
    sizes = dict.fromkeys(_SIZES, (7,)) if context.quick else _SIZES
    solved = [
        least_mse(n, _RANGE, against=_RIVALS[family], family=family, **options)
        for family in sizes
        for n in sizes[family]
    ]
    drawn = [best for best in solved if best.combination.n == sizes[best.combination.family][0]]
    curves = pd.concat(_curves(context, best) for best in drawn)
    _draw_curves(context, "least-mse", curves)

    first = drawn[0]
    n = first.combination.n
    table = frontier(n, _RANGE, marks=["pwm"] if context.quick else None, **options)
    context.save("frontier", pd.DataFrame(table.to_dict("records") + table.attrs["marks"]))
    with context.figure("frontier", 1, 1, (8, 4.5)) as (ax,):
        plot_frontier(table, ax)

    rmse = curves[curves["family"] == "gpd"].pivot(index="xi", columns="estimator", values="rmse")
    beyond = (rmse["least-mse"] / rmse[first.against]) ** 2
    finding = (
        f"**Allowing bias lowers the error.** At N = {n}, one combination has at most "
        f"{first.worst_ratio:.2f} of the mean squared error of `{first.against}` from ξ = −0.5 to "
        f"0.5. Outside that range it loses: at ξ = {beyond.idxmax():g} it has {beyond.max():.1f} "
        "times as much."
    ).replace("= -", "= −")
    text = (
        "Each combination minimises the worst ratio of its mean squared error (MSE) to a rival's, "
        f"for ξ from −0.5 to 0.5. It is trained on {options['samples']:,} samples at each ξ, and "
        "judged on as many that were held out. For the GEV, `pwm` is the L-moment fit.\n\n"
        f"{markdown_table(_summary(solved))}\n\n"
        "The gain comes from shrinking the estimate towards the trained range, which is shaded "
        "below. Beyond it the bias grows quickly, and the unbiased weights are the closer.\n\n"
        f"{shown('least-mse', 'RMSE and bias against ξ, within the trained range and beyond it')}"
        "\n\nThe frontier shows what each allowance of bias buys. With none, it starts at the "
        "unbiased minimax.\n\n" + shown("frontier", "The least RMSE for each limit on the bias")
    )
    return Section("Combinations of least mean squared error", text, finding=finding)


def _curves(context: Context, best: LeastMse) -> pd.DataFrame:
    """Compare the weights with their rival and the unbiased default, from ξ = −1.5 to 1.5."""
    weights = best.combination
    estimators = {"least-mse": weights, best.against: best.against, _DEFAULT: _DEFAULT}
    xi_values, samples = np.linspace(-1.5, 1.5, 3 if context.quick else 13), context.samples(8000)
    return context.compare(estimators, weights.n, xi_values, samples=samples, family=weights.family)


def _draw_curves(context: Context, name: str, curves: pd.DataFrame) -> None:
    """Save the curves, and draw RMSE and bias in a row for each family."""
    context.save(name, curves)
    with context.figure(name, 2, 2, (11.5, 7.2)) as axes:
        panels = curves.groupby("family", sort=False)
        for (_, panel), left, right in zip(panels, axes[::2], axes[1::2], strict=True):
            plot_column(panel, "rmse", left, legend=False).set_ylim(bottom=0)
            plot_column(panel, "bias", right)
        for ax in axes:
            ax.axvspan(*_RANGE, color="0.93", zorder=0)


def _summary(solved: list[LeastMse]) -> pd.DataFrame:
    """Return the report's table, with a row for each combination."""
    rows = [
        {
            "family": best.combination.family.upper(),
            "N": best.combination.n,
            "rival": f"`{best.against}`",
            "worst MSE ratio, trained": f"{best.trained_ratio:.3f}",
            "held out": f"{best.worst_ratio:.3f} ± {best.worst_ratio_se:.3f}",
            "the rival is": best.verdict,
            "worst bias": f"{best.worst_bias:.3f}",
        }
        for best in solved
    ]
    return pd.DataFrame(rows).sort_values(["family", "N"], ascending=[False, True])
