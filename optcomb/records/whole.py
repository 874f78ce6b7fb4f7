"""A whole record as one sample with no threshold: its top half, and what was left out of it."""

import math
from dataclasses import dataclass

import numpy as np

from optcomb.records.column import Column
from optcomb.records.record import Record
from optcomb.records.tail import Distinct, detect_resolution, distinct_of, separated, spread
from optcomb.records.timeline import Timeline
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

_COARSE, _TOO_COARSE = 0.3, 0.4  # the rounding step over the scale; a fit warns at the first too
_MASSES = 4  # a point mass may lie at any of this many of the least distinct values
_CAPPED = 5  # repeats of the greatest value, from which it is refused
_CLUSTERS = 0.05  # the share of the largest values in which clusters are looked for


@dataclass(frozen=True)
class Whole:
    """The top half of a record's `n` values, descending and distinct, as an upper tail.

    n leaves out the `point_mass` at the bottom, and any rows that are `duplicates`.
    """

    top: Array
    n: int
    point_mass: int = 0
    duplicates: int = 0
    ties: int = 0
    resolution: float | None = None
    warnings: tuple[str, ...] = ()


def whole_of(column: Column, resolution: float | None, fewest: int) -> Whole:
    """Return a record's top half, or refuse one that has under `fewest` values or is too coarse."""
    values, duplicates, warnings = column.values, 0, column.warnings
    if isinstance(column.timeline, Timeline):
        record = Record(column)
        values, duplicates = record.values, record.duplicates
        warnings += record.duplicate_warnings + _dependence(record)
    elif column.missing:
        values = values[~np.isnan(values)]
    ascending = np.sort(values)
    upper, n = ascending[len(values) // 2 - 1 :], len(values)
    lowest = ascending[: 3 * _MASSES]
    if n >= fewest and np.all(lowest[:-2] < lowest[2:]) and np.all(upper[:-1] < upper[1:]):
        return Whole(ascending[::-1][: n // 2], n, 0, duplicates, 0, resolution, warnings)

    distinct = distinct_of(ascending, column.side)
    counts = distinct.counts
    # Traces can make a second mass above the zeros, and a stray value can lie below them.
    piles = [
        k for k in range(min(_MASSES, len(counts))) if _piled(counts[::-1][k:], n // 100 * bool(k))
    ]
    mass = int(counts[::-1][: piles[-1] + 1].sum()) if piles else 0
    if (n := n - mass) < fewest:
        aside = f", apart from {mass:,} in a point mass" * bool(mass)
        raise InputError(
            f"the tail index needs at least {fewest} values, but there are {n}{aside}",
            f"for a short record, use {either('optcomb.estimate', 'optcomb estimate')}",
        )
    groups = int(counts.cumsum().searchsorted(n // 2)) + 1
    if counts[:groups].max() > 1:
        resolution = resolution or detect_resolution(distinct, groups)
    top = spread(distinct, groups, resolution)[: n // 2]
    warnings += _cap(distinct)
    warnings += _coarseness(distinct, groups, top, resolution) if groups < n // 2 else ()
    return Whole(
        separated(top, resolution), n, mass, duplicates, n // 2 - groups, resolution, warnings
    )


def _piled(counts: Indices, fewest: int = 0) -> bool:
    """Return whether the first count is over twice each of the next three."""
    return bool(counts[0] > max(2 * counts[1:4].max(initial=1), fewest))


def _cap(distinct: Distinct) -> tuple[str, ...]:
    """Refuse, or warn of, a pile at the greatest value, which would pass for a sharp endpoint."""
    if not _piled(distinct.counts):
        return ()
    count, value = distinct.counts[0], distinct.side.flip(float(distinct.values[0]))
    remedy = f"If the data are capped there, use estimate with {option('cap', value)}"
    if count >= _CAPPED:
        raise InputError(f"the most extreme value occurs {count:,} times", f"i{remedy[1:]}")
    return (f"The most extreme value occurs {count} times, which lowers the estimate. {remedy}.",)


def _dependence(record: Record) -> tuple[str, ...]:
    """Return a warning if the largest values of dated readings clearly come in clusters."""
    floor = record.distinct.floor_of_top(max(round(_CLUSTERS * len(record.values)), 20))
    places = np.flatnonzero(record.values > floor)
    if not (record.may_cluster and (clusters := record.runs.clustering(places))):
        return ()
    remedy = either("optcomb.fit", "optcomb levels")
    return (
        f"The values are not independent: among the most extreme, {clusters}. The interval is then "
        f"too narrow. {remedy} keeps one peak for each event.",
    )


def _coarseness(distinct: Distinct, groups: int, top: Array, step: float | None) -> tuple[str, ...]:
    """Refuse, or warn of, ties that are too many to be spread evenly over their cell.

    The step is set against the scale of the top half. One cell alone, such as a heap, may be twice
    as wide against the local scale. That width is the change in log rank across it, with ranks
    counted from √n, as the weights hardly use the first few.
    """
    ends = np.append(0, distinct.counts[:groups].cumsum())
    widths = np.diff(np.log(ends + math.sqrt(2 * len(top)) + 5))
    worst, scale = int(widths.argmax()), (top[len(top) // 4] - top[-1]) / math.log(4)
    coarseness = max(widths[worst] / 2, (step or 0) / scale if scale else math.inf)
    if coarseness < _COARSE:
        return ()
    value, count = distinct.side.shown(distinct.values[worst]), distinct.counts[worst]
    fact = f"the extreme half has {groups:,} distinct values, and {count:,} values equal {value}"
    if coarseness < _TOO_COARSE:
        return (f"The rounding is coarse, which may bias the estimate: {fact}.",)
    raise InputError(
        f"the values are too coarse for a tail index: {fact}",
        "give them with more digits, or fit a GPD above the heap",
    )
