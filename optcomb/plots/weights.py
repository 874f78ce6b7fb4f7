"""Heat maps: of a combination's weights R and A, and of small tables of results."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from optcomb.basis.combination import Combination, family_of, label_of
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.plots.style import styled
from optcomb.support.checks import Array, check_choice
from optcomb.support.messages import InputError, family_lead

_LINEAR_UP_TO = 8  # the largest weight over the median one; beyond this the colours are logarithmic


def plot_weights(
    combination: Combination, matrix: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a combination's weights as a heat map.

    Red is positive and blue is negative; cells that can hold no weight are grey. If a few weights
    are much larger than the rest, the colours follow a logarithmic scale away from zero.

    Parameters
    ----------
    combination : Combination
        The weights to draw. From a solver's result, pass its ``.combination``.
    matrix : {"R", "A"}, optional
        R holds the weights on the elementals, and A those on the log-spacings. The default is R if
        the combination has one, and otherwise A.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.plot_weights(oc.combination("linear", 7), matrix="A").get_title()
    'Weights A: linear, N = 7'
    """
    check_combination(combination)
    if matrix is None:
        matrix = "R" if "R" in family_of(combination).extras and combination.unbiased else "A"
    check_choice(matrix, "matrix", ("R", "A"))
    lifted = f", lifted from {combination.lifted_from}" if combination.lifted_from else ""
    size = f"{family_lead(combination.family)}N = {combination.n}"
    title = f"Weights {matrix}: {label_of(combination)}, {size}{lifted}"
    return plot_matrix(getattr(combination, matrix), matrix, title, ax)


def check_combination(combination: Any) -> Combination:
    """Return the weights to draw, or refuse anything else."""
    if not isinstance(combination, Combination):
        raise InputError(
            f"a Combination is needed, not {type(combination).__name__}",
            "from a solver's result, pass its .combination",
        )
    return combination


def plot_matrix(values: Array, letter: str, title: str, ax: Axes | None) -> Axes:
    """Draw any n-by-n matrix that is laid out like R or A; `letter` says which."""
    n, (norm, ticks) = len(values), _colour_scale(values)
    unused = np.tri(n, k=(ELEMENTALS if letter == "R" else SPACINGS) - 1, dtype=bool)
    with styled(ax, (5.5, 4.5)) as ax:
        image = ax.imshow(
            np.ma.array(values, mask=unused),
            cmap=colormaps["RdBu_r"].with_extremes(bad="0.85"),
            norm=norm,
            extent=(0.5, n + 0.5, n + 0.5, 0.5),
            interpolation="nearest",
        )
        ax.figure.colorbar(image, ax=ax, label="weight", shrink=0.8, ticks=ticks, format="%g")
        ax.set(xlabel="J (rank of the smaller point)", ylabel="I (rank of the larger point)")
        ax.set_title(textwrap.fill(title, 50, break_on_hyphens=False), parse_math=False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True))
        return ax


def _colour_scale(values: Array) -> tuple[Normalize, list[float] | None]:
    """Return a colour scale centred on zero, with its ticks if it is logarithmic."""
    sizes = np.abs(values[values != 0])
    limit, typical = sizes.max(), max(np.median(sizes), sizes.max() / 1e5)
    if limit < _LINEAR_UP_TO * typical:
        return Normalize(-limit, limit), None
    powers = 10.0 ** np.arange(np.ceil(np.log10(typical / 2)), np.log10(limit) + 1e-9)
    return AsinhNorm(typical / 2, -limit, limit), [*-powers, 0, *powers]


def plot_cells(
    table: pd.DataFrame,
    ax: Axes,
    title: str,
    limits: tuple[float, float],
    boxed: pd.DataFrame | None = None,
) -> None:
    """Draw a small table as shaded, labelled cells, with a box round those that `boxed` marks.

    The shades span `limits`: from white to blue, or from blue to red if the lower one is negative.
    """
    values, signed, norm = table.to_numpy(float), limits[0] < 0, Normalize(*limits)
    ax.imshow(values, cmap="RdBu_r" if signed else "Blues", norm=norm, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        depth = abs(value) / limits[1] if signed else norm(value)
        text = (
            f"{value:z.2f}" if abs(value) < 10 else f"{value:.0f}" if abs(value) < 1e3 else "huge"
        )
        colour = "white" if depth > 0.6 else "black"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
        if boxed is not None and boxed.iloc[row, column]:
            box = Rectangle((column - 0.46, row - 0.44), 0.92, 0.88, fill=False, linewidth=1.6)
            ax.add_patch(box)
    ax.set_xticks(
        range(table.shape[1]),
        [label if isinstance(label, str) else f"{label:g}" for label in table.columns],
    )
    ax.set_yticks(range(len(table)), table.index)
    ax.set(title=title, xlabel=table.columns.name)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
