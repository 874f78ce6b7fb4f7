import numpy as np
import pandas as pd
import pytest

import optcomb as oc
from optcomb.records.column import as_column
from optcomb.records.maxima import select_maxima
from optcomb.records.record import Record
from optcomb.support.gap_codes import skip_gap_codes
from optcomb.support.messages import speaking

WIND = np.round(7 * np.random.default_rng(0).weibull(2, 300), 1)


def skipped(values, keep=()):
    values = np.asarray(values, float)
    cleaned, messages = skip_gap_codes(values, keep)
    gaps = np.isnan(cleaned) & ~np.isnan(values)
    np.testing.assert_array_equal(cleaned[~gaps], values[~gaps])
    assert len(messages) == len(set(values[gaps]))
    return values[gaps].tolist()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "codes",
    [
        [99.0],
        [99.0] * 5000,
        [-9.9],
        [999.9, 9999, -999, -999],
        [32767, 65535, -32768],
        [1e20, 9.96921e36],
        np.float32([99.9, -9999.99, 1e20, 9.969209968386869e36]).tolist(),
    ],
    ids=["once", "mostly", "below zero", "several", "integers", "fills", "single precision"],
)
def test_codes_are_skipped_in_either_tail(codes, sign):
    values = sign * np.concatenate([WIND[:100], codes, [np.nan], WIND[100:]])
    assert skipped(values) == (sign * np.array(codes)).tolist()


def test_a_negative_code_below_wide_positive_data(gpd):
    assert skipped([*(500 + 4000 * gpd(0.5, 50)), -9.9]) == [-9.9]


@pytest.mark.parametrize(
    "values",
    [
        [*range(60, 99), *[99] * 40],  # a percentage
        [*np.linspace(1003, 1030, 90), 999.9],  # a pressure
        [*np.linspace(-95, 80, 90), -99],
        [*WIND, 99, 2500.5],
        [*WIND / 30, 9],
        [1, 2, 99],
    ],
)
def test_a_code_among_its_neighbours_is_data(values):
    assert skipped(values) == []


def test_no_round_number_is_a_code():
    for power in range(19):
        for value in (10.0**power, -(10.0**power), 9 * 10.0**power):
            assert skipped([*WIND / 1000, value]) == []


def test_a_plausible_code_stays_while_a_further_one_goes():
    assert skipped([*range(40, 100), 9999, 9999]) == [9999, 9999]


@pytest.mark.parametrize(("xi", "n"), [(0.3, 30), (0.6, 300), (1, 300)])
def test_a_heavy_tail_that_happens_to_end_on_a_code_seldom_loses_it(gpd, xi, n):
    samples = gpd(xi, 150, n)
    ending_on_it = np.round(999 * samples / samples.max(axis=1, keepdims=True))
    assert np.mean([bool(skipped(x)) for x in ending_on_it]) < 0.06


def test_a_sensor_that_never_worked():
    with pytest.raises(ValueError, match=r"all 5 values are missing.*keep=-9999"):
        oc.estimate([-9999] * 5)


def test_the_value_in_the_message_keeps_the_code():
    for code in (99.0, float(np.float32(-99.9)), 9.969209968386869e36, 999999999.0, 9999.99999):
        (message,) = skip_gap_codes(np.append(WIND, code))[1]
        assert skipped([*WIND, code], float(message.split("keep=")[1].removesuffix("."))) == []


def test_estimate_counts_a_code_as_missing_and_leaves_the_data_alone():
    data, options = np.append(WIND, [99.0] * 3), {"top": 9, "combination": "linear"}
    with pytest.warns(UserWarning, match="Skipped 3 values of 99,"):
        fit = oc.estimate(data, **options)
    assert (fit.xi, fit.missing, data[-1]) == (oc.estimate(WIND, **options).xi, 3, 99)

    series = pd.Series(data)
    series.attrs["keep"] = (99,)
    for kept, keep in ((data, 99), (data, [99, 999]), (series, ())):
        with pytest.warns(UserWarning, match="most extreme value|coarse|poorly"):
            assert oc.estimate(kept, keep=keep, **options).largest == 99


def record_warnings(values, lower_tail=False, keep=()):
    return Record(as_column(values, lower_tail, keep)).warnings


def test_a_lone_negative_value_may_be_a_code():
    rain = np.round(np.maximum(np.random.default_rng(0).gamma(0.5, 8, 900) - 3, 0))
    for values in (WIND, rain):
        coded = np.append(values, [-1] * 30)
        with speaking(command_line=True):
            (warning,) = record_warnings(coded)
            assert record_warnings(coded, lower_tail=True) == (warning,)
        assert "-1 occurs 30 times" in warning
        assert "--missing -1" in warning
        assert record_warnings(values) == record_warnings(coded, keep=-1) == ()
    mild = np.round(np.random.default_rng(0).normal(8, 3, 3000))
    assert record_warnings(mild[mild >= -1]) == record_warnings(WIND - 3) == ()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("limit", [None, 3.0])
def test_values_under_a_detection_limit_are_in_no_tail(limit):
    series = pd.Series(np.where(WIND < 3, 0, WIND))
    series.attrs.update(below_limit=int(np.sum(WIND < 3)), detection_limit=limit)
    assert oc.estimate(series, top=30).xi == oc.estimate(WIND, top=30).xi
    assert oc.estimate(series, 3).exceedances == np.sum(WIND > 3)
    assert oc.estimate(series[series > 4], top=30, lower_tail=True).exceedances == 30
    with pytest.raises(ValueError, match="lower tail's shape is unknown"):
        oc.estimate(series, top=30, lower_tail=True)
    for options in ({}, {"top": 290}, {"threshold": 0}, {"threshold": 2 if limit else -1}):
        with pytest.raises(ValueError, match="reaches down among"):
            oc.estimate(series, **options)
    with pytest.raises(ValueError, match="maxima are traces or under the detection limit"):
        select_maxima(Record(as_column(series, False)), 1, None)
