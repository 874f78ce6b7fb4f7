"""The log-spacings that a biased combination weights: a few hundred of them, at any sample size.

The ranks 1 to n are divided into at most 20 bands, which are narrowest at the two ends of the
sample. Each pair of bands gives one *feature*: the mean log-spacing between the two bands, less
that between the first band and the last. A feature ignores location and scale, so any linear
function of the features does too. docs/methods/least-mse.md has the reasons for this basis.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse
from scipy.special import betaincinv, ndtr

from optcomb.basis import gpd
from optcomb.basis.family import Family
from optcomb.basis.spacings import Gaps
from optcomb.support.checks import Array, Indices

_BANDS = 20
_RANKS_PER_BAND = 3  # more than these would lower the mean squared error by about 0.1%
_NARROWING = 0.85  # a band's width grows as this power of its distance from each end
_GEOMETRIC_RANKS = 22
_NODES = 24  # in each dimension of the quadrature; a bias is then right to about 1e-6


@dataclass(frozen=True, eq=False)
class Pairs:
    """Some of the log-spacings log(X_I − X_J) of a sample, sorted by I. Ranks count from 1."""

    I: Indices
    J: Indices

    @cached_property
    def ranks(self) -> Indices:
        """The ranks that occur in any pair, in ascending order."""
        return np.union1d(self.I, self.J)

    def merged(self, gaps: Gaps) -> Gaps:
        """Return the gaps between the points of `ranks`, from those between all the points."""
        if len(self.ranks) == gaps.n:
            return gaps
        add = np.logaddexp if gaps.logged else np.add
        spans = itertools.pairwise(self.ranks - 1)
        return Gaps(np.array([add.reduce(gaps.values[i:j]) for i, j in spans]), gaps.logged)

    def weighted_sums(self, a: Array, gaps: Gaps) -> Array:
        """Return Σ a log(X_I − X_J) for each sample, from its `merged` gaps."""
        sums = np.zeros(gaps.count)
        for columns, chunk in gaps.chunks():
            for place, logs in self.log_rows(chunk):
                sums[columns] += a[place] @ logs
        return sums

    def log_rows(self, gaps: Gaps) -> Iterator[tuple[slice, Array]]:
        """Yield the place of each I's pairs and their log-spacings, from the `merged` gaps."""
        add = np.logaddexp if gaps.logged else np.add
        spacings = gaps.values.copy()
        for i, place, ends in reversed(self._rows):
            add(spacings[i + 1 :], gaps.values[i], out=spacings[i + 1 :])
            chosen = spacings[ends]
            yield place, chosen if gaps.logged else np.log(chosen, out=chosen)

    @cached_property
    def _rows(self) -> list[tuple[int, slice, Indices]]:
        """For each rank but the last: its index, its pairs' place, and each pair's last gap."""
        starts = np.searchsorted(self.I, self.ranks)
        last_gaps = np.searchsorted(self.ranks, self.J) - 1
        places = map(slice, starts[:-1], starts[1:])
        return [(i, place, last_gaps[place]) for i, place in enumerate(places)]


class Bands:
    """The features of one family's samples of size n.

    `pairs` lists the log-spacings that they use, and row k of the sparse `matrix` holds feature k's
    weights on those. Up to n = 20 each band is one rank, and the features span every log-spacing.
    With `geometric`, each band is one rank at any n, and those run geometrically from 1 to n.
    """

    def __init__(self, family: Family, n: int, geometric: bool = False) -> None:
        self.family, self.n = family, n
        ranks = _geometric(n)[:, None] if geometric else _representatives(n)
        upper, lower = np.triu_indices(len(ranks), 1)
        codes, columns = np.unique(ranks[upper] * (n + 1) + ranks[lower], return_inverse=True)
        self.pairs = Pairs(*np.divmod(codes, n + 1))
        rows = np.arange(len(upper)).repeat(ranks.shape[1])
        means = np.zeros((len(upper), len(codes)))
        np.add.at(means, (rows, columns.ravel()), 1 / ranks.shape[1])
        widest = len(ranks) - 2  # the pair of the first band and the last
        self.matrix = sparse.csr_array(np.delete(means - means[widest], widest, axis=0))
        self.size = len(upper) - 1

    def steps(self, z: Array) -> Array:
        """Return what `gaps` needs from `Block.exponentials`, which is the same for every ξ.

        Both families are (exp(ξG) − 1)/ξ, where G is the sample at ξ = 0. These are the steps of G
        between the ranks in use, and a last row that only sets the scale.
        """
        G = self.family.variates(z)[self.pairs.ranks - 1]
        return np.vstack([np.maximum(G[:-1] - G[1:], 1e-20), np.ones(z.shape[1])])

    def gaps(self, steps: Array, xi: float) -> Gaps:
        """Return the merged gaps of the simulated samples at ξ."""
        return single_precision(gpd.simulated_gaps(steps, xi))

    def features(self, gaps: Gaps) -> Array:
        """Return the features from merged gaps, as (features, samples)."""
        logs = np.empty((len(self.pairs.I), gaps.count))
        for place, row in self.pairs.log_rows(gaps):
            logs[place] = row
        return self.matrix @ logs

    def exact_means(self, xi: float) -> Array:
        """Return the mean of each feature at ξ, by quadrature.

        X_I − X_J is exp(ξG) (1 − exp(−|ξ| (G_I − G_J)))/|ξ|, with G the end at which ξG is larger.
        """
        lower, step, masses = self._quadrature
        logs = xi * lower + max(xi, 0) * step + gpd.saturating_log(step, abs(xi))
        return self.matrix @ (logs @ masses @ masses)

    def spacings(self, w: Array) -> tuple[Indices, Indices, Array]:
        """Return I, J and the weight of each log-spacing, from the weights on the features."""
        return self.pairs.I, self.pairs.J, w @ self.matrix

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        """G_J and G_I − G_J at each pair's nodes, and the nodes' masses along either axis.

        Point J is exceeded with a probability U ~ Beta(J, n + 1 − J), and point I with UB, where
        B ~ Beta(I, J − I) is independent of U. The rule is Gauss–Hermite in their normal scores.
        """
        I, J, (scores, masses) = self.pairs.I[:, None], self.pairs.J[:, None], hermegauss(_NODES)
        odds_U = _beta_odds(J, self.n + 1 - J, scores)[:, :, None]
        odds_B = _beta_odds(I, J - I, scores)[:, None, :]
        return *self.family.variate_and_step(odds_U, odds_B), masses / masses.sum()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_quadrature"}  # 5 MB


def feature_count(n: int) -> int:
    """Return the number of features of a sample of size n."""
    return math.comb(min(n, _BANDS), 2) - 1


def single_precision(gaps: Gaps) -> Gaps:
    """Return simulated gaps in single precision if they fit, since its logarithms are faster."""
    if gaps.logged or not 1e-33 < gaps.values.min() <= gaps.values.max() < 1e33:
        return gaps
    return Gaps(gaps.values.astype(np.float32))


def _geometric(n: int) -> Indices:
    """Return distinct ranks from 1 to n, which rise by a constant factor once that exceeds one."""
    ranks = [1]
    for left in range(min(n, _GEOMETRIC_RANKS) - 1, 0, -1):
        ranks.append(max(ranks[-1] + 1, round(ranks[-1] * (n / ranks[-1]) ** (1 / left))))
    return np.array(ranks)


def _representatives(n: int) -> Indices:
    """Return the ranks that stand for each band, evenly spread through it, as (bands, ranks)."""
    middles = np.arange(n) + 0.5
    shares = (middles * (n - middles)) ** -_NARROWING  # of a band, that each rank takes up
    whole = np.zeros(n, dtype=bool)  # the ranks that are a band by themselves
    while not whole.all():
        shares *= (min(n, _BANDS) - whole.sum()) / shares[~whole].sum()
        if np.array_equal(whole, whole := whole | (shares >= 1)):
            break
    shares[whole] = 1
    band = np.floor(np.cumsum(shares) - shares / 2)
    _, starts, widths = np.unique(band, return_index=True, return_counts=True)
    places = (np.arange(_RANKS_PER_BAND) + 0.5) / _RANKS_PER_BAND
    return 1 + starts[:, None] + (widths[:, None] * places).astype(np.intp)


def _beta_odds(a: Indices, b: Indices, scores: Array) -> Array:
    """Return x/(1 − x) for Beta(a, b)'s quantiles x at normal scores, accurate at both ends."""
    low, tail = scores < 0, ndtr(-np.abs(scores))
    x = betaincinv(np.where(low, a, b), np.where(low, b, a), tail)
    return np.where(low, x / (1 - x), (1 - x) / x)
