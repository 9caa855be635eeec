"""Building the market, its people and its sites from their sections of a scenario."""

import math
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from abm.market import Grid, Market, grid_of_side, market_in_boundary, market_of_zones
from equilibrium.errors import ChainstoreWarning, InputError
from equilibrium.types import Floats
from scenarios.files.candidates import generate_sites
from scenarios.files.layers import Layers, count_column, name_column, text_column
from scenarios.files.projection import LON_LAT, choose_plane, project
from scenarios.files.schema import MarketSection, NormalSection, PopulationSection, SiteSection
from scenarios.files.toml import blame, entry

MAX_CELLS = 250_000
_DEFAULT_CELLS = 1600


def build_market(section: MarketSection, layers: Layers) -> Market:
    """Read and project the region, and cut it into cells."""
    with blame(f"market.{'zones' if section.zones else 'boundary'}"):
        region = read_region(section.zones or section.boundary or shapely.box(*section.bounds or ()), layers)
    with blame("market"):
        plane = choose_plane(section.crs, section.distance_unit, region.geometry)
        region = project(region, plane.crs)
        _refuse_degrees_as_lengths(region)
        grid = _grid(section, region, plane.scale)
    if not section.zones:
        assert grid is not None
        return market_in_boundary(region.geometry, grid, plane.distance_unit, plane.scale)
    names = [str(number) for number in range(1, len(region) + 1)]
    if section.name_column:
        with blame("market.name_column"):
            names = name_column(region, section.name_column, section.zones)
            _refuse_repeats(names, "zones")
    return market_of_zones(region.set_axis(pd.Index(names)), grid, plane.distance_unit, plane.scale)


def read_region(region: str | list[list[float]] | shapely.Polygon, layers: Layers) -> gpd.GeoDataFrame:
    """A file of polygons, or one polygon by its corners."""
    if isinstance(region, str):
        return layers.polygons(region)
    polygon = shapely.Polygon(region)
    if not polygon.is_valid:
        raise InputError("the outline crosses itself or has no area. List its corners in order around it.")
    return gpd.GeoDataFrame(geometry=[polygon])


def area_of(region: str | list[list[float]], market: Market, layers: Layers, key: str = "area") -> shapely.Geometry:
    """A file of polygons, or a list of corners, as one shape in the market's coordinates."""
    with blame(key):
        return project(read_region(region, layers), market.crs).union_all()


def _refuse_degrees_as_lengths(region: gpd.GeoDataFrame) -> None:
    """Longitude and latitude, read in a projection's metres or feet, make a market the size of a table."""
    bounds = region.total_bounds
    if region.crs is not None and (np.abs(bounds) <= [180, 90, 180, 90]).all() and (bounds[2:] - bounds[:2] < 10).all():
        raise InputError(
            "the coordinates look like longitude and latitude, but are read in the metres or feet of `crs`. "
            "Give them in that projection, or give the market as a GeoJSON `boundary`."
        )


def _grid(section: MarketSection, region: gpd.GeoDataFrame, scale: float) -> Grid | None:
    bounds = region.total_bounds
    if section.grid:
        grid = section.grid[0], section.grid[1]
    elif section.cell_size:
        grid = grid_of_side(bounds, section.cell_size / scale)
    elif section.zones:
        return None
    else:
        grid = grid_of_side(bounds, math.sqrt(shapely.box(*bounds).area / _DEFAULT_CELLS))
    if grid[0] * grid[1] > MAX_CELLS:
        raise InputError(
            f"a grid of {grid[0]:,} by {grid[1]:,} passes the limit of {MAX_CELLS:,} cells. "
            "Use a coarser `grid` or a larger `cell_size`."
        )
    return grid


def build_population(states: list[PopulationSection], market: Market, zones_file: str | None) -> Floats:
    """(demand states, cells): the consumers in each cell."""
    population = []
    for position, state in enumerate(states):
        with blame(entry("population", position, state.name)):
            if not state.column:
                people = market.area * (_normal_density(state.normal, market) if state.normal else 1.0)
            elif zones_file:
                people = market.spread(count_column(market.zones, state.column, zones_file))
            else:
                raise InputError("`column` needs a market.zones file. Give one, or give `size` in its place.")
            if not people.sum() > 0:
                raise InputError(f'nobody lives in the market: "{state.column}" is 0 everywhere. Name another column.')
        population.append(state.scale * people * (state.size / people.sum() if state.size else 1.0))
    return np.array(population)


def _normal_density(normal: NormalSection, market: Market) -> Floats:
    """Up to a constant. The mean is in longitude and latitude on a real map, and variances in square distance."""
    mean = np.array(normal.mean)
    if market.crs is not None:
        centre, box = gpd.GeoSeries([shapely.Point(mean)], crs=LON_LAT).to_crs(market.crs)[0], market.outline.envelope
        mean = shapely.get_coordinates(centre)[0]
        if not np.isfinite(mean).all() or centre.distance(box) > 10 * box.length:
            raise InputError("normal.mean: it lies far outside the market. Give it as [longitude, latitude].")
    offset = (market.points - mean) * market.scale
    covariance = [[normal.variance[0], normal.covariance], [normal.covariance, normal.variance[1]]]
    exponent = -0.5 * (offset * np.linalg.solve(covariance, offset.T).T).sum(axis=1)
    return np.exp(exponent - exponent.max())


def build_sites(sections: list[SiteSection], market: Market, people: Floats, layers: Layers) -> gpd.GeoDataFrame:
    """Points indexed by name, with the `firm` that has a store there at the start and the `group` that generated them.

    Either may be empty. `people` (cells,) are those at the start.
    """
    parts = []
    for position, section in enumerate(sections):
        with blame(entry("sites", position, section.name)):
            if section.generate:
                excluded = area_of(section.exclude, market, layers, "exclude") if section.exclude else None
                points = generate_sites(section, market, people, excluded)
                parts.append(gpd.GeoDataFrame({"firm": "", "group": section.name}, points.index, geometry=points))
            else:
                parts.append(project(_read_sites(section, market, layers), market.crs).assign(group=""))
    sites = pd.concat(parts)
    with blame("sites"):
        _refuse_repeats([*sites.index, *(section.name or "" for section in sections if section.generate)], "sites")
        _check_near(sites, market)
    return sites


def _read_sites(section: SiteSection, market: Market, layers: Layers) -> gpd.GeoDataFrame:
    if section.file:
        layer = layers.points(section.file)
        names = name_column(layer, section.name_column or "name", section.file)
        firms = text_column(layer, section.firm_column, section.file) if section.firm_column else ""
        return gpd.GeoDataFrame({"firm": firms}, geometry=layer.geometry.array, index=names)
    if section.lon is None:
        point, crs = shapely.Point(section.x, section.y), None
    elif market.crs is None:
        raise InputError("`lon` and `lat` need a market on a real map. Give `x` and `y`, or set market.crs.")
    else:
        point, crs = shapely.Point(section.lon, section.lat), LON_LAT
    return gpd.GeoDataFrame({"firm": ""}, geometry=[point], index=[section.name], crs=crs)


def _refuse_repeats(names: list[str], things: str) -> None:
    if (repeated := pd.Index(names).duplicated()).any():
        raise InputError(f'two {things} are called "{names[repeated.argmax()]}". Give each its own name.')


def _check_near(sites: gpd.GeoDataFrame, market: Market) -> None:
    """A site far outside the market is usually a slip in its coordinates; on a real map, surely so."""
    box = shapely.envelope(market.outline)
    width = box.length / 2
    outside = sites.distance(box)
    for name, distance in outside[outside > width].items():
        message = f'"{name}" lies {distance * market.scale:,.4g} {market.distance_unit or "units"} outside the market.'
        if market.crs is not None and distance > 20 * width:
            raise InputError(
                f"{message} Check its coordinates: `lon` runs east to west, and `x`, `y` are in market.crs."
            )
        warnings.warn(f"Site {message}", ChainstoreWarning, stacklevel=2)
