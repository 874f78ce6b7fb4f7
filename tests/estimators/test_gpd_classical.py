import math

import numpy as np
import pytest
from scipy import stats

import optcomb as oc
from optcomb.estimators.gpd_classical import second_order_parameters, segers_A

VECTOR = np.array([100, 47, 29, 19, 13, 8, 5, 3, 2, 1.0])
INVARIANT = ["segers", "pickands", "drees", "yun", "moments", "pwm", "mle", "zhang-stephens"]


def test_segers_vector():
    logs = np.log(np.abs(VECTOR[:, None] - VECTOR) + np.eye(10))
    assert np.sum(segers_A(10, 0) * logs) == pytest.approx(0.72889587, abs=1e-8)
    assert np.sum(segers_A(10, 1) * logs) == pytest.approx(0.78884669, abs=1e-8)
    assert oc.estimator("segers", 10)(VECTOR) == pytest.approx(0.78448345, abs=1e-8)


def test_segers_ceiling_at_an_exact_power():
    # With k = 64, t = 27/64 is (3/4)³, where λ is (1 − c) m t with m = 3 and not 4.
    assert segers_A(65, 0).sum(axis=0)[:28].sum() == pytest.approx(0.25 * 3 * 27 / 64)


def test_zhang_stephens_vector():
    estimate = oc.estimator("zhang-stephens", 11)(np.append(VECTOR, 0))
    assert estimate == pytest.approx(0.65772382, abs=1e-8)


def test_simple_formulas_by_hand():
    y, logs = np.sort(VECTOR[:-1] - 1), np.log(VECTOR[:-1])
    a0, a1 = y.mean(), np.mean([value * (9 - i) / 8 for i, value in enumerate(y, start=1)])
    m1, m2 = logs.mean(), (logs**2).mean()
    expected = {
        "pickands": math.log2((47 - 19) / (19 - 3)),
        "yun:2:2": math.log2((47 - 19) / (19 - 3)),
        "yun": math.log((100 - 47) / (29 - 8), 3),
        "hill": m1,
        "dekkers": m1 + 1 - 1 / (2 * (1 - m1**2 / m2)),
        "moments": (1 - y.mean() ** 2 / y.var(ddof=1)) / 2,
        "pwm": 2 - a0 / (a0 - 2 * a1),
    }
    for name, value in expected.items():
        assert oc.estimator(name, 10)(VECTOR) == pytest.approx(value, abs=1e-12), name


@pytest.mark.parametrize("xi", [-2, 0.5])
def test_drees_against_its_series(gpd, xi):
    X = np.append(np.nan, -np.sort(-gpd(xi, 22)))

    def series(weight):
        ranks = [math.ceil(5 / 2**r) for r in range(400)]
        P = [math.log2((X[m] - X[2 * m]) / (X[2 * m] - X[4 * m])) for m in ranks]
        return sum(weight(r) * value for r, value in enumerate(P))

    d = abs(series(lambda r: (r + 1) / 2 ** (r + 2)) + 0.5) - 0.5
    front = (2 ** (d + 1) - 1) / (2**d - 1)
    expected = series(lambda r: front * (1 - 2 ** (-(r + 1) * d)) / 2 ** (r + 2))
    assert oc.estimator("drees", 22)(X[1:]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("name", [*INVARIANT, "adaptive"])
def test_batches_location_and_scale(gpd, name):
    x, estimator = gpd(0.2, 2, 15, 20), oc.estimator(name, 20)
    expected = estimator(x)
    assert expected[1, 4] == pytest.approx(estimator(x[1, 4]), abs=1e-9)
    for scale in (1e-12, 1e12):
        np.testing.assert_allclose(estimator((x + 5) * scale), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("segers", {-3: (0.61, 0.89), 0: (0.07, 0.27), 0.5: (-0.07, 0.35), 3: (-0.43, 0.97)}),
        ("minimax:-1:1", {-3: (0, 0.80), -0.5: (0, 0.28), 0: (0, 0.3046), 1: (0, 0.51)}),
        ("adaptive", {-3: (0, 0.73), -0.5: (0.01, 0.28), 0: (0.01, 0.31), 1: (-0.01, 0.48)}),
        (
            "zhang-stephens",
            {-3: (0.69, 0.82), -0.5: (0.07, 0.27), 0: (0.03, 0.29), 1: (-0.09, 0.44)},
        ),
        ("pwm", {-3: (-0.32, 1.80), -0.5: (-0.03, 0.39), 0: (-0.04, 0.30), 1: (-0.37, 0.44)}),
    ],
)
def test_reference_bias_and_rmse_at_twenty(name, rows):
    # The references are simulated too, and rounded to two decimals; 0.3046 alone is exact.
    table = oc.compare([name], 20, list(rows), samples=20_000)
    bias, rmse = np.array(list(rows.values())).T
    assert np.all(np.abs(table["bias"] - bias) <= 0.005 + 4 * table["bias_se"])
    assert np.all(np.abs(table["rmse"] - rmse) <= 0.005 + 4 * table["rmse_se"])


@pytest.mark.parametrize(
    ("name", "n", "message"),
    [
        ("pickands", 3, "at least 4"),
        ("yun", 5, "product must be at most n"),
        ("yun:1:2", 20, "exceed 1"),
        ("yun:0:0", 20, "exceed 1"),
    ],
)
def test_undefined_sizes(name, n, message):
    with pytest.raises(ValueError, match=message):
        oc.estimator(name, n)


@pytest.mark.slow
def test_adaptive_uses_the_optima_of_its_own_size(gpd):
    x, grid = gpd(0.3, 52), np.sinh(np.arange(-15, 16) / 5)
    pilot = oc.combination("minimax", 52)(x)
    around = grid[np.searchsorted(grid, pilot) + np.array([-1, 0])]
    expected = np.interp(pilot, around, [oc.optimal(52, xi).combination(x) for xi in around])
    assert oc.estimator("adaptive", 52)(x) == pytest.approx(expected, abs=1e-6)


def test_hill_needs_positive_values():
    with pytest.raises(ValueError, match="positive"):
        oc.estimator("hill", 3)([-1, 2, 3])

    with pytest.raises(ValueError, match="at least 10 positive values, but a sample in x has 9"):
        oc.estimator("corrected-hill", 30)(np.arange(-20, 10))


def test_the_hill_type_estimators_match_the_values_from_r():
    s, x = 12345, []
    for _ in range(500):
        s = 16807 * s % (2**31 - 1)
        x.append(np.sqrt((2**31 - 1) / s - 1))
    x = -np.sort(-np.array(x))
    assert oc.estimator("hill", 101)(x[:101]) == pytest.approx(0.5721240052, abs=1e-9)
    assert oc.estimator("mixed-moment", 101)(x[:101]) == pytest.approx(0.3030701339, abs=1e-9)
    rho, beta = second_order_parameters(np.log(x)[None])
    assert (*rho, *beta) == pytest.approx((-0.8073673418, 0.9916642512), abs=1e-9)
    rows = [np.append(x, -x[:40]), np.append(x, np.full(40, 1e-3)), np.append(7 * x, np.zeros(40))]
    first, other, last = oc.estimator("corrected-hill", 540)(rows)
    assert first == pytest.approx(0.445124166, abs=1e-9) == last != other


@pytest.mark.parametrize(
    ("name", "family"),
    [
        *((name, "gpd") for name in ("hill", "dekkers", "mixed-moment", "corrected-hill", "yun")),
        *((name, "gpd") for name in ("pickands", "moments", "pwm", "zhang-stephens", "segers")),
        *(("pwm", "gev"), ("mle", "gev"), ("mle", "gpd")),
    ],
)
def test_a_tie_gives_the_limit_of_a_near_tie(gpd, name, family):
    x, estimator = np.sort(1 + gpd(0.2, 40)), oc.estimator(name, 40, family=family)
    near = x.copy()
    x[[1, 20]], near[[1, 20]] = x[[0, 19]], x[[0, 19]] + 1e-10
    assert estimator(x) == pytest.approx(estimator(near), abs=1e-6)
    with pytest.raises(ValueError, match="undefined"):
        oc.estimator("pickands", 4)([1, 2, 3, 3])


def test_maximum_likelihood_with_ties_at_the_threshold_is_scipys(gpd):
    x = gpd(0.3, 12, 60).round(1)
    for row, xi in zip(x, oc.estimator("mle", 60)(x), strict=True):
        y = np.sort(row)[1:] - row.min()
        assert xi == pytest.approx(stats.genpareto.fit(y, 0.3, floc=0, scale=1)[0], abs=1e-3)
    with pytest.raises(ValueError, match="undefined"):  # the likelihood only rises
        oc.estimator("mle", 8)([0, 0, 0, 0, 0, 1, 2, 50])
