import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli
from optcomb.reproduction import (
    extensions,
    intervals,
    paper,
    records,
    regions,
    reproduce,
    tail_index,
)
from optcomb.reproduction.context import Context, misses

RESULTS = Path(__file__).parents[2] / "results"


@pytest.mark.slow
def test_a_quick_run_writes_everything_that_is_committed(tmp_path):
    result = CliRunner().invoke(
        cli, ["reproduce", "--quick", "--json", "--jobs", "1", "--out", str(tmp_path / "out")]
    )
    assert result.exit_code == 0, result.output
    assert sorted(os.listdir(tmp_path / "out")) == sorted(os.listdir(RESULTS))
    verdicts = {row["claim"]: row["verdict"] for row in json.loads(result.stdout)}
    assert verdicts["The optimal weights are not smooth."] == "does not hold"
    assert verdicts["D1 falls away quickly from ξ = 0."] == "holds"
    assert "too few samples" in (tmp_path / "out" / "README.md").read_text()


def test_an_interrupted_run_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(context):
        raise KeyboardInterrupt

    monkeypatch.setattr(reproduce, "_PARTS", (paper.complete_basis, interrupt))
    with pytest.raises(KeyboardInterrupt):
        reproduce.reproduce(tmp_path / "out", True, 0, 1)
    assert os.listdir(tmp_path) == []


@pytest.fixture
def two_tables(tmp_path, monkeypatch):
    """A results folder of two parts, in which each table has since been altered."""
    monkeypatch.setattr(reproduce, "_PARTS", (paper.complete_basis, regions.short_records))
    reproduce.reproduce(tmp_path, True, 0, 1)
    fresh = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    for name, column in (("completeness", "holds"), ("short-records", "bias")):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        table.assign(**{column: False}).to_csv(tmp_path / f"{name}.csv", index=False)
    index = pd.read_csv(tmp_path / "tables.csv")
    index.assign(version="0.9").to_csv(tmp_path / "tables.csv", index=False)
    return fresh


def test_only_the_named_tables_are_computed_again(two_tables, tmp_path):
    _, (claim,) = reproduce.reproduce(tmp_path, True, 0, 1, ["short-records"])
    assert (tmp_path / "short-records.csv").read_bytes() == two_tables["short-records.csv"]
    assert claim.verdict == "does not hold"  # as the altered table says
    versions = pd.read_csv(tmp_path / "tables.csv", index_col="table", dtype=str)["version"]
    assert versions[["completeness", "short-records"]].tolist() == ["0.9", oc.__version__]

    (tmp_path / "completeness.csv").unlink()
    reproduce.reproduce(tmp_path, True, 0, 1, ["claims"])
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == two_tables


@pytest.mark.parametrize(
    ("folder", "quick", "seed", "name", "message"),
    [
        (".", True, 0, "short", "no table 'short'; choose from claims, completeness, short-rec"),
        (".", True, 1, "claims", "a quick run with seed 0"),
        (".", False, 0, "claims", "a quick run with seed 0"),
        ("new", True, 0, "claims", "no readable tables.csv"),
    ],
)
def test_tables_that_cannot_be_reused(two_tables, tmp_path, folder, quick, seed, name, message):
    with pytest.raises(ValueError, match=message):
        reproduce.reproduce(tmp_path / folder, quick, seed, 1, [name])


def test_a_record_with_no_interval_counts_as_a_miss():
    assert misses([0, 0, 0, 2, np.nan], [2, 0.5, 0.9, 3, np.nan], 1) == {"low": 0.6, "high": 0.4}


def test_someone_elses_readme_is_safe(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(ValueError, match="not ours"):
        reproduce.reproduce(tmp_path, True, 0, 1)


def test_the_rounding_study_takes_no_simulated_value_for_a_gap_code():
    sample = np.append(99, np.linspace(3, 0.15, 20))
    ((_, points),) = records._tails(sample[None])
    assert (len(points), points[0]) == (22, 99)


def assert_recomputed(name, query, rows, *case):
    """One case of a study gives its committed rows again.

    Another processor rounds differently, which can move three of 1,000 records across a limit.
    """
    table = pd.read_csv(RESULTS / f"{name}.csv").query(query).select_dtypes("number")
    again = Context(RESULTS, False, 0, 1).study(name, rows, [case])
    np.testing.assert_allclose(again[table.columns].astype(float), table, rtol=0.01, atol=0.003)


def test_the_committed_results_come_from_this_code():
    table = pd.read_csv(RESULTS / "7-all-estimators.csv").query("n == 10 and xi == 0.5")
    again = oc.compare(table["estimator"], 10, 0.5, samples=10_000)
    np.testing.assert_allclose(again["rmse"], table["rmse"], rtol=1e-5)
    assert sum(file.stat().st_size for file in RESULTS.iterdir()) < 5e6


@pytest.mark.slow
def test_the_committed_studies_say_what_the_docs_say():
    assert_recomputed("coverage", "n == 3", intervals._coverage_rows, 3)
    assert pd.read_csv(RESULTS / "coverage.csv")["optcomb"].between(0.94, 0.965).all()
    rounding = pd.read_csv(RESULTS / "rounding.csv").query("resolution == 0.15")
    over = rounding[rounding["shift"].abs() >= 0.02]
    assert over[["n", "xi"]].to_numpy().tolist() == [[10, -0.6]]  # as the manual says
    assert over["shift"].abs().max() < 0.022
    assert rounding["coverage"].min() > 0.93


@pytest.mark.slow
def test_the_committed_levels_hold():
    assert_recomputed(
        "predictive-levels", "k == 50 and xi == 0.1", intervals._predictive_rows, 50, 0.1, 1000
    )
    ours = pd.read_csv(RESULTS / "return-levels.csv").query("method == 'optcomb'")
    assert ours[["low", "high"]].max(axis=None) < 0.045
    # The two places where the report says that an interval misses too seldom.
    others = ours.query("not (k == 5 and period == 0.25) and not (k == 1000 and xi == -0.5)")
    assert others[["low", "high"]].min(axis=None) >= 0.01
    assert pd.read_csv(RESULTS / "predictive-levels.csv")["predictive"].between(1 / 1.3, 1.3).all()
    fits = pd.read_csv(RESULTS / "fit-test.csv")
    assert fits.loc[fits["parent"].str.startswith("GPD"), "rejected"].between(0.035, 0.065).all()


@pytest.mark.slow
def test_the_committed_caps_hold():
    assert_recomputed("caps", "n == 31", intervals._cap_rows, 31, 0.85, 0.4)
    caps = pd.read_csv(RESULTS / "caps.csv")
    assert set(caps["n"]) == {31, 50, 200}
    assert caps.query("n >= 50")["bias"].abs().max() < 0.05
    for name in ("xi", "quantile"):
        assert (caps[f"{name}_low"] + caps[f"{name}_high"]).max() <= 0.07
    assert caps[["quantile_low", "quantile_high"]].max(axis=None) < 0.04


@pytest.mark.slow
def test_the_committed_gev_priors_and_pools_hold():
    assert_recomputed(
        "priors", "prior == 'flow' and family == 'gev'", intervals._prior_rows, "flow", "gev", 30
    )
    levels = pd.read_csv(RESULTS / "gev-levels.csv").query("method == 'optcomb'")
    assert levels[["low", "high"]].max(axis=None) <= 0.045
    assert levels["exceeded"].between(0.8, 1.4).all()
    assert pd.read_csv(RESULTS / "priors.csv").filter(regex="_low|_high").max(axis=None) <= 0.045
    regions = pd.read_csv(RESULTS / "regions.csv")
    assert (regions["ours_bias"].abs() < 3.5 * regions["ours_bias_se"]).all()
    assert regions["covered"].min() >= 0.92
    misses = regions[["level_low", "level_high"]].max(axis=1)
    over = regions.loc[misses > 0.05, ["sites", "storms", "spread"]]
    assert over.to_numpy().tolist() == [[50, "logistic", 0]]  # the report's 5.4%
    assert misses.max() < 0.055


@pytest.mark.slow
def test_the_committed_trends_and_historic_floods_hold():
    assert_recomputed(
        "trends",
        "family == 'gev' and years == 30 and trend == 'scale' and xi == 0",
        extensions._trend_rows,
        "gev",
        30,
        "scale",
        0.0,
    )
    trends, floods = (
        pd.read_csv(RESULTS / f"{name}.csv") for name in ("trends", "historic-floods")
    )
    assert (len(trends), len(floods)) == (24, 12)
    assert pd.concat([trends, floods])[["low", "high"]].max(axis=None) <= 0.055
    assert floods[["width_ratio", "rmse_ratio"]].max(axis=None) < 1


@pytest.mark.slow
def test_the_committed_low_outliers_hold_where_the_report_says():
    assert_recomputed(
        "low-outliers",
        "years == 30 and xi == 0 and `dry years` == 'none'",
        extensions._low_outlier_rows,
        30,
        "none",
        0.0,
    )
    table = pd.read_csv(RESULTS / "low-outliers.csv", index_col="dry years")
    assert table.loc["none", "declared"].max() <= 0.05
    assert table.loc[["none", "the lowest fifth, zero"], ["low", "high"]].max(axis=None) <= 0.055
    dry = table.drop("none").groupby("dry years")[["low", "no_floor_low"]].mean()
    assert (dry["low"] < dry["no_floor_low"]).all()


@pytest.mark.slow
def test_the_committed_unlike_site_is_covered():
    assert_recomputed("unlike-site", "xi == 0.8", regions._unlike_rows, 0.8)
    site = pd.read_csv(RESULTS / "unlike-site.csv", index_col="xi").loc[0.8]
    assert max(site["xi_low"] + site["xi_high"], site["level_low"] + site["level_high"]) <= 0.12


def test_the_committed_tail_index_study_comes_from_this_code():
    table = pd.read_csv(RESULTS / "tail-index.csv").query("total == 200 and parent == 'halfnorm'")
    again = pd.DataFrame(tail_index.parent_rows(Context(RESULTS, False, 0, 1), 200, "halfnorm"))
    np.testing.assert_allclose(again[["rmse", "width"]], table[["rmse", "width"]], rtol=1e-3)


@pytest.mark.slow
def test_the_committed_shortfalls_layers_and_changes_hold():
    assert_recomputed(
        "quantities", "size == 'k = 25' and xi == 0.2", extensions._claim_rows, 25, 0.2
    )
    table = pd.read_csv(RESULTS / "quantities.csv")
    assert len(table) == 24
    assert table[["low", "high"]].max(axis=None) <= 0.055
