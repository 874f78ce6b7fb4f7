"""The names of combinations and of other estimators, and checking them.

A user's mixed list of estimators, checked and labelled before any work starts.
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
from optcomb.basis.patterns import check_lift
from optcomb.estimators.formulas import Classical, check_classical
from optcomb.solver.low_bias import DEFAULT_RHO, RHO_RANGE
from optcomb.solver.minimax import DEFAULT_RANGE, check_range
from optcomb.support.checks import check_xi, shown
from optcomb.support.messages import option

COMBINATIONS = (
    *FORMULAS,
    "optimal:XI",
    "minimax",
    "minimax:LO:HI",
    "u-pickands:M",
    "low-bias",
    "low-bias:RHO",
)
OTHERS = (
    *("segers", "pickands", "drees", "yun", "yun:U:V", "hill", "dekkers"),
    *("moments", "pwm", "mle", "zhang-stephens", "adaptive"),
)
PAPER_CURVES = ("equal", "top-row", "quadratic", "linear", "optimal:0")
_KINDS = {form.split(":")[0] for form in COMBINATIONS + OTHERS}
_ALIASES = {"a1": "equal", "b1": "top-row", "c1": "quadratic", "d1": "optimal:0"}
_DEFAULTS = {"minimax": DEFAULT_RANGE, "low-bias": (DEFAULT_RHO,), "yun": (2.0, 3.0)}


@dataclass(frozen=True)
class Name:
    """A name that has been checked for one sample size, and not yet computed.

    The weights are made at `size` at the most, and lifted from there. An optimum that is `dense`
    takes that route even where the other is faster. An `implied` size is ours, not the user's.
    """

    distribution: Family
    kind: str
    parameters: tuple[float, ...]
    size: int | None = None
    dense: bool = False
    implied: bool = False

    @property
    def is_combination(self) -> bool:
        return self.kind not in self.distribution.rivals

    @property
    def smallest_n(self) -> int:
        """The least size at which a combination of this name exists."""
        return (
            int(self.parameters[0]) if self.kind == "u-pickands" else self.distribution.smallest_n
        )

    def base_n(self, n: int) -> int:
        """The size of the weights that this combination at size n is a lift of; it may be n."""
        return self.smallest_n if self.kind in ("linear", "u-pickands") else min(n, self.size or n)

    def asks_lift(self, n: int) -> bool:
        """Whether the user wrote a size below n after the @."""
        return not self.implied and (self.size or n) < n

    def made_n(self, n: int) -> int:
        """The size at which the weights for size n are made, if they can be lifted from it."""
        if self.size is None or self.size >= n:
            return n
        check_lift(self.base_n(n), n, self.distribution)
        return self.size

    def __str__(self) -> str:
        shown = () if self.parameters == _DEFAULTS.get(self.kind) else self.parameters
        text = ":".join([self.kind, *(f"{value:g}" for value in shown)])
        return f"{text}@{self.size}" if self.size else text


def parse(text: Any, n: int, family: str | Family = "gpd") -> Name:
    """Check a name and its parameters for size n."""
    if not isinstance(text, str):
        raise ValueError(f"a name such as 'linear' is needed, not {shown(text)}")
    word, at, size = text.strip().lower().partition("@")
    kind, *words = _ALIASES.get(word, word).split(":")
    family = family_named(family)
    forms = [form for form in family.combinations + family.rivals if form.split(":")[0] == kind]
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
    return isinstance(item, os.PathLike) or (
        isinstance(item, str)
        and (item.lower().endswith(".json") or "/" in item or os.sep in item or _is_odd_file(item))
    )


def identify(item: Any, n: int, family: str | Family = "gpd") -> Name | Combination:
    """A name checked for size n, or weights from an object or a file that can reach size n."""
    weights = load(item) if names_a_file(item) else item
    if hasattr(weights, "combination"):
        raise ValueError(f"weights are needed, not {type(item).__name__}; pass its .combination")
    if not isinstance(weights, Combination):
        return parse(item, n, family)
    check_family(f"the weights {weights.name!r} are", weights.family, family_named(family))
    if weights.n > n:
        raise ValueError(
            f"the weights {weights.name!r} are for {weights.n} points, more than the {n} here; "
            "weights can be lifted only to a larger sample"
        )
    return weights


def identify_for_tail(item: Any, n: int, family: str | Family = "gpd") -> Name | Combination:
    """`identify`, for the weights that `estimate` applies to a user's tail."""
    choice, sizes = identify(item, n, family), family_named(family).tail_sizes
    if isinstance(choice, Name) and choice.size is None and choice.kind in sizes:
        return replace(
            choice, size=sizes[choice.kind], dense=choice.kind == "optimal", implied=True
        )
    return choice


def check_family(subject: str, own: str, family: Family) -> None:
    """Refuse an estimator that was made for another family. `subject` ends in its verb."""
    if own != family.name:
        raise ValueError(
            f"{subject} for the {own.upper()}, and would be biased for the {family}; "
            f"give {option('family', own)}, or use a name such as minimax:-1:1"
        )


def at_size(name: Name, size: str) -> Name:
    """The name with the text after its @."""
    if not name.is_combination:
        raise ValueError(
            f"{name} is not a fixed set of weights, so it has no lift; leave out @{size}"
        )
    least = name.distribution.smallest_n
    if not (size.isdecimal() and len(size) < 9 and int(size) >= least):
        raise ValueError(f"in {name}@{size}, write a whole number from {least} up after the @")
    return replace(name, size=int(size))


def _unknown(text: str, kind: str, family: Family) -> ValueError:
    cause = (
        f"{text!r} does not exist for the {family}" if kind in _KINDS else f"unknown name {text!r}"
    )
    aliases = " (and A1 to D1)" * ("equal" in family.combinations)
    return ValueError(
        f"{cause}. The combinations are {', '.join(family.combinations)}{aliases}; "
        f"the other estimators are {', '.join(family.rivals)}"
    )


def _is_odd_file(word: str) -> bool:
    """A file with no telling extension counts only if its name is no estimator's."""
    return re.split("[:@]", word.lower())[0] not in {*_KINDS, *_ALIASES} and os.path.isfile(word)


def _check_parameters(name: Name, n: int) -> None:
    if name.kind == "optimal":
        check_xi(name.parameters[0])
    elif name.kind == "minimax":
        check_range(name.parameters)
    elif name.kind == "low-bias":
        if not RHO_RANGE[0] <= name.parameters[0] <= RHO_RANGE[1]:
            raise ValueError("in {}, RHO must be from {:g} to {:g}".format(name, *RHO_RANGE))
    elif name.kind == "u-pickands":
        if not name.parameters[0].is_integer() or not 3 <= name.parameters[0] <= n:
            raise ValueError(f"in {name}, M must be a whole number from 3 to the sample size, {n}")
    elif not name.is_combination:
        check_classical(name.kind, name.parameters, n)


Entry = Name | Combination | Classical | Callable[..., Any]


def labelled_entries(estimators: Any, n: int, family: Family) -> dict[str, Entry]:
    """Each estimator under a label of its own, in the order given."""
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
    if isinstance(item, str | os.PathLike | Combination):
        return identify(item, n, family)
    if isinstance(item, Classical):
        check_family(f"this {item.name} is", item.family.name, family)
    if isinstance(item, Classical) and item.n != n:
        raise ValueError(f"this {item.name} is for samples of {item.n} points, not {n}; name it")
    if not callable(item):
        raise ValueError(
            "an estimator is a name, a Combination, a weights file or a function, not "
            f"{type(item).__name__}; from a solver's result, pass its .combination"
        )
    return item


def _label(item: Any, entry: Entry) -> str:
    if names_a_file(item):
        return os.path.basename(item)
    if isinstance(entry, Name):
        return str(entry)
    if isinstance(entry, Combination | Classical):
        return entry.name
    return getattr(entry, "__name__", type(entry).__name__)
