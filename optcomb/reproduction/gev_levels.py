"""How often the GEV's intervals for a level miss, and its predictive level is passed."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import genextreme

from optcomb.covariance.samples import Block, Purpose
from optcomb.estimators.gev_intervals import bootstrap_interval, profile_interval
from optcomb.inference.many import estimate_many
from optcomb.reproduction.context import Context, Section, markdown_table, percent_range
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run

_LEVEL = 0.95
_XI = (-0.8, -0.3, 0.1, 0.5, 1.0)
_PERIODS = np.array([2.0, 10.0, 100.0, 1000.0])
# Rare samples make up much of how often a far level is passed, so short records need the most.
_TRIALS = {200: 1_500, 60: 2_000, 30: 2_000, 15: 4_000, 6: 8_000}
_RIVAL_TRIALS, _RESAMPLES = 150, 100  # they are far slower, and miss by enough to show


def gev_levels(context: Context) -> Section:
    """Our interval beside the profile likelihood's and the bootstrap's."""
    sizes, shapes = ({15: 10}, _XI[2:3]) if context.quick else (_TRIALS, _XI)
    tasks = [partial(_rows, n, xi, sizes[n], context) for n in sizes for xi in shapes]
    parts = run(tasks, len(tasks), context.jobs, "GEV levels")
    table = pd.DataFrame([row for part in parts for row in part]).sort_values(["n", "xi", "period"])
    context.save("gev-levels", table)

    methods = dict(list(table.groupby("method", sort=False)))
    ours, profile, bootstrap = (methods[name] for name in ("optcomb", "profile", "bootstrap"))
    shown = pd.DataFrame({"N": sorted(sizes)})
    for name, part in methods.items():
        for side in ("low", "high"):
            shown[f"{name}, too {side}"] = [percent_range(g[side]) for _, g in part.groupby("n")]
    passes = ours.groupby("n")["passed"].agg(["min", "max"]).to_numpy()
    shown["predictive, passed"] = [f"{low:.2f} to {high:.2f}" for low, high in passes]
    text = (
        "The percentage of 95% intervals that lie wholly below the true level, and wholly above "
        f"it, over ξ = {', '.join(map('{:g}'.format, shapes))} and periods of 2 to 1,000 years. "
        "The last column is how often the truth passes the predictive level, over how often it "
        f"should; its standard error is at most {ours['passed_se'].max():.2f}. Ours take "
        f"{min(sizes.values()):,} to {max(sizes.values()):,} samples for each N and ξ. The rivals "
        f"take the first {profile['trials'].max()} of those, less any that have no likelihood fit, "
        f"and the bootstrap refits {_RESAMPLES} samples of that fit "
        f"([gev-levels.csv](gev-levels.csv)).\n\n{markdown_table(shown)}"
    )
    finding = (
        f"**So do the GEV's.** From {min(sizes)} to {max(sizes)} maxima, the 95% interval misses "
        f"{percent_range(ours[['low', 'high']].stack())}% of the time on each side. The profile "
        f"likelihood's is too low up to {profile['low'].max():.0%} of the time, and the "
        f"bootstrap's up to {bootstrap['low'].max():.0%}."
    )
    return Section("Intervals for the GEV's levels", text, finding=finding)


def _rows(n: int, xi: float, trials: int, context: Context) -> list[dict[str, Any]]:
    random = Block(0, 0, context.seed, (Purpose.RECORDS, 7, n)).generator()
    parent = genextreme(-xi)
    x = np.sort(parent.rvs((trials, n), random))[:, ::-1]
    truths, some = parent.isf(1 / _PERIODS), x[:_RIVAL_TRIALS]
    with one_blas_thread():
        lower, upper, predictive = _ours(x, context.seed)
        intervals = {
            "optcomb": (lower, upper),
            "profile": profile_interval(some, _PERIODS, _LEVEL),
            "bootstrap": bootstrap_interval(some, _PERIODS, _LEVEL, random, resamples=_RESAMPLES),
        }
    passes, rows = parent.sf(predictive) * _PERIODS, []
    for method, ends in intervals.items():
        fitted = ~np.isnan(ends).any(axis=(0, 2))
        lower, upper = (end[fitted] for end in ends)
        for i, period in enumerate(_PERIODS.tolist()):
            row = {"n": n, "xi": xi, "period": period, "method": method, "trials": len(lower)}
            row |= {
                "low": np.mean(upper[:, i] < truths[i]),
                "high": np.mean(lower[:, i] > truths[i]),
            }
            figures = passes[:, i].mean(), passes[:, i].std() / trials**0.5
            row["passed"], row["passed_se"] = figures if method == "optcomb" else (np.nan, np.nan)
            rows.append(row)
    return rows


def _ours(x: Array, seed: int) -> Array:
    """The lower limits, upper limits and predictive levels, each as (samples, periods)."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = estimate_many(x, family="gev", periods=_PERIODS, rng=seed, progress=False)
    keys = ("lower", "upper", "predictive")
    return np.array([table[[f"{key}_{period:g}" for period in _PERIODS]] for key in keys])
