"""Compute a fit's parameters: the point estimates, the interval for ξ, and the parameter draws.

Parameter draws are simulated sets of location, scale and ξ that are equally plausible given the
data; the module `draws` explains them. They are too large to keep with every fit. So an `Estimate`
keeps its `Source`, a few kilobytes from which they can be made again.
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

# For each family, the module that finds the location and scale once ξ is given.
SOLUTIONS: dict[str, Any] = {"gpd": gpd, "gev": gev}
# The numbers that summarise a fit. The limits and the standard error are those of ξ.
FIGURES = ("xi", "lower", "upper", "se", "location", "scale")
_BATCH_VALUES = 32_000  # in each array of draws, so that the work stays in the processor's cache


@dataclass(eq=False)
class Source:
    """Everything that is needed to make one fit's parameter draws and return levels.

    Attributes
    ----------
    method
        The family, the confidence level, the seed and any prior.
    weights
        The combination that estimates ξ.
    tail
        The sample that was fitted, multiplied by `sign`.
    estimate
        The weights' estimate of ξ, without any prior or historic floods.
    centre
        The estimate that the draws are matched to. It equals `estimate` unless some values are
        censored at a cap, when it is that of `gpd.towards_cap(tail)`.
    sign
        1 for an upper tail, and −1 for a lower tail, which is negated before it is fitted.
    size
        How many observations the extremes were selected from.
    fixed_count
        Whether the number of exceedances was chosen and the threshold followed, not the reverse.
    years
        The length of the record, or None if it is unknown.
    declustered
        Whether only the peak of each cluster of exceedances was kept.
    never_negative
        Whether no value of the record is below zero, so that a negative level gets a warning.
    index, rows, peaks
        The index of the user's data, the extremes' positions in it in order of time, and their
        values as observed.
    undated
        The `InputError` that says why the record has no dates, and how to give them.
    level_warnings
        Warnings that apply only once return levels or periods are asked for.
    shapes
        Ascending draws of ξ from a posterior or from pooled sites, and otherwise None.
    prior_warnings
        Any warning that the data disagree with the prior.
    trend, historic
        The fitted trend and the historic floods, if there are any.
    every_draw
        Whether every simulated sample must give a draw. Usually a subset is used, for speed.
    """

    method: Method
    weights: Combination
    tail: Tail
    estimate: float
    centre: float
    sign: int
    size: int
    fixed_count: bool
    years: float | None
    declustered: bool = False
    never_negative: bool = False
    index: Any = None
    rows: Any = None
    peaks: Any = None
    undated: Any = None
    level_warnings: tuple[str, ...] = ()
    shapes: Array | None = None
    prior_warnings: tuple[str, ...] = ()
    trend: Trend | None = None
    historic: Historic | None = None
    every_draw: bool = False

    @property
    def table(self) -> ErrorTable:
        """The simulated sampling distribution of the estimate of ξ."""
        return self.method.table(self.weights)

    @property
    def thinning(self) -> int:
        """The k for which one simulated sample in k is used as a draw."""
        if self.every_draw:
            return 1
        thinning = thinning_for(self.table, self.tail.n, self.method.level)
        # A prior leaves the location and the scale to set a GEV's levels, and one pivot cannot
        # spread the draws evenly over both.
        return min(thinning, 4) if self.method.prior and self.method.family == "gev" else thinning


def apply_prior(sources: Sequence[Source]) -> Array:
    """Set each source's `shapes` to posterior draws of ξ, and return a p-value for each.

    The p-value is two-sided, and is small if the data disagree with the prior.
    """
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
    """Return the `FIGURES` of a fit with historic floods, by summarising its draws.

    The draws are in order of ξ. The location and scale are medians over the middle fifth of them,
    so that they suit the median ξ. The scale is raised if the support would not cover the data.
    """
    draws = draws_of(source)
    shapes, count = draws.shape[0], draws.shape.shape[1]
    xi, lower, upper = median_and_limits(shapes, source.method.level).tolist()
    middle = slice(4 * count // 10, 6 * count // 10)
    location = float(np.median(np.broadcast_to(draws.location[0], count)[middle]))
    ends = np.array([source.tail.recorded[0], source.tail.points[-1]])
    covering = float((xi * (location - ends)).max()) * (1 + 1e-9)  # the least scale allowed
    scale = max(float(np.median(draws.scale[0, middle])), covering)
    return [xi + 0.0, lower + 0.0, upper + 0.0, float(shapes.std()), location, scale]


def parameter_draws(sources: Sequence[Source]) -> Iterator[tuple[list[int], ParameterDraws]]:
    """Yield batches of draws, each with its sources' indices. The sources share their options."""
    if sources and sources[0].historic:
        return (([place], historic_draws(source)[0]) for place, source in enumerate(sources))
    return _record_draws(sources)


@lru_cache(maxsize=1)  # a fit asks for them again for its warnings, and then for its levels
def historic_draws(source: Source) -> tuple[ParameterDraws, float]:
    """Return a source's draws given its historic floods, and their effective sample size."""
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
    """Yield small batches of sources, with their indices and the simulated samples they share.

    Sources share samples if they have the same size, as many values known only by rank, and
    estimates between the same two nodes of the grid of ξ.
    """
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
    """Return the `Samples` for n points, of which `unknown` are known only by their rank."""
    return Samples(
        table, n, node, SOLUTIONS[family].pivot(table, n, unknown, xi_at(node)), thinning
    )
