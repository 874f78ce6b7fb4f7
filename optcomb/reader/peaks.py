"""Apply an agency's codes to one station's peaks, and report what it states of historic floods."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from optcomb.reader.cells import Cells, decoded, is_year
from optcomb.reader.layout import Layout
from optcomb.support.checks import Array
from optcomb.support.messages import either, option

SINCE = "year_last_pk"  # USGS's column for the year since which a peak is the highest
_AMOUNTS = ("peak_va", "flow", "depth")  # columns that cannot be negative, as a stage can
_CODE = re.compile(r"rejected|lesser|B[dm]?|[0-9A-Z]")
_NO_CODE = re.compile(r"(?i)^(?:nan?|n/a|null|none)$|\W0$")  # R and pandas write NA, and 7.0 for 7
_HISTORIC = "historic peak"
# Peaks with these codes are not part of the systematic record, so they are left out.
_LEFT_OUT = {
    "7": _HISTORIC,
    "3": "dam failure",
    "O": "opportunistic peak",
    "rejected": "rejected by the agency",
    "lesser": "not an annual peak",
}
# Peaks with these codes are used as they are written, with a warning.
_WARNED = {
    "1": "a daily mean, not an instantaneous peak",
    "4": "really less than the value given",
    "5": "affected to an unknown degree by regulation or diversion",
    "6": "affected by regulation or diversion",
    "8": "really greater than the value given",
    "A": "of uncertain year",
    "C": "affected by urbanisation or other changes in the basin",
}


def screen_peaks(
    layout: Layout, column: str, values: Array, times: Any, others: Mapping[Any, Cells]
) -> tuple[Any, dict[str, Any], list[str]]:
    """Decide which peaks are the systematic record. Return why each is not, attrs and warnings.

    `column` is the name of the `values`, and `others` has the cells of other columns by name. A
    value is made a gap, in place, if it is a negative flow or depth, or if one of its codes is
    among the user's markers, as "code6".
    """
    name, year_start, blank = layout.file, layout.stated.year_start, [b""] * len(values)
    codes = map(decoded, others.get(layout.stated.codes, blank))
    found = [set(_CODE.findall(_NO_CODE.sub("", cell))) for cell in codes]
    reasons, notes, dated = np.full(len(values), "", object), [], ~np.isnat(times)

    def coded(code: str) -> Any:
        return np.array([code in one for one in found], bool)

    def listed(rows: Any) -> str:
        days = np.sort(times[rows]).astype("M8[D]").astype(str).tolist()
        return ", ".join(days[:5]) + (f" and {len(days) - 5:,} more" if len(days) > 5 else "")

    for code in set().union(*found):
        if f"code{code.lower()}" in layout.options.missing:
            values[coded(code)] = np.nan
    if column in _AMOUNTS and (negative := values < 0).any():
        notes.append(f"took the negative values as gaps ({listed(negative)})")
        values[negative] = np.nan
    for code, reason in _LEFT_OUT.items():
        reasons[coded(code) & (reasons == "")] = reason
    seen = set()
    for row in np.flatnonzero((reasons == "") & dated & ~np.isnan(values)):
        if (peak := (times[row], values[row])) in seen:
            reasons[row] = "duplicate"
        seen.add(peak)
    for reason in sorted({*reasons} - {"", _HISTORIC}):
        rows = reasons == reason
        notes.append(f"left out {_peaks(rows.sum())} ({reason}): {listed(rows)}")
    used = (reasons == "") & ~np.isnan(values)
    for code, meaning in _WARNED.items():
        if (rows := used & coded(code)).any():
            notes.append(
                f"used {_peaks(rows.sum())} with code {code} ({meaning}); to leave out such peaks, "
                f"give {option('missing', f'code{code}')}"
            )

    attrs: dict[str, Any] = {}
    if year_start:
        attrs = {"annual_maxima": True, "year_start": year_start}
        months = times.astype("M8[M]").astype(np.int64) + (13 - year_start) % 12
        years = months // 12 + 1970  # water years, named for their ends
        gauged, counts = np.unique(years[used & dated], return_counts=True)
        if (rows := used & dated & np.isin(years, gauged[counts > 1])).any():
            notes.append(f"some water years have more than one peak ({listed(rows)})")
        known = (historic := reasons == _HISTORIC) & dated & ~np.isnan(values)
        if floods := sorted(zip(years[known].tolist(), values[known].tolist(), strict=True)):
            attrs["historic"] = {"values": [v for _, v in floods], "years": [y for y, _ in floods]}
        # A discharge that is only a bound, or whose year is uncertain, fixes no threshold.
        exact = (known | (used & dated)) & ~(coded("4") | coded("8") | coded("A"))
        since = list(map(decoded, others.get(SINCE, blank) if column == "peak_va" else blank))
        ceilings: dict[int, float] = {}
        for row in (row for row in np.flatnonzero(exact) if is_year(since[row])):
            for year in {*range(int(since[row][:4]) + 1, years[row] + 1)} - {*gauged}:
                ceilings[year] = min(values[row], ceilings.get(year, np.inf))
        notes += _history(floods, ceilings)
        if (rows := historic & ~known).any():
            count = _peaks(rows.sum(), "historic ")
            notes.append(f"left out {count} with no value or no date ({listed(rows)})")
    return reasons, attrs, [f"{name}: {note}" for note in notes]


def _history(floods: list[tuple[int, float]], ceilings: dict[int, float]) -> Iterator[str]:
    """Name the historic floods, given as (water year, value), and the options that the file backs.

    A peak that is the highest since some year says that no ungauged year after that one, up to its
    own, had a larger flood. `ceilings` has the lowest such peak for each year. The years with the
    same ceiling are one historic period, and the ceiling is its threshold.
    """
    if floods:
        shown = ", ".join(f"{value:.10g} in {year}" for year, value in floods)
        note = f"left out {_peaks(len(floods), 'historic ')} ({shown})"
        if unstated := [f"{value:.10g}" for year, value in floods if year not in ceilings]:
            how = either(
                f"historic=oc.Historic([{', '.join(unstated)}], years=..., above=...)",
                f"--historic {','.join(unstated)} with --historic-years and --historic-above",
            )
            note += (
                f"; the file states no period or threshold for {', '.join(unstated)}, so if you "
                f"know in how many years every such flood would have been noted, give {how}"
            )
        yield note
    calls, flags, spans = [], [], []
    for ceiling in dict.fromkeys(ceilings[year] for year in sorted(ceilings)):
        years = [year for year in ceilings if ceilings[year] == ceiling]
        own = ",".join(
            f"{value:.10g}" for year, value in floods if year in years and value >= ceiling
        )
        count, above = len(years), f"{ceiling:.10g}"
        spans.append(f"{above} in {count} of the years from {min(years)} to {max(years)}")
        calls.append(f"oc.Historic([{own.replace(',', ', ')}], years={count}, above={above})")
        flags.append(f"--historic-period {count}:{above}:{own}".rstrip(":"))
        alone = (
            f"--historic {own} " * bool(own) + f"--historic-years {count} --historic-above {above}"
        )
    if spans:
        python, command = (
            (f"[{', '.join(calls)}]", " ".join(flags)) if spans[1:] else (calls[0], alone)
        )
        yield (
            f"by its 'highest since' years, no other ungauged flood exceeded {' or '.join(spans)}; "
            f"to use that, give {either(f'historic={python}', command)}"
        )


def _peaks(count: int, adjective: str = "") -> str:
    """Return a count of peaks in words."""
    return f"{count:,} {adjective}{'peak' if count == 1 else 'peaks'}"
