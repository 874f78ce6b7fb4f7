"""The error of `linear` against the sample size: beside Segers at small N, and out to N = 1000."""

from typing import Any

import numpy as np
import pandas as pd

from optcomb.covariance.exact import linear_variance
from optcomb.covariance.samples import Purpose, Stream
from optcomb.estimators.build import combination
from optcomb.plots.style import COLOURS, finish, line_style
from optcomb.reproduction.context import Context, Section, judge, shown
from optcomb.validator.scoring import combination_scorer, score


def small_samples(context: Context) -> Section:
    """The paper's Figure 4."""
    name, samples = "3-linear-and-segers", context.samples(10_000)
    table = pd.concat(
        context.compare(["linear", "segers"], n, [3, -3], method="sample", samples=samples)
        for n in ((3, 5, 10, 20) if context.quick else range(3, 21))
    )[["estimator", "n", "xi", "bias", "sd", "rmse", "bias_se", "rmse_se", "failed"]]
    context.save(name, table)
    with context.figure(name, 1, 2, (11.5, 4.2)) as axes:
        for xi, ax in zip((3, -3), axes, strict=True):
            for label, colour, dashes in (
                ("linear", COLOURS[0], "-"),
                ("segers", COLOURS[1], "--"),
            ):
                rows = table[(table["xi"] == xi) & (table["estimator"] == label)]
                n, mean = rows["n"], xi + rows["bias"]
                style: dict[str, Any] = {"color": colour, "linestyle": dashes}
                ax.plot(n, mean, marker="+", markersize=7, label=f"{label}: mean", **style)
                ax.plot(n, mean + rows["sd"], linewidth=0.7, label=f"{label}: mean ± sd", **style)
                ax.plot(n, mean - rows["sd"], linewidth=0.7, **style)
                ax.plot(n, xi + rows["rmse"], marker="o", label=f"{label}: ξ + RMSE", **style)
            ax.set_xticks([3, 5, 10, 15, 20])
            finish(ax, "sample size N", "estimate", f"ξ = {xi}", legend=xi < 0)

    ours, theirs = (rows.set_index(["xi", "n"]) for _, rows in table.groupby("estimator"))
    z, ratio = (ours["bias"] / ours["bias_se"]).abs().max(), (theirs["rmse"] / ours["rmse"]) ** 2
    low, high, tighter = theirs["bias"][-3.0], theirs["bias"][3.0], theirs["sd"] < ours["sd"]
    claims = [
        judge(
            "`linear` is unbiased down to N = 3.",
            f"The largest bias is {z:.1f} standard errors (bar: 4).",
            z < 4,
        ),
        judge(
            "Segers is substantially biased, most of all at ξ = −3.",
            f"From N = 3 to 20 its bias goes from {low[3]:+.2f} to {low[20]:+.2f} at ξ = −3, and "
            f"from {high[3]:+.2f} to {high[20]:+.2f} at ξ = 3.",
            low.abs().min() > 0.3 and low.abs().mean() > high.abs().mean(),
        ),
        judge(
            "Segers has a smaller spread than `linear`.",
            f"So in {tighter.sum()} of {len(tighter)} cases.",
            tighter.all(),
            tighter.any(),
        ),
        judge(
            "Segers's mean squared error is typically only a little below that of `linear`.",
            f"The ratio has median {ratio.median():.2f} (bar: 0.8 to 1) and runs from "
            f"{ratio.min():.2f} to {ratio.max():.2f}. At N = 20 it is {ratio[3.0, 20]:.2f} for "
            f"ξ = 3 and {ratio[-3.0, 20]:.2f} for ξ = −3.",
            0.8 <= ratio.median() <= 1,
            ratio.between(0.8, 1).any(),
        ),
    ]
    text = f"From {samples:,} samples.\n\n{shown(name, 'Errors of linear and Segers')}"
    return Section("3. `linear` and Segers in small samples", text, claims)


def consistency(context: Context) -> Section:
    """The paper's Figure 7, over the exact curve."""
    name, samples, xi_values = "6-consistency", context.samples(10_000), np.arange(-3.0, 4).tolist()
    rows = []
    for n in (20, 50, 200) if context.quick else (20, 30, 50, 100, 200, 500, 1000):
        stream = Stream(n, samples, context.seed, Purpose.COMPARISON)
        scorer = combination_scorer(combination("linear", n))
        (results,) = score([scorer], stream, xi_values, context.jobs)
        for xi, result in zip(xi_values, results, strict=True):
            rmse = result.errors.mse**0.5
            rows.append(
                {"n": n, "axis": _axis(n), "xi": xi, "rmse": rmse}
                | {"rmse_se": result.errors.mse_se / (2 * rmse), "exact": _exact(n, xi)}
            )
    table = pd.DataFrame(rows)
    context.save(name, table)
    sizes = [20, 25, 30, 40, 50, 70, 100, 200, 500, 1000, 10**4, 10**8]
    with context.figure(name, 1, 1, (8, 4.8)) as (ax,):
        for index, (xi, group) in enumerate(table.groupby("xi")):
            style = line_style(index)
            style["linestyle"] = "none"
            curve = [_exact(n, xi) for n in sizes]
            ax.plot([_axis(n) for n in sizes], curve, color=style["color"], linewidth=0.8)
            ax.plot(group["axis"], group["rmse"], label=f"ξ = {xi:g}", **style)
        ax.set_ylim(bottom=0)
        finish(ax, "1 − √(2/N)", "RMSE of linear", "Simulated (markers) and exact (lines)")

    drift = max(_exact(1000, xi) * 1000**0.5 / (_exact(10**8, xi) * 1e4) - 1 for xi in xi_values)
    z = ((table["rmse"] - table["exact"]) / table["rmse_se"]).abs().max()
    claim = judge(
        "The RMSE of `linear` falls like 1/√N (the paper leaves the proof open).",
        f"At N = 1000, √N × RMSE is within {drift:.1%} of its limit at every ξ (bar: 1%). As "
        "`linear` is a U-statistic, Hoeffding's theory proves the rate.",
        drift < 0.01,
    )
    text = (
        f"From {samples:,} samples. No point is more than {z:.1f} standard errors from the exact "
        f"curve.\n\n{shown(name, 'RMSE of linear against sample size')}"
    )
    return Section("6. Consistency of `linear`", text, [claim])


def _axis(n: int) -> float:
    return 1 - (2 / n) ** 0.5


def _exact(n: int, xi: float) -> float:
    return linear_variance(n, xi) ** 0.5
