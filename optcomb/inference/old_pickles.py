"""Opening an `Estimate` that version 1.1 pickled.

Such a pickle names classes that have since moved or changed. They load as bags of attributes,
from which the estimate's origin is built again.
"""

import sys
from types import ModuleType
from typing import Any

import numpy as np

from optcomb.inference.evidence import Evidence
from optcomb.inference.families.lookup import family_named
from optcomb.inference.families.protocol import Ladder
from optcomb.inference.method import Method
from optcomb.inference.origin import Origin

_MOVED = {"result": ("Basis",), "weights": ("Evidence", "Method"), "draws": ("Draws",)}
_RESAMPLES = 100  # of which an automatic threshold's candidates each won a share


class _Bag:
    """Any of the old classes."""


def answer_to_old_names() -> None:
    """Pickle finds `Estimate` first, so it is enough that its module calls this."""
    for module, names in _MOVED.items():
        path = f"optcomb.inference.{module}"
        vars(sys.modules.setdefault(path, ModuleType(path))).update(dict.fromkeys(names, _Bag))


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of an estimate of any version, as they are now."""
    if "thresholds" not in state:
        state = state | {"thresholds": (state["threshold"],)}
    if (basis := state.pop("_basis", None)) is None:
        return state
    old, sign = basis.evidence, -1 if state["lower_tail"] else 1
    wins = [round(share * _RESAMPLES) for share in old.shares] if len(old.tails) > 1 else [1]
    tails = tuple(tail for tail, count in zip(old.tails, wins, strict=True) for _ in range(count))
    ladder = Ladder(tails, old.size, old.fixed_count, old.tails[:1])
    evidence = Evidence(Method(family_named("gpd"), **vars(old.method)), ladder)
    rows, notes = np.arange(len(basis.peaks)), (basis.doubt,) if basis.doubt else ()
    return state | {
        "thresholds": tuple(sign * tail.threshold + 0.0 for tail in old.tails),
        "_origin": Origin(evidence, basis.labels, rows, basis.peaks, basis.undated, notes),
    }
