"""Plausible GPDs for a tail.

A sample is k standard exponentials E. Given its ξ*, its σ* is the scale at which the excesses y
have the same total hazard: Σ log(1 + ξ* y/σ*) = ξ* ΣE.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincinv, gammainc, gammaincinv

from optcomb.covariance.samples import Block, Purpose
from optcomb.inference.draws import LARGEST_LOG, interpolated, nonzero, stretched
from optcomb.inference.families.protocol import Draws, Ladder, Part
from optcomb.inference.interval import ErrorTable
from optcomb.inference.stand_ins import same_share
from optcomb.support.checks import Array

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread a share evenly through the draws
_FURTHEST = 3.0  # scales past the foot, so that no draw outweighs the rest by extrapolating


@dataclass(frozen=True)
class Tails(Draws):
    """Plausible GPDs, each of which holds only beyond its own threshold.

    Short of that, a draw follows the record itself down the ladder: the log of an event's rank is
    straight between one rung's threshold and the next. Past the foot it follows an exponential.
    """

    log_rank: Array  # of each draw's threshold among the events
    log_ranks: Array  # of the rungs' thresholds, ascending
    thresholds: Array
    foot_scale: Array  # of that exponential

    def levels(self, events: Array) -> Array:
        """u + σ (m^ξ − 1)/ξ for m events."""
        logs = np.log(events)
        levels = self.growth(logs)
        if logs.min() < 0:
            ranks = self.log_rank - logs
            past = np.maximum(ranks - self.log_ranks[-1], 0) * self.foot_scale
            short = np.interp(ranks, self.log_ranks, self.thresholds) - past
            levels = np.where(logs < 0, short, levels)
        return levels

    def survival(self, value: float) -> tuple[Array, Array]:
        chances, densities = self.decay(value)
        if value <= self.thresholds[0]:
            step = 1e-6 * (self.thresholds[0] - value + self.foot_scale.min())
            short, further = (self._short_of(x) for x in (value, value - step))
            beyond = value > self.location
            chances = np.where(beyond, chances, short)
            densities = np.where(beyond, densities, (further - short) / step)
        return chances, densities

    def _short_of(self, value: float) -> Array:
        """The events that pass a value short of a draw's threshold, for each that passes that."""
        with np.errstate(over="ignore"):
            past = np.minimum(max(self.thresholds[-1] - value, 0) / self.foot_scale, _FURTHEST)
        return np.exp(np.interp(-value, -self.thresholds, self.log_ranks) + past - self.log_rank)


def draws(ladder: Ladder, parts: Sequence[Part]) -> Tails:
    """The draws of every part, as one set."""
    drawn, rungs = [_drawn(part, ladder) for part in parts], ladder.rungs
    log_ranks = np.log([tail.exceedances + 1 for tail in rungs])
    thresholds = np.minimum.accumulate([tail.points[-1] for tail in rungs])
    places = np.array(
        [(part.tail.points[-1], math.log(part.tail.exceedances + 1)) for part in parts]
    )
    if len(parts) > 1:
        drawn = [tuple(map(np.concatenate, zip(*drawn, strict=True)))]
        places = np.repeat(places, [len(part.shapes) for part in parts], axis=0)
    (scale, shape, count, share), (location, log_rank) = drawn[0], places.T.copy()
    foot = scale
    if thresholds[0] > thresholds[-1]:
        slopes = -np.diff(thresholds) / np.diff(log_ranks)
        foot = slopes[slopes > 0][-1:]
    return Tails(location, scale, shape, count, share, log_rank, log_ranks, thresholds, foot)


def _drawn(part: Part, ladder: Ladder) -> tuple[Array, ...]:
    """A part's scales, shapes, counts and shares.

    The count is Gamma(k + ½) for a given threshold, and Gamma(k + 1) if the threshold is the
    (k + 1)-th value. The share is Beta(k + 1, size − k). The censored exceedances each count at
    the largest of those that are known.
    """
    tail, table, shapes = part.tail, part.table, part.shapes
    points, k = tail.points, tail.exceedances
    excesses = np.append(np.full(tail.censored, points[0]), points[:-1]) - points[-1]
    totals, maxima = (values[part.picks] for values in _totals_and_maxima(table, k, tail.censored))
    frequencies = _frequencies(table.stream.seed, table.draws, k, ladder.size, ladder.fixed_count)
    scales = scales_by_total(excesses, shapes, totals)
    noisy = _is_noisy(table)
    if bounded := _bounded_share(part.middle, k, noisy):
        these = np.flatnonzero(_lots(len(shapes)) < bounded)
        maxima = maxima[these]
        scales[these] = excesses[0] / (maxima * _growth(shapes[these] * maxima))
    counts, shares = (values[part.place] for values in frequencies)
    return np.maximum(scales, 1e-300, out=scales), shapes, counts, shares


@lru_cache(maxsize=32)
def _lots(count: int) -> Array:
    return np.modf(np.arange(count, dtype=float) * _GOLDEN)[0]


@lru_cache(maxsize=32)
def _is_noisy(table: ErrorTable) -> bool:
    return table.weights.provenance["method"] == "low-bias"


def _bounded_share(estimate: float, k: int, noisy: bool) -> float:
    """The share of the draws whose σ* matches the largest excess's hazard, instead of the total.

    A sharply bounded tail's largest value says more of its scale: at ξ = −0.8 and k = 200, the
    total alone puts a 95% interval too high 6% of the time. The place and width of the change
    are from simulation: a sharp one misses up to 6% on one side, and a gradual one is too wide.
    Weights that are `noisy` on a bounded tail need the change sooner as k grows.
    """
    if noisy:
        middle, width = np.interp(k, (60, 450), (-0.35, -0.05)), 0.4
    else:
        middle, width = (np.interp(k, (200, 450), ends) for ends in ((-0.35, -0.5), (0.3, 0.2)))
    return min(max(0.5 + float(middle - estimate) / float(width), 0), 1)


def scales_by_total(excesses: Array, shapes: Array, totals: Array) -> Array:
    """σ* = ξ*/θ*, where θ* solves Σ log(1 + θy) = ξ* ΣE, and v = log(1 + θ max(y))."""
    unit, targets = excesses.max(), shapes * totals
    v, g, _ = stretched(np.sort(excesses)[:-1] / unit, np.ones(len(excesses) - 1), targets)
    (ratios,) = interpolated(targets, g, g / v)
    return unit * ratios / (totals * _growth(targets / ratios))


def _growth(logs: Array) -> Array:
    """expm1(v)/v, in a third of the time of SciPy's `exprel`."""
    logs = nonzero(np.minimum(logs, LARGEST_LOG))
    return np.expm1(logs) / logs


@lru_cache(maxsize=32)
def _totals_and_maxima(table: ErrorTable, k: int, censored: int) -> tuple[Array, Array]:
    """ΣE and max E for each draw: for more exceedances than were simulated, the same quantiles.

    Both leave out the `censored` largest spacings of the E.
    """
    simulated = table.weights.n - 1
    if k == simulated:
        z = table.exponentials(table.draws)[censored:-1]
        return (np.arange(censored + 1, k + 1)[:, None] * z).sum(axis=0), z.sum(axis=0)
    hidden = same_share(censored, k + 1, simulated + 1)
    totals, maxima = _totals_and_maxima(table, simulated, hidden)
    totals = gammaincinv(k - censored, gammainc(simulated - hidden, totals))
    chances = betainc(hidden + 1, simulated - hidden, np.exp(-maxima))
    return totals, -np.log(betaincinv(censored + 1, k - censored, chances))


@lru_cache(maxsize=32)
def _frequencies(seed: int, draws: int, k: int, size: int, fixed: bool) -> tuple[Array, Array]:
    random = Block(k, draws, seed, (Purpose.RATE,)).generator()
    count, half, rest = (random.standard_gamma(shape, draws) for shape in (k + 0.5, 0.5, size - k))
    return count + half if fixed else count, (count + half) / (count + half + rest)
