"""Exact variances at any N: of the smooth basis's coordinates, and of any one set of GPD weights.

The notation is that of `optcomb.covariance.exact` and `optcomb.covariance.quadrature`. Revealing
the exponentials Z_1, Z_2, … in turn splits an estimator into uncorrelated steps, whose variances
add. Step m is

    ξ ρ_m (E_m − 1) − Σ_t c_t Y_t (exp(−t Z_m) − φ_t),      Y_t = Σ_k x_tk(m) h_tk(m),

where ρ_m is a row or column sum of R, the random state x holds the ranges that are open at m, and h
holds the ways in which they can end. The steps are summed at a few dozen ranks, called nodes.
docs/methods/smooth-basis.md has the derivation.

For one set of weights, `exact_variances` takes the same steps, with

    Y_t(m) = Σ_{i≤m} exp(−t S_im) H_t(i, m),      H_t(i, m) = Σ_{j>m} a_ij E exp(−t S_{m+1,j}).

One pass down the rows of A carries the mean and covariance of Y at each node m. The nodes are all
the ranks, or only a few dozen if the weights are smooth.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optcomb.basis.grid import spacing_rows
from optcomb.basis.patterns import BLOCK_ROWS, Pattern
from optcomb.basis.spaces import Smooth
from optcomb.basis.spacings import rank_rule
from optcomb.covariance.quadrature import Rates, rates_for, running_products
from optcomb.support.checks import Array, Indices
from optcomb.support.threads import one_blas_thread

_STRIDE = 32  # ranks absorbed by one matrix product; more would leave the cache


def smooth_covariances(basis: Smooth, group: Sequence[float]) -> Iterator[Array]:
    """The covariance of the basis's coordinates at each of `group`, which is ξ, −ξ or both."""
    with one_blas_thread():
        rates = rates_for(basis.n, abs(group[0]), fine=basis.rough)
        ranks, weights = rank_rule(basis.n, basis.detail, basis.censored)
        F, G = basis.spacing_factors
        means, endings = _means(F, rates), _endings(G, rates, ranks)
        shared = _from_scatter(means, endings, rates, ranks, weights)
        from_means, with_exponentials = _from_means(means[ranks], endings, rates, ranks, weights)
        shared += from_means
    for xi in group:
        with one_blas_thread():
            rho = xi * _exponential_weights(basis, ranks, xi)
            half = rho.T @ (weights[:, None] * (with_exponentials + rho / 2))
            matrix = basis.in_coordinates(shared + half + half.T)
        yield matrix


def _means(F: Array, rates: Rates) -> Array:
    """The state's scaled means, c_t (1 − φ_t) E x, at [m, t, k, p].

    The state follows x(m) = x(m − 1) exp(−t Z_{m−1}) + F(m).
    """
    m = np.arange(len(F) - 2)
    kept, starts = rates.kept(m)[:, :, None], F.reshape(len(F), -1)
    means = np.zeros((len(m), len(rates.t), starts.shape[1]))
    for previous, current, factor, start in zip(means, means[1:], kept, starts[1:], strict=False):
        np.multiply(previous, factor, out=current)
        current += start
    means *= (rates.c * rates.lost(m))[:, :, None]
    return means.reshape(len(m), len(rates.t), *F.shape[1:])


def _endings(G: Array, rates: Rates, ranks: Indices) -> Array:
    """The endings h(m) = Σ_{j>m} G(j) E exp(−t S_{m+1,j}), at [node, t, k, q]."""
    endings = np.empty((len(ranks), len(rates.t), *G.shape[1:]))
    later, stop = np.zeros(endings.shape[1:]), len(G) - 2
    for node, m in reversed(list(enumerate(ranks.tolist()))):
        decay = running_products(rates.kept(np.arange(m + 1, stop + 1)).T)
        near = decay[:, :-1] @ G[m + 2 : stop + 1].reshape(-1, G[0].size)
        endings[node] = G[m + 1] + near.reshape(later.shape) + decay[:, -1, None, None] * later
        later, stop = endings[node], m
    return endings


def _from_means(
    means: Array, endings: Array, rates: Rates, ranks: Indices, weights: Array
) -> tuple[Array, Array]:
    """The part of the covariance that is due to E Y, and each step's covariance with its E_m."""
    Y = (means.transpose(0, 1, 3, 2) @ endings).reshape(len(ranks), len(rates.t), -1)
    m = ranks[:, None, None]
    mixed = (weights[:, None, None] * m / (m + rates.t[:, None] + rates.t)) @ Y
    flat = (-1, Y.shape[2])
    return Y.reshape(flat).T @ mixed.reshape(flat), np.einsum("mt,mtp->mp", rates.kept(ranks), Y)


def _from_scatter(
    means: Array, endings: Array, rates: Rates, ranks: Indices, weights: Array
) -> Array:
    """The part of the covariance that is due to Cov(Y_t, Y_u).

    The state's covariance V goes from one rank to the next by

        V ← φ_{t+u} [V + (1 − φ_t)(1 − φ_u) E x_t E x_u].

    Many ranks are taken at a time, and V is joined to the endings only at the nodes.
    """
    count, order, partner, sums = len(rates.t), means.shape[-1], rates.partner, rates.sums
    means = means.reshape(len(means), count, 2 * order)
    V = np.zeros((count, 2, partner.shape[1], 2 * order * order))  # [t, k, d, (k', p', p)]
    added = np.empty((count, 2, partner.shape[1] * 2 * order, order))
    half, reached = np.zeros((order, order**3)), 1
    for m, weight, h, lost in zip(ranks.tolist(), weights, endings, rates.lost(ranks), strict=True):
        for start in range(reached, m, _STRIDE):
            steps = np.arange(start, min(start + _STRIDE, m))[::-1]
            decay = running_products(steps / (steps + sums[:, :, None]))
            own = np.ascontiguousarray(means[steps].transpose(1, 2, 0))  # [t, (k, p), step]
            others = own[partner]
            others *= decay[:, :, None]
            own = own.reshape(count, 2, order, -1).transpose(0, 1, 3, 2)
            np.matmul(others.reshape(count, 1, -1, len(steps)), own, out=added)
            V *= decay[:, None, :, -1:]
            V += added.reshape(V.shape)
        reached = m
        step = weight * m / (m + sums) * lost[:, None] * lost[partner] * rates.shares
        partners = (h[partner] * step[:, :, None, None]).reshape(count, 1, -1, order)
        joined = partners.transpose(0, 1, 3, 2) @ V.reshape(count, 2, -1, order**2)
        half += h.reshape(-1, order).T @ joined.reshape(2 * count, -1)
    half = half.reshape((order,) * 4).transpose(2, 1, 3, 0).reshape(order**2, order**2)
    return half + half.T


def _exponential_weights(basis: Smooth, ranks: Indices, xi: float) -> Array:
    """ρ_m for each f_p g_q: the sum of row m of R for ξ > 0, and of column m + 1 otherwise."""
    f, g = basis.factors
    if xi > 0:
        left, right = f[ranks], np.cumsum(g[::-1], axis=0)[::-1][ranks + 2]
    else:
        left, right = np.cumsum(f, axis=0)[ranks - 1], g[ranks + 1]
    return (left[:, :, None] * right[:, None]).reshape(len(ranks), -1)


@one_blas_thread()
def exact_variances(pattern: Pattern, group: Sequence[float]) -> list[float]:
    """The variance of the pattern's estimator at each of `group`, which is ξ, −ξ or both."""
    n = pattern.n
    rates = rates_for(n, abs(group[0]), fine=pattern.rough)
    ranks, weights = rank_rule(n, pattern.detail, pattern.censored)
    sweep = _Sweep(n, rates, ranks)
    row_sums, column_sums = np.zeros(n), np.zeros(n)
    for top in range(0, n - 1, BLOCK_ROWS):
        bottom = min(top + BLOCK_ROWS, n - 1)
        R = pattern.rows(max(top - 1, 0), bottom)  # row i of A needs the row of R above it too
        R = R if top else np.pad(R, ((1, 0), (1, 0)))
        row_sums[top:bottom] = R[1:].sum(axis=1)
        column_sums[top:] += R[1:, 1:].sum(axis=0)
        sweep.absorb(top, spacing_rows(R[:, 1:], top))

    own, with_exponentials = sweep.steps()
    rhos = (xi * (row_sums[ranks - 1] if xi > 0 else column_sums[ranks]) for xi in group)
    return [float(weights @ (own + rho * (2 * with_exponentials + rho))) for rho in rhos]


class _Sweep:
    """The mean and covariance of c_t Y_t at each node, over the rows absorbed so far."""

    def __init__(self, n: int, rates: Rates, ranks: Indices) -> None:
        self.rates, self.ranks, self.sums = rates, ranks, rates.sums
        self.edges = [*ranks.tolist(), n]
        # E exp(−t S_{m+1,j}) from each node m to the columns up to the next node, and past them.
        factors = (rates.kept(np.arange(m, stop) + 1).T for m, stop in pairwise(self.edges))
        self.decays = [running_products(np.insert(each, 0, 1, axis=1)) for each in factors]
        self.mean = np.zeros((len(ranks), len(rates.t)))
        self.scatter = np.zeros((len(ranks), *rates.partner.shape))
        self._work = np.empty_like(self.scatter)
        self._twice = np.empty((len(ranks), 2, len(rates.t)))
        cyclic = self._twice.reshape(len(ranks), -1)
        self._partners = sliding_window_view(cyclic, rates.partner.shape[1], axis=1)
        self._partners = self._partners[:, : len(rates.t)]

    def absorb(self, top: int, A: Array) -> None:
        """Update the means and covariances with the rows A[top:bottom, top:]."""
        rows = np.arange(top + 1, top + len(A) + 1)
        first = int(np.searchsorted(self.ranks, top + 1))
        H = self._endings(top, A, first)
        kept, lost = self.rates.kept(rows), self.rates.lost(rows)
        for index, i in enumerate(rows.tolist()):
            live, later = np.searchsorted(self.ranks, [i, i + 1]).tolist()
            self.mean[live:] += H[live - first :, index]
            mean, scatter, work = self.mean[later:], self.scatter[later:], self._work[later:]
            np.multiply(mean[:, None], lost[index], out=self._twice[later:])
            np.einsum("mt,mtd->mtd", self._twice[later:, 0], self._partners[later:], out=work)
            scatter += work
            scatter *= i / (i + self.sums)
            mean *= kept[index]
        for moments in (self.mean, self.scatter):  # subnormal numbers are slow
            moments[np.abs(moments) < 1e-60] = 0

    def steps(self) -> tuple[Array, Array]:
        """For each node, the variance of its step without E_m, and the covariance with E_m."""
        partner, m = self.rates.partner, self.ranks[:, None, None]
        lost = self.rates.lost(self.ranks)
        second = self.scatter + self.mean[:, :, None] * self.mean[:, partner]
        second *= m / (m + self.sums) * lost[:, :, None] * lost[:, partner]
        with_exponentials = (self.mean * lost * self.rates.kept(self.ranks)).sum(axis=1)
        return 2 * second.sum(axis=1) @ self.rates.shares, with_exponentials

    def _endings(self, top: int, A: Array, first: int) -> Array:
        """The values c_t H_t(i, m) at [node − first, row, t], found from the last node back."""
        H = np.zeros((len(self.ranks) - first + 1, len(A), len(self.rates.t)))
        for node in reversed(range(first, len(self.ranks))):
            decay = self.decays[node]
            columns = slice(self.edges[node] - top, self.edges[node + 1] - top)
            H[node - first] = A[:, columns] @ decay[:, :-1].T + H[node - first + 1] * decay[:, -1]
        return H[:-1] * self.rates.c
