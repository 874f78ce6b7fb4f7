"""The rates of the exponential mixture for k(s), and their pairs."""

from dataclasses import dataclass

import numpy as np

from optcomb.checks import Array, Indices
from optcomb.covariance.quadrature import short_exponential_sum


@dataclass(frozen=True)
class Rates:
    """k(s) = constant − Σ c exp(−ts), with each unordered pair of rates once, in a rectangle.

    Pair [i, d] joins rate i to rate `partner[i, d]` = i + d, cyclically. As the number of rates is
    odd, d up to half of it meets every pair once, and whole rows can go to BLAS.
    """

    t: Array
    c: Array
    partner: Indices

    @property
    def sums(self) -> Array:
        """t + u for each pair."""
        return self.t[:, None] + self.t[self.partner]

    @property
    def shares(self) -> Array:
        """For each d, the weight that makes a sum over the pairs half the full double sum."""
        return np.where(np.arange(self.partner.shape[1]) == 0, 0.5, 1.0)

    def kept(self, m: Indices) -> Array:
        """φ_t(m) = E exp(−t Z_m) at [m, t]."""
        return m[:, None] / (m[:, None] + self.t)

    def lost(self, m: Indices) -> Array:
        """1 − φ_t(m), with no cancellation."""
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
