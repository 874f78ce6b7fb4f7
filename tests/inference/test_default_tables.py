"""The stored simulations are those that this code would make, and serve only their own case."""

import numpy as np
import pytest

import optcomb as oc
from optcomb.inference.default_tables import SIZES, simulated
from optcomb.inference.interval import STORED, ErrorTable
from optcomb.inference.method import Method


@pytest.mark.parametrize(("family", "n", "node"), [("gpd", 6, -7), ("gpd", 100, 1), ("gev", 31, 0)])
def test_a_stored_row_is_what_the_simulation_gives(family, n, node):
    method = Method.checked(family, "minimax:-1:1", 0.95, 0, None)
    stored = method.table(method.weights(n)).stored[node]
    np.testing.assert_allclose(stored, simulated(family, n, range(node, node + 1))[0], rtol=1e-3)


def test_every_size_is_there_and_other_weights_seeds_and_levels_get_none():
    with np.load(STORED) as file:
        assert set(file) == {f"{family}-{n}" for family, sizes in SIZES.items() for n in sizes}
    default, other = (oc.combination(name, 12) for name in ("minimax:-1:1", "linear"))
    assert ErrorTable(default, 0.95, 0, None).stored
    for weights, level, seed in ((other, 0.95, 0), (default, 0.9, 0), (default, 0.95, 1)):
        assert not ErrorTable(weights, level, seed, None).stored
