"""How often the test for a trend cries wolf, and how often it finds one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from optcomb.inference.trend import trend_test as test_for_a_trend
from optcomb.records.column import as_column
from optcomb.records.peaks import select_peaks
from optcomb.records.record import Record
from optcomb.reproduction.context import Context, Section, markdown_table
from optcomb.reproduction.trials import Random, simulated_records

_DAYS = pd.date_range("1981-01-01", "2020-12-31")
_TOP = 100
_GROWTHS = (1.0, 1.15, 1.3)  # of the values, from the record's start to its end
_SIZES = (0.01, 0.05)
_CASES = ("whole", "scattered gaps", "early wet seasons missed", "wet and dry years")


def trend_test(context: Context) -> Section:
    """The test's size and power on seasonal daily records."""
    cases, trials = (_CASES[2:3], 3) if context.quick else (_CASES, 1_500)
    rows = simulated_records(_rows, cases, trials, context)
    for size in _SIZES:
        rows[f"below_{size}"] = rows["p"] < size
    table = rows.drop(columns="p").groupby(["case", "growth"], sort=False).mean().reset_index()
    context.save("trend-test", table.assign(trials=trials))
    shown = 100 * table.pivot_table("below_0.01", "case", "growth", sort=False)
    shown.columns = [f"{growth - 1:.0%} growth" for growth in shown.columns]
    steady, growing = (table[table["growth"] == growth] for growth in (1, _GROWTHS[-1]))
    text = (
        f"The percentage of {trials:,} records that get the warning, at p < 0.01. Each is 40 years "
        "of daily values, with runs of high days and a wet season whose values are four times "
        f"those of the dry, and gives its top {_TOP} events. *Scattered gaps* lose a fifth of the "
        "months at random; in the next case, three in four of the first twenty wet seasons are "
        "lost; in the last, each year has a factor of its own, with a spread of 15% "
        f"([trend-test.csv](trend-test.csv)).\n\n{markdown_table(shown.reset_index(), '.1f')}"
    )
    finding = (
        f"The test for a trend warns of {steady['below_0.01'].min():.1%} to "
        f"{steady['below_0.01'].max():.1%} of stationary records, and of "
        f"{growing['below_0.01'].min():.0%} to {growing['below_0.01'].max():.0%} of those that "
        f"grow by {_GROWTHS[-1] - 1:.0%}."
    )
    return Section("The test for a trend", f"{finding}\n\n{text}")


def _rows(case: str, random: Random, seed: int) -> list[dict[str, Any]]:
    years, months = _DAYS.year.to_numpy() - _DAYS.year[0], _DAYS.month.to_numpy()
    season = 2 ** np.cos(2 * np.pi * _DAYS.day_of_year.to_numpy() / 365.25)
    values = season * lfilter([1], [1, -0.5], random.standard_exponential(len(_DAYS)))
    if case == "scattered gaps":
        values[(random.random(12 * 41) < 0.2)[12 * years + months]] = np.nan
    if case == "early wet seasons missed":
        wet = (months <= 3) | (months >= 10)
        values[wet & (years < 20) & (random.random(41) < 0.75)[years]] = np.nan
    if case == "wet and dry years":
        values *= np.exp(0.15 * random.standard_normal(41))[years]
    rows = []
    for growth in _GROWTHS:
        series = pd.Series(values * np.linspace(1, growth, len(values)), _DAYS)
        history = Record(as_column(series, False))
        places = select_peaks(history, None, _TOP, pd.Timedelta("3D"), None).places
        rows.append(
            {"case": case, "growth": growth, "p": test_for_a_trend(history, places, True)[0]}
        )
    return rows
