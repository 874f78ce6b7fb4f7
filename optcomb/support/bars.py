"""Progress bars on standard error, drawn by rich.

This is apart from `optcomb.support.progress` so that rich is imported only when a bar is wanted.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import Progress

_QUIET_SECONDS = 0.5  # work that ends sooner gets no bar


class Bars(Progress):
    """A bar for each piece of work that has lasted long enough to need one."""

    def __init__(self) -> None:
        console = Console(stderr=True, force_terminal=True, force_jupyter=False)
        super().__init__(console=console, transient=True, redirect_stdout=False)

    def follow(self, steps: Iterable[Any], total: int, label: str) -> Iterator[Any]:
        """Yield the steps, and advance a bar of their own after each."""
        task = self.add_task(label, total=total, visible=total > 1)
        try:
            for step in steps:
                yield step
                self.advance(task)
        finally:
            self.remove_task(task)

    def get_renderables(self) -> Iterable[RenderableType]:
        """Yield the table of bars for rich to draw, without those that have only just begun."""
        yield self.make_tasks_table(t for t in self.tasks if (t.elapsed or 0) > _QUIET_SECONDS)
