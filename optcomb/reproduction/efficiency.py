"""The efficiency curves at N = 20, and what the paper says of them."""

from functools import partial

import numpy as np
import pandas as pd

from optcomb.estimators.names import PAPER_CURVES
from optcomb.plots.curves import plot_bracket, plot_efficiency
from optcomb.reproduction.context import Claim, Context, Section, judge, shown
from optcomb.solver.minimum import optimal
from optcomb.support.workers import run
from optcomb.validator.bracket import bracket, bracket_rows

_N = 20
_HIGH, _LOW = 0.9, 0.6


def efficiency_curves(context: Context) -> Section:
    """The paper's Figure 5, with its bracket and `minimax`."""
    name, samples = "4-efficiency", context.samples(50_000)
    xi_values = np.arange(-3, 3.1, 0.5 if context.quick else 0.125).tolist()
    table = context.compare([*PAPER_CURVES, "minimax", "segers"], _N, xi_values, samples=samples)
    step = 3 if context.quick else 0.5
    brackets = bracket_rows(_N, np.arange(-3, 3.1, step), context.jobs, rng=context.seed)
    context.save(name, table)
    context.save("4-bracket", pd.DataFrame(brackets))
    with context.figure(name, 2, 1, (8.5, 7)) as (top, bottom):
        top.get_gridspec().set_height_ratios([2.2, 1])  # type: ignore[union-attr]
        plot_efficiency(table, top)
        plot_bracket(brackets, bottom)
        bottom.set_title("The paper's bracket from 8000 + 8000 samples, ±2 standard errors")

    curves = table.pivot(index="xi", columns="estimator", values="efficiency")
    text = (
        f"Segers's curve alone is simulated, from {samples:,} samples. The paper's A1, "
        "B1, C1 and D1 are `equal`, `top-row`, `quadratic` and `optimal:0`. The brackets share "
        "their random numbers across ξ, so their errors move together.\n\n"
        f"{shown(name, 'Efficiency curves')} Brackets: [4-bracket.csv](4-bracket.csv)."
    )
    claims = [_bracket_claim(context), *_curve_claims(curves), *_segers_claims(curves)]
    return Section("4. Efficiency at N = 20", text, claims)


def _bracket_claim(context: Context) -> Claim:
    runs = 8 if context.quick else 400
    tasks = (partial(bracket, _N, 0, rng=context.seed + k, jobs=1) for k in range(runs))
    bounds = np.array([(b.lower, b.upper) for b in run(tasks, runs, context.jobs, "Brackets")])
    lower, upper = bounds.T / optimal(_N, 0).variance
    missed = np.mean((lower > 1) | (upper < 1))
    return judge(
        "Training and held-out variances bound the minimum from below and above.",
        f"On average: over {runs} runs at ξ = 0 they are {lower.mean():.3f} and {upper.mean():.3f} "
        f"of it. But {missed:.0%} of runs miss it, and {np.mean(lower > upper):.1%} are inverted.",
        missed == 0,
        lower.mean() < 1 < upper.mean(),
    )


def _curve_claims(curves: pd.DataFrame) -> list[Claim]:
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
            "−3 (bar: 0.8).",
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
    segers, gap = curves["segers"], (curves["segers"] - curves["quadratic"]).abs()
    return [
        judge(
            "C1 stays close to Segers at every ξ.",
            f"They differ by {_span(gap)}, most at ξ = {gap.idxmax():g} (bar: 0.1).",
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
