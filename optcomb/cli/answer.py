"""The report on one record: fit it, save and draw the result, and print the answer first."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from optcomb.cli import options
from optcomb.cli.fitting import Display
from optcomb.cli.output import print_facts, print_table, printable
from optcomb.cli.source import read_data, read_data_and_covariate
from optcomb.support.messages import plain_number

if TYPE_CHECKING:
    from optcomb.inference.result import Estimate

Row = dict[str, Any]
Report = tuple[Any, Callable[[], None]]  # a result for JSON, and a function that prints it as text

_PERIODS = (2.0, 10.0, 50.0, 100.0)
# For each table: the key of what it is asked, and the key of what it answers.
_TABLES = {
    "levels": ("period", "return_level"),
    "quantiles": ("probability", "quantile"),
    "periods": ("value", "period"),
    "ratios": ("value", "ratio"),
}
_HEADINGS = {"period": "period (years)", "return_level": "level", "ratio": "probability ratio"}
_MOST_NAMED = 20  # low outliers
_LENGTHS = {
    "observed": "observed",
    "span": "the span of the rows",
    "stated": "as given",
    "maxima": "fitted",
}


def run(file: str | None, choices: Row, asked: Row | None, display: Display) -> Report:
    """Fit one record, and write its files. With nothing `asked`, the result is ξ alone."""
    from optcomb.inference import estimate
    from optcomb.inference.result import parameters_at, summary
    from optcomb.support.checks import finite_array

    places = {name: choices.pop(name) for name in ("at", "baseline")}
    data = _read(file, choices)
    if asked and (asked["periods"] or asked["values"] or not asked["probabilities"]):
        _check_length(data, choices)
    fit = (estimate.fit if asked else estimate.estimate)(data, **choices)
    if fit.family == "gpd":
        fit = replace(fit, warnings=(*fit.warnings, *gev_hint(data, fit.observations, fit.years)))
    figures, units = summary(fit), data.attrs.get("units")
    name = data.attrs.get("long_name") or fit.column or "value"
    if asked:
        figures |= _answers(fit, asked | places, display.details)
        rows = [row for name in _TABLES for row in figures[name]]
        blank = dict.fromkeys(key for row in rows for key in row)
        display.outputs.save(figures, [blank | row for row in rows])
    else:
        figures["without_prior"] = _shape(fit.without_prior) if fit.without_prior else None
        if places["at"]:
            figures["at"] = [parameters_at(fit, at) for at in finite_array(places["at"], "--at")]
        in_latex = dict.fromkeys(("xi", "lower", "upper", "se"), ".3f") | {"exceedances": "d"}
        in_latex |= dict.fromkeys(("location", "scale"), ".6g")
        display.outputs.save(figures, [figures], in_latex)
    _draw(fit, figures, display, display.label or with_units(name, units), places)
    notes = _notes(fit, choices, data.attrs.get("year_start", 1))
    show = _print_levels if asked else _print_estimate
    return figures, partial(show, fit, figures, display, units, notes)


def _read(file: str | None, choices: Row) -> Any:
    """Return the record's chosen years. The covariate and the historic floods go into `choices`."""
    from optcomb.inference.historic import Historic
    from optcomb.records.column import within_years

    values, years, above = (choices.pop(f"historic{part}") for part in ("", "_years", "_above"))
    if (values, years, above) != (None, None, None):
        choices["historic"] = Historic(values or (), years, above)
    if choices["covariate"] is None:
        data = read_data(file, choices)
    else:
        data, choices["covariate"] = read_data_and_covariate(file, choices, choices["covariate"])
    return within_years(data, choices.pop("first"), choices.pop("last"), choices["year_start"])


def _check_length(data: Any, choices: Row) -> None:
    """Refuse a record of unknown length before any work, and before any other complaint."""
    from optcomb.inference.levels import no_years
    from optcomb.records.calendar import calendar_of
    from optcomb.records.column import as_column

    if choices["family"] == "gev" or choices["years"] is not None:
        return
    if isinstance(reason := calendar_of(as_column(data, False)), ValueError):
        raise no_years(reason)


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


def _answers(fit: "Estimate", asked: Row, details: bool) -> Row:
    """Return what levels adds to a fit's summary, having warned of what is amiss in its tables."""
    from optcomb.inference.cross_check import cross_check
    from optcomb.inference.levels import shortest_period, table_warnings
    from optcomb.inference.result import source_of

    source = source_of(fit)
    if not (asked["periods"] or asked["probabilities"]):
        reached = [period for period in _PERIODS if period >= shortest_period(source)]
        asked = asked | {"periods": reached or _PERIODS[-1:]}
    found: Row = _tables(fit, asked)
    messages = table_warnings(source, [row for rows in found.values() for row in rows])
    for message in messages:
        warnings.warn(message, stacklevel=1)
    plain = fit.without_prior
    found["without_prior"] = (
        _shape(plain) | _tables(plain, asked | {"baseline": None}) if plain else None
    )
    if details:
        found["cross_check"] = cross_check(fit, found["levels"], found["quantiles"])
    return {"warnings": (*fit.warnings, *messages)} | found


def _shape(fit: "Estimate") -> Row:
    """Return ξ and the limits of its interval."""
    return {"xi": fit.xi, "lower": fit.lower, "upper": fit.upper}


def _tables(fit: "Estimate", asked: Row) -> dict[str, list[Row]]:
    """Return the rows of each of the `_TABLES`. One that was not asked for has none."""
    from optcomb.inference.levels import placed, questions, table_rows
    from optcomb.inference.result import source_of

    source, at, baseline = source_of(fit), asked["at"], asked["baseline"]

    def table(kind: str, numbers: Any) -> list[Row]:
        if not numbers:
            return []
        return table_rows(source, placed(source, questions(kind, numbers), at, baseline))

    return {
        "levels": table("period", asked["periods"]),
        "quantiles": table("probability", asked["probabilities"]),
        "periods": table("value", asked["values"]),
        "ratios": table("ratio", baseline is not None and asked["values"]),
    }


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


def _print_levels(
    fit: "Estimate", figures: Row, display: Display, units: str | None, notes: list[str]
) -> None:
    """Print what was read, the tables, and then ξ and every choice that was made."""
    click.echo(printable(_what_was_read(fit, figures, units)))
    for name, (asked, found) in _TABLES.items():
        rows = []
        for row in figures[name]:
            shown = supported(row[found], row["lower"], row["upper"], row.get("predictive"))
            cells = {_HEADINGS.get(asked, asked): plain_number(row[asked], 12)}
            if fit.trend:
                cells[f"at {fit.trend.covariate}"] = plain_number(row["at"], 6)
            if "baseline" in row:
                cells["baseline"] = plain_number(row["baseline"], 6)
            cells[_HEADINGS.get(found, found)] = shown[0]
            cells[interval_name(fit.level, fit.prior)] = f"{shown[1]} to {shown[2]}"
            rows.append(cells | ({"predictive": shown[3]} if "predictive" in row else {}))
        _print_rows(rows)
    click.echo()
    for line in (*_choices(fit, figures, display, notes), *_legend(fit, figures)):
        click.echo(printable(line))
    if display.details:
        _print_cross_check(fit, figures)
        click.echo()
        _print_facts(fit, figures, display, units)


def _print_rows(rows: list[dict[str, str]]) -> None:
    """Print a blank line and a table of text, unless it has no rows."""
    if rows:
        click.echo()
        print_table(rows, dict.fromkeys(rows[0], "s"))


def supported(middle: float, lower: float, upper: float, other: float | None = None) -> list[str]:
    """Write a figure, its limits and any `other` to the digits that the interval supports.

    The last digit is the second of the distance to the nearer limit. A figure that is far further
    off goes by its own distance, and none has under two digits. With no distance, it has three.
    """
    near, texts = min(middle - lower, upper - middle), []
    for value in (middle, lower, upper, *([] if other is None else [other])):
        far = abs(value - middle)
        distance = far if far > 10 * near else near
        unit = min(distance or abs(value) / 10, abs(value) or math.inf)
        if math.isfinite(value) and 0 < unit < math.inf and 1e-6 < abs(value) < 1e15:
            decimals = 1 - math.floor(math.log10(unit))
            texts.append(f"{round(value, decimals):,.{min(max(decimals, 0), 15)}f}")
        else:
            texts.append("-" if math.isnan(value) else f"{value:.2g}".replace("inf", "infinity"))
    return texts


def with_units(name: str, units: str | None) -> str:
    """Return the name of the values, followed by their units if the file states any."""
    return f"{name} ({units})" if units else name


def interval_name(level: float, prior: Any) -> str:
    """Return the name of an interval, which is a credible interval under a prior."""
    return f"{100 * level:g}% {'confidence' if prior is None else 'credible'} interval"


def run_length(separation: Any) -> str:
    """Return a run length as it is typed, or as a number of rows."""
    from optcomb.records.declustering import as_text

    if isinstance(separation, int):
        return "1 row" if separation == 1 else f"{separation:,} rows"
    return str(as_text(separation))


def _what_was_read(fit: "Estimate", figures: Row, units: str | None) -> str:
    """Return a sentence that gives the record's size, range and dates."""
    text = f"Read {fit.observations:,} values" + (f" of {fit.column}" if fit.column else "")
    text += f", from {_range(fit, units)}"
    if fit.missing:
        text += f" ({fit.missing:,} missing)"
    if fit.first_date:
        text += f", {figures['first_date']} to {figures['last_date']}"
    if fit.years:
        text += f": {fit.years:.4g} years ({_LENGTHS[str(fit.years_from)]})"
    return text + "."


def _range(fit: "Estimate", units: str | None) -> str:
    """Return the record's smallest and largest values."""
    return f"{plain_number(fit.smallest)} to {plain_number(fit.largest)} {units or ''}".rstrip()


def _notes(fit: "Estimate", choices: Row, files_year_start: int) -> list[str]:
    """Return sentences on the fit's trend, historic floods and low outliers, if it has any."""
    lines = []
    if trend := fit.trend:
        what = "a slope" if trend.kind == "shift" else "a slope in the logarithm"
        slope, lower, upper = supported(trend.slope, trend.lower, trend.upper)
        lines += [
            f"The {trend.kind} trend has {what} of {slope} {per_unit(trend.covariate)} "
            f"({interval_name(fit.level, None)} {lower} to {upper}).",
            f"The fitted values and parameters are detrended to the mean {trend.covariate}, "
            f"{plain_number(trend.reference, 5)}.",
        ]
    if history := fit.historic:
        floods = ", ".join(f"{value:.10g}" for value in history.values) or "none"
        lines.append(
            f"Historic floods of {history.above:.10g} or more, in {history.years:g} earlier "
            f"years: {floods}."
        )
    if fit.low_outliers:
        start = choices["year_start"] if choices["year_start"] != 1 else files_year_start
        side = "High" if fit.lower_tail else "Low"
        how = "" if isinstance(choices["floor"], float) else " (automatic)"
        lines.append(f"{side} outliers{how} count only by their rank: {_outliers(fit, start)}.")
    elif isinstance(choices["floor"], float):
        lines.append(f"No year reaches the floor of {choices['floor']:.10g}.")
    return lines


def per_unit(covariate: str) -> str:
    """Return the words that follow a slope."""
    return "a year" if covariate == "year" else f"per unit of {covariate}"


def _outliers(fit: "Estimate", year_start: int) -> str:
    """Return the observed values of the low outliers, each with its year if it has one."""
    from optcomb.records.timeline import Timeline, timeline_of, year_of

    peaks, trend = fit.peaks, fit.trend
    fitted = trend.removed(peaks) if trend else peaks
    low = peaks[(fitted.rank(method="first", ascending=not fit.lower_tail) <= fit.low_outliers)]
    timeline = timeline_of(low.index) if fit.first_date else None
    if not isinstance(timeline, Timeline):
        names = [f"{value:.10g}" for value in low]
    else:
        rows_of = low.groupby(low.to_numpy()).indices
        years = dict(zip(timeline.rows, year_of(timeline.months, year_start), strict=True))
        names = [
            f"{value:.10g} in {', '.join(str(years[row]) for row in rows)}"
            for value, rows in rows_of.items()
        ]
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _choices(fit: "Estimate", figures: Row, display: Display, notes: list[str]) -> list[str]:
    """Return sentences on the family, the threshold and the run length; the `notes`; and then ξ."""
    from optcomb.inference.result import fitted_values

    values = fitted_values(fit, 5 if fit.trend else 10)
    fitted = f"A {fit.family.upper()}{display.mark('family')} was fitted to {values}"
    if fit.automatic_threshold:
        fitted += " (automatic threshold)"
    lines = [fitted + (f", {fit.censored:,} of them at the cap." if fit.censored else ".")]
    if fit.separation is not None:
        gap = run_length(fit.separation) + display.mark("separation")
        each = "" if fit.separation else ", so each value is an event"
        lines.append(f"Declustering used a run length of {gap}{each}.")
    lines += notes
    if (plain := figures["without_prior"]) is None:
        return [*lines, f"With no prior, xi is {_shape_words(figures)}."]
    lines.append(f"The prior on xi is {prior_words(fit.prior, display)}.")
    if fit.prior != "gumbel":
        lines.append(f"With it, xi is {_shape_words(figures)}, which is no longer unbiased.")
    lines.append(f"Without the prior, xi is {_shape_words(plain)}{_rarest_level(plain, fit)}.")
    return lines + prior_advice(fit.prior)


def _shape_words(figures: Row, digits: int = 2) -> str:
    """Return ξ with its interval."""
    return "{:z.{d}f} ({:z.{d}f} to {:z.{d}f})".format(
        figures["xi"], figures["lower"], figures["upper"], d=digits
    )


def _rarest_level(tables: Row, fit: "Estimate") -> str:
    """Return a clause that gives the longest period's level, or else the furthest quantile."""
    if tables["levels"]:
        row = max(tables["levels"][::-1], key=lambda row: row["period"])
    else:
        furthest = min if fit.lower_tail else max
        row = furthest(tables["quantiles"][::-1], key=lambda row: row["probability"])
    name, level = _level_in(row)
    return " and the {} is {} ({} to {})".format(
        name, *supported(level, row["lower"], row["upper"])
    )


def _level_in(row: Row) -> tuple[str, float]:
    """Return the name and the value of the return level or the quantile in a row."""
    at = f" at {plain_number(row['at'], 6)}" if "at" in row else ""
    if "return_level" in row:
        return f"{plain_number(row['period'], 12)}-year level{at}", row["return_level"]
    return f"{row['probability']:.12g} quantile{at}", row["quantile"]


def prior_words(prior: Any, display: Display) -> str:
    """Return a prior's name, mean and standard deviation."""
    from optcomb.inference.prior import described

    facts = described(prior)
    name = facts.get("name", "normal") + display.mark("prior")
    if not facts["sd"]:
        return f"{name}, which fixes it at {facts['mean']:g}"
    digits = 2 if "name" in facts else 6
    return f"{name}, with mean {facts['mean']:g} and sd {facts['sd']:.{digits}g}"


def prior_advice(prior: Any) -> list[str]:
    """Return a sentence that points to the named priors, if the prior is the broad one."""
    if prior != "broad":
        return []
    return ["A named prior would usually narrow the interval: --prior rain, flow, heat or wind."]


def _legend(fit: "Estimate", figures: Row) -> list[str]:
    """Return sentences that say what the tables' figures mean."""
    lines = []
    if fit.lower_tail:
        lines.append("In the lower tail, a level is exceeded by the values that fall below it.")
    if fit.family == "gev" and figures["levels"]:
        lines.append("The T-year level has a chance of 1/T of being exceeded in each year.")
    if fit.family == "gev" and figures["quantiles"]:
        extreme = "minimum" if fit.lower_tail else "maximum"
        lines.append(f"A quantile is that of the annual {extreme}, and not of one reading.")
    if figures["ratios"]:
        lines.append(
            "The probability ratio is the chance of exceeding a value, over that at the baseline."
        )
    return [
        *lines,
        "The predictive level is exceeded once in its period, allowing for the fit's uncertainty.",
    ]


def _print_cross_check(fit: "Estimate", figures: Row) -> None:
    """Print this fit's ξ and levels beside those of the classical methods."""
    own = figures["levels"] + figures["quantiles"]
    fits = {"this fit": figures, "without the prior": figures["without_prior"]}
    fits |= {entry["method"]: entry for entry in figures["cross_check"]}
    rows = [{"cross-check": "xi"}, *({"cross-check": _level_in(row)[0]} for row in own)]
    for method, found in fits.items():
        if found is None or found["xi"] is None:
            continue
        rows[0][method] = f"{found['xi']:z.2f}"
        others = found["levels"] + found["quantiles"]
        for cells, row, other in zip(rows[1:], own, others, strict=True):
            limits = row["lower"], row["upper"]
            cells[method] = supported(_level_in(row)[1], *limits, _level_in(other)[1])[3]
    _print_rows(rows)
    for entry in figures["cross_check"]:
        if entry["error"]:
            click.echo(f"There is no fit by {entry['method']}: {entry['error']}.")
    if fit.historic:
        click.echo("L-moments and maximum likelihood use no historic floods.")
    if fit.low_outliers:
        click.echo("L-moments and maximum likelihood take the outliers at face value.")


def _print_estimate(
    fit: "Estimate", figures: Row, display: Display, units: str | None, notes: list[str]
) -> None:
    """Print the result of the command estimate."""
    _print_facts(fit, figures, display, units)
    _print_rows(
        [{key: plain_number(x, 6) for key, x in row.items()} for row in figures.get("at", ())]
    )
    if lines := notes + prior_advice(fit.prior):
        click.echo("\n".join(["", *map(printable, lines)]))


def _print_facts(fit: "Estimate", figures: Row, display: Display, units: str | None) -> None:
    """Print ξ, and below it what was chosen and read. A fact that does not apply is left out."""
    from optcomb.inference.result import fitted_values

    digits = 5 if fit.trend else 10  # detrending leaves a threshold with many
    threshold = fit.threshold is not None and plain_number(fit.threshold, digits)
    if threshold and fit.automatic_threshold:
        threshold += " (automatic)"
    if threshold and fit.lower_tail:
        threshold += " (lower tail)"
    location = plain_number(fit.location, 8) + (" (of minus the data)" if fit.lower_tail else "")
    plain, details, lifted = figures["without_prior"], display.details, fit.combination.lifted_from
    facts = {
        "xi": f"{fit.xi:z.3f}",
        interval_name(fit.level, fit.prior): f"{fit.lower:z.3f} to {fit.upper:z.3f}",
        "standard error": f"{fit.se:.3f}",
        "prior": plain and f"{prior_words(fit.prior, display)}, so xi is no longer unbiased",
        "xi without the prior": plain and _shape_words(plain, 3),
        "scale": plain_number(fit.scale, 5),
        "location": (details or fit.family == "gev") and location,
        "fit, p-value": fit.p_value and f"{fit.p_value:.2g}",
        "trend, p-value": fit.trend_p_value is not None and f"{fit.trend_p_value:.2g}",
        "column": fit.column or "(no name)",
        "lines": details and fit.lines and "{:,} to {:,}".format(*fit.lines),
        "values": f"{fit.observations:,}, from {_range(fit, units)}",
        "dates": fit.first_date and f"{figures['first_date']} to {figures['last_date']}",
        "years": fit.years and f"{fit.years:.4g} ({_LENGTHS[str(fit.years_from)]})",
        "threshold": threshold,
        "run length": fit.separation is not None
        and run_length(fit.separation) + display.mark("separation"),
        "fitted": f"a {fit.family.upper()}, to {fitted_values(fit, digits)}",
        "cap": fit.cap is not None and f"{plain_number(fit.cap)}, reached by {fit.censored:,}",
        "rate": details and fit.rate and f"{fit.rate:.4g} a year",
        "missing, skipped": f"{fit.missing:,}",
    }
    if details:
        facts["ties"] = f"{fit.ties:,}"
        facts["resolution"] = f"{fit.resolution:.4g}" if fit.resolution else "none detected"
        facts["weights"] = fit.combination.name + (f", lifted from n = {lifted}" if lifted else "")
    print_facts({name: str(text) for name, text in facts.items() if text})
    if details and fit.rows:
        counts = [*fit.rows.items(), ("read in all", sum(fit.rows.values()))]
        click.echo()
        print_table(
            [{"rows": n, "outcome": name} for name, n in counts], {"rows": ",d", "outcome": ""}
        )
