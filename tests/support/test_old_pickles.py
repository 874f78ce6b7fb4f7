"""The fixture and these figures come from version 1.1.0. Never regenerate it."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import optcomb as oc

FILE = Path(__file__).parents[1] / "data" / "estimates-1.1.0.pickle"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_old_estimate_opens_and_answers_as_it_did():
    given, automatic = pickle.loads(FILE.read_bytes())
    assert (given.xi, given.family, given.thresholds) == (
        0.20342711990673357,
        "gpd",
        (given.threshold,),
    )
    assert given.peaks.index.tolist() == [7, 8, 10, 13, 17, 18, 19, 20, 21, 23]
    expected = [[50, 6.8876006, 4.2132447, 349.64933, 10.28455]]
    np.testing.assert_allclose(given.return_levels(50), expected, rtol=1e-4)
    # Its candidates keep their shares, but take other draws.
    expected = [[50, 7.138631, 4.2854359, 95.4611, 10.13949]]
    np.testing.assert_allclose(automatic.return_levels(50), expected, rtol=0.1)


def test_an_old_rival_had_no_family():
    rival = oc.estimator("pwm", 4)
    expected = rival([1, 2, 4, 9])
    del vars(rival)["family"]
    assert pickle.loads(pickle.dumps(rival))([1, 2, 4, 9]) == expected
