"""What an estimate keeps of its record, for the questions that may follow."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from optcomb.inference.draws import Shapes, draw_shapes
from optcomb.inference.families.protocol import Draws, Ladder, Part
from optcomb.inference.method import Method
from optcomb.inference.prior import Posterior
from optcomb.support.checks import Array


@dataclass(frozen=True)
class Evidence:
    """All that a record's draws are made from, so that they are made only if they are wanted."""

    method: Method
    ladder: Ladder
    estimate: float | None = None  # from the ladder's one tail, if it is known already

    @cached_property
    def draws(self) -> Draws:
        """Plausible distributions, in equal shares from each tail."""
        return self.method.family.draws(self.ladder, self.parts)

    @cached_property
    def parts(self) -> list[Part]:
        """Each tail's share of the plausible values of ξ, under the prior if there is one."""
        if len(self._own) == 1 and not self.posteriors:
            return [self._own[0][0]]
        parts, count = [], self._own[0][0].table.draws
        cuts = [round(count * rung / len(self._own)) for rung in range(len(self._own) + 1)]
        for rung, (start, stop) in enumerate(pairwise(cuts)):
            (whole, own), place = self._own[rung], slice(start, stop)
            if self.posteriors:
                part = _moved(whole, own, self.posteriors[rung].quantiles(stop - start))
            else:
                part = replace(whole, shapes=own.values[place], picks=place)
            parts.append(replace(part, place=place))
        return parts

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """One for each tail, or none without a prior."""
        if (prior := self.method.prior) is None:
            return []
        return [Posterior(own.values, prior) for _, own in self._own]

    @property
    def reach(self) -> tuple[int, float]:
        """How many events the draws describe, and the value that those exceed."""
        return self.method.family.reach(self.ladder)

    def given(self, shapes: Array) -> Draws:
        """Plausible distributions with these ascending values of ξ, which come from elsewhere."""
        ((whole, own),) = self._own
        return self.method.family.draws(self.ladder, [_moved(whole, own, shapes)])

    @cached_property
    def _own(self) -> list[tuple[Part, Shapes]]:
        """Every draw of each tail, from the data alone."""
        method, found = self.method, []
        for tail in self.ladder.tails:
            if (estimate := self.estimate) is None:
                _, (estimate,), table = method.apply([tail])
            else:
                _, table = method.at(tail.exceedances + 1)
            own, every = draw_shapes(table, estimate, tail.exceedances + 1), slice(table.draws)
            found.append((Part(tail, table, estimate, own.values, every, every), own))
        return found


def _moved(whole: Part, own: Shapes, shapes: Array) -> Part:
    """The part with other, ascending values of ξ, each paired with a sample that suits it."""
    middle = float(shapes[len(shapes) // 2])
    return Part(whole.tail, whole.table, middle, shapes, own.nearest(shapes), slice(len(shapes)))
