"""The backtests run on any such files, and give what theory says on simulated ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.backtest import daily, regional

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_loss_is_least_at_the_true_quantile():
    values, levels = np.linspace(0, 1, 1001)[:, None], np.linspace(0, 1, 101)
    assert levels[daily.quantile_loss(values, levels, 0.1).mean(axis=0).argmin()] == 0.9


def test_daily_records(tmp_path, monkeypatch):
    days = pd.date_range("1801", "2000-12-31", name="date")
    values = np.random.default_rng(0).exponential(size=len(days))
    pd.Series(values, days, name="rain").to_csv(tmp_path / "town.csv")
    methods = {name: daily.METHODS[name] for name in ("L-moments", "GEV, prior")}
    monkeypatch.setattr(daily, "METHODS", methods)
    for training, held_out, every in daily.trials(tmp_path / "town.csv"):
        fitted = training.groupby(training.index.year).max()
        assert (len(fitted), len(held_out), len(every)) == (20, 180, 200)
        assert not set(fitted) & set(held_out)
    found = daily.scores(tmp_path).groupby("method")["score"].mean()
    # In L-scales, a Gumbel's least mean loss at a small chance p is p (1 − log p − γ)/log 2.
    least = (1 + np.log(30) - np.euler_gamma) / 30 / np.log(2)
    assert np.all((found > 0.8 * least) & (found < 1.5 * least))


def test_regions(tmp_path):
    values = stats.gumbel_r.rvs(10, size=(100, 20), random_state=0)
    table = pd.DataFrame(values, pd.RangeIndex(1901, 2001, name="year")).add_prefix("s")
    table.to_csv(tmp_path / "sites.csv")
    lines = regional.report(tmp_path / "sites.csv").splitlines()
    passed = {line.rsplit(None, 2)[0]: float(line.split()[-1]) for line in lines[-5:]}
    assert passed["pooled, predictive"] == pytest.approx(1, abs=0.4)
    assert passed["each site's L-moments"] > passed["pooled, predictive"]
