"""The mean of each elemental at N = 7, and the completeness of the elementals."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from optcomb.basis import triangle
from optcomb.basis.combination import Combination
from optcomb.basis.grid import completeness
from optcomb.covariance.samples import Purpose, Stream
from optcomb.plots.style import COLOURS, XI_LABEL, finish
from optcomb.reproduction.context import Context, Section, judge, shown
from optcomb.validator.scoring import combination_scorer, score


def elemental_means(context: Context) -> Section:
    """The paper's Figure 2."""
    name, samples = "1-elemental-means", context.samples(50_000)
    xi_values = np.arange(-10.0, 11).tolist()
    scorers = [combination_scorer(Combination(unit)) for unit in np.eye(15)]
    stream = Stream(7, samples, context.seed, Purpose.COMPARISON)
    scores = score(scorers, stream, xi_values, context.jobs)
    table = pd.DataFrame(
        {"I": I, "J": J, "xi": xi, "mean": xi + result.errors.bias, "se": result.errors.bias_se}
        for I, J, results in zip(*triangle.pairs(7, triangle.ELEMENTALS), scores, strict=True)
        for xi, result in zip(xi_values, results, strict=True)
    )
    table["z"] = (table["mean"] - table["xi"]) / table["se"]
    context.save(name, table)
    with context.figure(name, 1, 2, (10, 4)) as (left, right):
        for _, rows in table.groupby(["I", "J"]):
            left.plot(rows["xi"], rows["mean"], color=COLOURS[0], linewidth=0.7)
            right.plot(rows["xi"], rows["z"], color=COLOURS[0], linewidth=0.7)
        finish(left, XI_LABEL, "mean estimate", "The 15 elementals at N = 7", legend=False)
        finish(right, XI_LABEL, "(mean − ξ) / standard error", "Their errors", legend=False)

    worst = table["z"].abs().max()
    claim = judge(
        "Each elemental at N = 7 is unbiased from ξ = −10 to 10.",
        f"The largest of {len(table)} errors is {worst:.1f} standard errors (bar: 4).",
        worst < 4,
    )
    text = f"From {samples:,} samples, the same at each ξ.\n\n{shown(name, 'Means of elementals')}"
    return Section("1. The elementals are unbiased", text, [claim])


def complete_basis(context: Context) -> Section:
    """The paper's Appendix 2."""
    largest = 10 if context.quick else 40
    checks = [completeness(n) for n in range(3, largest + 1)]
    context.save("completeness", pd.DataFrame(asdict(c) | {"holds": c.holds} for c in checks))
    claim = judge(
        "N − 1 independent constraints leave exactly the span of the elementals.",
        f"So in exact arithmetic at {sum(c.holds for c in checks)} of the {len(checks)} sizes "
        f"from 3 to {largest}.",
        all(c.holds for c in checks),
    )
    text = (
        "For each N, [completeness.csv](completeness.csv) gives the rank of Appendix 2's "
        "constraints, the rank of the elementals, and how many pairs of an elemental and a "
        "constraint are not orthogonal. The arithmetic is in integers and fractions."
    )
    return Section("Completeness", text, [claim])
