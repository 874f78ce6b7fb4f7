"""Opening an `Estimate` that an earlier version pickled.

Such a pickle names classes that no longer exist. `support.old_names` sends those names here, where
they load as plain `Attributes`, and the estimate's `Parts` are built again from them.

Versions 1.1 and 1.2 pooled the levels of several automatic thresholds. Such an estimate keeps its
fields, and now gives the levels of the one threshold that its ξ and distribution describe.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from optcomb.inference import draws
from optcomb.inference.historic import as_history
from optcomb.inference.method import Method, estimates_of
from optcomb.inference.parts import Parts
from optcomb.inference.prior import check_prior
from optcomb.inference.shape import ShapeDistribution, with_prior
from optcomb.records.column import Side
from optcomb.records.extremes import TailSample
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
    side = Side.of(state["lower_tail"])
    state.setdefault("thresholds", (state["threshold"],))
    if (old := state.pop("_basis", None)) is not None:  # version 1.1
        taken, notes = old.evidence, (old.doubt,) if old.doubt else ()
        state["thresholds"] = tuple(side.flip(tail.threshold) for tail in taken.tails)
        old = _as_source(state, taken, old.labels, np.arange(len(old.peaks)), old.peaks, notes)
    elif (old := state.pop("_origin", None)) is not None:  # version 1.2
        old = _as_source(state, old.evidence.ladder, old.index, old.rows, old.peaks, old.notes)
    elif (old := state.pop("_source", None)) is None:
        return state

    tail, method = old.tail, old.method
    if tail.censored:  # they kept the tail that `gpd.towards_cap` gives
        tail = replace(tail, points=np.append(2 * tail.points[0] - tail.cap, tail.points[1:]))
    sample = TailSample(
        *(tail, side, method.model.annual, old.size, old.fixed_count, state["years"]),
        *(state["separation"] is not None, state["smallest"] >= 0, old.index, old.rows, old.peaks),
        *(old.undated, old.level_warnings),
    )
    own = old.estimate, old.centre, tail.censored + tail.low, old.every_draw
    shape = ShapeDistribution(method, state["combination"], *own, old.shapes, old.prior_warnings)
    if old.shapes is None:
        (shape,) = with_prior([shape])
    return state | {
        "_parts": Parts(sample, shape, state.get("trend"), as_history(state.get("historic")))
    }


def _as_source(
    state: dict[str, Any], taken: Any, index: Any, rows: Any, peaks: Any, notes: Any
) -> Any:
    """Return what version 1.3 would have kept of an estimate of 1.1 or 1.2."""
    weights, prior = state["combination"], check_prior(state.get("prior"))
    tail = next(tail for tail in taken.tails if tail.n == weights.n)
    centre = float(estimates_of([tail], weights)[0])
    return SimpleNamespace(
        method=Method(weights.family, weights, state["level"], state["seed"], None, prior),
        tail=tail,
        estimate=state["xi"] if prior is None else centre,
        centre=centre,
        size=taken.size,
        fixed_count=taken.fixed_count and not state["automatic_threshold"],
        index=index,
        rows=rows,
        peaks=peaks,
        undated=InputError("the data have no usable dates", f"fit again with {option('years')}"),
        level_warnings=notes,
        shapes=None,
        prior_warnings=(),
        every_draw=True,  # so that it answers as it did
    )
