import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats

import optcomb as oc
from optcomb.cli import cli


def run(*words):
    return CliRunner().invoke(cli, " ".join(words).split())


def test_the_rows_agree_with_plain_simulation():
    names, x = (
        ["minimax:-1:1", "pwm"],
        stats.genextreme.rvs(-0.25, 1, size=(20_000, 10), random_state=0),
    )
    table = oc.compare([*names, "optimal:0.25", np.median], 10, 0.25, family="gev")
    for name, row in zip(names, table.itertuples(), strict=False):
        mse = np.mean((oc.estimator(name, 10, family="gev")(x) - 0.25) ** 2)
        assert row.rmse == pytest.approx(np.sqrt(mse), abs=4 * row.rmse_se)
        assert row.efficiency == pytest.approx(0.131 / mse, rel=0.05)
    assert table["efficiency"][2] == pytest.approx(1, abs=0.002)
    assert table["bias"][3] == pytest.approx(np.median(x, axis=1).mean() - 0.25, abs=0.03)
    assert (table["efficiency_se"] > 0).all()
    assert set(table["family"]) == {"gev"}


@pytest.mark.parametrize("method", ["exact", "sample"])
def test_the_standard_error_of_an_efficiency_is_its_scatter(method):
    options = {"family": "gev", "samples": 1000, "method": method}
    tables = [oc.compare(["minimax:-1:1", "pwm"], 6, rng=seed, **options) for seed in range(60)]
    values, errors = (np.array([t[key] for t in tables]) for key in ("efficiency", "efficiency_se"))
    np.testing.assert_allclose(values.std(axis=0), errors.mean(axis=0), rtol=0.25)


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (oc.estimator("pwm", 9), {"family": "gev"}, "this pwm is for the GPD"),
        (oc.Combination([1], family="gev"), {}, "are for the GEV"),
        ("pwm", {"family": "gev", "parent": stats.t(4), "total": 99}, "for the GPD only"),
    ],
)
def test_refusals(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        oc.compare([estimator], 9, **options)


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = json.loads(run("weights --family gev --n 6 --xi 0.2 --out w.json --json").stdout)
    best = oc.optimal(6, 0.2, family="gev")
    assert oc.load("w.json") == best.combination
    assert (made["family"], made["R"], made["A"]) == ("gev", None, best.combination.A.tolist())
    assert (made["variance"], made["variance_se"]) == (best.variance, best.variance_se)
    assert "A in thousandths" in run("weights w.json --n 8 --plot a.png --out a.csv").stdout
    for words, key in (
        ("minimax:0:1", "worst_efficiency"),
        ("average --xi 0,1", "relative_variance"),
    ):
        result = json.loads(run("weights --family GEV --n 6 --samples 900 --json", words).stdout)
        assert (result["provenance"]["samples"], result[f"{key}_se"] > 0) == (900, True)
    assert "exact" not in run("bracket --family gev --n 6 --plot b.png").stdout
    assert "± 0." in run("efficiency --family gev --n 20 --xi 0 --samples 200").stdout
    (row,) = json.loads(run("compare w.json --family gev --n 8 --json").stdout)
    assert (row["family"], row["lifted_from"]) == ("gev", 6)
    assert {file.name for file in tmp_path.glob("*.png")} == {"a.png", "b.png", "efficiency.png"}


def test_the_bound_is_on_the_scale_of_efficiency(tmp_path):
    words = "efficiency linear --bound --n 5,8 --xi -1,0 --samples 2000 --json --plot"
    rows = json.loads(run(words, str(tmp_path / "e.png")).stdout)
    assert len(rows) == 4
    for row in rows:
        assert row["bound_efficiency"] > 1 > row["efficiency"]
        assert row["bound"] * row["bound_efficiency"] == pytest.approx(
            oc.optimal(row["n"], row["xi"]).variance
        )
        assert 0 < row["bound_efficiency_se"] < 0.05


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("efficiency --bound --family gev", "--bound is for the GPD only"),
        ("efficiency --bound --n 20,1001", "at most 1,000"),
        ("efficiency --bound --xi 3.5", "from -3 to 3"),
        ("efficiency --bound --parent t:4 --total 100", "the bound is for GPD samples"),
        ("weights --family gev --censored 1", "--censored is for the GPD only"),
        ("weights low-bias --family gev", "does not exist for the GEV"),
        ("bracket --family gev --n 3", "at least 4"),
    ],
)
def test_commands_that_are_refused(words, message):
    result = run(words)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_gev_weights_are_drawn_as_A():
    c = oc.combination("minimax:-1:1", 8, family="gev")
    ax = oc.plot_weights(c, ax=Figure().subplots())
    assert ax.get_title() == "Weights A: minimax:-1:1, GEV, N = 8"
    np.testing.assert_array_equal(ax.images[0].get_array().filled(0), c.A)
    with pytest.raises(ValueError, match="no matrix R"):
        oc.plot_weights(c, "R")
