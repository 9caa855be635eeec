"""Zones and sites without coordinates, which a scenario with a table of trips may have."""

from scenarios.files.schema import SiteSection
from scenarios.reading.layers import Layers
from scenarios.reading.source import data_file
from scenarios.reading.table import NoCoordinatesError, Table
from scenarios.reading.toml import blame, entry


def has_coordinates(table: Table) -> bool:
    """False if the file has no columns for them, or only empty ones. Faulty coordinates are still an error."""
    try:
        return bool(table.shapes.notna().any())
    except NoCoordinatesError:
        return False


def first_unplaced(sections: list[SiteSection], layers: Layers) -> str | None:
    """The first file of sites, or the first single site, that has no coordinates, as a message would call it."""
    for position, section in enumerate(sections):
        with blame(entry("sites", position, section.name)):
            if section.file and not has_coordinates(layers.table(section.file)):
                return data_file(section.file).path
        if section.is_only_named:
            return f'Site "{section.name}"'
    return None
