"""Each release pickled its own fixture, and wrote its answers beside it. Never regenerate them."""

import importlib
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import optcomb as oc

DATA = Path(__file__).parents[1] / "data"
RELEASES = ["1.0.0", "1.1.0", "1.2.0", "1.3.0"]


def opened(release):
    return pickle.loads((DATA / f"results-{release}.pickle").read_bytes())


def answer(result, question):
    estimator = getattr(result, "combination", result)
    if question == "estimate":
        return estimator((np.arange(1, estimator.n + 1) / (estimator.n + 1)) ** -0.3)
    if question == "least variance":
        return oc.minimum_variance(result).variance
    return estimator.name if question == "name" else getattr(result, question)


@pytest.mark.parametrize("release", RELEASES)
def test_old_results_answer_as_they_did_and_can_be_pickled_again(release):
    expected = json.loads((DATA / f"results-{release}.json").read_text())
    for results in (opened(release), pickle.loads(pickle.dumps(opened(release)))):
        assert results.keys() == expected.keys()
        for label, answers in expected.items():
            for question, value in answers.items():
                close = pytest.approx(value, rel=1e-8) if isinstance(value, float) else value
                assert answer(results[label], question) == close, (label, question)
            assert repr(results[label])


@pytest.mark.parametrize("release", RELEASES)
def test_old_results_work_with_the_present_functions(release):
    results = opened(release)
    assert isinstance(results["optimal"], oc.Optimum)
    assert results["linear"].lift(9) == oc.combination("linear", 7).lift(9)
    assert results["bracket"].exact == pytest.approx(oc.optimal(5, 0).variance)
    old = oc.compare([results["equal"], results["pwm"]], 12, samples=100)
    new = oc.compare([oc.combination("equal", 7), "pwm"], 12, samples=100)
    np.testing.assert_allclose(old["rmse"], new["rmse"])


def test_an_old_pickle_opens_before_optcomb_is_imported():
    script = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", script, DATA / "results-1.2.0.pickle"], check=True)


def test_a_name_that_no_release_had_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("optcomb.simulation.nothing")
    with pytest.raises(AttributeError, match="earlier release"):
        importlib.import_module("optcomb.simulation.blocks").Nothing  # noqa: B018
