import numpy as np

from optcomb.records.tail import _near_a_fraction


def test_the_search_for_a_fraction_against_trying_every_denominator():
    random, q, found = np.random.default_rng(0), np.arange(1, 301), []
    for ratio, slack in zip(random.uniform(1, 9, 500), np.geomspace(1e-7, 1e-3, 500), strict=True):
        found.append(_near_a_fraction(ratio, slack, 300))
        assert found[-1] == np.any(np.abs(ratio - np.rint(ratio * q) / q) <= slack)
    assert 0.3 < np.mean(found) < 0.7
