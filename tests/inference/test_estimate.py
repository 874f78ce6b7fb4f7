import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.gpd import fit_scales


def test_the_threshold_is_the_samples_smallest_point(gpd):
    x = gpd(0.3, 60)
    tail = np.sort(x)[-13:]
    weights = oc.combination("minimax:-1:1", 13)
    by_top = oc.estimate(x, top=12)
    assert (by_top.xi, by_top.threshold) == (pytest.approx(weights(tail)), tail[0])
    for other in (oc.estimate(x, threshold=tail[0]), oc.estimate(tail)):
        assert (other.exceedances, other.ties, other.resolution) == (12, 0, None)
        assert (other.xi, other.lower, other.scale) == (by_top.xi, by_top.lower, by_top.scale)


def test_every_container_gives_the_same_answer(gpd):
    values = gpd(0, 8).tolist()
    expected = oc.estimate(values)
    for data in (
        [*values, None],
        [*values, pd.NA],
        np.append(values, np.nan),
        np.ma.array([*values, np.inf], mask=[0] * 8 + [1]),
        pd.Series([*values, None], dtype="Float64"),
        pd.Series([*values, pd.NA], dtype=object),
        pd.DataFrame({"flow": [*values, np.nan]}),
    ):
        fit = oc.estimate(data)
        assert (fit.xi, fit.upper, fit.missing) == (expected.xi, expected.upper, 1)
    assert oc.estimate(pd.Series(values, name="flow")).column == "flow"


def test_the_lower_tail_is_the_upper_tail_of_the_negatives(gpd):
    x = gpd(0.2, 25)
    upper, lower = oc.estimate(x, 1), oc.estimate(-x, -1, lower_tail=True)
    assert (lower.xi, lower.scale, lower.threshold) == (upper.xi, upper.scale, -1)
    np.testing.assert_array_equal(lower.values, -upper.values)


def test_other_weights(gpd, tmp_path):
    x, small = gpd(0.2, 15), oc.combination("quadratic", 6)
    small.save(tmp_path / "small.json")
    for choice in (small, tmp_path / "small.json"):
        fit = oc.estimate(x, combination=choice)
        assert (fit.xi, fit.combination.lifted_from) == (pytest.approx(small.lift(15)(x)), 6)


def test_the_standard_error_is_the_exact_spread_at_the_estimate(gpd):
    fit = oc.estimate(gpd(0.3, 20))
    exact = oc.compare([fit.combination], 20, fit.xi)["sd"][0]
    assert fit.se == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("xi", [-4, -1, 0, 3])
@pytest.mark.parametrize("step", [0, 0.01])
def test_the_distribution_covers_the_data(gpd, xi, step):
    x = gpd(xi, 12, seed=1) + 7
    x = np.round(x / step) * step if step else x
    for options in ({}, {"top": 8}, {"threshold": 7}):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = oc.estimate(x, **options)
        covered = fit.values if options else x
        assert np.isfinite(fit.distribution.logpdf(covered)).all()


@pytest.mark.parametrize("xi", [-3, -0.5, 0, 1e-9, 0.5, 4])
def test_the_scale_recovers_exact_quantiles(xi):
    y = stats.genpareto.ppf(np.arange(1, 30) / 30, xi, scale=2.5)
    (scale,), _ = fit_scales(np.diff([y], prepend=0), np.zeros(1), np.full(1, xi))
    assert scale == pytest.approx(2.5, rel=1e-6)


def test_stability_repeats_estimate_row_by_row(gpd):
    x = np.round(gpd(0.2, 400), 1)
    table = oc.stability(x, top=[150, 12, 120], combination="linear")
    assert table["exceedances"].tolist() == [12, 120, 150]
    for row in table.itertuples():
        fit = oc.estimate(x, top=row.exceedances, combination="linear")
        assert (row.threshold, row.xi, row.lower) == (fit.threshold, fit.xi, fit.lower)


def test_stability_stops_short_of_the_dry_days(gpd):
    table = oc.stability(np.append(gpd(0, 9), np.zeros(50)), combination="linear")
    assert table["exceedances"].tolist() == list(range(3, 10))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, 3, 9], {"threshold": 10}, "too few exceedances above 10: 0.*from 1 to 9"),
        ([1, 2, 3, 9], {"threshold": 3}, "too few exceedances above 3: 1"),
        ([1, 2, 3, 9], {"threshold": 1, "lower_tail": True}, "below 1: 0.*from 1 to 9"),
        ([1, 2], {}, "too few"),
        ([4], {}, "too few"),
        ([], {}, "no data"),
        ([5, 5, 5, 5], {}, "constant"),
        ([1, 2, 5, 5, 5], {"threshold": 3}, "constant"),
        ([1, 2, np.inf, 4], {}, "infinite value at position 2"),
        ([np.nan, None], {}, "all 2 values are missing"),
        (np.ones((4, 2)), {}, "one column"),
        (["1", "2", "x"], {}, "real numbers"),
        (np.arange(10_002), {}, "10,001 exceedances.*top="),
        ([1, 2, 3, 9], {"top": 4}, "below the number of values"),
        ([1, 2, 3, 9], {"top": 2, "threshold": 1}, "not both"),
        ([1, 2, 3, 9], {"threshold": np.nan}, "finite"),
        ([1, 2, 3, 9], {"level": 95}, "such as 0.95"),
        ([1, 2, 3, 9], {"resolution": 0}, "above zero"),
        ([1, 2, 2, 9], {"resolution": 1e-30}, "too fine"),
        ([1, 2, 3, 9], {"combination": "mle"}, "not a fixed set"),
        (np.arange(1500), {"combination": "top-row"}, "limited to 1,000 exceedances"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        oc.estimate(data, **options)
