"""The paper's figures, drawn again, and its claims, each with a verdict from what we measure."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import optcomb as oc
from optcomb.basis import triangle
from optcomb.basis.family import GPD
from optcomb.basis.grid import completeness
from optcomb.covariance.exact import linear_variance
from optcomb.covariance.samples import Purpose, Stream
from optcomb.covariance.scoring import Weights, score
from optcomb.covariance.sources import Member
from optcomb.estimators.gpd_classical import segers_A
from optcomb.estimators.names import PAPER_CURVES
from optcomb.plots.curves import plot_bracket
from optcomb.plots.style import COLOURS, XI_LABEL, estimator_style, finish, line_style
from optcomb.plots.weights import plot_matrix
from optcomb.reproduction.context import Claim, Context, Section, judge, link, shown
from optcomb.support.checks import Array
from optcomb.support.workers import run
from optcomb.validator.bracket import bracket_rows

_N = 20  # of the paper's efficiency curves
_HIGH, _LOW = 0.9, 0.6  # the efficiencies that we read as "good" and as "low"
_SAMPLES, _MANY_SAMPLES = 10_000, 50_000


def elemental_means(context: Context) -> Section:
    """Draw the paper's Figure 2: the mean of each elemental at N = 7."""
    name, samples = "1-elemental-means", context.samples(_MANY_SAMPLES)
    table = context.table(name, _means_table)
    with context.figure(name, 1, 2, (10, 4)) as (left, right):
        for _, rows in table.groupby(["I", "J"]):
            left.plot(rows["xi"], rows["mean"], color=COLOURS[0], linewidth=0.7)
            right.plot(rows["xi"], rows["z"], color=COLOURS[0], linewidth=0.7)
        finish(left, XI_LABEL, "mean estimate", "The 15 elementals at N = 7", legend=False)
        finish(right, XI_LABEL, "(mean − ξ) / standard error", "Their errors", legend=False)

    worst = table["z"].abs().max()
    claim = judge(
        "Each elemental at N = 7 is unbiased from ξ = −10 to 10.",
        f"The largest of {len(table)} errors is {worst:.1f} standard errors (criterion: 4).",
        worst < 4,
    )
    text = f"From {samples:,} samples, the same at each ξ.\n\n{shown(name, 'Means of elementals')}"
    return Section("1. The elementals are unbiased", text, [claim])


def _means_table(context: Context) -> pd.DataFrame:
    """Simulate each elemental's mean at each ξ, with its error in standard errors."""
    xi_values = np.arange(-10.0, 11).tolist()
    estimators = [Weights(oc.Combination(unit)) for unit in np.eye(15)]
    stream = Stream(7, context.samples(_MANY_SAMPLES), context.seed, Purpose.COMPARISON)
    scores = score(estimators, [Member(xi, GPD()) for xi in xi_values], stream, context.jobs)
    table = pd.DataFrame(
        {"I": I, "J": J, "xi": xi, "mean": xi + result.bias, "se": result.bias_se}
        for I, J, results in zip(*triangle.pairs(7, triangle.ELEMENTALS), scores, strict=True)
        for xi, result in zip(xi_values, results, strict=True)
    )
    return table.assign(z=(table["mean"] - table["xi"]) / table["se"])


def spacing_matrices(context: Context) -> Section:
    """Draw the paper's Figure 3: the log-spacing weights A of three estimators."""
    name, n = "2-a-matrices", 40
    single = np.zeros((n, n))
    single[9, 29] = 1
    matrices = {
        "elemental (10, 30)": oc.Combination(single).A,
        "linear": oc.combination("linear", n).A,
        "segers": segers_A(n, 0.0),
    }
    context.save(name, _long_table(matrices))
    with context.figure(name, 1, 3, (13, 3.9)) as axes:
        for (label, A), ax in zip(matrices.items(), axes, strict=True):
            plot_matrix(A, "A", f"A of {label}, N = {n}", ax)

    j = triangle.pairs(n, triangle.SPACINGS)[1]
    formula = 6 * (2 * n - 3 * j + 2) / (n * (n - 1) * (n - 2))
    error = np.abs(triangle.pack(matrices["linear"], triangle.SPACINGS) - formula).max()
    per_column = np.count_nonzero(matrices["segers"], axis=0).max()
    try:
        oc.Combination.from_A(matrices["segers"])
        outside = False
    except ValueError:
        outside = True
    claims = [
        judge(
            "`linear` has log-spacing weights 6(2N − 3J + 2)/(N(N − 1)(N − 2)).",
            f"At N = {n} the largest difference is {error:.0e}.",
            error < 1e-14,
        ),
        judge(
            "Segers's A has one weight in each column, and is no combination of elementals.",
            f"At most {per_column} a column; `from_A` {'refuses' if outside else 'takes'} it.",
            per_column == 1 and outside,
        ),
    ]
    text = f"Segers's weights are those for a pilot of ξ = 0.\n\n{shown(name, 'Three A matrices')}"
    return Section("2. Log-spacing weights", text, claims)


def _long_table(matrices: dict[str, Array]) -> pd.DataFrame:
    """Return a row for each pair (I, J), with a column for each matrix."""
    I, J = triangle.pairs(len(next(iter(matrices.values()))), triangle.SPACINGS)
    return pd.DataFrame({"I": I, "J": J} | {key: M[I - 1, J - 1] for key, M in matrices.items()})


def small_samples(context: Context) -> Section:
    """Draw the paper's Figure 4: the errors of `linear` and Segers's estimator up to N = 20."""
    name, samples = "3-linear-and-segers", context.samples(_SAMPLES)
    table = context.table(name, _small_samples_table)
    with context.figure(name, 1, 2, (11.5, 4.2)) as axes:
        for xi, ax in zip((3, -3), axes, strict=True):
            for label in ("linear", "segers"):
                rows = table[(table["xi"] == xi) & (table["estimator"] == label)]
                n, mean = rows["n"], xi + rows["bias"]
                style: dict[str, Any] = estimator_style(label)
                del style["marker"]  # here the markers tell the statistics apart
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
            f"The largest bias is {z:.1f} standard errors (criterion: 4).",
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
            f"It does in {tighter.sum()} of {len(tighter)} cases.",
            tighter.all(),
            tighter.any(),
        ),
        judge(
            "Segers's mean squared error is typically only a little below that of `linear`.",
            f"The ratio has median {ratio.median():.2f} (criterion: 0.8 to 1) and runs from "
            f"{ratio.min():.2f} to {ratio.max():.2f}. At N = 20 it is {ratio[3.0, 20]:.2f} for "
            f"ξ = 3 and {ratio[-3.0, 20]:.2f} for ξ = −3.",
            0.8 <= ratio.median() <= 1,
            ratio.between(0.8, 1).any(),
        ),
    ]
    text = f"From {samples:,} samples.\n\n{shown(name, 'Errors of linear and Segers')}"
    return Section("3. `linear` and Segers in small samples", text, claims)


def _small_samples_table(context: Context) -> pd.DataFrame:
    """Simulate both estimators at ξ = 3 and −3."""
    samples = context.samples(_SAMPLES)
    return pd.concat(
        context.compare(["linear", "segers"], n, [3, -3], method="sample", samples=samples)
        for n in ((3, 5, 10, 20) if context.quick else range(3, 21))
    )[["estimator", "n", "xi", "bias", "sd", "rmse", "bias_se", "rmse_se", "failed"]]


def efficiency_curves(context: Context) -> Section:
    """Draw the paper's Figure 5: the efficiency curves, with its bracket and our `minimax`."""
    name, samples = "4-efficiency", context.samples(_MANY_SAMPLES)
    table = context.table(name, _curves_table)
    brackets = context.table("4-bracket", _bracket_table).to_dict("records")
    with context.figure(name, 2, 1, (8.5, 7)) as (top, bottom):
        top.get_gridspec().set_height_ratios([2.2, 1])  # type: ignore[union-attr]
        oc.plot_efficiency(table, top)
        plot_bracket(brackets, bottom)
        bottom.set_title("The paper's bracket from 8000 + 8000 samples, ±2 standard errors")

    curves = table.pivot(index="xi", columns="estimator", values="efficiency")
    text = (
        f"Segers's curve alone is simulated, from {samples:,} samples. The paper's A1, "
        "B1, C1 and D1 are `equal`, `top-row`, `quadratic` and `optimal:0`. The brackets share "
        "their random numbers across ξ, so their errors move together.\n\n"
        f"{shown(name, 'Efficiency curves')} Brackets: {link('4-bracket')}, and many runs "
        f"at ξ = 0 in {link('4-bracket-runs')}."
    )
    claims = [_bracket_claim(context), *_curve_claims(curves), *_segers_claims(curves)]
    return Section("4. Efficiency at N = 20", text, claims)


def _curves_table(context: Context) -> pd.DataFrame:
    """Compare the paper's combinations, `minimax` and Segers's estimator from ξ = −3 to 3."""
    xi_values = np.arange(-3, 3.1, 0.5 if context.quick else 0.125).tolist()
    names, samples = [*PAPER_CURVES, "minimax", "segers"], context.samples(_MANY_SAMPLES)
    return context.compare(names, _N, xi_values, samples=samples)


def _bracket_table(context: Context) -> pd.DataFrame:
    """Run the paper's bracket once at each ξ."""
    xi_values = np.arange(-3, 3.1, 3 if context.quick else 0.5)
    return pd.DataFrame(bracket_rows(_N, xi_values, context.jobs, rng=context.seed))


def _bracket_runs_table(context: Context) -> pd.DataFrame:
    """Run the bracket at ξ = 0 with many seeds, and give its ends over the exact minimum."""
    seeds = range(context.seed, context.seed + (8 if context.quick else 400))
    tasks = (partial(oc.bracket, _N, 0, rng=seed, jobs=1) for seed in seeds)
    return pd.DataFrame(
        {"seed": found.seed, "lower": found.lower / found.exact, "upper": found.upper / found.exact}
        for found in run(tasks, len(seeds), context.jobs, "Brackets")
    )


def _bracket_claim(context: Context) -> Claim:
    """Judge whether the bracket holds the exact minimum."""
    table = context.table("4-bracket-runs", _bracket_runs_table)
    runs, lower, upper = len(table), table["lower"], table["upper"]
    missed = np.mean((lower > 1) | (upper < 1))
    return judge(
        "Training and held-out variances bound the minimum from below and above.",
        f"On average: over {runs} runs at ξ = 0 they are {lower.mean():.3f} and {upper.mean():.3f} "
        f"of it. But {missed:.0%} of runs miss it, and {np.mean(lower > upper):.1%} are inverted.",
        missed == 0,
        lower.mean() < 1 < upper.mean(),
    )


def _curve_claims(curves: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of its combinations, from a column of efficiencies for each."""
    equal, top, quadratic, linear, d1 = (curves[name] for name in PAPER_CURVES)
    worst = curves[list(PAPER_CURVES)].min()
    return [
        judge(
            "D1 falls away quickly from ξ = 0.",
            f"{d1[0]:.2f} at 0; {d1[-1]:.2f} at −1 and {d1[1]:.2f} at 1.",
            max(d1[-1], d1[1]) < _LOW,
        ),
        judge(
            "A1 is good for very heavy tails, and much worse for small or negative ξ.",
            f"{equal[3]:.2f} at 3; {_span(equal.loc[:0])} from −3 to 0.",
            equal[3] > _HIGH and equal.loc[:0].max() < _LOW,
        ),
        judge(
            "B1 is excellent for negative ξ, and poor for positive.",
            f"{_span(top.loc[:-1])} from −3 to −1; {_span(top.loc[0.5:])} from 0.5 to 3.",
            top.loc[:-1].min() > _HIGH and top.loc[0.5:].max() < _LOW,
        ),
        judge(
            "C1 is good near ξ = 1 and low elsewhere, most of all near −1.",
            f"{quadratic[1]:.3f} at 1 and {quadratic[-1]:.2f} at −1, but {quadratic[3]:.2f} at 3.",
            quadratic[1] > _HIGH and max(quadratic[-1], quadratic[3]) < _LOW,
            quadratic[1] > _HIGH and quadratic[-1] < _LOW,
        ),
        judge(
            "`linear` is near optimal from ξ = 0 to 3.",
            f"{linear[0]:.2f} at 0; {_span(linear.loc[0.5:])} from 0.5 to 3.",
            linear.loc[0:].min() > _HIGH,
            linear.loc[0:].max() > _HIGH,
        ),
        judge(
            "`linear` loses little for negative ξ.",
            f"It falls to {linear.min():.2f} at {linear.idxmin():g}, and is {linear[-3]:.2f} at "
            "−3 (criterion: 0.8).",
            linear.loc[:0].min() > 0.8,
            linear.loc[:0].max() > 0.8,
        ),
        judge(
            "`linear` is a good compromise among the combinations shown.",
            f"Its worst is {worst['linear']:.2f}, against {worst.drop('linear').max():.2f} for "
            f"the next of the five. `minimax` does better, with {curves['minimax'].min():.3f}.",
            worst.idxmax() == "linear",
        ),
    ]


def _segers_claims(curves: pd.DataFrame) -> list[Claim]:
    """Judge what the paper says of the efficiency of Segers's estimator."""
    segers, gap = curves["segers"], (curves["segers"] - curves["quadratic"]).abs()
    return [
        judge(
            "C1 stays close to Segers at every ξ.",
            f"They differ by {_span(gap)}, most at ξ = {gap.idxmax():g} (criterion: 0.1).",
            gap.max() < 0.1,
            gap.median() < 0.1,
        ),
        judge(
            "Segers has an efficiency above one near ξ = 0.5.",
            f"{segers[0.5]:.2f} at 0.5, with a peak of {segers.max():.2f} at {segers.idxmax():g}.",
            segers[0.5] > 1,
        ),
        judge(
            "Segers is comparatively poor for negative ξ.",
            f"{_span(segers.loc[:-0.5])} from −3 to −0.5, against {_span(segers.loc[0:])} from 0 "
            "to 3.",
            segers.loc[:-0.5].max() < segers.loc[0:].min(),
        ),
    ]


def _span(values: pd.Series) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def optimal_matrices(context: Context) -> Section:
    """Draw the paper's Figure 6: the weights optimised on samples, beside the exact optimum."""
    name, n = "5-optimal-weights", 20
    covariance = oc.exact_covariance(n, 0)
    exact = oc.minimum_variance(covariance).combination
    sampled = oc.minimum_variance(oc.sample_covariance(n, 0, 8000, rng=context.seed)).combination
    matrices = {
        f"{letter} {label}": getattr(combination, letter)
        for letter in "RA"
        for label, combination in (("sampled", sampled), ("exact", exact))
    }
    context.save(name, _long_table(matrices))
    with context.figure(name, 2, 2, (10, 8)) as axes:
        for (label, values), ax in zip(matrices.items(), axes, strict=True):
            plot_matrix(values, label[0], f"{label}, ξ = 0, N = {n}", ax)

    jagged, smooth = _roughness(sampled.R), _roughness(exact.R)
    variances = [c.weights @ covariance.matrix @ c.weights for c in (sampled, exact)]
    claims = [
        _corner_claim(n),
        judge(
            "The optimal weights are not smooth.",
            f"Second differences along R's rows are {jagged:.2f} of the weights' size when "
            f"sampled, but {smooth:.2f} in the exact optimum (criterion: 0.5). The jaggedness is "
            "noise.",
            smooth > 0.5,
        ),
    ]
    text = (
        "The sampled weights come from 8,000 samples, as in the paper. Different as they look, "
        f"their variance is only {variances[0] / variances[1] - 1:.1%} above the exact minimum."
        f"\n\n{shown(name, 'Sampled and exact optimal weights')}"
    )
    return Section("5. The optimal weights at ξ = 0", text, claims)


def _corner_claim(n: int) -> Claim:
    """Judge where the largest of the optimal weights lies."""
    peaks = {}
    for xi in (-3, -1, 0, 1, 3):
        R = oc.optimal(n, xi).combination.R
        I, J = np.unravel_index(np.abs(R).argmax(), R.shape)
        peaks[xi] = (int(I) + 1, int(J) + 1)
    in_corner = [I <= 2 and n - 4 <= J for I, J in peaks.values()]
    return judge(
        "At every ξ the optimal weights are largest near I = 1, J = N − 2.",
        "The exact optimum peaks at (I, J) = "
        + ", ".join(f"{peak} for ξ = {xi}" for xi, peak in peaks.items())
        + ".",
        all(in_corner),
        any(in_corner),
    )


def _roughness(R: Array) -> float:
    """Return the norm of the second differences along the rows, over the norm of the weights."""
    bends = np.concatenate([np.diff(R[i, i + 2 :], 2) for i in range(len(R) - 4)])
    return float(np.linalg.norm(bends) / np.linalg.norm(R))


def consistency(context: Context) -> Section:
    """Draw the paper's Figure 7: the RMSE of `linear` against N, over the exact curve."""
    name, samples = "6-consistency", context.samples(_SAMPLES)
    table = context.table(name, _consistency_table)
    xi_values = table["xi"].unique()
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
        f"At N = 1000, √N × RMSE is within {drift:.1%} of its limit at every ξ (criterion: 1%). As "
        "`linear` is a U-statistic, Hoeffding's theory proves the rate.",
        drift < 0.01,
    )
    text = (
        f"From {samples:,} samples. No point is more than {z:.1f} standard errors from the exact "
        f"curve.\n\n{shown(name, 'RMSE of linear against sample size')}"
    )
    return Section("6. Consistency of `linear`", text, [claim])


def _consistency_table(context: Context) -> pd.DataFrame:
    """Simulate the RMSE of `linear` at each size and ξ."""
    xi_values, rows = np.arange(-3.0, 4).tolist(), []
    sources = [Member(xi, GPD()) for xi in xi_values]
    for n in (20, 50, 200) if context.quick else (20, 30, 50, 100, 200, 500, 1000):
        stream = Stream(n, context.samples(_SAMPLES), context.seed, Purpose.COMPARISON)
        (results,) = score([Weights(oc.combination("linear", n))], sources, stream, context.jobs)
        for xi, result in zip(xi_values, results, strict=True):
            figures = {key: result.figures[key] for key in ("rmse", "rmse_se")}
            rows.append({"n": n, "axis": _axis(n), "xi": xi, **figures, "exact": _exact(n, xi)})
    return pd.DataFrame(rows)


def _axis(n: int) -> float:
    """Return the paper's horizontal coordinate, which reaches one as N grows."""
    return 1 - (2 / n) ** 0.5


def _exact(n: int, xi: float) -> float:
    """Return the exact RMSE of `linear`."""
    return linear_variance(n, xi) ** 0.5


def complete_basis(context: Context) -> Section:
    """Check the paper's Appendix 2: the elementals span all the unbiased log-spacing weights."""
    table = context.table("completeness", _completeness_table)
    claim = judge(
        "N − 1 independent constraints leave exactly the span of the elementals.",
        f"In exact arithmetic, they do at {table['holds'].sum()} of the {len(table)} sizes from 3 "
        f"to {table['n'].max()}.",
        table["holds"].all(),
    )
    text = (
        f"For each N, {link('completeness')} gives the rank of Appendix 2's "
        "constraints, the rank of the elementals, and how many pairs of an elemental and a "
        "constraint are not orthogonal. The arithmetic is in integers and fractions."
    )
    return Section("Completeness", text, [claim])


def _completeness_table(context: Context) -> pd.DataFrame:
    """Find the ranks in exact arithmetic, at each size."""
    checks = map(completeness, range(3, 11 if context.quick else 41))
    return pd.DataFrame(asdict(check) | {"holds": check.holds} for check in checks)


PARTS = (
    *(elemental_means, spacing_matrices, small_samples, efficiency_curves, optimal_matrices),
    *(consistency, complete_basis),
)
