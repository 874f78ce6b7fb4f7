"""Historic floods: what is known of the years before the gauge, as weights on the parameter draws.

Suppose that in h earlier years, exactly the floods x_1 … x_m exceeded a perception threshold x₀.
That is independent of the gauged record, so its likelihood only weights the record's draws:

    GEV:  F(x₀)^(h − m) Π f(x_j)          GPD:  exp(−h λ S(x₀)) Π λ f(x_j)

The draws are then resampled by those weights, so that they are equally plausible again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from optcomb.inference.draws import ParameterDraws
from optcomb.support.checks import Array, check_number, finite_array
from optcomb.support.messages import InputError, either

_FEW_DRAWS = 200  # of 8,000. When history and gauge agree, 99 records in 100 have more than 300


@dataclass(frozen=True, init=False)
class Historic:
    """The floods that are known from before a record began, to give to `fit` or `estimate`.

    Parameters
    ----------
    values : sequence of float
        Every flood that exceeded `above` in those years; for the GEV, one for each year at most.
        It may be empty, since to know that none did is information too.
    years : float
        The length of the historic period. It must not overlap the record.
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
    The likelihood is that of Stedinger and Cohn (1986), Flood frequency analysis with historical
    and paleoflood information, Water Resources Research 22.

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
        floods = sorted(finite_array(values, "the historic values").ravel().tolist(), reverse=True)
        flag_years = either("years=", "--historic-years")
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
        vars(self).update(values=tuple(floods), years=float(years), above=above)


def check_historic(historic: Any, annual: bool) -> Historic | None:
    """Check that this is None, or a `Historic` that suits the family."""
    if historic is not None and not isinstance(historic, Historic):
        raise InputError(
            f"historic must be a Historic, not {type(historic).__name__}",
            "write optcomb.Historic([7000, 6100], years=150, above=5000)",
        )
    if historic and annual and len(historic.values) > historic.years:
        raise InputError(
            f"{len(historic.values)} historic maxima cannot come from {historic.years:g} years",
            "give each year's largest flood only",
        )
    return historic


def with_history(
    draws: ParameterDraws, historic: Historic, years: float, annual: bool
) -> tuple[ParameterDraws, float]:
    """Return one record's draws given its history, in order of ξ, and how many were effective."""
    logs = _log_likelihoods(draws, historic, years, annual)[0]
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


def _log_likelihoods(
    draws: ParameterDraws, historic: Historic, years: float, annual: bool
) -> Array:
    """Return the log of the history's likelihood under each draw.

    With y the reduced variate, both families have λ exp(−y) exceedances a year in their Poisson
    form, with the density λ exp(−(1 + ξ) y)/σ. The GEV has λ = 1, and sees each year's largest.
    """
    rate, periods = draws.count / years, historic.years - annual * len(historic.values)
    with np.errstate(all="ignore"):
        logs = -periods * rate * np.exp(-draws.variates(np.array([[historic.above]])).clip(-50))
        for value in historic.values:
            y = draws.variates(np.array([[value]]))
            density = np.log(rate / draws.scale) - (1 + draws.shape) * y - annual * np.exp(-y)
            logs += np.where(np.isfinite(density), density, -np.inf)
    return logs
