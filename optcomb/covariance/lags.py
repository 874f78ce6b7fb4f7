"""Sums over all log-spacings of a simulated sample, from those of a few dozen lags j − i.

If the weights are smooth, the sum along one lag is a smooth function of the lag, since it averages
over the sample. So `rank_rule` can sum over the lags, and the work grows as N and not N². Every
point is still used. A user's own sample is never summed in this way.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optcomb.basis.spacings import Gaps
from optcomb.covariance.quadrature import rank_rule
from optcomb.support.checks import Array

_WIDTH = 64  # samples at a time, at the least, so that reading the weights is worth its time


@dataclass(frozen=True)
class LagSums:
    """For each lag of the rule, the weights on its log-spacings, as (..., n − lag)."""

    weights: dict[int, Array]

    @classmethod
    def of(cls, n: int, along: Callable[[int], Array]) -> "LagSums":
        """From the weights along any lag. Up to n = 65 the rule is every lag, and so exact."""
        lags, shares = rank_rule(n, 64 + n // 125)
        return cls({d: share * along(d) for d, share in zip(lags.tolist(), shares, strict=True)})

    def mixed(self, r: Array) -> "LagSums":
        """The one sum that is this combination of these."""
        return LagSums({lag: r @ weights for lag, weights in self.weights.items()})

    def __call__(self, gaps: Gaps) -> Array:
        """The sums, as (..., samples)."""
        add = np.logaddexp if gaps.logged else np.add
        sums = np.zeros((*next(iter(self.weights.values())).shape[:-1], gaps.count))
        for place, chunk in gaps.chunks(max(_WIDTH, 24_000 // gaps.n)):
            doubled = [chunk.values]  # the spacings at lags 1, 2, 4, …
            spacings, work, reached = chunk.values.copy(), np.empty_like(chunk.values), 1
            for lag, weights in self.weights.items():
                while reached < lag:
                    power = (lag - reached).bit_length() - 1
                    while len(doubled) <= power:
                        half = 2 ** (len(doubled) - 1)
                        doubled.append(add(doubled[-1][:-half], doubled[-1][half:]))
                    spacings = spacings[: -(2**power)]
                    add(spacings, doubled[power][reached:], out=spacings)
                    reached += 2**power
                logs = spacings if gaps.logged else np.log(spacings, out=work[: len(spacings)])
                sums[..., place] += weights.astype(logs.dtype, copy=False) @ logs
        return sums
