"""The GEV as a `TailModel`: its location and scale given ξ, for the estimate and for each draw.

The maxima X descend from X_1 to X_N, and are a transformation of standard Gumbel values G. The
L-scale is the second L-moment. The module `draws` explains what a draw is.

Let z = (X − X_N)/(X_1 − X_N), and g(v) = log(1 + expm1(v) z). If v = ξ (G_1 − G_N) for the Gumbel
values G behind the sample, then g = ξ (G − G_N). So v is found by matching the L-scale of g to ξ
times that of G, and the location by matching the means. Every v gives a support that covers the
data. A draw uses the G of its simulated sample, and the point estimate uses their expectations.

If the lowest maxima count only by their rank, the same is done with the upper ones alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.special import betaincinv

from optcomb.basis.gev import gumbel_variate, gumbels, simulated_gaps
from optcomb.estimators import gev_classical
from optcomb.inference.draws import stretches
from optcomb.inference.goodness import anderson_darling, cell_ends, completed, scatter
from optcomb.inference.interval import ErrorTable
from optcomb.inference.model import TailModel, lengths
from optcomb.inference.numerics import LARGEST_LOG, falling_roots, interpolate_rows, nonzero
from optcomb.records.extremes import TailSample
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

_LEAST_XI = 1e-6  # in a point estimate, where g must stand clear of rounding
_LEAST_VARIATE = -6.0  # so far down that a year is sure to exceed it
_SURE_VARIATE = -2.8  # exceeded with a chance within 1e-7 of one; a series loses as much there
_QUANTILES = (np.arange(400) + 0.5) / 400  # to average over, for an order statistic's mean


@dataclass(frozen=True)
class Gev(TailModel):
    """Draws of a GEV. One event comes in each year, so their count is not uncertain."""

    annual = True
    # A prior leaves the location and the scale to set the levels, and one pivot cannot spread the
    # draws evenly over both.
    thinnest_with_prior = 4

    @staticmethod
    def distribution(xi: float, location: float, scale: float) -> Any:
        """Return the frozen SciPy distribution, whose c is −ξ."""
        from scipy.stats import genextreme

        return genextreme(-xi, loc=location, scale=scale)

    @staticmethod
    def fit(tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
        points, xi = np.array([tail.points for tail in tails]), _clear_of_zero(shapes)
        spread, mean = _expected_summaries(points.shape[1], tails[0].low)
        g = _stretched_logs(points[:, :-1] - points[:, 1:], xi, spread)
        location, scale = _parameters(xi, g[:, 0], g.mean(axis=1), mean)
        extent = points[:, 0] - points[:, -1]
        return points[:, -1] + extent * location, extent * scale

    @staticmethod
    def classical_fits(tail: Tail) -> list[tuple[float, float, float]]:
        maxima = tail.recorded[None]
        fits = gev_classical.l_moment_fit(maxima), gev_classical.likelihood_fit(maxima)
        return [(xi.item(), location.item(), scale.item()) for location, scale, xi in fits]

    @staticmethod
    def pivot(table: ErrorTable, n: int, unknown: int, xi: float) -> Array:
        spreads, means = _summaries(table, unknown)
        return spreads / (n - unknown) + means

    @classmethod
    def drawn(
        cls,
        samples: Sequence[TailSample],
        table: ErrorTable,
        shapes: Array,
        chosen: Indices,
        centres: Array,
    ) -> Self:
        tails = [sample.tail for sample in samples]
        points, xi = np.array([tail.points for tail in tails]), nonzero(shapes)
        known, least = points.shape[1], points[:, -1:]
        extent = points[:, :1] - least
        spreads, means = (values[chosen] for values in _summaries(table, tails[0].low))
        targets = xi * spreads
        v, g, logs = stretches((points[:, 1:] - least) / extent, _contrasts(known)[1:], targets)
        stretch = targets * interpolate_rows(targets, g, v / g)
        mean_g = targets * interpolate_rows(targets, g, (v + logs) / (known * g))
        location, scale = _parameters(xi, stretch, mean_g, means)
        location, scale = least + extent * location, np.maximum(extent * scale, 1e-300)
        ones = np.ones_like(least)
        return cls(location, scale, shapes, tails[0].n * ones, ones, lengths(samples))

    @staticmethod
    def misfits(tails: Sequence[Tail], shapes: Array, locations: Array, scales: Array) -> Array:
        return _misfits(-np.diff([tail.points for tail in tails]), shapes, tails[0].low)

    @staticmethod
    def simulated_misfits(z: Array, xi: float, shapes: Array, unknown: int) -> Array:
        return _misfits(simulated_gaps(z, xi).values[: len(z) - 1 - unknown].T, shapes, unknown)

    @staticmethod
    def scattered(tail: Tail, xi: float, scale: float, seed: int) -> Tail:
        """Return a rounded sample with each value uniform in its cell."""
        ends = cell_ends(tail, -math.inf) - tail.threshold
        points = scatter(ends, np.full(ends.shape[1], 1e-9), tail.resolution or 0.0, seed)
        return replace(tail, points=points) if np.all(points[:-1] > points[1:]) else tail

    def levels(self, events: Array) -> Array:
        """Return μ + σ (exp(ξy) − 1)/ξ at the Gumbel variate y = −log(−log(1 − 1/m))."""
        return self.from_variates(gumbel_variate(events))

    def survival(self, values: Any) -> Array:
        y = self.variates(values)
        np.exp(np.negative(np.maximum(y, _LEAST_VARIATE, out=y), out=y), out=y)
        return np.negative(np.expm1(np.negative(y, out=y), out=y), out=y)

    def mean_between(self, low: Any, high: Any) -> Array:
        """Integrate the series 1 − exp(−exp(−y)) = Σ (−1)^(k+1) exp(−ky)/k!, term by term."""
        start, end = self._variate_range(low, high, _SURE_VARIATE)
        total = np.clip(self.from_variates(_SURE_VARIATE), low, high) - low
        for k in range(1, 14 + int(4 * math.exp(-start.min()))):
            term = self._integral(start, end, k) / ((-1) ** (k + 1) * float(math.factorial(k)))
            total += np.where(np.isinf(total), 0, term)
        return total


def _misfits(gaps: Array, shapes: Array, low: int) -> Array:
    """Return A² from rows of descending gaps.

    A² is the same for 1 − F as for F, and −log F = exp(−y) ascends as the points descend.
    """
    xi, (spread, mean) = _clear_of_zero(shapes), _expected_summaries(gaps.shape[1] + 1, low)
    g = _stretched_logs(gaps, xi, spread)
    variates = (g - g.mean(axis=1, keepdims=True)) / xi[:, None] + mean
    return anderson_darling(completed(np.exp(-variates.clip(-5, 100)), low))


def _parameters(xi: Array, v: Array, mean_g: Array, mean_G: Array | float) -> tuple[Array, Array]:
    """Return μ and σ in the units of z, whose level is expm1(ξ (y − mean G) + mean g)/expm1(v)."""
    logs = (mean_g - xi * mean_G).clip(-LARGEST_LOG, LARGEST_LOG)
    stretch = np.expm1(np.minimum(v, LARGEST_LOG))
    return np.expm1(logs) / stretch, np.exp(logs) * xi / stretch


def _stretched_logs(gaps: Array, xi: Array, spread: float) -> Array:
    """Return g for each sample. Both z and 1 − z are sums of gaps, so neither end loses digits."""
    n = gaps.shape[1] + 1
    z, rest = np.zeros((2, len(gaps), n))
    shares = gaps / gaps.sum(axis=1, keepdims=True)
    z[:, :-1], rest[:, 1:] = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1], np.cumsum(shares, axis=1)
    contrasts, targets = _contrasts(n), xi * spread

    def g_at(log_v: Array, rows: Indices | slice) -> Array:
        stretch = np.exp(np.copysign(np.exp(log_v), xi[rows]))
        return np.log(rest[rows] + stretch[:, None] * z[rows])

    def shortfall(log_v: Array, rows: Indices) -> Array:
        return np.log(targets[rows] / (g_at(log_v, rows) * contrasts).sum(axis=1))

    most = np.log(np.minimum(np.abs(targets), LARGEST_LOG))
    start = np.log(np.abs(xi) * (math.log(n) + math.log(math.log(2 * n)) + 0.5))  # G's usual range
    return g_at(falling_roots(shortfall, start, most - math.log(n), most, 1e-6), slice(None))


def _clear_of_zero(xi: Array) -> Array:
    """Return ξ moved just away from zero, so that it is safe to divide by."""
    return np.copysign(np.maximum(np.abs(xi), _LEAST_XI), xi)


@lru_cache(maxsize=256)
def _contrasts(n: int) -> Array:
    """Return the weights that give n times the L-scale of a descending sample."""
    return np.linspace(1, -1, n)


@lru_cache(maxsize=128)  # 128 kB each
def _summaries(table: ErrorTable, low: int) -> tuple[Array, Array]:
    """Return the L-scale times the count, and the mean, of each sample's G but the `low` least."""
    G = gumbels(table.exponentials(table.draws))[: table.weights.n - low]
    return np.einsum("i,ij->j", _contrasts(len(G)), G), G.mean(axis=0)


@lru_cache(maxsize=256)
def _expected_summaries(known: int, low: int) -> tuple[float, float]:
    """Return the expectations of `_summaries`, for the upper `known` of known + low points."""
    if not low:
        return known * math.log(2), np.euler_gamma
    ranks = np.arange(1, known + 1)[:, None]
    G = gumbel_variate(1 / betaincinv(ranks, known + low + 1 - ranks, _QUANTILES)).mean(axis=1)
    return float(_contrasts(known) @ G), float(G.mean())
