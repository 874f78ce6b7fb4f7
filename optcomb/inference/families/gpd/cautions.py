"""Reasons not to trust the choice of a tail, in words for the user."""

from scipy.special import pdtrc

from optcomb.inference.cautions import POOR_FIT, repeats_at_top, too_coarse
from optcomb.inference.families.protocol import Choice
from optcomb.records.history import History
from optcomb.records.record import Record
from optcomb.records.tail import Tail
from optcomb.support.messages import option

_UNLIKELY = 1e-5


def cautions(history: History, choice: Choice, scale: float, p_value: float | None) -> list[str]:
    """Each caution that applies."""
    chosen, found = choice.selection, []
    record, tail = chosen.record, chosen.tail
    if tail.ties and not too_coarse(tail, scale) and (heap := _heap(record, tail, scale)):
        found.append(
            f"One value occurs {heap} times, far more than a resolution of "
            f"{tail.resolution:.3g} explains. If some data are rounded more coarsely, round "
            "them all to that step, or set the threshold halfway between two of its values."
        )
    if repeats := repeats_at_top(tail):
        top = record.sign * float(tail.recorded[0]) + 0.0
        found.append(
            f"The most extreme value occurs {repeats} times. If the data are capped there, give "
            f"{option('cap', top)}. If so, or if rounding hides where they end, this estimate is "
            "biased."
        )
    if _first_gap_chance(tail) < _UNLIKELY:
        found.append(
            "The data begin far beyond the threshold, which no GPD would give; "
            "set the threshold where the record starts, or further out."
        )
    if p_value is not None and p_value < POOR_FIT:
        found.append(
            f"A GPD fits these exceedances poorly (Anderson-Darling p = {p_value:.2g}); try a more "
            "extreme threshold, and look at the plot of the fit."
        )
    if tail.shortened:
        found.append(
            f"top reaches the values that tie at the other end of the record, so only the "
            f"{tail.exceedances:,} beyond them are exceedances."
        )
    if chosen.separation is None and history.may_cluster:
        found += history.clustering(chosen.places)
    if history.beyond_cap:
        found.append(
            f"{history.beyond_cap:,} of the values lie beyond the cap, and count as capped."
        )
    return found


def _first_gap_chance(tail: Tail) -> float:
    """The chance of so wide a gap above the threshold, if the next few gaps show the density."""
    count = min(10, len(tail.recorded) // 4)
    if count == 0:
        return 1.0
    threshold, first, last = tail.points[[-1, -2, -2 - count]]
    return float(((last - first) / (last - threshold)) ** count)


def _heap(record: Record, tail: Tail, scale: float) -> int:
    """The largest tie in the tail or at its threshold, if rounding cannot explain it."""
    step = tail.resolution or 0.0
    near = record.values[:-1] >= tail.threshold - step  # a heap at the minimum is usual: dry days
    largest = int(record.counts[:-1][near].max(initial=0))
    expected = tail.exceedances * step / scale  # in the fullest cell
    return largest if largest > 3 and pdtrc(largest - 1, expected) < _UNLIKELY / 10 else 0
