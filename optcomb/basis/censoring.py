"""Weights that ignore the largest few points, and so stay unbiased when those are censored.

Row I of the matrix R uses only the points from X_I down. So weights whose first k rows are empty
need to know only that the k largest points are the largest, as when a gauge has reached its cap.
"""

from dataclasses import dataclass, replace
from typing import Any

from optcomb.basis.combination import Combination, assemble, base_of, family_of, pattern_of
from optcomb.basis.family import Family
from optcomb.basis.patterns import Pattern, total
from optcomb.support.checks import Array, check_count
from optcomb.support.messages import InputError

# If less of the weight than this is left, scaling it back up to one would magnify its rounding.
_LEAST_SHARE = 1e-6


def check_censored(censored: Any, n: int, family: Family) -> int:
    """Return the number of censored points, if the family allows it and 3 points are left."""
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
    """The same weights with their first `censored` rows emptied, scaled back to sum to one."""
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
    """The weights of `whole` without their first `censored` rows, over the `share` that is left."""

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
