import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli
from optcomb.estimators.build import build_censored
from optcomb.estimators.kinds import KINDS, rival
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


def test_one_decorated_function_is_a_rival_everywhere(request):
    request.addfinalizer(lambda: KINDS.pop(("gpd", "top-gap")))

    @rival("a gap, times C", parameters="C", defaults=(1.0,))
    def top_gap(x, c):
        return c * (x[:, 0] - x[:, 1])

    assert oc.estimator("top-gap:2", 3)([1, 2, 5]) == 6
    row = oc.compare("top-gap", 5, 0).iloc[0]
    assert row["bias"] == pytest.approx(1, abs=4 * row["bias_se"])
    assert "a gap, times C" in CliRunner().invoke(cli, ["compare", "--help"]).stdout
    with pytest.raises(ValueError, match="top-gap, top-gap:C"):
        oc.estimator("nonesuch", 5)
