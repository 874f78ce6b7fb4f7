"""Annual maxima that are too low to belong with the rest, such as those of years with no flood.

They say nothing of the upper tail, but the GEV's weights lean on the lowest points. So they count
only by their rank: the weights ignore them, and the location and scale are matched to the rest.

They are found in the manner of Bulletin 17C's multiple Grubbs–Beck test, by judging each of the
lower half against a fit to the values above it. With E = −log F, the step in E from the c-th
lowest value to the next is exponential with mean 1/c, and a GEV's gap is about σ E^(−1−ξ) times
that step. So a regression on the logs of the higher gaps predicts the gaps among the lower values.
They are outliers if the gap above them is far too wide, or if they are crowded far too closely, as
the dry years of a desert river are beside its floods.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import fdtr

from optcomb.basis.bands import Bands
from optcomb.basis.combination import BiasedCombination, Combination
from optcomb.basis.family import family_named
from optcomb.basis.gev import gumbels
from optcomb.covariance.samples import Purpose, Stream
from optcomb.inference.interval import DEFAULT_WEIGHTS
from optcomb.inference.numerics import hazard
from optcomb.records.column import Side
from optcomb.records.declustering import AUTO
from optcomb.records.extremes import Selection, check_above
from optcomb.records.record import Extremes
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices, check_number
from optcomb.support.messages import InputError, option
from optcomb.support.threads import one_blas_thread

_FEWEST_ABOVE = 8  # values, against which a lower one is judged
_SIZE = 0.01  # of the test of the lowest value. That of the c-th lowest is this over c^1.5
_CROWDED = 1e-6  # a p-value so small that it adds next to no false alarms
_RUN = 4  # gaps that are averaged before their log is taken, so that a near tie does no harm
_LOG_MEAN, _LOG_VARIANCE = -0.13, 1.14  # of that log, and its variance for each gap that it holds
_USUAL_XI = 0.5  # a standard deviation about zero, which steadies the regression of a short record
_TRAINING_XI, _TRAINING_SAMPLES = (-1.5, -0.9, -0.5, -0.2, 0.1, 0.4, 0.8, 1.5), 8_000
_BIAS_PENALTY = 100.0


def count_low(tails: Sequence[Tail]) -> Indices:
    """Return how many of each sample's lowest maxima lie beneath too wide a gap, or are crowded."""
    n = len(tails[0].points)
    if (most := min(n // 2, n - _FEWEST_ABOVE)) < 1:
        return np.zeros(len(tails), np.intp)
    ranks = np.arange(1, most + 1)
    starts, middles, logs, (count, mean_log, squares) = _regression(n, most)
    gaps = -np.diff([tail.points for tail in tails])[:, ::-1]
    scaled = gaps * np.arange(1, n) * middles
    y = np.log(_run_means(scaled)) - _LOG_MEAN  # log σ − ξ log E
    mean_y = _sums_above(y, most) / count
    xi = (count * mean_log * mean_y - _sums_above(y * logs, most)) / squares
    distances = np.log(starts) - mean_log
    scale = np.exp(mean_y - xi * distances)
    # A gap's step in E grows faster the heavier the tail, so take a ξ that errs towards keeping it.
    careful = np.minimum(xi - np.sqrt(_LOG_VARIANCE / squares), 0)
    with np.errstate(over="ignore"):
        steps = starts * np.expm1(-hazard(-gaps[:, :most] / scale, careful))
    variance = _LOG_VARIANCE * (1 / count + distances**2 / squares)  # of the log of that scale
    p_values = (1 + ranks * steps * variance) ** (-1 / variance)
    # The mean of the lowest c scaled gaps, over its prediction, has about an F distribution. A
    # heavy tail crowds them too, so here a positive ξ is not pulled towards zero.
    own_squares = squares - _LOG_VARIANCE / _USUAL_XI**2
    xi = np.maximum(xi, xi * squares / own_squares)
    distances = np.cumsum(np.log(middles[:most])) / ranks - mean_log
    ratios = np.cumsum(scaled[:, :most], axis=1) / ranks / np.exp(mean_y - xi * distances)
    variance = _LOG_VARIANCE * (1 / count + distances**2 / own_squares)
    crowded = (ranks >= _RUN) & (fdtr(2 * ranks, 2 / variance, ratios) < _CROWDED)
    return np.max(ranks * (crowded | (p_values < _SIZE / ranks**1.5)), axis=1)


@lru_cache(maxsize=256)
def _regression(n: int, most: int) -> tuple[Array, Array, Array, Array]:
    """Return E above each low value and at each gap, log E at each run, and its sums above each."""
    expected = np.cumsum(1 / np.arange(n, 0, -1))[::-1]
    middles = (expected[1:] + expected[:-1]) / 2
    logs = _run_means(np.log(middles))
    count = len(logs) - np.arange(1.0, most + 1)
    mean = _sums_above(logs, most) / count
    squares = _sums_above(logs**2, most) - count * mean**2 + _LOG_VARIANCE / _USUAL_XI**2
    return expected[1 : most + 1], middles, logs, np.array([count, mean, squares])


def _run_means(values: Array) -> Array:
    """Return the mean of each run of neighbours along the last axis."""
    length = values.shape[-1] - _RUN + 1
    return np.sum([values[..., start : start + length] for start in range(_RUN)], axis=0) / _RUN


def _sums_above(values: Array, most: int) -> Array:
    """Return the sum of the values after each of the first `most`, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1][..., 1 : most + 1]


def check_floor(floor: Any, selection: Selection, combination: Any) -> float | str | None:
    """Return None, "auto" or a flipped number, if the family and the weights allow a floor."""
    word = floor.strip().lower() if isinstance(floor, str) else None
    if floor is None or word == "none":
        return None
    if word not in (None, AUTO):
        raise ValueError(f"the floor must be one number, 'auto' or None, not {floor!r}")
    if not selection.annual:
        raise InputError(
            f"{option('floor')} is for annual maxima, as a threshold already leaves out low values",
            f"leave it out, or give {option('family', 'gev')}",
        )
    if not (isinstance(combination, str) and combination == DEFAULT_WEIGHTS):
        raise InputError(
            f"{option('floor')} cannot be combined with {option('combination')}, as it needs "
            "weights of its own",
            "leave one of them out",
        )
    return word or selection.side.flip(check_number(floor, "the floor"))


def floor_for(maxima: Extremes, floor: float | str | None) -> float | None:
    """Return the greatest of the observed maxima that count only by rank, or None if none does."""
    tail = maxima.tail
    if floor == AUTO:
        count = with_zeros(tail, maxima.distinct.side, int(count_low([tail])[0]))
        floor = float(tail.recorded[-count]) if count else None
    if not isinstance(floor, float) or floor < tail.recorded[-1]:
        return None
    return check_above(maxima, floor)


def with_zeros(tail: Tail, side: Side, count: int) -> int:
    """Return a count of low outliers, raised to hold any zeros if no value is below them."""
    dry = side is Side.UPPER and tail.recorded[-1] == 0
    return max(count, int(np.count_nonzero(tail.recorded == 0))) if dry else count


@lru_cache(maxsize=128)
@one_blas_thread()
def upper_weights(n: int, low: int) -> Combination:
    """Return weights for n maxima that ignore the `low` least, and have next to no bias.

    No combination of elementals does that well for more than a few. So these are found by least
    squares on simulated samples, with the squared bias counted many times over. What bias remains
    is allowed for in every interval, which is simulated with these very weights.
    """
    bands = Bands(family_named("gev"), n - low)
    stream = Stream(n, _TRAINING_SAMPLES, 0, Purpose.TRAINING)
    G = np.hstack([gumbels(block.exponentials())[bands.pairs.ranks - 1] for block in stream])
    steps = np.vstack([np.maximum(G[:-1] - G[1:], 1e-20), np.ones(G.shape[1])])
    gram, targets = np.zeros((bands.size + 1, bands.size + 1)), np.zeros(bands.size + 1)
    for xi in _TRAINING_XI:
        features = np.vstack([bands.features(bands.gaps(steps, xi)), np.ones(G.shape[1])])
        means, share = features.mean(axis=1), 1 / (1 + 2 * xi**2)  # as the variance grows with |ξ|
        gram += share * (np.cov(features) + _BIAS_PENALTY * np.outer(means, means))
        targets += share * _BIAS_PENALTY * xi * means
    *weights, offset = np.linalg.solve(gram, targets)
    spacings = bands.pairs.I, bands.pairs.J, bands.matrix.T @ weights
    provenance = {"method": "upper", "low_outliers": low}
    return BiasedCombination("gev", n, spacings, offset, f"upper {n - low} of {n}", provenance)
