"""Reading and checking the names of estimators, such as ``linear`` or ``minimax:-1:1@40``.

A name is a kind, then any parameters after colons, then perhaps ``@`` and the size at which to make
the weights. Checking is cheap, so that a mistake is reported before any work starts;
`optcomb.estimators.build` then computes the estimator. `labelled_entries` checks the mixed list of
names, weights, files and functions that a user gives to `compare`.
"""

import math
import operator
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from optcomb.basis.combination import Combination, label_of, load
from optcomb.basis.family import FAMILIES, Family, family_named
from optcomb.estimators import combinations, top_half  # noqa: F401  (they fill the table)
from optcomb.estimators.formulas import Classical
from optcomb.estimators.kinds import KINDS, Name, kinds_of
from optcomb.support.checks import shown, unused_label
from optcomb.support.messages import InputError, option

PAPER_CURVES = ("equal", "top-row", "quadratic", "linear", "optimal:0")
# What a comparison shows if the user names no estimator.
DEFAULT_CURVES = {
    "gpd": (*PAPER_CURVES, "minimax"),
    "gev": ("minimax:-1:1", "optimal:0", "pwm", "mle"),
}
_ALIASES = {"a1": "equal", "b1": "top-row", "c1": "quadratic", "d1": "optimal:0"}  # the paper's

# One of the estimators in a comparison, checked but perhaps not yet computed.
Entry = Name | Combination | Classical | Callable[..., Any]


def parse(text: Any, n: int, family: str | Family = "gpd") -> Name:
    """Read a name, and check it and its parameters for samples of size n."""
    if not isinstance(text, str):
        raise ValueError(f"a name such as 'linear' is needed, not {shown(text)}")
    stem, at, size = text.strip().lower().partition("@")
    word, *numbers = _ALIASES.get(stem, stem).split(":")
    family = family_named(family)
    if (kind := KINDS.get((family.name, word))) is None:
        raise ValueError(
            (
                f"{text!r} does not exist for the {family}"
                if _is_word(word)
                else f"unknown name {text!r}"
            )
            + f". The combinations are {forms_of(family, True)}; "
            f"the other estimators are {forms_of(family, False)}"
        )
    try:
        parameters = tuple(float(number) + 0.0 for number in numbers)
    except ValueError:
        parameters = (math.nan,)
    counts = [form.count(":") for form in kind.forms]
    if len(numbers) not in counts or not math.isfinite(sum(parameters)):
        forms = " or ".join(kind.forms)
        raise ValueError(f"cannot read {text!r}: write {forms}, with finite numbers")
    name = Name(family, word, parameters or kind.defaults)
    if at:
        if not kind.unbiased:
            why = (
                "biased, and is solved at each size"
                if kind.weights
                else "not a fixed set of weights, so it has no lift"
            )
            raise InputError(f"{name} is {why}", f"leave out @{size}")
        name = replace(name, size=size_after_at(text, family))
    if kind.check:
        kind.check(name, min(n, name.size or n))
    return name


def size_after_at(text: str, family: Family) -> int:
    """Return the M of NAME@M, if the family has samples of that size."""
    size, least = text.strip().partition("@")[2], family.smallest_n
    if not (size.isdecimal() and len(size) < 9 and int(size) >= least):
        raise ValueError(f"in {text}, write a whole number from {least} up after the @")
    return int(size)


def forms_of(family: Family, weights: bool) -> str:
    """List the ways to name a family's fixed weights, or its other estimators."""
    return ", ".join(form for kind in kinds_of(family.name, weights) for form in kind.forms)


def listing() -> str:
    """Return the table as help: each family's names, with a line on each."""
    lines = []
    for family in FAMILIES.values():
        lines.append(f"For the {family}:")
        for kind in kinds_of(family.name, True) + kinds_of(family.name, False):
            form = f"{kind.word}[:{kind.parameters}]" if kind.defaults else kind.forms[0]
            notes = [":".join(f"{x:g}" for x in kind.defaults) + " by default"] * bool(
                kind.defaults
            )
            notes += ["needs positive values"] * bool(kind.positive)
            lines.append(f"  {form:<19}" + "; ".join([kind.summary, *notes]))
    paper = ", ".join(f"{alias.upper()} is {meaning}" for alias, meaning in _ALIASES.items())
    return "\n".join([*lines, f"As in the paper, {paper}."])


def names_a_file(item: Any) -> bool:
    """Whether a user's word for an estimator is the path of a weights file."""
    if not isinstance(item, str):
        return isinstance(item, os.PathLike)
    word = re.split("[:@]", item.lower())[0]
    has_suffix = item.lower().endswith((".json", ".csv"))
    return (
        has_suffix or "/" in item or os.sep in item or (not _is_word(word) and os.path.isfile(item))
    )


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
    if choice.family.exact and choice.kind.fit_n:
        return replace(choice, size=choice.kind.fit_n, dense=True, implied=True)
    return choice


def check_family(subject: str, own: str, family: Family) -> None:
    """Refuse an estimator that was made for another family. `subject` ends in its verb."""
    if own != family.name:
        raise InputError(
            f"{subject} for the {own.upper()}, and would be biased for the {family}",
            f"give {option('family', own)}, or use a name such as minimax:-1:1",
        )


def _is_word(word: str) -> bool:
    """Whether any family has an estimator whose name starts with this word."""
    return word in _ALIASES or any(word == known for _, known in KINDS)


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
        entries[unused_label(label or _label(item, entry), entries)] = entry
    return entries


def label_among(item: Any, entries: Mapping[str, Entry], n: int, family: Family) -> str:
    """Return the label of a baseline, which may be given by that label or as the estimator was."""
    if isinstance(item, str) and item in entries:
        return item
    with suppress(ValueError):
        wanted = _entry(item, n, family)
        # Equal weights can stand under two labels, so the same object comes first.
        for same in (operator.is_, operator.eq):
            if found := [label for label, entry in entries.items() if same(entry, wanted)]:
                return found[0]
    raise InputError(
        f"the baseline {shown(item)} is not among the estimators",
        f"add it to them, or choose one of {', '.join(entries)}",
    )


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
    if isinstance(entry, Combination):
        return label_of(entry)
    if isinstance(entry, Classical):
        return entry.name
    return getattr(entry, "__name__", type(entry).__name__)
