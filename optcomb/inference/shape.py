"""`ShapeDistribution`: an estimate of ξ with its uncertainty, before or after a prior or a pool.

It knows nothing of the scale or of levels. The functions here take several at once, which share
their options, since records of the same size share their simulated samples.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.inference.draws import Samples, shape_draws, thinning_for
from optcomb.inference.interval import ErrorTable, nodes_below, xi_at
from optcomb.inference.method import Method
from optcomb.inference.model import TailModel
from optcomb.inference.numerics import median_and_limits
from optcomb.inference.prior import Posterior
from optcomb.inference.warning_signs import prior_warnings
from optcomb.support.checks import Array, Indices

_BATCH_VALUES = 32_000  # in each array of draws, so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class ShapeDistribution:
    """What is known of one record's ξ."""

    method: Method
    weights: Combination
    estimate: float  # the weights' own
    centre: float  # the estimate that the draws match, which differs only if values are capped
    unknown: int  # how many of the points count only by their rank
    every_draw: bool = False  # whether every simulated sample must give a draw
    values: Array | None = None  # ascending draws of ξ, after a prior or a pool
    warnings: tuple[str, ...] = ()  # about the prior

    @property
    def table(self) -> ErrorTable:
        """The simulated sampling distribution of the estimate."""
        return self.method.table(self.weights)

    @property
    def thinning(self) -> int:
        """The k for which one simulated sample in k is used as a draw."""
        if self.every_draw:
            return 1
        method = self.method
        thinning = thinning_for(self.table, self.weights.n, method.level)
        return min(thinning, method.model.thinnest_with_prior) if method.prior else thinning

    def without_prior(self) -> "ShapeDistribution":
        """Return what the record says by itself."""
        return replace(self, method=replace(self.method, prior=None), values=None, warnings=())


def with_prior(shapes: Sequence[ShapeDistribution]) -> list[ShapeDistribution]:
    """Return each distribution after its method's prior, if that has one."""
    found = list(shapes)
    if prior := shapes[0].method.prior:
        for places, draws, _, _ in draws_of_xi(shapes):
            for place, own in zip(places, draws, strict=True):
                posterior, shape = Posterior(own, prior), shapes[place]
                values, below = posterior.quantiles(len(own)), posterior.share_below
                figures = shape.estimate, values[len(own) // 2], 2 * min(below, 1 - below)
                notes = prior_warnings(prior.name, *figures)
                found[place] = replace(shape, values=values, warnings=notes)
    return found


def summaries(shapes: Sequence[ShapeDistribution]) -> Array:
    """Return ξ, its limits and its standard error for records of one size, as (4, records)."""
    first = shapes[0]
    if first.values is None:
        xi = np.array([shape.estimate for shape in shapes])
        return np.array([xi, *first.table.intervals(xi, first.weights.n)])
    values = np.array([shape.values for shape in shapes])
    return np.array([*median_and_limits(values, first.method.level, first.thinning), values.std(1)])


def draws_of_xi(
    shapes: Sequence[ShapeDistribution],
) -> Iterator[tuple[list[int], Array, Indices, Array]]:
    """Yield small batches: their places, the draws of ξ, the simulated sample of each, and centres.

    Records share samples if they have the same size, as many points known only by rank, and
    estimates between the same two nodes of the grid of ξ.
    """
    groups, centres = defaultdict(list), np.array([shape.centre for shape in shapes])
    for place, (shape, node) in enumerate(zip(shapes, nodes_below(centres).tolist(), strict=True)):
        groups[shape.weights.n, shape.unknown, node].append(place)
    for (n, unknown, node), places in sorted(groups.items()):
        first = shapes[places[0]]
        table, thinning = first.table, first.thinning
        samples = _samples(first.method.model, table, n, unknown, node, thinning)
        size = max(_BATCH_VALUES // max(table.draws // thinning, 10 * n), 1)
        for some in (places[start : start + size] for start in range(0, len(places), size)):
            if first.values is None:
                values, _ = shape_draws(table, centres[some], n, samples.thinned)
                yield some, values, samples.thinned, centres[some]
            else:
                values = np.array([shapes[place].values for place in some])
                middles = values[:, values.shape[1] // 2]
                yield some, values, samples.near(values, centres[some]), middles


@lru_cache(maxsize=128)  # up to 400 kB each
def _samples(
    model: type[TailModel], table: ErrorTable, n: int, unknown: int, node: int, thinning: int
) -> Samples:
    """Return the `Samples` for n points, of which `unknown` are known only by their rank."""
    return Samples(table, n, node, model.pivot(table, n, unknown, xi_at(node)), thinning)
