"""Made-up roads on a plane, with people and sites at given points."""

import shapely

from scenarios.city.scenario import load_scenario
from tests.support.worlds import duopoly, write_geojson, write_scenario

BANKS = [[(0, 1), (10, 1)], [(0, -1), (10, -1)]]
"""Roads along a river at y = 0."""
BRIDGE = [(10, -1), (10, 1)]


def road_scenario(folder, roads, homes, sites, *, columns=None, travel=None, market=None, **sections):
    """A road is a list of corners or a shape, and a home a point or a shape. Sites are "s0", "s1" and so on."""
    lines = [road if isinstance(road, shapely.Geometry) else shapely.LineString(road) for road in roads]
    zones = [home if isinstance(home, shapely.Geometry) else shapely.Point(home) for home in homes]
    write_geojson(folder / "roads.geojson", lines, **(columns or {}))
    write_geojson(folder / "zones.geojson", zones, people=[10] * len(zones))
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": "zones.geojson", "crs": "none", "distance_unit": "km"}
        | (market or {}),
        travel={"roads": "roads.geojson"} | (travel or {}),
        population=[{"name": "now", "column": "people"}],
        sites=[{"name": f"s{place}", "x": x, "y": y} for place, (x, y) in enumerate(sites)],
        **sections,
    )
    return write_scenario(folder, document)


def road_trips(folder, *arguments, **options):
    """(sites, homes)"""
    return load_scenario(road_scenario(folder, *arguments, **options)).world.trip_length
