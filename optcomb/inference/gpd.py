"""The GPD as a `TailModel`: its scale and rate of events given ξ, for the estimate and each draw.

The point estimate's scale maximises the product of probability spacings. Unlike the likelihood,
that has an interior maximum for every ξ, since the spacing above the largest excess vanishes as
the support's end comes down to it.

A draw's sample is k standard exponentials E. Given its ξ*, its σ* is the scale at which the
excesses y have the same total hazard: Σ log(1 + ξ* y/σ*) = ξ* ΣE.

Here k is the number of exceedances, u is the threshold, and *hazard* means the cumulative hazard
−log(1 − F). A star marks a parameter of one draw, as explained in the module `draws`.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.special import betainc, betaincinv, exprel, gammainc, gammaincinv

from optcomb.basis.gpd import log_gaps
from optcomb.covariance.samples import Block, Purpose
from optcomb.estimators import gpd_classical
from optcomb.inference.draws import stretches
from optcomb.inference.goodness import anderson_darling, cell_ends, completed, scatter
from optcomb.inference.interval import ErrorTable, same_share
from optcomb.inference.model import TailModel, lengths
from optcomb.inference.numerics import (
    falling_roots,
    hazard,
    interpolate_rows,
    relative_exp,
    spread_evenly,
)
from optcomb.records.extremes import TailSample
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread a share evenly through the draws
# A draw is extrapolated at most this many scales below the threshold, so that none outweighs the
# rest.
_FURTHEST = 3.0
_NOISY = 1.35  # `linear` reaches 1.27, and `low-bias` has 1.4 or more


@dataclass(frozen=True)
class Gpd(TailModel):
    """Draws of a GPD. Below its threshold, each continues as an exponential distribution."""

    annual = False

    @staticmethod
    def distribution(xi: float, location: float, scale: float) -> Any:
        from scipy.stats import genpareto

        return genpareto(xi, loc=location, scale=scale)

    @staticmethod
    def fit(tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
        """Return the location and scale of each tail, whose support covers its recorded values.

        The cap counts as the largest excess, which all but one of the capped values exceed.
        """
        batches: dict[int, dict[int, Array]] = defaultdict(dict)
        for place, tail in enumerate(tails):
            cap = [tail.cap - tail.location] if tail.censored else []
            y = np.concatenate([[0.0], tail.excesses[::-1], cap])
            steps = y[1:] - y[:-1]
            steps = steps[steps > 0]  # subtracting the threshold can merge close values
            batches[len(steps)][place] = np.concatenate([steps, [max(_reach(tail) - y[-1], 0)]])
        scales, beyond = np.empty(len(tails)), max(tails[0].censored - 1, 0)
        for batch in batches.values():
            places, rows = list(batch), np.array(list(batch.values()))
            scales[places] = fit_scales(rows[:, :-1], rows[:, -1], shapes[places], beyond)[0]
        return np.array([tail.location for tail in tails]), scales

    @staticmethod
    def classical_fits(tail: Tail) -> list[tuple[float, float, float]]:
        """Return the usual fits to the values as recorded, over the threshold as it is reported."""
        points, excesses = np.append(tail.recorded, tail.threshold), tail.recorded - tail.threshold
        by_moments, mean = gpd_classical.pwm(points[None]).item(), float(excesses.mean())
        xi, theta = gpd_classical.fit(gpd_classical.scaled_excesses(points[None]))
        scale = float(excesses[0]) * xi.item() / theta.item() if theta else mean
        return [
            (by_moments, tail.threshold, mean * (1 - by_moments)),
            (xi.item(), tail.threshold, scale),
        ]

    @staticmethod
    def pivot(table: ErrorTable, n: int, unknown: int, xi: float) -> Array:
        """Return ΣE, or max E if the tail is sharply bounded."""
        totals, maxima = _totals_and_maxima(table, n - 1, unknown)
        return maxima if _bounded_shares(np.array(xi), n - 1, table) > 0.5 else totals

    @classmethod
    def drawn(
        cls,
        samples: Sequence[TailSample],
        table: ErrorTable,
        shapes: Array,
        chosen: Indices,
        centres: Array,
    ) -> Self:
        """Return the draws, for which the censored values count at the largest known one."""
        k, censored = samples[0].tail.exceedances, samples[0].tail.censored
        tails = [towards_cap(sample.tail) for sample in samples]
        points = np.array([tail.points for tail in tails])
        points = np.pad(points, ((0, 0), (censored, 0)), "edge") if censored else points
        excesses = points[:, :-1] - points[:, -1:]
        totals, maxima = (values[chosen] for values in _totals_and_maxima(table, k, censored))
        scales = scales_by_total(excesses, shapes, totals)

        shares = _bounded_shares(centres, k, table)
        if shares.any():
            these = np.nonzero(np.arange(shapes.shape[1]) * _GOLDEN % 1 < shares[:, None])
            maxima = np.broadcast_to(maxima, shapes.shape)[these]
            scales[these] = excesses[these[0], 0] / (maxima * relative_exp(shapes[these] * maxima))
        seed, kept = table.stream.seed, shapes.shape[1]
        rates = np.array(
            [_rates(seed, table.draws, kept, k, s.size, s.fixed_count) for s in samples]
        )
        scales = np.maximum(scales, 1e-300, out=scales)
        return cls(points[:, -1:], scales, shapes, rates[:, 0], rates[:, 1], lengths(samples))

    @staticmethod
    def misfits(tails: Sequence[Tail], shapes: Array, locations: Array, scales: Array) -> Array:
        points = np.array([tail.points[-2::-1] for tail in tails])
        z = (points - locations[:, None]) / scales[:, None]
        hazards = np.minimum(hazard(z, shapes[:, None]), 100)  # one may lie at the very end
        return _misfit(hazards, tails[0].censored)

    @staticmethod
    def simulated_misfits(z: Array, xi: float, shapes: Array, unknown: int) -> Array:
        steps = np.exp(log_gaps(z[:-1], xi)[unknown:][::-1].T, order="C")
        hazards = fit_scales(steps, np.zeros(len(steps)), shapes, unknown)[1]
        return _misfit(np.cumsum(hazards, axis=1), unknown)

    @staticmethod
    def scattered(tail: Tail, xi: float, scale: float, seed: int) -> Tail:
        """Return a rounded tail with each value at random in its cell, and starting at zero."""
        start = tail.points[-1]
        ends = cell_ends(tail, start)
        hazards = np.minimum(hazard((ends - tail.location) / scale, xi), 100)
        # How far the log density falls across each cell; one that crosses the end stays whole.
        falls = np.clip((1 + xi) * (hazards[1] - hazards[0]), 1e-9, 1)
        points = np.append(scatter(ends - start, falls, tail.resolution or 0.0, seed), 0)
        if not np.all(points[:-1] > points[1:]):  # a cell too narrow for a double to divide
            return tail
        cap = max(tail.cap - start, points[0])
        return Tail(
            points, points[:-1], 0.0, 0.0, points[:-1], 0, None, censored=tail.censored, cap=cap
        )

    def levels(self, events: Array) -> Array:
        """Return u + σ (m^ξ − 1)/ξ for m events."""
        logs = np.log(events)
        levels = self.from_variates(logs)
        if logs.min() < 0:
            levels = np.where(logs < 0, self.location + self.scale * logs, levels)
        return levels

    def survival(self, values: Any) -> Array:
        variates = self.variates(values)
        if np.any(values < self.location):
            with np.errstate(over="ignore"):
                below = np.maximum((values - self.location) / self.scale, -_FURTHEST)
            variates = np.where(below < 0, below, variates)
        return np.exp(np.negative(variates, out=variates), out=variates)

    def mean_between(self, low: Any, high: Any) -> Array:
        with np.errstate(over="ignore"):
            depths = [((self.location - x) / self.scale).clip(0, _FURTHEST) for x in (low, high)]
        below = self.scale * (np.exp(depths[0]) - np.exp(depths[1]))
        return below + self._integral(*self._variate_range(low, high, 0.0), 1)


def fit_scales(steps: Array, room: Array, xi: Array, beyond: int = 0) -> tuple[Array, Array]:
    """Return each sample's scale, and the hazard of each of its steps under that fit.

    A row of `steps` holds the gaps between a sample's ascending excesses, from zero. Its support
    must reach `room` past the last, which a further `beyond` values are known to exceed. With the
    margin m = σ − max(−ξ, 0) × reach, a step's hazard is h = log(1 + |ξ| step/(m + base))/|ξ|, and
    at the maximum Σ (survivors − 1/(exp(h) − 1)) dh/dm = 0.
    """
    k, unit = steps.shape[1], steps.sum(axis=1) + room
    steps, size = steps / unit[:, None], np.maximum(np.abs(xi), 1e-100)[:, None]
    below, above = np.zeros_like(steps), np.zeros_like(steps)
    below[:, 1:] = np.cumsum(steps[:, :-1], axis=1)
    above[:, :-1] = np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]
    base = size * np.where(xi[:, None] > 0, below, above + (room / unit)[:, None])
    survivors, scaled = np.arange(k, 0.0, -1) + beyond, size * steps

    def balance(log_margin: Array, rows: Indices) -> Array:
        """Return the log of the ratio of that sum's two parts, nearly straight in log m."""
        these = slice(None) if len(rows) == len(xi) else rows
        margin = np.exp(log_margin)[:, None]
        local = margin + base[these]
        ratios = scaled[these] / local
        slopes = ratios / (1 + ratios) * (margin / local)
        hazards = np.clip(np.log1p(ratios) / size[these], 1e-300, 100)
        return np.log((slopes * survivors).sum(axis=1) / (slopes / np.expm1(hazards)).sum(axis=1))

    least = np.maximum(-xi, 0)
    low = np.log(np.where(xi >= 0, steps[:, 0].clip(1e-250) / 2e4, least.clip(1e-3) * 1e-10))
    # The first guess puts one point at its usual hazard: the middle one, or a bounded tail's last.
    middle, last = -np.log1p(-np.array([(k + 1) // 2, k]) / (k + beyond + 1))
    median = (below[:, (k - 1) // 2] + steps[:, (k - 1) // 2]).clip(1e-300)
    by_median = np.log(median / middle) - np.log(exprel(np.minimum(xi * middle, 600)))
    by_last = -np.log(last * exprel(np.minimum(least * last, 600)))
    margin = np.exp(falling_roots(balance, np.where(xi < 0, by_last, by_median), low, 10.0, 1e-5))
    return unit * (least + margin), np.log1p(scaled / (margin[:, None] + base)) / size


def _reach(tail: Tail) -> float:
    """Return the largest recorded excess, with room for rounding when the location is added."""
    largest = tail.cap if tail.censored else tail.recorded[0]
    return float(largest - tail.location + 4 * math.ulp(max(abs(largest), abs(tail.location))))


def towards_cap(tail: Tail) -> Tail:
    """Return the tail with its largest uncensored value moved halfway to the cap, for the draws.

    The simulated samples censor a fixed number of values, and not those above a fixed level. So
    they miss the information that no value fell between the largest known one and the cap. Without
    this correction, a level's interval is too low about three times as often as too high.
    """
    if not tail.censored:
        return tail
    return replace(tail, points=np.append((tail.points[0] + tail.cap) / 2, tail.points[1:]))


def scales_by_total(excesses: Array, shapes: Array, totals: Array) -> Array:
    """Return σ* = ξ*/θ*, where θ* solves Σ log(1 + θy) = ξ* ΣE, for rows of descending excesses."""
    unit, targets = excesses[:, :1], shapes * totals
    v, g, _ = stretches(excesses[:, 1:] / unit, np.ones(excesses.shape[1] - 1), targets)
    ratios = interpolate_rows(targets, g, g / v)  # with v = log(1 + θ max(y))
    return unit * ratios / (totals * relative_exp(targets / ratios))


def _bounded_shares(estimates: Array, k: int, table: ErrorTable) -> Array:
    """Return the share of the draws whose σ* matches the largest excess's hazard, not the total.

    A sharply bounded tail's largest value says more of its scale: at ξ = −0.8 and k = 200, the
    total alone puts a 95% interval too high 6% of the time. The place and width of the change
    are from simulation: a sharp one misses up to 6% on one side, and a gradual one is too wide.
    Weights that are noisy on a bounded tail, as ``low-bias`` are, need it sooner as k grows.
    """
    middle, width = np.interp(k, (60, 450), (-0.35, -0.05)), 0.4
    if estimates.min() >= middle + width / 2 or not _is_noisy(table):  # both are zero beyond that
        middle, width = (np.interp(k, (200, 450), ends) for ends in ((-0.35, -0.5), (0.3, 0.2)))
    return (0.5 + (middle - estimates) / width).clip(0, 1)


@lru_cache(maxsize=128)
def _is_noisy(table: ErrorTable) -> bool:
    """Return whether the weights' error near ξ = −0.7 is well above the default weights' own.

    Theirs has a standard deviation of about (1 + 6/n)/√n.
    """
    n = table.weights.n
    return bool(table.errors(-2).std() > _NOISY * (1 + 6 / n) / math.sqrt(n))


@lru_cache(maxsize=32)
def _totals_and_maxima(table: ErrorTable, k: int, censored: int) -> tuple[Array, Array]:
    """Return ΣE and max E of each sample, or their quantiles if k is more than was simulated.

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


@lru_cache(maxsize=64)
def _rates(seed: int, samples: int, kept: int, k: int, size: int, fixed: bool) -> Array:
    """Return draws of the expected count of events, and of their share of the observations.

    The count is Gamma(k + ½) for a given threshold, and Gamma(k + 1) if the threshold is the
    (k + 1)-th value. The share is Beta(k + 1, size − k).
    """
    random = Block(k, samples, seed, (Purpose.RATE,)).generator()
    count, half, rest = (random.standard_gamma(a, samples) for a in (k + 0.5, 0.5, size - k))
    rates = np.array([count + half if fixed else count, (count + half) / (count + half + rest)])
    if kept == samples:
        return rates
    return np.sort(rates)[:, (spread_evenly(kept, 3) * samples).astype(np.intp)]


def _misfit(hazards: Array, censored: int) -> Array:
    """Return the Anderson–Darling A² of fitted hazards, after scaling them to a mean of one.

    A bounded tail's end point is known far better than its ξ, and more so as k grows. Without the
    scaling, the error in ξ would count as lack of fit, and a null distribution that was simulated
    at k = 99 would be wrong at k = 1,000.
    """
    hazards = completed(hazards, censored)
    return anderson_darling(hazards / hazards.mean(axis=-1, keepdims=True))
