import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import optcomb as oc
from optcomb.cli import cli
from optcomb.covariance.samples import Block, tabulated
from optcomb.validator.parents import _XI, check_parent, parent_named


@pytest.mark.parametrize(
    ("parent", "n", "total"),
    [(stats.t(4), 10, 200), (stats.beta(2, 3), 6, 6), (stats.lognorm(1, 5, 2), 30, 40)],
)
def test_the_simulator_matches_sorting_whole_samples(parent, n, total):
    block = Block(n, 6000, 0, ())
    ours = tabulated(parent.isf, total, n).top(block, block.exponentials())
    plain = -np.sort(-parent.rvs((6000, total), random_state=np.random.default_rng(1)))[:, :n]
    for figure in (
        *(lambda x, m=m: x[:, m] for m in (0, n // 2, n - 1)),
        lambda x: x[:, 0] - x[:, 1],
        lambda x: x[:, -2] - x[:, -1],
        oc.combination("linear", n),
    ):
        assert stats.ks_2samp(figure(ours), figure(plain)).pvalue > 1e-3


def test_the_table_gives_the_spacings_of_the_quantiles_themselves():
    parent, block = stats.t(2), Block(40, 2000, 0, ())
    z = block.exponentials()
    ours = tabulated(parent.isf, 40, 40).top(block, z)
    direct = parent.isf(np.exp(-np.cumsum(z[::-1], axis=0)[::-1].T))
    np.testing.assert_allclose(np.diff(ours), np.diff(direct), rtol=3e-4)


def test_a_gpd_parent_gives_the_exact_figures():
    exact = oc.compare(["linear", "top-row"], 12, 0.3)
    table = oc.compare(["linear", "top-row"], 12, parent=stats.genpareto(0.3), total=500)
    assert np.all(np.abs(table["bias"]) < 4 * table["bias_se"])
    assert np.all(np.abs(table["sd"] - exact["sd"]) < 4 * table["sd_se"])
    assert table["efficiency"].isna().all()
    assert (table["xi"][0], table["parent"][0], table["total"][0]) == (0.3, "genpareto:0.3", 500)


@pytest.mark.parametrize("name", [name for name in _XI if name.islower()])
def test_each_known_xi_is_that_of_the_far_tail(name):
    shapes = ("2",) if name == "erlang" else ("1.5", "2.5")[: getattr(stats, name).numargs]
    parent = parent_named(":".join([name, *shapes]))
    xi = check_parent(parent, 10, None, 5)[1]
    a, b, c = parent.isf(1e-9 * np.array([1, 2, 4]))
    assert np.log2((a - b) / (b - c)) == pytest.approx(xi, abs=0.002 if xi else 0.25)


def test_every_way_to_give_a_parent():
    def table(parent, **options):
        return oc.compare(["linear"], 8, parent=parent, total=50, samples=50, **options)

    expected = table(stats.norm())["bias"][0]
    for parent in (stats.norm, stats.norm(3, 2), stats.Normal(mu=1, sigma=2)):
        assert table(parent)["bias"][0] == pytest.approx(expected)
    assert table(stats.t(df=4, scale=2))["xi"][0] == 0.25
    assert table(stats.triang(0.5), xi=-0.5)["xi"][0] == -0.5
    with pytest.warns(UserWarning, match="t:4 has xi = 0.25"):
        table(stats.t(4), xi=0)
    with pytest.warns(UserWarning, match="linear failed on"):
        table(stats.beta(1, 0.1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": None}, "give total"),
        ({"total": 9}, "at least 10"),
        ({"parent": None}, "give the parent"),
        ({"parent": "t"}, "continuous SciPy"),
        ({"parent": stats.poisson(3)}, "continuous"),
        ({"parent": stats.t}, "shape parameters"),
        ({"parent": stats.t(-1)}, "not finite"),
        ({"parent": stats.triang(0.5)}, "xi of triang is not known"),
        ({"xi": [0.25, 1]}, "one xi"),
    ],
)
def test_bad_parents(options, message):
    with pytest.raises(ValueError, match=message):
        oc.compare(["linear"], 10, **{"parent": stats.t(4), "total": 100} | options)


@pytest.mark.parametrize("command", ["compare", "efficiency"])
def test_the_command_line(command, tmp_path):
    words = [command, "linear", "--n", "8,16", "--total", "99", "--samples", "50"]
    words += ["--plot", str(tmp_path / "p.svg"), "--parent"]
    rows = json.loads(CliRunner().invoke(cli, [*words, "burr12:2:2", "--json"]).stdout)
    expected = oc.compare(["linear"], [8, 16], parent=stats.burr12(2, 2), total=99, samples=50)
    assert [(r["xi"], r["bias"], r["efficiency"]) for r in rows] == [
        (0.25, bias, None) for bias in expected["bias"]
    ]
    assert "efficiency" not in CliRunner().invoke(cli, [*words, "norm"]).stdout.split("Saved")[0]
    for parent, message in (("t", "write t:DF"), ("student:4", "no continuous"), ("t:x", "t:DF")):
        assert message in CliRunner().invoke(cli, [*words, parent]).stderr


def test_scipys_transformed_distributions_serve_as_parents_and_priors():
    new, old = stats.truncate(stats.Normal(), -1, 1), stats.truncnorm(-1, 1)
    tables = [oc.compare("linear", 9, -1, parent=d, total=99, samples=200) for d in (new, old)]
    assert tables[0]["bias"][0] == pytest.approx(tables[1]["bias"][0])
    weights = [oc.best_average(5, d).combination.weights for d in (new, old)]
    np.testing.assert_allclose(*weights, atol=1e-8)


def test_more_refusals():
    for options, message in [
        ({"parent": stats.t([3, 4])}, "one distribution"),
        ({"parent": stats.genpareto(-60)}, "genpareto:-60 has xi = -60"),
        ({"parent": stats.t(4), "location": 5}, "its own location"),
    ]:
        with pytest.raises(ValueError, match=message):
            oc.compare("linear", 9, total=9, **options)


def test_ties_at_a_sharp_end_are_explained():
    with pytest.warns(UserWarning, match="at n = 23.*tie in double precision"):
        oc.compare("linear", 23, parent=stats.genpareto(-8), total=157, samples=200)
