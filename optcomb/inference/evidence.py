"""What an estimate keeps of its record, for the questions that may follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optcomb.inference.draws import draw_shapes
from optcomb.inference.families.protocol import Draws, Ladder, Part
from optcomb.inference.method import Method


@dataclass(frozen=True)
class Evidence:
    """All that a record's draws are made from, so that they are made only if they are wanted."""

    method: Method
    ladder: Ladder

    @cached_property
    def draws(self) -> Draws:
        """The draws of every tail, each in proportion to its share."""
        parts, cuts, pooled = [], np.cumsum([0, *self.ladder.shares]), self.ladder.tails
        for place, tail in enumerate(pooled):
            weights, (estimate,), table = self.method.apply([tail])
            start, stop = (round(cut * table.draws) for cut in cuts[place : place + 2])
            if start < stop:
                part = slice(start, stop)
                shapes = draw_shapes(table, estimate, weights.n, part if len(pooled) > 1 else None)
                parts.append(Part(tail, table, estimate, shapes, part, part))
        return self.method.family.draws(self.ladder, parts)
