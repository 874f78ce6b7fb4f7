"""Choosing the tail of a record, as a sample of distinct points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.records.record import Record
from optcomb.records.rounding import cell_edge, detect_resolution, spread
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

    @property
    def exceedances(self) -> int:
        return len(self.points) - 1 + self.censored


def check_resolution(resolution: Any) -> float | None:
    """A rounding step, or None to detect it."""
    if resolution is None:
        return None
    if check_number(resolution, "the resolution") <= 0:
        raise ValueError(f"the resolution must be above zero, not {resolution}")
    return float(resolution)


def select_tail(record: Record, threshold: Any, top: Any, resolution: float | None) -> Tail:
    """The tail beyond `threshold`, or of the `top` values, or else the whole record."""
    if threshold is not None:
        return _beyond(record, record.sign * check_number(threshold, "the threshold"), resolution)
    count = record.size - 1 if top is None else check_top(record, top)
    groups = int(np.searchsorted(np.cumsum(record.counts), count + 1)) + 1
    if groups == len(record.values) > 1 and (record.counts.max() > 1 or resolution):
        tail = _above_lowest_cell(record, resolution)
        return replace(tail, shortened=top is not None and tail.exceedances < count)

    _check_extent(record, count, groups, "")
    resolution = resolution or _detect(record, groups)
    points = _distinct(_spread(record, groups, resolution)[: count + 1], resolution)
    recorded = np.repeat(record.values[:groups], record.counts[:groups])[:count]
    excesses, lowest = points[:-1] - points[-1], float(points[-1])
    location = min(lowest, float(recorded[-1]))  # a tied group can straddle the cut
    threshold, ties = float(record.values[groups - 1]), count + 1 - groups
    return Tail(
        points, recorded, threshold, location, excesses + (lowest - location), ties, resolution
    )


def select_capped_tail(record: Record, threshold: Any, top: Any, resolution: float | None) -> Tail:
    """`select_tail`, for a record whose greatest value is a cap."""
    cap, censored = float(record.values[0]), int(record.counts[0])
    if threshold is not None:
        count = int(record.counts[: record.count_above(record.sign * threshold)].sum())
    else:
        count = record.size - 1 if top is None else check_top(record, top)
    if count - censored < 2:
        raise ValueError(
            f"the cap {record.sign * cap + 0.0:.10g} leaves too few values: {censored:,} reach it, "
            f"and only {max(count - censored, 0)} more are exceedances, where at least 2 are "
            "needed; take a longer tail"
        )
    _check_extent(record, count, 2, "")
    tail = select_tail(record.without_greatest(), threshold, top and top - censored, resolution)
    return replace(tail, censored=censored, cap=max(cap, float(tail.points[0])))


def whole_sample(record: Record, resolution: float | None) -> tuple[Array, float | None]:
    """All the values as distinct descending points, and the rounding step."""
    groups = len(record.values)
    resolution = resolution or _detect(record, groups)
    return _distinct(_spread(record, groups, resolution), resolution), resolution


def check_top(record: Record, top: Any) -> int:
    """A number of exceedances that the record can supply."""
    count = check_count(top, "top", 2, limits.MAX_EXCEEDANCES)
    if count >= record.size:
        raise ValueError(
            f"top must be below the number of values, as the next value is the threshold, "
            f"not {count:,} ({record.describe()})"
        )
    return count


def _beyond(record: Record, threshold: float, resolution: float | None) -> Tail:
    groups = record.count_above(threshold)
    count = int(record.counts[:groups].sum())
    side = "above" if record.sign > 0 else "below"
    _check_extent(record, count, groups, f" {side} {record.sign * threshold + 0.0:.10g}")
    resolution = resolution or _detect(record, groups)
    edge = (
        cell_edge(record.values, record.counts, groups, threshold, resolution)
        if resolution
        else threshold
    )
    points = _distinct(np.append(_spread(record, groups, resolution, edge), edge), resolution)
    recorded = np.repeat(record.values[:groups], record.counts[:groups])
    return Tail(points, recorded, threshold, edge, points[:-1] - edge, count - groups, resolution)


def _above_lowest_cell(record: Record, resolution: float | None) -> Tail:
    """Nothing says how much of the lowest cell the data fill, so that cell is the threshold.

    This must not depend on whether the minimum itself is tied, or the choice would bias the
    estimate. The distribution still starts at the minimum, so that it covers every value.
    """
    minimum, count = float(record.values[-1]), int(record.counts[-1])
    _check_extent(record, record.size - count, len(record.values) - 1, "")
    tail = _beyond(record, minimum, resolution)
    width, excesses = tail.location - minimum, tail.points[:-1] - minimum
    if width > 0 and count <= limits.MAX_EXCEEDANCES:
        excesses = np.append(excesses, np.linspace(width, 0, count + 1)[1:-1])
    return replace(tail, location=minimum, excesses=excesses)


def _check_extent(record: Record, count: int, groups: int, where: str) -> None:
    if count < 2:
        remedy = "move the threshold towards the other values" if where else "give more data"
        raise ValueError(
            f"too few exceedances{where}: {count}, where at least 2 are needed "
            f"({record.describe()}); {remedy}"
        )
    if count > limits.MAX_EXCEEDANCES:
        raise ValueError(
            f"{count:,} exceedances{where} are more than the limit of {limits.MAX_EXCEEDANCES:,}; "
            f"choose a shorter tail, as with {option('top', 1000)}"
        )
    if groups < 2:
        raise ValueError(
            f"the tail is constant: all its values equal {record.sign * record.values[0]:.10g}, "
            "which says nothing of its shape; take a longer tail"
        )


def _detect(record: Record, groups: int) -> float | None:
    return detect_resolution(record.values, record.counts, groups, record.epsilon)


def _spread(record: Record, groups: int, resolution: float | None, edge: float = -np.inf) -> Array:
    if resolution is None:
        return record.values[:groups]
    return spread(record.values, record.counts, groups, resolution, edge)


def _distinct(points: Array, resolution: float | None) -> Array:
    if not np.all(points[:-1] > points[1:]):
        raise ValueError(
            f"a resolution of {resolution:g} is too fine to separate the ties in numbers this "
            "large; subtract a constant from the data"
        )
    return points
