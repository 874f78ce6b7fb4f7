"""The backtest of pooling.

Eighteen years of each site give its 50-year level, and its other years judge it. The years are
taken in one random order for all the sites, so that neighbours keep their shared storms.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import optcomb as oc
from benchmarks.backtest.daily import quantile_loss
from optcomb.estimators import gev_classical
from optcomb.estimators.gev_intervals import return_levels
from optcomb.reader.read import read_columns, read_groups
from optcomb.support.checks import Array

_PERIOD, _TRAINING_YEARS, _SPLITS = 50, 18, 12
_FEWEST_YEARS = 25


def by_l_moments(x: Array) -> dict[str, Array]:
    """The usual fits, to a row of maxima for each site."""
    periods, means = np.array([_PERIOD]), x.mean(axis=1, keepdims=True)
    skewness = stats.lmoment(x, order=3, axis=1).mean()
    shared = gev_classical.l_moment_fit(x, gev_classical.shape_of(np.full(len(x), skewness)))
    growth = return_levels(shared, periods) / means  # linear in L-CV, so its mean is the region's
    return {
        "each site's L-moments": return_levels(gev_classical.l_moment_fit(x), periods)[:, 0],
        "regional L-moment shape": return_levels(shared, periods)[:, 0],
        "index flood": growth.mean() * means[:, 0],
    }


def scores(sites: dict[str, pd.Series]) -> pd.DataFrame:
    """A row for each method and split."""
    years = np.unique(np.concatenate([site.index.year for site in sites.values()]))
    units = np.array([stats.lmoment(site, order=2) for site in sites.values()])
    random, rows = np.random.default_rng(0), []
    for _ in range(_SPLITS):
        lots = pd.Series(random.permutation(len(years)), years)
        mixed = [site.iloc[np.argsort(lots[site.index.year].to_numpy())] for site in sites.values()]
        training = [site.iloc[:_TRAINING_YEARS].sort_index() for site in mixed]
        ours = oc.pool(training, family="gev", periods=_PERIOD).sites
        levels = by_l_moments(np.array(training)) | {
            "pooled, return level": ours[f"return_level_{_PERIOD}"].to_numpy(),
            "pooled, predictive": ours[f"predictive_{_PERIOD}"].to_numpy(),
        }
        held_out = [site.to_numpy()[_TRAINING_YEARS:] for site in mixed]
        values, counts = np.concatenate(held_out), [len(part) for part in held_out]
        for name, level in levels.items():
            level = np.repeat(level, counts)
            losses = quantile_loss(values, level, 1 / _PERIOD) / np.repeat(units, counts)
            passed = np.mean(values > level) * _PERIOD
            rows.append({"method": name, "score": losses.mean(), "passed": passed})
    return pd.DataFrame(rows)


def report(path: Path, by: str | None = None, column: str | None = None) -> str:
    """Each method over the sites that are long enough."""
    records = read_columns(path) if by is None else read_groups(path, by, column=column)
    dated = {
        name: record.dropna().sort_index()
        for name, record in records.items()
        if isinstance(record, pd.Series) and isinstance(record.index, pd.DatetimeIndex)
    }
    sites = {name: site[~site.index.year.duplicated()] for name, site in dated.items()}
    sites = {name: site for name, site in sites.items() if len(site) >= _FEWEST_YEARS}
    if len(sites) < 3:
        raise ValueError(f"{path} has under 3 dated sites of {_FEWEST_YEARS} years; give more")
    summary = scores(sites).groupby("method", sort=False).mean().round(3)
    return f"{len(sites):,} sites\n\n{summary.to_string()}"
