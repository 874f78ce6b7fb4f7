"""The one look of every figure, and making and saving figures."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, ScalarFormatter

from optcomb.support.disk import whole_file
from optcomb.support.messages import plain_number

XI_LABEL = "tail parameter ξ"

# Okabe and Ito's colours. Markers and dashes repeat on other periods, so grey print works too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "s^Dov*P"
_DASHES = ("-", "--", "-.", "-", ":", (0, (6, 1.5)))
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "svg.hashsalt": "optcomb",
    "text.parse_math": False,  # names come from users' files, and "$" in them is just a character
}


@contextmanager
def styled(ax: Axes | None, size: tuple[float, float] = (8, 4.5)) -> Iterator[Axes]:
    """The given axes, or new ones from pyplot, with the style in force."""
    ax = new_row(1, size)[1][0] if ax is None else ax
    with mpl.rc_context(_STYLE):
        yield ax


def new_row(count: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """A figure from pyplot, with so many axes side by side."""
    import matplotlib.pyplot as plt

    # Outside the style: a notebook's first figure turns on inline display through rcParams,
    # and leaving the context would turn it off again.
    figure = plt.figure(figsize=size, layout="constrained")
    with mpl.rc_context(_STYLE):
        return figure, list(figure.subplots(1, count, squeeze=False).flat)


@contextmanager
def figure_file(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5)
) -> Iterator[list[Axes]]:
    """Axes to draw on, which need no screen, and are saved to `path` at the end of the block."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=size, layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        with whole_file(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=130)


def line_style(index: int) -> dict[str, Any]:
    """The colour, marker and dashes of a figure's index-th curve."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "white" if index // len(COLOURS) % 2 else None,
    }


class _PlainFormatter(ScalarFormatter):
    """1,000,000 on a linear axis, with no power of ten or offset in its corner."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-7, 15))
        self._largest = 0

    def set_locs(self, locs: Any) -> None:
        super().set_locs(locs)
        self._largest = max(map(abs, locs), default=0)

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        if self._largest < 10_000:  # years have no comma
            return text
        return re.sub(r"(?<![.\d])\d+", lambda whole: f"{int(whole[0]):,}", text)


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "", legend: bool = True) -> Axes:
    """Label the axes, and put the legend beside them, clear of the data."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.set_title(title)
    for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
        text.set_parse_math(False)  # the user's own axes were made outside our style
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_PlainFormatter())
    ax.grid(True)
    if legend:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), handlelength=3)
    return ax


def plain_log_ticks(axis: Axis, ratio: float) -> None:
    """Label a logarithmic axis that spans this ratio. Matplotlib's own labels would need TeX."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 2000 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain_number(value, 6)))
    axis.set_minor_formatter(NullFormatter())


def legend_label(name: str) -> str:
    """Matplotlib drops a label that starts with an underscore."""
    return " " + name if name.startswith("_") else name
