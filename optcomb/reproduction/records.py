"""The steps between a raw record and a fit, tried on simulated records whose truth is known.

They are the handling of rounded data, the automatic threshold and declustering, and the tests of
fit and of a trend.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, signal, stats
from scipy.special import exprel, log_ndtr

from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.method import Method
from optcomb.records.tail import as_distinct, select_tail
from optcomb.reproduction.context import (
    Context,
    Random,
    Rows,
    Section,
    both_sides,
    link,
    markdown_table,
    misses,
    percent_range,
)
from optcomb.reproduction.intervals import gpd_samples
from optcomb.support.checks import Array

_FIT_SIZE = 0.05  # the significance level of the test of fit
_FIT_STEP = 0.15  # of its rounded samples, in scales

_PARENTS = {
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "t(4)": stats.t(4),
    "gamma(3)": stats.gamma(3),
    "Burr(2, 2)": stats.burr12(2, 2),
    "GPD": (_GPD := stats.genpareto(0.1, scale=0.5)),
}
_RARITIES = (1, 5, 100)  # the quantiles are exceeded once in so many records

_YEAR = 365.2425
_CLUSTERED_DAYS = pd.date_range("1990-01-01", periods=round(30 * _YEAR))
_CLUSTERED = ("independent", "recession 0.5", "recession 0.9", "Gaussian 0.7", "Gaussian 0.95")
_XI, _PERIODS = 0.1, (10, 100)
_BURST = 100  # days, by when a Gaussian series has forgotten an exceedance of a rare level
_TOP = 100  # events, from each daily record

_SEASONAL_DAYS = pd.date_range("1981-01-01", "2020-12-31")
_SEASONAL = ("whole", "scattered gaps", "early wet seasons missed", "wet and dry years")
_GROWTHS = (1.0, 1.15, 1.3)  # of the values, from the record's start to its end


def rounding(context: Context) -> Section:
    """Report what rounding the data does to the estimate of ξ, and to its coverage."""
    table = context.table("rounding", _rounding_table)
    cells = table.groupby(["n", "resolution"])[["shift", "coverage"]].apply(
        lambda rows: f"{max(rows['shift'], key=abs):+.3f}, {rows['coverage'].min():.1%}"
    )
    cells = cells.unstack().rename(columns="δ = {:g}σ".format).rename_axis("N").reset_index()
    text = (
        f"{table['trials'].max():,} samples are rounded to a step δ, with the threshold on a "
        "recorded value, and δ is left to be detected. Each cell gives the largest mean change in "
        "the estimate from ξ = −0.6 to 2, then the least coverage of the 95% interval. `estimate` "
        f"warns from δ = 0.3 times its fitted scale. {link('rounding')} has the standard errors, "
        "and the share of samples refused for a constant tail, which the figures leave out.\n\n"
        + markdown_table(cells)
    )
    return Section("Rounded data", text)


def _rounding_table(context: Context) -> pd.DataFrame:
    sizes = (20,) if context.quick else (151, 50, 20, 10)  # the slowest first
    return context.study("Rounding", _rounding_rows, zip(sizes)).sort_values(["n", "xi"])


def _rounding_rows(context: Context, n: int) -> Rows:
    """Compare the same samples of n points before and after rounding, at each ξ and step."""
    method = Method("gpd", DEFAULT_WEIGHTS, 0.95, context.seed, 1)
    count, weights, rows = context.samples(4_000), method.weights(n), []
    for xi in (-0.6, -0.3, 0.0, 0.4, 2.0):
        excesses = gpd_samples(context, n - 1, count, xi, 0)  # the nth point is the threshold
        exact = weights(np.pad(excesses, ((0, 0), (0, 1))))
        for step in (0.15, 0.3, 0.6):
            kept, points = zip(*_tails(np.ceil(excesses / step) * step), strict=True)
            estimates = weights(np.array(points))
            shifts = estimates - exact[list(kept)]
            lower, upper, _ = method.table(weights).intervals(estimates, n)
            rows.append(
                {"n": n, "xi": xi, "resolution": step, "trials": count}
                | {"shift": shifts.mean(), "shift_se": shifts.std() / len(shifts) ** 0.5}
                | {"coverage": np.mean((lower <= xi) & (xi <= upper))}
                | {"refused": 1 - len(kept) / count}
            )
    return rows


def _tails(samples: Array) -> Iterator[tuple[int, Array]]:
    """Yield the place of each sample that is not constant, and the points that would be fitted."""
    for index, sample in enumerate(samples):
        if sample[0] > sample[-1]:
            record = as_distinct(sample, False, keep=sample[[0, -1]])  # a far 99 is real here
            yield index, select_tail(record, 0.0, None, None).points


def fit_test(context: Context) -> Section:
    """Report the size of the test of fit, and its power against one alternative."""
    table = context.table("fit-test", _fit_test_table)
    table["excesses"] = table["parent"] + np.where(table["resolution"] > 0, ", rounded", "")
    cells = 100 * table.pivot_table("rejected", "excesses", "k", sort=False)
    true, trials = table["rejected"][table["parent"].str.startswith("GPD")], table["trials"].max()
    text = (
        f"At the 5% level, the Anderson–Darling test rejects {percent_range(true)}% of true GPD "
        f"samples, rounded or not.\n\nThe percentage of {trials:,} samples with a p-value below "
        f"{_FIT_SIZE}. It should be 5 for a GPD, with a standard error of "
        f"{100 * (_FIT_SIZE * (1 - _FIT_SIZE) / trials) ** 0.5:.1f}. Rounding is to {_FIT_STEP} "
        f"times the scale, and is left to be detected ({link('fit-test')}).\n\n"
        + markdown_table(cells.rename(columns="k = {}".format).reset_index(), ".1f")
    )
    return Section("The test of fit", text)


def _fit_test_table(context: Context) -> pd.DataFrame:
    sizes = (10,) if context.quick else (300, 99, 30, 10)  # the slowest first
    return context.study("Test of fit", _fit_test_rows, zip(sizes)).sort_values("k", kind="stable")


def _fit_test_rows(context: Context, k: int) -> Rows:
    """Return the share of samples of k excesses that the test rejects, for each parent."""
    random, rows = context.random(3, k), []
    hazards = random.standard_exponential((context.samples(2_500), k))
    cases = [
        (f"GPD, ξ = {xi:g}", hazards * exprel(xi * hazards), step)
        for xi in (-0.4, 0.0, 0.6)
        for step in (0.0, _FIT_STEP)
    ]
    # This density rises from the threshold, as when the threshold is too low.
    cases.append(("gamma, shape 2", random.gamma(2.0, size=hazards.shape), 0.0))
    for parent, y, step in cases:
        p = context.estimate_many(np.ceil(y / step) * step if step else y, 0)["p_value"].dropna()
        row = {"k": k, "parent": parent, "resolution": step, "trials": len(p)}
        rows.append(row | {"rejected": np.mean(p < _FIT_SIZE)})
    return rows


def automatic_threshold(context: Context) -> Section:
    """Report how often the interval for a far quantile misses, with ``threshold="auto"``."""
    table = context.table("automatic-threshold", _threshold_table)
    cells = table.assign(cell=both_sides(table)).pivot_table(
        "cell", ["parent", "n", "exceedances"], "rarity", "first", sort=False
    )
    cells.columns = [f"1 − {1 / rarity:g}/n" for rarity in cells.columns]
    usual, furthest = (table[table["rarity"] == rarity] for rarity in _RARITIES[1:])
    finding = (
        "**The automatic threshold** is a fixed rule. On samples that only tend to a GPD, and on "
        "some that are one, the 95% interval for the quantile at 1 − 0.2/n misses "
        f"{percent_range(usual[['low', 'high']])}% of the time on each side. At 1 − 0.01/n it "
        f"misses up to {furthest[['low', 'high']].max(axis=None):.1%}."
    )
    text = (
        'From n undated values, `threshold="auto"` takes the top min(n/5, 3√n). The table gives '
        f"the percentage of {table['trials'].max():,} intervals that are too low, and too high, "
        "for each of three quantiles. An interval allows for noise, but not for the bias of a tail "
        "that is not yet a GPD, and that bias grows with the distance beyond the data. The *GPD* "
        "has ξ = 0.1 and σ = 0.5. The last two cases are from Murphy, Tawn and Varty. *Joined* is "
        "80 uniform values on (0.5, 1), then 400 from that GPD above 1. *Thinned* is that GPD from "
        "0, kept if above a Beta(1, 2) draw, with 721 values below 1 and 279 above. "
        f"{link('automatic-threshold')} has the errors and the widths too.\n\n"
        + markdown_table(cells.reset_index())
    )
    return Section("The automatic threshold", text, finding=finding)


def _threshold_table(context: Context) -> pd.DataFrame:
    cases = [(parent, n) for parent in _PARENTS for n in (300, 3000)]
    cases += [("joined", 480), ("thinned", 1000)]
    return context.study("Thresholds", _threshold_rows, [("t(4)", 50)] if context.quick else cases)


def _threshold_rows(context: Context, parent: str, n: int) -> Rows:
    """Return the errors and the misses at each quantile, on samples of n values."""
    random, trials = context.random(10, n), context.samples(2_000)
    chances, rows = 1 / (np.array(_RARITIES) * n), []
    if parent == "joined":
        body, tail = random.uniform(0.5, 1, (trials, 80)), 1 + _GPD.rvs((trials, 400), random)
        x, truths = np.hstack([body, tail]), 1 + _GPD.isf(chances * n / 400)
    elif parent == "thinned":
        below = integrate.quad(lambda x: _GPD.pdf(x) * stats.beta.cdf(x, 1, 2), 0, 1)[0]
        x = np.array([_thinned(random) for _ in range(trials)])
        truths = _GPD.isf(chances * (below + _GPD.sf(1)))
    else:
        x, truths = _PARENTS[parent].rvs((trials, n), random), _PARENTS[parent].isf(chances)
    fits = context.estimate_many(x, "auto", probabilities=1 - chances)
    for rarity, chance, truth in zip(_RARITIES, chances, truths, strict=True):
        quantile, lower, upper = (
            fits[f"{key}_{1 - chance:.12g}"] for key in ("quantile", "lower", "upper")
        )
        rows.append(
            {"parent": parent, "n": n, "exceedances": fits["exceedances"].max(), "rarity": rarity}
            | {"trials": trials, "truth": truth, "rmse": np.mean((quantile - truth) ** 2) ** 0.5}
            | {"median_width": (upper - lower).median()}
            | misses(lower, upper, truth)
        )
    return rows


def _thinned(random: Random) -> Array:
    """Return one sample of a GPD whose small values are often missed."""
    x = _GPD.rvs(8_000, random_state=random)
    x = x[x > random.beta(1, 2, len(x))]
    return np.append(x[x < 1][:721], x[x >= 1][:279])


def automatic_declustering(context: Context) -> Section:
    """Report the misses on autocorrelated daily records, with and without declustering."""
    table = context.table("automatic-declustering", _declustering_table)
    cells = table.assign(cell=both_sides(table)).pivot_table(
        "cell", "case", ["separation", "period"], "first", sort=False
    )
    cells.columns = [f"{separation}, {period} years" for separation, period in cells.columns]
    auto, none = (table["coverage"][table["separation"] == word] for word in ("auto", "none"))
    text = (
        "On autocorrelated daily records, the 95% interval for a return level covers "
        f"{auto.min():.0%} to {auto.max():.0%} of the time with automatic declustering, and as "
        f"little as {none.min():.0%} with none.\n\n"
        f"The percentage of {table['trials'].max()} intervals that are too low, and too high, from "
        f"the top {_TOP} events (`auto`) or days (`none`) of 30 years of daily values. The "
        "automatic run length is at most 5 days. Every series has a GPD margin with "
        f"ξ = {_XI}. A *recession* is the larger of a new Fréchet value and the given fraction of "
        "the day before; a *Gaussian* series is autoregressive with the given correlation, and its "
        "clusters shrink as the level rises. The true level is the one that starts a new event "
        f"once in the period ({link('automatic-declustering')}).\n\n"
        + markdown_table(cells.reset_index())
    )
    return Section("Automatic declustering", text)


def _declustering_table(context: Context) -> pd.DataFrame:
    cases = _CLUSTERED[2:3] if context.quick else _CLUSTERED
    return context.study("Declustering", _declustering_rows, zip(cases))


def _declustering_rows(context: Context, case: str) -> Rows:
    """Return the misses at each period, with automatic declustering and with none."""
    trials, rows = 3 if context.quick else 400, []
    days = _gpd_level(_daily_records(context, partial(_log_chances, case), _CLUSTERED_DAYS, trials))
    random, samples = context.random(5), context.samples(20_000)
    truths = {period: _true_level(case, period, samples, random) for period in _PERIODS}
    for separation in ("auto", "none"):
        fits = context.estimate_many(days, top=_TOP, separation=separation, periods=_PERIODS)
        run_length = np.mean([getattr(value, "days", 0) for value in fits["separation"]])
        for period, truth in truths.items():
            sides = misses(fits[f"lower_{period}"], fits[f"upper_{period}"], truth)
            rows.append(
                {"case": case, "separation": separation, "period": period, **sides}
                | {"days": run_length, "trials": trials, "coverage": 1 - sum(sides.values())}
            )
    return rows


def _daily_records(
    context: Context, simulate: Callable[[Random], Array], days: pd.DatetimeIndex, trials: int
) -> pd.DataFrame:
    """Return a column of daily values for each trial. Every case has the same random numbers."""
    return pd.DataFrame({i: simulate(context.random(4, i)) for i in range(trials)}, days)


def _gpd_level(log_chances: Any) -> Any:
    """Return the value of the GPD that is exceeded with each chance, given as its logarithm."""
    return np.expm1(-_XI * log_chances) / _XI


def _memory(case: str) -> float:
    """Return the number in a case's name: its recession constant, or its correlation."""
    return 0.0 if case == "independent" else float(case.split()[1])


def _log_chances(case: str, random: Random) -> Array:
    """Simulate a record, as the log of the chance that each day's value is exceeded."""
    a, size = _memory(case), len(_CLUSTERED_DAYS)
    if not case.startswith("recession"):
        shocks = random.standard_normal(size) * np.append(1, np.full(size - 1, (1 - a * a) ** 0.5))
        return log_ndtr(-signal.lfilter([1], [1, -a], shocks))
    # X_t = max(a X_{t−1}, (1 − a) Z_t) is a running maximum once the decay is taken out.
    logs = np.log(np.append(1, np.full(size - 1, 1 - a)) / random.standard_exponential(size))
    decay = np.arange(size) * np.log(a)
    return np.log(-np.expm1(-np.exp(-np.maximum.accumulate(logs - decay) - decay)))


def _true_level(case: str, period: float, samples: int, random: Random) -> float:
    """Return the level at which θ × chance × days = 1; a share θ of exceedances end an event."""
    a, days = _memory(case), period * _YEAR
    if not case.startswith("Gaussian"):
        return float(_gpd_level(-np.log((1 - a) * days)))
    uniform = random.random(samples)
    paths = signal.lfilter([(1 - a * a) ** 0.5], [1, -a], random.standard_normal((samples, _BURST)))

    def log_events(log_chance: float) -> float:
        starts = stats.norm.isf(np.exp(log_chance) * uniform)[:, None]
        after = paths + starts * a ** np.arange(1, _BURST + 1)
        last = np.mean(after.max(axis=1) < stats.norm.isf(np.exp(log_chance)))
        return float(np.log(last * days) + log_chance)

    low = -np.log(days) - 1e-6
    return float(_gpd_level(optimize.brentq(log_events, low, low + 4, xtol=1e-3)))


def trend_test(context: Context) -> Section:
    """Report the size and the power of the test for a trend, on seasonal daily records."""
    table = context.table("trend-test", _trend_test_table)
    cells = 100 * table.pivot_table("below_0.01", "case", "growth", sort=False)
    cells.columns = [f"{growth - 1:.0%} growth" for growth in cells.columns]
    steady, growing = (table["below_0.01"][table["growth"] == g] for g in (1, _GROWTHS[-1]))
    text = (
        f"The test for a trend warns of {percent_range(steady)}% of stationary records, and of "
        f"{growing.min():.0%} to {growing.max():.0%} of those that grow by "
        f"{_GROWTHS[-1] - 1:.0%}.\n\nThe percentage of {table['trials'].max():,} records that get "
        "the warning, at p < 0.01. Each is 40 years of daily values, with runs of high days and a "
        f"wet season whose values are four times those of the dry, and gives its top {_TOP} "
        "events. *Scattered gaps* lose a fifth of the months at random; in the next case, three in "
        "four of the first twenty wet seasons are lost; in the last, each year has a factor of its "
        f"own, with a spread of 15% ({link('trend-test')}).\n\n"
        + markdown_table(cells.reset_index(), ".1f")
    )
    return Section("The test for a trend", text)


def _trend_test_table(context: Context) -> pd.DataFrame:
    cases = _SEASONAL[2:3] if context.quick else _SEASONAL
    return context.study("Trend test", _trend_test_rows, zip(cases))


def _trend_test_rows(context: Context, case: str) -> Rows:
    """Return the shares of the p-values that are below 0.01 and 0.05, at each rate of growth."""
    trials, rows = 3 if context.quick else 1_500, []
    days = _daily_records(context, partial(_seasonal_values, case), _SEASONAL_DAYS, trials)
    for growth in _GROWTHS:
        grown = days.mul(np.linspace(1, growth, len(days)), axis=0)
        p = context.estimate_many(grown, top=_TOP, separation="3D")["trend_p_value"]
        shares = {f"below_{size}": np.mean(p < size) for size in (0.01, 0.05)}
        rows.append({"case": case, "growth": growth, **shares, "trials": p.count()})
    return rows


def _seasonal_values(case: str, random: Random) -> Array:
    """Simulate a stationary record with a wet season. Its gaps are NaN."""
    days = _SEASONAL_DAYS
    years, months = days.year.to_numpy() - days.year[0], days.month.to_numpy()
    season = 2 ** np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    values = season * signal.lfilter([1], [1, -0.5], random.standard_exponential(len(days)))
    if case == "scattered gaps":
        values[(random.random(12 * 41) < 0.2)[12 * years + months]] = np.nan
    if case == "early wet seasons missed":
        wet = (months <= 3) | (months >= 10)
        values[wet & (years < 20) & (random.random(41) < 0.75)[years]] = np.nan
    if case == "wet and dry years":
        values *= np.exp(0.15 * random.standard_normal(41))[years]
    return values


PARTS = (rounding, fit_test, automatic_threshold, automatic_declustering, trend_test)
