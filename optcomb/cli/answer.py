"""One record's fit in print: the answer first, then what it rests on."""

import math
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli.fitting import separation_words
from optcomb.cli.output import print_facts, print_table, printable
from optcomb.support.messages import plain_number

if TYPE_CHECKING:
    from optcomb.inference.result import Estimate

_LENGTHS = {
    "observed": "observed",
    "span": "the span of the rows",
    "stated": "as given",
    "maxima": "fitted",
}
_DETAILS = ("lines", "rate", "ties", "resolution", "weights")
_TABLES = {  # what each is asked, and what it answers
    "levels": (("period", "period (years)"), ("return_level", "level")),
    "quantiles": (("probability", "probability"), ("quantile", "quantile")),
    "periods": (("value", "value"), ("period", "period (years)")),
}
PREDICTIVE = (
    "Predictive: the level that is passed that often once the doubt about the fit is counted in."
)


def print_estimate(fit: "Estimate", automatic_separation: bool, details: bool) -> None:
    """ξ, and below it what was chosen and read."""
    found = _facts(fit, automatic_separation)
    hidden = () if details else _DETAILS + ("location",) * (fit.threshold is not None)
    print_facts({key: text for key, text in found.items() if key not in hidden})


def print_levels(
    fit: "Estimate", figures: dict[str, Any], automatic_separation: bool, details: bool
) -> None:
    """What was read, the tables among the `figures`, and then ξ and the choices."""
    click.echo(printable(_what_was_read(fit, figures)))
    for name, ((asked, question), (found, answer)) in _TABLES.items():
        rows = []
        for row in figures[name]:
            shown = supported(row[found], row["lower"], row["upper"], row.get("predictive"))
            cells = {question: plain_number(row[asked], 12), answer: shown[0]}
            cells[f"{100 * fit.level:g}% interval"] = f"{shown[1]} to {shown[2]}"
            rows.append(cells | ({"predictive": shown[3]} if "predictive" in row else {}))
        if rows:
            click.echo()
            print_table(rows, dict.fromkeys(rows[0], "s"))
    click.echo()
    if figures["levels"] or figures["quantiles"]:
        click.echo(PREDICTIVE)
    if figures["quantiles"] and fit.threshold is None:
        click.echo("A quantile is that of a year's extreme, and not of one reading.")
    for line in _choices(fit, automatic_separation):
        click.echo(line)
    if details:
        click.echo()
        print_estimate(fit, automatic_separation, details)


def supported(middle: float, lower: float, upper: float, other: float | None = None) -> list[str]:
    """A figure, its limits and any other of its kind, to the digits that the interval supports.

    The last digit is the second of the distance to the nearer limit. A figure that is far further
    off goes by its own distance, and none has under two digits.
    """
    near, texts = min(middle - lower, upper - middle), []
    for value in (middle, lower, upper, *([] if other is None else [other])):
        far = abs(value - middle)
        unit = min(far if far > 10 * near else near, abs(value) or math.inf)
        if math.isfinite(value) and 0 < unit < math.inf and 1e-6 < abs(value) < 1e15:
            decimals = 1 - math.floor(math.log10(unit))
            texts.append(f"{round(value, decimals):,.{min(max(decimals, 0), 15)}f}")
        else:
            texts.append("-" if math.isnan(value) else f"{value:.2g}".replace("inf", "infinity"))
    return texts


def _what_was_read(fit: "Estimate", figures: dict[str, Any]) -> str:
    text = f"Read {fit.observations:,} values" + (f" of {fit.column}" if fit.column else "")
    text += f", from {plain_number(fit.smallest)} to {plain_number(fit.largest)}"
    text += f" ({fit.missing:,} missing)" * bool(fit.missing)
    if fit.first_date:
        text += f", {figures['first_date']} to {figures['last_date']}"
    if fit.years:
        text += f": {fit.years:.4g} years ({_LENGTHS[str(fit.years_from)]})"
    return text + "."


def _choices(fit: "Estimate", automatic_separation: bool) -> list[str]:
    from optcomb.inference.result import fitted_values

    lines = [
        f"xi is {fit.xi:.2f} ({fit.lower:.2f} to {fit.upper:.2f}), from {fitted_values(fit)}"
        + " (automatic)" * fit.automatic_threshold
        + (f", {fit.censored:,} of them at the cap." if fit.censored else ".")
    ]
    if fit.threshold is None:
        lines.append("The T-year level has a chance of 1/T of being passed in each year.")
    if fit.separation is not None:
        gap = separation_words(fit.separation) + " (automatic)" * automatic_separation
        lines.append(
            f"Events are separated by more than {gap}."
            if fit.separation
            else f"Each value is an event, as the separation is {gap}."
        )
    return lines + (
        [f"The prior on xi has {prior_words(fit.prior)}."] if fit.prior is not None else []
    )


def prior_words(prior: Any) -> str:
    """A prior, and what it costs."""
    from optcomb.inference.prior import described

    return "mean {mean:g} and sd {sd:g}, so the estimate is no longer unbiased".format(
        **described(prior)
    )


def _facts(fit: "Estimate", automatic_separation: bool) -> dict[str, str]:
    from optcomb.inference.result import fitted_values, summary

    figures, lifted = summary(fit), fit.combination.lifted_from
    chosen = " (automatic)"
    lines = {
        "xi": f"{fit.xi:.3f}",
        f"{100 * fit.level:g}% interval": f"{fit.lower:.3f} to {fit.upper:.3f}",
        "standard error": f"{fit.se:.3f}",
        "prior": fit.prior is not None and prior_words(fit.prior),
        "scale": plain_number(fit.scale, 5),
        "location": plain_number(fit.location, 8) + " (of minus the data)" * fit.lower_tail,
        "fit, p-value": fit.p_value and f"{fit.p_value:.2g}",
        "trend, p-value": fit.trend_p_value is not None and f"{fit.trend_p_value:.2g}",
        "column": fit.column or "(no name)",
        "lines": fit.lines and "{:,} to {:,}".format(*fit.lines),
        "values": f"{fit.observations:,}, from {plain_number(fit.smallest)} to "
        + plain_number(fit.largest),
        "dates": fit.first_date and f"{figures['first_date']} to {figures['last_date']}",
        "years": fit.years and f"{fit.years:.4g} ({_LENGTHS[str(fit.years_from)]})",
        "threshold": fit.threshold is not None
        and plain_number(fit.threshold)
        + chosen * fit.automatic_threshold
        + " (lower tail)" * fit.lower_tail,
        "separation": fit.separation is not None
        and separation_words(fit.separation) + chosen * automatic_separation,
        "fitted": f"a {fit.family.upper()}, to {fitted_values(fit)}",
        "cap": fit.cap is not None and f"{plain_number(fit.cap)}, reached by {fit.censored:,}",
        "rate": fit.rate and f"{fit.rate:.4g} a year",
        "missing, skipped": f"{fit.missing:,}",
        "ties": f"{fit.ties:,}",
        "resolution": f"{fit.resolution:.4g}" if fit.resolution else "none detected",
        "weights": fit.combination.name + (f", lifted from n = {lifted}" if lifted else ""),
    }
    return {label: str(text) for label, text in lines.items() if text}
