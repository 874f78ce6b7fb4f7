"""The options of the commands that fit data: estimate, levels and stability."""

import re
from dataclasses import dataclass
from typing import Any

import click

from optcomb.cli import options
from optcomb.cli.output import Outputs, check_outputs
from optcomb.cli.source import reading
from optcomb.support.messages import InputError


def _number_or(*words: str) -> Any:
    """Return a parser for an option whose value is a number, or one of these words."""

    def parse(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
        if text is None or ((word := text.strip().lower()) == "none" and word in words):
            return None
        try:
            return word if word in words else float(word)
        except ValueError:
            raise click.BadParameter(
                f"write a number or {' or '.join(words)}, not {text!r}."
            ) from None

    return parse


def _prior(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    """Parse --prior: a name, which the library checks, or the mean and sd of a normal prior."""
    if text is None or text.strip().lower() == "none":
        return None
    if text.strip()[:1].isalpha() and "," not in text:
        return text.strip().lower()
    try:
        mean, sd = map(float, text.replace("−", "-").split(","))
    except ValueError:
        raise click.BadParameter(
            f"write MEAN,SD, as in 0.1,0.12, or a name such as rain, not {text!r}."
        ) from None
    from scipy.stats import norm

    return norm(mean, sd)


def _periods(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Parse each --historic-period into the arguments of a `Historic`."""
    found = []
    for text in texts:
        try:
            years, above, floods = [*text.split(":", 2), ""][:3]
            span = re.fullmatch(r"(\d+)-(\d+)", years.strip())
            values = [float(value) for value in floods.split(",")] if floods else []
            found.append(
                (values, tuple(map(int, span.groups())) if span else float(years), float(above))
            )
        except ValueError:
            raise click.BadParameter(
                f"cannot read {text!r}; write YEARS:ABOVE:VALUES, as in 100:6000:7000,6100, or "
                "1850-1899:4000 if no flood exceeded 4000."
            ) from None
    return found or None


years = options.together(
    click.option("--from", "first", type=int, metavar="YEAR", help="Use no year before this."),
    click.option("--to", "last", type=int, metavar="YEAR", help="Use no year after this."),
)
lower_tail = click.option(
    "--lower-tail", is_flag=True, help="Use the smallest values, not the largest."
)
precision = options.together(
    click.option("--level", type=float, default=0.95, help="The confidence level."),
    click.option("--resolution", type=float, help="The rounding step.  [default: detected]"),
)
_combination = click.option(
    "--combination",
    default="minimax:-1:1",
    metavar="NAME",
    help="The weights that estimate xi: a name or a weights file.",
)
_length = options.section(
    "The years",
    click.option("--years", type=float, help="The record's length.  [default: from the dates]"),
    click.option(
        "--year-start",
        type=int,
        default=1,
        metavar="MONTH",
        help="For annual maxima, the month in which a year begins; 10 for water years.",
    ),
    click.option(
        "--min-coverage",
        type=float,
        metavar="SHARE",
        help="For annual maxima, the share of a year that must be observed, with each day "
        "weighted by how often extremes fall near it.  [default: 0.8]",
    ),
    years,
)
_trend = options.section(
    "A trend",
    click.option(
        "--trend",
        type=click.Choice(["shift", "scale"], case_sensitive=False),
        help="Fit a trend that adds to the values, or one that multiplies them.",
    ),
    click.option(
        "--covariate",
        metavar="COLUMN|FILE",
        help="What the trend follows: a column, or a file of years and values.  "
        "[default: the year]",
    ),
    click.option(
        "--at",
        callback=options.numbers,
        metavar="VALUES",
        help="Give the results at these values of the covariate, and plot them at the last.  "
        "[default: its value in the last year]",
    ),
    click.option(
        "--baseline",
        type=float,
        metavar="VALUE",
        help="For levels: give each level's change from this value of the covariate, and with "
        "--values their probability ratios against it.",
    ),
)
_historic = options.section(
    "Historic floods",
    click.option(
        "--historic",
        callback=options.numbers,
        metavar="VALUES",
        help="Every flood from before the record that exceeded --historic-above. Leave it out if "
        "none did.",
    ),
    click.option("--historic-years", type=float, help="The length of that historic period."),
    click.option(
        "--historic-above",
        type=float,
        metavar="VALUE",
        help="The perception threshold.  [default: the smallest historic flood]",
    ),
    click.option(
        "--historic-period",
        multiple=True,
        callback=_periods,
        metavar="YEARS:ABOVE[:VALUES]",
        help="One of several historic periods: its length or its FIRST-LAST years, its perception "
        "threshold, and any floods, as in 1850-1899:6000:7000,6100. Repeat it for each.",
    ),
)


def model(choosing: bool) -> options.Decorator:
    """Return the options that say what to fit. A `choosing` command has other defaults."""

    def default(chosen: str, plain: str) -> str:
        return f"  [default: {chosen if choosing else plain}]"

    return options.section(
        "What to fit",
        click.option(
            "--family",
            type=click.Choice(["gpd", "gev"], case_sensitive=False),
            help="gpd for peaks over threshold, gev for annual maxima."
            + default("gev for one value a year, or else gpd", "gpd"),
        ),
        click.option(
            "--threshold",
            callback=_number_or("auto"),
            metavar="VALUE|auto",
            help="Fit the values strictly beyond this." + default("auto", "the least extreme"),
        ),
        click.option("--top", type=int, help="Fit this many of the most extreme values or events."),
        click.option(
            "--prior",
            callback=_prior,
            metavar="NAME|MEAN,SD",
            help="A prior on xi: rain, flow, heat or wind for such records; broad; gumbel for "
            "xi = 0; none; or a normal prior such as 0.1,0.12."
            + default(
                "broad for dated readings and annual maxima, unless --family, --threshold, --top, "
                "--lower-tail or --pool is given, or a quantile of readings is asked for",
                "none",
            ),
        ),
        click.option(
            "--floor",
            callback=_number_or("auto", "none"),
            metavar="VALUE|auto|none",
            help="Annual maxima at or below this are low outliers, and count only by their rank."
            + default("auto", "none"),
        ),
        _length,
        _trend,
        _historic,
    )


def method(separation_default: str = "none") -> options.Decorator:
    """Return the options that say how to fit, and then those that say how to read the file."""
    return options.section(
        "What to fit",
        click.option(
            "--separation",
            metavar="GAP",
            help="Decluster with this run length, and keep each event's peak: 5D, 36h, a number "
            f"of rows, auto or none.  [default: {separation_default}]",
        ),
        click.option("--cap", type=float, help="A limit at which the values were censored."),
        lower_tail,
        options.section("The method", _combination, precision),
        options.section("Reading the file", reading),
    )


several = options.section(
    "Many records",
    click.option(
        "--by",
        callback=options.words,
        metavar="COLUMN[,COLUMN...]",
        help="Fit a record for each label in this column, or in these.",
    ),
    click.option("--all-columns", is_flag=True, help="Fit every column of numbers."),
)
pool = options.section(
    "Many records",
    click.option("--pool", is_flag=True, help="Pool the xi of those records, as one region."),
)


def display(drawn: str, detailed: str) -> options.Decorator:
    """Return the options that `Display` holds. `drawn` and `detailed` complete their help."""
    return options.section(
        "Output",
        options.outputs("the result", drawn, extra_suffixes=(".nc",)),
        click.option("--diagnostics", metavar="FILE", help="Draw the plots that judge the fit."),
        options.label,
        click.option(
            "--details",
            is_flag=True,
            help=f"Also print {detailed}; or, for several records, the warnings of each.",
        ),
    )


@dataclass(frozen=True)
class Display:
    """How a result is to be shown."""

    outputs: Outputs
    details: bool
    label: str | None

    @classmethod
    def taken_from(cls, choices: dict[str, Any]) -> "Display":
        """Take the options of `display` out of a command's `choices`, and check them."""
        as_json, out, plot, diagnostics, details, label = (
            choices.pop(name)
            for name in ("as_json", "out", "plot", "diagnostics", "details", "label")
        )
        inputs = [choices["file"] or "-", choices["combination"], choices["covariate"] or ""]
        outputs = check_outputs(as_json, out, plot, inputs, diagnostics, (".nc",))
        if label is not None and not (plot or diagnostics):
            raise InputError("--label is for a figure", "give --plot FILE, or leave it out")
        return cls(outputs, details, label)
