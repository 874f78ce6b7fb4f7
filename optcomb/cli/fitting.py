"""The options that the commands for data share."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from optcomb.cli import options
from optcomb.cli.source import reading


def _threshold(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    try:
        return text if text is None or text.strip().lower() == "auto" else float(text)
    except ValueError:
        raise click.BadParameter(f"write a number or auto, not {text!r}.") from None


def _prior(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if text.strip().isalpha():
        return text
    try:
        mean, sd = map(float, text.replace("−", "-").split(","))
    except ValueError:
        raise click.BadParameter(f"write MEAN,SD, as in 0.1,0.12, not {text!r}.") from None
    from scipy.stats import norm

    return norm(mean, sd)


def tail(threshold_default: str = "") -> Callable[..., Any]:
    """The options that say what to fit."""
    return options.together(
        options.family,
        click.option(
            "--threshold",
            callback=_threshold,
            metavar="VALUE",
            help="Use the values strictly beyond this; auto chooses it." + threshold_default,
        ),
        click.option("--top", type=int, help="Use this many of the most extreme values or events."),
        click.option("--years", type=float, help="The record's length.  [default: from the dates]"),
        click.option(
            "--year-start",
            type=int,
            default=1,
            metavar="MONTH",
            help="For the GEV, the month in which a year begins; 10 for water years.",
        ),
        click.option(
            "--prior",
            callback=_prior,
            metavar="MEAN,SD",
            help="A normal prior on xi, such as 0.1,0.12 for floods.",
        ),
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
        click.option("--cap", type=float, help="A limit at which the values were cut off."),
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


shown = options.together(
    click.option("--diagnostics", metavar="FILE", help="Draw the plots that judge the fit."),
    click.option(
        "--details", is_flag=True, help="Print everything about the fit, or each record's warnings."
    ),
)
several = options.together(
    click.option("--by", metavar="COLUMN", help="Fit a record for each value of this column."),
    click.option("--all-columns", is_flag=True, help="Fit every column of numbers."),
    click.option("--pool", is_flag=True, help="Pool the xi of those records, as one region."),
)


def separation_words(separation: Any) -> str:
    """A duration as it is typed, or a number of rows."""
    from optcomb.records.declustering import as_text

    if isinstance(separation, int):
        return f"{separation:,} row" + "s" * (separation != 1)
    return str(as_text(separation))


def is_automatic(separation: str | None) -> bool:
    """Whether the word for --separation leaves it to be chosen."""
    return (separation or "").strip().lower().startswith("auto")


def draw_diagnostics(fit: Any, path: Path | None) -> None:
    """Write --diagnostics."""
    if path:
        from optcomb.plots.diagnostics import PANEL_SIZE, draw_panels, panels
        from optcomb.plots.style import figure_file

        count = len(panels(fit))
        with figure_file(path, 1, count, (count * PANEL_SIZE[0], PANEL_SIZE[1])) as axes:
            draw_panels(fit, axes)


def with_hint(fit: Any, data: Any) -> Any:
    """The fit, with any hint among its warnings."""
    if fit.family == "gev":
        return fit
    return replace(fit, warnings=(*fit.warnings, *hints(data, fit.observations, fit.years)))


def hints(data: Any, observations: int, years: float | None) -> tuple[str, ...]:
    """Give a word on the GEV, if the rows are yearly and the user named no family."""
    from optcomb.records.column import as_column
    from optcomb.records.record import Record

    source = click.get_current_context().get_parameter_source("family")
    few = years and observations < 2 * years
    if source != ParameterSource.DEFAULT or not few or not Record(as_column(data, False)).yearly:
        return ()
    hint = "There is one row a year. If each is its year's extreme, give --family gev."
    warnings.warn(hint, stacklevel=1)
    return (hint,)
