"""The options that say which values of a record to fit."""

from dataclasses import dataclass
from typing import Any

from optcomb.records.column import as_column
from optcomb.records.history import History
from optcomb.records.maxima import check_year_start
from optcomb.records.selection import check_tail_options
from optcomb.records.separation import AUTO, check_separation
from optcomb.records.tail import check_resolution
from optcomb.support.checks import check_number
from optcomb.support.gap_codes import check_keep


@dataclass(frozen=True)
class Request:
    """The checked options."""

    threshold: float | None
    top: int | None
    automatic: bool
    separation: Any
    resolution: float | None
    years: float | None
    cap: float | None
    year_start: int

    @classmethod
    def checked(
        cls,
        threshold: Any,
        top: Any,
        separation: Any,
        resolution: Any,
        years: Any,
        cap: Any = None,
        year_start: Any = 1,
    ) -> "Request":
        automatic = isinstance(threshold, str) and threshold.strip().lower() == AUTO
        if isinstance(threshold, str) and not automatic:
            raise ValueError(f"the threshold must be one number or 'auto', not {threshold!r}")
        threshold, top = check_tail_options(0 if automatic else threshold, top)
        if years is not None and not 1e-15 <= check_number(years, "years") <= 1e15:
            raise ValueError(f"years must be the record's length, above zero, not {years}")
        return cls(
            None if automatic else threshold,
            top,
            automatic,
            check_separation(separation),
            check_resolution(resolution),
            None if years is None else float(years),
            None if cap is None else check_number(cap, "the cap"),
            check_year_start(year_start),
        )

    def history(self, data: Any, lower_tail: Any, keep: Any) -> History:
        """A user's record under the cap, which is never a gap code."""
        keep = check_keep(keep) + check_keep(self.cap)
        return History(as_column(data, lower_tail, keep), self.cap)
