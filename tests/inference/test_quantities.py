"""The draws, and the shortfall, the layer's cost and the change in level that follow from them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import optcomb as oc
from optcomb.inference.method import MODELS
from optcomb.inference.quantities import LAYER, SHORTFALL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.RangeIndex(1981, 2021, name="year")
MAXIMA = pd.Series(stats.genextreme.rvs(-0.1, 100, 20, 40, random_state=0), YEARS)
CLAIMS = 10 + 5 * stats.genpareto.rvs(0.2, size=200, random_state=0)


def one_draw(family, xi):
    """Location 10 and scale 2, with 30 events in 10 years, which are half of the observations."""
    share = 0.5 if family == "gpd" else 1
    model = MODELS[family]
    return model(*np.array([10, 2, xi, 30, share, 10.0])[:, None, None]), model.distribution(
        xi, 10, 2
    )


@pytest.mark.parametrize("xi", [-1.5, -0.3, -1e-9, 0, 1e-5, 0.4, 1 - 1e-9, 1, 1.5, 2, 2.5])
@pytest.mark.parametrize(("family", "start"), [("gpd", 10), ("gpd", 11), ("gev", 11), ("gev", -20)])
def test_a_layer_costs_the_integral_of_scipys_survival(family, start, xi):
    draws, law = one_draw(family, xi)
    for end in (11.5, 14, 300):
        kinks = [x for x in (*law.support(), 8, 10, 14, 40) if start < x < end]
        expected = 3 * integrate.quad(law.sf, start, end, points=kinks or None)[0]
        assert LAYER.of(draws, start, end).item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("xi", [-1.5, -0.3, 0, 1e-5, 0.4, 0.8])
@pytest.mark.parametrize("family", ["gpd", "gev"])
def test_a_shortfall_is_the_mean_of_scipys_quantiles_beyond_it(family, xi):
    draws, law = one_draw(family, xi)
    for chance in (0.5, 0.01, 1e-6):
        within = chance / draws.share.item()
        expected = integrate.quad(lambda t, w=within: law.isf(w * np.exp(-t)) * np.exp(-t), 0, 200)[
            0
        ]
        assert SHORTFALL.of(draws, chance).item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("xi", [1, 1.01, 2, 3.5])
@pytest.mark.parametrize("family", ["gpd", "gev"])
def test_a_tail_with_no_mean_has_an_infinite_shortfall_and_unlimited_layer(family, xi):
    draws, _ = one_draw(family, xi)
    assert SHORTFALL.of(draws, 0.01).item() == LAYER.of(draws, 12, np.inf).item() == np.inf


def assert_are_quantiles(figures, values, draws):
    """The median and the two limits have their probabilities, to within two of 1,000 draws."""
    shares = [draws["weight"][values < figure].sum() for figure in figures]
    np.testing.assert_allclose(shares, [0.5, 0.025, 0.975], atol=0.002)


@pytest.mark.parametrize(
    "options", [{}, {"prior": stats.norm(0.2, 0.1)}, {"historic": oc.Historic([90], 30, 70)}]
)
def test_the_tables_follow_from_the_public_draws(options):
    fit = oc.estimate(CLAIMS, top=59, years=10, **options)
    d = fit.draws()
    assert list(d) == ["xi", "scale", "location", "rate", "share", "weight"]
    assert d["weight"].sum() == pytest.approx(1)
    each = stats.genpareto(d.xi, d.location, d.scale)
    quantile = each.isf(0.01 / d.share)
    shortfall = quantile + (d.scale + d.xi * (quantile - d.location)) / (1 - d.xi)
    x = np.linspace(30, 60, 301)
    cost = d.rate * integrate.simpson(each.sf(x[:, None]), x=x, axis=0)
    for found, drawn in (
        (fit.return_levels(50).values[0, 1:4], each.isf(1 / (50 * d.rate))),
        (fit.shortfall(0.99).values[0, 1:], shortfall.where(d.xi < 1, np.inf)),
        (fit.layer(30, 60).values[0, 2:], cost),
    ):
        assert_are_quantiles(found, drawn, d)
    assert "rate" not in oc.estimate(CLAIMS, top=59).draws()


def test_changing_the_draws_changes_no_later_answer():
    fit = oc.fit(MAXIMA, historic=oc.Historic([300], 100))
    before = fit.return_levels(100)
    draws = fit.draws()
    draws.loc[:, "scale"] = 0
    assert fit.return_levels(100).equals(before)
    assert draws[["rate", "share"]].eq(1).all(axis=None)


@pytest.mark.parametrize("kind", ["shift", "scale"])
def test_a_change_in_level_follows_from_each_draws_slope(kind):
    fit = oc.fit(MAXIMA + np.arange(40), trend=kind)
    d, table = fit.draws(), fit.level_change([10, 100], at=2020, baseline=1990)
    assert list(table) == ["period", "change", "lower", "upper", "at", "baseline"]
    level = stats.genextreme.isf(0.01, -d.xi, d.location, d.scale)
    now, then = (np.exp(d.slope * (at - fit.trend.reference)) for at in (2020, 1990))
    change = 30 * d.slope if kind == "shift" else level * (now - then)
    assert_are_quantiles(table.values[1, 1:4], change, d)
    late = fit.draws(at=2020)
    level = stats.genextreme.isf(0.01, -late.xi, late.location, late.scale)
    assert_are_quantiles(fit.return_levels(100).values[0, 1:4], level, d)
    assert fit.level_change(10)[["at", "baseline"]].values.tolist() == [[2020, 1981]]
    assert fit.layer(200, 300, at=[1990, 2020])["cost"].is_monotonic_increasing


def test_a_lower_tail_mirrors_an_upper_one():
    upper, lower = (oc.estimate(s * CLAIMS, top=59, years=10, lower_tail=s < 0) for s in (1, -1))
    np.testing.assert_allclose(
        -lower.shortfall(0.01).values[0, [1, 3, 2]], upper.shortfall(0.99).values[0, 1:]
    )
    np.testing.assert_allclose(
        lower.layer(-30, -60).values[0, 2:], upper.layer(30, 60).values[0, 2:]
    )
    assert lower.draws().equals(upper.draws())
    falling = oc.fit(-MAXIMA - np.arange(40), trend="shift", lower_tail=True)
    (row,) = falling.level_change(50, at=2020, baseline=2000).itertuples()
    draws = falling.draws()
    assert_are_quantiles([row.change, row.lower, row.upper], 20 * draws.slope, draws)
    assert row.change == pytest.approx(20 * falling.trend.slope, rel=0.01)


def test_layers_may_be_listed_and_may_have_no_end():
    table = oc.estimate(CLAIMS, top=59, years=10).layer(30, [40, 60, np.inf])
    assert list(table) == ["attachment", "exhaustion", "cost", "lower", "upper"]
    assert np.all(np.diff(table["cost"]) > 0)
    assert np.isfinite(table["upper"]).all()


def test_an_infinite_limit_comes_with_its_reason(gpd):
    fit = oc.estimate(gpd(0.8, 19), 0, years=10)
    for ask in (lambda: fit.shortfall(0.99), lambda: fit.layer(5, np.inf)):
        with pytest.warns(UserWarning, match="has no end, as xi may be 1 or more"):
            assert ask()["upper"][0] == np.inf
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(fit.layer(5, 50)["upper"][0])


def test_for_the_gev_they_say_that_they_are_of_the_annual_maximum():
    fit = oc.fit(MAXIMA)
    for table in (fit.shortfall(0.9), fit.layer(150, 200)):
        assert "annual maximum" in table.attrs["notes"][0]


def test_refusals():
    fit, undated = (oc.estimate(CLAIMS, 15, years=years) for years in (10, None))
    for call, message in [
        (lambda: fit.layer(12, 50), "attachment 12 does not lie beyond the threshold 15"),
        (lambda: fit.layer(50, 20), "from 50 to 20 is upside down"),
        (lambda: fit.layer(50, 50), "is empty"),
        (lambda: fit.layer([20, 30], [40, 50, 60]), "2 attachments and 3 exhaustions"),
        (lambda: fit.layer(20, np.nan), "no NaN"),
        (lambda: fit.layer(np.inf, np.inf), "must be finite"),
        (lambda: undated.layer(20, 50), "cost a year needs the record's length"),
        (lambda: fit.shortfall(0.3), "0.3 does not lie beyond the threshold 15"),
        (lambda: fit.shortfall(1), "between 0 and 1"),
        (lambda: oc.estimate(CLAIMS, 15, separation=1).shortfall(0.99), "a shortfall describes"),
        (lambda: fit.level_change(100), "a change in level needs a trend"),
        (lambda: fit.draws(at=1), "at= is .* no trend"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_levels_do_not_depend_on_the_order_of_calls_or_on_the_weights_name(gpd):
    from optcomb.inference import interval

    x, named, found = gpd(-0.3, 60), oc.combination("low-bias", 60), []
    for order in (1, -1):
        interval._kept_table.cache_clear()
        for weights in ("low-bias", oc.Combination(named.weights))[::order]:
            found.append(oc.estimate(x, years=20, combination=weights).return_levels(100))
    assert all(table.equals(found[0]) for table in found)


def test_many_records_give_periods_of_values_and_levels_at_several_covariates():
    floods = pd.DataFrame({"a": MAXIMA + np.arange(40), "b": 2 * MAXIMA})
    options = {"family": "gev", "trend": "shift"}
    table = oc.estimate_many(floods, periods=100, values=100, at=[1990, 2020], **options)
    fit = oc.estimate(floods["a"], **options)
    for at in (1990, 2020):
        names = [f"{key}_100_at_{at}" for key in ("period", "period_lower", "period_upper")]
        np.testing.assert_allclose(
            table.loc["a", names].astype(float), fit.return_periods(100, at=at).values[0, 1:4]
        )
        assert table[f"upper_100_at_{at}"]["a"] == pytest.approx(
            fit.return_levels(100, at=at)["upper"][0]
        )
    assert "at" not in table
    assert (
        "period_lower_200" in oc.pool(floods.assign(c=MAXIMA**1.1), family="gev", values=200).sites
    )
