"""Coordinates in which straight lines are true distances, however wide the map."""

import geopandas as gpd
import numpy as np
import pyproj

from equilibrium.types import Floats

METRES = {"km": 1000.0, "m": 1.0, "mi": 1609.344, "ft": 0.3048}


def positions(points: gpd.GeoSeries, unit: str) -> Floats:
    """(points, 3) from the Earth's centre, in `unit`; or (points, 2) as they stand on a plane without a CRS.

    A chord is shorter than the way over the ground by 0.001% at 100 km, and by 0.1% at 1,000 km.
    """
    if points.crs is None:
        return points.get_coordinates().to_numpy()
    lon, lat = points.to_crs("EPSG:4326").get_coordinates().to_numpy().T
    to_centre = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    return np.column_stack(to_centre.transform(lon, lat, np.zeros(len(lon)))) / METRES[unit]
