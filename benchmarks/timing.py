"""Timing two things against each other."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

Work = Callable[[], object]


@dataclass(frozen=True)
class Result:
    """One line of the report."""

    work: str
    ours: str
    baseline: str
    measured: str
    target: str
    met: bool


def seconds(work: Work) -> float:
    """The time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours: Work, baseline: Work, rounds: int) -> tuple[float, float]:
    """The best time of each. They take turns, so that both meet the same state of the machine."""
    times = []
    for _ in range(rounds):
        time.sleep(0.2)  # for the other side's BLAS threads to stop spinning
        first = seconds(ours)
        times.append((first, seconds(baseline)))
    return min(first for first, _ in times), min(second for _, second in times)


def faster(work: str, times: tuple[float, float], target: float) -> Result:
    """A line whose target is to be so many times faster."""
    ratio = times[1] / times[0]
    measured = f"{ratio:,.{2 if ratio < 10 else 1 if ratio < 100 else 0}f}× faster"
    return Result(work, *_both(times), measured, f"{target:,g}× faster", ratio >= target)


def within(work: str, times: tuple[float, float], target: float) -> Result:
    """A line whose target is to take at most so many times as long."""
    ratio = times[0] / times[1]
    measured = f"{ratio:.2f}× its time"
    return Result(work, *_both(times), measured, f"at most {target:g}×", ratio <= target)


def python(*arguments: str) -> str:
    """What a fresh interpreter prints."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def duration(value: float) -> str:
    """Seconds in a readable unit."""
    unit, factor = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * factor:.3g} {unit}"


def _both(times: tuple[float, float]) -> tuple[str, str]:
    return duration(times[0]), duration(times[1])
