"""The module names of earlier releases, so that results pickled by those releases still open.

A pickle names each class and function by the module that held it when the pickle was written. When
Python cannot find such a module, it asks `OldModules` last, and gets an empty module that fetches
each name from its present home. A module that really exists always takes precedence.

Whoever moves a class or function that a result can hold adds its old module to `MOVED`. The file
is loaded by ``import optcomb``, so it imports only the standard library.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names. Both are written without "optcomb.".
# A name that ends in ".*" stands for every module of that package which has no line of its own.
MOVED: dict[str, tuple[str, ...]] = {
    "basis.lifting": ("basis.patterns",),
    "comparators.adaptive": ("estimators.formulas",),
    "comparators.*": ("estimators.gpd_classical",),
    "covariance.value": ("covariance.exact",),
    "estimators.adaptive": ("estimators.formulas",),
    "estimators.classical.gev_mle": ("estimators.gev_classical",),
    "estimators.classical.gev_moments": ("estimators.gev_classical",),
    "estimators.classical.*": ("estimators.gpd_classical",),
    "families.gev": ("basis.family",),
    "families.gpd": ("basis.family",),
    "inference.many.pool": ("inference.pool",),
    "inference.*": ("inference.old_pickles",),
    "records.*": ("inference.old_pickles",),
    "simulation.blocks": ("covariance.samples",),
    "study.bound": ("validator.bound",),
    "study.classical": ("estimators.formulas",),
}


class OldModules:
    """An import finder and loader for the modules in `MOVED`, and the packages that held them."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return the specification of an old module, or None for any other name."""
        package, _, old = fullname.partition(".")
        if package != "optcomb":
            return None
        if not _homes(old) and not any(moved.startswith(f"{old}.") for moved in MOVED):
            return None
        return ModuleSpec(fullname, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python create an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Make the module look its names up in their present homes."""
        vars(module)["__getattr__"] = partial(_fetch, module.__name__.partition(".")[2])


def answer_to_old_names() -> None:
    """Put `OldModules` last among Python's import finders, unless it is there already."""
    if not any(isinstance(finder, OldModules) for finder in sys.meta_path):
        sys.meta_path.append(OldModules())


def _homes(old: str) -> Sequence[str]:
    """Return the modules that now hold an old module's names, or none if it is not in `MOVED`."""
    parts = old.split(".")
    patterns = (".".join([*parts[:depth], "*"]) for depth in range(len(parts) - 1, 0, -1))
    return next((MOVED[key] for key in (old, *patterns) if key in MOVED), ())


def _fetch(old: str, name: str) -> Any:
    """Return what the old module held under this name."""
    if not name.startswith("__"):  # tools probe every loaded module for __file__ and the like
        for home in _homes(old):
            module = import_module(f"optcomb.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'optcomb.{old}' of an earlier release has no attribute {name!r}")
