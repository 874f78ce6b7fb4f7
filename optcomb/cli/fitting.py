"""The options and the printed facts that the commands for data share."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options
from optcomb.cli.source import reading

if TYPE_CHECKING:
    from optcomb.inference.result import Estimate

_LENGTHS = {"observed": "observed", "span": "the span of the rows", "stated": "as given"}


def _threshold(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    try:
        return text if text is None or text.strip().lower() == "auto" else float(text)
    except ValueError:
        raise click.BadParameter(f"write a number or auto, not {text!r}.") from None


def tail(threshold_default: str = "") -> Callable[..., Any]:
    """--threshold, --top, --years and --cap."""
    return options.together(
        click.option(
            "--threshold",
            callback=_threshold,
            metavar="VALUE",
            help="Use the values strictly beyond this; auto chooses it." + threshold_default,
        ),
        click.option("--top", type=int, help="Use this many of the most extreme values or events."),
        click.option("--years", type=float, help="The record's length.  [default: from the dates]"),
        click.option("--cap", type=float, help="A limit at which the values were cut off."),
    )


def fitting(separation_default: str = "none") -> Callable[..., Any]:
    """The options of the fit, and the reader's."""
    return options.together(
        click.option(
            "--separation",
            metavar="GAP",
            help="Keep one peak for each event. Events are more than this apart: 5D, 36h, a number "
            f"of rows, auto or none.  [default: {separation_default}]",
        ),
        click.option(
            "--lower-tail", is_flag=True, help="Use the smallest values, not the largest."
        ),
        click.option(
            "--combination",
            default="minimax:-1:1",
            metavar="NAME",
            help="A name or a weights file.",
        ),
        click.option("--level", type=float, default=0.95, help="The interval's level."),
        click.option("--resolution", type=float, help="The rounding step.  [default: detected]"),
        reading,
    )


several = options.together(
    click.option("--by", metavar="COLUMN", help="Fit a record for each value of this column."),
    click.option("--all-columns", is_flag=True, help="Fit every column of numbers."),
)


def facts(fit: "Estimate", automatic_separation: bool) -> dict[str, str]:
    """The estimate, what was chosen and what was read, for printing."""
    from optcomb.inference.result import summary

    figures, lifted = summary(fit), fit.combination.lifted_from
    chosen = " (automatic)"
    lines = {
        "xi": f"{fit.xi:.3f}",
        f"{100 * fit.level:g}% interval": f"{fit.lower:.3f} to {fit.upper:.3f}",
        "standard error": f"{fit.se:.3f}",
        "scale": f"{fit.scale:.5g}",
        "location": f"{fit.location:.8g}" + " (of minus the data)" * fit.lower_tail,
        "fit, p-value": fit.p_value and f"{fit.p_value:.2g}",
        "column": fit.column or "(no name)",
        "lines": fit.lines and "{:,} to {:,}".format(*fit.lines),
        "values": f"{fit.observations:,}, from {fit.smallest:.10g} to {fit.largest:.10g}",
        "dates": fit.first_date and f"{figures['first_date']} to {figures['last_date']}",
        "years": fit.years and f"{fit.years:.4g} ({_LENGTHS[str(fit.years_from)]})",
        "threshold": f"{fit.threshold:.10g}"
        + chosen * fit.automatic_threshold
        + " (lower tail)" * fit.lower_tail,
        "separation": fit.separation is not None
        and separation_words(fit.separation) + chosen * automatic_separation,
        "exceedances": f"{fit.exceedances:,}" + " events" * (fit.separation is not None),
        "cap": fit.cap is not None and f"{fit.cap:.10g}, reached by {fit.censored:,}",
        "rate": fit.rate and f"{fit.rate:.4g} a year",
        "missing, skipped": f"{fit.missing:,}",
        "ties": f"{fit.ties:,}",
        "resolution": f"{fit.resolution:.4g}" if fit.resolution else "none detected",
        "weights": fit.combination.name + (f", lifted from n = {lifted}" if lifted else ""),
    }
    return {label: str(text) for label, text in lines.items() if text}


def separation_words(separation: Any) -> str:
    """A duration as it is typed, or a number of rows."""
    from optcomb.records.separation import as_text

    if isinstance(separation, int):
        return f"{separation:,} row" + "s" * (separation != 1)
    return str(as_text(separation))


def is_automatic(separation: str | None) -> bool:
    """Whether the word for --separation leaves it to be chosen."""
    return (separation or "").strip().lower().startswith("auto")


def rounded_level(level: float, scale: float) -> float:
    """A level to five digits, or more if it dwarfs the tail's scale, for printing with ".12g"."""
    size = abs(level) / scale
    digits = min(4 + math.floor(math.log10(size)), 12) if 100 < size < math.inf else 5
    return float(f"{level:.{digits}g}")
