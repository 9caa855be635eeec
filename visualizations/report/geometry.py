"""A market's shapes as small whole numbers, with y running down the page."""

from typing import Any

import numpy as np
import shapely
from matplotlib.transforms import Affine2D

from abm.market.setting import Setting
from visualizations.firms import FirmStyle

_EXTENT = 20_000  # so a city is drawn to about a metre


def map_of(setting: Setting) -> dict[str, Any]:
    """A shape is a list of rings. A ring is x, y, and then the steps to each next corner."""
    market = setting.market
    if not market.has_map:
        return {"outline": [], "cells": [], "sites": [{"name": name} for name in setting.sites.index]}
    left, bottom, right, top = shapely.total_bounds([market.outline, *setting.sites])
    unit = max(right - left, top - bottom) / _EXTENT

    def on_page(shapes: Any) -> np.ndarray:
        return shapely.transform(np.asarray(shapes), lambda points: (points - [left, top]) * [1, -1] / unit)

    borders = market.kind != "grid" and len(market.zones) < len(market.cells)
    points = shapely.get_coordinates(on_page(setting.sites)).round(1).tolist()
    return {
        "width": (right - left) / unit,
        "height": (top - bottom) / unit,
        "distance": unit * market.scale,
        "outline": _rings(on_page([market.outline]))[0],
        "cells": _rings(on_page(market.cells)),
        "borders": _rings(on_page(market.zones.geometry)) if borders else None,
        "isGrid": market.kind == "grid",
        "cellZone": market.cell_zone.tolist(),
        "cellArea": [float(f"{area:.5g}") for area in market.area],
        "zones": list(market.zones.index),
        "sites": [{"name": name, "x": x, "y": y} for name, (x, y) in zip(setting.sites.index, points, strict=True)],
    }


def marker_of(style: FirmStyle) -> str:
    """A firm's shape as an SVG path, with the area of the unit circle."""
    # Enlarged first, because curves are flattened to the nearest unit.
    corners = np.asarray(style.outline().to_polygons(Affine2D().scale(100, -100))[0]) / 100
    return "M" + "L".join(f"{x:.3f} {y:.3f}" for x, y in corners[:-1]) + "Z"


def _rings(shapes: np.ndarray) -> list[list[list[int]]]:
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapely.simplify(shapes, 1.0)), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    found: list[list[list[int]]] = [[] for _ in shapes]
    for ring, shape in zip(rings, shape_of_part[part_of_ring], strict=True):
        corners = shapely.get_coordinates(ring)[:-1].round().astype(int)
        found[shape].append(np.diff(corners, axis=0, prepend=[[0, 0]]).ravel().tolist())
    return found
