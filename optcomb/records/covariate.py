"""A trend's covariate: checked as any record is, and averaged over the years of the maxima."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.records.calendar import SLOTS
from optcomb.records.column import as_column
from optcomb.records.maxima import years_in_words
from optcomb.records.record import Record
from optcomb.support.checks import Array, Indices
from optcomb.support.messages import InputError, either, option

# The share of a year that the covariate must cover, to pass without a word and to be used at all.
_WHOLE, _ENOUGH = 0.97, 0.8


@dataclass(frozen=True, eq=False)
class Covariate:
    """What a trend follows: a dated record, or else the year itself."""

    record: Record | None = None
    name: str = "year"
    warnings: tuple[str, ...] = ()

    @classmethod
    def checked(cls, data: Any, keep: Any = ()) -> "Covariate":
        """Check a user's covariate, which may be indexed by dates, years or decimal years."""
        if data is None:
            return cls()
        if isinstance(data, str):
            cause = f"the covariate must be its values, and not a name such as {data!r}"
            raise InputError(cause, "give a Series that is indexed by year or by date")
        index: Any = getattr(data, "index", None)
        if getattr(index, "inferred_type", None) in ("integer", "floating") and index.min() > 0:
            years, shares = np.divmod(index.to_numpy(float) - 1970, 1)
            start, end = (
                (years + k).astype(np.int64).astype("M8[Y]").astype("M8[h]") for k in (0, 1)
            )
            data = data.set_axis((start + (end - start) * shares).astype("M8[s]"))
        try:
            record = Record(as_column(data, False, keep))
        except ValueError as error:
            raise ValueError(f"the covariate cannot be used: {error}") from None
        if (calendar := record.calendar) is None:
            raise InputError(
                "the covariate has no years or dates",
                either("give a Series that is indexed by them", "give it a column of them"),
            )
        found = record.column.warnings + calendar.strays
        same_time = np.diff(calendar.ticks) == 0
        if shared := np.count_nonzero(np.diff(record.values)[same_time]):
            found += (
                f"Some values differ from another at the same time ({shared:,} of them), as in "
                "several stacked series. They are averaged; unless that is meant, give one series.",
            )
        name = record.column.name or "covariate"
        return cls(record, name, tuple(f"In the covariate: {text}" for text in found))

    def at(self, years: Indices, year_start: int) -> Array:
        """Return the covariate's mean in each of these years, or refuse if it lacks any."""
        if self.record is None:
            return years.astype(float)
        own, means, _ = _by_year(self.record, year_start)
        places = own.searchsorted(years).clip(max=len(own) - 1)
        if len(absent := np.unique(years[own[places] != years])):
            raise InputError(
                f"the covariate is missing for {len(absent):,} of the record's years "
                f"({years_in_words(absent)})",
                "extend it, or fit only its years" + either("", ", with --from and --to"),
            )
        return means[places]

    def covered(self, record: Record, year_start: int) -> tuple[Record, tuple[str, ...]]:
        """Return a record without the years of which the covariate has too little, and warnings.

        The mean of a part of a year holds that season's values, which can dwarf any trend.
        """
        if (years := record.years_of(year_start)) is None:
            raise record.needs_dates(option("trend"), "leave it out")
        if self.record is None:
            return record, ()
        own, _, shares = _by_year(self.record, year_start)
        used, found = np.isin(own, years), self.warnings
        short = own[used & (shares < _ENOUGH)]
        if len(partial := own[used & (shares >= _ENOUGH) & (shares < _WHOLE)]):
            found += (
                f"The covariate is incomplete in {years_in_words(partial)}, where its mean is that "
                "of the rest of the year.",
            )
        if not len(short):
            return record, found
        cause = f"is incomplete in {years_in_words(short)} (under {_ENOUGH:.0%} of a year)"
        if (lost := np.isin(years, short)).all():
            raise InputError(f"the covariate {cause}", "give it as one value a year")
        column = record.column.without(record.rows[lost], "in a year of incomplete covariate")
        found += (f"The covariate {cause}, so the record's values there are left out.",)
        return Record(column), found


@lru_cache(maxsize=4)
def _by_year(record: Record, year_start: int) -> tuple[Indices, Array, Array]:
    """Return the years that have a value, the mean in each, and the share of each that is covered.

    A covariate that never changes within a year is known from any part of it. Yearly values that
    are all stamped on the last days of December stand for those calendar years.
    """
    calendar = record.calendar
    assert calendar is not None
    year_ends = (
        calendar.yearly and calendar.days_of_year(np.arange(len(record.values))).min() > SLOTS - 3
    )
    each = calendar.year_of(1 if year_ends else year_start)
    years, which = np.unique(each, return_inverse=True)
    shares = np.ones(len(years))
    if calendar.coverage and np.diff(record.values)[np.diff(each) == 0].any():
        every = np.arange(years[0], years[-1] + 1)
        shares = calendar.coverage.shares(every, year_start)[years - years[0]]
    return years, np.bincount(which, record.values) / np.bincount(which), shares
