"""The summary of one fit, as `optcomb levels`, `optcomb estimate` and ``print(fit)`` show it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from optcomb.report.tables import facts_text, printable, supported, table_text
from optcomb.report.words import Chosen, fitted_values, interval_name, per_unit, run_length
from optcomb.support.messages import plain_number

Row = dict[str, Any]

_HEADINGS = {"period": "period (years)", "return_level": "level", "ratio": "probability ratio"}
_HEADINGS |= {"cost": "cost a year", "change": "change in level"}
_MOST_NAMED = 20  # low outliers
_LENGTHS = {
    "observed": "observed",
    "span": "the span of the rows",
    "stated": "as given",
    "maxima": "fitted",
}


@dataclass(frozen=True)
class Report:
    """A fit's figures, as JSON has them, with what else its summary needs."""

    figures: Row
    asked: dict[str, tuple[str, ...]]  # each kind of table, with the columns of its questions
    chosen: Chosen
    outliers: list[tuple[float, int | None]]  # the low ones, as observed, each with any year

    @property
    def tables(self) -> dict[str, list[Row]]:
        """The rows of each table that has any."""
        return {name: self.figures[name] for name in self.asked if self.figures.get(name)}

    def levels_text(self, details: bool = False) -> str:
        """Return what was read, the tables, and then ξ and every choice that was made."""
        parts = [_lines([self._what_was_read()])]
        parts += [self._table(rows, len(self.asked[name])) for name, rows in self.tables.items()]
        parts.append(_lines([*self._choices(), *self.figures.get("notes", ())]))
        return "\n\n".join(parts + ([self._cross_check(), self._facts(True)] if details else []))

    def estimate_text(self, details: bool = False) -> str:
        """Return ξ, and below it what was chosen and read."""
        along = [
            {key: plain_number(x, 6) for key, x in row.items()}
            for row in self.figures.get("at", ())
        ]
        notes = _lines(self._notes() + self.chosen.prior_advice(self._fit.prior))
        return "\n\n".join(filter(None, [self._facts(details), _rows_text(along), notes]))

    @cached_property
    def _fit(self) -> Any:
        return SimpleNamespace(**self.figures)

    def _what_was_read(self) -> str:
        """Return a sentence that gives the record's size, range and dates."""
        fit = self._fit
        text = f"Read {fit.observations:,} values" + (f" of {fit.column}" if fit.column else "")
        text += f", from {self._range()}"
        if fit.missing:
            text += f" ({fit.missing:,} missing)"
        if fit.first_date:
            text += f", {fit.first_date} to {fit.last_date}"
        if fit.years:
            text += f": {fit.years:.4g} years ({_LENGTHS[fit.years_from]})"
        return text + "."

    def _range(self) -> str:
        """Return the record's smallest and largest values."""
        ends = plain_number(self._fit.smallest), plain_number(self._fit.largest)
        return f"{' to '.join(ends)} {self.chosen.units or ''}".rstrip()

    def _table(self, rows: list[Row], asked: int) -> str:
        """Return one table, whose rows start with this many columns of the question."""
        fit, shown_rows = self._fit, []
        for row in rows:
            *keys, found = list(row)[: asked + 1]
            shown = supported(row[found], row["lower"], row["upper"], row.get("predictive"))
            cells = {
                _HEADINGS.get(key, key): plain_number(row[key], 12).replace("inf", "infinity")
                for key in keys
            }
            if fit.trend:
                cells[f"at {fit.trend['covariate']}"] = plain_number(row["at"], 6)
            if "baseline" in row:
                cells["baseline"] = plain_number(row["baseline"], 6)
            cells[_HEADINGS.get(found, found)] = shown[0]
            cells[interval_name(fit.level, fit.prior)] = f"{shown[1]} to {shown[2]}"
            shown_rows.append(cells | ({"predictive": shown[3]} if "predictive" in row else {}))
        return _rows_text(shown_rows)

    def _choices(self) -> list[str]:
        """Return sentences on the family, the threshold, the run length, the `_notes`, and ξ."""
        fit, chosen = self._fit, self.chosen
        values = fitted_values(fit, 5 if fit.trend else 10)
        fitted = f"A {fit.family.upper()}{chosen.mark('family')} was fitted to {values}"
        if fit.automatic_threshold:
            fitted += " (automatic threshold)"
        lines = [fitted + (f", {fit.censored:,} of them at the cap." if fit.censored else ".")]
        if fit.separation is not None:
            gap = run_length(fit.separation) + chosen.mark("separation")
            each = ", so each value is an event" if fit.separation in (0, "0D") else ""
            lines.append(f"Declustering used a run length of {gap}{each}.")
        lines += chosen.declustering_words() + self._notes()
        if (plain := fit.without_prior) is None:
            lines.append(f"With no prior, xi is {_shape_words(self.figures)}.")
        else:
            lines.append(f"The prior on xi is {chosen.prior_words(fit.prior)}.")
            if fit.prior["sd"]:
                lines.append(
                    f"With it, xi is {_shape_words(self.figures)}, which is no longer unbiased."
                )
            lines.append(f"Without the prior, xi is {_shape_words(plain)}{self._rarest(plain)}.")
        return lines + chosen.prior_advice(fit.prior)

    def _notes(self) -> list[str]:
        """Return sentences on the fit's trend, historic floods and low outliers, if it has any."""
        fit, lines = self._fit, []
        if fit.trend:
            trend = SimpleNamespace(**fit.trend)
            what = "a slope" if trend.kind == "shift" else "a slope in the logarithm"
            slope, lower, upper = supported(trend.slope, trend.lower, trend.upper)
            lines += [
                f"The {trend.kind} trend has {what} of {slope} {per_unit(trend.covariate)} "
                f"({interval_name(fit.level, None)} {lower} to {upper}).",
                f"The fitted values and parameters are detrended to the mean {trend.covariate}, "
                f"{plain_number(trend.reference, 5)}.",
            ]
        for period in [fit.historic] if isinstance(fit.historic, dict) else fit.historic or ():
            floods = ", ".join(f"{value:.10g}" for value in period["values"]) or "none"
            when = (
                "{} to {}".format(*period["span"])
                if "span" in period
                else f"{period['years']:g} earlier years"
            )
            lines.append(f"Historic floods of {period['above']:.10g} or more, in {when}: {floods}.")
        if self.outliers:
            which = f"{'High' if fit.lower_tail else 'Low'} outliers{self.chosen.mark('floor')}"
            lines.append(f"{which} count only by their rank: {self._outliers()}.")
        elif fit.floor is not None:
            lines.append(f"No year reaches the floor of {fit.floor:.10g}.")
        return lines

    def _outliers(self) -> str:
        """Return the values of the low outliers, each with its years if it has any."""
        years = defaultdict(list)
        for value, year in self.outliers:
            years[f"{value + 0.0:.10g}"].append(year)
        names: list[str] = []
        for text, own in years.items():
            names += [text] * len(own) if None in own else [f"{text} in {', '.join(map(str, own))}"]
        more = len(names) - _MOST_NAMED
        return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")

    def _rarest(self, tables: Row) -> str:
        """Return a clause that gives the furthest row of the first of these tables that has one."""
        filled = (tables[name] for name in self.tables if tables[name] and name != "periods")
        if not (rows := next(filled, None)):
            return ""
        asked, furthest = next(iter(rows[0])), min if self._fit.lower_tail else max
        row = (max if asked == "period" else furthest)(rows[::-1], key=lambda row: row[asked])
        name, value = _named(row)
        return " and the {} is {} ({} to {})".format(
            name, *supported(value, row["lower"], row["upper"])
        )

    def _cross_check(self) -> str:
        """Return this fit's ξ and levels beside those of the classical methods."""
        fit = self._fit
        own = fit.levels + fit.quantiles
        fits = {"this fit": self.figures, "without the prior": fit.without_prior}
        fits |= {entry["method"]: entry for entry in fit.cross_check}
        rows = [{"cross-check": "xi"}, *({"cross-check": _named(row)[0]} for row in own)]
        for method, found in fits.items():
            if found is None or found["xi"] is None:
                continue
            rows[0][method] = f"{found['xi']:z.2f}"
            for cells, row, other in zip(
                rows[1:], own, found["levels"] + found["quantiles"], strict=True
            ):
                cells[method] = supported(
                    _named(row)[1], row["lower"], row["upper"], _named(other)[1]
                )[3]
        lines = [
            f"There is no fit by {e['method']}: {e['error']}."
            for e in fit.cross_check
            if e["error"]
        ]
        if fit.historic:
            lines.append("L-moments and maximum likelihood use no historic floods.")
        if fit.low_outliers:
            lines.append("L-moments and maximum likelihood take the outliers at face value.")
        return "\n".join([_rows_text(rows), *lines])

    def _facts(self, details: bool) -> str:
        """Return ξ and the facts of the fit. One that does not apply is left out."""
        fit, chosen = self._fit, self.chosen
        digits = 5 if fit.trend else 10  # detrending leaves a threshold with many
        threshold = fit.threshold is not None and plain_number(fit.threshold, digits)
        if threshold and fit.automatic_threshold:
            threshold += " (automatic)"
        if threshold and fit.lower_tail:
            threshold += " (lower tail)"
        location = plain_number(fit.location, 8) + (
            " (of minus the data)" if fit.lower_tail else ""
        )
        plain, lifted = fit.without_prior, fit.lifted_from
        facts = {
            "xi": f"{fit.xi:z.3f}",
            interval_name(fit.level, fit.prior): f"{fit.lower:z.3f} to {fit.upper:z.3f}",
            "standard error": f"{fit.se:.3f}",
            "prior": plain and f"{chosen.prior_words(fit.prior)}, so xi is no longer unbiased",
            "xi without the prior": plain and _shape_words(plain, 3),
            "scale": plain_number(fit.scale, 5),
            "location": (details or fit.threshold is None) and location,
            "fit, p-value": fit.p_value and f"{fit.p_value:.2g}",
            "trend, p-value": fit.trend_p_value is not None and f"{fit.trend_p_value:.2g}",
            "column": fit.column or "(no name)",
            "lines": details and fit.lines and "{:,} to {:,}".format(*fit.lines),
            "values": f"{fit.observations:,}, from {self._range()}",
            "dates": fit.first_date and f"{fit.first_date} to {fit.last_date}",
            "years": fit.years and f"{fit.years:.4g} ({_LENGTHS[fit.years_from]})",
            "threshold": threshold,
            "run length": fit.separation is not None
            and run_length(fit.separation) + chosen.mark("separation"),
            "fitted": f"a {fit.family.upper()}, to {fitted_values(fit, digits)}",
            "cap": fit.cap is not None and f"{plain_number(fit.cap)}, reached by {fit.censored:,}",
            "rate": details and fit.rate and f"{fit.rate:.4g} a year",
            "missing, skipped": f"{fit.missing:,}",
        }
        if details:
            facts["ties"] = f"{fit.ties:,}"
            facts["resolution"] = f"{fit.resolution:.4g}" if fit.resolution else "none detected"
            facts["weights"] = fit.combination + (f", lifted from n = {lifted}" if lifted else "")
        text = facts_text({name: str(text) for name, text in facts.items() if text})
        if details and fit.rows:
            counts = [*fit.rows.items(), ("read in all", sum(fit.rows.values()))]
            rows = [{"rows": count, "outcome": name} for name, count in counts]
            text += "\n\n" + table_text(rows, {"rows": ",d", "outcome": ""})
        return text


def _lines(sentences: list[str]) -> str:
    return "\n".join(map(printable, sentences))


def _rows_text(rows: list[dict[str, str]]) -> str:
    """Return a table of text, or nothing if it has no rows."""
    return table_text(rows, dict.fromkeys(rows[0], "s")) if rows else ""


def _shape_words(figures: Row, digits: int = 2) -> str:
    """Return ξ with its interval."""
    xi, lower, upper = (f"{figures[key]:z.{digits}f}" for key in ("xi", "lower", "upper"))
    return f"{xi} ({lower} to {upper})"


def _named(row: Row) -> tuple[str, float]:
    """Return the name and the value of the answer in a row for a period or a probability."""
    asked, found = [key for key in row if key != "at"][:2]
    name = (
        f"{plain_number(row[asked], 12)}-year level"
        if asked == "period"
        else f"{row[asked]:.12g} {found}"
    )
    return name + (f" at {plain_number(row['at'], 6)}" if "at" in row else ""), row[found]
