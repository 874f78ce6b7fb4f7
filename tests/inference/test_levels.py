import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import optcomb as oc
from optcomb.basis.gpd import simulated_points
from optcomb.inference import parts
from optcomb.inference.draws import shape_draws
from optcomb.inference.gpd import scales_by_total
from optcomb.inference.interval import ErrorTable
from optcomb.inference.quantities import parts_of
from optcomb.inference.shape import with_prior
from optcomb.reproduction.classical_intervals import profile_sides


@pytest.fixture
def fit(gpd):
    return oc.estimate(np.append(50 + 10 * gpd(0.1, 10), np.arange(40)), 50, years=20)


@pytest.fixture
def floods(gpd):
    """Ten floods in 4,000 days, each three days long."""
    flow = np.random.default_rng(0).uniform(0, 10, 4000)
    for lag, share in enumerate((0.9, 1, 0.8)):
        flow[100 + lag :: 400] = share * (50 + 10 * gpd(0.1, 10))
    return pd.Series(flow, pd.date_range("2000-01-01", periods=4000), name="flow")


def draws_of(fit):
    return parts.draws_of(parts_of(fit))


def test_each_draws_sample_gives_the_estimate_at_its_own_xi():
    table = ErrorTable(oc.combination("linear", 11), 0.95, 0, None)
    (shapes,), _ = shape_draws(table, np.array([0.2]), 11, np.arange(40))
    z = table.exponentials(40)
    again = [table.weights(simulated_points(z[:, [i]], shapes[i]))[0] for i in range(40)]
    np.testing.assert_allclose(again, 0.2, atol=0.01)


@pytest.mark.parametrize("k", [3, 30, 1000])
def test_each_scale_solves_its_equation_and_covers_the_data(gpd, k):
    y, random = np.sort(gpd(0.1, k))[::-1], np.random.default_rng(0)
    shapes, totals = 0.1 + 2 * random.normal(size=1000) / k**0.5, random.gamma(k, size=1000)
    (scales,) = scales_by_total(y[None], shapes[None], totals)
    ends = 1 + shapes * y.max() / scales
    assert np.all(ends > -1e-15)
    clear = ends > 1e-9
    hazards = -stats.genpareto.logsf(y[:, None], shapes[clear], scale=scales[clear]).sum(axis=0)
    np.testing.assert_allclose(hazards, totals[clear], rtol=3e-3)


def test_the_draws_agree_with_the_interval_for_xi_and_with_the_count(fit):
    found = draws_of(fit)
    shares = [np.mean(found.shape < fit.lower), np.mean(found.shape > fit.upper)]
    np.testing.assert_allclose(shares, 0.025, atol=0.006)
    assert stats.kstest(found.count[0], stats.gamma(10.5).cdf).pvalue > 1e-3
    assert stats.kstest(found.share[0], stats.beta(11, 40).cdf).pvalue > 1e-3
    by_top = draws_of(oc.estimate(np.append(fit.values, 50), top=10))
    assert stats.kstest(by_top.count[0], stats.gamma(11).cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("k", "xi"), [(10, 0.5), (10, -0.3), (200, -0.8)])
def test_the_true_level_falls_evenly_among_the_drawn_ones(gpd, k, xi):
    # With the threshold as the (k + 1)-th value, the expected count is Gamma(k + 1).
    trials, x = 500, np.pad(gpd(xi, 500, k), ((0, 0), (0, 1)))
    counts, periods = np.random.default_rng(1).gamma(k + 1, size=trials), np.array([[0.5], [20]])
    ranks = []
    for row, count in zip(x, counts, strict=True):
        with warnings.catch_warnings(action="ignore"):
            found = draws_of(oc.estimate(row, combination="linear"))
        truths = stats.genpareto.isf(1 / (count * periods), xi)
        ranks.append(np.mean(found.levels(found.count * periods) < truths, axis=1))
    for column in np.transpose(ranks):
        noise = (1 / trials + 1 / 1000) ** 0.5  # of the samples, and of the draws that they share
        assert stats.kstest(column, "uniform").statistic < stats.kstwobign.isf(1e-3) * noise
        for share in (np.mean(column < 0.1), np.mean(column > 0.9)):
            assert share == pytest.approx(0.1, abs=3 * (0.1 * 0.9) ** 0.5 * noise)


def test_the_predictive_level_is_exceeded_once_a_period_over_the_draws(fit):
    found = draws_of(fit)
    for row in fit.return_levels([2, 100]).itertuples():
        chances = stats.genpareto.sf(row.predictive, found.shape, 50, found.scale)
        assert np.mean(found.count / 20 * chances) * row.period == pytest.approx(1, rel=1e-5)


def test_periods_invert_levels(fit):
    row = fit.return_levels(100).iloc[0]
    periods = fit.return_periods([row.return_level, row.upper, row.lower])
    assert list(periods) == ["value", "period", "lower", "upper"]
    np.testing.assert_allclose(np.diag(periods[["period", "lower", "upper"]]), 100, rtol=0.02)
    assert np.isinf(fit.return_periods(1e4)["upper"][0])


def test_a_quantile_is_the_level_for_so_many_observations(gpd):
    x = gpd(0.1, 5000)
    fit = oc.estimate(x, top=10, years=50)
    quantiles = fit.quantiles(1 - 1e-4)
    assert list(quantiles) == ["probability", "quantile", "lower", "upper", "predictive"]
    np.testing.assert_allclose(quantiles.values[:, 1:], fit.return_levels(100).values[:, 1:], 0.01)

    mirrored = oc.estimate(-x, top=10, years=50, lower_tail=True)
    np.testing.assert_allclose(
        -mirrored.quantiles(1e-4).values[0, 1:], quantiles.values[0, [1, 3, 2, 4]]
    )
    np.testing.assert_array_equal(
        -mirrored.return_levels(100).values[0, 1:], fit.return_levels(100).values[0, [1, 3, 2, 4]]
    )
    assert mirrored.return_periods(-20)["period"][0] == fit.return_periods(20)["period"][0]


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_levels_follow_the_units(fit, factor):
    scaled = oc.estimate(factor * np.append(fit.values, np.arange(40)), factor * 50, years=20)
    expected = fit.return_levels(100).values[0, 1:]
    np.testing.assert_allclose(scaled.return_levels(100).values[0, 1:] / factor, expected, 1e-6)


def test_rounding_barely_moves_a_level(fit):
    rounded = oc.estimate(np.append(np.round(fit.values, 1), np.arange(40)), 50, years=20)
    np.testing.assert_allclose(rounded.return_levels(20), fit.return_levels(20), rtol=0.02)


def test_two_exceedances_give_no_nan():
    fit = oc.estimate([1.3, 700.1], 0, years=1)
    for table in (fit.return_levels([0.5, 1e9]), fit.return_periods(5), fit.quantiles(0.5)):
        assert table.notna().all(axis=None)
    assert fit.p_value is None


def test_weights_that_cannot_bound_xi_cannot_bound_a_level():
    with pytest.warns(UserWarning, match="cannot bound"):
        fit = oc.estimate([0, 1.1, 3.7, 9.3], combination=oc.Combination([2, 2, -3]), years=1)
    assert np.isinf(fit.return_levels(9)[["upper", "predictive"]]).all(axis=None)


def test_draws_from_a_smaller_table_agree_with_the_interval(gpd):
    fit = oc.estimate(gpd(0.1, 600), combination="linear")
    ends = np.quantile(draws_of(fit).shape, [0.025, 0.975])
    np.testing.assert_allclose(ends, [fit.lower, fit.upper], atol=0.1 * fit.se)


def test_a_dated_record(floods):
    with warnings.catch_warnings(action="error"):
        fit = oc.estimate(floods.to_frame(), 20, separation="5D")
    pd.testing.assert_series_equal(fit.peaks, floods.iloc[101::400], check_freq=False)
    assert fit.xi == oc.estimate(fit.peaks.to_numpy(), 20).xi
    assert (fit.years, fit.rate) == pytest.approx((4000 / 365.2425, 365.2425 / 400))
    assert (fit.column, fit.years_from, fit.separation) == ("flow", "observed", pd.Timedelta("5D"))
    assert (fit.first_date, fit.last_date) == (floods.index[0], floods.index[-1])
    assert (fit.observations, fit.smallest, fit.largest) == (4000, floods.min(), floods.max())

    by_top = oc.estimate(floods, top=9, separation=5, years=12)
    assert (by_top.threshold, by_top.rate) == (fit.peaks.min(), 9 / 12)
    table = oc.stability(floods, [9], separation=5)
    assert (table["xi"][0], table.attrs["separation"]) == (by_top.xi, 5)


@pytest.mark.filterwarnings("ignore:A GPD fits")
def test_clustered_exceedances_warn_and_keep_their_numbers(floods):
    with pytest.warns(UserWarning, match="clusters: 20 of the 30 directly follow"):
        fit = oc.estimate(floods, 35, combination="linear")
    undated = oc.estimate(floods.to_numpy(), 35, combination="linear")
    assert (fit.xi, fit.lower, fit.warnings[:-1]) == (undated.xi, undated.lower, undated.warnings)
    shuffled = pd.Series(floods.sample(frac=1, random_state=0).to_numpy(), floods.index)
    assert oc.estimate(shuffled, 35, combination="linear").warnings == undated.warnings


def test_rows_that_are_events_use_their_span_and_say_so(fit):
    days = np.array([0, 3, 50, 52, 400, 1100, 1130, 2000, 2900, 3652])
    claims = pd.Series(np.roll(fit.values, 3), pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    with pytest.warns(UserWarning, match="span of 9.999 years"):
        oc.estimate(claims, 50).return_levels(10)
    with warnings.catch_warnings(action="error"):
        assert oc.estimate(claims, 50, years=20).return_levels(10).equals(fit.return_levels(10))


def test_the_readers_notes_are_kept_without_a_second_warning(fit):
    series = pd.Series(fit.values)
    series.attrs.update(
        warnings=("Said once.",), lines=(2, 11), date_error=("3/4 is ambiguous", "give years")
    )
    with warnings.catch_warnings(action="error"):
        read = oc.estimate(series, 50)
    assert (read.warnings, read.lines) == (("Said once.",), (2, 11))
    with pytest.raises(ValueError, match="but 3/4 is ambiguous; give years"):
        read.return_levels(10)


def test_an_estimate_can_be_copied(fit):
    for copy in (pickle.loads(pickle.dumps(fit)), dataclasses.replace(fit, column="x")):
        assert copy.return_levels(10).equals(fit.return_levels(10))


def test_bad_input(fit, floods):
    x = floods.to_numpy()
    for call, message in [
        (lambda: oc.estimate(fit.values, 50).return_levels(10), "no dates; give years"),
        (lambda: fit.return_levels([1.9, 10]), "shortest is 2 years"),
        (lambda: fit.return_levels([]), "flat list"),
        (lambda: fit.return_levels(-1), "above zero"),
        (lambda: fit.return_levels(np.inf), "finite"),
        (lambda: fit.return_periods(49), "49 does not lie beyond the threshold 50"),
        (lambda: fit.quantiles(0.5), "at least 0.8,"),
        (lambda: fit.quantiles(1), "between 0 and 1"),
        (lambda: oc.estimate(x, 20, separation=5).quantiles(0.9999), "one observation"),
        (lambda: oc.estimate(x, 20, separation="5D"), "5D needs dates"),
        (lambda: oc.estimate(x, 20, separation=500), "too few events: the 30 exceedances"),
        (lambda: oc.estimate(x, 500, separation=5), "too few exceedances.*4,000 values"),
        (lambda: oc.estimate(x, separation=5), "need a threshold or top"),
        (lambda: oc.estimate(x, 20, years=0), "years must be"),
        (lambda: oc.estimate(x, "high"), "one number or 'auto'"),
        (lambda: oc.estimate(x, "auto", top=9), "not both"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_rival_profile_interval_ends_where_scipys_likelihood_says(gpd):
    y, log = np.sort(gpd(0.2, 40)), np.log(200)
    xi, _, scale = stats.genpareto.fit(y, floc=0)
    least = stats.genpareto.nnlf((xi, 0, scale), y)

    def excess(level):
        def cost(shape):
            return stats.genpareto.nnlf((shape, 0, level * shape / np.expm1(shape * log)), y)

        best = optimize.minimize_scalar(cost, bounds=(-0.1, 2), method="bounded")
        return 2 * (best.fun - least) - stats.chi2.ppf(0.95, 1)

    upper = optimize.brentq(excess, scale * np.expm1(xi * log) / xi, 1e4)
    sides = profile_sides(y, np.full(3, log), np.array([0.98 * upper, 1.02 * upper, 1]), 0.95)
    assert sides.tolist() == [0, -1, 1]


@pytest.mark.parametrize("prior", [None, "flow"])
@pytest.mark.parametrize("family", ["gpd", "gev"])
def test_a_thinned_limit_has_its_probability_among_all_the_draws(gpd, family, prior):
    x = gpd(0.1, 12, 40)
    options = {"years": 15} if family == "gpd" else {}
    errors = []
    for row in x:
        with warnings.catch_warnings(action="ignore"):
            fit = oc.estimate(row, family=family, prior=prior, **options)
            limits = fit.return_levels([2, 100])[["lower", "upper"]].to_numpy()
        (shape,) = with_prior(
            [dataclasses.replace(parts_of(fit).shape, every_draw=True, values=None)]
        )
        every = parts.draws_of(dataclasses.replace(parts_of(fit), shape=shape))
        levels = every.levels(every.count * np.array([[2], [100]]) / fit.years)
        errors.append(np.mean(levels[:, None] < limits[..., None], axis=2) - [0.025, 0.975])
    assert np.sqrt(np.mean(np.square(errors))) < 0.004  # 1,000 random draws would give 0.005
