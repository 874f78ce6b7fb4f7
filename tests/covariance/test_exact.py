import subprocess
import sys

import numpy as np
import pytest

import optcomb as oc
from optcomb.covariance.exact import exact_covariances, linear_variance
from optcomb.covariance.quadrature import exponential_sum


@pytest.mark.parametrize("xi", [-50, -3, -1e-12, 0, 1e-5, 0.5, 7, 50])
def test_the_variance_at_three(xi):
    expected = xi**2 + 2 * np.pi**2 / 3
    assert oc.exact_covariance(3, xi).matrix.item() == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("n", "xi", "variance"),
    [
        (20, -3, 0.5267504794),
        (20, -1, 0.1003694074),
        (20, -0.5, 0.0724931445),
        (20, 0, 0.0844642130),
        (20, 1, 0.2345541446),
        (20, 3, 0.8876742849),
        (4, 0, 2.1494745894),
        (7, 0, 0.5087414767),
        (50, 0, 0.0255039366),
    ],
)
def test_reference_minima(n, xi, variance):
    assert oc.optimal(n, xi).variance == pytest.approx(variance, rel=1e-8)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_the_optimum_at_one_hundred_and_its_memory():
    script = (
        "import optcomb as oc\n"
        "flat, heavy = oc.optimal(100, 0), oc.optimal(100, 3)\n"
        "peak = next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1]\n"
        "print(flat.variance, heavy.variance, abs(heavy.combination.weights).sum(), peak)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    flat, heavy, size, kilobytes = map(float, output.split())
    assert flat == pytest.approx(0.0114252948, rel=1e-8)
    assert 16 / 99 < heavy < linear_variance(100, 3)  # above the Cramér–Rao bound (1 + ξ)²/k
    assert size < 2
    assert kilobytes * 1024 < 1.5e9


@pytest.mark.parametrize("xi", [-1.5, 0, 0.7, 4])
def test_every_entry_against_plain_simulation(gpd, xi):
    count = 400_000
    errors = oc.elementals(gpd(xi, count, 7)) - xi
    mean = errors.T @ errors / count
    se = np.sqrt(((errors**2).T @ errors**2 / count - mean**2) / count)
    assert np.all(np.abs(oc.exact_covariance(7, xi).matrix - mean) < 4.5 * se)


@pytest.mark.parametrize(("n", "xi"), [(5, 0), (20, -50), (20, 0.01), (20, 3), (45, -0.5)])
def test_a_finer_quadrature_changes_nothing(n, xi):
    matrix = oc.exact_covariance(n, xi).matrix
    (finer,) = exact_covariances(n, [xi], refinement=2)
    assert 0 < np.abs(matrix - finer.matrix).max() < 1e-12 * matrix.max()
    np.testing.assert_array_equal(matrix, matrix.T)


@pytest.mark.parametrize("gamma", [0, 1e-8, 1e-3, 0.1, 1, 50])
def test_the_exponential_sum_reproduces_the_logarithm(gamma):
    s = np.geomspace(1e-5, 10, 200)
    t, c = exponential_sum(20, gamma)
    target = np.log(-np.expm1(-gamma * s)) if gamma else np.log(s)
    assert np.ptp(target + np.exp(-np.outer(s, t)) @ c) < 1e-11


def test_a_curve_shares_work_without_changing_it():
    for covariance in exact_covariances(6, [-2, 1, 2, 0]):
        alone = oc.exact_covariance(6, covariance.xi)
        np.testing.assert_array_equal(covariance.matrix, alone.matrix)


@pytest.mark.parametrize("xi", [-3, 0, 0.8])
def test_hoeffdings_formula_matches_the_full_covariance(xi):
    r = oc.combination("linear", 30).weights
    direct = r @ oc.exact_covariance(30, xi).matrix @ r
    assert linear_variance(30, xi) == pytest.approx(direct, rel=1e-10)


def test_reference_variances_of_linear():
    assert linear_variance(1000, 0) == pytest.approx(0.0017480783, abs=1e-10)
    assert 1e9 * linear_variance(10**9, 0) == pytest.approx(1.736436, abs=1e-6)


@pytest.mark.parametrize(
    ("n", "xi", "message"),
    [
        (101, 0, "limited to n = 100.*optimal"),
        (5000, 0, "GB"),
        (2, 0, "at least 3"),
        (5.0, 0, "whole number"),
        (5, np.nan, "finite"),
        (5, 50.5, "from -50 to 50"),
        (5, "1", "one number"),
    ],
)
def test_refusals(n, xi, message):
    with pytest.raises(ValueError, match=message):
        oc.exact_covariance(n, xi)
