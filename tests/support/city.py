"""A made-up city on a real map: a row of zones and some shops, in files as a user would have them."""

import geopandas as gpd
from shapely import Point, box

from tests.support.worlds import duopoly, write_geojson, write_scenario

ZONES = [box(10 + 0.01 * place, 50, 10.01 + 0.01 * place, 50.01) for place in range(3)]
SHOPS = [Point(10.004, 50.004), Point(10.026, 50.006)]
ZONE_COLUMNS = {"id": ["0101", "0102", "0201"], "people": [30, 10, 20], "income": [20, 50, 80]}
SHOP_COLUMNS = {"name": ["west", "east"], "chain": ["A", "B"], "area": [400, 900]}


def city(folder, *, zones=None, shops=None, **sections):
    """The path of its scenario. `zones` and `shops` replace columns, or `geometry`."""
    for name, columns in (
        ("zones", {"geometry": ZONES, **ZONE_COLUMNS, **(zones or {})}),
        ("shops", {"geometry": SHOPS, **SHOP_COLUMNS, **(shops or {})}),
    ):
        shapes = columns.pop("geometry")
        write_geojson(folder / f"{name}.geojson", shapes, **{key: one for key, one in columns.items() if one})
    usual = {"population": [{"name": "now", "column": "people"}], "sites": [{"file": "shops.geojson"}]}
    market = {"bounds": None, "grid": None, "zones": "zones.geojson"} | sections.pop("market", {})
    return write_scenario(folder, duopoly(market=market, **usual | sections))


def shops_in(crs):
    """The usual shops, in another projection."""
    return gpd.GeoDataFrame(SHOP_COLUMNS, geometry=SHOPS, crs="EPSG:4326").to_crs(crs)
