import numpy as np
import pytest

import optcomb as oc


@pytest.mark.parametrize(
    ("xi", "least"),
    [
        (-3, 0.5267504794),
        (-1, 0.1003694074),
        (-0.5, 0.0724931445),
        (0, 0.0844642130),
        (1, 0.2345541446),
        (3, 0.8876742849),
    ],
)
def test_the_papers_bracket_encloses_the_minimum_on_average(xi, least):
    b = oc.bracket(20, xi, train=8000, test=8000, repeats=12)
    assert 0.94 * least < b.lower < least < b.upper < 1.06 * least
    assert b.exact == pytest.approx(least, rel=1e-8)
    assert not b.inverted


def test_one_run_trains_on_the_sampled_covariance_and_tests_elsewhere():
    b = oc.bracket(10, 0.5, train=200, test=100_000, rng=3)
    trained = oc.minimum_variance(oc.sample_covariance(10, 0.5, 200, rng=3))
    assert b.lower == pytest.approx(trained.variance)
    r = b.combination.weights
    assert b.upper == pytest.approx(r @ oc.exact_covariance(10, 0.5).matrix @ r, rel=0.03)


def test_standard_errors_match_the_scatter_between_runs():
    runs = [oc.bracket(8, 0, train=2000, test=2000, rng=seed) for seed in range(200)]
    for bound in ("lower", "upper"):
        values, errors = (np.array([getattr(b, k) for b in runs]) for k in (bound, f"{bound}_se"))
        assert values.std() == pytest.approx(errors.mean(), rel=4 / np.sqrt(2 * 200))
    inverted = [b for b in runs if b.inverted]
    assert inverted
    assert all(b.lower > b.upper for b in inverted)
    repeated = oc.bracket(8, 0, train=2000, test=2000, repeats=25)
    assert repeated.upper_se == pytest.approx(errors.mean() / 5, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"train": 171}, "at least 172"), ({"test": 1}, "test samples"), ({"repeats": 0}, "repeats")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        oc.bracket(20, 0, **options)


def test_above_the_dense_limit_the_bracket_is_trained_in_the_smooth_basis():
    b = oc.bracket(160, -0.5, train=640, test=2000, repeats=8)
    assert (b.route, b.combination.provenance["route"]) == ("smooth", "smooth")
    # With p = 64 coefficients, normal theory puts the bounds' means at these multiples.
    assert b.lower == pytest.approx(b.exact * (640 - 64) / 639, abs=4 * b.lower_se)
    assert b.upper == pytest.approx(b.exact * 638 / (639 - 64), abs=4 * b.upper_se)
    assert b.lower < b.exact < b.upper
