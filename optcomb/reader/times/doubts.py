"""Reasons to think that the columns found to date the rows are not those the user means."""

import re

import numpy as np

from optcomb.reader.cells import folded
from optcomb.reader.layout.columns import listed
from optcomb.reader.layout.extent import Layout
from optcomb.reader.times.parser import parts_of
from optcomb.reader.times.roles import WATER_YEAR, Roles, best_dates
from optcomb.support.messages import option

_PLAIN_NAME = re.compile(r"date|datum|time|date ?time|time ?stamp")
_OFTEN = 0.1  # the end of a month is in another year than its start at most once in twelve


def water_year_doubt(layout: Layout, roles: Roles) -> str | None:
    """A water year is named for its end in America and its start in Britain, so it dates no day."""
    if len(roles) < 2 or "year" not in roles:
        return None
    if not WATER_YEAR.match(folded(layout.name(roles["year"]))):
        return None
    return (
        f"column {listed(layout, [roles['year']])} of {layout.text.name} is a water year, which "
        f"for some months is not the calendar's; name calendar years with {option('time')}"
    )


def rival_note(layout: Layout, roles: Roles, values: list[int]) -> str | None:
    """Name other columns of dates, as of a claim's report, that often fall in other years."""
    if "date" not in roles or _PLAIN_NAME.fullmatch(folded(layout.name(roles["date"]))):
        return None
    chosen = parts_of(layout.cells(roles["date"]))

    def differs(column: int) -> bool:
        return bool(np.mean((parts_of(layout.cells(column)).year - chosen.year) % 100 > 0) > _OFTEN)

    others = [c for c in range(len(layout.pattern.kinds)) if c not in values]
    rivals = [c for c in best_dates(layout, others) if c != roles["date"] and differs(c)]
    if not rivals:
        return None
    return (
        f"{layout.text.name}: took the dates from column {listed(layout, [roles['date']])}, and "
        f"there are others in {listed(layout, rivals)}; choose with {option('time')}"
    )
