"""The ground of every map: cells to shade, borders, the outline and a scale bar."""

import math

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from abm.market.polygon import Market
from abm.market.setting import Setting
from visualizations.style import INK, MUTED, PAPER

_MARGIN = 0.02
_FOOT = 0.1
"""The share of a map's height that holds its scales, under the market."""
_SCALE_LEVEL = 0.04
_MOST_BORDERS = 5000  # more would hide the shading


class Basemap:
    """A market drawn true to scale on `ax`. Shade it with `cells.set_facecolor`, a colour for each cell."""

    def __init__(self, ax: Axes, setting: Setting) -> None:
        self.ax = ax
        market = setting.market
        self._view = view = view_of(setting)
        ax.set(xlim=tuple(view.intervalx), ylim=tuple(view.intervaly), aspect="equal")
        ax.set_axis_off()
        # Smoothed edges would leave pale seams between the cells.
        self.cells = PathCollection(polygon_paths(market.cells.to_numpy()), linewidths=0, antialiaseds=False, zorder=1)
        self.cells.set_snap(False)
        ax.add_collection(self.cells, autolim=False)
        self.lines: list[Artist] = []
        """What is drawn over the cells."""
        if market.kind != "grid" and len(market.zones) <= _MOST_BORDERS:
            self._trace(market.zones.geometry.to_numpy(), PAPER, 0.9 if len(market.zones) < 50 else 0.3, alpha=0.55)
        self._trace(np.array([market.outline]), MUTED, 0.9)
        self._add_scale_bar(market)

    def scale_axes(self) -> Axes:
        """Room for a colour bar, beside the scale bar."""
        return self.ax.inset_axes((0.5, _SCALE_LEVEL, 0.45, 0.017))

    def points_per_unit(self) -> float:
        """How long one unit of the coordinates is on the page, as the figure is laid out now."""
        box = self.ax.get_position(original=True).transformed(self.ax.figure.transSubfigure)
        return min(box.width / self._view.width, box.height / self._view.height) * 72 / self.ax.figure.dpi

    def _trace(self, shapes: np.ndarray, colour: str, width: float, alpha: float = 1.0) -> None:
        path = Path.make_compound_path(*polygon_paths(shapes))
        patch = PathPatch(path, fill=False, edgecolor=colour, linewidth=width, alpha=alpha, joinstyle="round", zorder=2)
        self.lines.append(self.ax.add_artist(patch))

    def _add_scale_bar(self, market: Market) -> None:
        across = self._view.width * market.scale
        distance = round_down(0.3 * across)
        left, right, level = 0.05, 0.05 + distance / across, _SCALE_LEVEL
        top = level + 0.012
        on_axes = self.ax.transAxes
        self.ax.plot([left, left, right, right], [top, level, level, top], color=INK, lw=1.1, transform=on_axes)
        label = f"{distance:,g} {market.distance_unit or ('unit' if distance == 1 else 'units')}"
        self.ax.text((left + right) / 2, top, label, ha="center", va="bottom", size=10, color=INK, transform=on_axes)


def view_of(setting: Setting) -> Bbox:
    """The coordinates that a map shows: the market, its sites, and a strip below for the scales."""
    setting.market.check_map("A map", "use the tables and charts")
    bounds = shapely.total_bounds([setting.market.outline, *setting.sites])
    size, (x, y) = bounds[2:] - bounds[:2], (bounds[:2] + bounds[2:]) / 2
    # Even a thin market needs width for its scales and height for its legend.
    width, height = np.maximum(size, 0.75 * size.max()) + 2 * _MARGIN * size.max()
    return Bbox.from_extents(x - width / 2, y + height / 2 - height / (1 - _FOOT), x + width / 2, y + height / 2)


def round_down(number: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is not above a positive number."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * next((step for step in (5, 2) if step * power <= number), 1)


def polygon_paths(shapes: np.ndarray) -> list[Path]:
    """One path for each shape, with its islands and holes."""
    # matplotlib leaves a ring empty only if it winds against the ring around it.
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(ring), Path.LINETO)
    codes[np.diff(ring, prepend=-1) != 0] = Path.MOVETO
    codes[np.diff(ring, append=-1) != 0] = Path.CLOSEPOLY
    cuts = np.searchsorted(shape_of_part[part_of_ring[ring]], np.arange(1, len(shapes)))
    return [Path(*piece) for piece in zip(np.split(vertices, cuts), np.split(codes, cuts), strict=True)]
