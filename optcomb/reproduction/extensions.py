"""How often intervals miss with a trend, historic floods or low outliers, and for other quantities.

Every record comes from one model. Events exceed the value `_value(rate, ξ)` at that yearly rate,
so the annual maxima follow a GEV, and the peaks over any threshold follow a GPD of the same ξ.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats
from scipy.special import exprel

import optcomb as oc
from optcomb.inference.method import MODELS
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

_LOCATION, _SCALE = 100, 25  # of the annual maxima
_XI, _YEARS, _PERIOD = (-0.3, 0.0, 0.3), (30, 70), 100
_EVENTS = 3  # a year, in a fit of the GPD
_TRIALS, _QUICK_TRIALS = 1_000, 4
_TREND_TRIALS = {"gev": 2_000, "gpd": 1_000}  # daily records take longer
_TARGET = 0.055  # the greatest share of misses on one side that we accept

_SLOPES = {"shift": _SCALE, "scale": 0.3}  # the change over the whole record, or in its logarithm
_HISTORIC_YEARS, _PERCEIVED = 150, 50  # the perception threshold is the 50-year level
_DRY = (
    *("none", "one at random, zero", "one at random, small", "the lowest fifth, zero"),
    *("a fifth at random, zero", "a fifth at random, small"),
)
_CLAIMS, _CLAIM_YEARS = 1_000, 10
_SMALL = 10  # the most that a dry year's maximum can be


def _value(rate: Any, xi: float) -> Any:
    """Return the value that events exceed at this yearly rate."""
    return _LOCATION - _SCALE * np.log(rate) * exprel(-xi * np.log(rate))


def _true_level(family: str, period: float, xi: float) -> float:
    """Return the level for a period. The GEV counts years that exceed it, and the GPD events."""
    return float(_value(-np.log1p(-1 / period) if MODELS[family].annual else 1 / period, xi))


def _limits(fits: pd.DataFrame) -> tuple[Array, Array]:
    """Return the level's lower and upper limits, from a table of `estimate_many`."""
    return fits[f"lower_{_PERIOD}"].to_numpy(), fits[f"upper_{_PERIOD}"].to_numpy()


def _by_xi(table: pd.DataFrame, keys: list[str], cells: pd.Series) -> str:
    """Return a Markdown table of these cells, with a column for each ξ."""
    table = table.assign(cell=cells, family=table["family"].str.upper())
    wide = table.pivot_table("cell", keys, "xi", "first", sort=False)
    return markdown_table(wide.rename(columns=lambda xi: f"ξ = {listed([xi])}").reset_index())


def _verdict(table: pd.DataFrame) -> str:
    """Return a clause that gives the range of the misses, and counts the cases over the target."""
    shares = table[["low", "high"]]
    clause = f"the {_PERIOD}-year interval misses {percent_range(shares)}% of the time on each side"
    if over := (shares.max(axis=1) > _TARGET).sum():
        clause += f", and over {_TARGET:.1%} in {over} of the {len(table)} cases"
    return clause


def trends(context: Context) -> Section:
    """Report the misses of the last year's level, and of the slope, for both kinds of trend."""
    table = context.table("trends", _trends_table)
    text = (
        f"The annual maxima have a location of {_LOCATION} and a scale of {_SCALE} in the middle "
        f"of the record. From its start to its end, a *shift* adds {_SLOPES['shift']} to every "
        f"value, and a *scale* trend adds {_SLOPES['scale']} to its logarithm. The GEV is fitted "
        f"to those maxima, and the GPD to the top {_EVENTS} a year of independent daily values. "
        "There is no prior. A cell gives the percentage of 95% intervals that are too low, and too "
        f"high, for the {_PERIOD}-year level in the last year, from {table['trials'].min():,} to "
        f"{table['trials'].max():,} records. The slope's own interval misses "
        f"{percent_range(table[['slope_low', 'slope_high']])}% of the time on each side "
        f"({link('trends')}).\n\n" + _by_xi(table, ["family", "trend", "years"], both_sides(table))
    )
    return Section("Trends", text, finding=f"**With a fitted trend,** {_verdict(table)}.")


def _trends_table(context: Context) -> pd.DataFrame:
    if context.quick:
        cases: Any = [("gev", 30, "scale", 0.0), ("gpd", 10, "shift", 0.0)]
    else:
        cases = product(("gev", "gpd"), _YEARS, _SLOPES, _XI)
    return context.study("Trends", _trend_rows, cases)


def _trend_rows(context: Context, family: str, years: int, kind: str, xi: float) -> Rows:
    """Return the misses on records of one family, length, kind of trend and ξ."""
    annual = MODELS[family].annual
    trials = _QUICK_TRIALS if context.quick else _TREND_TRIALS[family]
    dates = pd.date_range(f"{2021 - years}", "2020-12-31", freq="YS" if annual else "D")
    random, shape = context.random(11, annual, years), (len(dates), trials)
    rates = random.exponential(size=shape) if annual else 365.2425 * (1 - random.random(shape))
    slope = _SLOPES[kind] / (years - 1)
    change = slope * (dates.year.to_numpy() - (2020 - (years - 1) / 2))
    x, truth = _value(rates, xi), _true_level(family, _PERIOD, xi)
    if kind == "shift":
        x, truth = x + change[:, None], truth + change[-1]
    else:
        x, truth = x * np.exp(change[:, None]), truth * np.exp(change[-1])
    top = None if annual else _EVENTS * years
    fits = context.estimate_many(
        pd.DataFrame(x, dates), family=family, top=top, trend=kind, periods=_PERIOD
    )
    return [
        {"family": family, "trend": kind, "years": years, "xi": xi, "trials": trials}
        | misses(*_limits(fits), truth)
        | misses(fits["slope_lower"], fits["slope_upper"], slope, "slope_")
    ]


def historic_floods(context: Context) -> Section:
    """Report the misses with historic floods, and what they gain over the gauge alone."""
    table = context.table("historic-floods", _historic_table)
    cells = both_sides(table) + table["width_ratio"].map("; {:.2f}".format)
    text = (
        f"Before the gauge come {_HISTORIC_YEARS} years, in which every flood above the true "
        f"{_PERCEIVED}-year level is known. The GEV is fitted to the gauge's annual maxima, and "
        f"the GPD to its top {_EVENTS} events a year. There is no prior. A cell gives the "
        f"percentage of {table['trials'].max():,} intervals for the {_PERIOD}-year level that are "
        "too low, and too high; then their median width, over that from the gauge alone. The RMS "
        f"error of the level is {table['rmse_ratio'].min():.2f} to {table['rmse_ratio'].max():.2f} "
        f"of that from the gauge alone, and at most {table['warned'].max():.1%} of the records are "
        f"warned that their history disagrees with it ({link('historic-floods')}).\n\n"
        + _by_xi(table, ["family", "years"], cells)
    )
    finding = (
        f"**With {_HISTORIC_YEARS} years of historic floods,** {_verdict(table)}. It is "
        f"{table['width_ratio'].min():.2f} to {table['width_ratio'].max():.2f} as wide as without."
    )
    return Section("Historic floods", text, finding=finding)


def _historic_table(context: Context) -> pd.DataFrame:
    if context.quick:
        cases: Any = [("gev", 30, 0.0), ("gpd", 10, 0.0)]
    else:
        cases = product(("gev", "gpd"), _YEARS, _XI)
    return context.study("Historic floods", _historic_rows, cases)


def _historic_rows(context: Context, family: str, years: int, xi: float) -> Rows:
    """Return the misses, the widths and the errors for one family, length and ξ."""
    annual, trials = MODELS[family].annual, _QUICK_TRIALS if context.quick else _TRIALS
    random, options = context.random(12, annual, years), dict[str, Any](family=family)
    if annual:
        gauged = _value(random.exponential(size=(trials, years)), xi)
        earlier = _value(random.exponential(size=(trials, _HISTORIC_YEARS)), xi)
    else:
        # The rates of a period's largest events are the arrivals of a Poisson process.
        arrivals = random.exponential(size=(2, trials, _EVENTS * years + 1)).cumsum(axis=2)
        gauged, earlier = _value(arrivals[0] / years, xi), _value(arrivals[1] / _HISTORIC_YEARS, xi)
        options["years"] = years
    above, truth = (_true_level(family, period, xi) for period in (_PERCEIVED, _PERIOD))
    found, warned = [], 0
    for record, floods in zip(gauged, earlier, strict=True):
        historic = oc.Historic(floods[floods > above], _HISTORIC_YEARS, above)
        try:
            fit = oc.estimate(record, historic=historic, rng=context.seed, jobs=1, **options)
        except ValueError:  # no draw can give these floods, so there is no interval
            found.append([np.nan] * 3)
            continue
        (row,) = fit.return_levels(_PERIOD).itertuples()
        found.append([row.return_level, row.lower, row.upper])
        warned += any("disagree" in text for text in fit.warnings)
    level, lower, upper = np.transpose(found)
    alone = context.estimate_many(gauged, periods=_PERIOD, **options)
    errors = np.nanmean((np.array([level, alone[f"return_level_{_PERIOD}"]]) - truth) ** 2, axis=1)
    return [
        {"family": family, "years": years, "xi": xi, "trials": trials}
        | misses(lower, upper, truth)
        | {"width_ratio": np.nanmedian(upper - lower) / np.median(np.diff(_limits(alone), axis=0))}
        | {"rmse_ratio": (errors[0] / errors[1]) ** 0.5}
        | {"warned": warned / trials, "refused": np.isnan(level).mean()}
    ]


def low_outliers(context: Context) -> Section:
    """Report the misses when some years have no flood, with ``floor="auto"`` and without."""
    table = context.table("low-outliers", _low_outliers_table)
    cells = both_sides(table) + " (" + both_sides(table, "no_floor_") + ")"
    cells = cells.mask(table[["low", "high"]].max(axis=1) > _TARGET, "**" + cells + "**")
    clean = table["declared"][table["dry years"] == "none"]
    at_random = table["dry years"].str.contains("random")
    text = (
        f"The annual maxima have a location of {_LOCATION} and a scale of {_SCALE}, except in the "
        f"dry years, where they are zero or *small*: uniform from 0 to {_SMALL}. Counting a value "
        "only by its rank assumes that the dry years are those that would have had the lowest "
        "floods. If they fall *at random* instead, the other years keep their own low floods, and "
        "the fit reads that longer lower tail as a sign of a shorter upper one. The true level "
        "then allows for the share of dry years. A small value also counts in full unless it is "
        "far enough below the rest to be found.\n\n"
        "There is no prior. A cell gives the percentage of "
        f"{table['trials'].max():,} intervals for the {_PERIOD}-year level that are too low, and "
        'too high, with `floor="auto"`, and then in brackets with no floor. '
        f"{link('low-outliers')} also has how often low outliers are declared, and how many. "
        f"Cases that miss over {_TARGET:.1%} of the time on a side are in bold.\n\n"
        + _by_xi(table, ["dry years", "years"], cells)
    )
    finding = (
        "**Low outliers count only by rank.** If the dry years are the lowest, or there are none, "
        f"{_verdict(table[~at_random])}. If they fall at random, {_verdict(table[at_random])}. "
        f"With no floor it is too low up to {table['no_floor_low'].max():.0%} of the time. Low "
        f"outliers are declared in {percent_range(clean)}% of samples that have none."
    )
    return Section("Low outliers", text, finding=finding)


def _low_outliers_table(context: Context) -> pd.DataFrame:
    cases = [(30, dry, 0.0) for dry in _DRY[:2]] if context.quick else product(_YEARS, _DRY, _XI)
    return context.study("Low outliers", _low_outlier_rows, cases)


def _low_outlier_rows(context: Context, years: int, dry: str, xi: float) -> Rows:
    """Return the misses with and without a floor, for one length, kind of dry year and ξ."""
    random, trials = context.random(13, years), _QUICK_TRIALS if context.quick else _TRIALS
    x = _value(random.exponential(size=(trials, years)), xi)
    count = {"none": 0, "one": 1}.get(dry.split()[0], years // 5)
    if "lowest" in dry:
        x, truth = np.sort(x), _true_level("gev", _PERIOD, xi)
    else:  # only the other years can exceed the level
        truth = _true_level("gev", _PERIOD * (1 - count / years), xi)
    x[:, :count] = 0 if dry.endswith("zero") else random.uniform(0, _SMALL, (trials, count))
    fits, plain = (
        context.estimate_many(x, family="gev", periods=_PERIOD, floor=floor)
        for floor in ("auto", None)
    )
    declared = fits["low_outliers"].astype(float)
    return [
        {"family": "gev", "dry years": dry, "years": years, "xi": xi, "trials": trials}
        | misses(*_limits(fits), truth)
        | misses(*_limits(plain), truth, "no_floor_")
        | {"declared": np.mean(declared > 0), "mean_count": declared.mean()}
    ]


def quantities(context: Context) -> Section:
    """Report the misses of the expected shortfall, a layer's cost and the change in a level."""
    table = context.table("quantities", _quantities_table)
    shares = table[["low", "high"]]
    cells = both_sides(table).mask(
        over := shares.max(axis=1) > _TARGET, "**" + both_sides(table) + "**"
    )
    text = (
        f"The shortfall and the layer are from the top k of {_CLAIMS:,} values of a GPD, over "
        f"{_CLAIM_YEARS} years. The shortfall is that at 0.99, and the layer runs from the true "
        f"0.99 quantile to the 0.999. The change is that of the {_PERIOD}-year level from the "
        "first year to the last, with [the trends above](#trends). There is no prior. A cell "
        f"gives the percentage of {table['trials'].max():,} intervals that are too low, and too "
        f"high ({link('quantities')}). Any over {_TARGET:.1%} is in bold.\n\n"
        + _by_xi(table, ["quantity", "family", "size"], cells)
    )
    finding = (
        "**The intervals for a shortfall, a layer's cost and a change in level** miss "
        f"{percent_range(shares)}% of the time on each side"
        + f", and over {_TARGET:.1%} in {over.sum()} of the {len(table)} cases"
        * bool(over.any())
    )
    return Section("Shortfalls, layers and changes in level", text, finding=f"{finding}.")


def _quantities_table(context: Context) -> pd.DataFrame:
    xi, sizes = ((0.2,), 1) if context.quick else ((-0.2, 0.2, 0.6), 2)
    claims = context.study("Claims", _claim_rows, product((25, 100)[:sizes], xi))
    changes = context.study("Changes", _change_rows, product(_YEARS[:sizes], _SLOPES, xi))
    return pd.concat([claims, changes]).sort_values("quantity", ascending=False, kind="stable")


def _claim_rows(context: Context, k: int, xi: float) -> Rows:
    """Return the misses of the shortfall and of the layer, for one ξ and length of tail."""
    law, trials = stats.genpareto(xi), _QUICK_TRIALS if context.quick else 2 * _TRIALS
    start, end = law.isf([0.01, 0.001])
    cost = _CLAIMS / _CLAIM_YEARS * integrate.quad(law.sf, start, end)[0]
    truths, found = {"shortfall": start + (1 + xi * start) / (1 - xi), "layer": cost}, []
    for x in law.rvs((trials, _CLAIMS), context.random(14, k)):
        fit = oc.estimate(x, top=k, years=_CLAIM_YEARS, rng=context.seed, jobs=1)
        found.append(
            [table.to_numpy()[0, -2:] for table in (fit.shortfall(0.99), fit.layer(start, end))]
        )
    return [
        {"quantity": name, "family": "gpd", "size": f"k = {k}", "xi": xi, "trials": trials}
        | misses(lower, upper, truth)
        for (name, truth), (lower, upper) in zip(
            truths.items(), np.transpose(found, (1, 2, 0)), strict=True
        )
    ]


def _change_rows(context: Context, years: int, kind: str, xi: float) -> Rows:
    """Return the misses of the change in level, for one length, kind of trend and ξ."""
    trials = _QUICK_TRIALS if context.quick else 2 * _TRIALS
    index = pd.RangeIndex(1951, 1951 + years, name="year")
    change, found = _SLOPES[kind] * np.linspace(-0.5, 0.5, years), []
    truth = (
        _SLOPES[kind]
        if kind == "shift"
        else _true_level("gev", _PERIOD, xi) * np.ptp(np.exp(change))
    )
    for x in _value(context.random(15, years).exponential(size=(trials, years)), xi):
        x = pd.Series(x + change if kind == "shift" else x * np.exp(change), index)
        fit = oc.estimate(x, family="gev", trend=kind, rng=context.seed, jobs=1)
        found.append(fit.level_change(_PERIOD)[["lower", "upper"]].to_numpy()[0])
    row = {"quantity": f"change, {kind} trend", "family": "gev", "size": f"{years} years", "xi": xi}
    lower, upper = np.transpose(found)
    return [row | {"trials": trials} | misses(lower, upper, truth)]


PARTS = (trends, historic_floods, low_outliers, quantities)
