"""The former home of `plot_cells`."""

from optcomb.plots.weights import plot_cells as plot_cells
