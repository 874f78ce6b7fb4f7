"""Historic floods: what is known of the years before the gauge, as weights on the parameter draws.

Suppose that in h earlier years, exactly the floods x_1 … x_m exceeded a perception threshold x₀.
That is independent of the gauged record, so its likelihood only weights the record's draws:

    GEV:  F(x₀)^(h − m) Π f(x_j)          GPD:  exp(−h λ S(x₀)) Π λ f(x_j)

Separate periods multiply their weights. The draws are then resampled by those weights, so that
they are equally plausible again.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from optcomb.inference.model import TailModel
from optcomb.records.extremes import TailSample
from optcomb.records.maxima import years_in_words
from optcomb.records.record import Record
from optcomb.support.checks import Array, check_count, check_number, finite_array
from optcomb.support.gap_codes import is_code, skip_gap_codes
from optcomb.support.messages import InputError, either, option

_FEW_DRAWS = 200  # of 8,000. When history and gauge agree, 99 records in 100 have more than 300


@dataclass(frozen=True, init=False)
class Historic:
    """The floods that are known from before a record began, to give to `fit` or `estimate`.

    Give a list of them for several periods, each with its own perception threshold.

    Parameters
    ----------
    values : sequence of float
        Every flood that exceeded `above` in those years; for the GEV, one for each year at most.
        It may be empty, since to know that none did is information too.
    years : float or (int, int)
        The length of the historic period, or its first and last year. It must overlap neither the
        record nor another period, which can be checked only if those years are given.
    above : float, optional
        The perception threshold: any flood beyond it would have been noted. By default it is the
        smallest of the values.

    Attributes
    ----------
    values : tuple of float
        The floods, the largest first.
    years, above : float
        As given or taken.

    References
    ----------
    The likelihood is that of Stedinger and Cohn (1986).

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.Historic([6100, 7000], years=150)
    Historic(values=(7000.0, 6100.0), years=150.0, above=6100.0)
    """

    values: tuple[float, ...]
    years: float
    above: float

    def __init__(self, values: Any = (), years: Any = None, above: Any = None) -> None:
        array, span = finite_array(values, "the historic values"), None
        if array.ndim > 1 and array.shape[-1] > 1:
            raise InputError(
                f"the historic values must be a flat list, not of shape {array.shape}",
                "if they are (year, flood) pairs, give the floods alone",
            )
        if np.shape(years) == (2,):
            first, last = (check_count(year, "a historic year", -(10**6), 10**6) for year in years)
            if first > last:
                raise InputError(
                    f"the historic period from {first} to {last} is empty", "swap them"
                )
            span, years = (first, last), last - first + 1
        floods = sorted(array.ravel().tolist(), reverse=True)
        flag_years = either("years=", "--historic-years, or the YEARS of --historic-period")
        flag_above = either("above=", "--historic-above")
        if years is None or not 0 < check_number(years, "the historic years") <= 1e15:
            raise InputError(
                "historic floods need the length of their period, above zero", f"give {flag_years}"
            )
        if above is None and not floods:
            raise InputError(
                "with no historic values, the level that none exceeded must be stated",
                f"give {flag_above}",
            )
        above = floods[-1] if above is None else check_number(above, "the perception threshold")
        if floods and floods[-1] < above:
            raise InputError(
                f"the historic value {floods[-1]:.10g} is below its threshold {above:.10g}",
                f"leave it out, or lower {flag_above}",
            )
        vars(self).update(values=tuple(floods), years=float(years), above=above, _span=span)

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and the last year of the period, if they were given."""
        return vars(self).get("_span")


History = tuple[Historic, ...]


def as_history(historic: Any) -> History:
    """Return the periods of None, a `Historic`, or a list of them."""
    if isinstance(historic, list | tuple):
        return tuple(historic)
    return () if historic is None else (historic,)


def check_historic(historic: Any, annual: bool) -> Historic | History | None:
    """Check None, a `Historic` or a list of them, and return the list as a tuple."""
    periods = as_history(historic)
    if not all(isinstance(period, Historic) for period in periods):
        raise InputError(
            f"historic must be a Historic, not {type(historic).__name__}",
            "write optcomb.Historic([7000, 6100], years=150, above=5000), or a list of those",
        )
    if historic is not None and not periods:
        raise InputError("the list of historic periods is empty", "give one, or leave it out")
    for period in periods:
        if annual and len(period.values) > period.years:
            raise InputError(
                f"{len(period.values)} historic maxima cannot come from {period.years:g} years",
                "give each year's largest flood only",
            )
    for one, other in combinations(periods, 2):
        if one.span and other.span:
            first, last = max(one.span[0], other.span[0]), min(one.span[1], other.span[1])
            if first <= last:
                cause = f"two historic periods overlap, in {years_in_words(range(first, last + 1))}"
                raise InputError(cause, "give each year to one of them")
        elif one.values and one.values == other.values:
            cause = "two historic periods have the same floods, so they overlap"
            raise InputError(cause, "give each year, and its flood, to one of them")
    return periods if isinstance(historic, list | tuple) else historic


def check_against_record(history: History, sample: TailSample, record: Record, start: int) -> None:
    """Refuse history that the record's length, years or threshold rule out, or a gap code in it."""
    if sample.years is None:
        raise record.needs_dates(option("historic"), f"give {option('years')}")
    years, least, keep = record.years_of(start), sample.tail.points[-1], record.column.keep
    for period in history:
        if codes := [value for value in period.values if is_code(value, keep)]:
            kept = skip_gap_codes(np.append(sample.peaks, period.values), keep)[0]
            if skipped := np.setdiff1d(codes, kept).tolist():
                raise InputError(
                    f"the historic value {skipped[0]:.10g} is a code for a gap, far from the data",
                    f"leave it out, or if it is real give {option('keep', skipped[0])}",
                )
        if not sample.annual and period.above < least:
            raise InputError(
                f"the historic floods' threshold {period.above:.10g} is below the record's, "
                f"{least:.10g}, where the GPD starts",
                f"lower {option('threshold')}, or give only the floods above it",
            )
        if period.span and years is not None:
            first, last = period.span
            if len(both := years[(years >= first) & (years <= last)]):
                cause = f"a historic period overlaps the record, in {years_in_words(both)}"
                raise InputError(cause, "give it only years that the record lacks")


def with_history(draws: TailModel, history: History) -> tuple[TailModel, float]:
    """Return one record's draws given its history, in order of ξ, and how many were effective."""
    logs = np.sum([_log_likelihoods(draws, period)[0] for period in history], axis=0)
    if not np.isfinite(logs.max()):
        raise InputError(
            "the historic floods are impossible under every fit to the record",
            "check their units, and that they come from the same river regime",
        )
    order = np.argsort(draws.shape[0], kind="stable")
    weights = np.exp(logs[order] - logs.max())
    shares = (np.arange(len(order)) + 0.5) / len(order)
    picks = order[np.cumsum(weights).searchsorted(shares * weights.sum())]
    return draws.picked(picks[None]), float(weights.sum() ** 2 / (weights**2).sum())


def history_warnings(effective: float) -> tuple[str, ...]:
    """Return a warning if few of the draws agree with the history."""
    if effective >= _FEW_DRAWS:
        return ()
    return (
        f"The historic floods disagree with the gauged record: only about {effective:.0f} of the "
        "parameter draws suit both, so the intervals are rough and too narrow. Check their sizes, "
        "the length of their period, and that none above the threshold is missing.",
    )


def _log_likelihoods(draws: TailModel, historic: Historic) -> Array:
    """Return the log of the history's likelihood under each draw.

    With y the reduced variate, both families have λ exp(−y) exceedances a year in their Poisson
    form, with the density λ exp(−(1 + ξ) y)/σ. The GEV has λ = 1, and sees each year's largest.
    """
    rate, annual = draws.rate, draws.annual
    periods = historic.years - annual * len(historic.values)
    with np.errstate(all="ignore"):
        logs = -periods * rate * np.exp(-draws.variates(historic.above).clip(-50))
        for value in historic.values:
            y = draws.variates(value)
            density = np.log(rate / draws.scale) - (1 + draws.shape) * y - annual * np.exp(-y)
            logs += np.where(np.isfinite(density), density, -np.inf)
    return logs
