"""`Parts`: the few immutable things that a fit is, and the parameters that follow from them.

The parameter draws are too large to keep with every fit. So an `Estimate` keeps its `Parts`, a few
kilobytes from which they can be made again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.inference.historic import History, with_history
from optcomb.inference.model import TailModel
from optcomb.inference.numerics import median_and_limits
from optcomb.inference.shape import ShapeDistribution, draws_of_xi, summaries
from optcomb.inference.trend import Trend
from optcomb.records.extremes import TailSample
from optcomb.report.words import NOTHING, Chosen

# The numbers that summarise a fit. The limits and the standard error are those of ξ.
FIGURES = ("xi", "lower", "upper", "se", "location", "scale")


@dataclass(frozen=True, eq=False)
class Parts:
    """Everything that one fit's draws and tables are made from."""

    sample: TailSample
    shape: ShapeDistribution
    trend: Trend | None = None
    history: History = ()
    chosen: Chosen = NOTHING  # for the summary alone


def point_estimates(fits: Sequence[Parts]) -> list[dict[str, Any]]:
    """Return the `FIGURES` of each of some fits that have equal counts and options."""
    if fits[0].history:
        figures = np.array([_from_draws(parts) for parts in fits])
    else:
        of_xi, model = summaries([parts.shape for parts in fits]), fits[0].shape.method.model
        figures = np.transpose(
            [*of_xi, *model.fit([parts.sample.tail for parts in fits], of_xi[0])]
        )
    return [dict(zip(FIGURES, row, strict=True)) for row in (figures + 0.0).tolist()]


def _from_draws(parts: Parts) -> list[float]:
    """Return the `FIGURES` of a fit with historic floods, by summarising its draws.

    The draws are in order of ξ. The location and scale are medians over the middle fifth of them,
    so that they suit the median ξ. The scale is raised if the support would not cover the data.
    """
    draws, tail = draws_of(parts), parts.sample.tail
    shapes, count = draws.shape[0], draws.shape.shape[1]
    xi, lower, upper = median_and_limits(shapes, parts.shape.method.level).tolist()
    middle = slice(4 * count // 10, 6 * count // 10)
    location = float(np.median(np.broadcast_to(draws.location[0], count)[middle]))
    ends = np.array([tail.recorded[0], tail.points[-1]])
    covering = float((xi * (location - ends)).max()) * (1 + 1e-9)  # the least scale allowed
    scale = max(float(np.median(draws.scale[0, middle])), covering)
    return [xi, lower, upper, float(shapes.std()), location, scale]


def parameter_draws(fits: Sequence[Parts]) -> Iterator[tuple[list[int], TailModel]]:
    """Yield batches of draws, each with the places of its fits. The fits share their options."""
    if fits and fits[0].history:
        return (([place], historic_draws(parts)[0]) for place, parts in enumerate(fits))
    return _record_draws(fits)


def draws_of(parts: Parts) -> TailModel:
    """Return the draws of one fit, as a batch of one."""
    return next(parameter_draws([parts]))[1]


@lru_cache(maxsize=1)  # a fit asks for them again for its warnings, and then for its levels
def historic_draws(parts: Parts) -> tuple[TailModel, float]:
    """Return a fit's draws given its historic floods, and their effective sample size."""
    ((_, draws),) = _record_draws([parts])
    return with_history(draws, parts.history)


def _record_draws(fits: Sequence[Parts]) -> Iterator[tuple[list[int], TailModel]]:
    """Yield the draws from the records alone, with any prior or pool."""
    for places, values, chosen, centres in draws_of_xi([parts.shape for parts in fits]):
        shape, samples = fits[places[0]].shape, [fits[place].sample for place in places]
        yield places, shape.method.model.drawn(samples, shape.table, values, chosen, centres)
