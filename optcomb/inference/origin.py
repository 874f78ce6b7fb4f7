"""What an estimate was made from."""

from dataclasses import dataclass
from typing import Any

from optcomb.inference.evidence import Evidence
from optcomb.support.checks import Array


@dataclass(frozen=True)
class Origin:
    """What an estimate's methods need, beyond its fields."""

    evidence: Evidence
    index: Any  # the user's, or None
    rows: Any  # of the events, in order of time
    peaks: Array
    undated: str | None  # why there are no dates, and the remedy
    notes: tuple[str, ...]  # on the record's length, for whoever asks for a level


def origin_of(fit: Any) -> Origin:
    """What the fit was made from."""
    if (origin := vars(fit).get("_origin")) is None:
        raise ValueError("this Estimate does not hold its data; make it with optcomb.estimate")
    return origin
