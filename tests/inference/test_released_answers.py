"""Release 1.3.0's answers over a wide spread of options. Never regenerate the fixture."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc

FILE = Path(__file__).parents[1] / "data" / "answers-1.3.0.json"
YEARS = pd.RangeIndex(1981, 2021, name="year")
MAXIMA = pd.Series(stats.genextreme.rvs(-0.1, 100, 30, 40, random_state=1), YEARS)
RISING = MAXIMA + np.arange(40)
DRY = MAXIMA.mask(MAXIMA.rank() <= 3, 0)
WARMING = pd.Series(np.linspace(0, 1, 40) ** 2, YEARS, name="warming")
DAYS = pd.date_range("2001", "2012-12-31")
DAILY = pd.Series(1 + stats.genpareto.rvs(0.1, size=len(DAYS), random_state=2), DAYS)
DAILY = DAILY.rolling(2, 1).max() * np.linspace(1, 1.2, len(DAYS))
CLAIMS = stats.genpareto.rvs(0.4, size=300, random_state=3)
BOUNDED = stats.genpareto.rvs(-0.4, size=60, random_state=4)
HISTORY = oc.Historic([330, 270], years=150, above=250)
SITES = pd.DataFrame(stats.genextreme.rvs(-0.1, 100, 30, (40, 5), random_state=5), YEARS)

# The data, the options, a value to ask the period of, and a probability to ask the quantile of.
FITS = {
    "maxima": (MAXIMA, {}, 200, 0.99),
    "maxima, no prior": (MAXIMA, {"family": "gev", "level": 0.8, "rng": 3}, 200, 0.99),
    "maxima, rounded": (MAXIMA.round(-1), {"prior": "gumbel"}, 200, 0.99),
    "minima": (-MAXIMA, {"lower_tail": True}, -200, 0.01),
    "minima, floor": (-MAXIMA, {"lower_tail": True, "floor": -70}, -200, 0.01),
    "dry": (DRY, {"prior": "flow"}, 200, 0.99),
    "floor": (MAXIMA, {"floor": 70}, 200, 0.99),
    "shift": (RISING, {"trend": "shift", "floor": None}, 220, 0.99),
    "scale": (
        RISING,
        {"trend": "scale", "covariate": WARMING, "prior": None, "floor": None},
        220,
        0.99,
    ),
    "minima, shift": (-RISING, {"trend": "shift", "lower_tail": True, "floor": None}, -220, 0.01),
    "history": (MAXIMA, {"historic": HISTORY}, 200, 0.99),
    "history, peaks": (MAXIMA, {"historic": HISTORY, "top": 19}, 200, 0.99),
    "least MSE": (MAXIMA[:15], {"combination": "least-mse:-0.5:0.5"}, 200, 0.99),
    "daily": (DAILY, {}, 12, None),
    "daily, threshold": (DAILY, {"threshold": 8, "separation": "3D"}, 12, None),
    "daily, water years": (DAILY, {"family": "gev", "year_start": 10}, 12, 0.9),
    "daily, trend": (DAILY, {"trend": "scale", "prior": stats.norm(0.1, 0.1)}, 12, None),
    "daily, lower": (-DAILY.round(1), {"lower_tail": True, "threshold": -8}, -12, None),
    "claims": (CLAIMS, {"years": 10}, 20, 0.995),
    "claims, capped": (CLAIMS, {"years": 10, "cap": 8, "top": 50}, 20, 0.995),
    "claims, lower": (-CLAIMS, {"years": 10, "cap": -8, "lower_tail": True}, -20, 0.005),
    "claims, long": (CLAIMS, {"years": 10, "threshold": 0, "combination": "linear"}, 20, 0.995),
    "bounded": (BOUNDED, {"years": 20, "threshold": 0}, 1.5, 0.995),
    "low-bias": (BOUNDED, {"years": 20, "threshold": 0, "combination": "low-bias"}, 1.5, 0.995),
}
TABLES = {
    "many": lambda: oc.estimate_many(SITES, family="gev", periods=100, prior="rain", floor="auto"),
    "many, trend": lambda: oc.estimate_many(SITES, top=19, trend="shift", periods=50, at=2000),
    "pool": lambda: oc.pool(SITES, family="gev", periods=100, probabilities=0.9).sites,
    "pool, peaks": lambda: oc.pool(SITES, top=19, periods=100).sites,
    "stability": lambda: oc.stability(DAILY, [19, 36], separation="auto"),
}
FIELDS = "xi lower upper se scale location threshold exceedances years rate p_value trend_p_value"
FIELDS += " smallest largest censored low_outliers floor ties resolution"


def answers(name):
    """Each figure of one case, by a name."""
    with warnings.catch_warnings(action="ignore"):
        if name in TABLES:
            return TABLES[name]().select_dtypes("number").astype(float).to_dict("list")
        data, options, value, probability = FITS[name]
        fit = oc.fit(data, **options)
        tables = {"levels": fit.return_levels([5, 100]), "periods": fit.return_periods(value)}
        if probability:
            tables["quantiles"] = fit.quantiles(probability)
        if fit.trend:
            tables["ratios"] = fit.probability_ratio(value)
        if fit.without_prior:
            tables["without prior"] = fit.without_prior.return_levels(100)
    found = {key: getattr(fit, key) for key in FIELDS.split()}
    found |= {"values": fit.values[[0, -1]].tolist(), "peaks": fit.peaks.sum()}
    return found | {key: table.to_numpy().tolist() for key, table in tables.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FITS, *TABLES])
def test_the_answers_are_those_of_the_release(name):
    """Simulations in single precision move a figure by up to 1.4% between processors."""
    found = answers(name)
    for key, expected in json.loads(FILE.read_text())[name].items():
        np.testing.assert_allclose(
            np.array(found[key], float), np.array(expected, float), 0.03, 1e-3, err_msg=key
        )
