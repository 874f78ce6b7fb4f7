"""What each part of the report is given, what it returns, and the helpers that the parts share."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import optcomb as oc
from optcomb.covariance.samples import Block, Purpose
from optcomb.plots.style import figure_file
from optcomb.support.disk import write_text
from optcomb.support.export import csv_text
from optcomb.support.threads import one_blas_thread
from optcomb.support.workers import run
from optcomb.version import __version__

Random = np.random.Generator
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper in our words, what we measured, and the verdict that follows."""

    claim: str
    ours: str
    verdict: str


def judge(claim: str, ours: str, holds: Any, partly: Any = False) -> Claim:
    """Return the claim with its verdict, from whether it holds outright or only in part."""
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
    """Where the results go, how much work to spend on them, and which tables are already made."""

    folder: Path
    quick: bool
    seed: int
    jobs: int | None
    # For each table in the folder so far, the release that computed it.
    versions: dict[str, str] = field(default_factory=dict)

    def table(self, name: str, compute: Callable[["Context"], pd.DataFrame]) -> pd.DataFrame:
        """Return the table in NAME.csv, computing and saving it first unless it is there already.

        It is always read from the file, so the report is the same whether or not it was reused.
        """
        if name not in self.versions:
            self.save(name, compute(self))
        return pd.read_csv(self.folder / f"{name}.csv")

    def save(self, name: str, table: pd.DataFrame) -> None:
        """Write NAME.csv, to eight digits so that the last bits of a BLAS do not show."""
        rows = (
            {key: float(f"{v:.8g}") if isinstance(v, float) else v for key, v in row.items()}
            for row in table.to_dict("records")
        )
        write_text(self.folder / f"{name}.csv", csv_text(rows))
        self.versions[name] = __version__

    def figure(
        self, name: str, rows: int, columns: int, size: tuple[float, float]
    ) -> AbstractContextManager[list[Axes]]:
        """Give a grid of axes, whose figure is saved as NAME.png when the block ends."""
        return figure_file(self.folder / f"{name}.png", rows, columns, size)

    def samples(self, full: int) -> int:
        """Return a number of samples, which is cut down in a quick run."""
        return max(full // 25, 100) if self.quick else full

    def random(self, *address: int) -> Random:
        """Return a generator of simulated records. Those of different addresses are independent."""
        return Block(0, 0, self.seed, (Purpose.RECORDS, *address)).generator()

    def compare(self, estimators: Iterable[str], n: Any, xi: Any, **options: Any) -> pd.DataFrame:
        """Call `optcomb.compare` with the run's seed and workers."""
        return oc.compare(estimators, n, xi, rng=self.seed, jobs=self.jobs, **options)

    def estimate_many(self, records: Any, threshold: Any = None, **options: Any) -> pd.DataFrame:
        """Call `optcomb.estimate_many` with the run's seed, from within one case of a study."""
        return oc.estimate_many(
            records, threshold, rng=self.seed, jobs=1, progress=False, **options
        )

    def study(
        self, label: str, rows: Callable[..., Rows], cases: Iterable[Sequence[Any]]
    ) -> pd.DataFrame:
        """Return the table of ``rows(self, *case)`` over the cases, which the workers share."""
        tasks = [partial(_without_warnings, rows, self, *case) for case in cases]
        parts = run(tasks, len(tasks), self.jobs, label)
        return pd.DataFrame([row for part in parts for row in part])


def _without_warnings(rows: Callable[..., Rows], *arguments: Any) -> Rows:
    """Run one case of a study. Among thousands of simulated records, some always get a warning."""
    with warnings.catch_warnings(action="ignore", category=UserWarning), one_blas_thread():
        return rows(*arguments)


def misses(lower: Any, upper: Any, truth: Any, prefix: str = "") -> dict[str, float]:
    """Return the shares of the intervals that lie wholly below the truth, and wholly above it.

    A record that was refused has no interval, and counts as missing on both sides.
    """
    lower, upper, truth = (np.asarray(part, float) for part in (lower, upper, truth))
    low, high = np.mean(~(upper >= truth)), np.mean(~(lower <= truth))
    return {f"{prefix}low": float(low), f"{prefix}high": float(high)}


def shown(name: str, description: str, table: str | None = None) -> str:
    """Return the Markdown for a figure, with a link to its table, by default of the same name."""
    return f"![{description}]({name}.png)\n\nNumbers: {link(table or name)}."


def link(table: str) -> str:
    """Return the Markdown link to a table's file."""
    return f"[{table}.csv]({table}.csv)"


def markdown_table(table: pd.DataFrame | Mapping[str, Any], form: str = "g") -> str:
    """Return a table in Markdown, with its floats in the given format."""
    table = pd.DataFrame(table)
    lines = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    for row in table.itertuples(index=False):
        lines.append([format(v, form) if isinstance(v, float) else str(v) for v in row])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def percent_range(shares: Any) -> str:
    """Return the least and the greatest of some shares, as percentages."""
    shares = np.asarray(shares)
    return f"{100 * shares.min():.1f} to {100 * shares.max():.1f}"


def both_sides(table: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Return each row's percentages of misses as one cell: too low, and then too high."""
    low, high = (100 * table[prefix + side] for side in ("low", "high"))
    return low.map("{:.1f}, ".format) + high.map("{:.1f}".format)


def listed(numbers: Iterable[float]) -> str:
    """Return numbers with commas between them, and with proper minus signs."""
    return ", ".join(f"{number:g}".replace("-", "−") for number in numbers)
