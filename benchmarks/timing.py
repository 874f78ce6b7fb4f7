"""Timing optcomb against a baseline in the same run, and the rows that report it."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

Work = Callable[[], object]


@dataclass(frozen=True)
class Result:
    """One row of the table."""

    work: str
    ours: str
    baseline: str = ""
    ratio: str = ""


def seconds(work: Work) -> float:
    """Return the time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours: Work, baseline: Work, rounds: int) -> tuple[float, float]:
    """Return the best time of each. They take turns, so that both meet the same load."""
    times = []
    for _ in range(rounds):
        time.sleep(0.2)  # for the other side's BLAS threads to stop spinning
        first = seconds(ours)
        times.append((first, seconds(baseline)))
    return min(first for first, _ in times), min(second for _, second in times)


def faster(work: str, times: tuple[float, float]) -> Result:
    """Return a row that says how many times faster ours is."""
    ratio = times[1] / times[0]
    return Result(
        work, *_both(times), f"{ratio:,.{2 if ratio < 10 else 1 if ratio < 100 else 0}f}× faster"
    )


def within(work: str, times: tuple[float, float]) -> Result:
    """Return a row that says how many times as long ours takes."""
    return Result(work, *_both(times), f"{times[0] / times[1]:.2f}× its time")


def cold(words: str, rounds: int, *more: str) -> Result:
    """Time a command in a fresh interpreter, against the imports that any such program needs.

    The `more` arguments are not shown.
    """
    command = partial(python, "-m", "optcomb", *words.split(), *more)
    return within(f"`{words}`, cold", race(command, IMPORTS, rounds))


def peak_megabytes(script: str) -> float:
    """Return the most memory that a fresh interpreter holds while it runs the script."""
    peak = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    return float(python("-c", f"{script}\n{peak}")) * 1024 / 1e6


def python(*arguments: str) -> str:
    """Return what a fresh interpreter prints."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


IMPORTS = partial(python, "-c", "import numpy, scipy.stats, pandas")


def duration(value: float) -> str:
    """Return seconds in a readable unit."""
    unit, factor = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * factor:.3g} {unit}"


def _both(times: tuple[float, float]) -> tuple[str, str]:
    return duration(times[0]), duration(times[1])
