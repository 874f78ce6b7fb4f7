import functools

import numpy as np
import pytest

import optcomb as oc
from optcomb.inference.interval import ErrorTable
from optcomb.records.tail import as_distinct, select_tail

weights = functools.cache(functools.partial(oc.combination, "minimax:-1:1@40"))


def tail(x, threshold=None, top=None, resolution=None):
    return select_tail(as_distinct(x, False), threshold, top, resolution)


def estimate(x, *arguments, **options):
    points = tail(x, *arguments, **options).points
    return weights(len(points))(points)


@pytest.mark.parametrize("xi", [-0.3, 0, 0.4])
def test_rounding_barely_moves_the_estimate_or_its_coverage(gpd, xi):
    n, step, trials = 31, 0.15, 3000
    y = gpd(xi, trials, n - 1)
    rounded = weights(n)([tail(np.ceil(row / step) * step, 0).points for row in y])
    assert abs(np.mean(rounded - weights(n)(np.pad(y, ((0, 0), (0, 1)))))) < 0.02
    table = ErrorTable(weights(n), 0.95, 0, None)
    lower, upper, _ = table.intervals(rounded, n)
    assert np.mean((lower <= xi) & (xi <= upper)) > 0.93


@pytest.mark.parametrize("rounder", [np.round, np.floor])
@pytest.mark.parametrize("top", [None, 12])
def test_ties_at_the_minimum_and_at_the_cut_add_no_bias(gpd, rounder, top):
    x = gpd(0.2, 1000, 20)
    shifts = [estimate(rounder(row / 0.15) * 0.15, top=top) - estimate(row, top=top) for row in x]
    assert abs(np.mean(shifts)) < 0.02


@pytest.mark.parametrize("scale", [1e-12, 1e12, np.pi])
@pytest.mark.parametrize("step", [0, 0.1, 0.254])
def test_scaling_changes_nothing(gpd, scale, step):
    x = 30 + 5 * gpd(0.2, 150)
    x = np.round(np.round(x / step) * step, 1) if step else x
    assert estimate(x * scale) == pytest.approx(estimate(x), abs=1e-8)
    assert estimate(x * scale, 31 * scale) == pytest.approx(estimate(x, 31), abs=1e-8)
    assert estimate(x * scale, top=50) == pytest.approx(estimate(x, top=50), abs=1e-8)


def test_float_noise_is_a_tie(gpd):
    x = np.round(30 + 3 * gpd(0.1, 120), 1)
    offsets = np.random.default_rng(0).uniform(0, 1e4, 120)
    expected = tail(x, 31)
    for noisy in (np.nextafter(x, np.where(offsets > 5e3, 99, x)), (x + offsets) - offsets):
        assert len(set(noisy)) > len(set(x))
        found = tail(noisy, 31)
        assert found.ties == expected.ties
        np.testing.assert_allclose(found.points, expected.points, atol=1e-8)


def test_single_precision_data(gpd):
    x = np.round(30 + 3 * gpd(0.1, 120), 1)
    for threshold in (30.1, 30.2, 31.7):
        assert tail(x.astype("f").astype(float), threshold).exceedances == np.sum(x > threshold)
        assert estimate(x.astype("f"), threshold) == pytest.approx(estimate(x, threshold), abs=1e-4)


@pytest.mark.parametrize(("xi", "offset"), [(-3, 0), (0, 1e9), (6, 0)])
def test_close_continuous_values_are_not_ties(gpd, xi, offset):
    found = tail(gpd(xi, 150) + offset)
    assert (found.ties, found.resolution) == (0, None)


@pytest.mark.parametrize("step", [1e-3, 0.1, 0.25, 5, 1 / 3])
@pytest.mark.parametrize("n", [12, 300])
def test_the_step_is_detected(gpd, step, n):
    assert tail(np.round(20 * gpd(0.1, n) / step) * step).resolution == pytest.approx(step)


def test_inches_printed_as_millimetres(gpd):
    x = np.round(np.round((25 + 8 * gpd(0.1, 400)) / 0.254) * 0.254, 1)
    assert np.sum(x == 30) > 1
    assert tail(x, 30).resolution == pytest.approx(0.254, abs=0.01)
    for resolution in (None, 0.254, 1):
        found = tail(x, 30, resolution=resolution)
        assert found.exceedances == np.sum(x > 30)
        assert 30 < found.points[-1] < x[x > 30].min()
        assert np.all(np.diff(found.points) < 0)


def test_the_threshold_moves_to_the_edge_of_a_cell():
    x = [1, 2, 3, 3, 4, 4, 5, 7, 12]
    for threshold in (2, 2.2, 2.9):
        assert tail(x, threshold).points[-1] == 2.5
    np.testing.assert_allclose(tail(x, 2).points[-3:-1], [3 + 1 / 6, 3 - 1 / 6])


def test_one_tie_in_a_short_tail_does_not_drag_the_threshold_down():
    assert tail([1.37, 25.1, 25.1, 47.9, 133.2], 0).resolution == pytest.approx(0.01)
    assert tail(np.sqrt([2, 600, 600, 2300, 17_000]), 0).location == 0


def test_ties_never_spread_past_the_threshold():
    np.testing.assert_allclose(tail([0.3, 0.3, 1.5], 0).points, [1.5, 0.6, 0.3, 0])


def test_warnings(gpd):
    x = gpd(0, 30)
    for data, options, message in [
        (np.round(x), {}, "too coarse"),
        (np.minimum(x, np.sort(x)[-4]), {}, "most extreme value occurs 4 times"),
        (x + 100, {"threshold": 98}, "far beyond the threshold"),
        (np.append(x, 9999.9), {}, "keep=9999.9"),
        (np.append(x, -999), {}, "keep=-999"),
        (np.append(gpd(1, 30), 999), {}, "999 lies far from the rest, and looks like a code"),
        (x, {"resolution": 1}, "not rounded to it"),
        (np.append(np.round(x, 2), [0.5] * 9), {"threshold": 0.5}, "occurs 9 times"),
        (np.append(x, [0] * 9), {"top": 35}, "only the 30 beyond"),
    ]:
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            fit = oc.estimate(data, combination="linear", **options)
        assert any(message in text for text in fit.warnings), message
        assert [str(warning.message) for warning in caught] == list(fit.warnings)
    assert oc.estimate(np.round(x, 1), combination="linear").warnings == ()


def test_ties_counts_only_the_tail():
    found = tail([0] * 50 + [1, 2, 2, 3, 5, 8])
    assert (found.exceedances, found.ties) == (6, 1)
