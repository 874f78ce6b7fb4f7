"""The location and scale that go with a ξ.

Let z = (X − X_N)/(X_1 − X_N), and g(v) = log(1 + expm1(v) z). If v = ξ (G_1 − G_N) for the Gumbel
values G behind the sample, then g = ξ (G − G_N). So v is found by matching the L-scale of g to ξ
times that of G, and the location by matching the means. Every v gives a support that covers the
data. A draw brings its own G. A single fit takes their expectations, log 2 and Euler's constant.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optcomb.basis.gev import gumbel_variate, gumbels
from optcomb.inference.draws import LARGEST_LOG, interpolated, nonzero, stretched
from optcomb.inference.families.protocol import Draws, Ladder, Part
from optcomb.inference.interval import ErrorTable
from optcomb.inference.roots import falling_roots
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

_LEAST_XI = 1e-6  # in a single fit, where g must stand clear of rounding


@dataclass(frozen=True)
class Maxima(Draws):
    """Plausible GEVs."""

    def levels(self, events: Array) -> Array:
        """μ + σ (exp(ξy) − 1)/ξ at the Gumbel variate y = −log(−log(1 − 1/m))."""
        return self.growth(gumbel_variate(events))

    def survival(self, value: float) -> tuple[Array, Array]:
        decay, slope = self.decay(value)
        less = np.expm1(np.negative(decay, out=decay), out=decay)
        return -less, slope * (1 + less)


def draws(ladder: Ladder, parts: Sequence[Part]) -> Maxima:
    """One event comes in each year, so there is no doubt about their count."""
    (part,) = parts
    points, xi = part.tail.points, nonzero(part.shapes)
    n, extent = len(points), points[0] - points[-1]
    spreads, means = (values[part.picks] for values in _summaries(part.table))
    targets = xi * spreads
    v, g, logs = stretched((points[1:] - points[-1]) / extent, _contrasts(n)[1:], targets)
    ratios = interpolated(targets, g, v / g, (v + logs.sum(axis=1)) / (n * g))
    location, scale = _parameters(xi, targets * ratios[0], targets * ratios[1], means)
    location, scale = points[-1] + extent * location, (extent * scale).clip(1e-300)
    return Maxima(location, scale, part.shapes, np.full(1, float(n)), np.ones(1))


def fit(tails: Sequence[Tail], shapes: Array) -> tuple[Array, Array]:
    """The location and scale of each sample."""
    points, xi = np.array([tail.points for tail in tails]), _clear_of_zero(shapes)
    g = _stretched_logs(points[:, :-1] - points[:, 1:], xi)
    location, scale = _parameters(xi, g[:, 0], g.mean(axis=1), np.euler_gamma)
    extent = points[:, 0] - points[:, -1]
    return points[:, -1] + extent * location, extent * scale


def fitted_variates(gaps: Array, shapes: Array) -> Array:
    """The Gumbel variate of each point under its sample's fit, from rows of descending gaps."""
    xi = _clear_of_zero(shapes)
    g = _stretched_logs(gaps, xi)
    return (g - g.mean(axis=1, keepdims=True)) / xi[:, None] + np.euler_gamma


def _parameters(xi: Array, v: Array, mean_g: Array, mean_G: Array | float) -> tuple[Array, Array]:
    """μ and σ in the units of z, where the level is expm1(ξ (y − mean G) + mean g)/expm1(v)."""
    logs = (mean_g - xi * mean_G).clip(-LARGEST_LOG, LARGEST_LOG)
    stretch = np.expm1(np.minimum(v, LARGEST_LOG))
    return np.expm1(logs) / stretch, np.exp(logs) * xi / stretch


def _stretched_logs(gaps: Array, xi: Array) -> Array:
    """g for each sample. Both z and 1 − z are sums of gaps, so neither end loses its digits."""
    n = gaps.shape[1] + 1
    z, rest = np.zeros((2, len(gaps), n))
    shares = gaps / gaps.sum(axis=1, keepdims=True)
    z[:, :-1], rest[:, 1:] = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1], np.cumsum(shares, axis=1)
    contrasts, targets = _contrasts(n), xi * (n * math.log(2))

    def g_at(log_v: Array, rows: Indices | slice) -> Array:
        stretch = np.exp(np.copysign(np.exp(log_v), xi[rows]))
        return np.log(rest[rows] + stretch[:, None] * z[rows])

    def shortfall(log_v: Array, rows: Indices) -> Array:
        return np.log(targets[rows] / (g_at(log_v, rows) * contrasts).sum(axis=1))

    most = np.log(np.minimum(np.abs(targets), LARGEST_LOG))
    start = np.log(np.abs(xi) * (math.log(n) + math.log(math.log(2 * n)) + 0.5))  # G's usual range
    return g_at(falling_roots(shortfall, start, most - math.log(n), most, 1e-6), slice(None))


def _clear_of_zero(xi: Array) -> Array:
    return np.copysign(np.maximum(np.abs(xi), _LEAST_XI), xi)


@lru_cache(maxsize=256)
def _contrasts(n: int) -> Array:
    """The weights that give n times the L-scale of a descending sample."""
    return np.linspace(1, -1, n)


@lru_cache(maxsize=128)  # 128 kB each
def _summaries(table: ErrorTable) -> tuple[Array, Array]:
    """n times the L-scale of each draw's G, and their mean."""
    G, contrasts = gumbels(table.exponentials(table.draws)), _contrasts(table.weights.n)
    return np.einsum("i,ij->j", contrasts, G), G.mean(axis=0)
