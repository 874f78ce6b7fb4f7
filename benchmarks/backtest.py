"""Judge the return levels from part of a real record by its other years.

    python -m benchmarks.backtest FOLDER            each file is a daily record
    python -m benchmarks.backtest FILE              each column is a site's annual maxima
    python -m benchmarks.backtest FILE BY VALUES    the same, with the sites named in the column BY

A daily record is named for its kind, as in ``rain-oxford.csv``, and the kind is its named prior.
Twenty of its whole years, taken at random, give the 100-year level. A file of sites tests pooling:
18 years of each site give its 50-year level. The other years' maxima then give these figures.

loss      the quantile (pinball) loss, over that of the L-moment fit; less is better
exceeded  how often they exceeded the level, over how often they should; the predictive level is
          used where the method has one
width     the median width of the 95% interval

Lengths are in L-scales of each record's annual maxima, so that all records can be averaged.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import optcomb as oc
from benchmarks.priors import records_in
from optcomb.estimators.gev_classical import l_moment_fit, shape_of
from optcomb.reader.read import read_columns, read_groups
from optcomb.reproduction.classical_intervals import return_levels
from optcomb.support.checks import Array

_PERIOD, _YEARS, _SPLITS = 100, 20, 4
_CHANCE = -math.expm1(-1 / _PERIOD)  # that a year exceeds a level that events exceed once a period
_WHOLE_YEAR = 355  # days with a value
_SITE_PERIOD, _SITE_YEARS, _SITE_SPLITS, _SHORTEST_SITE = 50, 18, 12, 25


class Answer(NamedTuple):
    """One method's return level, the width of its interval, and its predictive level."""

    level: float
    width: float
    predictive: float


def quantile_loss(observed: Any, level: Any, chance: float) -> Any:
    """Return the loss whose mean is least at the level that is exceeded with this chance."""
    return np.maximum((1 - chance) * (observed - level), chance * (level - observed))


def splits(path: Path) -> Iterator[tuple[pd.Series, pd.Series, pd.Series]]:
    """Yield the training days, the held-out years' maxima and all the maxima, for each split.

    The training years are dated afresh, one after another, so that they have no gaps between them.
    """
    days = oc.read(path).dropna().sort_index()
    if not isinstance(days.index, pd.DatetimeIndex):
        raise ValueError(f"{path} has no dates; give daily records with a column of dates")
    by_year = days.groupby(days.index.year)
    maxima = by_year.max()[by_year.size() >= _WHOLE_YEAR]
    if len(maxima) <= _YEARS:
        raise ValueError(f"{path} has {len(maxima)} whole years; over {_YEARS} are needed")
    random = np.random.default_rng(0)
    for _ in range(_SPLITS):
        years = np.sort(random.choice(maxima.index, _YEARS, replace=False))
        training = days[days.index.year.isin(years) & (days.index.day_of_year <= 365)]
        starts = np.datetime64("2001") + years.searchsorted(training.index.year)
        dates = starts.astype("M8[D]") + (training.index.day_of_year.to_numpy() - 1)
        yield pd.Series(training.to_numpy(), pd.DatetimeIndex(dates)), maxima.drop(years), maxima


def answers(days: pd.Series, kind: str) -> dict[str, Answer]:
    """Return each method's answer. The two fits to annual maxima come with no interval."""
    found, maxima = {}, days.groupby(days.index.year).max().to_numpy()[None]
    for name, xi in (("L-moments", None), ("Gumbel", np.zeros(1))):
        level = return_levels(l_moment_fit(maxima, xi), np.array([1 / _CHANCE])).item()
        found[name] = Answer(level, math.nan, level)
    for name, options in (
        ("no prior", {"prior": None}),
        ("default", {}),
        ("named prior", {"prior": kind}),
    ):
        (row,) = oc.fit(days, **options).return_levels(_PERIOD).itertuples()
        found[name] = Answer(row.return_level, row.upper - row.lower, row.predictive)
    return found


def daily_scores(folder: Path) -> pd.DataFrame:
    """Return a row for each record, split and method."""
    rows = []
    for path, kind in records_in(folder).items():
        for days, held_out, maxima in splits(path):
            unit = stats.lmoment(maxima, order=2)
            for method, answer in answers(days, kind).items():
                loss = quantile_loss(held_out, answer.level, _CHANCE).mean() / unit
                exceeded = (held_out > answer.predictive).mean() / _CHANCE
                rows.append((kind, method, loss, exceeded, answer.width / unit))
    return pd.DataFrame(rows, columns=["kind", "method", "loss", "exceeded", "width"])


def daily_summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Return each method's figures over all the records, and then over those of each kind."""
    groups = pd.concat([scores.assign(kind="all"), scores]).groupby(["kind", "method"], sort=False)
    table = groups.agg({"loss": "mean", "exceeded": "mean", "width": "median"})
    baseline = table["loss"].xs("L-moments", level="method")
    return table.assign(loss=table["loss"].div(baseline, level="kind"))


def read_sites(path: Path, by: str | None = None, column: str | None = None) -> list[pd.Series]:
    """Return the annual maxima of the sites that are dated and long enough."""
    records = read_columns(path) if by is None else read_groups(path, by, column=column)
    dated = [
        record.dropna().sort_index()
        for record in records.values()
        if isinstance(record, pd.Series) and isinstance(record.index, pd.DatetimeIndex)
    ]
    sites = [site[~site.index.year.duplicated()] for site in dated]
    sites = [site for site in sites if len(site) >= _SHORTEST_SITE]
    if len(sites) < 3:
        raise ValueError(f"{path} has under 3 dated sites of {_SHORTEST_SITE} years; give more")
    return sites


def regional_l_moments(x: Array) -> dict[str, Array]:
    """Return the levels of the three usual L-moment fits, from a row of maxima for each site."""
    periods, means = np.array([_SITE_PERIOD]), x.mean(axis=1)
    skewness = stats.lmoment(x, order=3, axis=1).mean()
    shared = return_levels(l_moment_fit(x, shape_of(np.full(len(x), skewness))), periods)[:, 0]
    return {
        "L-moments": return_levels(l_moment_fit(x), periods)[:, 0],
        "regional L-moment shape": shared,
        "index flood": np.mean(shared / means) * means,  # the growth factor is linear in the L-CV
    }


def regional_summary(sites: list[pd.Series]) -> pd.DataFrame:
    """Return each method's figures over all the sites.

    The years are taken in one random order for all the sites, so that neighbours keep their shared
    storms.
    """
    years = np.unique(np.concatenate([site.index.year for site in sites]))
    counts = [len(site) - _SITE_YEARS for site in sites]
    units = np.repeat([stats.lmoment(site, order=2) for site in sites], counts)
    random, rows = np.random.default_rng(0), []
    for _ in range(_SITE_SPLITS):
        lots = pd.Series(random.permutation(len(years)), years)
        mixed = [site.iloc[np.argsort(lots[site.index.year].to_numpy())] for site in sites]
        training = [site.iloc[:_SITE_YEARS].sort_index() for site in mixed]
        held_out = np.concatenate([site.to_numpy()[_SITE_YEARS:] for site in mixed])
        levels = {name: (x, x) for name, x in regional_l_moments(np.array(training)).items()}
        ours = oc.pool(training, family="gev", periods=_SITE_PERIOD).sites
        levels["pooled"] = ours[f"return_level_{_SITE_PERIOD}"], ours[f"predictive_{_SITE_PERIOD}"]
        for method, pair in levels.items():
            level, predictive = np.repeat(pair, counts, axis=1)
            loss = np.mean(quantile_loss(held_out, level, 1 / _SITE_PERIOD) / units)
            rows.append((method, loss, np.mean(held_out > predictive) * _SITE_PERIOD))
    scores = pd.DataFrame(rows, columns=["method", "loss", "exceeded"])
    table = scores.groupby("method", sort=False).mean()
    return table.assign(loss=table["loss"] / table.loc["L-moments", "loss"])


def report(path: Path, *columns: str) -> str:
    """Return the table for a folder of daily records or a file of sites, as text."""
    if path.is_dir():
        heading, table = f"{len(records_in(path)):,} records", daily_summary(daily_scores(path))
    else:
        sites = read_sites(path, *columns)
        heading, table = f"{len(sites):,} sites", regional_summary(sites)
    return f"{heading}\n\n{table.round(3).to_string(na_rep='')}"


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            print(report(Path(sys.argv[1]), *sys.argv[2:]))
    except ValueError as error:
        sys.exit(str(error))
