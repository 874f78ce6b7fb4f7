import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import optimize, stats

import optcomb as oc
from optcomb.cli import cli
from optcomb.inference.gpd import Gpd, fit_scales
from optcomb.inference.interval import nodes_below, shared_table
from optcomb.records.tail import Tail


def capped(x, count):
    cap = np.sort(x)[[-count - 1, -count]].mean()
    return np.minimum(x, cap), cap


def test_the_estimate_is_that_of_the_censored_weights_on_the_hidden_values(gpd):
    x = gpd(0.5, 60)
    claims, cap = capped(x, 3)
    fit = oc.estimate(claims, top=19, cap=cap)
    expected = oc.minimax(20, (-1, 1), censored=3).combination(np.sort(x)[-20:])
    assert (fit.xi, fit.exceedances, fit.censored) == (pytest.approx(expected), 19, 3)
    assert (fit.ties, fit.resolution, fit.warnings) == (0, None, ())
    np.testing.assert_array_equal(fit.values, np.sort(claims)[:-20:-1])
    mirrored = oc.estimate(-claims, top=19, cap=-cap, lower_tail=True)
    assert (mirrored.xi, mirrored.scale) == (fit.xi, fit.scale)
    with pytest.warns(UserWarning, match="3 of the values lie beyond the cap"):
        beyond = oc.estimate(x, top=19, cap=cap)
    assert (beyond.xi, beyond.largest) == (fit.xi, x.max())
    assert oc.estimate(x, top=19, cap=1e9).xi == oc.estimate(x, top=19).xi
    with pytest.warns(UserWarning):  # noqa: PT030
        assert any(f"cap={cap:.10g}" in text for text in oc.estimate(claims, top=19).warnings)
    for plot in (oc.plot_fit, oc.plot_return_levels):
        ax = plot(oc.estimate(claims, top=19, cap=cap, years=9), Figure().subplots())
        assert [len(line.get_xdata()) for line in ax.lines if line.get_label() == "capped"] == [3]


@pytest.mark.slow
def test_bias_coverage_and_fit_with_three_values_capped(gpd):
    """Each sample is scaled to its own cap, so one table serves. results/ has a fixed cap."""
    trials = 1000
    x = gpd(0.5, trials, 19)
    caps = np.array([capped(row, 3)[1] for row in x])
    far = stats.genpareto.isf(0.01, 0.5) / caps
    with pytest.warns(UserWarning, match="carry a warning"):
        table = oc.estimate_many(np.minimum(x / caps[:, None], 1), 0, cap=1, probabilities=0.99)
    noise = 3.5 * np.sqrt(0.05 * 0.95 / trials)
    assert abs(table["xi"].mean() - 0.5) < 3.5 * table["xi"].sem()
    assert ((table["lower"] <= 0.5) & (table["upper"] >= 0.5)).mean() > 0.95 - noise
    assert ((table["lower_0.99"] <= far) & (table["upper_0.99"] >= far)).mean() > 0.95 - noise
    assert (table["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=noise)


@pytest.mark.parametrize(
    ("name", "n", "censored"), [("optimal:0.5", 150, 15), ("low-bias", 1200, 0)]
)
def test_large_weights_get_their_exact_standard_error(gpd, name, n, censored):
    x = gpd(0.3, n)
    claims, cap = capped(x, censored) if censored else (x, None)
    fit = oc.estimate(claims, cap=cap, combination=name)
    assert fit.se == pytest.approx(oc.compare([fit.combination], n, fit.xi)["sd"][0], rel=0.03)
    assert fit.upper - fit.lower == pytest.approx(2 * 1.96 * fit.se, rel=0.06)
    assert oc.estimate(claims, cap=cap, combination=fit.combination).se == pytest.approx(fit.se)


def test_the_scale_recovers_exact_quantiles():
    y = stats.genpareto.ppf(np.arange(1, 25) / 30, 0.5, scale=2.5)
    (scale,), _ = fit_scales(np.diff([y], prepend=0), np.zeros(1), np.full(1, 0.5), beyond=5)
    assert scale == pytest.approx(2.5, rel=1e-6)


def test_rounded_dated_claims_with_a_cap_of_nines(gpd, tmp_path):
    claims = np.minimum(np.round(150 * gpd(0.8, 30, seed=3) + 5, -1), 999)
    days = pd.date_range("2001", periods=30, freq="100D", name="date")
    pd.Series(claims, days, name="paid").to_csv(file := tmp_path / "claims.csv")
    words = ["levels", str(file), "--cap", "999", "--combination", "linear", "--json"]
    result = json.loads(CliRunner().invoke(cli, words).stdout)
    assert (result["censored"], result["missing"]) == (np.sum(claims == 999), 0)
    assert result["censored"] > 0
    assert result["automatic_threshold"]
    assert result["resolution"] == pytest.approx(10)
    assert result["levels"][-1]["return_level"] > 999


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 2}, "cap 2 leaves too few values: 6 reach it, and only 0 more"),
        ({"cap": 9, "top": 4}, "3 reach it, and only 1 more"),
        ({"cap": 9, "threshold": 9}, "too few values"),
        ({"cap": 0}, "too few values"),
        ({"cap": np.nan}, "the cap must be finite"),
        ({"cap": 9, "combination": "u-pickands:7"}, "rest on the 3 largest"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        oc.estimate([1, 2.3, 3.1, 5.7, 9, 9, 9], **options)


@pytest.mark.parametrize("value", [100, 1000, 10_000, 100_000])
def test_a_round_limit_is_no_gap_code(gpd, value):
    with pytest.warns(UserWarning):  # noqa: PT030
        assert oc.estimate(np.append(gpd(0, 12), [value] * 3)).missing == 0


@pytest.mark.slow
def test_low_bias_levels_hold_on_a_bounded_tail_with_a_cap(gpd):
    """Matching the total hazard alone puts the interval too high 9% of the time."""
    trials, x = 800, gpd(-0.8, 800, 263)
    caps = np.sort(x)[:, -2:].mean(axis=1)
    with pytest.warns(UserWarning, match="carry a warning"):
        table = oc.estimate_many(
            np.minimum(x / caps[:, None], 1), 0, cap=1, probabilities=0.985, combination="low-bias"
        )
    truth = stats.genpareto.ppf(0.985, -0.8) / caps
    for missed in (table["lower_0.985"] > truth, table["upper_0.985"] < truth):
        assert missed.sum() < 0.05 * trials


def test_the_fitted_scale_maximises_the_censored_product_of_spacings(gpd):
    claims, cap = capped(gpd(0.5, 19), 3)
    fit = oc.estimate(claims, 0, cap=cap)

    def cost(scale):
        chances = stats.genpareto.sf(np.unique(claims), fit.xi, scale=scale)
        return -np.log(-np.diff(chances, prepend=1)).sum() - 3 * np.log(chances[-1])

    best = optimize.minimize_scalar(cost, bounds=(0.1, 9), options={"xatol": 1e-9})
    assert fit.scale == pytest.approx(best.x, rel=1e-5)


def test_a_censored_sample_at_its_expected_hazards_fits_as_a_whole_one_does():
    def misfit(count, censored):
        y = np.cumsum(1 / np.arange(count + censored, censored, -1))[::-1]
        tail = Tail(np.append(y, 0), y, 0, 0, y, 0, None, censored=censored)
        return Gpd.misfits([tail], np.zeros(1), np.zeros(1), np.ones(1))

    assert misfit(20, 30) == pytest.approx(misfit(20, 0))


def test_a_proxy_is_scaled_by_the_exact_ratio():
    """In a bounded tail the variance falls faster than 1/N."""
    weights = oc.optimal(600, -1).combination
    table = shared_table(weights, 0.95, 0, None)
    (sd,) = oc.compare([weights], 600, -1)["sd"]
    assert table.weights.n == 100
    assert table.intervals(np.array([-1.0]), 600)[2, 0] == pytest.approx(sd, rel=0.02)
    assert table.factor(nodes_below(-1), 600) != pytest.approx((100 / 600) ** 0.5, rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_under_a_fixed_cap_the_truth_is_as_often_above_a_level_as_below(gpd):
    cap, truth = stats.genpareto.ppf([0.8, 0.99], 0.4)
    x = gpd(0.4, 700, 15).clip(max=cap)
    table = oc.estimate_many(x, 0, cap=cap, probabilities=0.99, level=0.8, combination="linear")
    for missed in (table["lower_0.99"] > truth, table["upper_0.99"] < truth):
        assert missed.mean() < 0.1 + 2.5 * (0.09 / 700) ** 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stability_takes_a_cap(gpd):
    claims, cap = capped(gpd(0.5, 19), 3)
    table = oc.stability(claims, [count := 12], cap=cap, combination="linear")
    assert table["xi"][0] == oc.estimate(claims, top=count, cap=cap, combination="linear").xi
