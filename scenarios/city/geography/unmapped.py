"""Zones and sites without coordinates, which a scenario with a table of trips may have."""

from equilibrium.errors import InputError
from scenarios.city.schema import SiteSection
from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile, data_file
from scenarios.reading.table import NoCoordinatesError


def lacks_coordinates(file: str | DataFile, layers: Layers) -> bool:
    """Whether the file has no columns for them, or only empty ones."""
    try:
        return bool(layers.table(file).shapes.isna().all())
    except InputError as error:
        # Any other fault is left to the reader of zones or of sites, which may know what to take from the file.
        return isinstance(error, NoCoordinatesError)


def first_unplaced(sections: list[SiteSection], layers: Layers) -> str | None:
    """The first file of sites, or the first single site, that has no coordinates, as a message would call it."""
    for section in sections:
        if section.file and lacks_coordinates(section.file, layers):
            return data_file(section.file).path
        if section.is_only_named:
            return f'Site "{section.name}"'
    return None
