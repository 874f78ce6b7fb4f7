"""A ladder of thresholds, for when the user gives none.

The threshold that fits best is sometimes the best for a far level and sometimes far the worst, and
the data cannot tell which. But if a threshold is valid, so is every higher one. So the levels pool
them all in equal shares, from the one that `best_threshold` finds up to about 15 events.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optcomb.inference.families.gpd.threshold import best_threshold
from optcomb.inference.families.protocol import Ladder
from optcomb.inference.goodness import fit_and_test
from optcomb.inference.method import Method
from optcomb.records.history import History
from optcomb.records.selection import Selection, select
from optcomb.records.tail import Tail

# Events, each about 1.5 times the last. As they are fixed, all records share their tables.
_RUNGS = (900, 600, 400, 250, 170, 110, 75, 50, 33, 22, 15)
_APART = 1.2  # a rung nearer than this to the foot would only count it twice
_MOST_CAPPED = 0.25  # of a rung; with more, it says less of ξ than half as many whole events do
_REJECTED = 0.05  # a p-value. A good rung that is lost costs little, as others remain


def climb(
    history: History, separation: Any, resolution: float | None, method: Method
) -> tuple[Selection, Ladder]:
    """The lowest rung that the test of fit accepts, whose fit is reported, and all that it does."""
    rungs = _rungs(history, separation, resolution, method)
    used = list(_accepted(rungs, method))
    left_out = [rung for rung in rungs if not any(rung is other for other in used)]
    return used[0], ladder_of(history, used, left_out)


def ladder_of(
    history: History, used: Sequence[Selection], left_out: Sequence[Selection] = ()
) -> Ladder:
    """These tails, as the levels take them."""
    tails, others = (tuple(_towards_cap(rung.tail) for rung in some) for some in (used, left_out))
    return Ladder(tails, history.record.size, len(used) > 1 or used[0].fixed_count, others)


def lowest_rung(
    history: History, separation: Any, resolution: float | None, method: Method
) -> Selection:
    """The one that `climb` reports, without testing those above it."""
    return next(_accepted(_rungs(history, separation, resolution, method), method))


def _rungs(
    history: History, separation: Any, resolution: float | None, method: Method
) -> list[Selection]:
    """From the lowest threshold up."""
    foot = best_threshold(history, separation, resolution, method.seed, method.fewest)
    rungs, fewest = [foot], max(method.fewest, foot.tail.censored / _MOST_CAPPED)
    for count in _RUNGS:
        if fewest <= count <= foot.tail.exceedances / _APART:
            with suppress(ValueError):  # a tail that is constant is no rung
                rungs.append(select(history, None, count, foot.separation, resolution))
    return rungs


def _accepted(rungs: Sequence[Selection], method: Method) -> Iterator[Selection]:
    """Those that the test accepts; or if it accepts none, the one that fits best."""
    p_values = []
    for rung in rungs:
        (tested,) = fit_and_test([rung.tail], method)
        p_values.append(tested.p_value or 1.0)
        if p_values[-1] >= _REJECTED:
            yield rung
    if max(p_values) < _REJECTED:
        yield rungs[p_values.index(max(p_values))]


def _towards_cap(tail: Tail) -> Tail:
    """The tail with its largest known value moved halfway to the cap.

    The draws are simulated with a fixed number censored, and know nothing of the empty stretch
    below a cap. Without it, a level's interval is too low about three times as often as too high.
    """
    if not tail.censored:
        return tail
    return replace(tail, points=np.append((tail.points[0] + tail.cap) / 2, tail.points[1:]))
