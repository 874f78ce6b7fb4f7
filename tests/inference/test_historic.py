import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import optcomb as oc
from optcomb.inference.parts import draws_of
from optcomb.inference.quantities import parts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRUTH = stats.genextreme(-0.1, 100, 30)
OPTIONS = {"gev": {"family": "gev"}, "gpd": {"top": 19, "years": 40}}


@pytest.fixture
def floods():
    return TRUTH.rvs(40, random_state=0)


@pytest.mark.parametrize("family", ["gev", "gpd"])
@pytest.mark.parametrize("values", [[], [330, 270]])
def test_the_draws_are_weighted_by_scipys_likelihood(floods, family, values):
    fit = oc.estimate(floods, historic=oc.Historic(values, 150, 250), **OPTIONS[family])
    draws = draws_of(replace(parts_of(fit), history=()))
    if family == "gev":
        each = stats.genextreme(-draws.shape, draws.location, draws.scale)
        weights, rate = each.cdf(250) ** (150 - len(values)), 1
    else:
        each, rate = stats.genpareto(draws.shape, draws.location, draws.scale), draws.count / 40
        weights = np.exp(-150 * rate * each.sf(250))
    for value in values:
        weights = weights * rate * each.pdf(value)
    levels, (row,) = each.isf(1 / (100 * rate)), fit.return_levels(100).itertuples()
    for drawn, figures in (
        (draws.shape, (fit.lower, fit.xi, fit.upper)),
        (levels, (row.lower, row.return_level, row.upper)),
    ):
        shares = [np.average(drawn < figure, weights=weights) for figure in figures]
        np.testing.assert_allclose(shares, [0.025, 0.5, 0.975], atol=0.008)
    assert fit.distribution.isf(1 / (100 * fit.rate)) == pytest.approx(row.return_level, rel=0.03)
    assert np.isfinite(fit.distribution.logpdf(fit.values)).all()


def test_history_narrows_the_interval_and_goes_with_a_prior(floods):
    historic = oc.Historic([330, 270, 255], years=150, above=250)
    fit = oc.estimate(floods, family="gev", historic=historic, prior="flow")
    fits = fit, fit.without_prior, oc.estimate(floods, family="gev")
    both, history, neither = (np.ptp(f.return_levels(100).values[0, 2:4]) for f in fits)
    assert both < history < neither
    assert (fit.warnings, fit.without_prior.historic) == ((), historic)
    assert pickle.loads(pickle.dumps(fit)).return_levels(100).equals(fit.return_levels(100))


def test_a_long_history_more_than_halves_the_usual_interval():
    above, ratios = TRUTH.isf(1 / 50), []
    for years in TRUTH.rvs((25, 190), random_state=0):
        gauged, earlier = years[:40], years[40:]
        histories = oc.Historic(earlier[earlier > above], 150, above), None
        fits = (oc.estimate(gauged, family="gev", historic=history) for history in histories)
        narrow, wide = (np.ptp(fit.return_levels(100).values[0, 2:4]) for fit in fits)
        ratios.append(narrow / wide)
    assert np.median(ratios) < 0.5


def test_history_that_disagrees_gets_a_warning(floods):
    with pytest.warns(UserWarning, match="historic floods disagree"):
        oc.estimate(floods, family="gev", historic=oc.Historic(range(900, 930), 100))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: oc.Historic([300, 240], 100, 250), {}, "240 is below its threshold 250"),
        (lambda: oc.Historic([], 100), {}, "must be stated; give above="),
        (lambda: oc.Historic([300]), {}, "give years="),
        (lambda: oc.Historic([np.nan], 100), {}, "must be finite"),
        (lambda: [300], {}, "must be a Historic, not list"),
        (lambda: oc.Historic([300, 310], 1), {"family": "gev"}, "2 historic maxima cannot"),
        (lambda: oc.Historic([300], 100), {"top": 19}, "historic= needs dates"),
        (lambda: oc.Historic([90], 100), OPTIONS["gpd"], "90 is below the record's"),
        (lambda: oc.Historic([300], 100), {"lower_tail": True}, "cannot be combined with lower"),
    ],
)
def test_refusals(floods, make, options, message):
    with pytest.raises(ValueError, match=message):
        oc.estimate(floods, historic=make(), **options)


@pytest.mark.parametrize("family", ["gev", "gpd"])
def test_periods_with_one_threshold_are_one_longer_period(floods, family):
    parts = [oc.Historic([330], 100, 250), oc.Historic([270], 30, 250), oc.Historic([], 20, 250)]
    split, whole = (
        oc.estimate(floods, historic=history, **OPTIONS[family])
        for history in (parts, oc.Historic([330, 270], 150, 250))
    )
    np.testing.assert_allclose(split.return_levels(100), whole.return_levels(100), rtol=1e-3)
    assert split.historic == tuple(parts)


def test_each_period_has_its_own_threshold(floods):
    history = [oc.Historic([400], 100, 350), oc.Historic([], 50, 220)]
    fit = oc.estimate(floods, family="gev", historic=history)
    draws = draws_of(replace(parts_of(fit), history=()))
    each = stats.genextreme(-draws.shape, draws.location, draws.scale)
    weights = each.cdf(350) ** 99 * each.pdf(400) * each.cdf(220) ** 50
    levels, (row,) = each.isf(0.01), fit.return_levels(100).itertuples()
    shares = [
        np.average(levels < x, weights=weights) for x in (row.lower, row.return_level, row.upper)
    ]
    np.testing.assert_allclose(shares, [0.025, 0.5, 0.975], atol=0.008)
    assert "220 or more, in 50 earlier years: none." in str(fit)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [], "list of historic periods is empty"),
        (lambda: oc.Historic([], 0, 250), "length of their period, above zero"),
        (lambda: oc.Historic([], (1900, 1850), 250), "from 1900 to 1850 is empty"),
        (
            lambda: [oc.Historic([], (1850, 1900), 250), oc.Historic([300], (1899, 1950))],
            "overlap, in 1899 to 1900",
        ),
        (lambda: [oc.Historic([300], 50), oc.Historic([300], 90, 250)], "the same floods"),
        (lambda: oc.Historic([300], (1900, 1982)), "overlaps the record, in 1981 to 1982"),
        (lambda: oc.Historic([(1900, 700), (1920, 610)], 150, 300), r"\(year, flood\) pairs"),
        (lambda: oc.Historic([300, -9999], 100), "-9999 is a code for a gap"),
        (lambda: oc.Historic([300, 99999], 100), "99999 is a code for a gap"),
    ],
)
def test_periods_that_cannot_be_are_refused(floods, make, message):
    with pytest.raises(ValueError, match=message):
        oc.fit(pd.Series(floods, pd.RangeIndex(1981, 2021, name="year")), historic=make())


def test_a_period_is_a_plain_dataclass():
    dated = oc.Historic([300], (1900, 1949), 250)
    assert replace(dated, above=260) == oc.Historic([300], 50, 260)
    assert pickle.loads(pickle.dumps(dated)).span == (1900, 1949)
