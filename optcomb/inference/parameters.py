"""A fit's parameters: the point estimates with the interval for ξ, and the draws.

An `Estimate` keeps its `Source`, a few kilobytes from which all of these can be made again.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination
from optcomb.inference import gev, gpd
from optcomb.inference.draws import ParameterDraws, Samples, shape_draws, thinning_for
from optcomb.inference.historic import Historic, with_history
from optcomb.inference.interval import ErrorTable, nodes_below, xi_at
from optcomb.inference.method import Method
from optcomb.inference.numerics import median_and_limits
from optcomb.inference.prior import Posterior
from optcomb.inference.trend import Trend
from optcomb.records.tail import Tail
from optcomb.support.checks import Array, Indices

SOLUTIONS: dict[str, Any] = {"gpd": gpd, "gev": gev}  # for the parameters other than ξ
FIGURES = ("xi", "lower", "upper", "se", "location", "scale")
_BATCH_VALUES = 32_000  # in each array of draws, so that the work stays in the processor's cache


@dataclass(eq=False)
class Source:
    """What one fit was made from, with its values times `sign`, so that the tail is the upper."""

    method: Method
    weights: Combination
    tail: Tail
    estimate: float  # of ξ, from the data alone
    centre: float  # the estimate that the draws reproduce, which differs only under a cap
    sign: int
    size: int  # how many observations the extremes stand among
    fixed_count: bool  # the count was chosen and the threshold followed, not the reverse
    years: float | None
    declustered: bool = False
    never_negative: bool = False  # whether no value of the record is below zero
    index: Any = None  # the user's
    rows: Any = None  # of the extremes in that index, in order of time
    peaks: Any = None  # their values, as observed
    undated: Any = None  # why there are no dates, and the remedy
    level_warnings: tuple[str, ...] = ()
    shapes: Array | None = None  # ascending draws of ξ, if they come from a prior or a pool
    prior_warnings: tuple[str, ...] = ()
    trend: Trend | None = None
    historic: Historic | None = None
    every_draw: bool = False  # whether the draws may not be thinned

    @property
    def table(self) -> ErrorTable:
        """The simulated errors of its weights."""
        return self.method.table(self.weights)

    @property
    def thinning(self) -> int:
        """How many simulated samples one of its draws stands for."""
        return 1 if self.every_draw else thinning_for(self.table, self.tail.n, self.method.level)


def apply_prior(sources: Sequence[Source]) -> Array:
    """Give each source its posterior draws of ξ, and return the p-value of the prior for each."""
    p_values = np.empty(len(sources))
    for places, batch, samples in _batches(sources):
        first, estimates = batch[0], np.array([source.centre for source in batch])
        assert first.method.prior is not None
        own, _ = shape_draws(first.table, estimates, first.tail.n, samples.thinned)
        for place, source, shapes in zip(places, batch, own, strict=True):
            posterior = Posterior(shapes, first.method.prior)
            source.shapes, below = posterior.quantiles(len(shapes)), posterior.share_below
            p_values[place] = 2 * min(below, 1 - below)
    return p_values


def point_estimates(sources: Sequence[Source]) -> Array:
    """Return the `FIGURES` of sources with equal counts and options, as (6, sources)."""
    first = sources[0]
    if first.historic:
        return np.transpose([_from_draws(source) for source in sources])
    if first.shapes is None:
        xi = np.array([source.estimate for source in sources])
        lower, upper, se = first.table.intervals(xi, first.tail.n)
    else:
        shapes = np.array([source.shapes for source in sources])
        xi, lower, upper = median_and_limits(shapes, first.method.level, first.thinning)
        se = shapes.std(axis=1)
    location, scale = SOLUTIONS[first.method.family].fit([source.tail for source in sources], xi)
    return np.array([xi, lower, upper, se, location, scale]) + 0.0


def _from_draws(source: Source) -> list[float]:
    """Return the `FIGURES` from draws in order of ξ, where the record alone does not fix them."""
    draws = draws_of(source)
    shapes, count = draws.shape[0], draws.shape.shape[1]
    xi, lower, upper = median_and_limits(shapes, source.method.level).tolist()
    middle = slice(4 * count // 10, 6 * count // 10)
    location = float(np.median(np.broadcast_to(draws.location[0], count)[middle]))
    ends = np.array([source.tail.recorded[0], source.tail.points[-1]])
    covering = float((xi * (location - ends)).max()) * (1 + 1e-9)  # the least that covers the data
    scale = max(float(np.median(draws.scale[0, middle])), covering)
    return [xi + 0.0, lower + 0.0, upper + 0.0, float(shapes.std()), location, scale]


def parameter_draws(sources: Sequence[Source]) -> Iterator[tuple[list[int], ParameterDraws]]:
    """Yield the draws of sources with equal options, a batch at a time, with their places."""
    if sources and sources[0].historic:
        return (([place], historic_draws(source)[0]) for place, source in enumerate(sources))
    return _record_draws(sources)


@lru_cache(maxsize=1)  # a fit asks for them again for its warnings, and then for its levels
def historic_draws(source: Source) -> tuple[ParameterDraws, float]:
    """Return a source's draws given its historic floods, and how many of them were effective."""
    assert source.historic is not None
    assert source.years is not None
    ((_, draws),) = _record_draws([source])
    return with_history(draws, source.historic, source.years, source.method.family == "gev")


def _record_draws(sources: Sequence[Source]) -> Iterator[tuple[list[int], ParameterDraws]]:
    """Yield the draws from the records alone, with any prior."""
    for places, batch, samples in _batches(sources):
        first, centres = batch[0], np.array([source.centre for source in batch])
        table = first.table
        if first.shapes is None:
            chosen: Indices = samples.thinned
            shapes, _ = shape_draws(table, centres, first.tail.n, chosen)
        else:
            shapes = np.array([source.shapes for source in batch])
            chosen, centres = samples.near(shapes, centres), shapes[:, shapes.shape[1] // 2]
        tails, counted = [s.tail for s in batch], [(s.size, s.fixed_count) for s in batch]
        solution = SOLUTIONS[first.method.family]
        yield places, solution.draws(tails, table, shapes, chosen, centres, counted)


def draws_of(source: Source) -> ParameterDraws:
    """Return the draws of one source, as a batch of one."""
    return next(parameter_draws([source]))[1]


def _batches(sources: Sequence[Source]) -> Iterator[tuple[list[int], list[Source], Samples]]:
    """Yield small batches of sources that have equal counts, and use the same samples."""
    groups, nodes = defaultdict(list), nodes_below(np.array([s.centre for s in sources]))
    for place, (source, node) in enumerate(zip(sources, nodes.tolist(), strict=True)):
        groups[source.tail.n, source.tail.censored + source.tail.low, node].append(place)
    for (n, unknown, node), places in sorted(groups.items()):
        first = sources[places[0]]
        table, thinning = first.table, first.thinning
        samples = _samples(first.method.family, table, n, unknown, node, thinning)
        size = max(_BATCH_VALUES // max(table.draws // thinning, 10 * n), 1)
        for start in range(0, len(places), size):
            some = places[start : start + size]
            yield some, [sources[place] for place in some], samples


@lru_cache(maxsize=128)  # up to 400 kB each
def _samples(
    family: str, table: ErrorTable, n: int, unknown: int, node: int, thinning: int
) -> Samples:
    return Samples(
        table, n, node, SOLUTIONS[family].pivot(table, n, unknown, xi_at(node)), thinning
    )
