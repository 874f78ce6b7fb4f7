"""Every row is counted, and the order of the rows never matters."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import optcomb as oc
from optcomb.records.column import within_years

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = pd.date_range("2001", "2008-12-31")
FLOW = pd.Series(np.random.default_rng(0).gumbel(50, 10, len(DAYS)).round(2), DAYS, name="flow")
YEARS = pd.Index(range(2001, 2021), name="year")
MEMBERS = xr.DataArray(
    np.random.default_rng(1).gumbel(100, 30, (20, 5)),
    {"time": pd.date_range("2001", periods=20, freq="YS"), "member": range(5)},
)
OPTIONS = [
    {"top": 8},
    {"top": 8, "separation": "40D"},
    {"top": 8, "separation": 2},
    {"top": 8, "separation": "auto", "lower_tail": True},
    {"family": "gev", "min_coverage": 0.5},
]


def estimate(data, **options):
    return oc.estimate(
        data, **({} if "family" in options else {"combination": "linear"}), **options
    )


@st.composite
def untidy_records(draw):
    """Twelve years of readings, or of events, with blanks, ties, copies and shared times."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    months = pd.date_range("2001", periods=144, freq="MS")
    times = draw(
        st.sampled_from([months, months.repeat(2), months[12 * random.integers(12, size=150)]])
    )
    series = pd.Series(random.gumbel(50, 10, len(times)).round(draw(st.integers(0, 2))), times)
    series = series.mask(random.random(len(series)) < draw(st.sampled_from([0, 0.1])))
    copies = series.sample(draw(st.integers(0, 20)), random_state=random)
    others = series.sample(draw(st.integers(0, 5)), random_state=random) + 1
    return pd.concat([series, copies, others])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(untidy_records(), st.sampled_from(OPTIONS))
def test_the_counts_sum_to_the_rows(series, options):
    fit = estimate(series, **options)
    assert sum(fit.rows.values()) == len(series)
    assert min(fit.rows.values()) > 0
    assert (fit.rows["used"], fit.rows.get("missing", 0)) == (len(fit.peaks), series.isna().sum())
    assert fit.rows.get("duplicate", 0) in (0, series.dropna().reset_index().duplicated().sum())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(untidy_records(), st.sampled_from(OPTIONS), st.integers(0, 100))
def test_the_order_of_dated_rows_changes_nothing(series, options, seed):
    fit = estimate(series, **options)
    for other in (series.sample(frac=1, random_state=seed), series.sort_values()):
        again = estimate(other, **options)
        assert again.peaks.equals(fit.peaks)
        for name in ("xi", "upper", "years", "separation", "rows", "warnings", "trend_p_value"):
            assert getattr(again, name) == getattr(fit, name)


def test_each_outcome_by_hand():
    values = [1, 7, 9, 2, None, 6, 1, 1, 8, 3, 3, 12, 11, 10]
    assert list(estimate(values, threshold=5, separation=1).rows.items()) == [
        ("used", 4),
        ("merged into an event", 3),
        ("below the threshold", 6),
        ("missing", 1),
    ]
    lower = estimate(values, threshold=5, lower_tail=True)
    assert lower.rows == {"used": 6, "above the threshold": 7, "missing": 1}
    assert estimate(FLOW[:"2008-01-10"], family="gev").rows == {
        "used": 7,
        "merged into a year": len(FLOW[:"2007"]) - 7,
        "in an incomplete year": 10,
    }


def test_the_readers_counts_join_in_unless_the_series_was_cut():
    flow = FLOW.copy()
    flow.attrs.update(rows={"historic peak": 2}, rows_read=len(flow) + 2)
    assert estimate(flow, top=8).rows["historic peak"] == 2
    assert estimate(flow[:100], top=8).rows == {"used": 8, "below the threshold": 92}


def test_overlapping_downloads_give_the_answer_of_one():
    with pytest.warns(UserWarning, match=r"left out as duplicates \(400 of"):
        twice = estimate(pd.concat([FLOW[:1400], FLOW[1000:]]), top=20)
    once = estimate(FLOW, top=20)
    assert (twice.xi, twice.years, twice.rows) == (
        once.xi,
        once.years,
        once.rows | {"duplicate": 400},
    )


def test_claims_sorted_by_size_are_all_kept_even_equal_ones():
    random = np.random.default_rng(2)
    years = pd.Index(random.integers(2009, 2021, 120), name="year")
    claims = pd.Series((1000 * (1 + random.pareto(2, 120))).round(-1), years)
    assert claims.reset_index().duplicated().any()
    for given_as in (claims, claims.sort_values()):
        fit = oc.fit(given_as, 1400, combination="linear")
        assert (fit.exceedances, fit.observations) == (np.sum(claims > 1400), 120)


@pytest.mark.parametrize("options", [{"family": "gev"}, {"top": 8, "separation": "1D"}])
def test_different_values_at_one_time_get_a_warning(options):
    revised = pd.concat([FLOW, FLOW.nlargest(2) + 1])
    with pytest.warns(UserWarning, match=r"Different values have the same time \(2 of the times"):
        estimate(revised, **options)


def stacked_forms():
    series = MEMBERS.to_series()
    yield MEMBERS.stack(sample=("time", "member"))
    yield MEMBERS.stack(sample=("member", "time"))
    yield MEMBERS.stack(sample=("member", "time")).reset_index("sample")
    yield series.sample(frac=1, random_state=0)
    yield series.set_axis(pd.MultiIndex.from_product([YEARS, list("abcde")]))


@pytest.mark.parametrize("stacked", list(stacked_forms()))
def test_members_stacked_over_time_are_separate_years(stacked):
    fit = estimate(stacked, family="gev")
    assert (fit.years, fit.rows) == (100, {"used": 100})
    assert fit.xi == estimate(MEMBERS.values.ravel(), family="gev").xi
    assert estimate(stacked, top=8).years == pytest.approx(100, abs=0.1)
    with pytest.warns(UserWarning, match="5 values of member are taken as independent members"):
        fit.return_levels(10)


@pytest.mark.parametrize("separation", ["3D", 3])
def test_each_member_has_its_own_events_and_maxima(separation):
    table = pd.DataFrame(np.random.default_rng(3).gumbel(50, 10, (len(DAYS), 3)), DAYS)
    table.iloc[-1, 0] = table.iloc[0, 1] = 200  # which are not one event
    table.loc["2003", 2] = np.nan
    stacked = table.melt(ignore_index=False).set_index("variable", append=True)["value"]
    for take in (oc.maxima, lambda data: oc.peaks(data, 85, separation=separation)):
        assert sorted(take(stacked)) == sorted(pd.concat([take(table[i]) for i in table]))
    assert estimate(stacked, top=8, separation=separation).years == pytest.approx(23, abs=0.01)


def test_serial_numbers_of_claims_are_not_members():
    random = np.random.default_rng(0)
    claims = pd.DataFrame({"year": random.integers(2009, 2021, 240), "claim": random.random(240)})
    for numbers in (claims.index, claims.groupby("year").cumcount()):
        series = claims.set_index(["year", numbers])["claim"]
        assert estimate(series, top=8).years == pytest.approx(12, abs=0.01)


def test_a_range_of_years():
    flow = oc.read(io.StringIO(FLOW.rename_axis("date").to_csv()))
    chosen = within_years(flow, 2003, 2007, 10)
    assert chosen.equals(flow["2002-10-01":"2007-09-30"])
    rows = estimate(within_years(chosen, 2004, None), top=8).rows
    assert sum(rows.values()) == len(flow)
    assert rows["outside the chosen years"] == len(flow) - len(flow["2004":"2007-09"])
    assert (flow.attrs["rows"], within_years(flow, None, None) is flow) == ({}, True)
    for series, first, last, message in [
        (flow, 2005, 2004, "2005, is after the last, 2004"),
        (flow, 2009, None, "rows run from 2001 to 2008"),
        (flow.reset_index(drop=True), 2003, None, "needs dates, but the data have no dates"),
        (flow.set_axis(DAYS.where(DAYS[5] != DAYS)), 2003, None, "none for 1 of the values"),
    ]:
        with pytest.raises(ValueError, match=message):
            within_years(series, first, last)
