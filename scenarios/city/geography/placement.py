"""Putting a file's shapes where they belong, when it gives no CRS or has longitude and latitude exchanged."""

import geopandas as gpd
import numpy as np
import shapely

from abm.market.polygon import Market
from equilibrium.errors import InputError, note
from equilibrium.types import Bools
from scenarios.city.geography.projection import is_improvised, project
from scenarios.reading.shapes.coordinates import is_placed_by_pairs
from scenarios.reading.source import LON_LAT, NO_CRS
from scenarios.reading.table import Table

_WIDEST_IN_DEGREES = 5.0
_ANTARCTIC = -60.0


def anchored(table: Table, market_crs: str | None) -> gpd.GeoSeries:
    """The shapes that define a market, with nothing else to go by."""
    shapes = table.shapes
    if market_crs == NO_CRS:
        return shapes
    if shapes.crs is None:
        low, high = np.reshape(shapes.total_bounds, (2, 2))
        # A made-up plane starts near its origin. A city in degrees is small, and far from there.
        if _in_degree_range(shapes) and (span := (high - low).max()) < min(_WIDEST_IN_DEGREES, np.abs(low).max() / 4):
            note(f"{table.file} gives no CRS. It spans {span:.2g}, so it is read as longitude and latitude.")
            shapes = shapes.set_crs(LON_LAT)
        elif market_crs is None:
            note(
                f"{table.file} gives no CRS, so its coordinates are taken as distances. If it is a real map, name its "
                f'`crs`. If not, set market.crs = "{NO_CRS}".'
            )
    if shapes.crs is not None and shapes.crs.is_geographic and -90 <= shapes.total_bounds[3] < _ANTARCTIC:
        note(f"{table.file} lies in Antarctica, so its longitudes and latitudes were exchanged.")
        shapes = _exchanged(shapes)
    return shapes


def placed(table: Table, market: Market) -> gpd.GeoSeries:
    """Any other file's shapes, in the market's coordinates."""
    shapes = table.shapes
    if market.crs is None:
        _check_on_plane(table, market)
        return project(shapes, None)
    if shapes.crs is None:
        in_degrees = shapes.set_crs(LON_LAT)
        if _in_degree_range(shapes) and (_near(in_degrees, market) | _near(_exchanged(in_degrees), market)).any():
            note(f"{table.file} gives no CRS, and is read as longitude and latitude.")
            shapes = in_degrees
        elif is_improvised(market.crs) or not _near(shapes.set_crs(market.crs), market).any():
            raise InputError(
                f"{table.file} gives no CRS, and its coordinates are not the market's. "
                f'Name it, as in {{ path = "{table.file}", crs = "EPSG:2248" }}.'
            )
    if shapes.crs is not None and shapes.crs.is_geographic:
        shapes = _unswapped(table, shapes, market)
    return project(shapes, market.crs)


def _check_on_plane(table: Table, market: Market) -> None:
    """Degrees are no distances, so a file in degrees cannot go with zones in metres that do not say where they are."""
    shapes, box = table.shapes, shapely.envelope(market.outline)
    if (np.abs(box.bounds) <= [180, 90, 180, 90]).all() or not _in_degree_range(shapes):
        return
    if shapes.crs is not None and not shapes.crs.is_geographic:
        return
    # A made-up plane may be drawn in GeoJSON, or without a CRS. Only a file that says it is in degrees must spread out.
    declared = shapes.crs is not None and not table.crs_is_assumed
    extent = shapely.box(*shapes.total_bounds)
    if extent.distance(box) > box.length / 2 or (declared and extent.length < box.length / 100):
        raise InputError(
            f"{table.file} seems to be in longitude and latitude, but the market's coordinates have no CRS, so the "
            'two cannot be put on one map. Name the zones\' CRS, as in { path = "zones.csv", crs = "EPSG:27700" }.'
        )


def _unswapped(table: Table, shapes: gpd.GeoSeries, market: Market) -> gpd.GeoSeries:
    swapped = ~_near(shapes, market, widths=20.0) & _near(exchanged := _exchanged(shapes), market)
    if not swapped.any():
        return shapes
    if swapped.all() and market.kind == "points" and not is_placed_by_pairs(table):
        raise InputError(
            f"longitude and latitude are exchanged, either in {table.file} or in the zones. "
            "Correct the headers of the one that is wrong."
        )
    note(f"{table.file}: longitude and latitude were exchanged in {table.rows(swapped)}, and are put right.")
    return shapes.where(~swapped, exchanged)


def _near(shapes: gpd.GeoSeries, market: Market, widths: float = 1.0) -> Bools:
    box = shapely.envelope(market.outline)
    x, y = shapes.to_crs(market.crs).bounds.to_numpy()[:, :2].T
    return shapely.intersects_xy(box.buffer(widths * box.length / 2), x, y)


def _in_degree_range(shapes: gpd.GeoSeries) -> bool:
    return bool((np.abs(shapes.total_bounds) <= [180, 90, 180, 90]).all())


def _exchanged(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    return shapes.transform(lambda coordinates: coordinates[:, ::-1])
