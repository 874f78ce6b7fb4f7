"""Pooling simulated regions, beside regional L-moments and the likelihood."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import exprel, log_ndtr

import optcomb as oc
from optcomb.basis.gev import gumbel_variate
from optcomb.estimators import gev_classical
from optcomb.reproduction.context import (
    Context,
    Random,
    Rows,
    Section,
    both_sides,
    link,
    listed,
    markdown_table,
    misses,
    percent_range,
)
from optcomb.support.checks import Array

_XI, _PERIOD = 0.2, 100
_YEARS = pd.period_range("1991", "2020", freq="Y")
_STORMS = ("independent", "Gaussian", "logistic")
_GAUSSIAN, _LOGISTIC = 0.6, 0.5  # a correlation and an α, whose Kendall's τ are 0.41 and 0.5
_TRIALS = {50: 400, 20: 500, 5: 1_000}  # regions, for each number of sites
_SPREADS = (0.0, 0.15)  # standard deviations of ξ between the sites
_FEW_SITES, _FEW_EVENTS = 50, 10


def pooled_regions(context: Context) -> Section:
    """Report the regional ξ and each site's level, with storms shared in three ways."""
    table = context.table("regions", _regions_table)
    cells = table[["sites", "storms", "spread"]].astype(str)
    for key, label in (("ours", "ours"), ("moments", "L-moments"), ("likelihood", "likelihood")):
        pairs = zip(table[f"{key}_bias"], table[f"{key}_rmse"], strict=True)
        cells[f"{label}: bias, RMSE"] = [f"{bias:+.3f}, {rmse:.3f}" for bias, rmse in pairs]
    cells["covered"] = table["covered"].map("{:.1%}".format)
    cells["level too low, too high"] = both_sides(table, "level_")
    cells["width"] = table["width"]
    ratios = table["ours_rmse"] / table["moments_rmse"]
    text = (
        f"Each site has {len(_YEARS)} annual maxima, and a ξ from a normal of mean {_XI} and the "
        f"given spread. Storms are shared by a Gaussian copula of correlation {_GAUSSIAN}, or by "
        f"the logistic law with α = {_LOGISTIC}, under which the largest are shared most. The "
        "rivals are the ξ of the sites' mean L-skewness, and the mean of their likelihood fits. "
        "*Covered* is for the regional ξ's 95% interval. The last columns are for a site's "
        f"{_PERIOD}-year interval: the percentages that miss, and its width over that from the "
        "site alone. A row takes "
        f"{table['trials'].min():,} to {table['trials'].max():,} regions; our largest bias is "
        f"{(table['ours_bias'] / table['ours_bias_se']).abs().max():.1f} standard errors "
        f"({link('regions')}). Our RMSE is {ratios.min():.2f} to {ratios.max():.2f} times "
        f"that of the L-moments: over 3% lower in {sum(ratios < 0.97)} rows, over 3% higher in "
        f"{sum(ratios > 1.03)}, and a tie in the rest.\n\n{markdown_table(cells, '.2f')}"
    )
    finding = (
        f"**Pooling holds when storms are shared.** The regional ξ's 95% interval covers "
        f"{percent_range(table['covered'])}% of the time. A site's {_PERIOD}-year interval misses "
        f"{percent_range(table[['level_low', 'level_high']])}% on each side, and is "
        f"{table['width'].min():.2f} to {table['width'].max():.2f} as wide as from that site alone."
    )
    return Section("Pooled regions", text, finding=finding)


def _regions_table(context: Context) -> pd.DataFrame:
    cases = [(5, "logistic", 0.0)] if context.quick else product(_TRIALS, _STORMS, _SPREADS)
    return context.study("Regions", _region_rows, cases).sort_values("sites", kind="stable")


def _region_rows(context: Context, sites: int, storms: str, spread: float) -> Rows:
    """Return the errors of each method's regional ξ, and the misses of our intervals."""
    random = context.random(8, sites, _STORMS.index(storms), _SPREADS.index(spread))
    trials, shape = 3 if context.quick else _TRIALS[sites], (len(_YEARS), sites)
    xi, x = np.empty((trials, sites)), np.empty((trials, *shape))
    for trial in range(trials):
        xi[trial] = random.normal(_XI, spread, sites)
        x[trial] = _gev_values(gumbel_values(storms, shape, random), xi[trial])
    regions, lower, upper = _pooled(context, x)
    likelihood = gev_classical.likelihood_fit(x.swapaxes(1, 2).reshape(-1, len(_YEARS)))[2]
    estimates = {
        "ours": np.array([region.xi for region in regions]),
        "moments": gev_classical.shape_of(stats.lmoment(x, order=3, axis=1).mean(axis=1)),
        "likelihood": np.nanmean(likelihood.reshape(trials, sites), axis=1),
    }
    row = {"sites": sites, "storms": storms, "spread": spread, "trials": trials}
    for key, values in estimates.items():
        row |= {f"{key}_bias": values.mean() - _XI, f"{key}_bias_se": stats.sem(values)}
        row[f"{key}_rmse"] = np.mean((values - _XI) ** 2) ** 0.5
    own_lower, own_upper = _alone(context, x[:, :, 0])
    return [
        row
        | {"covered": np.mean([region.lower <= _XI <= region.upper for region in regions])}
        | misses(lower, upper, _gev_values(gumbel_variate(_PERIOD), xi), "level_")
        | {"width": np.median((upper - lower)[:, 0] / (own_upper - own_lower))}
        | {"correlation": np.mean([region.correlation for region in regions])}
        | {"warned": np.mean([bool(region.warnings) for region in regions])}
    ]


def unlike_site(context: Context) -> Section:
    """Report the intervals of one site whose ξ is far from the rest of its region's."""
    table = context.table("unlike-site", _unlike_table)
    cells = {
        "its ξ": [listed([xi]) for xi in table["xi"]],
        "ξ too low, too high": both_sides(table, "xi_"),
        "level too low, too high": both_sides(table, "level_"),
        "width": table["width"],
        "others' level too low, too high": both_sides(table, "others_"),
        "others' width": table["others_width"],
    }
    worst = table.loc[table["xi"].idxmax()]
    text = (
        f"A site with ξ = {worst['xi']:g}, pooled with nine whose ξ is 0, has a 95% interval that "
        f"covers its ξ {1 - worst['xi_low'] - worst['xi_high']:.1%} of the time, and its "
        f"{_PERIOD}-year level {1 - worst['level_low'] - worst['level_high']:.1%}. A smaller "
        "difference is harder to see in a short record, so the pooled interval is then kept more "
        f"often: the level's interval is too low up to {table['level_low'].max():.0%} of the time."
        "\n\n"
        f"Each of {table['trials'].max():,} regions has ten independent sites of {len(_YEARS)} "
        "annual maxima. Pooling pulls the odd site towards the others, so where its own interval "
        "excludes their mean ξ, `pool` gives an interval that spans both its own and the pooled "
        "one. The table gives the percentage of intervals that miss, for that site and for the "
        "other nine. A width is that of the level's interval, over that from the site alone "
        f"({link('unlike-site')}).\n\n{markdown_table(cells, '.2f')}"
    )
    return Section("A site unlike its region", text)


def _unlike_table(context: Context) -> pd.DataFrame:
    shapes = (0.8,) if context.quick else (0.0, 0.4, 0.8)
    return context.study("Unlike sites", _unlike_rows, zip(shapes))


def _unlike_rows(context: Context, odd: float) -> Rows:
    """Return the misses in regions whose first site has this ξ, and whose other nine have zero."""
    trials, xi = 2 if context.quick else 1_000, np.append(odd, np.zeros(9))
    x = _gev_values(context.random(14).gumbel(size=(trials, len(_YEARS), len(xi))), xi)
    regions, lower, upper = _pooled(context, x)
    first = pd.DataFrame([region.sites.iloc[0] for region in regions])
    truths = _gev_values(gumbel_variate(_PERIOD), xi)
    own, others = (np.diff(_alone(context, x[:, :, site]), axis=0) for site in (0, 1))
    return [
        {"xi": odd, "trials": trials}
        | misses(first["lower"], first["upper"], odd, "xi_")
        | misses(lower[:, 0], upper[:, 0], truths[0], "level_")
        | misses(lower[:, 1:], upper[:, 1:], truths[1:], "others_")
        | {"width": np.median((upper - lower)[:, 0] / own)}
        | {"others_width": np.median((upper - lower)[:, 1] / others)}
    ]


def _pooled(context: Context, x: Array) -> tuple[list[oc.Region], Array, Array]:
    """Pool each table of (years, sites). Return the regions, and the limits of every level."""
    options: dict = {"family": "gev", "periods": _PERIOD, "rng": context.seed, "progress": False}
    regions = [oc.pool(pd.DataFrame(values, _YEARS), jobs=1, **options) for values in x]
    lower, upper = (
        np.array([region.sites[f"{end}_{_PERIOD}"] for region in regions])
        for end in ("lower", "upper")
    )
    return regions, lower, upper


def _alone(context: Context, x: Array) -> Array:
    """Return the lower and the upper limits of the level, from each row of maxima by itself."""
    fits = context.estimate_many(x, family="gev", periods=_PERIOD)
    return fits[[f"lower_{_PERIOD}", f"upper_{_PERIOD}"]].to_numpy().T


def _gev_values(gumbels: Array, xi: Array) -> Array:
    """Return the values of a standard GEV that have the same probabilities as these Gumbel ones."""
    return gumbels * exprel(xi * gumbels)


def gumbel_values(storms: str, shape: tuple[int, int], random: Random) -> Array:
    """Simulate standard Gumbel values as (years, sites), which share storms within each year."""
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


def short_records(context: Context) -> Section:
    """Report the bias that is left when many short records are averaged."""
    table = context.table("short-records", _short_records_table)
    table["cell"] = [f"{row.bias:+.3f}, {row.rmse:.3f}" for row in table.itertuples()]
    cells = table.pivot(index="xi", columns="estimator", values="cell")[table["estimator"].unique()]
    text = (
        f"The bias and RMSE of the mean estimate over {_FEW_SITES} independent sites, each with "
        f"{_FEW_EVENTS} GPD exceedances. The first column is what `pool` gives. A bias has a "
        f"standard error of at most {table['se'].max():.3f} "
        f"({link('short-records')}).\n\n" + markdown_table(cells.rename_axis("ξ").reset_index())
    )
    return Section("Many short records", text)


def _short_records_table(context: Context) -> pd.DataFrame:
    """Simulate each estimator's mean over the sites of a region."""
    random, n, rows = context.random(9), _FEW_EVENTS + 1, []
    trials = context.samples(20_000) // _FEW_SITES
    for xi in (-0.2, 0.2, 0.5):
        x = stats.genpareto.rvs(xi, size=(trials, _FEW_SITES, n), random_state=random)
        for name in ("minimax:-1:1", "mle", "pwm", "zhang-stephens"):
            errors = oc.estimator(name, n)(x).mean(axis=1) - xi
            row = {"xi": xi, "estimator": name, "bias": errors.mean()}
            rows.append(row | {"se": errors.std() / trials**0.5, "rmse": np.mean(errors**2) ** 0.5})
    return pd.DataFrame(rows)


PARTS = (pooled_regions, unlike_site, short_records)
