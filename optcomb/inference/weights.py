"""The one path from a tail to its weights, its estimate, its table and its draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from optcomb import limits
from optcomb.basis.combination import Combination, base_of, evaluate
from optcomb.basis.spacings import gaps_of
from optcomb.checks import Array
from optcomb.estimators.names import Name, build_combination, identify_for_tail
from optcomb.inference.draws import Draws, draw, pool
from optcomb.inference.interval import (
    ErrorTable,
    check_base_size,
    check_level,
    shared_table,
    simulated_weights,
)
from optcomb.records.tail import Tail
from optcomb.runtime.workers import check_jobs
from optcomb.simulation.blocks import Rng, as_seed

DEFAULT_WEIGHTS = "minimax:-1:1"
_KEPT_N = 1_001  # weights up to this size are cached, at up to 8 MB each


@dataclass(frozen=True)
class Method:
    """The user's choice of weights, and what their simulation needs."""

    combination: Any
    level: float
    seed: int
    jobs: int | None

    @classmethod
    def checked(cls, combination: Any, level: Any, rng: Rng, jobs: Any) -> "Method":
        """A file of weights is read here, once."""
        method = cls(combination, check_level(level), as_seed(rng), check_jobs(jobs))
        choice = identify_for_tail(combination, limits.MAX_N)
        if not isinstance(choice, Combination):
            if not choice.is_combination:
                build_combination(choice, 3)  # which refuses it
            return method
        return cls(choice, method.level, method.seed, method.jobs)

    @property
    def fewest(self) -> int:
        """The fewest exceedances that the weights can serve."""
        choice = _identified(self.combination, limits.MAX_N)
        return (choice.n if isinstance(choice, Combination) else choice.smallest_n) - 1

    def check(self, n: int) -> Name | Combination:
        """The choice of weights, if it can serve a sample of size n. Nothing is computed."""
        choice = _identified(self.combination, n)
        if isinstance(choice, Combination):
            check_base_size(choice.name, base_of(choice).n)
        else:
            check_base_size(str(choice), choice.base_n(n))
        return choice

    def apply(self, tails: Sequence[Tail]) -> tuple[Combination, Array, ErrorTable]:
        """The weights for tails of one size, the estimate from each, and the weights' table."""
        n = len(tails[0].points)
        choice = self.check(n)
        named = not isinstance(choice, Combination) and n <= _KEPT_N
        weights = (_kept_weights if named else build_combination)(choice, n)
        estimates = evaluate(weights, gaps_of(np.array([tail.points for tail in tails])))
        table = shared_table(simulated_weights(weights), self.level, self.seed, self.jobs)
        return weights, estimates, table


def _identified(choice: str | Combination, n: int) -> Name | Combination:
    return (_parsed if isinstance(choice, str) else identify_for_tail)(choice, n)


_parsed = lru_cache(maxsize=1024)(identify_for_tail)  # never a file, which has been read by now
_kept_weights = lru_cache(maxsize=20)(build_combination)  # an automatic threshold's candidates


@dataclass(frozen=True)
class Evidence:
    """All that a record's draws are made from, so that they are made only if they are wanted."""

    method: Method
    tails: tuple[Tail, ...]  # one, or the candidates of an automatic threshold
    shares: tuple[float, ...]
    size: int
    fixed_count: bool

    @cached_property
    def draws(self) -> Draws:
        """The draws of every tail, each in proportion to its share."""
        parts, cuts = [], np.cumsum([0, *self.shares])
        for place, tail in enumerate(self.tails):
            _, (estimate,), table = self.method.apply([tail])
            start, stop = (round(cut * table.draws) for cut in cuts[place : place + 2])
            if start < stop:
                part = slice(start, stop) if len(self.tails) > 1 else None
                parts.append(draw(table, tail.points, estimate, self.size, self.fixed_count, part))
        return pool(parts)
