"""The backtests and the measurement of priors give what theory says on simulated records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import backtest, priors

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def write_daily(path, xi, years, seed=0):
    days = pd.date_range(f"{2001 - years}", "2000-12-31", name="date")
    values = stats.genpareto.rvs(xi, size=len(days), random_state=seed)
    pd.Series(values, days, name="value").to_csv(path)


def test_the_loss_is_least_at_the_true_quantile():
    values, levels = np.linspace(0, 1, 1001)[:, None], np.linspace(0, 1, 101)
    assert levels[backtest.quantile_loss(values, levels, 0.1).mean(axis=0).argmin()] == 0.9


def test_daily_records(tmp_path):
    write_daily(path := tmp_path / "rain-town.csv", 0, 200)
    for training, held_out, every in backtest.splits(path):
        fitted = training.groupby(training.index.year).max()
        assert (len(fitted), len(held_out), len(every)) == (20, 180, 200)
        assert list(fitted.index) == list(range(2001, 2021))
        assert set(fitted) | set(held_out) == set(every)
    scores = backtest.daily_scores(tmp_path)
    loss = scores.groupby("method")["loss"].mean()
    # In L-scales, a Gumbel's least mean loss at a small chance p is p (1 − log p − γ)/log 2.
    least = (1 + np.log(100) - np.euler_gamma) / 100 / np.log(2)
    shrunk = loss[["Gumbel", "default", "named prior"]]
    assert np.all((shrunk > 0.8 * least) & (shrunk < 1.5 * least))
    table = backtest.daily_summary(scores).loc["all"]
    assert table["loss"].to_dict() == pytest.approx((loss / loss["L-moments"]).to_dict())
    assert table["width"]["default"] < table["width"]["no prior"]


def test_regions(tmp_path):
    values = stats.gumbel_r.rvs(10, size=(100, 20), random_state=0)
    table = pd.DataFrame(values, pd.RangeIndex(1901, 2001, name="year")).add_prefix("s")
    table.to_csv(tmp_path / "sites.csv")
    exceeded = backtest.regional_summary(backtest.read_sites(tmp_path / "sites.csv"))["exceeded"]
    assert exceeded["pooled"] == pytest.approx(1, abs=0.4)
    assert exceeded["L-moments"] > exceeded["pooled"]


@pytest.mark.parametrize(("scale", "expected"), [(0.15, 0.15), (0.01, priors.LEAST_SCALE)])
def test_the_prior_is_found_beneath_the_errors_of_the_estimates(scale, expected):
    random = np.random.default_rng(0)
    se = random.uniform(0.05, 0.25, 2000)
    xi = 0.1 + scale * random.standard_t(4, 2000) + random.normal(0, se)
    # The estimates' spread is at most 0.27, so each figure has a standard error under 0.006.
    assert priors.most_likely_prior(xi, se) == pytest.approx((0.1, expected), abs=0.018)


def test_priors_from_a_folder(tmp_path):
    for seed in range(4):
        write_daily(tmp_path / f"heat-{seed}.csv", -0.4, 40, seed)
        write_daily(tmp_path / f"rain-{seed}.csv", 0.2, 40, 4 + seed)
    table = priors.priors(priors.estimates(tmp_path))
    assert table["records"].to_dict() == {"heat": 4, "rain": 4, "broad": 8}
    # 120 events give a standard error of about 0.11, and four records halve it.
    assert table["centre"][["heat", "rain"]].tolist() == pytest.approx([-0.4, 0.2], abs=0.17)
    assert table["measured"]["broad"] < table["centre"]["broad"] == 0
    assert table["scale"]["broad"] > 2 * table["scale"]["heat"]


def test_a_folder_must_hold_records_named_for_their_kind(tmp_path):
    with pytest.raises(ValueError, match="has no files"):
        priors.estimates(tmp_path)
    (tmp_path / "oxford.csv").touch()
    with pytest.raises(ValueError, match="does not name its kind"):
        backtest.daily_scores(tmp_path)
