import pytest

import optcomb as oc
from optcomb.estimators.build import build_censored
from optcomb.estimators.names import identify_for_tail, parse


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
