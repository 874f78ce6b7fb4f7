"""Remake the stored simulations of the default weights, which spare most fits their slowest step.

For each sample size and each node of ξ, the file holds what `ErrorTable` and the test of fit would
otherwise simulate at the default seed and level: the error's two quantiles and standard deviation,
and then some order statistics of A². To remake it, which takes about ten minutes of one core, run

    python -m optcomb.inference.default_tables
"""

from functools import partial
from typing import Any

import numpy as np

from optcomb.inference.goodness import simulated_null
from optcomb.inference.interval import DEFAULT_WEIGHTS, STORED, STORED_NODES, ErrorTable
from optcomb.inference.method import Method
from optcomb.support.checks import Array
from optcomb.support.disk import whole_file
from optcomb.support.workers import run

# A larger GPD sample is simulated at 100 points, and few records have more annual maxima.
SIZES = {"gpd": range(3, 101), "gev": range(4, 126)}


def simulated(family: str, n: int, nodes: range = STORED_NODES) -> Array:
    """Simulate afresh the row of each node, for n points."""
    method = Method.checked(family, DEFAULT_WEIGHTS, 0.95, 0, 1)
    table = ErrorTable(method.weights(n), method.level, method.seed, 1)
    null = partial(simulated_null, method.model.simulated_misfits, table)
    return np.array([[*table.simulated_row(node), *null(node, 0)] for node in nodes], np.float32)


if __name__ == "__main__":
    cases = [(family, n) for family, sizes in SIZES.items() for n in sizes]
    rows = run([partial(simulated, *case) for case in cases], len(cases), -1, "Sizes")
    arrays: Any = {f"{family}-{n}": row for (family, n), row in zip(cases, rows, strict=True)}
    with whole_file(STORED) as stream:
        np.savez(stream, **arrays)
