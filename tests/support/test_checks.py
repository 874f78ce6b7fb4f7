"""Python's integers have no limit, and a double does."""

from fractions import Fraction

import pytest

import optcomb as oc

DATA = [100, 47.3, 29, 19, 13, 8, 5, 3, 2, 1]
CALLS = {
    "threshold": lambda v: oc.estimate(DATA, threshold=v),
    "top": lambda v: oc.estimate(DATA, top=v),
    "level": lambda v: oc.estimate(DATA, level=v),
    "resolution": lambda v: oc.estimate(DATA, resolution=v),
    "data": lambda v: oc.estimate([*DATA, v]),
    "location": lambda v: oc.compare(["hill"], 5, location=v),
    "method": lambda v: oc.compare(["hill"], 5, method=v),
    "xi": lambda v: oc.optimal(5, v),
    "size": lambda v: oc.optimal(v, 0),
    "samples": lambda v: oc.sample_covariance(5, 0, v),
    "jobs": lambda v: oc.sample_covariance(5, 0, jobs=v),
    "file name": oc.load,
}


@pytest.mark.parametrize("argument", CALLS)
def test_a_huge_number_gets_a_short_message_that_names_the_argument(argument):
    for value in (10**400, -(10**5000), Fraction(10**5000, 3), [10**5000]):
        with pytest.raises(ValueError, match=argument) as refusal:
            CALLS[argument](value)
        assert len(str(refusal.value)) < 250
