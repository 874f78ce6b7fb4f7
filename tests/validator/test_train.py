import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, special, stats

import optcomb as oc
from optcomb.cli import cli

PARENTS = [stats.t(3), stats.norm()]


@pytest.fixture(scope="module")
def trained():
    return oc.train(60, PARENTS, total=120, samples=8000)


def test_the_table_and_bracket_hold_on_scipys_own_samples(trained):
    relative = []
    for parent, row in zip(PARENTS, trained.table.itertuples(), strict=True):
        errors = (
            trained.combination(np.sort(parent.rvs((8000, 120), random_state=1))[:, 60:]) - row.xi
        )
        assert row.bias == pytest.approx(errors.mean(), abs=6 * stats.sem(errors))
        relative.append(np.mean(errors**2) / (1 + row.xi) ** 2)
    assert trained.upper == pytest.approx(np.mean(relative), abs=6 * trained.upper_se)
    assert trained.lower == pytest.approx(trained.upper, rel=0.05)
    rival = oc.compare("minimax:-1:1", [15, 30, 60], parent=PARENTS, total=120, samples=2000)
    assert (
        trained.upper
        < (rival["rmse"] ** 2 / (1 + rival["xi"]) ** 2).groupby(rival["n"]).mean().min()
    )


def test_the_weights_do_not_learn_their_parents_xi(trained, gpd):
    assert trained.gpd_bias < 1e-3
    for xi in (-2, -0.3, 0, 0.8, 2.5):
        estimates = trained.combination(gpd(xi, 10_000, 60))
        assert estimates.mean() == pytest.approx(xi, abs=4 * stats.sem(estimates))


@pytest.mark.slow
def test_few_samples_are_overfitted_and_the_standard_error_is_the_scatter():
    runs = [oc.train(8, PARENTS, total=16, samples=500, rng=seed) for seed in range(100)]
    lower, upper, se = np.array([[run.lower, run.upper, run.upper_se] for run in runs]).T
    assert np.mean(upper - lower) > 2 * stats.sem(upper - lower)
    assert np.sqrt(np.mean(se**2)) == pytest.approx(upper.std(), rel=4 / np.sqrt(200))


def test_the_weights_save_load_and_compare_at_any_size(trained, tmp_path, gpd):
    vast = oc.train(300_000, [stats.t(3)], total=10**6, samples=1000)
    for result in (trained, vast):
        weights = pickle.loads(pickle.dumps(result)).combination
        weights.save(tmp_path / f"{weights.n}.json")
        assert oc.load(tmp_path / f"{weights.n}.json") == weights
    assert vast.combination(gpd(0.5, 300_000)) == pytest.approx(0.5, abs=0.06)
    row = oc.compare(tmp_path / "60.json", 60, parent=stats.norm(), total=120).iloc[0]
    assert row["rmse"] == pytest.approx(trained.table["rmse"][1], abs=6 * row["rmse_se"])


def test_the_plot_shows_the_response_to_a_step_in_the_local_shape(trained):
    ranks, curve = oc.plot_ranks(trained.combination).lines[0].get_data()
    depths = -special.digamma(np.arange(1, 61))
    for rank, value in list(zip(ranks, curve, strict=True))[::4]:
        stretched = depths + 1e-6 * np.maximum(depths - depths[rank - 1], 0)
        change = trained.combination(stretched) - trained.combination(depths)
        assert value == pytest.approx(change / 1e-6, abs=1e-4)
    assert integrate.trapezoid(curve, special.digamma(ranks)) == pytest.approx(1, abs=1e-3)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "train --total 40 --parent t:3 --parent norm --samples 500 --out w.json --plot w.png"
    found = json.loads(CliRunner().invoke(cli, f"{line} --json".split()).stdout)
    expected = oc.train(20, PARENTS, total=40, samples=500)
    assert (found["upper"], oc.load("w.json")) == (expected.upper, expected.combination)
    assert [row["parent"] for row in found["table"]] == ["t:3", "norm"]
    assert "held-out" in CliRunner().invoke(cli, line.split()).stdout


def test_the_command_compares_saved_weights_at_their_own_size(trained, tmp_path):
    trained.combination.save(file := str(tmp_path / "w.json"))
    result = CliRunner().invoke(cli, ["compare", file, "pwm", "--samples", "50", "--json"])
    assert [row["n"] for row in json.loads(result.stdout)] == [trained.combination.n] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": None}, "give total"),
        ({"total": 9}, "at least 10"),
        ({"bend": -1}, "give from 0"),
        ({"bend": 1, "parents": PARENTS}, "not both"),
        ({"parents": []}, "empty"),
        ({"parents": [stats.triang(0.5)]}, "not known"),
        ({"xi": 0}, "your own parents"),
        ({"samples": 10}, "at least 500"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        oc.train(10, **{"total": 20} | options)
