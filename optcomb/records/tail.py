"""Choosing the tail of a record, as a sample of distinct points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.records.ties import Distinct, cell_edge, detect_resolution, spread
from optcomb.support import limits
from optcomb.support.checks import Array, check_count, check_number
from optcomb.support.messages import option


@dataclass(frozen=True)
class Tail:
    """The exceedances and their threshold, in the record's orientation.

    `points` descends, with ties spread, and ends with the threshold that the estimate uses: k
    exceedances and their threshold are a GPD sample of k + 1. `recorded` holds the exceedances as
    they were given. The fitted distribution starts at `location` and describes `excesses`.
    All three leave out the `censored` exceedances, which are known only to reach the `cap`.
    """

    points: Array
    recorded: Array
    threshold: float
    location: float
    excesses: Array
    ties: int
    resolution: float | None
    shortened: bool = False  # fewer exceedances than `top` asked for
    censored: int = 0
    cap: float = np.inf
    low: int = 0  # annual maxima beneath the `points`, which count only by their rank

    @property
    def exceedances(self) -> int:
        return len(self.points) - 1 + self.censored

    @property
    def n(self) -> int:
        """The size of the sample, with the points that are known only by their rank."""
        return self.censored + len(self.points) + self.low


def check_resolution(resolution: Any) -> float | None:
    """A rounding step, or None to detect it."""
    if resolution is None:
        return None
    if check_number(resolution, "the resolution") <= 0:
        raise ValueError(f"the resolution must be above zero, not {resolution}")
    return float(resolution)


def select_tail(distinct: Distinct, threshold: Any, top: Any, resolution: float | None) -> Tail:
    """The tail beyond `threshold`, or of the `top` values, or else the whole record."""
    if threshold is not None:
        return _beyond(
            distinct, distinct.sign * check_number(threshold, "the threshold"), resolution
        )
    count = distinct.size - 1 if top is None else check_top(distinct, top)
    groups = int(np.searchsorted(np.cumsum(distinct.counts), count + 1)) + 1
    if groups == len(distinct.values) > 1 and (distinct.counts.max() > 1 or resolution):
        tail = _above_lowest_cell(distinct, resolution)
        return replace(tail, shortened=top is not None and tail.exceedances < count)

    _check_extent(distinct, count, groups, "")
    resolution = resolution or _detect(distinct, groups)
    points = _distinct(_spread(distinct, groups, resolution)[: count + 1], resolution)
    recorded = np.repeat(distinct.values[:groups], distinct.counts[:groups])[:count]
    excesses, lowest = points[:-1] - points[-1], float(points[-1])
    location = min(lowest, float(recorded[-1]))  # a tied group can straddle the cut
    threshold, ties = float(distinct.values[groups - 1]), count + 1 - groups
    return Tail(
        points, recorded, threshold, location, excesses + (lowest - location), ties, resolution
    )


def select_capped_tail(
    distinct: Distinct, threshold: Any, top: Any, resolution: float | None
) -> Tail:
    """`select_tail`, for a record whose greatest value is a cap."""
    cap, censored = float(distinct.values[0]), int(distinct.counts[0])
    if threshold is not None:
        count = int(distinct.counts[: distinct.count_above(distinct.sign * threshold)].sum())
    else:
        count = distinct.size - 1 if top is None else check_top(distinct, top)
    if count - censored < 2:
        raise ValueError(
            f"the cap {distinct.sign * cap + 0.0:.10g} leaves too few values: {censored:,} reach "
            f"it, and only {max(count - censored, 0)} more are exceedances, where at least 2 are "
            "needed; take a longer tail"
        )
    _check_extent(distinct, count, 2, "")
    tail = select_tail(distinct.without_greatest(), threshold, top and top - censored, resolution)
    return replace(tail, censored=censored, cap=max(cap, float(tail.points[0])))


def whole_sample(distinct: Distinct, resolution: float | None) -> tuple[Array, float | None]:
    """All the values as distinct descending points, and the rounding step."""
    groups = len(distinct.values)
    resolution = resolution or _detect(distinct, groups)
    return _distinct(_spread(distinct, groups, resolution), resolution), resolution


def check_top(distinct: Distinct, top: Any) -> int:
    """A number of exceedances that the record can supply."""
    count = check_count(top, "top", 2, limits.MAX_EXCEEDANCES)
    if count >= distinct.size:
        raise ValueError(
            f"top must be below the number of values, as the next value is the threshold, "
            f"not {count:,} ({distinct.describe()})"
        )
    return count


def _beyond(distinct: Distinct, threshold: float, resolution: float | None) -> Tail:
    groups = distinct.count_above(threshold)
    count = int(distinct.counts[:groups].sum())
    side = "above" if distinct.sign > 0 else "below"
    _check_extent(distinct, count, groups, f" {side} {distinct.sign * threshold + 0.0:.10g}")
    resolution = resolution or _detect(distinct, groups)
    edge = (
        cell_edge(distinct.values, distinct.counts, groups, threshold, resolution)
        if resolution
        else threshold
    )
    points = _distinct(np.append(_spread(distinct, groups, resolution, edge), edge), resolution)
    recorded = np.repeat(distinct.values[:groups], distinct.counts[:groups])
    return Tail(points, recorded, threshold, edge, points[:-1] - edge, count - groups, resolution)


def _above_lowest_cell(distinct: Distinct, resolution: float | None) -> Tail:
    """Nothing says how much of the lowest cell the data fill, so that cell is the threshold.

    This must not depend on whether the minimum itself is tied, or the choice would bias the
    estimate. The distribution still starts at the minimum, so that it covers every value.
    """
    minimum, count = float(distinct.values[-1]), int(distinct.counts[-1])
    _check_extent(distinct, distinct.size - count, len(distinct.values) - 1, "")
    tail = _beyond(distinct, minimum, resolution)
    width, excesses = tail.location - minimum, tail.points[:-1] - minimum
    if width > 0 and count <= limits.MAX_EXCEEDANCES:
        excesses = np.append(excesses, np.linspace(width, 0, count + 1)[1:-1])
    return replace(tail, location=minimum, excesses=excesses)


def _check_extent(distinct: Distinct, count: int, groups: int, where: str) -> None:
    if count < 2:
        remedy = "move the threshold towards the other values" if where else "give more data"
        raise ValueError(
            f"too few exceedances{where}: {count}, where at least 2 are needed "
            f"({distinct.describe()}); {remedy}"
        )
    if count > limits.MAX_EXCEEDANCES:
        raise ValueError(
            f"{count:,} exceedances{where} are more than the limit of {limits.MAX_EXCEEDANCES:,}; "
            f"choose a shorter tail, as with {option('top', 1000)}"
        )
    if groups < 2:
        raise ValueError(
            f"the tail is constant: all its values equal "
            f"{distinct.sign * distinct.values[0]:.10g}, which says nothing of its shape; take a "
            "longer tail"
        )


def _detect(distinct: Distinct, groups: int) -> float | None:
    return detect_resolution(distinct.values, distinct.counts, groups, distinct.epsilon)


def _spread(
    distinct: Distinct, groups: int, resolution: float | None, edge: float = -np.inf
) -> Array:
    if resolution is None:
        return distinct.values[:groups]
    return spread(distinct.values, distinct.counts, groups, resolution, edge)


def _distinct(points: Array, resolution: float | None) -> Array:
    if not np.all(points[:-1] > points[1:]):
        raise ValueError(
            f"a resolution of {resolution:g} is too fine to separate the ties in numbers this "
            "large; subtract a constant from the data"
        )
    return points
