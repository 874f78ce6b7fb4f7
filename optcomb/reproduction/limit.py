"""How good elementals can be: the least variance against its bounds, out to N = 10,000."""

import numpy as np
import pandas as pd

from optcomb.estimators.names import PAPER_CURVES
from optcomb.plots.curves import N_LABEL, plot_efficiency, size_axis
from optcomb.plots.style import finish, line_style
from optcomb.reproduction.context import Context, Section, markdown_table, shown
from optcomb.validator.bracket import bracket
from optcomb.validator.reference import exact_references

_XI_VALUES = [3.0, 1.0, 0.5, 0.0, -0.25, -0.5, -1.0, -3.0]


def least_variance(context: Context) -> Section:
    """N times the least variance, beside the Cramér–Rao bound where there is one."""
    name = "8-least-variance"
    sizes = (10, 20, 30) if context.quick else (10, 20, 50, 100, 300, 1000, 3000, 10_000)
    table = pd.DataFrame(
        {"n": n, "xi": xi, "n_variance": n * least.least, "error": least.error.total}
        | {"cramer_rao": (1 + xi) ** 2 if xi > -0.5 else np.nan}
        for n in sizes
        for xi, least in exact_references({}, n, _XI_VALUES, context.jobs).items()
    )
    table["ratio"] = table["n_variance"] / table["cramer_rao"].fillna(table["xi"] ** 2)
    context.save(name, table)
    regular = table["cramer_rao"].notna()
    with context.figure(name, 1, 2, (12, 4.2)) as axes:
        for ax, rows, bound, title in (
            (axes[0], table[regular], "(1 + ξ)²", "ξ > −½: against the Cramér–Rao bound"),
            (axes[1], table[~regular], "ξ²", "ξ ≤ −½: no such bound applies"),
        ):
            for index, (xi, curve) in enumerate(rows.groupby("xi")):
                ax.plot(curve["n"], curve["ratio"], label=f"ξ = {xi:g}", **line_style(index))
            ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
            size_axis(ax, sizes)
            finish(ax, N_LABEL, f"N × least variance / {bound}", title)

    last = table[table["n"] == sizes[-1]].set_index("xi")["ratio"]
    check = bracket(
        151 if context.quick else 1000,
        0,
        *[context.samples(8000)] * 2,
        rng=context.seed,
        jobs=context.jobs,
    )
    exact = check.exact
    finding = (
        f"**Elementals can be as good as the likelihood.** At N = {sizes[-1]:,} the least variance "
        f"is within {last[last.index >= 0].max() - 1:.2%} of the Cramér–Rao bound at every ξ tried "
        "from 0 to 3. That is numerical evidence of asymptotic efficiency, and no proof."
    )
    text = (
        "The paper leaves open how small the variance of a combination can be. These minima are "
        f"exact, with an estimated relative error of at most {table['error'].max():.0e}. Towards "
        f"ξ = −½ the bound is approached slowly: at N = {sizes[-1]:,} the ratio is "
        f"{last[-0.25]:.3f} for ξ = −0.25, and N × variance is {last[-0.5] / 4:.3f} for ξ = −0.5. "
        f"For ξ = −1 and −3 it appears to tend to ξ², with ratios of {last[-1]:.4f} and "
        f"{last[-3]:.4f}.\n\n{shown(name, 'The least variance against its bound')}\n\n"
        f"As an independent check, the paper's bracket at N = {check.n:,} and ξ = 0, trained in "
        f"the smooth basis, puts the minimum between {check.lower / exact:.3f} and "
        f"{check.upper / exact:.3f} of the exact value, each with a standard error of about "
        f"{check.upper_se / exact:.3f}."
    )
    return Section("8. How good elementals can be", text, finding=finding)


def efficiency_by_size(context: Context) -> Section:
    """The paper's combinations and `minimax` at three sizes."""
    name, sizes = "9-efficiency-by-size", (10, 20, 30) if context.quick else (20, 100, 1000)
    xi_values = np.arange(-3, 3.1, 1 if context.quick else 0.25).tolist()
    table = context.compare([*PAPER_CURVES, "minimax"], sizes, xi_values)
    context.save(name, table[["estimator", "n", "xi", "sd", "efficiency"]])
    with context.figure(name, 1, 3, (13.5, 4)) as axes:
        for n, ax in zip(sizes, axes, strict=True):
            plot_efficiency(table[table["n"] == n], ax)
        for ax in axes[:-1]:
            ax.get_legend().remove()  # type: ignore[union-attr]

    curves = table.groupby(["estimator", "n"], sort=False)["efficiency"]
    worst = curves.min()
    cells = (worst.map("{:.2f} to ".format) + curves.max().map("{:.2f}".format)).unstack(sort=False)
    cells = cells.rename(index="`{}`".format, columns="N = {:,}".format).reset_index()
    finding = (
        f"**The weights matter more as N grows.** From ξ = −3 to 3, `linear` keeps an efficiency "
        f"of {worst['linear', sizes[0]]:.2f} at N = {sizes[0]} but "
        f"{worst['linear', sizes[-1]]:.2f} at N = {sizes[-1]:,}; "
        f"`minimax` keeps {worst['minimax', sizes[0]]:.2f} and "
        f"{worst['minimax', sizes[-1]]:.2f}."
    )
    text = (
        "The least and the greatest exact efficiency from ξ = −3 to 3:\n\n"
        f"{markdown_table(cells)}\n\n{shown(name, 'Efficiency curves at three sizes')}"
    )
    return Section("9. Efficiency at larger N", text, finding=finding)
