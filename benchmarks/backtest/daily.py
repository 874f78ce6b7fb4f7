"""The backtest on daily records.

Each file in the folder is a daily record that `optcomb.read` accepts. Twenty of its whole years,
taken at random, give a 30-year level, and the other years' maxima judge it. Lengths are in L-scales
of the record's annual maxima, so that records of any kind can be averaged.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import optcomb as oc
from optcomb.estimators import gev_classical
from optcomb.estimators.gev_intervals import return_levels

_PERIOD, _TRAINING_YEARS, _SPLITS = 30, 20, 12
_WHOLE_YEAR = 355  # days with a value
_CHANCE = -math.expm1(-1 / _PERIOD)  # that a year passes a level that events pass once a period


class Answer(NamedTuple):
    """What a method says of the period."""

    level: float
    width: float
    predictive: float


def by_threshold(days: pd.Series, **options: Any) -> Answer:
    """What `optcomb levels` does by default."""
    return _answer(oc.estimate(days, "auto", separation="auto", **options), _PERIOD)


def by_maxima(days: pd.Series, **options: Any) -> Answer:
    """The same with ``--family gev``."""
    return _answer(oc.estimate(days, family="gev", **options), 1 / _CHANCE)


def by_l_moments(days: pd.Series) -> Answer:
    """The GEV fit that is usual in engineering. It comes with no interval."""
    fit = gev_classical.l_moment_fit(days.groupby(days.index.year).max().to_numpy()[None])
    level = return_levels(fit, np.array([1 / _CHANCE])).item()
    return Answer(level, math.nan, level)


def _answer(fit: oc.Estimate, period: float) -> Answer:
    (row,) = fit.return_levels(period).itertuples()
    return Answer(row.return_level, row.upper - row.lower, row.predictive)


METHODS: dict[str, Callable[[pd.Series], Answer]] = {
    "L-moments": by_l_moments,
    "threshold": by_threshold,
    "threshold, prior": partial(by_threshold, prior=stats.norm(0, 0.2)),
    "GEV": by_maxima,
    "GEV, prior": partial(by_maxima, prior=stats.norm(0, 0.2)),
}


def trials(path: Path) -> Iterator[tuple[pd.Series, pd.Series, pd.Series]]:
    """For each split: the training days, the held-out years' maxima, and every year's."""
    days = oc.read(path).dropna().sort_index()
    if not isinstance(days.index, pd.DatetimeIndex):
        raise ValueError(f"{path} has no dates")
    by_year = days.groupby(days.index.year)
    maxima = by_year.max()[by_year.size() >= _WHOLE_YEAR]
    if len(maxima) <= _TRAINING_YEARS:
        raise ValueError(f"{path} has {len(maxima)} whole years; over {_TRAINING_YEARS} are needed")
    random = np.random.default_rng(0)
    for _ in range(_SPLITS):
        chosen = sorted(random.choice(maxima.index, _TRAINING_YEARS, replace=False))
        moved = [_as_year(by_year.get_group(year), 2001 + i) for i, year in enumerate(chosen)]
        yield pd.concat(moved), maxima.drop(chosen), maxima


def _as_year(days: pd.Series, year: int) -> pd.Series:
    """The first 365 days under another year, so that a split has no gaps."""
    days = days[days.index.day_of_year <= 365]
    offsets = pd.to_timedelta(days.index.day_of_year - 1, "D")
    return pd.Series(days.to_numpy(), pd.Timestamp(year, 1, 1) + offsets)


def quantile_loss(observed: Any, level: Any, chance: float) -> Any:
    """The loss whose mean is least at the level that is passed with this chance."""
    return np.maximum((1 - chance) * (observed - level), chance * (level - observed))


def scores(folder: Path) -> pd.DataFrame:
    """A row for each method, record and split."""
    rows = []
    for path in sorted(file for file in folder.iterdir() if file.is_file()):
        for days, held_out, maxima in trials(path):
            unit, truth = stats.lmoment(maxima, order=2), maxima.quantile(1 - _CHANCE)
            for name, method in METHODS.items():
                answer = method(days)
                rows.append(
                    {
                        "method": name,
                        "record": path.name.partition(".")[0],
                        "score": quantile_loss(held_out, answer.level, _CHANCE).mean() / unit,
                        "error": ((answer.level - truth) / unit) ** 2,
                        "width": answer.width / unit,
                        "passed": (held_out > answer.predictive).mean() / _CHANCE,
                    }
                )
    return pd.DataFrame(rows)


def report(folder: Path) -> str:
    """Each method over all the records, and then its error on each."""
    table = scores(folder)
    if table.empty:
        raise ValueError(f"{folder} has no files; put daily records in it")
    summary = table.groupby("method", sort=False).agg(
        {"score": "mean", "error": "mean", "width": "median", "passed": "mean"}
    )
    errors = table.pivot_table("error", "method", "record", sort=False) ** 0.5
    summary["error"] **= 0.5
    return f"{summary.round(3).to_string()}\n\n{errors.round(2).to_string()}"
