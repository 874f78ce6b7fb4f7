import json

import numpy as np
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.basis.censoring import without_top
from optcomb.basis.spaces import Dense
from optcomb.cli import cli
from optcomb.solver.minimum import optima


def test_reference_minima():
    variances = [oc.optimal(50, 0.5, censored=c).variance for c in (0, 1, 5)]
    np.testing.assert_allclose(variances, [0.04921788, 0.05682750, 0.09429062], atol=5e-9)


@pytest.mark.parametrize("censored", [1, 7, 55, 59])
def test_the_shifted_basis_reaches_the_dense_minimum(censored):
    best = oc.optimal(62, 0.5, censored=censored)
    (dense,), _ = optima([Dense(62, censored)], [0.5])
    assert best.route == "smooth"
    assert best.variance == pytest.approx(dense.variance, rel=1e-6)


@pytest.mark.parametrize("n", [12, 70])
def test_the_censored_points_do_not_matter(gpd, n):
    x = -np.sort(-gpd(0.2, n))
    moved = x + np.append([90, 50, 7], np.zeros(n - 3))
    for c in (
        oc.optimal(n, 0, censored=3).combination,
        oc.minimax(n, (0, 0.5), censored=3).combination,
        without_top(oc.combination("linear", n), 3),
    ):
        assert not c.R[:3].any()
        assert c.R[3].any()
        assert (c.weights.sum(), c.provenance["censored"]) == (pytest.approx(1), 3)
        assert c(moved) == pytest.approx(c(x), abs=1e-10)


def test_the_command_line_measures_against_the_censored_minimum():
    def weights(*words):
        result = CliRunner().invoke(cli, ["weights", *words, "--xi", "0.5", "--json"])
        return json.loads(result.stdout)

    for n in ("50", "70"):
        best, linear = (
            weights(name, "--n", n, "--censored", "5") for name in ("optimal", "linear")
        )
        assert best["variance"] == pytest.approx(oc.optimal(int(n), 0.5, censored=5).variance)
        assert linear["efficiency"] == pytest.approx(best["variance"] / linear["variance"])
    r = np.array(linear["weights"])
    assert linear["variance"] == pytest.approx(r @ oc.exact_covariance(70, 0.5).matrix @ r)


def test_refusals():
    for options, message in [
        ({"censored": 68}, "at most 67"),
        ({"censored": -1}, "at least 0"),
        ({"censored": 0.1}, "whole number"),
        ({"censored": 1, "nonnegative": True}, "allow negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            oc.optimal(70, 0, **options)
        with pytest.raises(ValueError, match=message):
            oc.minimax(70, **options)
    with pytest.raises(ValueError, match="rest on the 1 largest"):
        without_top(oc.Combination([0.5, 0.5, 0]), 1)


@pytest.mark.parametrize("known", [3, 6, 29, 30])
def test_the_error_is_honest_when_few_points_are_known(known):
    best = oc.optimal(71, 0.5, censored=71 - known)
    (dense,), _ = optima([Dense(71, 71 - known)], [0.5])
    assert best.variance == pytest.approx(dense.variance, rel=best.error)


def test_a_file_stays_censored(tmp_path):
    file = str(tmp_path / "weights.json")
    oc.optimal(17, 0.5, censored=5).combination.save(file)
    for words in ([], ["--censored", "2"], ["--n", "19", "--censored", "2"]):
        result = CliRunner().invoke(cli, ["weights", file, "--xi", "0.5", "--json", *words])
        figures = json.loads(result.stdout)
        assert figures["censored"] == figures["provenance"]["censored"] == 5
        assert (figures["efficiency"] == pytest.approx(1)) == (figures["n"] == 17)


@pytest.mark.parametrize("kind", ["minimax", "optimal:0.5", "low-bias"])
def test_a_cap_keeps_the_size_that_the_user_wrote(gpd, kind):
    x = gpd(0.3, 16)
    cap = np.sort(x)[-3:-1].mean()

    def weights(choice):
        return oc.estimate(np.minimum(x, cap), cap=cap, combination=choice).combination

    lifted = weights(f"{kind}@10")
    assert lifted.lifted_from == 10
    assert lifted == without_top(oc.combination(kind, 10).lift(16), 2)
    assert weights(f"{kind}@16") == weights(kind) != lifted
