"""Shapes from a table's columns: longitude and latitude, x and y, or well-known text."""

import math
import re
from functools import lru_cache

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from equilibrium.errors import InputError
from equilibrium.types import Floats
from scenarios.reading.source import DataFile
from scenarios.reading.table import Table
from scenarios.reading.text.names import cell_text, folded
from scenarios.reading.text.numbers import read_number
from scenarios.reading.toml import blame

NO_CRS = "none"
_LON_LAT = "EPSG:4326"
_DEGREES = (
    re.compile(r"(?:intpt|geo|gps)?(?:lon|long|lng|longitude)|longitud|longitudine|langengrad|laengengrad|lange"),
    re.compile(r"(?:intpt|geo|gps)?(?:lat|latitude)|latitud|latitudine|breitengrad|breite"),
)
_LENGTHS = (
    re.compile(r"x|xcoord|xcoordinate|coordx|easting|eastings|rechtswert|ostwert"),
    re.compile(r"y|ycoord|ycoordinate|coordy|northing|northings|hochwert|nordwert"),
)
_WKT = re.compile(r"(?:SRID=(\d+);)?(?=(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION) ?[ZM]* ?(\(|EMPTY))", re.I)
_SHAPE_HEADERS = ("geometry", "wkt", "geom", "thegeom", "shape", "wkb", "wkbgeometry")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?: ?[°º] ?(?:{_PART} ?['\u2032\u2019] ?(?:{_PART} ?(?:[\"″”]|''))?)?)? ?([NSEW]?)"
)


def stated_crs(file: DataFile) -> pyproj.CRS | None:
    """That of the `crs` option."""
    if file.crs is None or file.crs.lower() == NO_CRS:
        return None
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
    if file.crs and not file.x_column and not _shape_column(table):
        with blame("crs"):
            _coordinate_columns(table, lengths_first=_wants_lengths(file))


def shapes_from_columns(table: Table, file: DataFile) -> gpd.GeoSeries:
    """None for a row without coordinates."""
    crs = stated_crs(file)
    if file.x_column and file.y_column:
        pair = table.header(file.x_column), table.header(file.y_column)
        in_degrees = all(any(_rest(header, axis) is not None for axis in _DEGREES) for header in pair)
    elif column := _shape_column(table):
        shapes, own_crs = _parsed(table, column)
        return gpd.GeoSeries(shapes, table.frame.index, crs=crs if file.crs else own_crs)
    else:
        pair, in_degrees = _coordinate_columns(table, lengths_first=_wants_lengths(file))
    if in_degrees and not file.crs:
        crs = pyproj.CRS(_LON_LAT)
    x, y = (_angles(table, header) if crs and crs.is_geographic else table.numbers(header) for header in pair)
    for header, own, other in zip(pair, (x, y), (y, x), strict=True):
        if (half := np.isnan(own) & ~np.isnan(other)).any():
            table.refuse(half, header, "Give both coordinates.")
    return gpd.GeoSeries(np.where(np.isnan(x), None, shapely.points(x, y)), table.frame.index, crs=crs)


def _wants_lengths(file: DataFile) -> bool:
    return file.crs is not None and not ((crs := stated_crs(file)) and crs.is_geographic)


def _coordinate_columns(table: Table, lengths_first: bool) -> tuple[tuple[str, str], bool]:
    """Two headers that differ only in their axis, and whether they say that they are in degrees."""
    headers = list(table.frame.columns)
    for axes in (_LENGTHS, _DEGREES) if lengths_first else (_DEGREES, _LENGTHS):
        xs, ys = ([(one, rest) for one in headers if (rest := _rest(one, axis)) is not None] for axis in axes)
        pairs = [(x, y, rest) for x, rest in xs for y, other in ys if rest == other and x != y]
        if len(pairs := [pair for pair in pairs if not pair[2]] or pairs) > 1:
            choices = " or ".join(f'"{x}" and "{y}"' for x, y, _ in pairs[:3])
            raise InputError(f"{table.file}: the coordinates could be {choices}. Set `x_column` and `y_column`.")
        if pairs:
            return pairs[0][:2], axes is _DEGREES
    listed = ", ".join(f'"{header[:30]}"' for header in headers[:12]) + (" and more" if len(headers) > 12 else "")
    raise InputError(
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
    angles = np.array(list(map(lru_cache(maxsize=None, typed=True)(_angle), table.cells(header).tolist())), dtype=float)
    if np.isinf(angles).any():
        table.refuse(np.isinf(angles), header, "Give a number of degrees.")
    if (wide := np.abs(angles) > 360).any():
        table.refuse(wide, header, "That is no number of degrees. Correct it, or name the file's `crs`.")
    return angles


def _angle(cell: object) -> float:
    """Degrees never run to thousands, so a point or a comma in them is the decimal mark."""
    if not (reading := read_number(cell)).is_word:
        return math.inf if reading.unit else min(reading.with_point, reading.with_comma, key=abs)
    if not (found := _ANGLE.fullmatch(cell_text(cell).upper().replace("−", "-"))) or (found[1] and found[5]):
        return math.inf
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[1:4])
    sign = -1 if (found[1] or found[5]) in ("-", "S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else math.inf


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
    if any(broken):
        table.refuse(np.array(broken), header, "That shape is broken or cut short. Export the file as a GeoPackage.")
    if len(codes) > 1:
        raise InputError(f'{table.file}: column "{header}" mixes several SRIDs. Export it in one CRS.')
    code = codes.pop() if codes else None
    return shapes, stated_crs(DataFile(path=table.file, crs=f"EPSG:{code}")) if code and int(code) else None
