"""The plot of a pooled region: each site's own ξ, and where pooling moves it."""

import numpy as np
from matplotlib.axes import Axes

from optcomb.inference.pool import Region
from optcomb.plots.style import COLOURS, XI_LABEL, finish, styled

_MOST_NAMED = 40  # sites whose names fit along the axis
_MOST_BARS = 150  # beyond about this many sites, the bars are drawn thinner


def plot_region(region: Region, ax: Axes | None = None) -> Axes:
    """Draw each site's own and pooled ξ with their intervals, over the region's mean.

    Parameters
    ----------
    region : Region
        From `pool`. Its sites are drawn in order of their own ξ, and named if there are up to 40.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import optcomb as oc
    >>> floods = stats.gumbel_r.rvs(size=(20, 8), random_state=0)
    >>> years = pd.period_range("2001", "2020", freq="Y")
    >>> oc.plot_region(oc.pool(pd.DataFrame(floods, years), family="gev")).get_ylabel()
    'tail parameter ξ'
    """
    if not isinstance(region, Region):
        raise ValueError(f"the result of pool is needed, not {type(region).__name__}")
    sites = region.sites.dropna(subset="xi").sort_values("own_xi")
    places = np.arange(1, len(sites) + 1)
    level = f"{100 * region.level:g}% confidence\ninterval of the mean"
    size, width = np.interp(len(sites), (20, 200), (4.5, 1.5)), min(1.2, _MOST_BARS / len(sites))
    with styled(ax) as ax:
        band = region.lower, region.upper
        ax.axhspan(*band, color=COLOURS[5], alpha=0.25, linewidth=0, label=level)
        ax.axhline(region.xi, color=COLOURS[1], linestyle="--", label="regional mean")
        for prefix, shift, colour, marker, name in (
            ("own_", -0.17, "0.5", "o", "site alone"),
            ("", 0.17, COLOURS[0], "s", "site, pooled"),
        ):
            xi, lower, upper = (
                sites[prefix + key].clip(-99, 99) for key in ("xi", "lower", "upper")
            )
            ax.vlines(places + shift, lower, upper, colors=colour, linewidth=width, alpha=0.6)
            ax.plot(places + shift, xi, marker, color=colour, markersize=size, label=name, zorder=3)
        # A few very short records must not flatten the rest.
        low = min(
            sites["own_xi"].quantile(0.005), sites["lower"].min(), sites["own_lower"].quantile(0.1)
        )
        high = max(
            sites["own_xi"].quantile(0.995), sites["upper"].max(), sites["own_upper"].quantile(0.9)
        )
        room = min(high - low, 10) / 8
        ax.set_ylim(max(low, -50) - room, min(high, 50) + room)
        mean = f"{region.xi:.2f} ({region.lower:.2f} to {region.upper:.2f})".replace("-", "−")
        title = (
            f"{len(sites):,} pooled sites\nmean ξ = {mean}, with a spread of {region.spread:.2f}"
        )
        finish(ax, "site, in order of its own ξ", XI_LABEL, title)
        if len(sites) <= _MOST_NAMED:
            names = [str(name)[:20] for name in sites.index.tolist()]
            ax.set_xticks(places, names, rotation=90, size="small", parse_math=False)
        return ax
