import numpy as np
import pytest

import optcomb as oc
from optcomb.records.tail import _near_a_fraction, as_distinct, select_tail, whole_sample


def test_the_search_for_a_fraction_against_trying_every_denominator():
    random, q, found = np.random.default_rng(0), np.arange(1, 301), []
    for ratio, slack in zip(random.uniform(1, 9, 500), np.geomspace(1e-7, 1e-3, 500), strict=True):
        found.append(_near_a_fraction(ratio, slack, 300))
        assert found[-1] == np.any(np.abs(ratio - np.rint(ratio * q) / q) <= slack)
    assert 0.3 < np.mean(found) < 0.7


def through_kelvin(celsius, kind):
    return (celsius + 273.15).astype(np.float32).astype(kind) - kind(273.15)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(("threshold", "top"), [(None, 40), (30.0, None), (30.25, None)])
def test_rounding_survives_a_change_of_units(kind, threshold, top):
    for celsius in np.random.default_rng(0).normal(20, 6, (50, 1000)).round(1):
        tail, again = (
            select_tail(as_distinct(values, False), threshold, top, None)
            for values in (celsius, through_kelvin(celsius, kind))
        )
        assert again.resolution == pytest.approx(0.1, rel=1e-3)
        assert again.points == pytest.approx(tail.points, abs=1e-4)


def test_a_threshold_just_under_a_rounded_value_still_takes_it_in():
    values = np.append(np.random.default_rng(0).normal(20, 6, 1000).round(1), 30)
    assert len(oc.peaks(values, 29.99999, separation=None)) == np.sum(values >= 30)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_unrounded_values_have_no_step(kind):
    for values in np.random.default_rng(0).gumbel(100, 30, (500, 40)).astype(kind):
        assert whole_sample(as_distinct(values, False), None).resolution is None
