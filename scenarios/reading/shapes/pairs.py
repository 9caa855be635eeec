"""Both coordinates in one cell, as open-data portals write them: "1 Main St (38.9, -77.03)"."""

import math
import re

import numpy as np

from equilibrium.errors import note
from equilibrium.types import Floats
from scenarios.reading.shapes.angles import read_angle
from scenarios.reading.table import Table
from scenarios.reading.text.names import cell_text, folded

_FIRST, _SECOND = (rf"(?P<{name}>[-+]?\d{{1,3}}(?:\.\d+)?)°?" for name in ("first", "second"))
_LATITUDE_FIRST = [
    re.compile(rf"\( ?{_FIRST} ?[,;] ?{_SECOND} ?\)$"),
    re.compile(rf"^{_FIRST}(?: ?[,;] ?| ){_SECOND}$"),
    re.compile(rf"""lat(?:itude)?["']?: ?["']?{_FIRST}.*(?:lon|lng|longitude)["']?: ?["']?{_SECOND}"""),
    re.compile(rf"^https?:.*(?:/@|[?&](?:q|ll|query)=){_FIRST},{_SECOND}"),  # a link to a web map
    re.compile(r"^\(?(?P<first>-?\d{1,3},\d{3,})(?: ?; ?|,? )(?P<second>-?\d{1,3},\d{3,})\)?$"),  # decimal commas
]
_LONGITUDE_FIRST = [
    re.compile(rf"POINT ?\({_FIRST} {_SECOND}\)$"),
    re.compile(rf"\[ ?{_FIRST}, ?{_SECOND} ?\]"),
    re.compile(rf"""(?:lon|lng|longitude)["']?: ?["']?{_FIRST}.*lat(?:itude)?["']?: ?["']?{_SECOND}"""),
]
_WITH_HEMISPHERES = re.compile(r"\(?(?:([NS][^EW]+?)[,; ]+([EW][^)]+)|([^NS]+[NS])[,; ]+([^EW]+[EW]))\)?")
_PLACE_HEADER = re.compile(r"loca|[ck]oord|geo|point|posi|place|address|gps|lat.*l(on|ng)|l(on|ng).*lat|xy")
_ROWS_SEARCHED = 200


def pair_column(table: Table) -> str | None:
    """The first column in which most of the filled cells hold a pair of degrees."""
    for header, cells in table.frame.items():
        texts = [text for text in map(cell_text, cells.head(_ROWS_SEARCHED).tolist()) if text]
        paired = [text for text in texts if _pair(text, header)]
        # Opening hours and ranges come in pairs too, but they have few decimals and another header.
        is_place = _PLACE_HEADER.search(folded(header)) or any(re.search(r"\.\d{3}|°", text) for text in paired)
        if is_place and 2 * len(paired) >= max(len(texts), 1):
            return header
    return None


def pairs_in(table: Table, header: str) -> Floats:
    """(rows, 2): longitude and latitude, or NaN where a cell has no pair."""
    pairs = np.array([_pair(cell_text(cell), header) or (np.nan, np.nan) for cell in table.frame[header].tolist()])
    if len(found := np.flatnonzero(~np.isnan(pairs[:, 0]))):
        row, (lon, lat) = table.frame.index[found[0]], pairs[found[0]]
        note(f'{table.file}: coordinates are taken from "{header}": row {row} is at latitude {lat}, longitude {lon}.')
    return pairs


def _pair(text: str, header: str) -> tuple[float, float] | None:
    """Longitude and latitude."""
    if (found := _WITH_HEMISPHERES.fullmatch(text)) and re.search(r"\d[.,]\d|[°º]", text):
        latitude, longitude = (read_angle(part) for part in found.groups() if part)
        return (longitude, latitude) if math.isfinite(latitude + longitude) else None
    for form in (*_LONGITUDE_FIRST, *_LATITUDE_FIRST):
        if (found := form.search(text)) and re.search("[.,]", found["first"] + found["second"]):
            first, second = (float(found[name].replace(",", ".")) for name in ("first", "second"))
            longitude_first = form in _LONGITUDE_FIRST
            if not re.search("[a-z]", found[0], re.IGNORECASE):  # bare numbers follow the header, if it has an order
                name = folded(header)
                longitude_first = not re.search("lat.*(lon|lng)", name) and (
                    longitude_first or bool(re.search("(lon|lng).*lat|xy$", name))
                )
            return (first, second) if longitude_first else (second, first)
    return None
