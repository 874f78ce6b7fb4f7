"""Reporting the progress of long work, without that work knowing how it is shown.

The work passes its steps through `track`. Whoever wants to show them wraps the call in `tracking`,
or in `showing_progress` for the usual bars. Otherwise nothing is reported.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
# From the steps, their number and a label, to the same steps.
Tracker = Callable[[Iterable[Any], int, str], Iterable[Any]]

_tracker: ContextVar[Tracker | None] = ContextVar("tracker", default=None)


def track(steps: Iterable[T], total: int, label: str) -> Iterable[T]:
    """Return the same steps, and report each to the current tracker, if any, as it finishes."""
    tracker = _tracker.get()
    return steps if tracker is None else tracker(steps, total, label)


@contextmanager
def tracking(tracker: Tracker) -> Iterator[None]:
    """Send the progress of the work in this block to `tracker`."""
    token = _tracker.set(tracker)
    try:
        yield
    finally:
        _tracker.reset(token)


@contextmanager
def showing_progress(wanted: bool | None = None) -> Iterator[None]:
    """Draw progress bars for the block: by default only on a terminal with no tracker yet."""
    if wanted not in (None, True, False):
        raise ValueError(f"progress must be True, False or None, not {wanted!r}")
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal and _tracker.get() is None if wanted is None else wanted):
        yield
        return
    from optcomb.support.bars import Bars

    with Bars() as bars, tracking(bars.follow):
        yield
