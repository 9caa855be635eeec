"""Choosing a plane in which distances are true, and bringing users' coordinates into it."""

from dataclasses import dataclass
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pyproj

from abm.market.globe import METRES
from equilibrium.errors import InputError, note
from scenarios.reading.remote import check_crs_text
from scenarios.reading.source import LON_LAT, NO_CRS

Shapes = TypeVar("Shapes", gpd.GeoSeries, gpd.GeoDataFrame)

_EARTH_RADIUS = 6.371e6


@dataclass(frozen=True)
class Plane:
    """Where distances are measured."""

    crs: pyproj.CRS | None
    """None for an abstract plane, whose coordinates are distances as they stand."""
    distance_unit: str
    scale: float
    """Units of distance in one unit of the coordinates."""


def choose_plane(crs: str | None, distance_unit: str | None, region: gpd.GeoSeries) -> Plane:
    """The plane that the scenario names; or else the region's own, if it is true to scale; or else a local one."""
    if crs == NO_CRS or (crs is None and region.crs is None):
        return Plane(None, distance_unit or "", 1.0)
    if crs is not None:
        chosen = _named_projection(crs)
        if (error := _distortion(chosen, region.set_crs(region.crs or chosen))) > 0.05:
            raise InputError(
                f'crs: "{crs}" misstates distances in this market by {min(error, 9.99):.0%}. '
                "Name a local projection, or leave `crs` out to have one chosen."
            )
    elif region.crs.is_projected and _distortion(region.crs, region) < 0.005:
        chosen = region.crs
    else:
        chosen = _local_projection(region)
        # Across the line to the middle, distances at an angle c from it stretch by c / sin c.
        angle = np.hypot(*region.to_crs(chosen).get_coordinates().to_numpy().T).max() / _EARTH_RADIUS
        if (error := 1.0 / np.sinc(min(angle, 3.0) / np.pi) - 1.0) > 0.01:
            note(f"The market is so wide that no flat map fits it: distances at its edge err by up to {error:.0%}.")
    unit = distance_unit or "km"
    return Plane(chosen, unit, chosen.axis_info[0].unit_conversion_factor / METRES[unit])


def project(shapes: Shapes, crs: object) -> Shapes:
    """Bring shapes into the market's coordinates. Shapes that declare no system are taken to be in them already."""
    if crs is None or shapes.crs is None:
        return shapes.set_crs(crs, allow_override=True)
    _check_degrees(shapes)
    projected = shapes.to_crs(crs)
    if not np.isfinite(projected.total_bounds).all():
        raise InputError("some coordinates lie outside the market's projection. Check for swapped lon and lat.")
    return projected


def is_improvised(crs: pyproj.CRS) -> bool:
    """Whether a projection was made up for a market, so that no user's file can be in it."""
    return crs.name == "unknown" and "Azimuthal Equidistant" in crs.coordinate_operation.method_name  # type: ignore[union-attr]


def _named_projection(name: str) -> pyproj.CRS:
    check_crs_text(name, "crs")
    try:
        crs = pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        raise InputError(f'crs: "{name}" is unknown. Give a code such as "EPSG:26985", or leave `crs` out.') from None
    if not crs.is_projected:
        raise InputError(
            f'crs: "{name}" is in degrees, which are no measure of distance. '
            "Name a projection, or leave `crs` out to have one chosen."
        )
    return crs


def _check_degrees(shapes: gpd.GeoSeries | gpd.GeoDataFrame) -> None:
    if shapes.crs.is_geographic and (np.abs(shapes.total_bounds) > [360, 90, 360, 90]).any():
        raise InputError(
            "the coordinates are declared as longitude and latitude but lie outside their range. Save the file with "
            f'its true CRS, or set market.crs = "{NO_CRS}" if they are plain distances.'
        )


def _centre(region: gpd.GeoSeries) -> tuple[float, float]:
    """Longitude and latitude, averaged as directions so that a market may span the date line."""
    _check_degrees(region)
    lon, lat = region.to_crs(LON_LAT).get_coordinates().to_numpy().T
    return float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))), float(lat.min() + lat.max()) / 2


def _local_projection(region: gpd.GeoSeries) -> pyproj.CRS:
    """Azimuthal equidistant about the middle: within 100 km of it, distances err by less than 0.005%."""
    lon, lat = _centre(region)
    return pyproj.CRS(proj="aeqd", lon_0=round(lon, 2), lat_0=round(lat, 2), datum="WGS84", units="m")


def _distortion(crs: pyproj.CRS, region: gpd.GeoSeries) -> float:
    """The largest relative error in a distance at the middle of the region."""
    factors = pyproj.Proj(crs).get_factors(*_centre(region))
    return max(abs(factors.tissot_semimajor - 1.0), abs(factors.tissot_semiminor - 1.0))
