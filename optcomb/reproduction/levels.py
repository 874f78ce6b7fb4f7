"""How often the intervals for a return level miss, and the predictive level is passed."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from optcomb.covariance.samples import Block, Purpose
from optcomb.estimators.gpd_intervals import (
    RESAMPLES,
    bootstrap_sides,
    profile_sides,
    resampled_mle,
)
from optcomb.inference.many import estimate_many
from optcomb.inference.numerics import hazard
from optcomb.reproduction.context import Context, Section, markdown_table, percent_range
from optcomb.support.checks import Array
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run

_LEVEL = 0.95
_XI = (-0.8, -0.5, -0.2, 0.3, 1.0)
_PERIODS = np.array([0.25, 1, 5, 50])  # in lengths of the record
_METHODS = ("optcomb", "profile", "bootstrap")
_RIVAL_EVERY = 5  # the rivals are slower, and miss by enough to show in a fifth of the samples
_RARITY = 100  # the predictive level is the one that 1 exceedance in this many should pass


def return_levels(context: Context) -> Section:
    """Our interval beside the profile likelihood's and the bootstrap's."""
    sizes = (5, 10) if context.quick else (5, 10, 20, 50, 200, 1000)
    trials = 25 if context.quick else 2_000
    counts = {k: _random(context, 0, k).poisson(k, trials) for k in sizes}
    # The work is shared out by the count that occurred, as each has its own weights and table.
    occurring = np.unique(np.concatenate(list(counts.values())))
    tasks = [
        partial(_sides, count, {k: int(np.sum(counts[k] == count)) for k in sizes}, context)
        for count in occurring[occurring >= 2].tolist()
    ]
    rows = [row for part in run(tasks, len(tasks), context.jobs, "Return levels") for row in part]
    sides = pd.DataFrame(rows, columns=["k", "xi", "period", "method", "trials", "low", "high"])
    table = sides.groupby(["k", "xi", "period", "method"]).sum().query("trials > 0").reset_index()
    table[["low", "high"]] = table[["low", "high"]].div(table["trials"], axis=0)
    context.save("return-levels", table)

    shown = pd.DataFrame({"k": sizes})
    for method in _METHODS:
        by_size = table[table["method"] == method].groupby("k")
        for side in ("low", "high"):
            shown[f"{method}, too {side}"] = [percent_range(group[side]) for _, group in by_size]
    ours, profile, bootstrap = (table[table["method"] == method] for method in _METHODS)
    text = (
        "The percentage of 95% intervals that lie wholly below the true level, and wholly above "
        "it; each should be 2.5. A cell gives the range over ξ = "
        f"{', '.join(map('{:g}'.format, _XI))} and periods of 0.25, 1, 5 and 50 times the record, "
        f"and [return-levels.csv](return-levels.csv) has each figure. There are {trials:,} "
        "records for each k and ξ, with a Poisson number of exceedances of mean k, so one of our "
        f"figures has a standard error of about {100 * (0.025 * 0.975 / trials) ** 0.5:.1f}. A "
        "record that `return_levels` refuses, for under two exceedances or too short a period, "
        "is left out. At k = 5 and the shortest period, that removes nearly every record whose "
        "interval would be too low. Near ξ = −0.5 with many events, ours mixes two pivots and is "
        "too wide. The rivals run on every fifth of the same records, and hold "
        "the rate fixed, as is usual. The bootstrap is that of pyextremes: percentiles of "
        f"{RESAMPLES} refits by likelihood. "
        "Both keep to ξ ≥ −1.\n\n" + markdown_table(shown)
    )
    finding = (
        f"**Intervals for return levels hold.** From {sizes[0]} to {sizes[-1]:,} events, the 95% "
        "interval misses "
        f"{percent_range(ours[['low', 'high']].stack())}% of the time on each side. The profile "
        f"likelihood's is too low up to {profile['low'].max():.0%} of the time, and the "
        f"bootstrap's up to {bootstrap['low'].max():.0%}."
    )
    return Section("Intervals for return levels", text, finding=finding)


def predictive_levels(context: Context) -> Section:
    """How often the level meant for 1 exceedance in 100 is passed."""
    # Rare samples make up much of the mean at small k, so it needs the most.
    trials = {10: 25} if context.quick else {10: 8_000, 20: 1_500, 50: 1_000}
    tasks = [partial(_passes, k, xi, trials[k], context) for k in trials for xi in (-0.4, 0.1, 0.6)]
    table = pd.DataFrame(run(tasks, len(tasks), context.jobs, "Predictive levels"))
    table = table.sort_values(["k", "xi"])
    context.save("predictive-levels", table)
    shown = table[["k", "xi"]].map("{:g}".format).set_axis(["k", "ξ"], axis=1)
    shown["predictive"] = [f"{row.predictive:.2f} ± {row.se:.2f}" for row in table.itertuples()]
    shown[["return level", "likelihood"]] = table[["median", "likelihood"]]
    text = (
        f"From k exceedances, each method gives the level that 1 exceedance in {_RARITY} should "
        "pass. The table gives how often the true distribution passes it, over how often it "
        f"should, as a mean of {min(trials.values()):,} to {max(trials.values()):,} samples "
        "([predictive-levels.csv](predictive-levels.csv)).\n\n" + markdown_table(shown, ".2f")
    )
    finding = (
        f"From 10 events, the predictive 1-in-{_RARITY} level is passed "
        f"{table['predictive'].min():.2f} to {table['predictive'].max():.2f} times as often as it "
        f"should be, and the likelihood's up to {table['likelihood'].max():.1f} times."
    )
    return Section("The predictive level", f"{finding}\n\n{text}")


def _random(context: Context, *address: int) -> np.random.Generator:
    return Block(0, 0, context.seed, (Purpose.RECORDS, *address)).generator()


def _fitted(hazards: Array, xi: float, seed: int, **asked: Any) -> Iterator[tuple[Array, Any]]:
    """The ascending excesses and the row of their fit, for each row of standard exponentials."""
    excesses = np.sort(hazards * exprel(xi * hazards))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = estimate_many(excesses, 0, years=1, rng=seed, progress=False, **asked)
    return zip(excesses, table.to_dict("records"), strict=True)


def _sides(count: int, records: dict[int, int], context: Context) -> list[tuple[Any, ...]]:
    """The misses in those records, of each expected size, that have `count` exceedances."""
    rows, reached = [], _PERIODS[count * _PERIODS >= 1]
    logs = np.maximum(np.log(count * reached), 1e-9)
    for k in filter(records.get, records):
        random = _random(context, 1, k, count)
        hazards = random.standard_exponential((records[k], count))
        first = random.integers(_RIVAL_EVERY)
        for xi in _XI:
            truths = np.log(k * reached) * exprel(xi * np.log(k * reached))
            sides: dict[str, list[Array]] = {method: [] for method in _METHODS}
            with one_blas_thread():
                for place, (y, row) in enumerate(
                    _fitted(hazards, xi, context.seed, periods=reached)
                ):
                    lower, upper = (
                        [row[f"{end}_{t:g}"] for t in reached] for end in ("lower", "upper")
                    )
                    sides["optcomb"].append(1.0 * (truths < lower) - (truths > upper))
                    if place % _RIVAL_EVERY == first:
                        sides["profile"].append(profile_sides(y, logs, truths, _LEVEL))
                        sides["bootstrap"].append(bootstrap_sides(y, logs, truths, _LEVEL, random))
            for method, found in sides.items():
                for period, side in zip(
                    reached, np.reshape(found, (-1, len(reached))).T, strict=True
                ):
                    rows.append((k, xi, period, method, len(side), sum(side < 0), sum(side > 0)))
    return rows


def _passes(k: int, xi: float, trials: int, context: Context) -> dict[str, Any]:
    hazards = _random(context, 2, k).standard_exponential((trials, k))
    levels, log = [], np.log(_RARITY)
    with one_blas_thread():
        for y, row in _fitted(hazards, xi, context.seed, probabilities=1 - 1 / _RARITY):
            (shape,), (scale,) = resampled_mle(y, np.ones((1, k)))
            usual = scale * log * exprel(shape * log)
            levels.append((row["predictive_0.99"], row["quantile_0.99"], usual))
    ratios = _RARITY * np.exp(-hazard(np.array(levels), xi))
    means = dict(zip(("predictive", "median", "likelihood"), ratios.mean(axis=0), strict=True))
    return {"k": k, "xi": xi, "trials": trials, **means, "se": ratios[:, 0].std() / trials**0.5}
