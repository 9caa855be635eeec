"""A scenario as it was read, before anything is solved."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.results import Setting
from equilibrium.types import Floats
from visualizations.firms import firm_styles
from visualizations.maps.basemap import Basemap
from visualizations.maps.labels import add_place_names
from visualizations.maps.shading import UNINHABITED, add_colour_bar
from visualizations.maps.stills import map_axes
from visualizations.style import INK, PAPER, add_legend, count_stores, set_title

_DENSITY = LinearSegmentedColormap.from_list("density", ["#faf7f0", "#ddd5c6", "#b3a894", "#7d7260"])


def scenario_map(setting: Setting, people: Floats, stores: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Shade the density of `people` (cells,), and mark the open `stores` and the vacant sites."""
    basemap = Basemap(ax := ax or map_axes(), setting)
    _shade_density(basemap, setting, people)
    size = float(np.clip(80 / np.sqrt(len(stores) + 1), 2.5, 11))
    styles, entries = firm_styles(setting, stores), list[tuple[Artist, str]]()
    for rank, style in enumerate(dict.fromkeys(styles.values())):
        points = setting.sites.loc[stores.loc[stores["firm"].map(styles) == style, "site"]]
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
    add_place_names(basemap, setting, [(site, np.zeros(2), size / 2) for site in stores["site"]])
    add_legend(ax, entries, labelspacing=0.75)
    set_title(ax, setting.name, f"{people.sum():,.0f} people  ·  {count_stores(len(stores))}")
    return ax


def _shade_density(basemap: Basemap, setting: Setting, people: Floats) -> None:
    density = people / np.maximum(setting.market.area, 1e-300)
    top = np.quantile(density[people > 0], 0.98)  # a few tiny zones would leave the rest pale
    scale = ScalarMappable(PowerNorm(0.5, 0.0, top * (2 if np.allclose(density, top) else 1)), _DENSITY)
    basemap.cells.set(facecolor=np.where((people > 0)[:, None], scale.to_rgba(density), to_rgba(UNINHABITED)))
    add_colour_bar(basemap, scale, f"People per square {setting.market.distance_unit or 'unit'}")
