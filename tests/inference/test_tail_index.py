import json
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import signal, stats

import optcomb as oc
from optcomb.cli import cli
from optcomb.estimators.top_half import top_half

X = stats.t(3).rvs(1000, random_state=np.random.default_rng(0))


def figures(result):
    return pytest.approx([result.xi, result.lower, result.upper], abs=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("n", "bend"), [(50, 1), (215, 0), (1000, 1), (1000, 0.4), (5000, 2)])
def test_the_interval_holds_off_the_training_grid(n, bend):
    worst, count = 0, 3000
    for xi, a, rho in [(-0.8, 1, -0.55), (0.3, -1, -0.52), (0.3, 0.97, -0.8), (1.6, -0.6, -1.5)]:
        result = oc.tail_index(oc.SecondOrder(xi, a * bend, rho).rvs((count, n), 1), bend=bend)
        misses = max(np.mean(result.lower > xi), np.mean(result.upper < xi))
        assert misses <= 0.035
        assert np.mean(result.warnings.astype(bool)) < 0.02  # false alarms of a far value
        assert abs(result.xi.mean() - xi) < np.median(result.max_bias) * 1.1 + 4 * stats.sem(
            result.xi
        )
        worst = max(worst, misses)
    assert worst > 0.012  # so it is no wider than it must be


@pytest.mark.slow
def test_the_interval_holds_at_every_rate_in_a_huge_sample():
    n, xi, bend = 10**8, 0.37, 4.0
    weights = top_half(n, bend)
    waits = np.random.default_rng(0).gamma(np.diff([0, *weights.ranks, n + 1]), size=(6000, 23))
    u = waits.cumsum(axis=1)[:, :-1] / waits.sum(axis=1, keepdims=True)
    for a, rho in product((-bend, bend), np.linspace(-0.9, -0.5, 17)):
        estimates = weights.estimates(oc.SecondOrder(xi, a, rho).isf(u))
        lower, upper, _ = weights.intervals(estimates, 0.95)
        assert max(np.mean(lower > xi), np.mean(upper < xi)) <= 0.035


def test_it_is_the_trained_weights_on_the_top_half_and_the_name_in_compare():
    result, weights = oc.tail_index(X), oc.train(500, total=1000).combination
    assert result.xi == pytest.approx(weights(np.sort(X)[500:]))
    assert result.xi == pytest.approx(oc.estimator("tail-index", 1000)(X))
    assert result.lower < 1 / 3 < result.upper
    assert (result.n, result.top, pickle.loads(pickle.dumps(result)).xi) == (1000, 500, result.xi)
    assert oc.tail_index(X, level=0.5).upper < result.upper
    row = oc.compare("tail-index", 1000, 0.5, samples=500, resolution=0.01).iloc[0]
    assert abs(row["bias"]) < 4 * row["bias_se"]


@pytest.mark.parametrize("x", [X, X.round(1)])
def test_a_shift_a_change_of_units_or_a_shuffle_changes_nothing(x):
    expected = figures(oc.tail_index(x))
    for result in (
        oc.tail_index(np.random.default_rng(0).permutation(x) * 25.4 - 1e3),
        oc.tail_index(list(-x), lower_tail=True),
    ):
        assert [result.xi, result.lower, result.upper] == expected


def test_gaps_and_dry_days_are_left_out_and_counted():
    wet = X - X.min() + 1
    result = oc.tail_index(np.concatenate([wet, np.zeros(3000), [np.nan]]))
    assert [result.xi, result.lower, result.upper] == figures(oc.tail_index(X))
    assert (result.n, result.missing, result.point_mass) == (1000, 1, 3000)
    assert "1 missing, 3,000 in a point mass" in str(result)


def test_rounding_is_undone_unless_it_is_too_coarse():
    result = oc.tail_index(X.round(1))
    assert (result.resolution, result.point_mass) == (pytest.approx(0.1), 0)
    assert result.xi == pytest.approx(oc.tail_index(X).xi, abs=0.02)
    with pytest.warns(UserWarning, match="rounding is coarse"):
        oc.tail_index((X * 2.6).round())
    for x in (stats.poisson(3).rvs(1000, random_state=0), np.where(abs(X - 1.7) < 1, 1.7, X)):
        with pytest.raises(ValueError, match="too coarse"):
            oc.tail_index(x)


def test_dependence_and_a_far_value_are_warned_of():
    days = pd.date_range("2001", periods=1000)
    assert oc.tail_index(pd.Series(X, days)).warnings == ()
    with pytest.warns(UserWarning, match="not independent"):
        oc.tail_index(pd.Series(signal.lfilter([1], [1, -0.8], X), days))
    for wild in ([100], [500, 500], [500, 520, 600]):
        with pytest.warns(UserWarning, match="far beyond the rest"):
            oc.tail_index(np.append(X, X.max() * np.array(wild)))


def test_a_cap_never_passes_for_an_endpoint():
    with pytest.warns(UserWarning, match="occurs 3 times"):
        oc.tail_index(X.clip(max=np.sort(X)[-3]))
    with pytest.raises(ValueError, match=r"occurs 10 times.*cap="):
        oc.tail_index(X.clip(max=np.sort(X)[-10]).round(2))


def test_traces_and_a_stray_value_go_with_the_dry_days():
    wet = np.abs(X).round(1) + 0.2
    result = oc.tail_index(np.concatenate([wet, np.zeros(1100), np.full(600, 0.1), [-0.1]]))
    assert (result.point_mass, result.xi) == (1701, oc.tail_index(wet).xi)


def test_several_records_are_each_as_alone_and_one_may_fail():
    records = {"a": X, "short": X[:20], "b": np.exp(X[:200] / 9)}
    with pytest.warns(UserWarning, match="1 of the 3 records were refused. For short"):
        result = oc.tail_index(records)
    for place in (0, 2):
        alone = oc.tail_index(records[result.labels[place]])
        assert [result.xi[place], result.lower[place], result.upper[place]] == figures(alone)
    assert np.isnan(result.xi[1])
    assert "optcomb.estimate" in result.error[1]
    rows = X.reshape(5, 200)
    for same in (pd.DataFrame(rows.T), rows.tolist()):
        np.testing.assert_array_equal(oc.tail_index(same).upper, oc.tail_index(rows).upper)


@pytest.mark.slow
def test_ten_million_values():
    result = oc.tail_index(np.random.default_rng(0).standard_t(4, 10**7))
    assert result.lower < 0.25 < result.upper < result.lower + 0.05


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:49], {}, "at least 50 values.*estimate"),
        (np.append(np.zeros(99), 1 + X[:30] ** 2), {}, "30, apart from 99 in a point mass"),
        (np.ones(99), {}, "at least 50"),
        (X.reshape(-1, 10), {}, "no record has a tail index"),
        (X, {"bend": 9}, "give from 0"),
        (X, {"level": 1}, "level"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        oc.tail_index(x, **options)


def test_the_command(tmp_path, monkeypatch):
    def run(line):
        result = CliRunner().invoke(cli, f"tail-index {line}".split())
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"site": np.repeat(list("abcde"), 200), "loss": X}).to_csv("x.csv", index=False)
    assert json.loads(run("x.csv --column loss --json"))["xi"] == pytest.approx(oc.tail_index(X).xi)
    assert "independent" in run("x.csv --column loss --lower-tail --out one.tex")
    rows = json.loads(run("x.csv --by site --json --plot all.svg --out all.csv"))
    assert [row["xi"] for row in rows] == pytest.approx(oc.tail_index(X.reshape(5, 200)).xi)
    assert pd.read_csv("all.csv")["record"].tolist() == list("abcde")
    assert Path("all.svg").stat().st_size > 1000


@pytest.mark.slow
def test_the_plot_has_the_curve_and_each_bend():
    x = X[:200]
    left, right = oc.plot_tail_index(oc.tail_index(x)).axes
    _, curve = left.lines[0].get_data()
    assert curve[-1] == pytest.approx(oc.estimator("zhang-stephens", 100)(np.sort(x)[100:]))
    bends, estimates = right.lines[0].get_data()
    assert estimates == pytest.approx([oc.tail_index(x, bend=bend).xi for bend in bends])


def test_the_readers_warnings_are_given_once_for_one_record_or_several(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).gamma(3, 2, (200, 2)), columns=["a", "b"])
    table.loc[5:7, "a"] = -9999
    table.to_csv(file := tmp_path / "wide.csv", index=False)
    for choice in ("--column=a", "--all-columns"):
        result = CliRunner().invoke(cli, ["tail-index", str(file), choice, "--json"])
        assert result.stdout.count("-9999") >= 1
        assert sum("-9999" in line for line in result.stderr.splitlines()) == 1
