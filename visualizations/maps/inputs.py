"""A scenario as it was read, before anything is solved."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from abm.market.setting import Access, Setting
from equilibrium.types import Floats
from equilibrium.wording import counted
from visualizations.firms import firm_styles
from visualizations.maps.basemap import Basemap, polygon_paths
from visualizations.maps.labels import add_place_names
from visualizations.maps.shading import UNINHABITED, add_colour_bar
from visualizations.maps.stills import map_axes
from visualizations.style import INK, PAPER, add_legend, set_title

DENSITY = LinearSegmentedColormap.from_list("density", ["#faf7f0", "#ddd5c6", "#b3a894", "#7d7260"])
_ROAD = "#46525e"
_CUT_OFF = "#c4161c"


def scenario_map(setting: Setting, people: Floats, stores: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Shade the density of `people` (cells,), and mark the open `stores`, the vacant sites and what is cut off."""
    basemap = Basemap(ax := ax or map_axes(), setting)
    shade_density(basemap, setting, people)
    size = float(np.clip(80 / np.sqrt(len(stores) + 1), 2.5, 11))
    styles, entries = firm_styles(setting, stores), list[tuple[Artist, str]]()
    for rank, style in enumerate(dict.fromkeys(styles.values())):
        firms = [firm for firm, own in styles.items() if own == style]
        points = setting.sites.loc[stores.loc[stores["firm"].isin(firms), "site"]]
        look: dict[str, Any] = {"marker": style.shape, "mfc": style.colour, "mec": PAPER, "mew": size / 12}
        ax.plot(points.x, points.y, ls="", ms=size * (0.85 if style.shape in "sD" else 1), zorder=4 + rank / 20, **look)
        entries.append((style.handle(), f"{style.label} ({len(points):,})"))
    vacant = setting.sites[~setting.sites.index.isin(stores["site"])]
    if len(vacant):
        look = {"ls": "", "marker": "o", "mfc": PAPER, "mec": INK, "ms": min(6.0, size)}
        ax.plot(vacant.x, vacant.y, zorder=5, **look)
        entries.append((Line2D([], [], **look), f"Vacant site ({len(vacant):,})"))
    if (people <= 0).any():
        entries.append((Patch(facecolor=UNINHABITED), "No residents"))
    if setting.access:
        entries += _draw_roads(ax, setting.access)
        entries += _mark_cut_off(ax, setting, setting.access, size, any_store=len(stores) > 0)
    add_place_names(basemap, setting, [(site, np.zeros(2), size / 2) for site in stores["site"]])
    add_legend(ax, entries, labelspacing=0.75)
    set_title(ax, setting.name, f"{people.sum():,.0f} people  ·  {counted(len(stores), 'store')}")
    return ax


def _draw_roads(ax: Axes, access: Access) -> list[tuple[Artist, str]]:
    entries = list[tuple[Artist, str]]()
    for segments, colour, label in ((access.roads, _ROAD, "Road"), (access.stubs, _CUT_OFF, "Road left out")):
        if segments is not None and len(segments):
            width = float(np.clip(60 / np.sqrt(len(segments)), 0.15, 0.9 if colour == _ROAD else 1.4))
            path = Path(segments.reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(segments)))
            ax.add_artist(PathPatch(path, fill=False, edgecolor=colour, linewidth=width, capstyle="round", zorder=3))
            entries.append((Line2D([], [], color=colour, lw=max(width, 0.8)), label))
    return entries


def _mark_cut_off(ax: Axes, setting: Setting, access: Access, size: float, any_store: bool) -> list[tuple[Artist, str]]:
    entries = list[tuple[Artist, str]]()
    if any_store and access.unserved.any():
        look: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": _CUT_OFF, "linewidth": 0}
        path = Path.make_compound_path(*polygon_paths(setting.market.cells.to_numpy()[access.unserved]))
        ax.add_artist(PathPatch(path, zorder=2.5, **look))
        entries.append((Patch(**look), "No store in reach"))
    if len(sites := setting.sites[access.unvisited]):
        look = {"ls": "", "marker": "o", "mfc": "none", "mec": _CUT_OFF, "mew": 1.3, "ms": size + 6}
        ax.plot(sites.x, sites.y, zorder=6, **look)
        entries.append((Line2D([], [], **look), f"In nobody's reach ({len(sites):,})"))
    return entries


def shade_density(basemap: Basemap, setting: Setting, people: Floats) -> None:
    """Shade the cells by `people` (cells,) for each unit of area, and show the scale."""
    density = people / np.maximum(setting.market.area, 1e-300)
    top = np.quantile(density[people > 0], 0.98)  # a few tiny zones would leave the rest pale
    scale = ScalarMappable(PowerNorm(0.5, 0.0, top * (2 if np.allclose(density, top) else 1)), DENSITY)
    basemap.cells.set(facecolor=np.where((people > 0)[:, None], scale.to_rgba(density), to_rgba(UNINHABITED)))
    add_colour_bar(basemap, scale, f"People per square {setting.market.distance_unit or 'unit'}")
