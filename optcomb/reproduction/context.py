"""What each figure is given, and what it gives back."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from optcomb.plots.style import figure_file
from optcomb.support.disk import write_text
from optcomb.support.export import csv_text
from optcomb.validator.compare import compare


@dataclass(frozen=True)
class Claim:
    """A statement of the paper in our words, what we measured, and the verdict that follows."""

    claim: str
    ours: str
    verdict: str


def judge(claim: str, ours: str, holds: Any, partly: Any = False) -> Claim:
    """The verdict from whether the claim holds outright, or failing that in part."""
    return Claim(claim, ours, "holds" if holds else "holds in part" if partly else "does not hold")


@dataclass(frozen=True)
class Section:
    """One part of the report, in Markdown. Its `finding` goes at the head of the report."""

    title: str
    text: str
    claims: list[Claim] = field(default_factory=list)
    finding: str = ""


@dataclass(frozen=True)
class Context:
    """Where results go, and how much work to spend on them."""

    folder: Path
    quick: bool
    seed: int
    jobs: int | None

    def samples(self, full: int) -> int:
        """A number of samples, cut down for a quick run."""
        return max(full // 25, 100) if self.quick else full

    def compare(self, estimators: Iterable[str], n: Any, xi: Any, **options: Any) -> pd.DataFrame:
        return compare(estimators, n, xi, rng=self.seed, jobs=self.jobs, **options)

    def figure(
        self, name: str, rows: int, columns: int, size: tuple[float, float]
    ) -> AbstractContextManager[list[Axes]]:
        return figure_file(self.folder / f"{name}.png", rows, columns, size)

    def save(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV, to eight digits so that the last bits of a BLAS do not show."""
        rows = (
            {key: float(f"{v:.8g}") if isinstance(v, float) else v for key, v in row.items()}
            for row in table.to_dict("records")
        )
        write_text(self.folder / f"{name}.csv", csv_text(rows))


def shown(name: str, description: str) -> str:
    """A figure with a link to its numbers."""
    return f"![{description}]({name}.png)\n\nNumbers: [{name}.csv]({name}.csv)."


def markdown_table(table: pd.DataFrame, form: str = "g") -> str:
    """A table, with floats in the given format."""
    lines = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    for row in table.itertuples(index=False):
        lines.append([format(v, form) if isinstance(v, float) else str(v) for v in row])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def percent_range(shares: pd.Series) -> str:
    """The least and the greatest, as percentages."""
    return f"{100 * shares.min():.1f} to {100 * shares.max():.1f}"
