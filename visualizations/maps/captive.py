"""Captive and contested consumers, market by market."""

import math
from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from visualizations.firms import style_of
from visualizations.maps.basemap import polygon_paths
from visualizations.style import INK, MUTED, PAPER, add_legend, new_axes, set_title, shorten

_CONTESTED, _OUT_OF_REACH = "#7d64b0", "#8d949b"


def captive_map(
    name: str, firms: Sequence[str], cells: pd.DataFrame, shapes: Mapping[str, gpd.GeoSeries], ax: Axes | None = None
) -> Axes:
    """Draw the markets that have `shapes` side by side, on one scale. A cell is darker the more people it has."""
    ax, styles = ax or new_axes(11, 7), [style_of(firm, rank) for rank, firm in enumerate(firms)]
    colours = {f"captive to {firm}": style.colour for firm, style in zip(firms, styles, strict=True)}
    colours |= {"contested": _CONTESTED, "out of reach": _OUT_OF_REACH}
    pitch = 1.2 * np.max([one.total_bounds[2:] - one.total_bounds[:2] for one in shapes.values()], axis=0)
    columns = math.ceil(math.sqrt(len(shapes)))
    for place, (market, own) in enumerate(shapes.items()):
        rows, centre = cells[cells["market"] == market], pitch * [place % columns, -(place // columns)]
        own = own.translate(*(centre - own.total_bounds.reshape(2, 2).mean(axis=0)))
        faces = to_rgba_array(rows["status"].map(colours).tolist())
        faces[:, 3] = 0.15 + 0.6 * np.sqrt(rows["people"] / rows["people"].max())
        ax.add_collection(
            PathCollection(polygon_paths(own.to_numpy()), facecolors=faces, edgecolors=PAPER, linewidths=0.5)
        )
        ax.text(
            centre[0],
            own.total_bounds[3] + 0.02 * pitch[1],
            shorten(market, 24),
            ha="center",
            color=MUTED,
            parse_math=False,
        )
        for side, firm, style in zip((-1, 1), firms, styles, strict=True):
            held = own[rows[f"stores[{firm}]"].to_numpy() > 0].centroid
            shift = 0.2 * side * np.sqrt(own.area.max())  # or two stores in one cell would hide each other
            ax.plot(held.x + shift, held.y, ls="", marker=style.shape, ms=7, mfc=style.colour, mec=INK)
    ax.autoscale()
    ax.set(aspect="equal", anchor="NW")
    ax.set_axis_off()
    entries: list[tuple[Artist, str]] = [(style.handle(), style.label) for style in styles]
    entries += [
        (Patch(color=colour, alpha=0.55), shorten(label[0].upper() + label[1:], 32))
        for label, colour in colours.items()
    ]
    add_legend(ax, entries, labelspacing=0.75)
    count = cells["market"].nunique()
    set_title(
        ax,
        name,
        f"{f'The first {len(shapes)} of {count:,} markets. ' * (count > len(shapes))}Darker cells have more people.",
    )
    return ax
