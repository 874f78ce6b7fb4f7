"""The style that all figures share, and helpers that create, label and save them.

The style is applied only inside these helpers, so a user's own Matplotlib settings are untouched.
"""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, ScalarFormatter

from optcomb.support.disk import whole_file
from optcomb.support.messages import plain_number

XI_LABEL = "tail parameter ξ"

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers and dashes vary
# too, so that the curves also differ in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "s^Dov*P"
_DASHES = ("-", "--", "-.", "-", ":", (0, (6, 1.5)))
# Each of these estimators has the `line_style` of its place in the list. Names that are often
# drawn together are placed so that their colours differ.
_ESTIMATORS = (
    *("equal", "top-row", "quadratic", "optimal:0", "linear", "minimax", "adaptive"),
    *("minimax:-1:1", "zhang-stephens", "pwm", "least-mse:-0.5:0.5", "optimal:0.5", "optimal:-0.5"),
    *("mle", "minimax:-0.5:0.5", "least-mse:-1:1", "segers", "low-bias", "moments", "pickands"),
    *("drees", "hill", "dekkers", "yun", "optimal:1", "optimal:-1"),
    *("mixed-moment", "corrected-hill", "tail-index"),
)
# Any other name gets one of these markers, and one of Paul Tol's muted colours.
_OTHER_MARKERS = "<>phXd8H"
_OTHER_COLOURS = ("#332288", "#117733", "#882255", "#999933", "#44AA99", "#CC6677", "#AA4499")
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


class TrueTypeFigure(Figure):
    """A figure that embeds TrueType fonts in PDF and PostScript, as most journals require."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure as Matplotlib does, but without its default Type 3 fonts."""
        # PdfPages embeds its fonts later, by the user's settings, and the pages must agree.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with mpl.rc_context(fonts):
            super().savefig(fname, **options)


@contextmanager
def styled(ax: Axes | None, size: tuple[float, float] = (8, 4.5)) -> Iterator[Axes]:
    """Yield the given axes, or new ones from pyplot, with the style in force."""
    ax = new_row(1, size)[1][0] if ax is None else ax
    with mpl.rc_context(_STYLE):
        yield ax


def new_row(count: int, size: tuple[float, float], rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Return a new pyplot figure and its axes, with `count` side by side in each row."""
    import matplotlib.pyplot as plt

    # Outside the style: a notebook's first figure turns on inline display through rcParams,
    # and leaving the context would turn it off again.
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=TrueTypeFigure)
    with mpl.rc_context(_STYLE):
        return figure, list(figure.subplots(rows, count, squeeze=False).flat)


@contextmanager
def figure_file(
    path: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5)
) -> Iterator[list[Axes]]:
    """Yield a grid of axes, and save their figure to `path` when the block ends.

    The figure is made without pyplot, so it needs no screen.
    """
    with mpl.rc_context(_STYLE):
        figure = TrueTypeFigure(figsize=size, layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        with whole_file(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=130)


def line_style(index: int) -> dict[str, Any]:
    """Return the style of a figure's index-th curve. For an estimator, use `estimator_style`."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "white" if index // len(COLOURS) % 2 else None,
    }


def estimator_style(name: str) -> dict[str, Any]:
    """Return an estimator's colour, marker and dashes, which depend on its name alone."""
    name = {"least-mse": "least-mse:-0.5:0.5"}.get(name, name)  # the default range
    if name in _ESTIMATORS:
        return line_style(_ESTIMATORS.index(name))
    code = zlib.crc32(name.encode(errors="replace"))  # unlike hash(), the same in every run
    code, colour = divmod(code, len(_OTHER_COLOURS))
    code, marker = divmod(code, len(_OTHER_MARKERS))
    return line_style(code) | {"color": _OTHER_COLOURS[colour], "marker": _OTHER_MARKERS[marker]}


class _PlainFormatter(ScalarFormatter):
    """Tick labels such as 1,000,000, with no power of ten or offset in the axis's corner."""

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
    """Label a logarithmic axis with plain numbers. `ratio` is its top over its bottom."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 2000 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain_number(value, 6)))
    axis.set_minor_formatter(NullFormatter())


def legend_label(name: str) -> str:
    """Return the name as a legend entry. Matplotlib would drop one that starts with "_"."""
    return " " + name if name.startswith("_") else name
