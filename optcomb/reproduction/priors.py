"""How often the intervals miss when ξ really comes from the prior."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.many import estimate_many
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.support.workers import run

_PRIORS = ((0.0, 0.2), (0.1, 0.12), (0.2, 0.01))
_PERIOD = 100
_SIDES = {
    "xi_low": "ξ too low",
    "xi_high": "ξ too high",
    "level_low": "level too low",
    "level_high": "level too high",
    "warned": "prior contradicted",
}


def prior_coverage(context: Context) -> Section:
    """Each side's misses, for ξ and for the 100-year level."""
    sizes, priors = ((10,), _PRIORS[:1]) if context.quick else ((60, 20, 10), _PRIORS)
    tasks = [partial(_row, n, mean, sd, context) for n in sizes for mean, sd in priors]
    table = pd.DataFrame(run(tasks, len(tasks), context.jobs, "Priors")).sort_values(["n", "mean"])
    context.save("priors", table)
    shown = pd.DataFrame({"events": table["n"]})
    shown["prior"] = [f"N({row.mean:g}, {row.sd:g})" for row in table.itertuples()]
    shown[list(_SIDES.values())] = 100 * table[list(_SIDES)]
    misses = table[list(_SIDES)[:4]].to_numpy()
    text = (
        f"Each of {table['trials'].max():,} records has one event a year, and its own ξ from the "
        f"prior. The table gives the percentage of 95% intervals, for ξ and for the {_PERIOD}-year "
        "level, that lie wholly to one side of the truth, and of records that get the warning "
        f"([priors.csv](priors.csv)).\n\n{markdown_table(shown, '.1f')}"
    )
    finding = (
        f"When ξ comes from the prior, a 95% interval misses {misses.min():.1%} to "
        f"{misses.max():.1%} of the time on each side."
    )
    return Section("A prior on ξ", f"{finding}\n\n{text}")


def _row(n: int, mean: float, sd: float, context: Context) -> dict[str, Any]:
    random = Block(0, 0, context.seed, (Purpose.RECORDS, 6, n)).generator()
    trials, prior = context.samples(2_000), stats.norm(mean, sd)
    xi = prior.rvs(trials, random_state=random)
    # The threshold is the next value of a Poisson process, so its rate is Gamma(n + 1).
    x = np.pad(
        stats.genpareto.rvs(xi[:, None], size=(trials, n), random_state=random), ((0, 0), (0, 1))
    )
    truth = stats.genpareto.isf(n / (_PERIOD * random.gamma(n + 1, size=trials)), xi)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fits = estimate_many(x, years=n, periods=_PERIOD, prior=prior, rng=context.seed, jobs=1)
    sides = (
        *(fits["upper"] < xi, fits["lower"] > xi),
        *(fits[f"upper_{_PERIOD}"] < truth, fits[f"lower_{_PERIOD}"] > truth),
        fits["warnings"].map(lambda found: any("contradict" in text for text in found)),
    )
    shares = dict(zip(_SIDES, np.mean(sides, axis=1).tolist(), strict=True))
    return {"n": n, "mean": mean, "sd": sd, "trials": trials} | shares
