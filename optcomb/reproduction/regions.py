"""Pooling simulated regions, beside regional L-moments and the likelihood."""

import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import exprel, log_ndtr

from optcomb.basis.gev import gumbel_variate
from optcomb.covariance.samples import Block, Purpose
from optcomb.estimators import gev_classical
from optcomb.estimators.build import estimator
from optcomb.inference.estimate import estimate
from optcomb.inference.pool import pool
from optcomb.reproduction.context import Context, Section, markdown_table, percent_range
from optcomb.reproduction.trials import Random
from optcomb.support.checks import Array
from optcomb.support.workers import run

_XI, _PERIOD = 0.2, 100
_YEARS = pd.period_range("1991", "2020", freq="Y")
_STORMS = ("independent", "Gaussian", "logistic")
_GAUSSIAN, _LOGISTIC = 0.6, 0.5  # a correlation and an α, whose Kendall's τ are 0.41 and 0.5
_TRIALS = {50: 400, 20: 500, 5: 1_000}
_SPREADS = (0.0, 0.15)
_FEW_SITES, _FEW_EVENTS = 50, 10


def pooled_regions(context: Context) -> Section:
    """The regional ξ and each site's level, with storms shared in three ways."""
    cases = [(5, "logistic", 0.0)] if context.quick else list(product(_TRIALS, _STORMS, _SPREADS))
    tasks = [partial(_row, sites, storms, spread, context) for sites, storms, spread in cases]
    table = pd.DataFrame(run(tasks, len(tasks), context.jobs, "Regions"))
    table = table.sort_values("sites", kind="stable")
    context.save("regions", table)
    shown = table[["sites", "storms", "spread"]].astype(str)
    for key, label in (("ours", "ours"), ("moments", "L-moments"), ("likelihood", "likelihood")):
        pairs = zip(table[f"{key}_bias"], table[f"{key}_rmse"], strict=True)
        shown[f"{label}: bias, RMSE"] = [f"{bias:+.3f}, {rmse:.3f}" for bias, rmse in pairs]
    shown["covered"] = table["covered"].map("{:.1%}".format)
    sides = zip(table["level_low"], table["level_high"], strict=True)
    shown["level too low, too high"] = [f"{low:.1%}, {high:.1%}" for low, high in sides]
    shown["width"] = table["width"]
    ratios = table["ours_rmse"] / table["moments_rmse"]
    text = (
        f"Each site has {len(_YEARS)} annual maxima, and a ξ from a normal of mean {_XI} and the "
        f"given spread. Storms are shared by a Gaussian copula of correlation {_GAUSSIAN}, or by "
        f"the logistic law with α = {_LOGISTIC}, under which the largest are shared most. The "
        "rivals are the ξ of the sites' mean L-skewness, and the mean of their likelihood fits. "
        "*Covered* is for the regional ξ's 95% interval. The last columns are for a site's "
        f"{_PERIOD}-year interval, whose width is over that from the site alone. A row takes "
        f"{table['trials'].min():,} to {table['trials'].max():,} regions; our largest bias is "
        f"{(table['ours_bias'] / table['ours_bias_se']).abs().max():.1f} standard errors "
        f"([regions.csv](regions.csv)). Our RMSE is {ratios.min():.2f} to {ratios.max():.2f} times "
        f"that of the L-moments: over 3% lower in {sum(ratios < 0.97)} rows, over 3% higher in "
        f"{sum(ratios > 1.03)}, and a tie in the rest.\n\n{markdown_table(shown, '.2f')}"
    )
    finding = (
        f"**Pooling holds when storms are shared.** The regional ξ's 95% interval covers "
        f"{percent_range(table['covered'])}% of the time. A site's {_PERIOD}-year interval misses "
        f"{percent_range(table[['level_low', 'level_high']].stack())}% on each side, and is "
        f"{table['width'].min():.2f} to {table['width'].max():.2f} as wide as from that site alone."
    )
    return Section("Pooled regions", text, finding=finding)


def short_records(context: Context) -> Section:
    """The bias that is left when many short records are averaged."""
    random = Block(0, 0, context.seed, (Purpose.RECORDS, 9)).generator()
    names, n, rows = ("minimax:-1:1", "mle", "pwm", "zhang-stephens"), _FEW_EVENTS + 1, []
    trials = context.samples(20_000) // _FEW_SITES
    for xi in (-0.2, 0.2, 0.5):
        x = stats.genpareto.rvs(xi, size=(trials, _FEW_SITES, n), random_state=random)
        for name in names:
            errors = estimator(name, n)(x).mean(axis=1) - xi
            row = {"xi": xi, "estimator": name, "bias": errors.mean()}
            rows.append(row | {"se": errors.std() / trials**0.5, "rmse": np.mean(errors**2) ** 0.5})
    table = pd.DataFrame(rows)
    context.save("short-records", table)
    table["cell"] = [f"{row.bias:+.3f}, {row.rmse:.3f}" for row in table.itertuples()]
    shown = table.pivot(index="xi", columns="estimator", values="cell")[list(names)]
    text = (
        f"The bias and RMSE of the mean estimate over {_FEW_SITES} independent sites, each with "
        f"{_FEW_EVENTS} GPD exceedances. The first column is what `pool` gives. A bias has a "
        f"standard error of at most {table['se'].max():.3f} "
        "([short-records.csv](short-records.csv)).\n\n"
        + markdown_table(shown.rename_axis("ξ").reset_index())
    )
    return Section("Many short records", text)


def gumbel_values(storms: str, shape: tuple[int, int], random: Random) -> Array:
    """Standard Gumbel values as (years, sites), which share storms within each year."""
    years = (shape[0], 1)
    if storms == "Gaussian":
        shared, own = random.standard_normal(years), random.standard_normal(shape)
        return -np.log(-log_ndtr(_GAUSSIAN**0.5 * shared + (1 - _GAUSSIAN) ** 0.5 * own))
    if storms == "independent":
        return random.gumbel(size=shape)
    # α (G + log S) is Gumbel again if S is positive stable; this is Kanter's form of α log S.
    a, u, e = _LOGISTIC, np.pi * random.random(years), random.standard_exponential(years)
    shared = (
        a * np.log(np.sin(a * u)) - np.log(np.sin(u)) + (1 - a) * np.log(np.sin((1 - a) * u) / e)
    )
    return shared + a * random.gumbel(size=shape)


def _row(sites: int, storms: str, spread: float, context: Context) -> dict[str, Any]:
    address = (Purpose.RECORDS, 8, sites, _STORMS.index(storms), _SPREADS.index(spread))
    random, trials = Block(0, 0, context.seed, address).generator(), _TRIALS[sites]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        regions = range(3 if context.quick else trials)
        found = pd.DataFrame(_trial(sites, storms, spread, random, context.seed) for _ in regions)
    row: dict[str, Any] = {"sites": sites, "storms": storms, "spread": spread, "trials": len(found)}
    for key in ("ours", "moments", "likelihood"):
        errors = found.pop(key) - _XI
        row |= {f"{key}_bias": errors.mean(), f"{key}_bias_se": errors.sem()}
        row[f"{key}_rmse"] = (errors**2).mean() ** 0.5
    return row | found.mean().to_dict() | {"width": found["width"].median()}


def _trial(sites: int, storms: str, spread: float, random: Random, seed: int) -> dict[str, float]:
    xi, G = random.normal(_XI, spread, sites), gumbel_values(storms, (len(_YEARS), sites), random)
    x, y = G * exprel(xi * G), gumbel_variate(_PERIOD)
    options: dict[str, Any] = {"family": "gev", "rng": seed, "jobs": 1}
    region = pool(pd.DataFrame(x, _YEARS), periods=_PERIOD, progress=False, **options)
    lower, upper = (region.sites[f"{end}_{_PERIOD}"].to_numpy() for end in ("lower", "upper"))
    alone = estimate(x[:, 0], **options).return_levels(_PERIOD).iloc[0]
    return {
        "ours": region.xi,
        "moments": float(gev_classical.shape_of(stats.lmoment(x, order=3).mean(keepdims=True))[0]),
        "likelihood": float(np.nanmean(gev_classical.likelihood_fit(x.T)[2])),
        "covered": region.lower <= _XI <= region.upper,
        "level_low": np.mean(upper < y * exprel(xi * y)),
        "level_high": np.mean(lower > y * exprel(xi * y)),
        "width": (upper[0] - lower[0]) / (alone["upper"] - alone["lower"]),
        "correlation": region.correlation,
        "stranger_named": bool(region.warnings),
    }
