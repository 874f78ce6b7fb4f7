"""The automatic threshold, on records whose truth is known."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

from optcomb.checks import Array
from optcomb.inference.estimate import estimate
from optcomb.inference.levels import middle_and_ends
from optcomb.inference.result import origin_of
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.reproduction.trials import Random, simulated_records

_RARITIES = np.array([1, 10, 100])  # the quantiles are at 1/n, 1/10n and 1/100n
_GPD = stats.genpareto(0.1, scale=0.5)


def _joined(random: Random) -> Array:
    return np.append(random.uniform(0.5, 1, 80), 1 + _GPD.rvs(400, random_state=random))


def _thinned(random: Random) -> Array:
    x = _GPD.rvs(8_000, random_state=random)
    x = x[x > random.beta(1, 2, len(x))]
    return np.append(x[x < 1][:721], x[x >= 1][:279])


def _thinned_quantiles(chances: Array) -> Array:
    below = integrate.quad(lambda x: _GPD.pdf(x) * stats.beta.cdf(x, 1, 2), 0, 1)[0]
    return _GPD.isf(chances * (below + _GPD.sf(1)))


# A sample, its true upper quantiles, and its true threshold.
_CASES: dict[str, tuple[Callable[[Random], Array], Callable[[Array], Array], float]] = {
    "joined": (_joined, lambda chances: 1 + _GPD.isf(chances * 1.2), 1.0),
    "thinned": (_thinned, _thinned_quantiles, 1.0),
    "normal": (lambda random: random.standard_normal(2_000), stats.norm.isf, np.nan),
}


def automatic_threshold(context: Context) -> Section:
    """The error of the threshold and of far quantiles, and their coverage."""
    cases, trials = (("joined",), 2) if context.quick else (tuple(_CASES), 600)
    rows = simulated_records(_threshold_rows, cases, trials, context)
    groups = rows.groupby(["case", "rarity"], sort=False)
    table = groups[["threshold", "quantile"]].agg(lambda errors: np.mean(errors**2) ** 0.5)
    table = table.add_suffix("_rmse").join(groups[["alone", "pooled"]].mean()).reset_index()
    context.save("automatic-threshold", table.assign(trials=trials))
    shown = pd.DataFrame(
        {
            "case": case,
            "RMSE of the threshold": f"{part['threshold_rmse'].iloc[0]:.3f}".replace("nan", "none"),
            "RMSE of the quantiles": ", ".join(map("{:.2f}".format, part["quantile_rmse"])),
            "coverage, chosen alone": ", ".join(map("{:.0%}".format, part["alone"])),
            "coverage, pooled": ", ".join(map("{:.0%}".format, part["pooled"])),
        }
        for case, part in table.groupby("case", sort=False)
    )
    text = (
        f"Three cases from Murphy, Tawn and Varty, with {trials} samples each. *Joined* is 80 "
        "uniform values on (0.5, 1), then 400 from a GPD above 1 with ξ = 0.1 and σ = 0.5. "
        "*Thinned* is that GPD from 0, kept if above a Beta(1, 2) draw, with 721 values below 1 "
        "and 279 above. *Normal* is 2,000 normal values, whose tail is a GPD at no threshold. "
        "The quantiles are "
        'passed by 1 value in n, 10n and 100n. `threshold="auto"` gives the pooled 95% intervals '
        "([automatic-threshold.csv](automatic-threshold.csv)).\n\n" + markdown_table(shown)
    )
    finding = (
        "With an automatic threshold, the 95% interval for a far quantile covers "
        f"{table['pooled'].min():.0%} to {table['pooled'].max():.0%} of the time; without the "
        f"doubt about the threshold it would cover {table['alone'].min():.0%} to "
        f"{table['alone'].max():.0%}."
    )
    return Section("The automatic threshold", f"{finding}\n\n{text}")


def _threshold_rows(case: str, random: Random, seed: int) -> list[dict[str, Any]]:
    sample, quantiles, threshold = _CASES[case]
    x = sample(random)
    pooled = estimate(x, "auto", rng=seed, jobs=1)
    alone = estimate(x, pooled.threshold, rng=seed, jobs=1)
    rows = []
    for rarity, truth in zip(_RARITIES, quantiles(1 / (_RARITIES * len(x))), strict=True):
        row = {"case": case, "rarity": rarity, "threshold": pooled.threshold - threshold}
        for name, fit in (("alone", alone), ("pooled", pooled)):
            draws = origin_of(fit).evidence.draws
            levels = draws.levels(draws.share * rarity * len(x))
            middle, lower, upper = middle_and_ends(levels, fit.level)
            row |= {name: lower <= truth <= upper, "quantile": middle - truth}
        rows.append(row)
    return rows
