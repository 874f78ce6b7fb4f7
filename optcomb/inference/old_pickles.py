"""Opening an `Estimate` that an earlier version pickled.

Such a pickle names classes that no longer exist. `support.old_names` sends those names here, where
they load as plain `Attributes`, and the estimate's `Source` is built again from them.

Versions 1.1 and 1.2 pooled the levels of several automatic thresholds. Such an estimate keeps its
fields, and now gives the levels of the one threshold that its ξ and distribution describe.
"""

from typing import Any

import numpy as np

from optcomb.inference import draws
from optcomb.inference.method import Method, estimates_of
from optcomb.inference.parameters import Source, apply_prior
from optcomb.inference.prior import check_prior
from optcomb.support.messages import InputError, option


class Attributes:
    """An object of any of the old classes."""


vars(draws).update(Draws=Attributes, Shapes=Attributes)  # that module is still there to be asked


def __getattr__(name: str) -> type[Attributes]:
    if not name[:1].isupper():
        raise AttributeError(name)
    return Attributes


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an estimate of any version, as they are now."""
    sign = -1 if state["lower_tail"] else 1
    state.setdefault("thresholds", (state["threshold"],))
    if (old := state.pop("_basis", None)) is not None:  # version 1.1
        taken, notes = old.evidence, (old.doubt,) if old.doubt else ()
        index, rows = old.labels, np.arange(len(old.peaks))
        state["thresholds"] = tuple(sign * tail.threshold + 0.0 for tail in taken.tails)
    elif (old := state.pop("_origin", None)) is not None:  # version 1.2
        taken, notes, index, rows = old.evidence.ladder, old.notes, old.index, old.rows
    else:
        return state

    weights, prior = state["combination"], check_prior(state.get("prior"))
    method = Method(weights.family, weights, state["level"], state["seed"], None, prior)
    tail = next(tail for tail in taken.tails if tail.n == weights.n)
    centre = float(estimates_of([tail], weights)[0])
    source = Source(
        method,
        weights,
        tail,
        state["xi"] if prior is None else centre,
        centre,
        sign,
        taken.size,
        taken.fixed_count and not state["automatic_threshold"],
        state["years"],
        declustered=state["separation"] is not None,
        never_negative=state["smallest"] >= 0,
        index=index,
        rows=rows,
        peaks=old.peaks,
        undated=InputError("the data have no usable dates", f"fit again with {option('years')}"),
        level_warnings=notes,
        every_draw=True,  # so that it answers as it did
    )
    if prior:
        apply_prior([source])
    return state | {"_source": source}
