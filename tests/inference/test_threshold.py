import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.estimators import gpd_intervals as resampled
from optcomb.inference.families.gpd import ladder
from optcomb.inference.families.gpd.threshold import _discrepancies, best_threshold
from optcomb.inference.origin import origin_of
from optcomb.records.column import as_column
from optcomb.records.history import History
from optcomb.records.record import as_record
from optcomb.records.selection import select
from optcomb.records.tail import select_tail


def joined(gpd, seed, below=80, above=400):
    body = np.random.default_rng(seed + 1000).uniform(0.5, 1, below)
    return np.append(body, 1 + 0.5 * gpd(0.1, above, seed=seed))


@pytest.mark.parametrize(("xi", "k"), [(-0.3, 60), (0.2, 30), (1, 500)])
def test_resampled_fits_are_those_of_each_resample_alone(gpd, xi, k):
    y = np.sort(gpd(xi, k))
    counts = resampled.resample_counts(np.random.default_rng(0), k, 4)
    samples = [np.repeat(y, row.astype(int)) for row in counts]
    expected = np.array([stats.genpareto.fit(sample, floc=0) for sample in samples])
    np.testing.assert_allclose(resampled.resampled_mle(y, counts), expected.T[::2], atol=0.03)
    untied = np.pad(samples, ((0, 0), (1, 0))) + 1e-10 * np.arange(k + 1)
    shapes, _ = resampled.resampled_zhang_stephens(y, counts)
    np.testing.assert_allclose(shapes, oc.estimator("zhang-stephens", k + 1)(untied), atol=0.01)


def test_the_discrepancy_by_its_definition(gpd):
    y, p = np.sort(gpd(0.2, 40)), np.arange(1, 501) / 501
    counts = resampled.resample_counts(np.random.default_rng(0), 40, 100)
    xi, scale = resampled.resampled_zhang_stephens(y, counts)
    tail = select_tail(as_record(y + 7, False), 7, None, None)
    found = _discrepancies(tail, np.random.default_rng(0))
    for i in range(3):
        sample = np.quantile(np.repeat(y, counts[i].astype(int)), p)
        expected = np.mean(np.abs(stats.genpareto.ppf(p, xi[i], scale=scale[i]) - sample))
        assert found[i] == pytest.approx(expected)


def test_the_choice_is_near_where_the_gpd_begins(gpd):
    histories = (History(as_column(joined(gpd, seed), False)) for seed in range(12))
    chosen = [best_threshold(history, None, None, 0).tail.threshold for history in histories]
    assert np.median(np.abs(np.subtract(chosen, 1))) < 0.06
    assert min(chosen) > 0.85


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_interval_pools_the_ladder(gpd):
    x, options = -joined(gpd, 0, 10, 60), {"combination": "linear", "lower_tail": True, "years": 40}
    fit = oc.estimate(x, "auto", **options)
    alone, draws = oc.estimate(x, fit.threshold, **options), origin_of(fit).evidence.draws
    assert (fit.xi, fit.scale, fit.p_value) == (alone.xi, alone.scale, alone.p_value)
    assert (fit.automatic_threshold, alone.automatic_threshold) == (True, False)
    assert fit.thresholds[0] == alone.threshold
    assert fit.thresholds[-3:] == tuple(np.sort(x)[[33, 22, 15]])
    for threshold in fit.thresholds:
        share = np.mean(draws.location == -threshold)
        assert share == pytest.approx(1 / len(fit.thresholds), abs=1e-3)
    assert (fit.lower, fit.upper) == pytest.approx(np.quantile(draws.shape, [0.025, 0.975]))
    assert fit.upper - fit.lower > alone.upper - alone.lower

    # Most rungs lie beyond the one-year level, which is about the 40th value.
    levels = fit.return_levels(np.geomspace(1 / fit.rate, 100, 30))
    assert np.all(np.diff(levels[["return_level", "lower", "upper"]], axis=0) < 0)
    (row,) = fit.return_levels(1).itertuples()
    assert np.sort(x)[34] < row.return_level < np.sort(x)[46]
    assert fit.return_periods(row.return_level)["period"][0] == pytest.approx(1, rel=0.01)

    del options["years"]
    table = oc.stability(x, [10], **options)
    assert table.attrs["choice"] == {"threshold": fit.threshold, "exceedances": fit.exceedances}
    (mark,) = [line for line in oc.plot_stability(table).lines if "automatic" in line.get_label()]
    assert mark.get_xdata()[0] == fit.exceedances


def test_too_few_to_choose_from(gpd):
    with pytest.raises(ValueError, match="too few values to choose a threshold: at most 14"):
        oc.estimate(gpd(0, 15), "auto")
    with pytest.raises(ValueError, match="too few events to choose a threshold"):
        oc.estimate(gpd(0, 100), "auto", separation=10)


def test_a_cap_does_not_draw_the_threshold_up_to_it(gpd):
    cap = stats.genpareto.isf(0.1, 0.5)
    histories = (History(as_column(gpd(0.5, 200, seed=seed), False), cap) for seed in range(9))
    tails = [best_threshold(history, None, None, 0).tail for history in histories]
    assert np.median([tail.exceedances for tail in tails]) > 150


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_rung_that_the_test_rejects_is_left_out(gpd, monkeypatch):
    """The foot is forced down into a body that is no GPD."""
    x = np.append(np.random.default_rng(0).uniform(0.9, 1, 35), 1 + gpd(0.1, 40))
    foot = select(History(as_column(x, False)), 0.9, None, None, None)
    monkeypatch.setattr(ladder, "best_threshold", lambda *_: foot)
    fit = oc.estimate(x, "auto", combination="linear", years=75)
    rungs = [oc.estimate(x, top=count, combination="linear") for count in (50, 33, 22, 15)]
    assert oc.estimate(x, 0.9, combination="linear").p_value < 0.01
    assert fit.thresholds == tuple(rung.threshold for rung in rungs if rung.p_value >= 0.05)
    assert (fit.xi, fit.p_value) in [(rung.xi, rung.p_value) for rung in rungs]
    assert fit.return_levels(1)["return_level"][0] == pytest.approx(0.9, abs=0.03)

    monkeypatch.setattr(ladder, "_REJECTED", 1)
    best = max(rungs, key=lambda rung: rung.p_value)
    assert oc.estimate(x, "auto", combination="linear").thresholds == (best.threshold,)
