"""Heat maps of R and A."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.ticker import MaxNLocator

from optcomb.basis.combination import Combination, family_of
from optcomb.basis.triangle import ELEMENTALS, SPACINGS
from optcomb.plots.style import styled
from optcomb.support.checks import Array, check_choice
from optcomb.support.messages import family_lead

_DWARFING = 8  # the largest weight over the typical one, from which a linear scale shows too little


def plot_weights(
    combination: Combination, matrix: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a combination's elemental weights R or its log-spacing weights A.

    The default is R, or A for the GEV, which has no R.

    Red is positive and blue negative; cells that hold no weight are grey. Where a few weights dwarf
    the rest, the colours follow a logarithmic scale away from zero.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.plot_weights(oc.combination("linear", 7), matrix="A").get_title()
    'A of linear, N = 7'
    """
    if not isinstance(combination, Combination):
        raise ValueError(
            f"a Combination is needed, not {type(combination).__name__}; "
            "from a solver's result, pass its .combination"
        )
    if matrix is None:
        matrix = "R" if "R" in family_of(combination).extras else "A"
    check_choice(matrix, "matrix", ("R", "A"))
    lifted = f", lifted from {combination.lifted_from}" if combination.lifted_from else ""
    size = f"{family_lead(combination.family)}N = {combination.n}"
    title = f"{matrix} of {combination.name}, {size}{lifted}"
    return plot_matrix(getattr(combination, matrix), matrix, title, ax)


def plot_matrix(values: Array, letter: str, title: str, ax: Axes | None) -> Axes:
    """Draw any matrix laid out like R or A."""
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
        ax.set_title(title, parse_math=False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True))
        return ax


def _colour_scale(values: Array) -> tuple[Normalize, list[float] | None]:
    """A scale centred on zero that shows the typical weight too, and its ticks if it needs any."""
    sizes = np.abs(values[values != 0])
    limit, typical = sizes.max(), max(np.median(sizes), sizes.max() / 1e5)
    if limit < _DWARFING * typical:
        return Normalize(-limit, limit), None
    powers = 10.0 ** np.arange(np.ceil(np.log10(typical / 2)), np.log10(limit) + 1e-9)
    return AsinhNorm(typical / 2, -limit, limit), [*-powers, 0, *powers]
