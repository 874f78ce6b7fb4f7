import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.records.tail import distinct_of, whole_sample

EFFICIENCIES = {
    -3: [0.5816, 0.9922, 0.4447, 0.8708, 0.3914],
    -1: [0.3054, 0.9742, 0.3621, 0.7005, 0.5146],
    -0.5: [0.2640, 0.8529, 0.3886, 0.6364, 0.7362],
    0: [0.3293, 0.6670, 0.5686, 0.6984, 1],
    1: [0.7137, 0.4161, 0.9954, 0.9275, 0.5121],
    3: [0.9802, 0.2458, 0.8024, 0.8510, 0.2463],
}


def test_reference_efficiencies_under_the_papers_names():
    table = oc.compare(["A1", "b1", "C1", "LINEAR", "D1"], 20, list(EFFICIENCIES))
    names = ["equal", "top-row", "quadratic", "linear", "optimal:0"]
    assert table["estimator"].unique().tolist() == names
    efficiencies = table["efficiency"].to_numpy().reshape(5, 6).T
    np.testing.assert_allclose(efficiencies, list(EFFICIENCIES.values()), atol=5.1e-5)
    assert set(table["method"]) == {"exact"}


def test_the_papers_method_agrees_within_its_standard_errors():
    exact, sampled = (
        oc.compare(["linear", "top-row"], 10, [-1, 0, 2], method=method, samples=20_000)
        for method in ("exact", "sample")
    )
    assert set(sampled["method"]) == {"sample"}
    for column in ("bias", "sd", "rmse", "efficiency"):
        assert np.all(np.abs(sampled[column] - exact[column]) < 4 * sampled[f"{column}_se"])


def test_every_kind_of_estimator_sees_the_same_samples(tmp_path):
    c = oc.combination("quadratic", 8)
    c.save(tmp_path / "mine.json")

    def single(x):
        assert x.shape == (8,)
        return float(c(x))

    def batched(x):
        return c(x[:, :])

    items = ["quadratic", c, tmp_path / "mine.json", single, batched]
    table = oc.compare(items, 8, 0.5, method="sample", samples=500)
    labels = ["quadratic", "quadratic (2)", "mine.json", "single", "batched"]
    assert table["estimator"].tolist() == labels
    np.testing.assert_allclose(table["rmse"], table["rmse"][0], rtol=1e-9)


def test_a_function_that_would_mix_samples_is_called_singly():
    def top(x):
        return np.max(x, axis=-1) - np.min(x)

    table = oc.compare({"a": top, "b": lambda x: np.ptp(x, axis=-1)}, 6, 0, samples=200)
    assert table["rmse"][0] == pytest.approx(table["rmse"][1])


def test_functions_get_unsorted_samples_at_the_stated_location():
    row = oc.compare([lambda x: x[0]], 10, 0, location=5, samples=4000).iloc[0]
    assert row["bias"] == pytest.approx(6, abs=4 * row["bias_se"])
    assert row["location"] == 5


def test_failures_are_counted_and_announced():
    def fussy(x):
        if x[0] > 1 + np.log(4):
            raise ArithmeticError
        return np.inf if x[1] > 1 + np.log(3) else 0.1

    with pytest.warns(UserWarning, match="fussy failed on"):
        row = oc.compare([fussy], 5, 0, samples=4000).iloc[0]
    assert row["failed"] == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(4000))
    assert row["bias"] == pytest.approx(0.1)
    with pytest.warns(UserWarning, match="hill failed on 100%"):
        assert oc.compare(["hill"], 5, -1, location=-9, samples=50)["rmse"].isna().all()


def test_a_function_that_never_works_is_an_error():
    with pytest.raises(ValueError, match=r"failed on every.*ZeroDivisionError"):
        oc.compare([lambda x: 1 / 0], 5, 0)


def test_every_combination_is_exact_at_a_thousand():
    xi = [-3, -1, -0.5, 0, 1, 3]
    table = oc.compare(["linear"], 1000, xi)
    assert table["sd"][3] ** 2 == pytest.approx(0.0017480783, abs=1e-10)
    expected = [0.8297, 0.4851, 0.3134, 0.5811, 0.9414, 0.8314]
    np.testing.assert_allclose(table["efficiency"], expected, atol=5.1e-5)
    table = oc.compare(["minimax:-1:1@40", "optimal:-0.5", "pwm"], 1000, -0.5, samples=20)
    assert table["method"].tolist() == ["exact", "exact", "sample"]
    assert table["lifted_from"].tolist() == [40, pd.NA, pd.NA]
    assert table["efficiency"][0] == pytest.approx(0.57, abs=0.02)  # a simulated reference
    assert table["efficiency"][1] == pytest.approx(1, abs=1e-6)
    assert table["efficiency"][2] > 0


def test_several_sizes_are_the_tables_of_each():
    together = oc.compare(iter(["linear", "pwm"]), np.array([8, 70, 8]), [0, 1], samples=50)
    apart = [oc.compare(["linear", "pwm"], n, [0, 1], samples=50) for n in (8, 70)]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True))


def test_the_papers_method_above_the_dense_limit():
    names = ["linear", "optimal:0"]
    exact, sampled = (
        oc.compare(names, 160, 0, method=m, samples=3000) for m in ("exact", "sample")
    )
    assert set(sampled["method"]) == {"sample"}
    assert np.all(
        np.abs(sampled["efficiency"] - exact["efficiency"]) < 4 * sampled["efficiency_se"]
    )
    assert oc.compare(["linear"], 160, 0, method="sample", samples=20)["efficiency"].notna().all()


def test_a_name_at_a_size_is_a_lift():
    for name in ("minimax:-1:1", "D1", "equal", "u-pickands:4"):
        lifted = oc.combination(f"{name}@8", 30)
        assert (lifted, lifted.lifted_from) == (oc.combination(name, 8).lift(30), 8)
        assert oc.combination(f"{name}@8", 6) == oc.combination(name, 6)
    assert oc.compare(["Equal@5"], 9)["estimator"][0] == "equal@5"
    with pytest.raises(ValueError, match="only up to n = 1,000"):
        oc.combination("minimax@200", 2000)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("best", "unknown name 'best'.*linear.*segers"),
        ("optimal", "write optimal:XI"),
        ("optimal:nan", "finite"),
        ("optimal:70", "from -50 to 50"),
        ("minimax:1", "minimax or minimax:LO:HI"),
        ("minimax:1:0", "lower first"),
        ("linear:2", "write linear"),
        ("u-pickands:2", "from 3 to"),
        ("u-pickands:3.5", "whole number"),
        ("mle", "not a fixed set of weights"),
        (None, "a name"),
        ("mle@5", "leave out @5"),
        ("equal@2", "from 3 up"),
        ("equal@", "from 3 up"),
        ("equal@4@5", "from 3 up"),
        ("u-pickands:6@5", "from 3 to"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(ValueError, match=message):
        oc.combination(name, 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimators": []}, "nothing to compare"),
        ({"estimators": [3]}, "not int"),
        ({"estimators": ["absent.json"]}, "cannot read absent.json"),
        ({"estimators": [oc.combination("equal", 30)]}, "for 30 points"),
        ({"xi": []}, "flat list"),
        ({"n": []}, "at least one sample size"),
        ({"n": [10, 2]}, "at least 3"),
        ({"method": "guess"}, "'exact' or 'sample'"),
        ({"method": "sample", "samples": 30}, "at least 37"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        oc.compare(**{"estimators": "linear", "n": 10} | arguments)


def test_a_lift_needs_only_the_samples_to_train_its_own_size():
    table = oc.compare("optimal:0@10", 163, method="sample", samples=60)
    assert table["lifted_from"][0] == 10


def test_a_ratio_is_paired_on_the_samples_where_both_succeed():
    seen = []

    def first(x):
        seen.append(x)
        return x[..., 0]

    def fussy(x):
        return np.where(x[..., 1] < 2, x[..., 0] + x[..., 2], np.nan)

    with pytest.warns(UserWarning, match="fussy failed"):
        table = oc.compare([first, fussy], 5, 0, baseline=fussy, samples=900)
    x = seen[-1][seen[-1][:, 1] < 2]
    e, f = x[:, 0] ** 2, fussy(x) ** 2
    r = e.mean() / f.mean()
    np.testing.assert_allclose(table["mse_ratio"], [r, 1])
    se = np.std(e - r * f, ddof=1) / np.sqrt(len(e)) / f.mean()
    np.testing.assert_allclose(table["mse_ratio_se"], [se, 0])


def test_a_baseline_only_adds_columns_and_exact_rows_have_an_exact_ratio():
    names = ["linear", "equal", "pwm"]
    table = oc.compare(names, 9, [0, 1], baseline="A1", samples=300)
    pd.testing.assert_frame_equal(table.iloc[:, :-2], oc.compare(names, 9, [0, 1], samples=300))
    assert table["mse_ratio"][0] == pytest.approx((table["rmse"][0] / table["rmse"][2]) ** 2)
    assert (table["mse_ratio_se"] > 0).tolist() == [False] * 4 + [True] * 2
    with pytest.raises(ValueError, match=r"baseline 'mle' is not among.*linear, equal, pwm"):
        oc.compare(names, 9, baseline="mle")


def test_rounded_samples_are_seen_with_ties_by_rivals_and_spread_as_a_fit_does():
    seen = []
    names = ["linear", "zhang-stephens", "mle", lambda x: seen.append(x) or x[..., 0]]
    table = oc.compare(names, 30, 0, resolution=0.02, samples=300)
    assert (table["failed"].tolist(), set(table["method"])) == ([0] * 4, {"sample"})
    x = seen[-1]
    np.testing.assert_allclose(x * 50, np.rint(x * 50))
    spread = [whole_sample(distinct_of(row), 0.02).points for row in x]
    assert table["bias"][0] == pytest.approx(oc.combination("linear", 30)(spread).mean())
    assert table["bias"][1] == pytest.approx(oc.estimator("zhang-stephens", 30)(x).mean())
    with pytest.warns(UserWarning, match="linear failed on 100%.*rounding"):
        oc.compare("linear", 5, 0, resolution=1e6, samples=20)


def test_weights_are_labelled_by_how_they_were_made():
    sampled = oc.minimum_variance(oc.sample_covariance(7, 0.5, 300)).combination
    table = oc.compare([sampled, oc.optimal(7, 0.5).combination], 8, 0.5)
    assert table["estimator"].tolist() == ["optimal:0.5 (sampled)", "optimal:0.5"]
    assert table["trained_on"].tolist() == [300, pd.NA]
