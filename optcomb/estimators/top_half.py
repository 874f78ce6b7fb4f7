"""The estimator ``tail-index``: weights for the top half of a whole sample, and their errors.

Weights are trained for a ladder of sizes, and a sample takes those of the largest that it reaches.
On a larger sample they have the same noise and less bias, so their intervals still hold.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import ndtri

from optcomb.basis.combination import Combination, evaluate
from optcomb.basis.spacings import gaps_of
from optcomb.covariance.parents import check_parents
from optcomb.covariance.samples import Stream
from optcomb.covariance.scoring import Weights, score
from optcomb.covariance.second_order import SLOWEST, SecondOrder, check_bend
from optcomb.estimators.kinds import Kind, Name, at_least, enter
from optcomb.solver.across_parents import SAMPLES, second_order_parents, solve_across
from optcomb.support.checks import Array, Indices

FEWEST_VALUES = 50

# The first two digits of each size that is trained for.
_LADDER = (*range(10, 17), 18, 20, 22, 25, 28, 30, 33, 36, *range(40, 60, 5), 60, 70, 80, 90)
_FASTEST = -3.0  # the last rate ρ that an interval looks at; faster ones leave less bias
_STEP, _STEPS = 0.2, 18  # of the belt's grid in asinh ξ, which then runs to ±18
_PILOT, _IN_EACH_TAIL = 1000, 800  # samples; a share of misses is then right to 3.5% of itself
_MOST_SAMPLES = 400_000


@dataclass(frozen=True, eq=False)
class TopHalf:
    """The weights for samples of `total` values or a few more, within one `bend`."""

    total: int
    bend: float
    combination: Combination
    stream: Stream

    @property
    def ranks(self) -> Indices:
        """The ranks that have a weight, from 1."""
        return np.array(self.stream.ranks)

    def __call__(self, x: Array) -> Array:
        """The estimates from descending samples of shape (count, n)."""
        return self.estimates(x[:, self.ranks - 1])

    def estimates(self, points: Array) -> Array:
        """The estimates from the points at `ranks` alone, as (count, ranks)."""
        return evaluate(self.combination, gaps_of(points))

    def intervals(self, estimates: Array, level: float) -> tuple[Array, Array, Array]:
        """Return each estimate's confidence limits, and the largest bias in the family at it.

        A limit is the ξ at which the estimate is the most extreme quantile that the family gives.
        That belt of quantiles is simulated only as far as these estimates need.
        """
        first = last = int(np.clip(np.arcsinh(np.median(estimates)) / _STEP, -_STEPS, _STEPS))
        while first > -_STEPS and _belt(self, level, first)[2] > estimates.min():
            first -= 1
        while last < _STEPS and _belt(self, level, last)[1] < estimates.max():
            last += 1
        xi, low, high, bias = np.transpose([_belt(self, level, k) for k in range(first, last + 1)])
        low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
        lower = np.interp(estimates, high, xi, left=-np.inf)
        return lower, np.interp(estimates, low, xi, right=np.inf), np.interp(estimates, xi, bias)


def top_half(count: int, bend: float) -> TopHalf:
    """Return the weights for a sample of this many values, training them if they are new."""
    unit = 10 ** (len(str(count)) - 2)
    return _trained(max(step * unit for step in _LADDER if step * unit <= count), bend)


@lru_cache(maxsize=256)
def _trained(total: int, bend: float) -> TopHalf:
    """Train as `train` does with its defaults."""
    parents = second_order_parents(bend, total, total // 2)
    found = solve_across(total // 2, parents, SAMPLES // len(parents), 0, None, bend)
    return TopHalf(total, bend, found.combination, found.streams[0])


@lru_cache(maxsize=4096)
def _belt(weights: TopHalf, level: float, index: int) -> tuple[float, float, float, float]:
    """Return one ξ of the grid, the family's two extreme quantiles there, and its largest bias.

    A few samples, the same for each parent, find the two that are worst. Many then measure those.
    As the total grows, the bias swings faster with ρ and further beyond the noise, so more rates
    are needed to find its peak.
    """
    xi, share, bend = math.sinh(index * _STEP), (1 - level) / 2, weights.bend
    rates = np.geomspace(SLOWEST, _FASTEST, 2 + round(math.log(weights.total) ** 2 / 8)).tolist()
    family = dict.fromkeys(SecondOrder(xi, *case) for case in product((-bend, bend), rates))
    parents = check_parents(list(family), weights.total, None, weights.stream.n)
    scored = [Weights(weights.combination)]
    (pilot,) = score(scored, parents, replace(weights.stream, samples=_PILOT), 1, together=True)
    bias, sd = np.array([[each.bias, math.sqrt(each.variance)] for each in pilot]).T
    z = -ndtri(share)
    worst = [parents[np.argmin(bias - z * sd)], parents[np.argmax(bias + z * sd)]]
    count = min(round(_IN_EACH_TAIL / share), _MOST_SAMPLES)
    ((low, high),) = score(scored, worst, replace(weights.stream, samples=count), 1, True, count)
    below, above = np.quantile(low.first_errors, share), np.quantile(high.first_errors, 1 - share)
    return xi, xi + float(below), xi + float(above), max(abs(low.bias), abs(high.bias))


def _check(name: Name, n: int) -> None:
    at_least(FEWEST_VALUES)(name, n)
    check_bend(name.parameters[0])


enter(
    Kind(
        "tail-index",
        "weights trained for the top half of a whole sample",
        lambda name, n: top_half(n, name.parameters[0]),
        parameters="BEND",
        defaults=(1.0,),
        check=_check,
        untied=True,
    )
)
