"""The phrases that the summaries, the plots and the exports of a fit share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from optcomb.support.messages import either, option, plain_number
from optcomb.version import __version__


@dataclass(frozen=True)
class Chosen:
    """What a summary says of a fit beyond its figures: what was chosen for the user, and units."""

    automatic: frozenset[str] = frozenset()  # the names of the options
    instead_of_prior: str | None = None  # the option that turned the default prior off
    instead_of_declustering: str | None = None  # and the one that turned that off
    units: str | None = None

    def with_automatic(self, **options: Any) -> "Chosen":
        """Return the same, with those of these options that leave the choice to us."""
        names = {
            name
            for name, value in options.items()
            if isinstance(value, str) and value in ("auto", "default")
        }
        return replace(self, automatic=self.automatic | names)

    def about(self, attrs: Mapping[str, Any]) -> "Chosen":
        """Return the same, with the units of a record."""
        return replace(self, units=attrs["units"]) if "units" in attrs else self

    def mark(self, name: str) -> str:
        """Return the words to print after this option's value, if the user did not choose it."""
        return " (automatic)" if name in self.automatic else ""

    def declustering_words(self) -> list[str]:
        """Return a sentence that says why readings were not declustered, if an option did that."""
        if not (name := self.instead_of_declustering):
            return []
        return [f"As {option(name)} is about one reading, there was no declustering."]

    def prior_words(self, prior: Mapping[str, Any]) -> str:
        """Return a prior's name, mean and standard deviation."""
        name = prior.get("name", either("the one given", "normal")) + self.mark("prior")
        if not prior["sd"]:
            return f"{name}, which fixes it at {prior['mean']:g}"
        digits = 2 if "name" in prior else 6
        return f"{name}, with mean {prior['mean']:g} and sd {prior['sd']:.{digits}g}"

    def prior_advice(self, prior: Mapping[str, Any] | None) -> list[str]:
        """Return advice on the priors, if there is only the broad one or that was turned off."""
        named = either("prior='rain', 'flow', 'heat' or 'wind'", "--prior rain, flow, heat or wind")
        if prior is None and self.instead_of_prior:
            return [
                f"No prior was used, as {option(self.instead_of_prior)} turns the default one off.",
                f"To have it, give {option('prior', 'broad')}; or to suit the record, {named}.",
            ]
        if prior and prior.get("name") == "broad":
            return [f"A named prior would usually narrow the interval: {named}."]
        return []


NOTHING = Chosen()


def stated(family: str, weights: str, prior: Mapping[str, Any] | None) -> dict[str, str]:
    """Return the method, the prior and the release in words, for an export to state."""
    words = "none"
    if prior:
        words = prior.get("name") or f"mean {prior['mean']:.6g}, sd {prior['sd']:.6g}"
    method = f"{family.upper()}, with xi from the log-spacing weights {weights}"
    return {"method": method, "prior": words, "version": __version__}


def stated_in(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """Return what `stated` gave, from among a table's attrs."""
    return {key: attrs[key] for key in ("method", "prior", "version") if key in attrs}


def interval_name(level: float, prior: Any) -> str:
    """Return the name of an interval, which is a credible interval under a prior."""
    return f"{100 * level:g}% {'confidence' if prior is None else 'credible'} interval"


def fitted_values(fit: Any, digits: int = 10) -> str:
    """Return what was fitted, in a few words."""
    if fit.threshold is None:
        return f"{fit.exceedances:,} annual {'minima' if fit.lower_tail else 'maxima'}"
    kind = "values" if fit.separation is None else "events"
    side = "below" if fit.lower_tail else "above"
    return f"{fit.exceedances:,} {kind} {side} {plain_number(fit.threshold, digits)}"


def run_length(separation: int | str | None) -> str:
    """Return a run length as it is typed, or as a number of rows."""
    if isinstance(separation, int):
        return "1 row" if separation == 1 else f"{separation:,} rows"
    return str(separation)


def per_unit(covariate: str) -> str:
    """Return the words that follow a slope."""
    return "a year" if covariate == "year" else f"per unit of {covariate}"


def with_units(name: str, units: str | None) -> str:
    """Return the name of the values, followed by their units if the file states any."""
    return f"{name} ({units})" if units else name
