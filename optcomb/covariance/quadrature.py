"""The quadrature rules behind the exact covariance. docs/methods/exact-covariance.md derives them.

`range_rule` takes the mean of a function of a sum S of exponentials. The other rules write the
function k(s) of `optcomb.basis.gpd.saturating_log` as a sum of terms exp(−ts), whose means are
known exactly and multiply over independent parts of S. `Rates` arranges the pairs of those terms.
"""

import math
from dataclasses import dataclass

import numpy as np

from optcomb.support.checks import Array, Indices

_START = -3.6  # of the grid in `_stretched`: u − exp(−u) is about −40 here


def _stretched(step: float, span: float) -> tuple[Array, Array]:
    """exp(u − exp(−u)) and its increments, on a uniform grid of u from `_START` to `span`.

    The map is logarithmic for large values and reaches zero double-exponentially, so the
    trapezoid rule converges geometrically even with a logarithm at the origin.
    """
    u = np.arange(_START, span + step, step)
    values = np.exp(u - np.exp(-u))
    return values, values * (1 + np.exp(-u)) * step


def range_rule(n: int, i: Indices, j: Indices, refinement: float = 1) -> tuple[Array, Array]:
    """Nodes s, and for each (i, j) a row of weights that averages over S_ij = Z_i + … + Z_{j−1}.

    exp(−S_ij) is Beta(i, j − i).
    """
    step = min(0.15, 0.55 / math.sqrt(n)) / refinement
    s, ds = (values / (8 * n) for values in _stretched(step, math.log(8 * n * 40)))
    weights = np.exp(np.outer(j - i - 1, np.log(-np.expm1(-s))) - np.outer(i, s)) * ds
    weights /= weights.sum(axis=1, keepdims=True)
    weights[weights < 1e-60] = 0  # products of these would be subnormal, which is slow
    return s, weights


def exponential_sum(n: int, gamma: float, refinement: float = 1) -> tuple[Array, Array]:
    """Rates t and weights c with log(1 − exp(−γs)) = constant − Σ c exp(−ts).

    The series has t = γ, 2γ, … and c = γ/t, and far too many terms when γs is small. These rates
    begin as that series does and then stretch out smoothly, each term standing for many. At γ = 0
    the same formula is the trapezoid rule for Frullani's integral of log s.
    """
    stretch, increments = _stretched(0.25 / refinement, math.log(1e7 * n * refinement))
    t = gamma * np.arange(1, len(stretch) + 1) + stretch / 10
    return t, (gamma + increments / 10) / t


def short_exponential_sum(n: int, gamma: float, fine: bool = False) -> tuple[Array, Array]:
    """An `exponential_sum` with a third of the terms, an odd number, for variances to 1e-7.

    Rates far above n shape only the spacings of near neighbours, and less with each step. So the
    map stretches double-exponentially at that end too. The `fine` rule starts that later, for
    rough weights, which can lean on those spacings.
    """
    step, reach, beyond = (0.42, 20, 5.0) if fine else (0.5, 0.5, 4.4)
    unit = 0.3 * (1 + gamma)
    knee = math.log(reach * (n + 10 * gamma) / unit)
    u = -3.0 + step * np.arange(math.ceil((3 + knee + beyond) / step) | 1)
    early, late = np.exp(-u), np.exp((u - knee) / 2)
    stretch = unit * np.exp(u - early + late)
    t = gamma * np.arange(1, len(u) + 1) + stretch
    return t, (gamma + step * stretch * (1 + early + late / 2)) / t


@dataclass(frozen=True)
class Rates:
    """The terms of k(s) = constant − Σ c exp(−ts), with each unordered pair of rates listed once.

    Pair [i, d] joins rate i to rate `partner[i, d]` = i + d, cyclically. As the number of rates is
    odd, d up to half of it meets every pair once, and whole rows can go to BLAS.
    """

    t: Array
    c: Array
    partner: Indices

    @property
    def sums(self) -> Array:
        """The sum of the two rates of each pair."""
        return self.t[:, None] + self.t[self.partner]

    @property
    def shares(self) -> Array:
        """For each d, the weight that makes a sum over the pairs half the full double sum."""
        return np.where(np.arange(self.partner.shape[1]) == 0, 0.5, 1.0)

    def kept(self, m: Indices) -> Array:
        """The Laplace transform φ_t(m) = E exp(−t Z_m), at [m, t]."""
        return m[:, None] / (m[:, None] + self.t)

    def lost(self, m: Indices) -> Array:
        """The complement 1 − φ_t(m), computed with no cancellation."""
        return self.t / (m[:, None] + self.t)


def rates_for(n: int, gamma: float, fine: bool = False) -> Rates:
    """The rates for samples of size n at |ξ| = γ."""
    t, c = short_exponential_sum(n, gamma, fine)
    return Rates(t, c, np.add.outer(np.arange(len(t)), np.arange(len(t) // 2 + 1)) % len(t))


def running_products(factors: Array) -> Array:
    """Cumulative products along the last axis, flushed to zero before they turn subnormal."""
    with np.errstate(under="ignore"):
        products = factors.cumprod(axis=-1)
    products[products < 1e-60] = 0
    return products
