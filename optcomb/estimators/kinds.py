"""The table of estimators, with one `Kind` for each word that can start a name.

Parsing, building, the commands' help, the error messages and the manual's list all read this
table. An entry stands beside its code: see `rival`, and `optcomb.estimators.combinations`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from optcomb.basis.family import Family

Formula = TypeVar("Formula", bound=Callable[..., Any])


@dataclass(frozen=True)
class Kind:
    """One entry of the table.

    Attributes
    ----------
    word, summary
        The start of its names, and a line of help.
    make
        From a `Name` and n, to weights or a solver's result; or, if it is no fixed `weights`, to a
        function of descending samples of shape (count, n).
    families
        The families that have it.
    parameters, defaults
        The numbers that follow the word, such as "LO:HI", and their values if they may be left out.
    check
        Refuses a `Name` whose parameters are wrong, or that is undefined for n points.
    weights, unbiased
        Whether it is fixed weights, and whether those are unbiased.
    options
        The options of its solver that `make` takes as keywords. Without any, it has no solver.
    base_n
        From a `Name`, to the size of the weights that it is a lift of at every size.
    fit_n
        A GPD fit solves it at this size at the most and lifts it, which keeps its interval quick.
    positive
        How many positive values it needs, or infinity for all. With any, it depends on the origin.
    untied
        Whether it needs distinct values, as weights do.
    fallback
        What it gives when it has no answer.
    """

    word: str
    summary: str
    make: Callable[..., Any]
    families: tuple[str, ...] = ("gpd",)
    parameters: str = ""
    defaults: tuple[float, ...] = ()
    check: Callable[["Name", int], Any] | None = None
    weights: bool = False
    unbiased: bool = False
    options: tuple[str, ...] = ()
    base_n: Callable[["Name"], int] | None = None
    fit_n: int | None = None
    positive: float = 0
    untied: bool = False
    fallback: float = math.nan

    @property
    def forms(self) -> list[str]:
        """The ways to write it, with a capital word for each parameter."""
        bare = [self.word] if self.defaults or not self.parameters else []
        return bare + [f"{self.word}:{self.parameters}"] * bool(self.parameters)


@dataclass(frozen=True)
class Name:
    """A name that has been checked for one sample size, and not yet computed.

    Attributes
    ----------
    family : Family
    word : str
        The word before any colon, such as "minimax".
    parameters : tuple of float
        The numbers after it, or their defaults.
    size : int or None
        The weights are made at this size at the most, and lifted from there.
    dense : bool
        Whether an optimum must leave every weight free, even where the smooth basis is faster.
    implied : bool
        Whether the package chose `size`, and not the user.
    """

    family: Family
    word: str
    parameters: tuple[float, ...]
    size: int | None = None
    dense: bool = False
    implied: bool = False

    @property
    def kind(self) -> Kind:
        """Its entry in the table."""
        return KINDS[self.family.name, self.word]

    @property
    def unbiased(self) -> bool:
        """Whether the name stands for fixed weights that are unbiased."""
        return self.kind.unbiased

    @property
    def smallest_n(self) -> int:
        """The least size at which a combination of this name exists."""
        return self.kind.base_n(self) if self.kind.base_n else self.family.smallest_n

    def base_n(self, n: int) -> int:
        """The size of the weights that this combination at size n is a lift of; it may be n."""
        return self.smallest_n if self.kind.base_n else min(n, self.size or n)

    def asks_lift(self, n: int) -> bool:
        """Whether the user wrote a size below n after the @."""
        return not self.implied and (self.size or n) < n

    def made_n(self, n: int) -> int:
        """The size at which to make the weights for size n. A lift that is too wide is refused."""
        if self.size is None or self.size >= n:
            return n
        self.family.check_lift(self.base_n(n), n)
        return self.size

    def __str__(self) -> str:
        written = () if self.parameters == self.kind.defaults else self.parameters
        text = ":".join([self.word, *(f"{value:g}" for value in written)])
        return f"{text}@{self.size}" if self.size else text


KINDS: dict[tuple[str, str], Kind] = {}  # by family and word


def enter(*kinds: Kind) -> None:
    """Add entries to the table."""
    KINDS.update({(family, kind.word): kind for kind in kinds for family in kind.families})


def rival(summary: str, family: str = "gpd", **fields: Any) -> Callable[[Formula], Formula]:
    """Enter a formula in the table, under its own name with hyphens for underscores.

    It takes descending samples of shape (count, n) and then any parameters, and returns an estimate
    for each sample, with NaN where it fails. `fields` are those of `Kind`.
    """

    def entered(formula: Formula) -> Formula:
        word = formula.__name__.replace("_", "-")
        enter(Kind(word, summary, partial(_with_parameters, formula), (family,), **fields))
        return formula

    return entered


def at_least(fewest: int) -> Callable[[Name, int], None]:
    """Return a `Kind.check` that refuses samples of fewer points."""

    def check(name: Name, n: int) -> None:
        if n < fewest:
            raise ValueError(f"{name} needs samples of at least {fewest} points, not {n}")

    return check


def kinds_of(family: str, weights: bool) -> list[Kind]:
    """Return a family's fixed weights in the table's order, or its other estimators by name."""
    found = [kind for key, kind in KINDS.items() if (key[0], kind.weights) == (family, weights)]
    return found if weights else sorted(found, key=lambda kind: kind.word)


def _with_parameters(formula: Callable[..., Any], name: Name, n: int) -> Callable[..., Any]:
    """Return a rival's formula with the name's parameters filled in."""
    keys = name.kind.parameters.lower().split(":")
    return partial(formula, **dict(zip(keys, name.parameters, strict=False)))
