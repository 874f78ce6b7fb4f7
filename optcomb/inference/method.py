"""The one path from a tail to its weights, its estimate and its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.basis.censoring import without_top
from optcomb.basis.combination import Combination, base_of, evaluate
from optcomb.basis.family import family_named
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Rng, as_seed
from optcomb.estimators.build import SOLVED, build_censored, build_combination
from optcomb.estimators.names import Name, identify_for_tail
from optcomb.inference.families.protocol import Family
from optcomb.inference.interval import (
    ErrorTable,
    check_base_size,
    check_level,
    shared_table,
    simulated_whole,
)
from optcomb.inference.prior import Prior, check_prior
from optcomb.inference.request import Request
from optcomb.inference.stand_ins import needs_stand_in
from optcomb.records.tail import Tail
from optcomb.support.checks import Array
from optcomb.support.workers import check_jobs

DEFAULT_WEIGHTS = "minimax:-1:1"
_SMALL_N, _KEPT_N = 300, 2_000  # named weights of these sizes take 0.7 MB and 32 MB, and are kept


@dataclass(frozen=True)
class Method:
    """The user's choice of family and weights, and what their simulation needs."""

    family: Family
    combination: Any
    level: float
    seed: int
    jobs: int | None
    prior: Prior | None = None
    # If not, the uncensored weights lose their top rows. That takes no time, where solving takes
    # seconds for each count, and in the cases tried it added at most 15% to the standard error.
    solve_censored: bool = True

    @classmethod
    def checked(
        cls, family: Family, combination: Any, level: Any, rng: Rng, jobs: Any, prior: Any = None
    ) -> "Method":
        """A file of weights is read here, once."""
        method = cls(
            family,
            combination,
            check_level(level),
            as_seed(rng),
            check_jobs(jobs),
            check_prior(prior),
        )
        choice = identify_for_tail(combination, method.largest_n, family.name)
        if not isinstance(choice, Combination):
            if not choice.is_combination:
                build_combination(choice, choice.smallest_n)  # which refuses it
            return method
        return replace(method, combination=choice)

    def suited(self, request: Request) -> "Method":
        """The method for a request that its family accepts."""
        self.family.check(request)
        return replace(self, solve_censored=not request.automatic)

    @property
    def largest_n(self) -> int:
        """The largest sample of the family."""
        return family_named(self.family.name).largest_n

    @property
    def fewest(self) -> int:
        """The fewest exceedances that the weights can serve."""
        choice = self._identified(self.largest_n)
        return (choice.n if isinstance(choice, Combination) else choice.smallest_n) - 1

    def check(self, n: int, censored: int = 0) -> Name | Combination:
        """The choice of weights, if it can serve a sample of size n. Nothing is computed."""
        choice = self._identified(n)
        if isinstance(choice, Combination):
            if not (censored or needs_stand_in(choice) or simulated_whole(choice)):
                check_base_size(choice.name, base_of(choice).n)
        elif not (censored or choice.kind in SOLVED):
            check_base_size(str(choice), choice.base_n(n))
        return choice

    def at(self, n: int, censored: int = 0) -> tuple[Combination, ErrorTable]:
        """The weights for n points whose `censored` largest are unknown, and their table."""
        choice = self.check(n, censored)
        build = build_censored if self.solve_censored or not censored else _trimmed
        kept = _few_kept if n > _SMALL_N else _many_kept
        named = n <= _KEPT_N and isinstance(choice, Name)
        weights = (kept if named else _built)(build, choice, n, censored)
        return weights, shared_table(weights, self.level, self.seed, self.jobs)

    def apply(self, tails: Sequence[Tail]) -> tuple[Combination, Array, ErrorTable]:
        """The weights for tails of the same counts, the estimate from each, and the table."""
        censored = tails[0].censored
        weights, table = self.at(tails[0].exceedances + 1, censored)
        gaps = gaps_of(np.array([tail.points for tail in tails]))
        if censored:  # any gaps will do above the known points, as they get no weight
            gaps = Gaps(np.pad(gaps.values, ((censored, 0), (0, 0)), "edge"))
        return weights, evaluate(weights, gaps), table

    def _identified(self, n: int) -> Name | Combination:
        identify = _parsed if isinstance(self.combination, str) else identify_for_tail
        return identify(self.combination, n, self.family.name)


_parsed = lru_cache(maxsize=1024)(identify_for_tail)  # never a file, which has been read by now


def _trimmed(choice: Name | Combination, n: int, censored: int) -> Combination:
    return without_top(build_combination(choice, n), censored)


def _built(build: Callable[..., Combination], *arguments: Any) -> Combination:
    return build(*arguments)


_many_kept, _few_kept = lru_cache(maxsize=128)(_built), lru_cache(maxsize=8)(_built)
