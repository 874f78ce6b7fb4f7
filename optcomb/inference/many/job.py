"""What is asked of each of many records, and its row of answers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from optcomb.inference.families.protocol import Draws
from optcomb.inference.fitter import Case, fit_cases, prepare
from optcomb.inference.levels import check_periods, check_probabilities
from optcomb.inference.method import Method
from optcomb.inference.request import Request
from optcomb.inference.result import Estimate
from optcomb.inference.tables import level_row, quantile_row, table_cautions
from optcomb.records.collection import is_empty
from optcomb.records.column import Cell, check_lower_tail
from optcomb.support.checks import Array
from optcomb.support.gap_codes import check_keep
from optcomb.support.messages import on_command_line, speaking
from optcomb.support.progress import tracking

Row = dict[str, Any]

NUMBERS = ("xi", "lower", "upper", "level", "se", "scale", "location", "threshold")
COUNTS = ("exceedances", "observations", "missing", "ties", "censored")
OPTIONAL = ("resolution", "years", "rate", "p_value")
_FIELDS = (*NUMBERS, *COUNTS, *OPTIONAL, "separation", "trend_p_value")
_LEVEL = ("return_level", "lower", "upper", "predictive")
_QUANTILE = ("quantile", "lower", "upper", "predictive")
EMPTY = "all the values are missing"


@dataclass(frozen=True)
class Job:
    """The checked options, in a form that can be sent to workers."""

    method: Method
    request: Request
    lower_tail: bool
    keep: tuple[float, ...]
    periods: Array | None
    probabilities: Array | None
    command_line: bool = field(default_factory=on_command_line)

    @classmethod
    def checked(
        cls,
        method: Method,
        request: Request,
        lower_tail: Any,
        keep: Any,
        periods: Any,
        probabilities: Any,
    ) -> "Job":
        return cls(
            replace(method.suited(request), jobs=1),
            request,
            check_lower_tail(lower_tail),
            check_keep(keep),
            None if periods is None else check_periods(periods),
            None if probabilities is None else check_probabilities(probabilities),
        )

    @contextmanager
    def working(self) -> Iterator[None]:
        """A task's surroundings, here or on a worker. The one bar is that of the records."""
        with tracking(lambda steps, total, label: steps), speaking(self.command_line):
            yield

    def fits(self, records: Sequence[Any]) -> Iterator[tuple[int, tuple[Case, Estimate] | str]]:
        """Each record's place, with its fit or else the reason, in no order."""
        sizes: dict[tuple[int, int], dict[int, Case]] = defaultdict(dict)
        for place, record in enumerate(records):
            if isinstance(record, ValueError):  # the reader could not make a record of it
                yield place, str(record)
            elif isinstance(record, Cell) and record.name is None and is_empty(record):
                yield place, EMPTY
            else:
                try:
                    history = self.request.history(record, self.lower_tail, self.keep)
                    case = prepare(history, self.request, self.method)
                    sizes[case.tail.exceedances, case.tail.censored][place] = case
                except ValueError as error:
                    yield place, str(error)
        for cases in sizes.values():
            try:
                fits = fit_cases(list(cases.values()), self.method)
            except ValueError as error:  # the weights cannot serve these counts
                yield from dict.fromkeys(cases, str(error)).items()
            else:
                yield from zip(cases, zip(cases.values(), fits, strict=True), strict=True)

    def row(self, fit: Estimate, pooled: Draws | None = None) -> Row:
        """The fit and the answers. A question that fails leaves the others."""
        row, answers = {key: getattr(fit, key) for key in _FIELDS}, []
        for row_of, number, names in self.questions:
            try:
                answers.append(row_of(fit, number, pooled))
                row |= {name: answers[-1][key] for key, name in names.items()}
            except ValueError as error:
                row.setdefault("error", str(error))
        return row | {"warnings": [*fit.warnings, *table_cautions(fit, answers, bool(pooled))]}

    @cached_property
    def questions(self) -> list[tuple[Any, float, dict[str, str]]]:
        """For each period or probability: what answers it, itself, and each answer's column."""
        probabilities = [] if self.probabilities is None else self.probabilities.tolist()
        found: list[tuple[Any, float, dict[str, str]]] = [
            (quantile_row, p, {key: f"{key}_{p:.12g}" for key in _QUANTILE}) for p in probabilities
        ]
        taken = {name for _, _, names in found for name in names.values()}
        for period in [] if self.periods is None else self.periods.tolist()[::-1]:
            names = {key: f"{key}_{period:.12g}" for key in _LEVEL}
            names |= {key: f"return_level_{name}" for key, name in names.items() if name in taken}
            found.insert(0, (level_row, period, names))
        return found

    @property
    def answer_columns(self) -> list[str]:
        return list(dict.fromkeys(name for *_, names in self.questions for name in names.values()))
