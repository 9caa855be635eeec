"""Population grids as tables, which place a cell by its id or by one of its corners. People belong in its middle."""

import re

import numpy as np
import pyproj

from equilibrium.errors import InputError, note
from equilibrium.types import Floats
from scenarios.reading.source import DataFile
from scenarios.reading.table import Table
from scenarios.reading.text.names import cell_text, folded

_EUROPE = "EPSG:3035"
_WEST_OF_EUROPE = 900_000.0  # Finland writes its national grid's ids in the same way, with eastings below this
_SIZE = r"(?P<size>[1-9]\d{0,5})(?P<unit>k?m)"
_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"(?:[A-Z]{{2}}_)?CRS(?P<code>\d{{4,5}})RES{_SIZE}N(?P<north>\d{{1,9}})E(?P<east>\d{{1,9}})",
        rf"{_SIZE}_?N(?P<north>\d{{1,9}})_?E(?P<east>\d{{1,9}})",
        rf"{_SIZE}_?E(?P<east>\d{{1,9}})_?N(?P<north>\d{{1,9}})",
    )
]
_CORNERS = {
    "south_west": r"corner|llc?|sw|southwest|lowerleft|bottomleft|min",
    "north_west": r"ulc?|nw|northwest|upperleft|topleft",
    "south_east": r"lrc?|southeast|lowerright|bottomright",
    "north_east": r"urc?|northeast|upperright|topright|max",
}
_EDGES = (
    ("xmin", "ymin", "xmax", "ymax"),
    ("minx", "miny", "maxx", "maxy"),
    ("left", "bottom", "right", "top"),
    ("west", "south", "east", "north"),
    ("x_ll", "y_ll", "x_ur", "y_ur"),
    ("lon_min", "lat_min", "lon_max", "lat_max"),
    ("min_lon", "min_lat", "max_lon", "max_lat"),
)


def cell_id_column(table: Table) -> str | None:
    """The column of cell ids. Where a file also names the larger cells around them, it is that of the smallest."""
    widths = {}
    for header, cells in table.frame.items():
        start = cells.head(20).tolist()
        if found := next(filter(None, (_parts_of(cell) for cell in start if isinstance(cell, str))), None):
            widths[header] = _width(found)
    return min(widths, key=widths.__getitem__, default=None)


def middles_by_id(table: Table, column: str) -> tuple[Floats, Floats, pyproj.CRS | None]:
    """The cells' middles (rows, 2), their widths (rows,) and their CRS. A row without such an id has NaN."""
    cells, codes = np.full((len(table), 3), np.nan), set()
    for row, cell in enumerate(table.cells(column).tolist()):
        if parts := _parts_of(cell):
            width, code = _width(parts), parts.get("code")
            # A short id leaves out as many zeros as the width ends in: 1kmN2987 is 2,987,000 m north.
            step = 1 if code else width // int(str(width).rstrip("0"))
            cells[row] = int(parts["east"]) * step, int(parts["north"]) * step, width
            codes.add(code or "")
    if len(stated := codes - {""}) > 1:
        raise InputError(f'{table.file}: column "{column}" mixes grids in several CRSs. Choose rows with `where`.')
    assumed = _EUROPE if np.nanmin(cells[:, 0]) >= _WEST_OF_EUROPE else None
    try:
        crs = pyproj.CRS(name) if (name := f"EPSG:{stated.pop()}" if stated else assumed) else None
    except pyproj.exceptions.CRSError:
        crs = None
    return cells[:, :2] + cells[:, 2:] / 2, cells[:, 2], crs


def edge_columns(table: Table) -> list[str] | None:
    """The headers of the cells' western, southern, eastern and northern edges."""
    found = ([header for name in names if (header := table.find(name))] for names in _EDGES)
    return next((headers for headers in found if len(headers) == 4), None)


def corner_named(header: str) -> str | None:
    """The corner that a header such as X_LLC speaks of."""
    bare = folded(re.sub(r"(?i)(epsg)?\d+(k?m)?|[\W_]\(?k?m\)?$", "", header))  # without a CRS, a width or a unit
    word = re.sub(r"^(x|longitude|lon|easting)|(x|longitude|lon|easting)$", "", bare)
    word = word.replace("corner", "") or word  # a corner that is not named is the south-west one, by custom
    return next((corner for corner, words in _CORNERS.items() if re.fullmatch(words, word)), None)


def middles_by_corner(table: Table, corners: Floats, corner: str, file: DataFile) -> Floats:
    """(rows, 2). Without `cell_width`, the steps between the cells show how wide they are."""
    if (width := file.cell_width) is None:
        if (width := _step_between(corners)) is None:
            doubt = f"{table.file}: its coordinates seem to be corners of cells, but do not show the cells' width"
            if file.corner:
                raise InputError(f"{doubt}. Set `cell_width`.")
            note(f"{doubt}, so they are taken as they stand. To move them to the middles, set `cell_width`.")
            return corners
        note(
            f"{table.file}: its coordinates are read as the {corner.replace('_', '-')} corners of cells that are "
            f"{width:,.6g} wide, and are moved to their middles. If wrong, set `cell_width` or `corner`."
        )
    return corners + np.array([1 if "west" in corner else -1, 1 if "south" in corner else -1]) * width / 2


def _step_between(corners: Floats) -> float | None:
    """The widest step of which all the gaps are multiples. None if the corners lie on no grid."""
    gaps = np.concatenate([np.diff(np.unique(axis[~np.isnan(axis)])) for axis in corners.T])
    if not len(gaps):
        return None
    if not (gaps % 1).any() and (divisor := np.gcd.reduce(gaps.astype(np.int64))) > 1:
        return float(divisor)
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.abs(steps - steps.round()).max() < 0.02 else None


def _parts_of(cell: object) -> dict[str, str] | None:
    text = cell.strip() if isinstance(cell, str) and cell.isascii() else cell_text(cell)
    return next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), None)


def _width(parts: dict[str, str]) -> int:
    return int(parts["size"]) * (1000 if parts["unit"].lower() == "km" else 1)
