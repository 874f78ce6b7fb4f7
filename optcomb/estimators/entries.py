"""A user's mixed list of estimators, checked and labelled before any work starts."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from optcomb.basis.combination import Combination
from optcomb.estimators.formulas import Classical
from optcomb.estimators.names import Name, check_family, identify, names_a_file
from optcomb.families.protocol import Family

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
