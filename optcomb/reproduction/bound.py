"""How good the optimum is among all estimators: the information bound over its variance."""

from dataclasses import asdict

import pandas as pd

from optcomb.plots.style import XI_LABEL, finish, line_style
from optcomb.reproduction.context import Context, Section, markdown_table, shown
from optcomb.validator.bound import MIN_BOUND_SAMPLES, information_bounds

_XI_VALUES = [-3, -2, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2, 3]
# Large sizes cost more for each sample, and need fewer, as the scores leave little to simulate.
_SAMPLES = {3: 8000, 5: 8000, 10: 24_000, 20: 12_000, 50: 4000, 200: 2000}
_LARGEST, _XI_AT_LARGEST = 1000, [-3, -0.25, 0, 3]
_CLAIMED_FROM = 10


def bound_on_every_estimator(context: Context) -> Section:
    """The bound over the optimum's variance, across N and ξ."""
    name = "information-bound"
    plan = [(n, _XI_VALUES, samples) for n, samples in _SAMPLES.items()]
    plan.append((_LARGEST, _XI_AT_LARGEST, MIN_BOUND_SAMPLES))
    if context.quick:
        plan = [(n, [-3, -0.5, 0, 1, 3], MIN_BOUND_SAMPLES) for n in (3, 10, 20)]
    table = pd.DataFrame(
        asdict(bound)
        for n, xi, samples in plan
        for bound in information_bounds(n, xi, samples=samples, rng=context.seed, jobs=context.jobs)
    ).drop(columns="seed")
    context.save(name, table)
    with context.figure(name, 1, 2, (12, 4.2)) as axes:
        for index, (n, curve) in enumerate(table.groupby("n")):
            ax = axes[int(curve["n"].iloc[0] >= _CLAIMED_FROM)]
            errors, style = 2 * curve["efficiency_se"], line_style(index)
            if n == _LARGEST:  # too few points to join
                style["linestyle"] = "none"
            ax.errorbar(curve["xi"], curve["efficiency"], errors, label=f"N = {n:,}", **style)
        for ax, title in zip(axes, ("The smallest samples", "Larger samples"), strict=True):
            ax.axhline(1, color="0.5", linewidth=0.8, zorder=1)
            finish(ax, XI_LABEL, "bound / optimum's variance, ± 2 s.e.", title)

    least = table.loc[table.groupby("n")["efficiency"].idxmin()]
    claimed = table[table["n"] >= _CLAIMED_FROM]
    worst, smallest = claimed.sort_values("efficiency").iloc[0], least.iloc[0]
    finding = (
        f"**The optimum is near the information bound.** At {len(claimed)} points from "
        f"N = {claimed['n'].min()} to {claimed['n'].max():,} and ξ = −3 to 3, no unbiased "
        "estimator that ignores location and scale can have a variance more than "
        f"{1 - worst['efficiency']:.1%} below the optimum's (standard error "
        f"{worst['efficiency_se']:.1%}). At N = {smallest['n']:.0f} the bound leaves "
        f"{1 - smallest['efficiency']:.0%} open."
    )
    cells = {
        "N": least["n"].map("{:,}".format),
        "least ratio": least["efficiency"].map("{:.4f}".format),
        "standard error": least["efficiency_se"].map("{:.4f}".format),
        "at ξ": least["xi"].map("{:g}".format).str.replace("-", "−"),
    }
    text = (
        "The paper ranks combinations only against each other. Bhattacharyya's bound, of the third "
        "order, holds for an estimator of any form that is unbiased for the GPD and ignores "
        "location and scale. It need not be attainable, so a ratio below one does not show that a "
        "better estimator exists. A biased estimator can have a smaller error.\n\n"
        f"{markdown_table(pd.DataFrame(cells))}\n\n"
        + shown(name, "The information bound over the variance of the optimum")
    )
    return Section("A bound on every unbiased estimator", text, finding=finding)
