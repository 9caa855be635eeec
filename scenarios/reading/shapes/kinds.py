"""Bringing a file's shapes to the kind that is needed: points, polygons, lines or zones."""

import geopandas as gpd
import numpy as np
import shapely

from equilibrium.errors import InputError, note
from equilibrium.types import Bools, Floats
from scenarios.reading.shapes.impossible import at_origin, unswapped
from scenarios.reading.table import Table

WIDEST_PLACE = 500.0  # metres: a shopping centre, with its entrances
_METRES_IN_A_DEGREE = 111_195.0
_LINE, _AREA = 1, 2


def as_points(table: Table) -> Table:
    """One point in each row."""
    table = _flat(table)
    refuse_blanks(table)
    if (lost := at_origin(table)).any():
        raise InputError(
            f"{table.file}: {table.rows(lost)}{_name(table, lost)} is at (0, 0), which stands for no coordinates. "
            "Add them, or remove it."
        )
    return _single_points(unswapped(table))


def as_polygons(table: Table) -> Table:
    """Valid polygons, each with an area."""
    table = _flat(table)
    refuse_blanks(table)
    table = _valid(_only(unswapped(table), _AREA, "polygons"))
    if (flat := table.shapes.is_empty.to_numpy()).any():
        raise InputError(f"{table.file}: the polygon in {table.rows(flat)} has no area. Redraw or remove it.")
    return table


def as_lines(table: Table) -> Table:
    """Lines. A row without any carries no traffic, so it is left out."""
    table = _flat(table)
    if (blank := table.shapes.isna().to_numpy()).all():
        refuse_blanks(table)
    if blank.any():
        note(f"{table.file}: {table.rows(blank)} has no line, and is left out.")
    return _only(unswapped(table.take(~blank)), _LINE, "lines")


def as_zones(table: Table) -> Table:
    """All polygons or all points, with None for a zone that has no place."""
    table = _flat(table)
    if (lost := at_origin(table)).any():
        note(f"{table.file}: {table.rows(lost)} is at (0, 0), which is read as no coordinates.")
        table = _with(table, lost, None)
    table = unswapped(table)
    dimensions = shapely.get_dimensions(table.shapes.to_numpy())
    _refuse_kind(table, dimensions == _LINE, "polygons or points")
    if (areas := dimensions == _AREA).any():
        table = _with(table, areas, _valid(_only(table.take(areas), _AREA, "polygons")).shapes.to_numpy())
        if (flat := table.shapes.is_empty.to_numpy()).any():
            note(f"{table.file}: the polygon in {table.rows(flat)} has no area, and is read as no coordinates.")
            table, areas = _with(table, flat, None), areas & ~flat
    if not (dimensions == 0).any():
        return table
    if areas.any():
        note(f"{table.file} mixes points and polygons, so the polygon in {table.rows(areas)} is read as its centroid.")
        table = _with(table, areas, shapely.centroid(table.shapes.to_numpy()[areas]))
    return _single_points(table)


def _flat(table: Table) -> Table:
    """Without heights and measures, and with None for an empty shape."""
    shapes = shapely.force_2d(table.shapes.to_numpy())
    coordinates, row = shapely.get_coordinates(shapes, return_index=True)
    finite = np.isfinite(coordinates).all(axis=1)
    sound, unsound = (np.bincount(row[marked], minlength=len(table)) > 0 for marked in (finite, ~finite))
    if (sound & unsound).any():
        raise InputError(f"{table.file}: a coordinate in {table.rows(sound & unsound)} is no number. Redraw it.")
    return table.with_shapes(np.where(sound, shapes, None))


def _with(table: Table, marked: Bools, shapes: object) -> Table:
    changed = table.shapes.to_numpy().copy()
    changed[marked] = shapes
    return table.with_shapes(changed)


def _name(table: Table, marked: Bools) -> str:
    column = table.find("name", "store name", "site", "store")
    return f', "{name}",' if column and (name := table.text(column)[marked.argmax()]) else ""


def refuse_blanks(table: Table) -> None:
    """Every row must have a shape."""
    if (blank := table.shapes.isna().to_numpy()).any():
        raise InputError(f"{table.file}: there are no coordinates in {table.rows(blank)}. Add them, or remove it.")


def _refuse_kind(table: Table, marked: Bools, wanted: str) -> None:
    if marked.any():
        kind = table.shapes.geom_type[marked].iloc[0]
        raise InputError(f"{table.file}: there is a {kind} in {table.rows(marked)}. Give a file of {wanted}.")


def _single_points(table: Table) -> Table:
    """Several points or an outline are one place if they are close together. Farther apart, they may be two stores."""
    shapes = table.shapes
    if not (other := (shapes.notna() & (shapes.geom_type != "Point")).to_numpy()).any():
        return table
    wide, dimensions = other & (metres_across(shapes) > WIDEST_PLACE), shapely.get_dimensions(shapes.to_numpy())
    _refuse_kind(table, (dimensions == _LINE) | (wide & (dimensions == _AREA)), "points")
    if wide.any():
        raise InputError(
            f"{table.file}: {table.rows(wide)}{_name(table, wide)} has several points that lie apart. "
            "Give each place its own row."
        )
    kind = shapes.geom_type[other].iloc[0]
    note(f"{table.file}: the {kind} in {table.rows(other)} is read as one point, at its middle.")
    return _with(table, other, shapely.centroid(shapes.to_numpy()[other]))


def metres_across(shapes: gpd.GeoSeries) -> Floats:
    """The diagonal of each bounding box. Without a CRS it is infinite, unless the coordinates could be degrees."""
    west, south, east, north = shapes.bounds.to_numpy().T
    if shapes.crs is None and (np.abs(shapes.total_bounds) > [180, 90, 180, 90]).any():
        return np.where((east > west) | (north > south), np.inf, 0.0)
    if shapes.crs is None or shapes.crs.is_geographic:
        return _METRES_IN_A_DEGREE * np.hypot((east - west) * np.cos(np.radians(south)), north - south)
    return shapes.crs.axis_info[0].unit_conversion_factor * np.hypot(east - west, north - south)


def _only(table: Table, dimension: int, wanted: str) -> Table:
    """Shapes of one dimension. Clipping in a GIS leaves collections, with crumbs of lower ones."""
    shapes = table.shapes.to_numpy()
    _refuse_kind(table, shapely.get_dimensions(shapes) != dimension, wanted)
    if not (mixed := (table.shapes.geom_type == "GeometryCollection").to_numpy()).any():
        return table
    note(f"{table.file}: only the {wanted} of the collection in {table.rows(mixed)} are kept.")
    gather = shapely.multipolygons if dimension == _AREA else shapely.multilinestrings
    return _with(table, mixed, [gather(_parts(shape, dimension)) for shape in shapes[mixed]])


def _parts(shape: shapely.Geometry, dimension: int) -> list[shapely.Geometry]:
    if hasattr(shape, "geoms"):
        return [part for inner in shape.geoms for part in _parts(inner, dimension)]
    return [shape] if shapely.get_dimensions(shape) == dimension else []


def _valid(table: Table) -> Table:
    """A polygon without an area becomes empty."""
    if not (invalid := ~table.shapes.is_valid.to_numpy()).any():
        return table
    repaired = shapely.make_valid(table.shapes.to_numpy()[invalid], method="structure", keep_collapsed=False)
    table = _with(table, invalid, repaired)
    if (saved := invalid & ~table.shapes.is_empty.to_numpy()).any():
        note(f"{table.file}: repaired the invalid polygon in {table.rows(saved)}.")
    return table
