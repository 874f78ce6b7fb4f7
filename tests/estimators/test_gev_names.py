import numpy as np
import pytest

import optcomb as oc
from optcomb.basis.family import GEV
from optcomb.estimators.build import build_censored, build_combination
from optcomb.estimators.default_weights import solved, stored
from optcomb.estimators.names import identify_for_tail, parse


@pytest.mark.parametrize("n", [7, 22])
def test_the_shipped_weights_are_what_the_solver_gives(n):
    shipped, fresh = stored(GEV(), n), solved(GEV(), n)
    np.testing.assert_allclose(shipped.A, fresh.A, atol=2e-3 * np.abs(fresh.A).max())
    assert shipped.provenance == fresh.provenance


def test_every_size_has_default_weights_from_a_near_rung():
    for n in (*range(4, 70), 199, 200, 999, 2000):
        c = build_combination(identify_for_tail("minimax:-1:1", n, "gev"), n)
        assert (c.n, c.family, c.name) == (n, "gev", "minimax:-1:1")
        assert c.weights.sum() == pytest.approx(1, abs=1e-9)
        assert n / 1.5 < (c.lifted_from or n) <= n


def test_a_name_makes_the_solvers_weights():
    assert oc.combination("optimal:0.5@6", 9, family="gev") == (
        oc.optimal(6, 0.5, family="gev").combination.lift(9)
    )
    best = oc.minimax(6, (0, 0.5), family="gev").combination
    assert oc.combination("minimax:0:0.5", 6, family="gev") == best
    assert oc.combination("optimal:0.5", 6).family == "gpd"


@pytest.mark.parametrize(
    ("choice", "family", "message"),
    [
        ("linear", "gev", "'linear' does not exist for the GEV.*optimal:XI"),
        ("A1", "gev", "does not exist for the GEV"),
        ("hill", "gev", "does not exist for the GEV"),
        ("best", "gev", "unknown name"),
        ("minimax@3", "gev", "from 4 up"),
        (oc.Combination([1]), "gev", "are for the GPD.*family='gpd'"),
        (oc.Combination([1], family="gev"), "gpd", "are for the GEV.*family='gev'"),
    ],
)
def test_what_belongs_to_the_other_family_is_refused(choice, family, message):
    with pytest.raises(ValueError, match=message):
        identify_for_tail(choice, 10, family)


@pytest.mark.parametrize("choice", [parse("minimax", 9, "gev"), oc.Combination([1], family="gev")])
def test_gev_weights_cannot_be_censored(choice):
    with pytest.raises(ValueError, match="for the GPD only"):
        build_censored(choice, 9, 1)
