"""`tail_index`: ξ from a whole sample, with no threshold, and an interval that allows for bias."""

import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import exprel

from optcomb.covariance.second_order import SLOWEST, check_bend
from optcomb.estimators.top_half import FEWEST_VALUES, TopHalf, top_half
from optcomb.inference.interval import check_level
from optcomb.records.column import Side, as_column, indexed_by_time
from optcomb.records.whole import whole_of
from optcomb.support import limits
from optcomb.support.checks import Array, check_resolution
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import InputError, either
from optcomb.support.progress import track

# The figures of each record, with their values for one that is refused.
FIGURES: dict[str, Any] = {
    **dict.fromkeys(("xi", "lower", "upper", "max_bias"), math.nan),
    **dict.fromkeys(("n", "top", "missing", "point_mass", "duplicates", "ties"), 0),
    **{"resolution": math.nan, "warnings": (), "error": None},
}
_MOST_WILD = 3  # values at the top, which may hide each other
_NEIGHBOURS = 10  # the spacings below those, which give the scale there
_UNLIKELY = 2e-3


@dataclass(frozen=True)
class TailIndex:
    """The result of `tail_index`. For several records, each field up to `error` is an array.

    Attributes
    ----------
    xi : float
        The estimate of the tail parameter.
    lower, upper : float
        The ends of its confidence interval, which holds for every tail within the bend.
    max_bias : float
        The largest bias that such a tail can give, at this estimate.
    n, top : int
        The number of values in the sample, and how many of the most extreme the weights span.
    missing, point_mass, duplicates : int
        The rows that were left out: gaps, a point mass at the other end such as dry days, and rows
        that repeat another's time and value.
    ties, resolution
        How many of the top half repeat a value, and the rounding step that they were spread over.
    warnings : tuple of str
        Any reasons to distrust the result.
    error : str or None
        Among several records, why this one was refused. Its estimate is then NaN, and its counts 0.
    level, bend, lower_tail
        The options.
    labels : pandas.Index or None
        The labels of several records.

    Examples
    --------
    >>> import optcomb as oc
    >>> print(oc.tail_index(oc.SecondOrder(0.5).rvs(1000, 1)))  # doctest: +ELLIPSIS
    xi is 0... (95% confidence interval ...
    """

    xi: Any
    lower: Any
    upper: Any
    max_bias: Any
    n: Any
    top: Any
    missing: Any
    point_mass: Any
    duplicates: Any
    ties: Any
    resolution: Any
    warnings: Any
    error: Any
    level: float
    bend: float
    lower_tail: bool
    labels: Any = field(default=None, repr=False)
    # For the plot of one record: its most extreme values, and those at the weights' ranks.
    _extremes: Array | None = field(default=None, repr=False, compare=False)
    _points: Array | None = field(default=None, repr=False, compare=False)

    @property
    def assumption(self) -> str:
        """What the interval takes to be true, in words."""
        start = "The values are taken to be independent, and their tail's local shape"
        if not self.bend:
            return f"{start} to be xi throughout the extreme half (bend 0)."
        return (
            f"{start} at probability u\nto be xi + a u^r, with |a| at most {self.bend:g} (the "
            f"bend) and r at least {-SLOWEST:g}."
        )

    def __str__(self) -> str:
        if self.labels is not None:
            return repr(self)
        left_out = {
            "missing": self.missing,
            "in a point mass": self.point_mass,
            "duplicates": self.duplicates,
        }
        aside = ", ".join(f"{count:,} {what}" for what, count in left_out.items() if count)
        digits = 2 if self.upper - self.lower > 0.2 else 3
        xi, lower, upper, bias = (
            f"{x:z.{digits}f}" for x in (self.xi, self.lower, self.upper, self.max_bias)
        )
        lines = [
            f"xi is {xi} ({100 * self.level:g}% confidence interval {lower} to {upper}).",
            f"The weights span the {'smallest' if self.lower_tail else 'largest'} {self.top:,} of "
            f"{self.n:,} values" + f" (left out: {aside})" * bool(aside) + ".",
            f"The interval allows for a bias of up to {bias}.",
            self.assumption,
        ]
        if self.ties:
            lines.insert(2, f"Ties were spread over a resolution of {self.resolution:.3g}.")
        return "\n".join(lines)


def tail_index(
    x: Any,
    *,
    bend: float = 1.0,
    level: float = 0.95,
    lower_tail: bool = False,
    resolution: float | None = None,
    keep: Any = (),
) -> TailIndex:
    """Estimate the tail parameter ξ from a whole sample, with no threshold to choose.

    One set of weights spans the top half of the sample. They were trained on tails that bend away
    from the GPD, so they set the trade between bias and noise themselves, and they have no bias on
    an exact GPD. The first call at a new size trains them, which takes about a second.

    Parameters
    ----------
    x : array_like, Series, DataFrame, mapping or groupby
        At least 50 independent values; or several records, as for `estimate_many`, such as an array
        with a sample in each row. Missing values and a point mass at the bottom, such as dry days,
        are left out and counted.
    bend : float, optional
        How far the tail may be from a GPD: the largest size of a in `SecondOrder`, from 0 to 4.
        More gives a wider interval, and weights that keep nearer to the top.
    level : float, optional
        The confidence level, up to 0.999.
    lower_tail : bool, optional
        Use the smallest values.
    resolution : float, optional
        The step that the data were rounded to. It is detected by default.
    keep : float or sequence of float, optional
        Codes for gaps, such as 999, that are real values.

    Returns
    -------
    TailIndex
        ξ, with an interval that allows for bias as well as noise.

    See Also
    --------
    estimate : ξ above a threshold of your choice, for short or dependent records too.
    train : Such weights for parents of your own.
    plot_tail_index : Draw the result over the usual curve of ξ against k.

    Examples
    --------
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> result = oc.tail_index(stats.t(3).rvs(1000, random_state=1))
    >>> result.lower < 1 / 3 < result.upper
    True
    """
    level, bend, lower_tail = check_level(level), check_bend(bend), Side.of(lower_tail).is_lower
    options: dict[str, Any] = {"level": level, "bend": bend, "lower_tail": lower_tail}
    reading = bend, lower_tail, check_resolution(resolution), check_keep(keep)
    if not _is_several(x):
        row, weights, points, top = _prepared(x, *reading)
        _estimate([row], weights, points[None], level)
        for message in row["warnings"][row["from_reader"] :]:  # which gave its own already
            warnings.warn(message, stacklevel=2)
        figures = {key: row[key] for key in FIGURES}
        return TailIndex(**figures, **options, _extremes=top.copy(), _points=points)

    from optcomb.records.collection import split

    records = split(x)
    rows, groups = [FIGURES] * len(records.index), defaultdict(list)
    for batch in records.batches(max(1, 2**20 // max(records.length, 1))):
        for place, record in zip(*batch(), strict=True):
            try:
                rows[place], weights, points, _ = _prepared(record, *reading)
                groups[weights].append((rows[place], points))
            except ValueError as error:
                rows[place] = FIGURES | {"error": str(error)}
    if not groups:
        raise ValueError(f"no record has a tail index. For {records.index[0]}: {rows[0]['error']}")
    for weights, members in track(groups.items(), len(groups), "Sample sizes"):
        _estimate([row for row, _ in members], weights, np.array([p for _, p in members]), level)
    for what, key in (("were refused", "error"), ("carry a warning", "warnings")):
        if found := [place for place, row in enumerate(rows) if row[key]]:
            text = rows[found[0]]["error"] or rows[found[0]]["warnings"][0]
            message = f"{len(found):,} of the {len(rows):,} records {what}."
            warnings.warn(f"{message} For {records.index[found[0]]}: {text}", stacklevel=2)
    kinds = {
        key: type(blank) if isinstance(blank, int | float) else object
        for key, blank in FIGURES.items()
    }
    columns: Any = {key: np.fromiter((row[key] for row in rows), kinds[key]) for key in FIGURES}
    return TailIndex(**columns, **options, labels=records.index)


def at_bend(result: TailIndex, bend: float) -> tuple[float, float, float]:
    """Return the estimate and its limits that one record would have had at another bend."""
    assert result._points is not None
    weights = top_half(result.n, bend)
    estimates = weights.estimates(result._points[None])
    lower, upper, _ = weights.intervals(estimates, result.level)
    return estimates.item(), lower.item(), upper.item()


def _is_several(x: Any) -> bool:
    """Return whether the data are several records, and not one."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(x, pandas.DataFrame):
        return indexed_by_time(x).select_dtypes("number").shape[1] > 1
    if isinstance(x, list | tuple):
        return len(x) > 0 and np.size(x[0]) > 1
    shape = getattr(x, "shape", ())
    grouped = hasattr(x, "ngroups") or isinstance(x, Mapping)
    return grouped or (len(shape) > 1 and math.prod(shape[1:]) > 1)


def _prepared(
    data: Any, bend: float, lower_tail: bool, resolution: float | None, keep: Any
) -> tuple[dict[str, Any], TopHalf, Array, Array]:
    """Return one record's counts, its weights, its points at their ranks, and its top values."""
    if isinstance(data, ValueError):  # from the reader
        raise data
    column = as_column(data, lower_tail, keep)
    if len(column.values) > 2 * limits.MAX_SPARSE_N:
        raise InputError(
            f"the tail index is limited to {2 * limits.MAX_SPARSE_N:,} values", "take a random part"
        )
    whole = whole_of(column, resolution, FEWEST_VALUES)
    weights = top_half(whole.n, bend)
    row = FIGURES | {key: value for key, value in vars(whole).items() if key != "top"}
    row |= {
        "top": weights.combination.n,
        "missing": column.missing,
        "warnings": column.reader_warnings + whole.warnings,
        "from_reader": len(column.reader_warnings),
        "head": whole.top[: _MOST_WILD + _NEIGHBOURS + 1].copy(),
    }
    return row, weights, whole.top[weights.ranks - 1], whole.top[: limits.MAX_N]


def _estimate(rows: list[dict[str, Any]], weights: TopHalf, points: Array, level: float) -> None:
    """Enter the estimates, intervals and warnings of some records that share their weights."""
    estimates = weights.estimates(points)
    figures = np.transpose([estimates, *weights.intervals(estimates, level)])
    heads, margins = np.array([row["head"] for row in rows]), (figures[:, 2] - figures[:, 1]) / 8
    wild = np.zeros(len(rows), bool)
    for count in range(1, _MOST_WILD + 1):
        # Wild values raise the estimate, so they are judged by one in which they are tamed.
        ranks, gap = weights.ranks, heads[:, [count]] - heads[:, [count + 2]]
        tamed = np.where(ranks <= count, heads[:, [count]] + gap * (count + 1 - ranks), points)
        shapes = (weights.estimates(tamed) + margins).clip(1e-3, 50)
        wild |= _chances_of_gap(heads, count, shapes) < _UNLIKELY / count**4
    for row, (xi, lower, upper, bias), is_wild in zip(rows, figures.tolist(), wild, strict=True):
        row.update(xi=xi, lower=lower, upper=upper, max_bias=bias)
        if math.isinf(upper - lower):
            row["warnings"] += ("The interval has no end on one side, as xi is so far from zero.",)
        elif is_wild:
            remedy = either("set it to NaN", "give it as --missing")
            row["warnings"] += (
                "The most extreme value lies far beyond the rest, further than this tail explains. "
                f"If it is an error or a code for a gap, {remedy}.",
            )


def _chances_of_gap(heads: Array, count: int, xi: Array) -> Array:
    """Return the chance of so wide a gap under a GPD's top `count`, given the next few spacings."""
    above, below, last = heads[:, [count - 1, count, count + _NEIGHBOURS]].T
    depth = math.log1p(_NEIGHBOURS / (count + 0.5))
    scale = (below - last) / (depth * exprel(-xi * depth))
    return (1 + count * np.log1p(xi * (above - below) / scale) / xi / _NEIGHBOURS) ** -_NEIGHBOURS
