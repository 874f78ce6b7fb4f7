"""Return levels from autocorrelated daily records, with and without separating their events."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats
from scipy.special import log_ndtr

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.estimate import estimate
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.reproduction.trials import Random, simulated_records
from optcomb.support.checks import Array

_YEAR = 365.2425
_DAYS = pd.date_range("1990-01-01", periods=round(30 * _YEAR))
_XI, _TOP = 0.1, 100
_PERIODS = (10, 100)
_CASES = ("independent", "recession 0.5", "recession 0.9", "Gaussian 0.7", "Gaussian 0.95")
_BURST = 100  # days, by when a Gaussian series has forgotten an exceedance of a rare level


def automatic_separation(context: Context) -> Section:
    """The coverage of return levels with `separation="auto"`, and with none."""
    cases, trials = (_CASES[2:3], 3) if context.quick else (_CASES, 400)
    rows = simulated_records(_rows, cases, trials, context)
    random = Block(0, 0, context.seed, (Purpose.RECORDS, 5)).generator()
    samples = context.samples(20_000)
    truths = {(c, t): _true_level(c, t, samples, random) for c in cases for t in _PERIODS}
    truth = np.array([truths[key] for key in zip(rows["case"], rows["period"], strict=True)])
    rows = rows.assign(low=rows["upper"] < truth, high=rows["lower"] > truth)
    groups = rows.groupby(["case", "separation", "period"], sort=False)
    table = groups[["low", "high", "days"]].mean().reset_index().assign(trials=trials)
    table["coverage"] = 1 - table["low"] - table["high"]
    context.save("automatic-separation", table)

    shown = 100 * table.pivot_table("coverage", "case", ["separation", "period"], sort=False)
    shown.columns = [f"{separation}, {period} years" for separation, period in shown.columns]
    text = (
        f"The percentage of {trials} records whose 95% interval covers the true return level, from "
        f"the top {_TOP} events (`auto`) or days (`none`) of 30 years of daily values. Every "
        f"series has a GPD margin with ξ = {_XI}. A *recession* is the larger of a new Fréchet "
        "value and the given fraction of the day before; a *Gaussian* series is autoregressive "
        "with the given correlation, and its clusters shrink as the level rises. The true level "
        "is the one that starts a new event once in the period "
        "([automatic-separation.csv](automatic-separation.csv)).\n\n"
        + markdown_table(shown.reset_index(), ".0f")
    )
    auto, none = (table.loc[table["separation"] == word, "coverage"] for word in ("auto", "none"))
    finding = (
        f"On autocorrelated daily records, the 95% interval for a return level covers "
        f"{auto.min():.0%} to {auto.max():.0%} of the time with an automatic separation, and as "
        f"little as {none.min():.0%} with none."
    )
    return Section("The automatic separation", f"{finding}\n\n{text}")


def _rows(case: str, random: Random, seed: int) -> list[dict[str, Any]]:
    series, rows = pd.Series(_gpd_level(_log_chances(case, random)), _DAYS), []
    for separation in ("auto", "none"):
        fit = estimate(series, top=_TOP, separation=separation, rng=seed, jobs=1)
        row = {"case": case, "separation": separation, "days": getattr(fit.separation, "days", 0)}
        rows += [row | found for found in fit.return_levels(_PERIODS).to_dict("records")]
    return rows


def _gpd_level(log_chances: Any) -> Any:
    return np.expm1(-_XI * log_chances) / _XI


def _memory(case: str) -> float:
    return 0.0 if case == "independent" else float(case.split()[1])


def _log_chances(case: str, random: Random) -> Array:
    """For each day, the log of the chance that a value exceeds that day's."""
    a, size = _memory(case), len(_DAYS)
    if not case.startswith("recession"):
        shocks = random.standard_normal(size) * np.append(1, np.full(size - 1, (1 - a * a) ** 0.5))
        return log_ndtr(-signal.lfilter([1], [1, -a], shocks))
    # X_t = max(a X_{t−1}, (1 − a) Z_t) is a running maximum once the decay is taken out.
    logs = np.log(np.append(1, np.full(size - 1, 1 - a)) / random.standard_exponential(size))
    decay = np.arange(size) * np.log(a)
    return np.log(-np.expm1(-np.exp(-np.maximum.accumulate(logs - decay) - decay)))


def _true_level(case: str, period: float, samples: int, random: Random) -> float:
    """The level at which θ × chance × days = 1, where a share θ of exceedances end an event."""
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
