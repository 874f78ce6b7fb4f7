import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import optcomb as oc
from optcomb.cli import cli
from optcomb.covariance.parents import _XI, check_parents, parent_named
from optcomb.covariance.samples import Block


def top(parent, total, block):
    return check_parents(parent, total, None, block.n)[0].draw(block).points(True)


@pytest.mark.parametrize(
    ("parent", "n", "total"),
    [(stats.t(4), 10, 200), (stats.beta(2, 3), 6, 6), (stats.lognorm(1, 5, 2), 30, 40)],
)
def test_the_simulator_matches_sorting_whole_samples(parent, n, total):
    block = Block(n, 6000, 0, ())
    ours = top(parent, total, block)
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
    ours = top(parent, 40, block)
    direct = parent.isf(np.exp(-np.cumsum(z[::-1], axis=0)[::-1].T))
    np.testing.assert_allclose(np.diff(ours), np.diff(direct), rtol=3e-4)


def test_a_gpd_parent_gives_the_exact_figures():
    exact = oc.compare(["linear", "top-row"], 12, 0.3)
    table = oc.compare(["linear", "top-row"], 12, parent=stats.genpareto(0.3), total=500)
    assert np.all(np.abs(table["bias"]) < 4 * table["bias_se"])
    assert np.all(np.abs(table["sd"] - exact["sd"]) < 4 * table["sd_se"])
    assert table["efficiency"].isna().all()
    assert (table["xi"][0], table["parent"][0], table["total"][0]) == (0.3, "genpareto:0.3", 500)


@pytest.mark.parametrize("name", [name for name in _XI if name.isidentifier() and name.islower()])
def test_each_known_xi_is_that_of_the_far_tail(name):
    shapes = ("2",) if name == "erlang" else ("1.5", "2.5")[: getattr(stats, name).numargs]
    parent = parent_named(":".join([name, *shapes]))
    xi = check_parents(parent, 10, None, 5)[0].xi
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


def scipy_top(parent, n, total, count):
    return np.sort(parent.rvs((count, total), random_state=np.random.default_rng(5)))[:, -n:]


def test_the_bias_and_covariance_are_those_of_scipys_own_samples():
    found = oc.sample_covariance(6, samples=40_000, parent=stats.norm(), total=12)
    errors = oc.elementals(scipy_top(stats.norm(), 6, 12, 40_000))
    assert (found.xi, found.parent, found.total) == (0, "norm", 12)
    assert np.all(np.abs(found.bias - errors.mean(axis=0)) < 6 * stats.sem(errors))
    assert np.all(np.abs(found.bias) > 12 * stats.sem(errors))
    np.testing.assert_allclose(found.matrix, np.cov(errors.T), atol=0.08 * found.matrix.max())


@pytest.mark.parametrize("solver", ["lagrange", "cvxpy"])
def test_the_solvers_minimise_the_mse_and_the_weights_save(solver, tmp_path):
    C = oc.sample_covariance(10, samples=3000, parent=stats.norm(), total=10)
    best = oc.minimum_variance(pickle.loads(pickle.dumps(C)), solver)
    r, y = best.combination.weights, np.linalg.solve(C.matrix + np.outer(C.bias, C.bias), [1] * 36)
    assert (best.mse, best.multiplier) == pytest.approx([1 / y.sum()] * 2, rel=1e-6)
    assert (best.bias, best.variance) == pytest.approx((r @ C.bias, r @ C.matrix @ r))
    plain = oc.minimum_variance(C.matrix).combination.weights
    assert best.mse < 0.9 * (plain @ C.matrix @ plain + (plain @ C.bias) ** 2)
    best.combination.save(tmp_path / "w.json")
    again = oc.load(tmp_path / "w.json")
    assert (again, again.unbiased, again.name) == (best.combination, True, "trained on norm")
    assert (again.provenance["parent"], again.provenance["total"]) == ("norm", 10)


def test_the_bracket_holds_the_mse_on_scipys_own_samples():
    b = oc.bracket(40, parent=stats.t(4), total=200, train=20_000, test=20_000)
    squares = (b.combination(scipy_top(stats.t(4), 40, 200, 10_000)) - 0.25) ** 2
    se = np.hypot(stats.sem(squares), b.upper_se)
    assert b.lower < squares.mean() == pytest.approx(b.upper, abs=3 * se)
    assert (b.xi, b.parent, b.total, b.exact) == (0.25, "t:4", 200, None)


def test_the_brackets_standard_errors_on_a_parent_are_the_scatter():
    runs = [oc.bracket(6, None, 300, 300, parent=stats.norm(), total=6, rng=k) for k in range(150)]
    for bound in ("lower", "upper"):
        values, errors = np.array([[getattr(b, bound), getattr(b, f"{bound}_se")] for b in runs]).T
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=4 / np.sqrt(300))


def test_a_large_n_trains_on_a_parent_in_the_smooth_basis():
    b = oc.bracket(160, None, 1500, 1500, parent=stats.t(4), total=320)
    plain = oc.compare("optimal:0.25", 160, parent=stats.t(4), total=320, samples=500)
    assert b.route == "smooth"
    assert b.upper < plain["rmse"][0] ** 2


@pytest.mark.parametrize("function", [oc.sample_covariance, oc.bracket])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parent": None, "total": None}, "give xi, or a parent"),
        ({"total": 9}, "at least 10"),
        ({"parent": stats.poisson(3)}, "discrete"),
        ({"parent": stats.triang(0.5)}, "not known"),
        ({"parent": [stats.t(3), stats.t(4)]}, "one parent"),
        ({"parent": stats.beta(1, 0.05)}, "tie in double precision"),
        ({"family": "gev"}, "GPD only"),
    ],
)
def test_what_cannot_be_trained_on(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(10, **{"parent": stats.t(4), "total": 100} | options)


def test_several_parents_are_the_tables_of_each():
    names, options = ["linear", "pwm"], {"total": 12, "samples": 200, "baseline": "pwm"}
    parents = [stats.t(4), stats.triang(0.5), stats.t(4, 9)]
    together = oc.compare(names, [8, 12], [None, -0.5, None], parent=parents, **options)
    apart = [
        oc.compare(names, [8, 12], xi, parent={label: parent}, **options)
        for label, parent, xi in zip(
            ["t:4", "triang:0.5", "t:4 (2)"], parents, [0.25, -0.5, 0.25], strict=True
        )
    ]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True))
    titles = [ax.get_title() for ax in oc.plot_efficiency(together).figure.axes]
    assert titles == ["t:4, ξ = 0.25", "triang:0.5, ξ = −0.5", "t:4 (2), ξ = 0.25"]


def test_a_hill_type_estimator_says_why_it_fails():
    options = {"parent": stats.norm(), "total": 40, "samples": 50}
    with pytest.raises(ValueError, match="hill needs only positive values"):
        oc.compare(["hill"], 40, **options)
    with pytest.warns(UserWarning, match="100% of the samples.*needs only positive values"):
        assert oc.compare(["hill", "linear"], 40, **options)["failed"].tolist() == [1, 0]


def test_the_commands_train_bracket_and_compare_on_parents(tmp_path, monkeypatch):
    def run(line):
        result = CliRunner().invoke(cli, f"{line} --n 8 --total 30".split())
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    b = oc.bracket(8, None, 500, 500, parent=stats.t(4), total=30)
    found = json.loads(run("weights --parent t:4 --samples 500 --out w.json --json"))
    np.testing.assert_allclose(oc.load("w.json").weights, b.combination.weights)
    assert found["trained_mse"] == pytest.approx(b.lower)
    assert found["mse"] == pytest.approx(b.upper, abs=6 * found["mse_se"])
    (row,) = json.loads(run("bracket --parent t:4 --train 500 --test 500 --json --plot b.png"))
    assert (row["upper"], row["parent"], row["xi"]) == (b.upper, "t:4", 0.25)
    line = "compare w.json pwm --parent t:4 --parent norm --baseline pwm --samples 200"
    assert "w.json was trained on 500 samples" in run(f"{line} --out t.tex --plot p.svg")
    blocks = Path("t.tex").read_text().split("\\midrule\n")[1:]
    assert [block.split(" & ")[0] for block in blocks] == ["t:4", "norm"]
    assert Path("p.svg").read_text().count('id="axes_') == 6


def test_a_baseline_that_always_fails_is_refused():
    with pytest.raises(ValueError, match=r"baseline hill failed on every.*positive"):
        oc.compare(["hill", "pwm"], 10, parent=stats.norm(-50), total=50, baseline="hill")
