"""From a record to the sample of extremes that is fitted: peaks over a threshold, or annual maxima.

This is all that inference needs of the records. `Selection` holds the user's options, and applies
them. `TailSample` is what a fit keeps of the outcome.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optcomb.records.column import Side, as_column, check_year_start
from optcomb.records.declustering import AUTO, IF_READINGS, check_separation
from optcomb.records.maxima import FEWEST, check_min_coverage, select_maxima
from optcomb.records.peaks import check_tail_options, select_peaks
from optcomb.records.record import Extremes, Record
from optcomb.records.tail import Tail, distinct_of, whole_sample
from optcomb.support.checks import Array, Indices, check_number, check_resolution
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import InputError, option


@dataclass(frozen=True, eq=False)
class TailSample:
    """The peaks or annual maxima of a fit, as an upper tail, with the time that they stand for."""

    tail: Tail
    side: Side
    annual: bool  # whether they are annual maxima, which have no threshold
    size: int  # how many observations they stand among
    fixed_count: bool  # whether their number was chosen and the threshold followed
    years: float | None  # the record's length, if it is known
    declustered: bool
    never_negative: bool  # whether no value of the record is below zero
    index: Any  # of the user's data
    rows: Indices  # their places in that index, in order of time
    peaks: Array  # their values there, as the user gave them
    undated: InputError | None  # why the record has no dates, and how to give them
    level_warnings: tuple[str, ...]  # which matter only once the record's length is used
    peak_years: Indices | None = None

    @property
    def events(self) -> int:
        """How many peaks or maxima there are, with those that are known only by their rank."""
        return len(self.rows)


@dataclass(frozen=True)
class Selection:
    """The checked options that say which values of a record to fit. `estimate` describes them.

    For a lower tail, the threshold and the cap are flipped already.
    """

    annual: bool  # whether to take each year's extreme, or else the peaks over a threshold
    threshold: float | str | None
    top: int | None
    separation: Any
    resolution: float | None
    years: float | None
    cap: float | None
    year_start: int
    min_coverage: float | None
    side: Side
    keep: tuple[float, ...]

    @classmethod
    def checked(
        cls,
        annual: bool = False,
        threshold: Any = None,
        top: Any = None,
        separation: Any = None,
        resolution: Any = None,
        years: Any = None,
        cap: Any = None,
        year_start: Any = 1,
        min_coverage: Any = None,
        lower_tail: Any = False,
        keep: Any = (),
    ) -> "Selection":
        """Check a user's options, and refuse those for peaks if the extremes are annual."""
        automatic = isinstance(threshold, str) and threshold.strip().lower() == AUTO
        if isinstance(threshold, str) and not automatic:
            raise ValueError(f"the threshold must be one number or 'auto', not {threshold!r}")
        threshold, top = check_tail_options(0 if automatic else threshold, top)
        if years is not None and not 1e-15 <= check_number(years, "years") <= 1e15:
            raise ValueError(f"years must be the record's length, above zero, not {years}")
        separation, side = check_separation(separation), Side.of(lower_tail)
        cap = None if cap is None else check_number(cap, "the cap")
        if annual and (refused := peak_options(threshold, top, separation, cap)):
            raise InputError(
                f"{option(refused[0])} is for the GPD only, as the GEV fits every year's extreme",
                "leave it out",
            )
        return cls(
            annual,
            AUTO if automatic else side.flip(threshold),
            top,
            separation,
            check_resolution(resolution),
            None if years is None else float(years),
            side.flip(cap),
            check_year_start(year_start),
            check_min_coverage(min_coverage),
            side,
            check_keep(keep) + check_keep(cap),  # a cap is never a code for a gap
        )

    def record(self, data: Any) -> Record:
        """Check a user's data, and return it as a record."""
        return Record(as_column(data, self.side.is_lower, self.keep), self.cap)

    def extremes(self, record: Record, fewest: int = 0) -> Extremes:
        """Return the values to fit. An automatic threshold leaves at least the `fewest`."""
        step, years = self.resolution, self.years
        if self.annual:
            return select_maxima(record, self.year_start, step, self.min_coverage, years)
        return select_peaks(record, self.threshold, self.top, self.separation, step, years, fewest)

    def sample(self, extremes: Extremes, observed: Record) -> TailSample:
        """Return what a fit keeps of some extremes, whose record before any trend is `observed`."""
        places, flip = extremes.places, self.side.flip
        years = observed.years_of(self.year_start)
        return TailSample(
            extremes.tail,
            self.side,
            self.annual,
            extremes.size,
            extremes.fixed_count,
            extremes.years,
            declustered=extremes.separation is not None,
            never_negative=observed.ends[0] >= 0,
            index=observed.column.index,
            rows=observed.rows[places],
            peaks=flip(observed.values[places]),
            undated=observed.undated,
            level_warnings=extremes.level_warnings,
            peak_years=None if years is None else years[places],
        )


def peak_options(threshold: Any, top: Any, separation: Any, cap: Any) -> list[str]:
    """Return the names of those that are given. None of them has a meaning for annual maxima."""
    separation = None if separation == IF_READINGS else separation
    given = {"threshold": threshold, "top": top, "separation": separation, "cap": cap}
    return [name for name, value in given.items() if value is not None]


def by_rank(extremes: Extremes, low: np.ndarray, resolution: float | None) -> Extremes:
    """Return annual maxima of which those that are flagged `low` count only as the least."""
    values, side = extremes.record.values[extremes.places], extremes.distinct.side
    tail = whole_sample(distinct_of(values[~low], side), resolution)
    recorded, least = np.append(tail.recorded, -np.sort(-values[low])), extremes.tail.threshold
    tail = replace(tail, recorded=recorded, threshold=least, low=int(low.sum()))
    return replace(extremes, tail=tail)


def check_above(maxima: Extremes, floor: float) -> float:
    """Return the value that the maxima above a floor exceed, if they are enough for a fit."""
    distinct = maxima.distinct
    groups = distinct.count_above(floor)
    if (count := int(distinct.counts[:groups].sum())) < FEWEST or groups < 2:
        raise InputError(
            f"the floor {distinct.side.shown(floor)} leaves too few maxima: {count} of the "
            f"{distinct.size}, where at least {FEWEST} are needed, and not all equal",
            f"give a less extreme {option('floor')}, or fit the peaks over a threshold",
        )
    return distinct.floor(groups)
