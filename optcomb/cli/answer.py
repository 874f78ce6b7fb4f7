"""The report on one record: fit it, save and draw the result, and print the answer first."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from optcomb.cli import options
from optcomb.cli.fitting import Display
from optcomb.cli.output import print_text
from optcomb.cli.source import read_data, read_data_and_covariate
from optcomb.report.words import stated, with_units

if TYPE_CHECKING:
    from optcomb.inference.result import Estimate

Row = dict[str, Any]
Shown = tuple[Any, Callable[[], None]]  # a result for JSON, and a function that prints it as text


@dataclass(frozen=True)
class Asked:
    """The questions of the command levels."""

    numbers: Row  # by the name of their option
    per_value: str | None  # an option that asks about one observation, and not about a year
    per_year: str | None  # the name of a quantity that needs the record's length


def run(file: str | None, choices: Row, asked: Asked | None, display: Display) -> Shown:
    """Fit one record, and write its files. With nothing `asked`, the result is ξ alone."""
    from optcomb.inference.estimate import estimate, fit_record, record_and_options
    from optcomb.inference.questions import no_years
    from optcomb.inference.result import report_of

    places = {name: choices.pop(name) for name in ("at", "baseline")}
    data = _read(file, choices)
    if asked:
        record, checked = record_and_options(data, choices, asked.per_value)
        if asked.per_year and record.undated and not (checked.selection.annual or choices["years"]):
            raise no_years(record.undated, asked.per_year)  # before any other complaint
    fit = fit_record(record, checked) if asked else estimate(data, **choices)
    if fit.threshold is not None:
        fit = replace(fit, warnings=(*fit.warnings, *gev_hint(data, fit.observations, fit.years)))
    report = report_of(fit, asked.numbers if asked else None, **places, details=display.details)
    figures = report.figures
    for message in figures["warnings"][len(fit.warnings) :]:
        warnings.warn(message, stacklevel=1)
    method = stated(fit.family, fit.combination.name, figures["prior"])
    if asked:
        display.outputs.save_tables(figures, report.tables, method)
    else:
        in_latex = dict.fromkeys(("xi", "lower", "upper", "se"), ".3f") | {"exceedances": "d"}
        in_latex |= dict.fromkeys(("location", "scale"), ".6g")
        display.outputs.save(figures, [figures], in_latex, stated=method)
    name = with_units(data.attrs.get("long_name") or fit.column or "value", report.chosen.units)
    _draw(fit, figures, display, display.label or name, places)
    text = report.levels_text if asked else report.estimate_text
    return figures, lambda: print_text(text(display.details))


def _read(file: str | None, choices: Row) -> Any:
    """Return the record's chosen years. The covariate and the historic floods go into `choices`."""
    from optcomb.inference.historic import Historic
    from optcomb.records.column import within_years

    values, years, above, more = (
        choices.pop(f"historic{part}") for part in ("", "_years", "_above", "_period")
    )
    periods = [] if (values, years, above) == (None, None, None) else [(values or (), years, above)]
    if history := [Historic(*period) for period in periods + (more or [])]:
        choices["historic"] = history[0] if len(history) == 1 else history
    if choices["covariate"] is None:
        data = read_data(file, choices)
    else:
        data, choices["covariate"] = read_data_and_covariate(file, choices, choices["covariate"])
    return within_years(data, choices.pop("first"), choices.pop("last"), choices["year_start"])


def gev_hint(data: Any, observations: int | None, years: float | None) -> tuple[str, ...]:
    """Suggest the GEV, and return that warning, if a GPD was fitted by default to yearly rows."""
    from optcomb.records.column import as_column
    from optcomb.records.record import Record

    few = years and observations and observations < 2 * years
    if options.given("family") or not few or not Record(as_column(data, False)).yearly:
        return ()
    hint = "There is one row a year, or fewer. If they are annual maxima, give --family gev."
    warnings.warn(hint, stacklevel=1)
    return (hint,)


def _draw(fit: "Estimate", figures: Row, display: Display, label: str, places: Row) -> None:
    """Write the figures that --plot and --diagnostics name."""
    plot, diagnostics = display.outputs.plot, display.outputs.diagnostics
    if not (plot or diagnostics):
        return
    from optcomb.plots.fit import PANEL_SIZE, draw_panels, panels, plot_fit
    from optcomb.plots.levels import plot_return_levels, plot_trend
    from optcomb.plots.style import figure_file

    if plot:
        at, periods = places["at"], [row["period"] for row in figures.get("levels", ())]
        with figure_file(plot, 1, *((2, (14, 4.8)) if fit.trend else (1, (8, 4.5)))) as axes:
            if fit.trend:
                ends = [min(periods), max(periods)] if periods else None
                marks = [*(at or ()), *([] if places["baseline"] is None else [places["baseline"]])]
                plot_trend(fit, axes[0], periods=ends, at=marks, label=label)
            if periods:
                longest = max(*periods, 100, 5 * figures["years"])
                plot_return_levels(fit, axes[-1], longest=longest, at=at and at[-1], label=label)
            else:
                plot_fit(fit, axes[-1], label=label)
    if diagnostics:
        count, (width, height) = len(panels(fit)), PANEL_SIZE
        with figure_file(diagnostics, 1, count, (count * width, height)) as axes:
            draw_panels(fit, axes, label)
