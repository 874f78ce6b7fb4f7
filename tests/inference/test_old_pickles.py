"""The fixtures and these figures come from versions 1.1.0 to 1.3.0. Never regenerate them."""

import json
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
    # It pooled several thresholds, and now answers for the one that it reports.
    assert len(automatic.thresholds) > 1
    expected = oc.estimate(
        automatic.values,
        automatic.threshold,
        years=automatic.years,
        combination=automatic.combination,
    )
    np.testing.assert_allclose(automatic.return_levels(50), expected.return_levels(50), rtol=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_estimates_of_version_1_2_open_whole():
    found = pickle.loads(FILE.with_name("estimates-1.2.0.pickle").read_bytes())
    for name, xi, levels, noise in [
        ("capped", 0.032849227654608404, [18.432926, 5.0465644, 1890.5219, 71.083145], 1e-3),
        ("gev", -0.0004258492870763374, [3.0569033, 1.6781418, 27.644452, 4.7415631], 1e-3),
        # A prior's ξ is paired with other samples now, which moves a level by about 2%.
        ("prior", 0.13449933691521979, [6.6666051, 4.3625946, 12.361681, 7.5110904], 0.06),
        # These are the levels that 1.2.0 gave with the ladder's lowest threshold alone.
        ("ladder", 0.04310169468560954, [6.2268586, 4.5444970, 16.918293, 7.2882246], 1e-3),
    ]:
        assert found[name].xi == xi
        np.testing.assert_allclose(found[name].return_levels(50), [[50, *levels]], rtol=noise)
        assert sorted(found[name].peaks) == sorted(found[name].values)
    assert (len(found["ladder"].thresholds), found["ladder"].automatic_threshold) == (4, True)
    assert found["prior"].without_prior.upper > found["prior"].upper
    assert (type(found["region"]), found["region"].xi) == (oc.Region, 0.07744005644177206)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_estimates_of_version_1_3_open_whole():
    found = pickle.loads(FILE.with_name("estimates-1.3.0.pickle").read_bytes())
    expected = json.loads(FILE.with_name("estimates-1.3.0.json").read_text())
    for fits in (found, pickle.loads(pickle.dumps(found))):
        for name, answers in expected.items():
            assert fits[name].xi == answers["xi"]
            levels = fits[name].return_levels(50).iloc[0].astype(float)
            # History resamples the draws, so 1.3.0 itself differs by 1.1e-3 between processors.
            noise = 3e-3 if name == "historic" else 1e-3
            np.testing.assert_allclose(levels, answers["levels"], rtol=noise, err_msg=name)
            assert len(fits[name].peaks) >= len(fits[name].values)
        assert fits["own prior"].without_prior.upper > fits["own prior"].upper
        assert type(fits["region"]) is oc.Region


def test_an_old_rival_had_no_family():
    rival = oc.estimator("pwm", 4)
    expected = rival([1, 2, 4, 9])
    del vars(rival)["family"]
    assert pickle.loads(pickle.dumps(rival))([1, 2, 4, 9]) == expected
