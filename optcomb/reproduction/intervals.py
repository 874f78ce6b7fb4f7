"""How often the 95% intervals for ξ and for return levels miss, on samples from the model itself.

An interval is *too low* if it lies wholly below the truth, and *too high* if wholly above it.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import exprel

from optcomb.basis.gpd import simulated_points
from optcomb.covariance.samples import Purpose, Stream
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import Method
from optcomb.inference.prior import FREEDOM, NAMED
from optcomb.reproduction import classical_intervals
from optcomb.reproduction.context import (
    Context,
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

_LEVEL = 0.95

_GPD_XI = (-0.8, -0.5, -0.2, 0.3, 1.0)
_GPD_PERIODS = np.array([0.25, 1, 5, 50])  # in lengths of the record
_RIVAL_EVERY = 5  # the rivals are slower, and miss by enough to show in a fifth of the samples
_RARITY = 100  # the predictive level is the one that 1 exceedance in this many should exceed

_GEV_XI = (-0.8, -0.3, 0.1, 0.5, 1.0)
_GEV_PERIODS = np.array([2.0, 10.0, 100.0, 1000.0])
# Rare samples make up much of how often a far level is exceeded, so short records need the most.
_GEV_TRIALS = {200: 1_500, 60: 2_000, 30: 2_000, 15: 4_000, 6: 8_000}
_GEV_RIVAL_TRIALS, _GEV_RESAMPLES = 150, 100  # they are far slower, and miss by enough to show

_NORMAL_PRIORS = {"N(0, 0.2)": (0, 0.2), "N(0.1, 0.12)": (0.1, 0.12), "N(0.2, 0.01)": (0.2, 0.01)}
_PERIOD = 100  # years, in the study of priors
_BEYOND_CAP = 0.99  # the probability of a quantile that lies beyond the cap


def coverage(context: Context) -> Section:
    """Report the coverage of our interval for ξ, beside the likelihood's two."""
    table = context.table("coverage", _coverage_table)
    cells = table.groupby("n")[["optcomb", "wald", "profile"]].agg(percent_range)
    text = (
        f"The percentage of {table['trials'].max():,} samples whose 95% confidence interval covers "
        f"ξ ({table['trials'].min():,} at the largest N), over ξ from −2 to 2, with standard "
        f"errors of {100 * table['se'].min():.2f} to {100 * table['se'].max():.2f} for ours. Ours "
        f"covers {percent_range(table['optcomb'])}%. The Wald interval uses the observed "
        "information, and misses when the likelihood has no interior maximum. The profile "
        "interval is taken over ξ ≥ −1, as the likelihood is unbounded below that. "
        f"{link('coverage')} has each ξ, and our median width.\n\n"
        + markdown_table(cells.rename_axis("N").reset_index())
    )
    return Section("Coverage of the intervals", text)


def _coverage_table(context: Context) -> pd.DataFrame:
    sizes = (5, 20) if context.quick else (1000, 200, 50, 20, 10, 5, 3)  # the slowest first
    return context.study("Intervals", _coverage_rows, zip(sizes)).sort_values(["n", "xi"])


def _coverage_rows(context: Context, n: int) -> Rows:
    """Return each interval's coverage at each ξ, on samples of n points."""
    count, rows = context.samples(20_000 if n <= 200 else 4_000), []
    method = Method("gpd", DEFAULT_WEIGHTS, _LEVEL, context.seed, 1)
    weights = method.weights(n)
    for xi in (-2.0, -0.6, 0.0, 0.4, 2.0):
        x = gpd_samples(context, n, count, xi)
        lower, upper, _ = method.table(weights).intervals(weights(x), n)
        share = np.mean((lower <= xi) & (xi <= upper))
        rows.append(
            {"n": n, "xi": xi, "trials": count, "optcomb": share}
            | {"se": (share * (1 - share) / count) ** 0.5, "median_width": np.median(upper - lower)}
            | classical_intervals.likelihood_coverage(x, xi, _LEVEL)
        )
    return rows


def gpd_samples(context: Context, n: int, count: int, xi: float, *location: float) -> Array:
    """Return `count` descending samples of n points. Every ξ uses the same random numbers."""
    stream = Stream(n, count, context.seed, Purpose.COMPARISON)
    return np.vstack([simulated_points(block.exponentials(), xi, *location) for block in stream])


def return_levels(context: Context) -> Section:
    """Report the misses of our interval for a level, beside two based on the likelihood."""
    ours = context.table("return-levels", partial(_levels_table, rivals=False))
    rivals = context.table("return-levels-rivals", partial(_levels_table, rivals=True))
    trials = ours["trials"].max()
    se = (0.025 * 0.975 / trials) ** 0.5
    text = (
        "The percentage of 95% intervals that lie wholly below the true level, and wholly above "
        f"it; each should be 2.5. A cell gives the range over ξ = {listed(_GPD_XI)} and periods of "
        f"{listed(_GPD_PERIODS)} times the record's length ({link('return-levels')}). There are "
        f"{trials:,} records for each k and ξ, with a Poisson number of exceedances of mean k, so "
        f"one of our figures has a standard error of about {100 * se:.1f}. "
        "A record that `return_levels` refuses, for under two exceedances or too short a period, "
        "is left out. At k = 5 and the shortest period, that removes nearly every record whose "
        "interval would be too low. Near ξ = −0.5 with many events, ours mixes two pivots and is "
        "too wide. The rivals run on every fifth of the same records, and hold the rate fixed, as "
        f"is usual ({link('return-levels-rivals')}). The bootstrap is that of pyextremes: "
        f"percentiles of {classical_intervals.RESAMPLES} refits by likelihood. "
        "Both keep to ξ ≥ −1.\n\n"
        + markdown_table(_misses_by_size(pd.concat([ours, rivals]), "k").reset_index())
    )
    finding = (
        f"**Intervals for return levels hold.** From {ours['k'].min()} to {ours['k'].max():,} "
        f"events, {_against_rivals(ours, rivals)}"
    )
    return Section("Intervals for return levels", text, finding=finding)


def _misses_by_size(table: pd.DataFrame, size: str) -> pd.DataFrame:
    """Return the range of each method's misses on each side, with a row for each size."""
    return pd.DataFrame(
        {
            f"{method}, too {side}": rows.groupby(size)[side].agg(percent_range)
            for method in ("optcomb", "profile", "bootstrap")
            for rows in [table[table["method"] == method]]
            for side in ("low", "high")
        }
    )


def _against_rivals(ours: pd.DataFrame, rivals: pd.DataFrame) -> str:
    """Return a sentence that gives our misses, and the rivals' worst."""
    worst = rivals.groupby("method")["low"].max()
    return (
        f"the 95% interval misses {percent_range(ours[['low', 'high']])}% of the time on each "
        f"side. The profile likelihood's is too low up to {worst['profile']:.0%} of the time, and "
        f"the bootstrap's up to {worst['bootstrap']:.0%}."
    )


def _levels_table(context: Context, rivals: bool) -> pd.DataFrame:
    """Simulate records with a Poisson number of exceedances, and count the intervals' misses."""
    sizes, trials = ((10,), 6) if context.quick else ((5, 10, 20, 50, 200, 1000), 2_000)
    counts = {k: Counter(context.random(0, k).poisson(k, trials).tolist()) for k in sizes}
    # The work is shared out by the count that occurred, as each has its own weights and table.
    occurring = sorted({count for k in sizes for count in counts[k] if count >= 2})
    cases = [(count, {k: counts[k][count] for k in sizes}, rivals) for count in occurring]
    rows = context.study("Return levels", _level_rows, cases)
    table = rows.groupby(["k", "xi", "period", "method"]).sum().reset_index()
    return table.assign(low=table["low"] / table["trials"], high=table["high"] / table["trials"])


def _level_rows(context: Context, count: int, records: dict[int, int], rivals: bool) -> Rows:
    """Count the misses in records of `count` exceedances. `records` says how many for each mean."""
    rows, periods = [], _GPD_PERIODS[count * _GPD_PERIODS >= 1]
    logs = np.maximum(np.log(count * periods), 1e-9)
    for k in filter(records.get, records):
        random = context.random(1, k, count)
        hazards = np.sort(random.standard_exponential((records[k], count)))
        first = 0 if context.quick else random.integers(_RIVAL_EVERY)
        for xi in _GPD_XI:
            y, truths = _excess(hazards, xi), _excess(np.log(k * periods), xi)
            # For each record and period, −1 if the interval is too low, and 1 if it is too high.
            sides: dict[str, list[Array]] = {"optcomb": [], "profile": [], "bootstrap": []}
            if rivals:
                for sample in y[first::_RIVAL_EVERY]:
                    asked = sample, logs, truths, _LEVEL
                    sides["profile"].append(classical_intervals.profile_sides(*asked))
                    sides["bootstrap"].append(classical_intervals.bootstrap_sides(*asked, random))
            else:
                fits = context.estimate_many(y, 0, years=1, periods=periods)
                lower, upper = (_columns(fits, end, periods) for end in ("lower", "upper"))
                sides["optcomb"] += list(1.0 * (truths < lower) - ~(truths <= upper))
            rows += [
                {"k": k, "xi": xi, "period": period, "method": method, "trials": len(side)}
                | {"low": np.sum(side < 0), "high": np.sum(side > 0)}
                for method in filter(sides.get, sides)
                for period, side in zip(periods, np.transpose(sides[method]), strict=True)
            ]
    return rows


def _excess(hazards: Array, xi: float) -> Array:
    """Return the excess of a GPD of unit scale whose chance of being exceeded is exp(−hazard)."""
    return hazards * exprel(xi * hazards)


def _columns(fits: pd.DataFrame, name: str, periods: Array) -> Array:
    """Return a column of `estimate_many` for every period, as (records, periods)."""
    return fits[[f"{name}_{period:g}" for period in periods]].to_numpy()


def gev_levels(context: Context) -> Section:
    """Report the same misses for the GEV, and how often its predictive level is exceeded."""
    ours = context.table("gev-levels", partial(_gev_table, rivals=False))
    rivals = context.table("gev-levels-rivals", partial(_gev_table, rivals=True))
    cells = _misses_by_size(pd.concat([ours, rivals]), "n")
    cells["predictive, exceeded"] = ours.groupby("n")["exceeded"].agg(_ratio_range)
    text = (
        "The percentage of 95% intervals that lie wholly below the true level, and wholly above "
        f"it, over ξ = {listed(ours['xi'].unique())} and periods of 2 to 1,000 years. The last "
        "column is how often the true distribution exceeds the predictive level, over how often it "
        f"should; its standard error is at most {ours['exceeded_se'].max():.2f}. Ours take "
        f"{ours['trials'].min():,} to {ours['trials'].max():,} samples for each N and ξ "
        f"({link('gev-levels')}). The rivals take the first {rivals['trials'].max()} of those, "
        f"less any that have no likelihood fit, and the bootstrap refits {_GEV_RESAMPLES} samples "
        f"of that fit ({link('gev-levels-rivals')}).\n\n"
        + markdown_table(cells.rename_axis("N").reset_index())
    )
    finding = (
        f"**Intervals for the GEV's levels hold too.** From {ours['n'].min()} to "
        f"{ours['n'].max()} maxima, {_against_rivals(ours, rivals)}"
    )
    return Section("Intervals for the GEV's levels", text, finding=finding)


def _ratio_range(ratios: pd.Series) -> str:
    return f"{ratios.min():.2f} to {ratios.max():.2f}"


def _gev_table(context: Context, rivals: bool) -> pd.DataFrame:
    sizes, shapes = ({15: 10}, _GEV_XI[2:3]) if context.quick else (_GEV_TRIALS, _GEV_XI)
    cases = [(n, xi, sizes[n], rivals) for n in sizes for xi in shapes]
    return context.study("GEV levels", _gev_rows, cases).sort_values(["n", "xi", "period"])


def _gev_rows(context: Context, n: int, xi: float, trials: int, rivals: bool) -> Rows:
    """Return the misses at each period, on samples of n maxima."""
    random, parent, periods = context.random(7, n), stats.genextreme(-xi), _GEV_PERIODS
    x = np.sort(parent.rvs((trials, n), random))[:, ::-1]

    def rows(method: str, lower: Array, upper: Array) -> Iterator[dict]:
        for period, low, high in zip(periods.tolist(), lower.T, upper.T, strict=True):
            row = {"n": n, "xi": xi, "period": period, "method": method, "trials": len(lower)}
            yield row | misses(low, high, parent.isf(1 / period))

    if rivals:
        asked = x[:_GEV_RIVAL_TRIALS], periods, _LEVEL
        intervals = {
            "profile": classical_intervals.profile_interval(*asked),
            "bootstrap": classical_intervals.bootstrap_interval(
                *asked, random, resamples=_GEV_RESAMPLES
            ),
        }
        fitted = {name: ~np.isnan(ends).any(axis=(0, 2)) for name, ends in intervals.items()}
        return [
            row
            for name, (lower, upper) in intervals.items()
            for row in rows(name, lower[fitted[name]], upper[fitted[name]])
        ]
    fits = context.estimate_many(x, family="gev", periods=periods)
    ours = rows("optcomb", _columns(fits, "lower", periods), _columns(fits, "upper", periods))
    ratios = parent.sf(_columns(fits, "predictive", periods)) * periods
    return [
        row | {"exceeded": ratio.mean(), "exceeded_se": ratio.std() / trials**0.5}
        for row, ratio in zip(ours, ratios.T, strict=True)
    ]


def predictive_levels(context: Context) -> Section:
    """Report how often the level meant for 1 exceedance in 100 is exceeded."""
    table = context.table("predictive-levels", _predictive_table)
    cells = {
        "k": table["k"],
        "ξ": [listed([xi]) for xi in table["xi"]],
        "predictive": [f"{row.predictive:.2f} ± {row.se:.2f}" for row in table.itertuples()],
        "return level": table["median"],
        "likelihood": table["likelihood"],
    }
    text = (
        f"From {table['k'].min()} events or more, the predictive 1-in-{_RARITY} level is exceeded "
        f"{_ratio_range(table['predictive'])} times as often as it should be, and the likelihood's "
        f"level up to {table['likelihood'].max():.1f} times.\n\n"
        f"From k exceedances of a threshold, each method gives the level that 1 in {_RARITY} of "
        "them should exceed. The table gives how often the true distribution exceeds it, over how "
        f"often it should, as a mean of {table['trials'].min():,} to {table['trials'].max():,} "
        f"samples ({link('predictive-levels')}).\n\n{markdown_table(cells, '.2f')}"
    )
    return Section("The predictive level", text)


def _predictive_table(context: Context) -> pd.DataFrame:
    # Rare samples make up much of the mean at small k, so it needs the most.
    trials = {10: 25} if context.quick else {10: 8_000, 20: 1_500, 50: 1_000}
    cases = [(k, xi, trials[k]) for k in trials for xi in (-0.4, 0.1, 0.6)]
    return context.study("Predictive levels", _predictive_rows, cases)


def _predictive_rows(context: Context, k: int, xi: float, trials: int) -> Rows:
    """Return how often each method's level is exceeded, over how often it should be."""
    y = _excess(np.sort(context.random(2, k).standard_exponential((trials, k))), xi)
    fits = context.estimate_many(y, 0, years=1, probabilities=1 - 1 / _RARITY)
    shape, scale = np.hstack([classical_intervals.resampled_mle(row, np.ones((1, k))) for row in y])
    usual = stats.genpareto.isf(1 / _RARITY, shape, scale=scale)
    levels = np.array([fits["predictive_0.99"], fits["quantile_0.99"], usual])
    ratios = _RARITY * stats.genpareto.sf(levels, xi)
    means = dict(zip(("predictive", "median", "likelihood"), ratios.mean(axis=1), strict=True))
    return [{"k": k, "xi": xi, "trials": trials, **means, "se": ratios[0].std() / trials**0.5}]


def prior_coverage(context: Context) -> Section:
    """Report the misses when each record's ξ really is drawn from the prior."""
    table = context.table("priors", _priors_table)
    kinds = table["family"].map({"gpd": " events", "gev": " maxima"})
    cells = {
        "prior": table["prior"],
        "record": table["n"].astype(str) + kinds,
        "ξ too low, too high": both_sides(table, "xi_"),
        "level too low, too high": both_sides(table, "level_"),
        "prior contradicted": 100 * table["warned"],
    }
    shares = table.filter(regex="_low|_high")
    text = (
        f"When ξ comes from the prior, a 95% interval misses at most {shares.max(axis=None):.1%} "
        f"of the time on each side.\n\nEach of {table['trials'].max():,} records has one event or "
        "one maximum a year, and its own ξ from the prior. The table gives the percentage of 95% "
        f"credible intervals, for ξ and for the {_PERIOD}-year level, that lie wholly to one side "
        "of the truth, and of records that get the warning that they contradict the prior "
        f"({link('priors')}). The prior `gumbel` fixes ξ at zero, so it cannot miss ξ.\n\n"
        + markdown_table(cells, ".1f")
    )
    return Section("A prior on ξ", text)


def _priors_table(context: Context) -> pd.DataFrame:
    records = (
        [("gpd", 10)] if context.quick else [("gpd", 10), ("gpd", 20), ("gpd", 60), ("gev", 30)]
    )
    priors = ["flow"] if context.quick else [*NAMED, *_NORMAL_PRIORS]
    cases = [(prior, *record) for prior, record in product(priors, records)]
    return context.study("Priors", _prior_rows, cases)


def _prior_rows(context: Context, name: str, family: str, n: int) -> Rows:
    """Return the misses of one prior, on records of n years."""
    random, trials = context.random(6, n), context.samples(2_000)
    if name in NAMED:
        centre, scale = NAMED[name]
        prior, xi = name, centre + scale * random.standard_t(FREEDOM, trials)
    else:
        prior = stats.norm(*_NORMAL_PRIORS[name])
        xi = prior.rvs(trials, random_state=random)
    if family == "gev":
        x = stats.genextreme.rvs(-xi[:, None], size=(trials, n), random_state=random)
        truth = stats.genextreme.isf(1 / _PERIOD, -xi)
        fits = context.estimate_many(x, family="gev", periods=_PERIOD, prior=prior)
    else:
        # The threshold is the next value of a Poisson process, so its rate is Gamma(n + 1).
        x = stats.genpareto.rvs(xi[:, None], size=(trials, n), random_state=random)
        truth = stats.genpareto.isf(n / (_PERIOD * random.gamma(n + 1, size=trials)), xi)
        x = np.pad(x, ((0, 0), (0, 1)))
        fits = context.estimate_many(x, years=n, periods=_PERIOD, prior=prior)
    warned = fits["warnings"].map(lambda found: any("contradict" in text for text in found))
    return [
        {"prior": name, "family": family, "n": n, "trials": trials}
        | misses(fits["lower"], fits["upper"], xi, "xi_")
        | misses(fits[f"lower_{_PERIOD}"], fits[f"upper_{_PERIOD}"], truth, "level_")
        | {"warned": warned.mean()}
    ]


def capped_tails(context: Context) -> Section:
    """Report the bias and the misses when a fixed cap censors the top of the tail."""
    table = context.table("caps", _caps_table)
    cells = {
        "N": table["n"],
        "cap": table["cap"],
        "ξ": table["xi"],
        "bias": table["bias"].map("{:+.3f}".format),
        "ξ too low, too high": both_sides(table, "xi_"),
        "quantile too low, too high": both_sides(table, "quantile_"),
        "fit rejected at 5%": (100 * table["rejected"]).map("{:.1f}".format),
    }
    text = (
        "The cap is the true quantile shown. The table gives the percentage of 95% intervals, for "
        f"ξ or for the {_BEYOND_CAP} quantile, that lie wholly to one side of the truth. Each row "
        f"takes {table['trials'].max():,} samples, so a bias has a standard error of at most "
        f"{table['bias_se'].max():.3f} ({link('caps')}).\n\n{markdown_table(cells)}"
    )
    return Section("Capped tails", text)


def _caps_table(context: Context) -> pd.DataFrame:
    cases = [(200, 0.9, 0.0), (200, 0.9, 0.5), (50, 0.9, 0.0), (50, 0.9, 0.5), (31, 0.85, 0.4)]
    table = context.study("Caps", _cap_rows, [(6, 0.9, 0.5)] if context.quick else cases)
    return table.sort_values(["n", "xi"])


def _cap_rows(context: Context, n: int, share: float, xi: float) -> Rows:
    """Return the figures for samples of n points, capped at the quantile `share`."""
    cap, quantile = stats.genpareto.ppf([share, _BEYOND_CAP], xi)
    x = gpd_samples(context, n - 1, context.samples(2000), xi, 0)
    x = x[np.argsort((x >= cap).sum(axis=1))]  # so that those which share a table come together
    fits = context.estimate_many(np.minimum(x, cap), 0, cap=cap, probabilities=_BEYOND_CAP)
    return [
        {"n": n, "cap": share, "xi": xi, "trials": len(x)}
        | {"bias_se": fits["xi"].sem(), "bias": fits["xi"].mean() - xi}
        | misses(fits["lower"], fits["upper"], xi, "xi_")
        | misses(fits[f"lower_{_BEYOND_CAP}"], fits[f"upper_{_BEYOND_CAP}"], quantile, "quantile_")
        | {"rejected": np.mean(fits["p_value"] < 0.05)}
    ]


PARTS = (coverage, return_levels, gev_levels, predictive_levels, prior_coverage, capped_tails)
