"""Shapes from a table's columns: longitude and latitude, x and y, well-known text, or the cells of a grid."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from equilibrium.errors import InputError, blame, note
from equilibrium.types import Floats
from scenarios.reading.remote import check_crs_text
from scenarios.reading.shapes import grids
from scenarios.reading.shapes.angles import read_angle
from scenarios.reading.shapes.pairs import pair_column, pairs_in
from scenarios.reading.source import LON_LAT, NO_CRS, DataFile
from scenarios.reading.table import NoCoordinatesError, Table
from scenarios.reading.text.names import cell_text, folded
from scenarios.reading.text.numbers import read_number

_DEGREES = (
    re.compile(r"(?:intpt|geo|gps)?(?:lon|long|lng|longitude)|longitud|longitudine|langengrad|laengengrad|lange"),
    re.compile(r"(?:intpt|geo|gps)?(?:lat|latitude)|latitud|latitudine|breitengrad|breite"),
)
_LENGTHS = (
    re.compile(r"x|xcoord|xcoordinate|coordx|xllc?|xllcorner|easting|eastings|rechtswert|ostwert"),
    re.compile(r"y|ycoord|ycoordinate|coordy|yllc?|yllcorner|northing|northings|hochwert|nordwert"),
)
_WKT = re.compile(r"(?:SRID=(\d+);)?(?=(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION) ?[ZM]* ?(\(|EMPTY))", re.I)
_SHAPE_HEADERS = ("geometry", "wkt", "geom", "thegeom", "shape", "wkb", "wkbgeometry")


def stated_crs(file: DataFile) -> pyproj.CRS | None:
    """That of the `crs` option."""
    if file.crs is None or file.crs.lower() == NO_CRS:
        return None
    check_crs_text(file.crs, file.path)
    try:
        crs = pyproj.CRS(file.crs)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(f'{file.path}: crs "{file.crs}" is unknown. Give a code such as "EPSG:2248".')
    return crs


def check_coordinate_options(table: Table, file: DataFile) -> None:
    """Refuse options for coordinates that the table does not have, even if it is only joined."""
    for column in filter(None, (file.x_column, file.y_column)):
        table.header(column)
    if file.crs and not file.x_column and not _has_other_coordinates(table):
        with blame("crs"):
            if not _coordinate_columns(table, lengths_first=_wants_lengths(file)):
                raise _no_coordinates(table)


def has_coordinates(table: Table) -> bool:
    """Whether some columns seem to place the rows."""
    try:
        return bool(_coordinate_columns(table, lengths_first=False)) or _has_other_coordinates(table)
    except InputError:  # there are several to choose from
        return True


def is_placed_by_pairs(table: Table) -> bool:
    """Whether its only coordinates stand together in one column, where their order had to be guessed."""
    if table.locate is None or not pair_column(table):  # a map has shapes of its own
        return False
    try:
        return not (_shape_column(table) or _coordinate_columns(table, lengths_first=False))
    except InputError:  # there are several others to choose from
        return False


def shapes_from_columns(table: Table, file: DataFile) -> gpd.GeoSeries:
    """None for a row without coordinates."""
    if not file.x_column and (column := _shape_column(table)):
        shapes, crs = _parsed(table, column)
    else:
        points, crs = _points(table, file)
        shapes = np.asarray(shapely.points(points))
        shapes[np.isnan(points[:, 0])] = None
    return gpd.GeoSeries(shapes, table.frame.index, crs=stated_crs(file) if file.crs else crs)


def _points(table: Table, file: DataFile) -> tuple[Floats, pyproj.CRS | None]:
    """(rows, 2), and the CRS that the table itself shows."""
    ids, edges = grids.cell_id_column(table), None if file.x_column else grids.edge_columns(table)
    pair: tuple[str, str] | None
    if file.x_column and file.y_column:
        pair = table.header(file.x_column), table.header(file.y_column)
    else:
        try:
            pair = _coordinate_columns(table, lengths_first=_wants_lengths(file))
        except InputError:  # there are several to choose from, as a grid's file may give both corners and middles
            if not (ids or edges):
                raise
            pair = None
    if edges and not ids and (pair is None or pair[0] in edges):
        (low, crs), (high, _) = (_in_columns(table, two, file) for two in (edges[:2], edges[2:]))
        if not (high <= low).any():  # else the columns are something else, such as marks of regions
            note(f"{table.file}: each row is placed in the middle of its {', '.join(edges)}.")
            return (low + high) / 2, crs
    points, crs = _in_columns(table, pair, file) if pair else (np.full((len(table), 2), np.nan), None)
    if ids and crs is None and (cells := _in_cells(table, ids, points, file)):
        return cells
    degrees = stated_crs(file) if file.crs else crs if pair else pyproj.CRS(LON_LAT)
    blank = np.isnan(points[:, 0])
    if degrees and degrees.is_geographic and blank.any() and (column := pair_column(table)):
        points[blank] = pairs_in(table.take(blank), column)
        return points, degrees
    if pair is None:
        raise _no_coordinates(table)
    corner = grids.corner_named(pair[0]) if file.corner is None else file.corner
    if file.cell_width and not corner:
        raise InputError(f'{table.file}: `cell_width` needs a corner. Add one, as in corner = "south_west".')
    return grids.middles_by_corner(table, points, corner, file) if corner else points, crs


def _in_columns(table: Table, pair: Sequence[str], file: DataFile) -> tuple[Floats, pyproj.CRS | None]:
    in_degrees = all(any(_rest(header, axis) is not None for axis in _DEGREES) for header in pair)
    crs = pyproj.CRS(LON_LAT) if in_degrees and not file.crs else stated_crs(file)
    x, y = (_angles(table, header) if crs and crs.is_geographic else table.numbers(header) for header in pair)
    for header, own, other in zip(pair, (x, y), (y, x), strict=True):
        table.refuse(np.isnan(own) & ~np.isnan(other), header, "Give both coordinates.")
    return np.column_stack([x, y]), crs if crs and crs.is_geographic else None


def _in_cells(table: Table, ids: str, points: Floats, file: DataFile) -> tuple[Floats, pyproj.CRS | None] | None:
    """The middles of the cells that `ids` name, unless the table's own `points` are more exact.

    None if those points are not in the cells, and so are in another CRS. A table with points of its own gets no CRS
    here, as a scenario may be using them as plain distances.
    """
    middles, widths, crs = grids.middles_by_id(table, ids)
    placed = ~np.isnan(points + middles).any(axis=1)
    offset = np.abs(points - middles)[placed] / widths[placed, None]
    if (offset > 0.5).any():
        return None
    at_corners = (offset == 0.5).all() and file.corner is not False
    if placed.any() and not at_corners:
        return points, None
    crs = None if placed.any() else crs
    within = f", in {crs.to_string()}" if crs and not file.crs else ""
    note(f'{table.file}: each row is placed in the middle of the grid cell that "{ids}" names{within}.')
    if placed.any():  # a row whose id is garbled has the same corner as the others
        middles = np.where(np.isnan(middles), points + np.median((middles - points)[placed], axis=0), middles)
    return middles, crs


def _has_other_coordinates(table: Table) -> bool:
    return bool(_shape_column(table) or grids.cell_id_column(table) or grids.edge_columns(table) or pair_column(table))


def _wants_lengths(file: DataFile) -> bool:
    return file.crs is not None and not ((crs := stated_crs(file)) and crs.is_geographic)


def _coordinate_columns(table: Table, lengths_first: bool) -> tuple[str, str] | None:
    """Two headers that differ only in their axis."""
    headers = list(table.frame.columns)
    for axes in (_LENGTHS, _DEGREES) if lengths_first else (_DEGREES, _LENGTHS):
        xs, ys = ([(one, rest) for one in headers if (rest := _rest(one, axis)) is not None] for axis in axes)
        pairs = [(x, y, rest) for x, rest in xs for y, other in ys if rest == other and x != y]
        if len(pairs := [pair for pair in pairs if not pair[2]] or pairs) > 1:
            choices = " or ".join(f'"{x}" and "{y}"' for x, y, _ in pairs[:3])
            raise InputError(f"{table.file}: the coordinates could be {choices}. Set `x_column` and `y_column`.")
        if pairs:
            return pairs[0][:2]
    return None


def _no_coordinates(table: Table) -> InputError:
    headers = list(table.frame.columns)
    listed = ", ".join(f'"{header[:30]}"' for header in headers[:12]) + (" and more" if len(headers) > 12 else "")
    return NoCoordinatesError(
        f"{table.file} has no coordinates among its columns ({listed}). "
        "Call them lon and lat, or set `x_column` and `y_column`."
    )


def _rest(header: str, axis: re.Pattern[str]) -> str | None:
    """What a header says besides the axis, as "address" in "Address.Latitude". None if it does not name that axis."""
    words = [folded(word) for word in re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header))]
    if axis.fullmatch("".join(words)):
        return ""
    place = next((place for place, word in enumerate(words) if axis.fullmatch(word)), None)
    rest = words if place is None else words[:place] + words[place + 1 :]
    return None if place is None else "".join(word for word in rest if word not in ("n", "s", "e", "w"))


def _angles(table: Table, header: str) -> Floats:
    read = lru_cache(maxsize=None, typed=True)(read_angle)
    angles = np.array(list(map(read, table.cells(header).tolist())), dtype=float)
    table.refuse(np.isinf(angles), header, "Give a number of degrees.")
    table.refuse(np.abs(angles) > 360, header, "That is no number of degrees. Correct it, or name the file's `crs`.")
    return angles


def _shape_column(table: Table) -> str | None:
    found = []
    for header, cells in table.frame.items():
        start = cells.head(200).tolist()
        is_binary = folded(header) in _SHAPE_HEADERS and any(isinstance(cell, bytes) for cell in start)
        if is_binary or any(isinstance(cell, str) and _WKT.match(cell) for cell in start):
            found.append(header)
    if len(found := [header for header in found if folded(header) in _SHAPE_HEADERS] or found) > 1:
        raise InputError(f'{table.file}: "{found[0]}" and "{found[1]}" both hold shapes. Call only one "geometry".')
    return found[0] if found else None


def _parsed(table: Table, header: str) -> tuple[np.ndarray, pyproj.CRS | None]:
    shapes, codes = np.full(len(table), None), set()
    cells = table.cells(header).tolist()
    for place, cell in enumerate(cells):
        if isinstance(cell, bytes):
            shapes[place] = shapely.from_wkb(cell, on_invalid="ignore")
        elif start := _WKT.match(text := cell_text(cell)):
            shapes[place] = shapely.from_wkt(text[start.end() :], on_invalid="ignore")
            codes.add(start[1])
    broken = [
        shape is None and not math.isnan(read_number(cell).with_point)
        for shape, cell in zip(shapes, cells, strict=True)
    ]
    table.refuse(np.array(broken), header, "That shape is broken or cut short. Export the file as a GeoPackage.")
    if len(codes) > 1:
        raise InputError(f'{table.file}: column "{header}" mixes several SRIDs. Export it in one CRS.')
    code = codes.pop() if codes else None
    return shapes, stated_crs(DataFile(path=table.file, crs=f"EPSG:{code}")) if code and int(code) else None
