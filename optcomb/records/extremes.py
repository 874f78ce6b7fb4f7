"""From a record to the sample of extremes that is fitted: peaks over a threshold, or annual maxima.

This is all that inference needs of the records: `Selection` holds the user's options, and
`select_extremes` applies them.
"""

from dataclasses import dataclass, replace
from typing import Any

from optcomb.records.column import as_column, check_lower_tail, check_year_start
from optcomb.records.declustering import AUTO, IF_READINGS, check_separation
from optcomb.records.maxima import FEWEST, check_min_coverage, select_maxima
from optcomb.records.peaks import check_tail_options, select_peaks
from optcomb.records.record import Extremes, Record
from optcomb.records.tail import whole_sample
from optcomb.support.checks import check_number, check_resolution
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import InputError, option


@dataclass(frozen=True)
class Selection:
    """The checked options that say which values of a record to fit. `estimate` describes them."""

    family: str
    threshold: float | None
    top: int | None
    automatic: bool  # whether the threshold is to be chosen
    separation: Any
    resolution: float | None
    years: float | None
    cap: float | None
    year_start: int
    min_coverage: float | None
    lower_tail: bool
    keep: tuple[float, ...]

    @classmethod
    def checked(
        cls,
        family: str,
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
        """Check a user's options, and refuse those of the GPD if the family is the GEV."""
        automatic = isinstance(threshold, str) and threshold.strip().lower() == AUTO
        if isinstance(threshold, str) and not automatic:
            raise ValueError(f"the threshold must be one number or 'auto', not {threshold!r}")
        threshold, top = check_tail_options(0 if automatic else threshold, top)
        if years is not None and not 1e-15 <= check_number(years, "years") <= 1e15:
            raise ValueError(f"years must be the record's length, above zero, not {years}")
        separation = check_separation(separation)
        cap = None if cap is None else check_number(cap, "the cap")
        if family == "gev" and (refused := gpd_options(threshold, top, separation, years, cap)):
            raise InputError(
                f"{option(refused[0])} is for the GPD only, as the GEV fits every year's extreme",
                "leave it out",
            )
        return cls(
            family,
            None if automatic else threshold,
            top,
            automatic,
            separation,
            check_resolution(resolution),
            None if years is None else float(years),
            cap,
            check_year_start(year_start),
            check_min_coverage(min_coverage),
            check_lower_tail(lower_tail),
            check_keep(keep) + check_keep(cap),  # a cap is never a code for a gap
        )

    def record(self, data: Any) -> Record:
        """Check a user's data, and return it as a record."""
        return Record(as_column(data, self.lower_tail, self.keep), self.cap)


def gpd_options(threshold: Any, top: Any, separation: Any, years: Any, cap: Any) -> list[str]:
    """Return the names of those that are given. None of them has a meaning for annual maxima."""
    if separation == IF_READINGS:
        separation = None
    given = {"threshold": threshold, "top": top, "separation": separation}
    given |= {"years": years, "cap": cap}
    return [name for name, value in given.items() if value is not None]


def select_extremes(record: Record, selection: Selection, fewest: int = 0) -> Extremes:
    """Return the values to fit. An automatic threshold leaves at least the `fewest`."""
    if selection.family == "gev":
        coverage = selection.min_coverage
        return select_maxima(record, selection.year_start, selection.resolution, coverage)
    threshold = AUTO if selection.automatic else selection.threshold
    options = selection.top, selection.separation, selection.resolution, selection.years
    return select_peaks(record, threshold, *options, fewest)


def above_floor(extremes: Extremes, floor: float, resolution: float | None) -> Extremes:
    """Return annual maxima of which those at or below the floor count only by their rank."""
    whole, tail = extremes.distinct, extremes.tail
    groups = whole.count_above(floor)
    distinct = replace(whole, values=whole.values[:groups], counts=whole.counts[:groups])
    if distinct.size < FEWEST or groups < 2:
        raise InputError(
            f"the floor {whole.sign * floor + 0.0:.10g} leaves too few maxima: {distinct.size} of "
            f"the {tail.n}, where at least {FEWEST} are needed, and not all equal",
            f"give a less extreme {option('floor')}, or fit the peaks over a threshold",
        )
    points, resolution = whole_sample(distinct, resolution)
    ties, low = distinct.size - groups, tail.n - distinct.size
    tail = replace(tail, points=points, ties=ties, resolution=resolution, low=low)
    return replace(extremes, tail=tail)
