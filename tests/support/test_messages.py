import pickle

import pytest

import optcomb as oc


def test_a_refusal_keeps_its_cause_and_remedy_apart_even_from_a_worker():
    with pytest.raises(ValueError, match=r"^weights must sum to one, not 2; divide") as refusal:
        oc.Combination([2.0])
    error = pickle.loads(pickle.dumps(refusal.value))
    assert error.cause == "weights must sum to one, not 2"
    assert error.remedy == "divide them by their sum"
