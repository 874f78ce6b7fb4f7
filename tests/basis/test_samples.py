import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optcomb as oc

samples = st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=12, unique=True)


def test_elementals_follow_the_papers_first_equation(gpd):
    x = gpd(0.3, 8)
    X = dict(enumerate(sorted(x, reverse=True), start=1))
    expected = [
        np.log(((X[I] - X[J - 1]) / (X[I] - X[J])) ** (J - 1))
        - np.log(((X[I + 1] - X[J]) / (X[I] - X[J])) ** I)
        for I in range(1, 7)
        for J in range(I + 2, 9)
    ]
    np.testing.assert_allclose(oc.elementals(x), expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(), (0,), (4,), (2, 3), (20_000,)])
def test_any_batch_shape(gpd, shape):
    x = gpd(0, *shape, 6)
    result = oc.elementals(x)
    assert result.shape == (*shape, 10)
    assert oc.combination("linear", 6)(x).shape == shape
    if x.size:
        last = oc.elementals(x.reshape(-1, 6)[-1])
        np.testing.assert_allclose(result.reshape(-1, 10)[-1], last, atol=1e-12)


@given(samples, st.integers(-(10**6), 10**6), st.floats(-200, 200), st.randoms())
def test_location_scale_and_order_do_not_matter(values, shift, exponent, random):
    moved = [(value + shift) * 10.0**exponent for value in values]
    random.shuffle(moved)
    np.testing.assert_allclose(oc.elementals(moved), oc.elementals(values), atol=1e-7)
    for name in ("linear", "quadratic"):
        c = oc.combination(name, len(values))
        assert c(moved) == pytest.approx(c(values), abs=1e-7)


@pytest.mark.parametrize("xi", [-2, 0, 1.5])
def test_elementals_are_unbiased_on_plain_draws(gpd, xi):
    e = oc.elementals(gpd(xi, 40_000, 7))
    assert np.all(np.abs(e.mean(axis=0) - xi) < 4 * e.std(axis=0) / 200)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2], "at least 3"),
        (5.0, "not one number"),
        ([1, 2, np.nan], "NaN"),
        ([1, 2, np.inf], "infinite"),
        (np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0]), "masked"),
        ([1, 2, 2, 3], r"ties \(at 2\).*estimate"),
        (["a", "b", "c"], "real numbers"),
        ([1j, 2, 3], "real numbers"),
        ([[1, 2, 3], [1, 2]], "real numbers"),
        ([-1e308, 0, 1e308], "overflows"),
        (np.arange(10_000.0), "GiB"),
    ],
)
def test_bad_samples(x, message):
    with pytest.raises(ValueError, match=message):
        oc.elementals(x)
