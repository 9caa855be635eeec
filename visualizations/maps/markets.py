"""A division into markets."""

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from abm.market.setting import Setting
from equilibrium.types import Floats, Ints
from visualizations.maps.basemap import Basemap
from visualizations.maps.stills import map_axes
from visualizations.style import INK, PAPER, add_legend, set_title

_TINTS = ("#f2b28a", "#8fc3e3", "#f5dc85", "#e2b3cf", "#8fd3bd", "#c3b7e6", "#c9d68f", "#d8bfa5")
_OUT_OF_REACH = "#f1f1ee"


def markets_map(setting: Setting, sites: gpd.GeoDataFrame, cells: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Shade each cell by its `market`, and join the sites of each market by lines."""
    basemap = Basemap(ax := ax or map_axes(), setting)
    points, market = sites.get_coordinates().to_numpy(), sites["market"].to_numpy() - 1
    colours = to_rgba_array(_OUT_OF_REACH).repeat(len(setting.market.cells), axis=0)
    colours[cells["cell"]] = to_rgba_array(_TINTS)[_tints(points, market)[cells["market"] - 1]]
    basemap.cells.set(facecolor=colours)
    links = []
    for number in np.unique(market):
        own = points[market == number]
        links += list(own[np.column_stack(minimum_spanning_tree(cdist(own, own)).nonzero())])
    size = float(np.clip(60 / np.sqrt(len(points)), 2.5, 7))
    ax.add_collection(LineCollection(links, colors=INK, linewidths=size / 6, zorder=3), autolim=False)
    ax.plot(*points.T, "o", ms=size, mfc=INK, mec=PAPER, mew=size / 10, zorder=4)
    entries = [
        (Line2D([0, 1], [0, 0], marker="o", color=INK, lw=1), "Sites of one market"),
        (Patch(color=_TINTS[1]), "Its zones"),
    ]
    if len(cells) < len(colours):
        entries.append((Patch(color=_OUT_OF_REACH), "In no site's reach"))
    add_legend(ax, entries)
    count = int(market.max()) + 1
    set_title(ax, setting.name, f"{len(points):,} sites in {count:,} market{'s' * (count > 1)}")
    return ax


def _tints(points: Floats, market: Ints) -> Ints:
    """(markets,): each takes the tint that is farthest from it so far."""
    tint, distance = np.full(market.max() + 1, -1), cdist(points, points)
    for number in range(len(tint)):
        gap = distance[market == number].min(axis=0)
        tint[number] = np.argmax([gap[tint[market] == one].min(initial=np.inf) for one in range(len(_TINTS))])
    return tint
