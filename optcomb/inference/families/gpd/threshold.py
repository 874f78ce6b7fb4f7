"""Choosing the threshold by the expected quantile discrepancy of Murphy, Tawn and Varty (2025).

Each candidate's excesses are resampled and fitted, and scored by the mean distance between the
fitted and the sample quantiles. The least mean score wins.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from optcomb.covariance.samples import Block, Purpose
from optcomb.estimators.gpd_intervals import resample_counts, resampled_zhang_stephens
from optcomb.records.history import History
from optcomb.records.selection import Selection, common_separation, select
from optcomb.records.tail import Tail
from optcomb.support.checks import Array
from optcomb.support.messages import option
from optcomb.support.threads import one_blas_thread

_CANDIDATES = 20
_FEWEST, _MOST = 11, 1000  # exceedances of a candidate; the work of a fit grows as their square
_NEEDED = 20  # events, for the candidates to differ
_RESAMPLES = 100
_PROBABILITIES = np.arange(1, 501) / 501


def best_threshold(
    history: History, separation: Any, resolution: float | None, seed: int, fewest: int = 0
) -> Selection:
    """The candidate with the least mean score."""
    options = _candidates(history, separation, resolution, max(fewest, _FEWEST))
    random = Block(0, _RESAMPLES, seed, (Purpose.THRESHOLD,)).generator()
    with one_blas_thread():
        scores = np.array([_discrepancies(option.tail, random) for option in options])
    return options[int(scores.mean(axis=1).argmin())]


def _candidates(
    history: History, separation: Any, resolution: float | None, fewest: int
) -> list[Selection]:
    """Recorded values that leave evenly spaced numbers of events, up to all or `_MOST`."""
    record, separation = history.record, common_separation(history, separation)
    if separation is None:
        floors, counts = record.values[1:], np.cumsum(record.counts[:-1])
    else:
        floors, counts = history.event_counts(separation, _MOST)
    usable = (counts <= _MOST) & np.isfinite(floors)
    floors, counts = floors[usable], counts[usable]
    most = int(counts.max(initial=0))
    options = []
    if history.capped:
        fewest = max(fewest, _FEWEST + int(record.counts[0]))
    if most >= _NEEDED:
        wanted = np.maximum(np.arange(1, _CANDIDATES + 1) * most // _CANDIDATES, fewest)
        for place in np.unique(np.maximum.accumulate(counts).searchsorted(wanted[wanted <= most])):
            with suppress(ValueError):  # a tail that is constant, as at a cap, is no candidate
                threshold = float(record.sign * floors[place])
                options.append(select(history, threshold, None, separation, resolution))
    if len(options) < 2:
        kind = "values" if separation is None else "events"
        remedy = f"give {option('threshold')} or {option('top')}"
        if history.yearly:
            remedy = f"if these are yearly extremes, give {option('family', 'gev')}"
        raise ValueError(
            f"too few {kind} to choose a threshold: at most {most:,} can exceed one, where "
            f"{max(_NEEDED, fewest + 1)} are needed, and not all tied; {remedy}"
        )
    return options


def _discrepancies(tail: Tail, random: np.random.Generator) -> Array:
    """Each resample's mean of |fitted quantile − sample quantile|.

    A cap hides the distance at some probabilities, and narrows the range at the rest, each about in
    proportion to the share that is known. Unless that is undone, the highest candidate wins.
    """
    k, cap = tail.exceedances, tail.cap - tail.points[-1]
    y = np.append(tail.points[-2::-1] - tail.points[-1], np.full(tail.censored, cap))
    counts = resample_counts(random, k, _RESAMPLES)
    xi, scale = (part[:, None] for part in resampled_zhang_stephens(y, counts, tail.censored))
    ordered = np.repeat(np.tile(y, _RESAMPLES), counts.ravel().astype(int)).reshape(-1, k)
    below, share = np.divmod(_PROBABILITIES * (k - 1), 1)
    low, high = ordered[:, below.astype(int)], ordered[:, below.astype(int) + 1]
    with np.errstate(over="ignore"):
        fitted = scale * np.expm1(-xi * np.log1p(-_PROBABILITIES)) / xi
        distances = np.abs(np.minimum(fitted, cap) - low - share * (high - low))
    return distances.mean(axis=1) / (1 - tail.censored / k) ** 2
