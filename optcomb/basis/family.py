"""All that a family supplies. To add one, write a module here with a `FAMILY`, and list it below.

Every layer may import this module. It loads a family only when that is asked for, so a family may
in turn use any part of the method.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from optcomb.support.checks import Array, check_choice, check_count
from optcomb.support.messages import option

if TYPE_CHECKING:
    from optcomb.basis.combination import Combination
    from optcomb.basis.patterns import Pattern
    from optcomb.basis.spacings import Gaps

NAMES = ("gpd", "gev")


@dataclass(frozen=True)
class Family(ABC):
    """A location-scale family with a shape ξ, and unbiased estimators of ξ from log-spacings."""

    name: ClassVar[str]
    smallest_n: ClassVar[int]
    largest_n: ClassVar[int]
    combinations: ClassVar[tuple[str, ...]]  # the forms of their names, such as "optimal:XI"
    rivals: ClassVar[tuple[str, ...]]
    curves: ClassVar[tuple[str, ...]]  # what a comparison shows by default
    shipped_sizes: ClassVar[tuple[int, ...]]  # at which `shipped` stores the default weights
    tail_sizes: ClassVar[dict[str, int]] = {}  # kinds of weights that a fit lifts from this size
    exact: ClassVar[bool] = False  # whether `covariance/` has its exact covariance
    extras: ClassVar[tuple[str, ...]] = ()  # which of "R", "censored", "parent", "bound" it has
    ridge: ClassVar[float] = 0.0  # the fraction by which to raise a sampled covariance's diagonal

    def __str__(self) -> str:
        return self.name.upper()

    def check_n(self, n: Any) -> int:
        """A sample size."""
        return check_count(n, "the sample size n", self.smallest_n, self.largest_n)

    def require(self, extra: str, refusal: str | None = None) -> None:
        """Refuse an option, or whatever `refusal` describes, unless it is among `extras`."""
        if extra not in self.extras:
            raise ValueError(
                f"the {self} has no {refusal}"
                if refusal
                else f"{option(extra)} is for the GPD only, not the {self}; leave it out"
            )

    @abstractmethod
    def count(self, n: int) -> int:
        """How many elementals a sample of size n has."""

    @abstractmethod
    def size_for(self, count: int, what: str) -> int:
        """The least sample size that has `count` elementals."""

    @abstractmethod
    def elementals(self, gaps: "Gaps") -> Array:
        """Every elemental of each sample, as (elementals, samples)."""

    @abstractmethod
    def pattern(self, n: int, weights: Array) -> "Pattern":
        """These weights on the elementals, as a combination holds them."""

    @abstractmethod
    def spacing_weights(self, weights: Array, n: int, /) -> Array:
        """The packed weights on the log-spacings."""

    @abstractmethod
    def summation(self, weights: Array, n: int) -> Callable[[Array, "Gaps"], Array]:
        """The quickest way to the estimates, from these weights' `spacing_weights` and gaps."""

    @abstractmethod
    def lifted(self, base: "Combination", n: int) -> "Pattern":
        """The weights of the mean of `base` over all subsets of n points."""

    def too_wide(self, m: int, n: int) -> bool:
        """Whether a lift from m to n is out of reach."""
        return False

    @abstractmethod
    def gaps(self, z: Array, xi: float) -> "Gaps":
        """The gaps of samples made from `Block.exponentials`, each up to a scale of its own."""

    @abstractmethod
    def points(self, z: Array, xi: float, location: float | None = None) -> Array:
        """The same samples, descending, as (count, n): of unit scale if they have a location."""

    def simulated_elementals(self, gaps: "Gaps") -> Array:
        """`elementals`, for simulated samples, where an error far below the noise may buy speed."""
        return self.elementals(gaps)

    @abstractmethod
    def simulated_estimates(self, combination: "Combination", gaps: "Gaps") -> Array:
        """`evaluate`, likewise."""

    @abstractmethod
    def default_weights(self, n: int) -> "Combination | None":
        """``minimax:-1:1``, if it is shipped for this size."""

    @abstractmethod
    def rival(self, kind: str, parameters: tuple[float, ...], n: int) -> Callable[[Array], Array]:
        """One of `rivals`, as a function of descending samples of shape (count, n)."""


def family_named(name: "str | Family") -> Family:
    """The family that a user names, in any case. A family itself passes through."""
    if isinstance(name, Family):
        return name
    return _loaded(check_choice(name.lower() if isinstance(name, str) else name, "family", NAMES))


@cache
def _loaded(name: str) -> Family:
    return import_module(f"optcomb.estimators.{name}_family").FAMILY
