"""Weights that never see the largest few points, and so stay unbiased when those are unknown."""

from dataclasses import dataclass, replace
from typing import Any

from optcomb.basis.combination import Combination, assemble, base_of, family_of, pattern_of
from optcomb.basis.family import Family
from optcomb.basis.patterns import Pattern, total
from optcomb.support.checks import Array, check_count
from optcomb.support.messages import InputError

_LEAST_SHARE = 1e-6  # of the weights, below which scaling them up would magnify their rounding


def check_censored(censored: Any, n: int, family: Family) -> int:
    """A number of unknown points at the top that leaves an elemental."""
    count = check_count(censored, "censored", 0, 10**9)
    if count:
        family.require("censored")
    if count > n - 3:
        raise ValueError(
            f"censored must be at most {n - 3:,} at n = {n:,}, not {count:,}, "
            "as an elemental needs 3 points that are known"
        )
    return count


def censored_in(combination: Combination) -> int:
    """How many of the largest points the weights were made to ignore. A lift ignores them too."""
    return pattern_of(base_of(combination)).censored


def without_top(combination: Combination, censored: int) -> Combination:
    """These weights with their first rows emptied, and the rest scaled back to unit sum."""
    if censored <= censored_in(combination):
        return combination
    family_of(combination).require("censored")
    pattern = pattern_of(combination)
    rest = _Trimmed(pattern.n, pattern, 1.0, censored)
    share = total(rest)
    if share < _LEAST_SHARE:
        raise InputError(
            f"the weights {combination.name!r} rest on the {censored:,} largest points, which are "
            "censored",
            "use minimax or optimal, which are solved without them",
        )
    provenance = combination.provenance | {"censored": censored}
    return assemble(replace(rest, share=share), combination.name, provenance)


@dataclass(frozen=True, eq=False)
class _Trimmed(Pattern):
    n: int
    whole: Pattern
    share: float
    censored: int = 0

    @property
    def detail(self) -> int:
        return self.whole.detail

    def rows(self, top: int, bottom: int) -> Array:
        block = self.whole.rows(top, bottom) / self.share
        block[: max(self.censored - top, 0)] = 0
        return block
