"""Tables with a column for each month, day or hour, whose names give that part of the date."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from optcomb.reader.cells import Kind, without_unit
from optcomb.reader.layout.body import Body
from optcomb.reader.layout.extent import Layout
from optcomb.reader.times.parser import month_of, parts_of
from optcomb.reader.times.roles import Roles, holds_years, is_part_name

_PART, _LAG = -1, -2  # the columns that stacking adds
_TOKEN = re.compile(r"\d\d?:\d\d(?::\d\d)?|\d+|[^\W\d]+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)$")
_SEASON = re.compile(r"\d{4} ?[-/–] ?(?:\d\d){1,2}")  # as 1990-91
# Short, or with the ending of a month's name, unlike Marseille or Decade.
_MONTH_WORD = re.compile(r".{3,4}|.*(?:ar[yit]?|er|bre|o|ch|ile?|let|ust|sti|tus)")
_NUMERALS = ("j f m a m j j a s o n d", "i ii iii iv v vi vii viii ix x xi xii")
_REMARK = re.compile("flag|status|qual|symbol|code")
_COUNTS = {"month": [range(1, 13)], "day": [range(1, 31), range(1, 32)]}
_COUNTS["hour"] = [range(24), range(1, 25)]
_ROWS_GIVE = {"month": [{"year"}, {"year", "day"}], "day": [{"year", "month"}, {"date"}]}
_ROWS_GIVE["hour"] = _ROWS_GIVE["clock"] = [{"date"}, {"year", "month", "day"}, {"year", "ordinal"}]


@dataclass(frozen=True)
class Across:
    """Columns that are one record, and what each says of the `part` of its date."""

    part: str
    labels: dict[int, str]
    by_season: bool = False  # whether the column before names both of a row's years

    def row_roles(self, layout: Layout, roles: Roles) -> Roles:
        """The rows' parts of the date, if they give all of it down to this part, and no more."""
        before = min(self.labels) - 1
        if self.by_season:
            return {"year": before}
        if self.part == "month" and not roles:  # beside months, years need no name
            return {"year": before} if before >= 0 and holds_years(layout, before) else {}
        if self.part == "month" and "ordinal" in roles:  # "day" was taken for that of the year
            roles = {"day" if role == "ordinal" else role: c for role, c in roles.items()}
        if self.part == "day" and "date" in roles:
            dates = parts_of(layout.cells(roles["date"]))
            if np.mean((dates.day == 1) & (dates.detail > 1)) < 0.9:
                return {}
        return roles if set(roles) in _ROWS_GIVE[self.part] else {}

    def stacked(self, body: Body, roles: Roles) -> tuple[Body, Roles]:
        """A row for each cell, with the values in the first of the columns."""
        count, first = len(self.labels), min(self.labels)
        columns = {c: v.repeat(count) for c, v in body.columns.items() if c not in self.labels}
        columns[first] = np.stack([body.columns[c] for c in self.labels], axis=1).ravel()
        labels = np.array(list(self.labels.values()), "S16")
        columns[_PART] = np.tile(labels, len(body.lines))
        roles = roles | {self.part: _PART}
        if self.crosses_years:
            before_january = np.arange(count) < np.argmin(labels.astype(int))
            lag = (before_january.astype(int) - self.by_season).astype("S8")
            if self.by_season:
                columns[first - 1] = np.strings.strip(columns[first - 1]).astype("S4").astype("S8")
            columns[_LAG], roles["lag"] = np.tile(lag, len(body.lines)), _LAG
        return Body(body.lines.repeat(count), columns, body.comments), roles

    @property
    def crosses_years(self) -> bool:
        months = list(map(int, self.labels.values())) if self.part == "month" else []
        return 1 in months[1:] and _in_turn(months)

    def note(self, layout: Layout) -> str:
        first, last = (layout.name(end(self.labels)) for end in (min, max))
        year = ", and each row's year as that of its January" * (
            self.crosses_years > self.by_season
        )
        return f"{layout.text.name}: took the columns {first!r} to {last!r} as one record{year}"


def find_across(layout: Layout) -> Across | None:
    """The only set of numeric columns whose names are alike but for a month, a day or an hour."""
    sets: dict[tuple[str, str, str], dict[int, str]] = defaultdict(dict)
    names = [_ORDINAL.sub("", without_unit(name)).rstrip(".") for name in layout.names]
    for start in [c for c, name in enumerate(names) if name in ("j", "i")]:
        if " ".join(names[start : start + 12]) in _NUMERALS:
            names[start : start + 12] = map(str, range(1, 13))
    for column, name in enumerate(names):
        for token in () if _REMARK.search(name) else _TOKEN.finditer(name):
            part = "clock" if ":" in token[0] else "count" if token[0].isdecimal() else "month"
            if part == "month" and not _MONTH_WORD.fullmatch(token[0]):
                continue
            if label := month_of(token[0]) if part == "month" else token[0]:
                before, after = name[: token.start()], name[token.end() :]
                sets[part, before, after][column] = str(label)
    numeric = set(layout.pattern.columns(Kind.NUMBER))
    found = [
        Across(counted, labels)
        for (part, before, after), labels in sets.items()
        if len(labels) > 1 and 2 * len(labels.keys() & numeric) > len(labels)
        if (counted := _part(part, (before + after).strip(" ."), list(labels.values())))
    ]
    if len(found) != 1:
        return None
    seasons = layout.cells(first - 1)[:3] if (first := min(found[0].labels)) else [""]
    by_season = found[0].crosses_years and all(map(_SEASON.fullmatch, seasons))
    return replace(found[0], by_season=by_season)


def _part(written_as: str, stem: str, labels: list[str]) -> str | None:
    """The part that labels run through. Twelve or 24 names such as s1 are more likely sites."""
    if written_as == "clock":
        return "clock" if len(set(labels)) == len(labels) else None
    numbers = [int(label[:9]) for label in labels]
    if written_as == "month":
        return "month" if _in_turn(numbers) or sorted(numbers) == [*range(1, 13)] else None
    for part, counts in _COUNTS.items():
        named = part == "day" or not stem or is_part_name(stem, part)
        if named and sorted(numbers) in map(list, counts):
            return part
    return None


def _in_turn(months: list[int]) -> bool:
    return 2 < len(months) <= 12 and bool((np.diff(months) % 12 == 1).all())
