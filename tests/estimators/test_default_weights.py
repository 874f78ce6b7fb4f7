import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.family import GEV, GPD
from optcomb.estimators.build import build_combination
from optcomb.estimators.default_weights import solved, stored
from optcomb.estimators.names import identify_for_tail


@pytest.mark.parametrize("n", [3, 11, 40])
def test_the_gpds_stored_weights_are_what_the_solver_finds(n):
    shipped, fresh = oc.combination("minimax:-1:1", n), oc.minimax(n, (-1, 1)).combination
    assert shipped is stored(GPD(), n)  # so they did come from the file
    assert shipped.name == fresh.name
    np.testing.assert_allclose(shipped.weights, fresh.weights, atol=1e-6)


@pytest.mark.parametrize("n", [7, 22])
def test_the_gevs_stored_weights_are_what_the_solver_finds(n):
    shipped, fresh = stored(GEV(), n), solved(GEV(), n)
    np.testing.assert_allclose(shipped.A, fresh.A, atol=2e-3 * np.abs(fresh.A).max())
    assert shipped.provenance == fresh.provenance


def test_every_size_has_default_weights_from_a_near_size():
    for n in (*range(4, 70), 199, 200, 999, 2000):
        c = build_combination(identify_for_tail("minimax:-1:1", n, "gev"), n)
        assert (c.n, c.family, c.name) == (n, "gev", "minimax:-1:1")
        assert c.weights.sum() == pytest.approx(1, abs=1e-9)
        assert n / 1.5 < (c.lifted_from or n) <= n
