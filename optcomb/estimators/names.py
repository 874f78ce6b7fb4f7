"""Reading and checking the names of estimators, such as ``linear`` or ``minimax:-1:1@40``.

A name is a kind, then any parameters after colons, then perhaps ``@`` and the size at which to make
the weights. Checking is cheap, so that a mistake is reported before any work starts;
`optcomb.estimators.build` then computes the estimator. `labelled_entries` checks the mixed list of
names, weights, files and functions that a user gives to `compare`.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from optcomb.basis.closed_form import FORMULAS
from optcomb.basis.combination import Combination, load
from optcomb.basis.family import Family, family_named
from optcomb.estimators.formulas import Classical, check_classical
from optcomb.solver.least_mse import check_mse_range
from optcomb.solver.low_bias import DEFAULT_RHO, RHO_RANGE
from optcomb.solver.minimax import DEFAULT_RANGE, check_range
from optcomb.support.checks import check_xi, shown
from optcomb.support.messages import InputError, option

# The forms of each family's names, with a capital word for each parameter.
COMBINATIONS = {
    "gpd": (
        *FORMULAS,
        *("optimal:XI", "minimax", "minimax:LO:HI", "u-pickands:M", "low-bias", "low-bias:RHO"),
        "least-mse:LO:HI",
    ),
    "gev": ("optimal:XI", "minimax", "minimax:LO:HI", "least-mse:LO:HI"),
}
OTHERS = (  # the GPD's estimators that are not fixed weights
    *("segers", "pickands", "drees", "yun", "yun:U:V", "hill", "dekkers"),
    *("moments", "pwm", "mle", "zhang-stephens", "adaptive"),
)
RIVALS = {"gpd": OTHERS, "gev": ("pwm", "mle")}

PAPER_CURVES = ("equal", "top-row", "quadratic", "linear", "optimal:0")
# What a comparison shows if the user names no estimator.
DEFAULT_CURVES = {
    "gpd": (*PAPER_CURVES, "minimax"),
    "gev": ("minimax:-1:1", "optimal:0", *RIVALS["gev"]),
}

_KINDS = {form.split(":")[0] for forms in (*COMBINATIONS.values(), OTHERS) for form in forms}
_ALIASES = {"a1": "equal", "b1": "top-row", "c1": "quadratic", "d1": "optimal:0"}  # the paper's
_DEFAULTS = {"minimax": DEFAULT_RANGE, "low-bias": (DEFAULT_RHO,), "yun": (2.0, 3.0)}
# A fit to data solves these weights at this size at the most, and lifts them, because the
# confidence interval of a lift can be simulated at a small size.
_FIT_SIZES = {("gpd", "minimax"): 40, ("gpd", "optimal"): 100}


@dataclass(frozen=True)
class Name:
    """A name that has been checked for one sample size, and not yet computed.

    Attributes
    ----------
    family : Family
    kind : str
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
    kind: str
    parameters: tuple[float, ...]
    size: int | None = None
    dense: bool = False
    implied: bool = False

    @property
    def is_combination(self) -> bool:
        """Whether the name stands for fixed weights."""
        return self.kind not in RIVALS[self.family.name]

    @property
    def unbiased(self) -> bool:
        """Whether the name stands for fixed weights that are unbiased."""
        return self.is_combination and self.kind != "least-mse"

    @property
    def smallest_n(self) -> int:
        """The least size at which a combination of this name exists."""
        return int(self.parameters[0]) if self.kind == "u-pickands" else self.family.smallest_n

    def base_n(self, n: int) -> int:
        """The size of the weights that this combination at size n is a lift of; it may be n."""
        return self.smallest_n if self.kind in ("linear", "u-pickands") else min(n, self.size or n)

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
        written = () if self.parameters == _DEFAULTS.get(self.kind) else self.parameters
        text = ":".join([self.kind, *(f"{value:g}" for value in written)])
        return f"{text}@{self.size}" if self.size else text


# One of the estimators in a comparison, checked but perhaps not yet computed.
Entry = Name | Combination | Classical | Callable[..., Any]


def parse(text: Any, n: int, family: str | Family = "gpd") -> Name:
    """Read a name, and check it and its parameters for samples of size n."""
    if not isinstance(text, str):
        raise ValueError(f"a name such as 'linear' is needed, not {shown(text)}")
    word, at, size = text.strip().lower().partition("@")
    kind, *words = _ALIASES.get(word, word).split(":")
    family = family_named(family)
    known = COMBINATIONS[family.name] + RIVALS[family.name]
    forms = [form for form in known if form.split(":")[0] == kind]
    if not forms:
        raise _unknown(text, kind, family)
    try:
        parameters = tuple(float(word) + 0.0 for word in words)
    except ValueError:
        parameters = (math.nan,)
    if all(form.count(":") != len(words) for form in forms) or not math.isfinite(sum(parameters)):
        raise ValueError(f"cannot read {text!r}: write {' or '.join(forms)}, with finite numbers")
    name = Name(family, kind, parameters or _DEFAULTS.get(kind, ()))
    if at:
        name = at_size(name, size)
    _check_parameters(name, min(n, name.size or n))
    return name


def names_a_file(item: Any) -> bool:
    """Whether a user's word for an estimator is the path of a weights file."""
    if not isinstance(item, str):
        return isinstance(item, os.PathLike)
    has_suffix = item.lower().endswith((".json", ".csv"))
    return has_suffix or "/" in item or os.sep in item or _is_odd_file(item)


def identify(item: Any, n: int, family: str | Family = "gpd") -> Name | Combination:
    """Check a user's name, `Combination` or weights file for size n; return a name or weights."""
    weights = load(item) if names_a_file(item) else item
    if hasattr(weights, "combination"):
        raise InputError(f"weights are needed, not {type(item).__name__}", "pass its .combination")
    if not isinstance(weights, Combination):
        return parse(item, n, family)
    check_family(f"the weights {weights.name!r} are", weights.family, family_named(family))
    if weights.n > n:
        raise InputError(
            f"the weights {weights.name!r} are for {weights.n} points, more than the {n} here",
            "weights can be lifted only to a larger sample",
        )
    return weights


def identify_for_tail(item: Any, n: int, family: str | Family = "gpd") -> Name | Combination:
    """Check the weights for a fit to data, as `identify` does; large optima become lifts."""
    choice = identify(item, n, family)
    if not isinstance(choice, Name) or choice.size is not None:
        return choice
    if size := _FIT_SIZES.get((choice.family.name, choice.kind)):
        return replace(choice, size=size, dense=choice.kind == "optimal", implied=True)
    return choice


def check_family(subject: str, own: str, family: Family) -> None:
    """Refuse an estimator that was made for another family. `subject` ends in its verb."""
    if own != family.name:
        raise InputError(
            f"{subject} for the {own.upper()}, and would be biased for the {family}",
            f"give {option('family', own)}, or use a name such as minimax:-1:1",
        )


def at_size(name: Name, size: str) -> Name:
    """The name with its `size` set from the text that followed the @."""
    if not name.is_combination:
        raise InputError(
            f"{name} is not a fixed set of weights, so it has no lift", f"leave out @{size}"
        )
    if not name.unbiased:
        raise InputError(f"{name} is biased, and is solved at each size", f"leave out @{size}")
    least = name.family.smallest_n
    if not (size.isdecimal() and len(size) < 9 and int(size) >= least):
        raise ValueError(f"in {name}@{size}, write a whole number from {least} up after the @")
    return replace(name, size=int(size))


def _unknown(text: str, kind: str, family: Family) -> ValueError:
    """The error for a name that the family does not have, which lists those that it has."""
    cause = (
        f"{text!r} does not exist for the {family}" if kind in _KINDS else f"unknown name {text!r}"
    )
    combinations = ", ".join(COMBINATIONS[family.name])
    if "equal" in COMBINATIONS[family.name]:
        combinations += " (and A1 to D1)"
    return ValueError(
        f"{cause}. The combinations are {combinations}; "
        f"the other estimators are {', '.join(RIVALS[family.name])}"
    )


def _is_odd_file(word: str) -> bool:
    """Whether a word with no telling suffix or folder is a file, and is no estimator's name."""
    return re.split("[:@]", word.lower())[0] not in {*_KINDS, *_ALIASES} and os.path.isfile(word)


def _check_parameters(name: Name, n: int) -> None:
    """Refuse parameters at which the name is undefined for size n."""
    if name.kind == "optimal":
        check_xi(name.parameters[0])
    elif name.kind == "minimax":
        check_range(name.parameters)
    elif name.kind == "least-mse":
        check_mse_range(name.parameters)
    elif name.kind == "low-bias":
        if not RHO_RANGE[0] <= name.parameters[0] <= RHO_RANGE[1]:
            raise ValueError("in {}, RHO must be from {:g} to {:g}".format(name, *RHO_RANGE))
    elif name.kind == "u-pickands":
        if not name.parameters[0].is_integer() or not 3 <= name.parameters[0] <= n:
            raise ValueError(f"in {name}, M must be a whole number from 3 to the sample size, {n}")
    elif not name.is_combination:
        check_classical(name.kind, name.parameters, n)


def labelled_entries(estimators: Any, n: int, family: Family) -> dict[str, Entry]:
    """Check a user's estimators for size n, and return each under a label of its own, in order."""
    if isinstance(estimators, Mapping):
        items = [(str(label), item) for label, item in estimators.items()]
    elif isinstance(estimators, Iterable) and not isinstance(estimators, str):
        items = [("", item) for item in estimators]
    else:
        items = [("", estimators)]
    if not items:
        raise ValueError("there is nothing to compare: give at least one estimator")
    entries: dict[str, Entry] = {}
    for label, item in items:
        entry = _entry(item, n, family)
        stem = label = label or _label(item, entry)
        copies = 1
        while label in entries:
            copies += 1
            label = f"{stem} ({copies})"
        entries[label] = entry
    return entries


def _entry(item: Any, n: int, family: Family) -> Entry:
    """Check one of the estimators in a comparison."""
    if isinstance(item, str | os.PathLike | Combination):
        return identify(item, n, family)
    if isinstance(item, Classical):
        check_family(f"this {item.name} is", item.family.name, family)
    if isinstance(item, Classical) and item.n != n:
        raise InputError(f"this {item.name} is for samples of {item.n} points, not {n}", "name it")
    if not callable(item):
        raise InputError(
            "an estimator is a name, a Combination, a weights file or a function, not "
            f"{type(item).__name__}",
            "from a solver's result, pass its .combination",
        )
    return item


def _label(item: Any, entry: Entry) -> str:
    """The default label of an estimator: the name of its file, of its kind or of its function."""
    if names_a_file(item):
        return os.path.basename(item)
    if isinstance(entry, Name):
        return str(entry)
    if isinstance(entry, Combination | Classical):
        return entry.name
    return getattr(entry, "__name__", type(entry).__name__)
