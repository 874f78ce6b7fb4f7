import datetime
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optcomb as oc
from optcomb.records.declustering import as_text, check_separation, extremal_index

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
VALUES = st.lists(st.one_of(st.integers(0, 30), st.none()), min_size=3, max_size=60).filter(any)


def plain_peaks(times, values, threshold, separation):
    events, last = [], None
    for time, value in zip(times, values, strict=True):
        if value is not None and value > threshold:
            if last is None or time - last > separation:
                events.append((time, value))
            elif value > events[-1][1]:
                events[-1] = (time, value)
            last = time
    return events


@given(VALUES, st.integers(0, 30), st.integers(0, 6), st.randoms())
def test_peaks_against_a_plain_loop(values, threshold, separation, random):
    expected = plain_peaks(range(len(values)), values, threshold, separation)
    assert list(oc.peaks(values, threshold, separation=separation).items()) == expected

    if sum(value is not None for value in values) > 1:
        hours = np.cumsum([random.randint(1, 4) for _ in values])
        times = pd.Timestamp("2020-03-28", tz="Europe/Paris") + pd.to_timedelta(hours, "h")
        shuffled = -pd.Series(values, times, float).sample(frac=1, random_state=0)
        found = oc.peaks(shuffled, -threshold, separation=f"{separation}h", lower_tail=True)
        expected = plain_peaks(times, values, threshold, pd.Timedelta(hours=separation))
        assert list((-found).items()) == expected


@given(VALUES, st.integers(2, 6), st.integers(0, 6))
def test_top_lowers_the_threshold_until_one_more_event_appears(values, top, separation):
    for threshold in range(30, -2, -1):
        if len(events := plain_peaks(range(len(values)), values, threshold, separation)) > top:
            expected = sorted(sorted(events, key=lambda event: -event[1])[:top])
            assert list(oc.peaks(values, top=top, separation=separation).items()) == expected
            return
    with pytest.raises(ValueError, match="too few events"):
        oc.peaks(values, top=top, separation=separation)


def test_the_long_day_in_autumn_does_not_split_an_event():
    days = pd.date_range("2020-10-23", periods=5, tz="Europe/Paris")
    assert oc.peaks(pd.Series([0, 5, 6, 7, 0], days), 1, separation="1D").tolist() == [7]


def test_repeated_times_are_one_event():
    series = pd.Series([5, 6, 0, 7], pd.to_datetime(["2020-01-01"] * 2 + ["2020-01-02"] * 2))
    with pytest.warns(UserWarning, match="Different values have the same time"):
        assert oc.peaks(series, 1, separation="0D").tolist() == [6, 7]


@pytest.mark.parametrize("run", [1, 2, 5])
def test_the_automatic_separation_finds_runs_of_known_length(run):
    # Each value is the largest of the last few shocks, so the extremal index is 1/run.
    shocks = pd.Series(np.random.default_rng(0).random(200_000))
    series = shocks.rolling(run, min_periods=1).max()
    events = np.sum(shocks > 0.995)
    assert extremal_index(np.flatnonzero(series > 0.995)) == pytest.approx(1 / run, rel=0.12)
    assert len(oc.peaks(series, 0.995)) == pytest.approx(events, rel=0.12)
    assert oc.peaks(series, top=500).min() == pytest.approx(shocks.nlargest(500).min(), abs=3e-4)


def test_the_extremal_index_by_hand():
    assert extremal_index(np.cumsum([0, 1, 1, 1, 11])) == pytest.approx(2 * 10**2 / (4 * 90))
    assert extremal_index(np.arange(5)) == 1


def test_ways_to_write_a_separation():
    more = (
        "P1DT12H",
        "PT2160M",
        "1D12h",
        "1 day, 12 hours",
        "2160m",
        "36:00:00",
        pd.offsets.Hour(36),
    )
    for same in ("36h", "36H", "1.5d", "1 day 12:00:00", datetime.timedelta(1.5), *more):
        assert as_text(check_separation(same)) == "36h"
    assert as_text(check_separation(np.timedelta64(5, "D"))) == "5D"
    assert [check_separation(rows) for rows in (3, "3", np.int8(3), "none")] == [3, 3, 3, None]
    vague = (
        "1,5D",
        "1 5D",
        "P1M",
        "P1Y",
        "1M",
        "1MS",
        "1 month",
        "12:30",
        "1D 5",
        "1D1D",
        "D",
        "P",
    )
    vague += (
        "1e3D",
        "9" * 30 + "D",
        np.timedelta64(1, "M"),
        np.timedelta64(5),
        pd.DateOffset(months=1),
    )
    for bad in (1.5, "1.5", "soon", "-2D", -1, True, "", "nat", [1], "1Y", *vague):
        with pytest.raises(ValueError, match="separation"):
            check_separation(bad)


def test_the_simulated_record_is_what_its_script_writes():
    text = runpy.run_path(str(NOTEBOOKS / "simulate_flows.py"))["text"]()
    assert text.splitlines() == (NOTEBOOKS / "simulated-flows.csv").read_text().splitlines()
