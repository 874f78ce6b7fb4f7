import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import exprel

import optcomb as oc
from optcomb.inference.pool import Model, error_correlation
from optcomb.reproduction.regions import gumbel_values
from optcomb.support import limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = pd.period_range("1991", periods=30, freq="Y")


def sites(xi, count, storms="independent", seed=0):
    G = gumbel_values(storms, (30, count), np.random.default_rng(seed))
    return pd.DataFrame(10 + G * exprel(xi * G), YEARS).add_prefix("s")


@pytest.fixture
def model():
    random = np.random.default_rng(0)
    errors = np.array([0.1, 0.1, 0.15, 0.2, 0.3, 0.1])
    estimates = np.array([0.3, -0.1, 0.2, 0.5, 0.0, 0.15])
    return Model(estimates, errors**-2, errors, 0.3, random.standard_normal((4, 200_000)))


def covariance(model, spread):
    shared = 0.3 * np.outer(model.errors, model.errors)
    return shared + np.diag(0.7 * model.errors**2 + spread**2)


def test_the_spreads_likelihood_is_that_of_the_differences(model):
    steps = np.diff(np.eye(6), axis=0)
    expected = [
        stats.multivariate_normal.logpdf(
            steps @ model.estimates, cov=steps @ covariance(model, spread) @ steps.T
        )
        for spread in model._grid[::40]
    ]
    np.testing.assert_allclose(np.diff(model._log_likelihoods[::40]), np.diff(expected), atol=1e-9)


def test_the_draws_are_those_of_the_full_matrices(model):
    vars(model)["_picks"] = np.full(200_000, 200)
    spread, w = model.spreads[0], model.weights / model.weights.sum()
    full = covariance(model, spread)
    assert model.means.var() == pytest.approx(w @ full @ w, rel=0.01)
    gain = spread**2 * np.linalg.inv(full)[3]
    draws = model.site(model.estimates[3], model.errors[3])
    assert draws.mean() == pytest.approx(model.xi + gain @ (model.estimates - model.xi), abs=2e-3)
    variance = spread**2 * (1 - gain[3]) + (1 - gain.sum()) ** 2 * (w @ full @ w)
    assert draws.var() == pytest.approx(variance, rel=0.01)


@pytest.mark.parametrize("storms", ["Gaussian", "logistic"])
def test_simulated_storms_leave_each_site_gumbel(storms):
    G = gumbel_values(storms, (4000, 2), np.random.default_rng(0))
    assert stats.kstest(G[:, 0], "gumbel_r").pvalue > 1e-3
    expected = {"Gaussian": 2 / np.pi * np.arcsin(0.6), "logistic": 0.5}[storms]
    assert stats.kendalltau(*G.T).statistic == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_the_regional_interval_holds_when_storms_are_shared():
    regions = [
        oc.pool(sites(0.2, 10, "Gaussian", seed), family="gev", level=0.8) for seed in range(150)
    ]
    found = pd.DataFrame([vars(region) for region in regions])
    assert abs(found["xi"].mean() - 0.2) < 3 * found["xi"].sem()
    assert np.mean((found["lower"] < 0.2) & (found["upper"] > 0.2)) > 0.8 - 3 * (0.16 / 150) ** 0.5
    own = np.array([region.sites["own_xi"] for region in regions])
    measured = np.corrcoef(own.T)[np.triu_indices(10, 1)].mean()
    # The rule is the square of the storms' correlation, which for these errs on the safe side.
    assert measured < found["correlation"].mean() == pytest.approx(0.6**2, abs=0.05)


def test_sites_of_any_length_borrow_from_each_other():
    table = sites(0.1, 12)
    table.iloc[:15, :3] = np.nan
    table["dry"] = np.nan
    apart = oc.estimate_many(table, family="gev", periods=100)
    region = oc.pool(table, family="gev", periods=100)
    found = region.sites
    assert list(found)[:4] == ["xi", "own_xi", "own_lower", "own_upper"]
    assert list(found)[4:] == list(apart)[1:]
    pd.testing.assert_series_equal(found["own_xi"], apart["xi"], check_names=False)
    assert found["error"].notna().tolist() == [False] * 12 + [True]
    variances = oc.compare(["minimax:-1:1"], [15, 30], 0, family="gev")["sd"].to_numpy() ** 2
    expected = np.average(apart["xi"][:12], weights=1 / np.repeat(variances, [3, 9]))
    assert region.xi == pytest.approx(expected, abs=0.003)
    assert found["xi"].std() < apart["xi"].std() / 2
    widths = (found["upper_100"] - found["lower_100"]) / (apart["upper_100"] - apart["lower_100"])
    assert widths.median() < 0.7
    row = found.iloc[5]
    level = stats.genextreme.isf(0.01, -row["xi"], row["location"], row["scale"])
    assert row["return_level_100"] == pytest.approx(level, rel=0.02)
    assert region.prior.mean() == region.xi
    assert region.prior.std() > max(region.spread, (region.upper - region.lower) / 4)
    assert oc.estimate(table["s5"], family="gev", prior=region.prior).xi == pytest.approx(
        row["xi"], abs=0.05
    )

    with joblib.parallel_config("threading"):
        assert oc.pool(table, family="gev", periods=100, jobs=2).sites.equals(found)
    alone, pooled = oc.plot_region(region, Figure().subplots()).lines[1:]
    order = found.dropna(subset="xi").sort_values("own_xi")
    np.testing.assert_array_equal(
        [alone.get_ydata(), pooled.get_ydata()], order[["own_xi", "xi"]].T
    )


def test_many_short_tails_pool_without_bias(gpd):
    with pytest.warns(UserWarning, match="no dates.*too narrow"):
        region = oc.pool(gpd(0.2, 1500, 10), 0)
    assert region.xi == pytest.approx(0.2, abs=3 * region.sites["own_xi"].sem())
    assert (region.correlation, region.family) == (0, "gpd")
    assert region.spread < 0.15


def test_automatic_thresholds_pool_without_bias(gpd):
    region = oc.pool(gpd(0.2, 400, 60), "auto")
    assert region.sites["exceedances"].eq(12).all()
    assert region.xi == pytest.approx(0.2, abs=3 * region.sites["own_xi"].sem())


def test_a_stranger_is_named_and_stays():
    table = sites(0, 12)
    assert oc.pool(table, family="gev").warnings == ()
    table["odd"] = sites(1.2, 1, seed=1)["s0"]
    region = oc.pool(table, family="gev")
    (message,) = region.warnings
    assert message.startswith("The site odd may not belong")
    assert "may not belong" in region.sites["warnings"]["odd"][-1]
    assert region.xi == pytest.approx(region.sites["own_xi"].mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": stats.norm(0, 1)}, "prior= cannot be pooled"),
        ({"cap": 99}, "cap= cannot be pooled"),
        ({"top": 40}, "only 0 of the 3 could be fitted; for s0: top must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        oc.pool(sites(0, 3), **options)


def test_too_few_sites_and_too_many():
    with pytest.raises(ValueError, match="at least 3 sites, but there are only 2"):
        oc.pool(sites(0, 2))
    with pytest.raises(ValueError, match="more than the limit"):
        oc.pool(np.ones((limits.MAX_SITES + 1, 4)))


def test_the_order_of_the_sites_changes_nothing(monkeypatch):
    monkeypatch.setattr("optcomb.inference.pool._SAMPLED_SITES", 6)
    table = sites(0.1, 14, "Gaussian")
    table.iloc[:15, :3] = np.nan
    first = oc.pool(table, family="gev", periods=100)
    for seed in range(3):
        other = oc.pool(table.sample(frac=1, axis=1, random_state=seed), family="gev", periods=100)
        assert (other.xi, other.upper, other.correlation) == (
            first.xi,
            first.upper,
            first.correlation,
        )
        assert other.sites.loc[table.columns].equals(first.sites)


def test_errors_correlate_only_through_the_years_that_are_shared():
    scores = np.random.default_rng(0).normal(size=60)

    def correlation(start):
        years = [np.arange(40), np.arange(start, start + 40)]
        return error_correlation(
            years, [scores[y] for y in years], np.ones(2), np.random.default_rng(0)
        )

    assert (correlation(10), correlation(20)) == pytest.approx((0.75, 0.5))


def test_a_site_unlike_its_region_keeps_its_own_interval_too():
    table = sites(0, 9).assign(odd=sites(1.2, 1, seed=1)["s0"])
    found = oc.pool(table, family="gev", periods=100).sites
    alone = oc.estimate_many(table, family="gev", periods=100)
    for key in ("upper", "upper_100"):
        assert found[key]["odd"] == alone[key]["odd"]
    assert found["lower"]["odd"] < alone["lower"]["odd"]
    spanning = found["warnings"].map(lambda texts: any("span both" in text for text in texts))
    others = (alone["xi"].sum() - alone["xi"]) / 9
    assert spanning.equals((others < alone["lower"]) | (others > alone["upper"]))
    assert found["predictive_100"].notna().all()
