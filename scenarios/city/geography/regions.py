"""Areas that a scenario or a policy gives, as a file of polygons or as a list of corners."""

import geopandas as gpd
import shapely

from abm.market.polygon import Market
from equilibrium.errors import InputError, blame
from scenarios.city.geography.placement import placed
from scenarios.city.schema import Area
from scenarios.reading.layers import Layers


def polygon_of(corners: list[list[float]]) -> gpd.GeoSeries:
    """One polygon, without a CRS."""
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        raise InputError("the outline crosses itself or has no area. List its corners in order around it.")
    return gpd.GeoSeries([polygon])


def area_of(area: Area, market: Market, layers: Layers, key: str = "area") -> shapely.Geometry:
    """As one shape in the market's coordinates."""
    with blame(key):
        market.check_map("an area")
        return (polygon_of(area) if isinstance(area, list) else placed(layers.polygons(area), market)).union_all()
