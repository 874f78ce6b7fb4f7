"""The user's choice of weights, applied to samples of any size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, base_of, evaluate
from optcomb.basis.family import family_named
from optcomb.basis.spacings import Gaps, gaps_of
from optcomb.covariance.samples import Rng, as_seed
from optcomb.estimators.build import build_censored, build_combination
from optcomb.estimators.kinds import Name
from optcomb.estimators.names import identify_for_tail
from optcomb.inference.gev import Gev
from optcomb.inference.gpd import Gpd
from optcomb.inference.interval import (
    ErrorTable,
    check_base_size,
    check_level,
    needs_solved_proxy,
    shared_table,
    simulated_whole,
)
from optcomb.inference.model import TailModel
from optcomb.inference.prior import Prior, check_prior, described
from optcomb.records.tail import Tail
from optcomb.report.words import stated
from optcomb.support.checks import Array
from optcomb.support.workers import check_jobs

MODELS: dict[str, type[TailModel]] = {"gpd": Gpd, "gev": Gev}
_SMALL_N, _KEPT_N = 300, 2_000  # named weights of these sizes take 0.7 MB and 32 MB, and are kept


@dataclass(frozen=True)
class Method:
    """The checked options that say how to estimate ξ. `estimate` describes them."""

    family: str
    combination: Any
    level: float
    seed: int
    jobs: int | None
    prior: Prior | None = None

    @classmethod
    def checked(
        cls, family: Any, combination: Any, level: Any, rng: Rng, jobs: Any, prior: Any = None
    ) -> "Method":
        """Check a user's options. A file of weights is read here, once."""
        family = family_named(family)
        rest = check_level(level), as_seed(rng), check_jobs(jobs), check_prior(prior)
        choice = identify_for_tail(combination, family.largest_n, family.name)
        if isinstance(choice, Combination):
            combination = choice
        elif not choice.kind.weights:
            build_combination(choice, choice.smallest_n)  # which refuses it
        return cls(family.name, combination, *rest)

    @property
    def model(self) -> type[TailModel]:
        """The family's model of a tail."""
        return MODELS[self.family]

    @property
    def fewest(self) -> int:
        """The fewest exceedances that the weights can serve."""
        choice = self._identified(family_named(self.family).largest_n)
        return (choice.n if isinstance(choice, Combination) else choice.smallest_n) - 1

    @property
    def unbiased(self) -> bool:
        """Whether the weights are unbiased."""
        return self._identified(family_named(self.family).largest_n).unbiased

    def check(self, n: int, censored: int = 0) -> Name | Combination:
        """Return the choice of weights, if it can serve n points. Nothing is computed."""
        choice = self._identified(n)
        if isinstance(choice, Combination):
            if not (censored or needs_solved_proxy(choice) or simulated_whole(choice)):
                check_base_size(choice.name, base_of(choice).n)
        elif not (censored or choice.kind.options):
            check_base_size(str(choice), choice.base_n(n))
        return choice

    def weights(self, n: int, censored: int = 0) -> Combination:
        """Return the weights for n points whose `censored` largest are unknown."""
        choice = self.check(n, censored)
        if n > _KEPT_N or not isinstance(choice, Name):
            return build_censored(choice, n, censored)
        return (_few_kept if n > _SMALL_N else _many_kept)(choice, n, censored)

    def table(self, weights: Combination) -> ErrorTable:
        """Return the simulated errors of these weights."""
        return shared_table(weights, self.level, self.seed, self.jobs)

    def stated(self) -> dict[str, str]:
        """Return the method, the prior and the release in words, for an export to state."""
        name = getattr(self.combination, "name", self.combination)
        return stated(self.family, str(name), described(self.prior.given) if self.prior else None)

    def _identified(self, n: int) -> Name | Combination:
        identify = _parsed if isinstance(self.combination, str) else identify_for_tail
        return identify(self.combination, n, self.family)


def estimates_of(tails: Sequence[Tail], weights: Combination) -> Array:
    """Return the estimate of ξ from each of several tails with the same counts."""
    gaps, unknown = gaps_of(np.array([t.points for t in tails])), (tails[0].censored, tails[0].low)
    if any(unknown):  # any gaps will do beyond the known points, as they get no weight
        gaps = Gaps(np.pad(gaps.values, (unknown, (0, 0)), "edge"))
    return evaluate(weights, gaps)


_parsed = lru_cache(maxsize=1024)(identify_for_tail)  # never a file, which has been read by now
_many_kept, _few_kept = lru_cache(maxsize=128)(build_censored), lru_cache(maxsize=8)(build_censored)
