"""An estimate's tables of levels, periods and quantiles, and the cautions that go with them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from optcomb.inference import levels
from optcomb.inference.evidence import Evidence
from optcomb.inference.families.protocol import Draws
from optcomb.inference.origin import origin_of
from optcomb.records.timeline import YEAR_DAYS
from optcomb.support.checks import Array
from optcomb.support.messages import either, option

if TYPE_CHECKING:
    from optcomb.inference.result import Estimate

Rows = list[dict[str, float]]

_FAR = 10  # lengths of the record. A 100-year level from 20 or 30 years is everyday practice
_WIDE = 3  # times the tail's own extent, from its start to the level or the largest value


def level_rows(fit: "Estimate", periods: Any) -> Rows:
    """The rows of `Estimate.return_levels`."""
    return [level_row(fit, period) for period in levels.check_periods(periods).tolist()]


def level_row(fit: "Estimate", period: float, draws: Draws | None = None) -> dict[str, float]:
    """One of them, from the fit's own draws unless others are given."""
    years, evidence = record_years(fit), _evidence(fit)
    if fit.threshold is None and period <= 1:
        raise ValueError(
            f"a period of {period:g} years is too short: a year's extreme passes a level at most "
            "once in a year; ask for more than 1"
        )
    if period < (shortest := shortest_period(fit)) * (1 - 1e-12):
        raise ValueError(
            f"a period of {period:g} years is too short: its level does not lie beyond the "
            f"threshold {_sign(fit) * evidence.reach[1] + 0.0:.10g}. The shortest is "
            f"{_rounded_up(shortest):g} years; ask for that or more, or use a less extreme "
            "threshold"
        )
    draws = draws or evidence.draws
    return {"period": period} | _figures(fit, draws, draws.count * (period / years), "return_level")


def period_rows(fit: "Estimate", values: Any) -> Rows:
    """The rows of `Estimate.return_periods`."""
    values, years, sign = levels.check_values(values, "the values"), record_years(fit), _sign(fit)
    if (inner := (sign * values).min()) < (floor := _evidence(fit).reach[1]):
        raise ValueError(
            f"the value {sign * inner:.10g} does not lie beyond the threshold "
            f"{sign * floor + 0.0:.10g}, so the fit says nothing of it; use a less extreme "
            "threshold"
        )
    draws, rows = _evidence(fit).draws, []
    for value in values.tolist():
        with np.errstate(over="ignore", divide="ignore"):
            periods = years / (draws.count * draws.survival(sign * value)[0])
        period, lower, upper = levels.middle_and_ends(periods, fit.level).tolist()
        rows.append({"value": value, "period": period, "lower": lower, "upper": upper})
    return rows


def quantile_rows(fit: "Estimate", probabilities: Any) -> Rows:
    """The rows of `Estimate.quantiles`."""
    return [quantile_row(fit, p) for p in levels.check_probabilities(probabilities).tolist()]


def quantile_row(
    fit: "Estimate", probability: float, draws: Draws | None = None
) -> dict[str, float]:
    """One of them, likewise."""
    evidence = _evidence(fit)
    if fit.separation is not None:
        raise ValueError(
            "a quantile describes one observation, but a separation keeps only the events' peaks; "
            f"fit with {either('separation=None', '--separation none')}"
        )
    chance, (count, floor) = probability if fit.lower_tail else 1 - probability, evidence.reach
    if chance > (share := count / evidence.ladder.size) * (1 + 1e-9):
        digits = 2 - math.floor(math.log10(share))
        reach = math.floor(share * 10**digits) / 10**digits
        bound = f"at most {reach:.12g}" if fit.lower_tail else f"at least {1 - reach:.12g}"
        raise ValueError(
            f"the quantile at {probability:.12g} does not lie beyond the "
            f"threshold {_sign(fit) * floor + 0.0:.10g}; ask for a probability of {bound}, or use "
            "a less extreme threshold"
        )
    if fit.threshold is None and chance == 1:
        raise ValueError(
            f"a probability of {probability:g} is too near zero; ask for 1e-15 or more"
        )
    draws = draws or evidence.draws
    return {"probability": probability} | _figures(fit, draws, draws.share / chance, "quantile")


def table_cautions(fit: "Estimate", rows: Rows, pooled: bool = False) -> list[str]:
    """Reasons not to trust any of these rows, of whichever table."""
    found, periods = [], [row["period"] for row in rows if "return_level" in row]
    if any("period" in row for row in rows):
        found += [*origin_of(fit).notes, *_too_far(record_years(fit), max(periods, default=0))]
    rows = [row for row in rows if "predictive" in row]
    if fit.smallest is not None and fit.smallest >= 0:
        found += [_below_zero(row) for row in rows if min(row.values()) < 0][-1:]
    return found + [_too_wide(fit, row, pooled) for row in rows if _is_wide(fit, row)][:1]


def no_years(undated: str | None) -> ValueError:
    """The refusal of a return level for a record of unknown length."""
    return ValueError(f"a return level needs the record's length, but {undated}")


def record_years(fit: "Estimate") -> float:
    """The length of the record, which must be known."""
    if fit.years is None:
        raise no_years(origin_of(fit).undated)
    return fit.years


def shortest_period(fit: "Estimate") -> float:
    """The mean time between the events that the draws describe."""
    return record_years(fit) / _evidence(fit).reach[0]


def _too_far(years: float, period: float) -> list[str]:
    times = f"{float(f'{period / years:.2g}'):,.15g} times"
    if years < 0.97:  # a year with a few days missing has seen every season
        beyond = f", and a period of {period:g} years is {times} as long" * (period > years)
        return [
            f"The record is under a year ({years * YEAR_DAYS:.3g} days){beyond}. Its levels hold "
            "only for the season and weather that it saw; use a longer record."
        ]
    if period > _FAR * years:
        return [
            f"A period of {period:,.12g} years is {times} the record's {years:.3g}. Its level "
            "assumes that nothing rarer behaves differently, which no interval allows for; quote "
            "a shorter period, or use a longer record."
        ]
    return []


def _below_zero(row: dict[str, float]) -> str:
    return (
        f"A figure for the {_named(row)} is below zero ({min(row.values()):.2g}), though no value "
        "in the record is. If none can be, read it as zero, or fit the logarithms of the values."
    )


def _is_wide(fit: "Estimate", row: dict[str, float]) -> bool:
    """The extent is measured from the tail's start, so that the data's zero does not matter."""
    marks = row["return_level" if "period" in row else "quantile"], fit.values[0], fit.values[-1]
    width = row["upper"] - row["lower"]
    return not math.isfinite(width) or width > _WIDE * (max(marks) - min(marks))


def _too_wide(fit: "Estimate", row: dict[str, float], pooled: bool) -> str:
    remedies = [f"a prior on xi ({option('prior')})"] * (fit.prior is None and not pooled)
    remedies += [f"a pool of similar sites ({either('pool', '--pool')})"] * (not pooled)
    cause = ", mostly from the doubt about xi" * (fit.prior is None and not pooled)
    return (
        f"The interval for the {_named(row)} is too wide to design with{cause}. It would narrow "
        f"with {', '.join(remedies) + ', or ' if remedies else ''}a longer record."
    )


def _named(row: dict[str, float]) -> str:
    if "period" in row:
        return f"{row['period']:,.12g}-year level"
    return f"{row['probability']:.12g} quantile"


def _evidence(fit: "Estimate") -> Evidence:
    return origin_of(fit).evidence


def _sign(fit: "Estimate") -> int:
    return -1 if fit.lower_tail else 1


def _figures(fit: "Estimate", draws: Draws, events: Array, name: str) -> dict[str, float]:
    row = levels.level_row(draws, events, fit.level, _sign(fit))
    return {name: row.pop("estimate")} | row


def _rounded_up(value: float) -> float:
    """To three digits, so that the figure in a message is itself accepted."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit * (1 - 1e-13)) * unit
