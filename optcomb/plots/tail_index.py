"""Figures for estimates with no threshold: the estimate itself, and what each rank adds to it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import digamma

from optcomb.basis.combination import Combination, family_of, label_of, spacings_in
from optcomb.estimators.gpd_classical import zhang_stephens
from optcomb.inference.tail_index import TailIndex, at_bend
from optcomb.plots.style import COLOURS, XI_LABEL, finish, new_row, plain_log_ticks, styled
from optcomb.plots.weights import check_combination
from optcomb.support.messages import InputError

SIZE = (11.5, 4.2)
_BENDS = (0.0, 0.25, 0.5, 1.0, 2.0)
_MOST_LABELS = 40


def plot_ranks(combination: Combination, ax: Axes | None = None) -> Axes:
    """Draw how much each rank contributes to a GPD combination's estimate.

    The estimate is nearly a weighted mean of the tail's local shape along the sample. The curve is
    that weight for each unit of log rank, near ξ = 0, so its area is about one. Where it is
    negative, the weights cancel the bias from the ranks above.

    Parameters
    ----------
    combination : Combination
        The weights, such as the ``.combination`` of the result of `train`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import optcomb as oc
    >>> oc.plot_ranks(oc.combination("linear", 40)).get_title()
    'linear, N = 40'
    """
    family_of(check_combination(combination)).require("R", "draw its A with plot_weights")
    I, J, a = spacings_in(combination)
    # A step in the local shape at one rank stretches every gap above it, and so changes each
    # log-spacing by the share of its length that lies there. Those shares are piecewise linear.
    ranks = np.union1d(I, J)
    depths, (i, j) = digamma(ranks), ranks.searchsorted([I, J])
    rates = a / (depths[j] - depths[i])
    slopes = np.cumsum(np.bincount(i, rates, len(ranks)) - np.bincount(j, rates, len(ranks)))
    curve = np.append(0, np.cumsum(slopes[:-1] * np.diff(depths)))
    with styled(ax) as ax:
        ax.plot(ranks, curve, color=COLOURS[0], marker="o" if len(ranks) < 50 else None)
        ax.fill_between(ranks, curve, color=COLOURS[0], alpha=0.15, linewidth=0)
        ax.axhline(0, color="0.5", linewidth=0.8, zorder=1)
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, combination.n)
        title = f"{label_of(combination)}, N = {combination.n:,}"
        return finish(
            ax, "rank, from the largest value", "contribution per unit of log rank", title, False
        )


def plot_tail_index(result: TailIndex) -> Figure:
    """Draw the estimate and its interval over the usual curve of ξ against k, and against the bend.

    The curve is Zhang and Stephens's estimate from the k most extreme values, for k up to half the
    sample, or 10,000. For several records, the figure has each one's estimate and interval instead.

    Parameters
    ----------
    result : TailIndex
        The result of `tail_index`.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.

    Examples
    --------
    >>> import optcomb as oc
    >>> figure = oc.plot_tail_index(oc.tail_index(oc.SecondOrder(0.5).rvs(200, 1)))
    >>> figure.axes[1].get_xlabel()
    'bend allowed'
    """
    if not isinstance(result, TailIndex):
        raise InputError(
            f"a TailIndex is needed, not {type(result).__name__}", "tail_index makes one"
        )
    figure, axes = new_row(2 if result.labels is None else 1, SIZE)
    draw_tail_index(result, axes)
    return figure


def draw_tail_index(result: TailIndex, axes: list[Axes], label: str = XI_LABEL) -> None:
    """Draw `plot_tail_index` on two axes, or on one for several records."""
    interval = f"{100 * result.level:g}% confidence interval"
    if (top := result._extremes) is None:
        with styled(axes[0]) as ax:
            places = np.arange(len(result.xi))
            ax.vlines(places, result.lower, result.upper, color=COLOURS[0], label=interval)
            ax.plot(places, result.xi, "o", color=COLOURS[0], label="estimate")
            every = slice(None, None, -(-len(places) // _MOST_LABELS))
            ax.set_xticks(places[every], map(str, result.labels[every]), rotation=90)
            finish(ax, "record", label, f"bend {result.bend:g}")
        return
    k = np.unique(np.geomspace(5, len(top) - 1, 80).astype(int))
    with styled(axes[0]) as ax:
        curve = [zhang_stephens(top[None, : count + 1]).item() for count in k]
        ax.plot(k, curve, color="black", label="Zhang–Stephens, from the top k")
        ax.axhline(result.xi, color=COLOURS[0], linestyle="--", label="estimate with no threshold")
        ax.axhspan(
            *np.clip([result.lower, result.upper], -20, 20),
            color=COLOURS[0],
            alpha=0.15,
            linewidth=0,
            label=interval,
        )
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, k[-1] / k[0])
        finish(
            ax,
            "number of extreme values, k",
            label,
            f"{result.n:,} values, bend {result.bend:g}",
            False,
        )
        ax.figure.legend(loc="outside lower center", ncols=3)
    bends = sorted({*_BENDS, result.bend})
    xi, lower, upper = np.clip([at_bend(result, bend) for bend in bends], -20, 20).T
    with styled(axes[1]) as ax:
        ax.sharey(axes[0])
        ax.plot(bends, xi, "o--", color=COLOURS[0])
        ax.fill_between(bends, lower, upper, color=COLOURS[0], alpha=0.15, linewidth=0)
        ax.axvline(result.bend, color="0.4", linewidth=1, linestyle=":")
        finish(ax, "bend allowed", label, "How the answer moves with the bend", False)
