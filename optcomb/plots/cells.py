"""A small table as shaded, labelled cells."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle


def plot_cells(
    table: pd.DataFrame,
    ax: Axes,
    title: str,
    limits: tuple[float, float],
    boxed: pd.DataFrame | None = None,
) -> None:
    """Shade each value between `limits`: from white up, or both ways if the lower is negative."""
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
    ax.set_xticks(range(table.shape[1]), [f"{label:g}" for label in table.columns])
    ax.set_yticks(range(len(table)), table.index)
    ax.set(title=title, xlabel=table.columns.name)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
