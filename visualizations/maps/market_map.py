"""A whole map: the basemap, its shading, the stores, the place names and the legend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.market.setting import Setting
from visualizations.changes import Changes
from visualizations.firms import FirmStyle
from visualizations.maps.basemap import Basemap, round_down
from visualizations.maps.labels import add_place_names
from visualizations.maps.markers import StoreMarkers
from visualizations.maps.shading import UNINHABITED, Shading, cell_colours
from visualizations.style import FAINT, INK, MUTED, PAPER, add_legend, compact

_LEGEND_RADIUS = 11.0


class MarketMap:
    """A map that can show any period among `stores` and `cells`, always on the same scales."""

    def __init__(
        self,
        ax: Axes,
        setting: Setting,
        stores: pd.DataFrame,
        cells: pd.DataFrame,
        styles: Mapping[str, FirmStyle],
        shading: Shading,
    ) -> None:
        self.basemap = Basemap(ax, setting)
        self.markers = StoreMarkers(self.basemap, setting, stores, styles)
        self.overlay = [*self.basemap.lines, *add_place_names(self.basemap, setting, self.markers.footprints())]
        """What lies between the cells and the stores, and never changes."""
        self._styles, self._shading = styles, shading
        self._has_slots, self._has_empty_cells = bool(setting.slots), bool((cells["people"] <= 0).any())
        shading.explain(self.basemap)

    def show(self, stores: pd.DataFrame, cells: pd.DataFrame, changes: Changes) -> None:
        """Draw one period."""
        colours = cell_colours(self._shading, cells)
        # Left alone when nothing changes, so that an animation need not draw the cells again.
        if not np.array_equal(colours, self.basemap.cells.get_facecolor()):
            self.basemap.cells.set(facecolor=colours)
        self.markers.show(stores, changes)

    def add_legend(self, *, changes: bool, **options: Any) -> Legend:
        """Explain the firms, the sizes and the signs; with `changes`, those for openings and closings too."""
        firms: list[tuple[Artist, str]] = [
            (style.handle(), style.label) for style in dict.fromkeys(self._styles.values())
        ]
        signs: list[tuple[Artist, str]] = []
        if changes:
            signs += [(_sign("o", 15, PAPER, INK, 2.2), "Just opened"), (_sign("x", 9, PAPER, INK, 2.8), "Just closed")]
        if self._has_slots:
            signs.append((_sign("o", 5.6, PAPER, INK, 0.9), "Vacant site"))
        if self._has_empty_cells:
            signs.append((Patch(facecolor=UNINHABITED), "No residents"))
        entries: list[tuple[Artist, str]] = []
        for section in (firms, self._sizes(), signs):
            if section:
                entries += [(Line2D([], [], ls=""), ""), *section]
        return add_legend(self.basemap.ax, entries[1:], labelspacing=0.75, handlelength=1.8, **options)

    def _sizes(self) -> list[tuple[Artist, str]]:
        if not self.markers.top_sales > 0:
            return []
        # A legend's row has room for a circle of only so many points.
        fits = min(1.0, (_LEGEND_RADIUS / self.markers.radius(self.markers.top_sales)) ** 2)
        large = round_down(fits * self.markers.top_sales)
        return [
            (
                _sign("o", 2 * self.markers.radius(sales), FAINT, MUTED, 0.8),
                f"{compact(sales)} {'unit' if sales == 1 else 'units'} sold",
            )
            for sales in (round_down(large / 4), large)
        ]


def _sign(shape: str, size: float, face: str, edge: str, width: float) -> Line2D:
    return Line2D([], [], ls="", marker=shape, ms=size, mfc=face, mec=edge, mew=width)
