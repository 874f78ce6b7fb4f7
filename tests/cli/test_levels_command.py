import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import optcomb as oc
from optcomb.cli import cli
from optcomb.report.tables import supported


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
    saved = pd.read_csv("a.csv")
    pd.testing.assert_frame_equal(saved.iloc[:, :5], expected)
    assert list(saved)[5:] == ["table", "method", "prior", "version"]
    shared = run("estimate dated.csv --threshold 20 --separation auto --json")
    assert found | shared | {"warnings": found["warnings"]} == found
    assert (shared["warnings"], len(found["warnings"])) == ([], 1)  # the interval is too wide
    assert (found["exceedances"], found["separation"], found["lines"]) == (10, "1D", [2, 4001])
    assert (found["first_date"], found["last_date"]) == ("2000-01-01", "2010-12-13")

    printed = run("levels dated.csv --threshold 20")
    for fact in ("1D (automatic)", "10 events", "10.95 years", "2000-01-01 to 2010-12-13"):
        assert fact in printed
    assert printed.index("Read 4,000") < printed.index("period") < printed.index("xi is")
    assert "weights" not in printed
    assert "minimax:-1:1" in run("levels dated.csv --threshold 20 --details")


def test_values_a_prior_and_diagnostics(flow):
    words = "levels dated.csv --threshold 20 --values 50,80 --prior 0.1,0.12"
    found = run(f"{words} --json --diagnostics d.png --out a.csv")
    fit = oc.estimate(flow, 20, separation="auto", prior=stats.norm(0.1, 0.12))
    assert found["periods"] == fit.return_periods([50, 80]).to_dict("records")
    assert (found["xi"], found["prior"]) == (fit.xi, {"mean": 0.1, "sd": pytest.approx(0.12)})
    assert (found["trend_p_value"], found["thresholds"]) == (fit.trend_p_value, [20])
    assert pd.read_csv("a.csv")["value"].dropna().tolist() == [50, 80]
    assert Path("d.png").stat().st_size > 10_000
    assert "no longer unbiased" in run(words)


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ((162460, 41410, 3350812), ["160,000", "41,000", "3,400,000"]),
        ((4.7312, 4.5123, 5.3177), ["4.73", "4.51", "5.32"]),
        ((-0.0123456, -0.0125, -0.012), ["-0.01235", "-0.01250", "-0.01200"]),
        ((52.34, 31.27, np.inf), ["52", "31", "infinity"]),
        ((291.3, 291.3, 346.2), ["291", "291", "346"]),
    ],
)
def test_digits_follow_the_interval(figures, expected):
    assert supported(*figures) == expected


def test_levels_chooses_a_threshold_if_given_none(flow, gpd):
    np.savetxt("few.csv", x := gpd(0.1, 24))
    found = run("levels few.csv --years 30 --combination linear --json")
    assert found["threshold"] == oc.estimate(x, "auto", years=30, combination="linear").threshold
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
    assert any("span of 9.856 years" in text for text in found["warnings"])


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
        ("levels dated.csv --pool", "--pool needs several records"),
        ("levels dated.csv --family gev --top 5", "--top is for the GPD only"),
        ("levels dated.csv --prior 0.1", "write MEAN,SD"),
        ("levels dated.csv --prior 0.1,0", "above zero, as in --prior"),
        ("levels dated.csv --plot a.png --diagnostics a.png", "they are one file"),
        ("levels wide.csv --all-columns --layer 50:60", "--layer is for one record"),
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
    assert any("give --family gev" in text for text in found["warnings"])
    assert "--family" not in run("estimate annual.csv --top 10 --family gpd")


def test_yearly_maxima_and_a_pool(flow):
    fit = oc.estimate(flow, family="gev")
    found = run("levels dated.csv --family gev --periods 50 --json --diagnostics d.png")
    assert found["levels"] == fit.return_levels(50).to_dict("records")
    assert (found["family"], found["threshold"], found["exceedances"]) == ("gev", None, 11)
    assert "chance of 1/T" in run("levels dated.csv --family gev")

    region = oc.pool(pd.read_csv("wide.csv", index_col=0, parse_dates=True), family="gev")
    found = run("levels wide.csv --all-columns --family gev --pool --json --plot r.png --out r.csv")
    for key in ("xi", "lower", "upper", "spread", "correlation"):
        assert found[key] == pytest.approx(getattr(region, key))
    assert [site["record"] for site in found["sites"]] == pd.read_csv("r.csv")["record"].tolist()
    printed = run("estimate long.csv --by site --column flow --family gev --pool")
    assert f"The mean xi of 3 sites is {region.xi:.2f}" in printed


def test_levels_far_from_zero_keep_their_digits(flow):
    (flow + 1e6).to_csv("offset.csv")
    (row,) = run("levels offset.csv --top 9 --periods 10 --json")["levels"]
    lines = run("levels offset.csv --top 9 --periods 10").replace(",", "").splitlines()
    (printed,) = (line.replace("to", "").split() for line in lines if line.split()[:1] == ["10"])
    digit = (row["return_level"] - row["lower"]) / 20  # half the second of that distance, at most
    np.testing.assert_allclose(list(map(float, printed)), list(row.values()), rtol=0, atol=digit)


def test_yearly_rows_of_several_records_get_the_hint_and_details(flow, gpd):
    years = pd.RangeIndex(2001, 2011, name="year")
    pd.DataFrame(gpd(0.1, 10, 2), years, ["a", "b"]).to_csv("yearly.csv")
    assert "--family gev" in run("estimate yearly.csv --all-columns")
    assert "location" in run("estimate yearly.csv --column a --family gev")
    words = "levels yearly.csv --all-columns --family gev --periods 1000"
    assert "\nb: A period of 1,000" not in run(words)
    assert "\nb: A period of 1,000" in run(words + " --details")


def test_a_quantile_of_the_gev_says_what_it_is_of(flow):
    assert "of the annual maximum" in run("levels dated.csv --family gev --probabilities 0.9")


@pytest.fixture
def annual(tmp_path, monkeypatch):
    """Forty annual maxima, in annual.csv."""
    monkeypatch.chdir(tmp_path)
    values = stats.gumbel_r.rvs(100, 30, size=40, random_state=0)
    pd.Series(values, pd.RangeIndex(1961, 2001, name="year"), name="peak").to_csv("annual.csv")
    return oc.read("annual.csv")


def test_levels_makes_the_choices_of_fit_and_shows_them(annual):
    fit, found = oc.fit(annual), run("levels annual.csv --periods 100,10 --json")
    assert (found["family"], found["prior"]["name"], found["xi"]) == ("gev", "broad", fit.xi)
    assert found["levels"] == fit.return_levels([100, 10]).to_dict("records")
    plain = run("levels annual.csv --periods 100,10 --prior none --json")
    assert (plain["prior"], plain["without_prior"]) == (None, None)
    for key in ("xi", "lower", "upper", "levels"):
        assert found["without_prior"][key] == plain[key]

    printed = run("levels annual.csv --periods 100,10")
    for words in ("GEV (automatic)", "broad (automatic)", "credible interval", "named prior would"):
        assert words in printed
    (line,) = (line for line in printed.splitlines() if line.startswith("Without the prior"))
    assert f"xi is {plain['xi']:.2f}" in line
    assert f"100-year level is {plain['levels'][0]['return_level']:.0f} " in line
    named = run("levels annual.csv --prior Flow")
    assert "is flow, with" in named
    assert "named prior would" not in named
    assert "confidence interval" in run("levels annual.csv --prior none")
    assert run("levels annual.csv --family gev --json")["prior"] is None


def test_estimate_gives_xi_without_its_prior_too(annual):
    plain = run("estimate annual.csv --family gev --json")
    found = run("estimate annual.csv --family gev --prior gumbel --json --out a.csv")
    assert (found["xi"], found["without_prior"]["xi"]) == (0, plain["xi"])
    columns = list(pd.read_csv("a.csv"))
    assert columns.index("without_prior") > columns.index("thresholds")
    assert f"{plain['xi']:.3f}" in run("estimate annual.csv --family gev --prior rain")


def test_details_give_the_classical_fits_or_say_that_there_is_none(annual):
    moments, likelihood = run("levels annual.csv --periods 100 --details --json")["cross_check"]
    printed = run("levels annual.csv --periods 100 --details")
    (line,) = (line for line in printed.splitlines() if line.startswith("100-year level"))
    expected = [round(entry["levels"][0]["return_level"]) for entry in (moments, likelihood)]
    assert list(map(int, line.split()[-2:])) == expected
    capped = run("levels annual.csv --top 20 --cap 170 --details")
    assert "There is no fit by maximum likelihood: it cannot allow" in capped


def test_the_label_reaches_every_figure(annual):
    run("levels annual.csv --label discharge --plot a.svg --diagnostics b.svg")
    run("estimate annual.csv --family gev --label discharge --plot c.svg")
    assert all("discharge" in Path(f"{name}.svg").read_text() for name in "abc")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--prior snow", "no prior named 'snow'; give rain, flow"),
        ("--prior rain --lower-tail", "upper tails only"),
        ("--top 10 --min-coverage 0.5", "--min-coverage is for"),
        ("--label flow", "--label is for a figure"),
        ("--out a.nc", "NetCDF only for a grid"),
        ("--at 2000", "--at is for a trend"),
        ("--covariate annual.csv", "--covariate is for a trend"),
        ("--baseline 1970", "--baseline is for a trend"),
        ("--trend shift --historic 300 --historic-years 50", "cannot be combined with --historic"),
        ("--historic 300", "give --historic-years"),
        ("--historic-years 50", "give --historic-above"),
        ("--floor low", "a number or auto or none"),
        ("--from 2005", "the chosen years have no values"),
        ("--all-columns --historic-years 50", "--historic-years is for one record"),
        ("--all-columns --pool --trend shift", "--trend cannot be combined with --pool"),
        ("--all-columns --pool --floor auto", "--floor cannot be combined with --pool"),
        ("--all-columns --trend shift --baseline 1970", "--baseline is for one record"),
        ("--all-columns --trend shift --covariate heat", "neither a file nor a column"),
    ],
)
def test_options_that_do_not_suit_are_refused_by_name(annual, words, message):
    assert message in run(f"levels annual.csv {words}", 2)


def test_several_records_get_the_same_choices_and_a_pool_needs_no_option(annual):
    scales = {("north", "a"): 1, ("north", "b,c"): 2, ("south", "a"): 3}
    parts = {key: scale * annual**scale for key, scale in scales.items()}
    pd.concat(parts, names=["region", "site", "date"]).to_csv("long.csv")
    rows = run("levels long.csv --by region,site --json --out rows.csv")
    expected = oc.fit(annual).return_levels(100)["upper"][0]
    assert (rows[0]["upper_100"], rows[0]["prior"]["name"]) == (pytest.approx(expected), "broad")
    saved = pd.read_csv("rows.csv")
    assert list(zip(saved["region"], saved["site"], strict=True)) == list(scales)
    assert saved["record"].tolist() == ["north, a", "north, 'b,c'", "south, a"]
    start = list(saved).index("trend_p_value")
    assert list(saved)[start : start + 3] == ["trend_p_value", "family", "prior"]
    assert "GEV (automatic)" in run("levels long.csv --by region,site --out rows.tex")
    assert rows[0]["xi_without_prior"] == pytest.approx(oc.estimate(annual, family="gev").xi)
    region = run("levels long.csv --by region,site --pool --json")
    assert (region["family"], len(region["sites"])) == ("gev", 3)
    assert "predictive_100" in run("levels long.csv --by region,site --pool")


@pytest.fixture
def warming(annual):
    """A covariate: in warming.csv, and as a column beside the maxima in both.csv."""
    series = pd.Series(np.linspace(0, 1, 40) ** 2, annual.index, name="warming").round(3)
    series.to_csv("warming.csv")
    pd.concat([annual, series], axis=1).to_csv("both.csv")
    return series


@pytest.mark.parametrize(
    "words", ["annual.csv --covariate warming.csv", "both.csv --covariate warming"]
)
def test_a_trend_gives_levels_and_ratios_where_they_are_asked(annual, warming, words):
    fit = oc.fit(annual, trend="scale", covariate=warming)
    words = f"levels {words} --trend scale --periods 50 --at 0.5,1 --values 150 --baseline 0"
    found = run(f"{words} --json --details --out a.csv --plot a.svg")
    assert found["levels"] == fit.return_levels(50, at=[0.5, 1]).to_dict("records")
    assert found["periods"] == fit.return_periods(150, at=[0.5, 1]).to_dict("records")
    assert found["ratios"] == fit.probability_ratio(150, at=[0.5, 1], baseline=0).to_dict("records")
    middle, last = (row["return_level"] for row in found["cross_check"][0]["levels"])
    assert np.log(last / middle) == pytest.approx(fit.trend.slope / 2)
    assert pd.read_csv("a.csv")["ratio"].count() == 2
    for title in ("Scale trend", "at warming = 1"):
        assert title in Path("a.svg").read_text()
    slope, lower, upper = supported(fit.trend.slope, fit.trend.lower, fit.trend.upper)
    assert f"{slope} per unit of warming (95% confidence interval {lower} to {upper})" in run(words)


def test_several_records_share_a_covariate(annual, warming):
    fit = oc.fit(annual, trend="shift", covariate=warming)
    expected = pytest.approx(fit.return_levels(100, at=0.5)["return_level"][0])
    both = pd.read_csv("both.csv")
    pd.concat([both.assign(site="a"), both[5:].assign(site="b")]).to_csv("long.csv", index=False)
    for words in (
        "both.csv --all-columns --covariate warming",
        "annual.csv --all-columns --covariate warming.csv",
        "long.csv --by site --covariate warming",
        "long.csv --by site --column peak --covariate warming",
    ):
        rows = run(f"levels {words} --trend shift --at 0.5 --json")
        assert rows[0]["return_level_100"] == expected
        assert "warming" not in [row["record"] for row in rows]
    assert "per unit of warming" in run(f"levels {words} --trend shift")
    other = both.assign(site="b", warming=both["warming"] + 1)
    pd.concat([both.assign(site="a"), other]).to_csv("long.csv", index=False)
    assert "must share one covariate" in run(f"levels {words} --trend shift", 2)


@pytest.mark.parametrize("tail", ["", "--lower-tail"])
def test_estimate_gives_the_parameters_along_a_trend(annual, tail):
    found = run(f"estimate annual.csv --family gev --trend shift --at 1961,2001 {tail} --json")
    early, late = found["at"]
    rise = (late["location"] - early["location"]) * (-1 if tail else 1)
    assert rise == pytest.approx(40 * stats.theilslopes(annual, range(40)).slope)
    assert early["scale"] == late["scale"] == found["scale"]


def test_from_and_to_choose_the_years(annual):
    expected = oc.fit(annual["1966":"1995"]).xi
    assert run("levels annual.csv --from 1966 --to 1995 --json")["xi"] == expected
    (row,) = run("levels annual.csv --all-columns --from 1966 --to 1995 --json")
    assert row["xi"] == pytest.approx(expected)
    (row,) = run("stability annual.csv --to 1970 --top 9 --json")
    assert row["threshold"] == annual[:10].min()


@pytest.mark.parametrize(("words", "values"), [("--historic 300,260", [300, 260]), ("", [])])
def test_historic_floods_even_with_no_values(annual, words, values):
    words = f"levels annual.csv {words} --historic-years 90 --historic-above 250 --periods 100"
    fit = oc.fit(annual, historic=oc.Historic(values, years=90, above=250))
    found = run(f"{words} --json")
    assert found["historic"] == {"values": values, "years": 90, "above": 250}
    assert found["levels"] == fit.return_levels(100).to_dict("records")
    assert f"250 or more, in 90 earlier years: {'300, 260' if values else 'none'}." in run(words)


def test_low_outliers_are_named_with_their_years(annual):
    annual.iloc[[3, 20, 30]] = 0, 1.5, 0
    annual.to_csv("dry.csv")
    printed = run("estimate dry.csv --family gev --floor 2")
    assert "outliers count only by their rank: 0 in 1964, 1991; 1.5 in 1981." in printed
    assert "(automatic) count only by their rank: 0 in 1964, 1991; 1.5" in run("levels dry.csv")
    assert run("levels dry.csv --json")["low_outliers"] == oc.fit(annual).low_outliers
    assert run("levels dry.csv --floor none --json")["low_outliers"] == 0
    assert "In 1 of the records, low outliers" in run("levels dry.csv --all-columns")


def test_details_account_for_every_row(annual):
    annual.iloc[20] = np.nan
    annual.to_csv("gap.csv")
    words = "levels gap.csv --from 1966 --details"
    counts = run(f"{words} --json")["rows"]
    assert (counts["used"], counts["outside the chosen years"], sum(counts.values())) == (34, 5, 40)
    lines = [" ".join(line.split()) for line in run(words).splitlines()]
    assert {f"{count} {outcome}" for outcome, count in counts.items()} <= set(lines)
    assert lines[-1] == "40 read in all"


@pytest.mark.parametrize(
    "words", ["annual.csv", "both.csv --column peak", "long.csv --by site --column peak"]
)
def test_the_values_cannot_be_their_own_covariate(annual, warming, words):
    pd.read_csv("both.csv").assign(site="a").to_csv("long.csv", index=False)
    assert "'peak' holds the values" in run(f"levels {words} --trend shift --covariate peak", 2)


def test_a_lower_tail_says_what_exceeding_means(annual):
    assert "fall below it" in run("levels annual.csv --lower-tail")
    assert "fall below it" not in run("levels annual.csv")


def test_a_covariate_may_come_by_month_or_by_decimal_year(annual, warming):
    years = np.arange(40) + pd.read_csv("warming.csv", parse_dates=[0]).iloc[0, 0].year
    values = warming.to_numpy()[:, None] + np.linspace(-0.11, 0.11, 12)
    months = pd.date_range("2001", periods=12, freq="MS").strftime("%b")
    pd.DataFrame(values, pd.Index(years, name="Year"), months).to_csv("months.csv")
    decimal = (years[:, None] + (np.arange(12) + 0.5) / 12).ravel().round(3)
    pd.DataFrame({"time": decimal, "co2": values.ravel()}).to_csv("decimal.csv", index=False)
    pd.DataFrame({"a": values[:, 0], "b": values[:, 1]}).to_csv("two.csv", index=False)
    words = "levels annual.csv --trend shift --covariate"
    expected = pytest.approx(oc.fit(annual, trend="shift", covariate=warming).trend.slope)
    for file in ("months.csv", "decimal.csv"):
        assert run(f"{words} {file} --json")["trend"]["slope"] == expected
    assert "several columns of values" in run(f"{words} two.csv", 2)


def test_shortfalls_and_layers(annual, gpd):
    np.savetxt("claims.csv", x := gpd(0.7, 200))
    words = "levels claims.csv --years 10 --top 19 --shortfall 0.99 --layer 10:20 --layer 20:inf"
    found, fit = run(f"{words} --json"), oc.fit(x, top=19, years=10)
    assert found["layers"][0] == fit.layer(10, 20).to_dict("records")[0]
    assert found["shortfalls"][0]["lower"] == fit.shortfall(0.99)["lower"][0]
    printed = run(words)
    for words in ("cost a year", " to infinity", "xi may be 1 or more"):
        assert words in printed
    assert "cost a year needs the record's length" in run("levels claims.csv --layer 9:20", 2)
    assert "upside down" in run("levels claims.csv --years 10 --layer 20:10", 2)
    assert "only on the annual maximum" in run("levels annual.csv --layer 150:200")


@pytest.mark.parametrize("words", ["--probabilities 0.99", "--shortfall 0.99", "--years 40"])
def test_annual_maxima_keep_their_fit_beside_these(annual, words):
    assert run(f"levels annual.csv {words} --json")["xi"] == oc.fit(annual).xi
    assert (
        run(
            f"levels annual.csv --all-columns {words.replace('shortfall', 'probabilities')} --json"
        )[0]["family"]
        == "gev"
    )


@pytest.mark.parametrize("words", ["--family gev", "--top 19", "--threshold 120"])
def test_the_output_says_what_turned_the_prior_off(annual, words):
    for more in ("", "--all-columns"):
        printed = run(f"levels annual.csv {words} {more}")
        assert f"No prior was used, as {words.split()[0]} turns" in printed
        assert "give --prior broad" in printed
    assert "No prior was used" not in run(f"levels annual.csv {words} --prior none")


def test_printing_a_fit_gives_the_commands_summary(annual):
    assert str(oc.fit(annual, prior="flow")) + "\n" == run("levels annual.csv --prior flow")
    undated = str(oc.estimate(annual.to_numpy(), top=9, combination="least-mse:-0.5:0.5"))
    assert "With no prior, xi is" in undated
    assert "\nWarning: The estimate is biased" in undated


def test_an_attributions_tables_can_be_told_apart(annual):
    words = "levels annual.csv --trend shift --periods 100 --values 150 --baseline 1970"
    found = run(f"{words} --json --out a.csv")
    expected = oc.fit(annual, trend="shift").level_change(100, baseline=1970)
    assert found["changes"] == expected.to_dict("records")
    assert pd.read_csv("a.csv")["table"].tolist() == ["levels", "periods", "ratios", "changes"]
    run(f"{words} --out a.tex")
    parts = Path("a.tex").read_text().split(r"\medskip")
    assert [part.split()[0] for part in parts] == ["Levels", "Periods", "Ratios", "Changes"]


@pytest.mark.parametrize(
    "words",
    ["levels", "estimate --family gev", "levels --all-columns", "stability --top 9,19"],
)
@pytest.mark.parametrize("suffix", ["json", "csv", "tex"])
def test_every_export_states_the_method_the_prior_and_the_version(annual, words, suffix):
    prior = "" if "stability" in words else "--prior flow"
    run(f"{words} annual.csv {prior} --out a.{suffix}")
    text = Path(f"a.{suffix}").read_text()
    for fact in ("log-spacing weights minimax:-1:1", "flow" if prior else "none", oc.__version__):
        assert fact in text


def test_several_historic_periods(annual):
    words = "--historic-period 1850-1899:250:300,260 --historic-period 40:200 --periods 100"
    found = run(f"levels annual.csv {words} --json --plot a.png")
    history = [oc.Historic([300, 260], 50, 250), oc.Historic([], 40, 200)]
    assert found["levels"] == oc.fit(annual, historic=history).return_levels(100).to_dict("records")
    assert found["historic"][0]["span"] == [1850, 1899]
    assert "write YEARS:ABOVE" in run("levels annual.csv --historic-period 50", 2)
    twice = run("levels annual.csv --historic 300 --historic 280 --historic-years 100 --json")
    assert twice["historic"]["values"] == [300, 280]


def test_no_table_is_wider_than_a_terminal(annual):
    printed = run("levels annual.csv --all-columns --trend shift --at 1970,2000 --values 150")
    assert max(len(line) for line in printed.splitlines() if "Warning" not in line) <= 120
    assert "period_upper_150_at_2000" in printed


def test_the_help_groups_the_commands_and_the_options():
    study, fitting = run("--help").split("Study estimators:")[1].split("Fit your data:")
    assert ("\n  weights " in study, "\n  levels " in fitting, "levels " in study) == (
        True,
        True,
        False,
    )
    parts = re.split(r"^(\S.*):\n", run("levels --help"), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert "--layer" in sections["What to give"]
    assert "--delimiter" in sections["Reading the file"]
    assert max(text.count("\n  --") for text in sections.values()) <= 12


def test_a_shortfall_says_that_it_turned_declustering_off(flow):
    assert "As --shortfall is about one reading" in run("levels dated.csv --shortfall 0.999")
    assert "about one reading" not in run("levels undated.csv --top 19 --shortfall 0.999")


def test_a_baseline_gives_changes_beside_any_other_question(annual):
    found = run("levels annual.csv --trend shift --baseline 1970 --probabilities 0.99 --json")
    assert ([row["period"] for row in found["changes"]], found["levels"]) == ([2, 10, 50, 100], [])
