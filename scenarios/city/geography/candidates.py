"""Generating candidate sites."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from abm.market.polygon import Market
from equilibrium.errors import InputError
from equilibrium.types import Floats
from scenarios.city.schema import SiteSection

MAX_CANDIDATES = 100_000


def generate_sites(
    section: SiteSection, market: Market, people: Floats, excluded: shapely.Geometry | None
) -> gpd.GeoSeries:
    """Points named after the section, from the one with most `people` (cells,) nearby to the one with fewest."""
    spacing = (section.spacing or 0.0) / market.scale
    points = _grid(market, spacing) if section.generate == "grid" else _middles(market)
    if excluded is not None:
        points = points[~shapely.intersects_xy(excluded, points)]
    nearby = np.zeros(len(points))
    if section.radius:
        cells = KDTree(market.points).query_ball_point(points, section.radius / market.scale)
        nearby = np.array([people[within].sum() for within in cells])
    order = np.argsort(-nearby, kind="stable")
    points = points[order[nearby[order] >= (section.min_population or 0.0)]]
    if section.generate == "zones" and spacing:
        points = _thinned(points, spacing)
    if not len(points):
        raise InputError("it generates no site. Lower `min_population` or `spacing`, or exclude less.")
    points = points[: section.limit]
    names = [f"{section.name} {number}" for number in range(1, len(points) + 1)]
    return gpd.GeoSeries(shapely.points(points), index=names, crs=market.crs)


def _middles(market: Market) -> Floats:
    """Each zone's centroid or, if it was given as a point, that."""
    whole = len(market.zones) == len(market.points)
    return market.points if whole else market.zones.centroid.get_coordinates().to_numpy()


def _grid(market: Market, spacing: float) -> Floats:
    """A square grid about the middle of the market, without the points outside it."""
    low, high = np.reshape(market.outline.bounds, (2, 2))
    counts = np.maximum(1, np.round((high - low) / spacing))
    if counts.prod() > MAX_CANDIDATES:
        raise InputError(f"spacing: it gives a grid of more than {MAX_CANDIDATES:,} points. Use a larger one.")
    axes = [
        middle + spacing * (np.arange(count) - (count - 1) / 2)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)
    return points[shapely.intersects_xy(market.outline, points)]


def _thinned(points: Floats, spacing: float) -> Floats:
    """Keep each point in turn, unless one that was kept is nearer than `spacing`."""
    tree, free = KDTree(points), np.ones(len(points), dtype=bool)
    for place, point in enumerate(points):
        if free[place]:
            free[tree.query_ball_point(point, spacing * (1 - 1e-9))] = False
            free[place] = True
    return points[free]
