"""Our weights beside the likelihood's estimators, on tails that are not a GPD."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from optcomb.basis.combination import evaluate
from optcomb.basis.spacings import gaps_of
from optcomb.covariance.samples import Purpose, Stream
from optcomb.estimators.build import estimator
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import Method
from optcomb.plots.curves import N_LABEL, size_axis
from optcomb.plots.style import finish, line_style
from optcomb.reproduction.context import Context, Section, markdown_table, shown
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run
from optcomb.validator.parents import check_parent, parent_named
from optcomb.validator.scoring import power_sums, summarise

_TOTAL = 1000
_TUNED_ON = ("t:4", "t:2", "burr12:2:2", "gumbel_r", "invweibull:2", "norm", "lognorm:1")
_OTHERS = ("cauchy", "fisk:3", "gamma:3", "weibull_min:0.7", "beta:2:3")
_OURS = {"default": DEFAULT_WEIGHTS, "low-bias": "low-bias"}
_RIVALS = ("mle", "zhang-stephens")


def other_parents(context: Context) -> Section:
    """Bias, RMSE and coverage as the threshold falls."""
    sizes = (10, 14) if context.quick else (500, 250, 120, 60, 30)  # the slowest first
    parents = ("t:4", "gamma:3") if context.quick else _TUNED_ON + _OTHERS
    tasks = (partial(_rows, n, parents, context) for n in sizes)
    parts = run(tasks, len(sizes), context.jobs, "Parents")
    table = pd.DataFrame([row for part in parts for row in part]).sort_values("n", kind="stable")
    context.save("parents", table)
    for name, column in (("parents", "rmse"), ("parents-coverage", "coverage")):
        rows = -(-len(parents) // 4)
        with context.figure(name, rows, min(len(parents), 4), (13, 2.7 * rows)) as axes:
            for parent, ax in zip(parents, axes, strict=True):
                _draw(table[table["parent"] == parent].dropna(subset=column), column, ax)
            axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")

    least = table.pivot_table("rmse", "parent", "estimator", "min", sort=False)
    last = table[table["n"] == max(sizes)].set_index(["estimator", "parent"])
    first = table[table["n"] == min(sizes)].set_index(["estimator", "parent"])
    rivals, ours = least[list(_RIVALS)].min(axis=1), least[list(_OURS)].min(axis=1)
    summary = least.map("{:.3f}".format).add_prefix("RMSE: ")
    for label in _OURS:
        summary[f"bias: {label}"] = last["bias"][label].map("{:+z.2f}".format)
    coverage = last["coverage"].unstack(0).median()
    finding = (
        f"**Outside the GPD, bias takes over.** On the top {max(sizes)} of {_TOTAL:,} values, the "
        f"default's 95% interval has a median coverage of {coverage['default']:.0%} over "
        f"{len(parents)} parents, and that of `low-bias` {coverage['low-bias']:.0%}. At each "
        f"estimator's best threshold, a likelihood estimator still wins on {sum(rivals < ours)}."
    )
    text = (
        f"Each estimator sees the top N of {_TOTAL:,} values, in {table['trials'].max():,} shared "
        "samples. The default is `minimax:-1:1@40`. `low-bias` was tuned on the first "
        f"{len(_TUNED_ON)} parents, and not on the others. The table gives the least RMSE over N, "
        f"which no user can count on finding, and the bias at N = {max(sizes)}.\n\n"
        f"{markdown_table(summary.reset_index())}\n\n"
        f"**Where we lose.** `mle` or `zhang-stephens` beats both our weights on "
        f"{_listed(rivals < ours)}. `low-bias` is worse than the default on "
        f"{_listed(least['low-bias'] > least['default'])}, and at N = {min(sizes)} on "
        f"{sum(first['rmse']['low-bias'] > first['rmse']['default'])} of the {len(parents)}. "
        "An interval allows for noise and not for bias, so its coverage falls with the threshold."
        f"\n\n{shown('parents', 'RMSE against N for each parent')}\n\n"
        "![Coverage against N for each parent](parents-coverage.png)"
    )
    return Section("Other parents", text, finding=finding)


@one_blas_thread()
def _rows(n: int, parents: tuple[str, ...], context: Context) -> list[dict[str, Any]]:
    stream, rows = Stream(n, context.samples(3000), context.seed, Purpose.COMPARISON), []
    ours = {}
    for label, name in _OURS.items():
        method = Method("gpd", name, 0.95, context.seed, 1)
        ours[label] = method.weights(n), method.table(method.weights(n))
    for name in parents:
        parent, xi = check_parent(parent_named(name), _TOTAL, None, n)
        x = np.vstack([parent.top(block, block.exponentials()) for block in stream])
        for label in (*_OURS, *_RIVALS):
            coverage = np.nan
            if label in ours:
                weights, table = ours[label]
                estimates = evaluate(weights, gaps_of(x))
                lower, upper, _ = table.intervals(estimates, n)
                coverage = float(np.mean((lower <= xi) & (xi <= upper)))
            else:
                estimates = estimator(label, n)(x)
            errors = summarise(power_sums(estimates - xi))
            rmse = errors.mse**0.5
            rows.append(
                {"parent": name, "xi": xi, "n": n, "estimator": label, "trials": len(x)}
                | {"bias": errors.bias, "bias_se": errors.bias_se, "rmse": rmse}
                | {"rmse_se": errors.mse_se / (2 * rmse), "coverage": coverage}
            )
    return rows


def _draw(table: pd.DataFrame, column: str, ax: Axes) -> None:
    for index, (label, rows) in enumerate(table.groupby("estimator", sort=False)):
        ax.plot(rows["n"], rows[column], label=label, **line_style(index))
    size_axis(ax, table["n"].unique())
    if column == "coverage":
        ax.axhline(0.95, color="0.5", linewidth=0.8, zorder=1)
    ax.set_ylim(0, 1.02 if column == "coverage" else None)
    title = "{parent}, ξ = {xi:.2g}".format(**table.iloc[0])
    finish(ax, N_LABEL, "RMSE" if column == "rmse" else column, title, legend=False)


def _listed(marked: pd.Series) -> str:
    return ", ".join(f"`{name}`" for name in marked.index[marked]) or "none"
