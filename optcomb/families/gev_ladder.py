"""The GEV's shipped ``minimax:-1:1``: weights for a ladder of sizes, each lifted to those above it.

To remake the table, in about four minutes:  python -m optcomb.families.gev_ladder
"""

import json
from bisect import bisect_right
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from optcomb.basis.combination import Combination, assemble
from optcomb.basis.gev import Weights
from optcomb.covariance.sampled import sampled_space
from optcomb.families.protocol import family_named
from optcomb.solver.minimax import minimax_in
from optcomb.storage.disk import write_text

# The optimum changes more slowly as N grows, so the steps can widen.
SIZES = (
    *range(4, 21),
    *(22, 24, 27, 30, 33, 36, 40, 45, 50, 55, 60, 70, 80, 90, 100, 120, 140, 170, 200),
    *(250, 320, 400, 500, 700, 1000, 1400),
)
_TABLE = Path(__file__).with_name("gev-weights.json")


def rung_below(n: int) -> Combination:
    """The shipped weights for the largest size that is not above n."""
    return _rung(SIZES[bisect_right(SIZES, n) - 1])


def solved(n: int) -> Combination:
    """One rung, made afresh: the weights of ``minimax(n, (-1, 1), family="gev")``."""
    space = sampled_space(family_named("gev"), n)
    assert space is not None
    return minimax_in(space, (-1.0, 1.0), scored=False)[0].combination


@cache
def _rung(n: int) -> Combination:
    row = _table()[str(n)]
    return assemble(Weights(n, np.array(row["weights"])), "minimax:-1:1", row["provenance"])


@cache
def _table() -> dict[str, Any]:
    return json.loads(_TABLE.read_bytes())


def _remake() -> None:
    lines = []
    for rung in map(solved, SIZES):
        row = {"provenance": rung.provenance, "weights": rung.weights.tolist()}
        lines.append(f'"{rung.n}": {json.dumps(row)}')
    write_text(_TABLE, "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _remake()
