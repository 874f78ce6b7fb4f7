import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli


@pytest.fixture
def flow(tmp_path, monkeypatch, gpd):
    """Ten floods of three days in each of several files."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).uniform(0, 10, 4000)
    for lag, share in enumerate((0.9, 1, 0.8)):
        values[100 + lag :: 400] = share * (30 + 10 * gpd(0.1, 10))
    series = pd.Series(
        values.round(3), pd.date_range("2000", periods=4000, name="date"), name="flow"
    )
    series.to_csv("dated.csv")
    series.to_csv("undated.csv", index=False)
    series.iloc[101::400].iloc[[0, 1, 3, 6, 7, 9]].to_csv("events.csv")
    wide = pd.DataFrame({"a": series, "b": 2 * series, "dry": series / 10})
    wide.to_csv("wide.csv")
    wide.melt(var_name="site", value_name="flow", ignore_index=False).to_csv("long.csv")
    return series


def run(words, status=0):
    result = CliRunner().invoke(cli, words.split())
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in words else result.output


def test_levels_separates_events_and_says_what_it_read(flow):
    fit = oc.estimate(flow, 20, separation="auto")
    found = run("levels dated.csv --threshold 20 --periods 10,100 --json --out a.csv --plot a.png")
    expected = fit.return_levels([10, 100])
    assert found["levels"] == expected.to_dict("records")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), expected)
    assert found | run("estimate dated.csv --threshold 20 --separation auto --json") == found
    assert (found["exceedances"], found["separation"], found["lines"]) == (10, "1D", [2, 4001])
    assert (found["first_date"], found["last_date"]) == ("2000-01-01", "2010-12-13")

    printed = " ".join(run("levels dated.csv --threshold 20").split())
    for fact in ("1D (automatic)", "10 events", "10.95 (observed)", "2000-01-01 to 2010-12-13"):
        assert fact in printed
    assert f"100 {expected['return_level'][1]:.5g}" in printed


def test_levels_chooses_a_threshold_if_given_none(flow, gpd):
    np.savetxt("few.csv", x := gpd(0.1, 24))
    found = run("levels few.csv --years 30 --combination linear --json")
    assert found["threshold"] == oc.estimate(x, "auto", combination="linear").threshold
    assert (found["automatic_threshold"], found["separation"]) == (True, None)


def test_quantiles_need_no_dates(flow):
    found = run("levels undated.csv --top 10 --probabilities 0.9999 --json --plot a.png")
    assert found["quantiles"] == oc.estimate(flow.to_numpy(), top=10).quantiles(0.9999).to_dict(
        "records"
    )
    assert (found["levels"], found["years"]) == ([], None)


def test_rows_that_are_events_are_not_separated(flow):
    found = run("levels events.csv --threshold 20 --json")
    assert (found["separation"], found["years_from"]) == (None, "span")
    assert "span of 9.856 years" in found["warnings"][-1]


@pytest.mark.parametrize("words", ["wide.csv --all-columns", "long.csv --by site --column flow"])
def test_several_records(flow, words):
    a, b, dry = run(f"levels {words} --threshold 22 --periods 50 --json --out rows.csv")
    expected = oc.estimate(flow, 22, separation="auto").return_levels(50)["upper"][0]
    assert (a["record"], a["upper_50"], a["error"]) == ("a", pytest.approx(expected), None)
    assert (b["exceedances"], dry["xi"], dry["exceedances"]) == (10, None, None)
    assert pd.read_csv("rows.csv")["error"][2] == dry["error"]
    assert "too few exceedances" in run(f"estimate {words} --threshold 22 --separation 2")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("levels undated.csv", "no dates; give --years"),
        ("levels undated.csv --years 9 --top 9 --separation 5D", "5D needs dates"),
        ("levels dated.csv --threshold 20 --periods 1", "shortest is 1.1 years"),
        ("levels dated.csv --threshold 20 --separation 900D", "too few events"),
        ("levels events.csv", "too few values to choose a threshold"),
        ("levels dated.csv --threshold high", "a number or auto"),
        ("levels wide.csv --all-columns --plot a.png", "one record"),
        ("estimate wide.csv --all-columns --by a", "neither --by nor --column"),
        ("estimate wide.csv --all-columns --threshold 1e6", "no record could be fitted"),
    ],
)
def test_bad_input(flow, words, message):
    assert message in run(words, 2)


def test_annual_peaks_are_events_already(flow, gpd):
    peaks = np.sort(gpd(0, 40))  # in order, so that the extremal index would merge them
    pd.DataFrame({"year": range(1961, 2001), "peak": peaks}).to_csv("annual.csv", index=False)
    found = run("levels annual.csv --top 10 --json")
    assert (found["separation"], found["exceedances"], round(found["years"])) == (None, 10, 40)


def test_levels_far_from_zero_keep_their_digits(flow):
    (flow + 1e6).to_csv("offset.csv")
    (row,) = run("levels offset.csv --top 9 --periods 10 --json")["levels"]
    printed = run("levels offset.csv --top 9 --periods 10").splitlines()[-1].split()
    np.testing.assert_allclose(list(map(float, printed)), list(row.values()), rtol=0, atol=0.1)
