"""The exact variance of one set of GPD weights at any N, from a few of its rows at a time.

The estimator is split into the uncorrelated steps that `optcomb.covariance.smooth` describes, with

    Y_t(m) = Σ_{i≤m} exp(−t S_im) H_t(i, m),      H_t(i, m) = Σ_{j>m} a_ij E exp(−t S_{m+1,j}).

One pass down the rows of A carries the mean and covariance of Y at each node m. The nodes are all
the ranks, or only a few dozen if the weights are smooth.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optcomb.basis.grid import spacing_rows
from optcomb.basis.patterns import BLOCK_ROWS, Pattern
from optcomb.basis.spacings import rank_rule
from optcomb.covariance.quadrature import Rates, rates_for, running_products
from optcomb.support.checks import Array, Indices
from optcomb.support.threads import one_blas_thread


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
